"""What every way of wiring has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias, TypeGuard, runtime_checkable

import numpy as np

from spikenet_core.errors import CaseError, warn
from spikenet_core.network.component import Indices, Values
from spikenet_core.network.limits import MAX_SYNAPSES, require_at_most, require_room_for_synapses
from spikenet_core.network.population import Population
from spikenet_core.network.reuse import Arrays, drawn_once
from spikenet_core.network.scope import Scope


@dataclass(frozen=True, eq=False)
class Edges:
    """A list of synapses, with or without their weights and delays. Repeated pairs add up."""

    source: Indices
    target: Indices
    weight: Values | None = None
    delay_ms: Values | None = None

    @classmethod
    def from_pairs(cls, pairs: Iterable[Sequence[int]] | np.ndarray) -> "Edges":
        """Make edges from a (source, target) for each synapse, such as `[(0, 1), (2, 3)]` or a graph's `edges`."""
        listed = pairs if isinstance(pairs, np.ndarray) else list(pairs)
        if not len(listed):
            return cls([], [])
        to_check = listed[:1] if isinstance(listed, np.ndarray) else listed
        if any(np.shape(pair) != (2,) for pair in to_check):
            raise CaseError(
                "Edges.from_pairs needs a (source, target) for each synapse, such as [(0, 1), (2, 3)]."
            )
        return cls(*np.array(listed).T)


class WiringRule(ABC):
    """Subclass this and define `edges` for a rule of your own."""

    @abstractmethod
    def edges(self, pre: Population, post: Population, scope: Scope) -> Edges:
        """The synapses. Draw from `scope.rng("wiring")`, and raise `scope.error(...)`."""


@runtime_checkable
class SparseMatrix(Protocol):
    def tocoo(self) -> Any: ...


Wiring: TypeAlias = WiringRule | Edges | tuple[Indices, Indices] | SparseMatrix | np.ndarray


def wire(wiring: Wiring, pre: Population, post: Population, scope: Scope) -> Edges:
    """The edges that `wiring` describes. Their sources and targets are new arrays, which the caller may change."""
    if is_our_rule(wiring):

        def draw() -> Arrays:
            edges = wiring.edges(pre, post, scope)
            return np.asarray(edges.source), np.asarray(edges.target)

        return Edges(*drawn_once(causes_of(wiring, pre, post, scope), draw))
    edges = _as_edges(wiring, pre, post, scope)
    return replace(edges, source=np.array(edges.source), target=np.array(edges.target))


def is_our_rule(wiring: Wiring) -> TypeGuard[WiringRule]:
    """Whether the wiring is known to depend on nothing but `causes_of` it."""
    return isinstance(wiring, WiringRule) and type(wiring).__module__.startswith(__package__)


def causes_of(rule: WiringRule, pre: Population, post: Population, scope: Scope) -> object:
    """All that the wiring by one of our own rules depends on, as a key for `drawn_once`."""
    return rule, [(end.size, end.positions) for end in (pre, post)], pre is post, scope.path, scope.seed


def _as_edges(wiring: Wiring, pre: Population, post: Population, scope: Scope) -> Edges:
    if isinstance(wiring, Edges):
        return wiring
    if isinstance(wiring, WiringRule):
        return wiring.edges(pre, post, scope)
    if isinstance(wiring, np.ndarray) and wiring.ndim == 2:
        from scipy.sparse import coo_array

        wiring = coo_array(wiring if wiring.dtype == bool else scope.numbers("the matrix", wiring))
    if isinstance(wiring, SparseMatrix):
        matrix = wiring.tocoo()
        if matrix.shape != (pre.size, post.size):
            raise scope.error(
                f"the matrix has shape {matrix.shape}, but must have a row per source and "
                f"a column per target: {(pre.size, post.size)}."
            )
        stored = matrix.data != 0
        weight = None if matrix.dtype == bool else matrix.data[stored]
        return Edges(matrix.row[stored], matrix.col[stored], weight)
    if isinstance(wiring, tuple | list) and len(wiring) == 2:
        if _may_be_two_pairs(wiring):
            (a, b), (c, d) = wiring
            warn(
                f"{scope.place}: {wiring} is read as (sources, targets), so as {a} → {c} and {b} → {d}. "
                f"For {a} → {b} and {c} → {d}, write Edges.from_pairs({wiring}). "
                "To keep it without this warning, write Edges(sources, targets)."
            )
        return Edges(*wiring)
    raise scope.error(
        "wiring must be a rule such as Random(0.1), a pair of index arrays (sources, targets) "
        f"or a matrix of numpy or scipy, not {type(wiring).__name__}. For a list of (source, target) pairs, "
        "write Edges.from_pairs(pairs)."
    )


def _may_be_two_pairs(wiring: Sequence[Any]) -> bool:
    """Whether a 2 × 2 wiring may be meant as two (source, target) pairs. The documented tuple of lists is not."""
    if not all(isinstance(half, tuple | list) and len(half) == 2 for half in wiring):
        return False
    is_documented = isinstance(wiring, tuple) and all(isinstance(half, list) for half in wiring)
    (_, second), (third, _) = wiring
    return not is_documented and second != third  # if those are equal, both readings give the same synapses


def expect(count: float, scope: Scope) -> None:
    """Refuse a number of synapses that would not fit, before any is made."""
    require_room_for_synapses(count, scope.place)


def require_few_enough(count: float, scope: Scope) -> None:
    """Refuse more synapses than the limit. Unlike `expect` it ignores memory, since they may never be listed."""
    require_at_most(count, MAX_SYNAPSES, f"{scope.place}: the number of synapses")


def successes(rng: np.random.Generator, trials: int, p: float) -> Iterator[np.ndarray]:
    """Which of `trials` independent trials succeed, ascending and in batches, by geometric skips."""
    if p <= 0:
        return
    scale = 0.0 if p >= 1 else -1 / math.log1p(-p)
    done = 0
    while done < trials:
        expected = (trials - done) * min(p, 1)
        skips = rng.standard_exponential(min(int(expected + 4 * math.sqrt(expected)) + 1, 1 << 18))
        # The skips are capped, so that the running sum cannot overflow before it has passed the last trial.
        skips = np.minimum(skips * min(scale, 1e30), trials).astype(np.int64)
        found = np.cumsum(skips + 1) + (done - 1)
        beyond = found >= trials
        if beyond.any():
            yield found[: beyond.argmax()]
            return
        done = int(found[-1]) + 1
        yield found
