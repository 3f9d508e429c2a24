"""Wiring with given degrees, which prefers near targets and those with common neighbours (Gu, Qi and Gong 2019)."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from spikenet_core.errors import CaseError
from spikenet_core.network.component import Indices
from spikenet_core.network.limits import require_memory
from spikenet_core.network.population import Population
from spikenet_core.network.scope import NOT_NEGATIVE, POSITIVE, Scope
from spikenet_core.network.wiring.base import Edges, WiringRule, expect
from spikenet_core.network.wiring.spatial import check_torus, distances, positions_of

_MOST_LENGTHS = 45
"""Targets that are further than this many lengths beyond the nearest are all alike. That keeps keys finite."""


@dataclass(frozen=True, eq=False)
class GivenDegrees(WiringRule):
    """Source i picks exactly `out_degree[i]` different targets, by a weight that is the product of:

    - exp(−distance / `length`), if a length is given. `torus` is the side of a square that wraps around.
    - The target's `in_degree` that is still unfilled, r, or (r / 4)⁶ if r ≤ 4. Sources take their turns in random
      order. So in-degrees are met nearly: the last sources run short of open targets, and overfill others.
    - 1 + (`common_neighbours` − 1) c / max(c), where c counts the neurons that project to both. It is taken
      from the previous one of `passes` rounds of wiring, of which the last is kept.

    To pick by weight, each target gets a uniform number divided by its weight, and the smallest win.
    Time and memory go with the number of pairs, so this suits populations of up to some 20,000 neurons.
    """

    out_degree: Indices | int
    in_degree: Indices | int | None = None
    _: KW_ONLY
    length: float | None = None
    torus: float | None = None
    common_neighbours: float = 1.0
    passes: int = 10
    self_connections: bool = False

    def edges(self, pre: Population, post: Population, scope: Scope) -> Edges:
        skips_self = pre is post and not self.self_connections
        out_degree = _degrees("out_degree", self.out_degree, pre.size, post.size - skips_self, scope)
        in_degree = None
        if self.in_degree is not None:
            in_degree = _degrees("in_degree", self.in_degree, post.size, pre.size - skips_self, scope)
            if in_degree.sum() != out_degree.sum():
                raise scope.error(
                    f"the out-degrees add up to {out_degree.sum():,} and the in-degrees to {in_degree.sum():,}. "
                    "Both are the number of synapses, so they must agree."
                )
        boost = scope.number("common_neighbours", self.common_neighbours, POSITIVE) - 1
        passes = scope.count("passes", self.passes, least=1) if boost else 1
        if boost and pre is not post:
            raise scope.error("common_neighbours is for the wiring of a population onto itself.")
        expect(out_degree.sum(), scope)
        require_memory(20 * pre.size * post.size, f"{scope.place}: weighing all pairs of neurons")
        remoteness = self._remoteness(pre, post, scope)
        rng = scope.rng("wiring")
        if skips_self:
            np.fill_diagonal(remoteness, np.inf)
        edges = _one_pass(remoteness, out_degree, in_degree, rng)
        for _ in range(passes - 1):
            from spikenet_core.network.wiring.neighbours import common_neighbour_shares

            preference = common_neighbour_shares(edges, pre.size)
            preference *= boost
            preference += 1
            edges = _one_pass(np.divide(remoteness, preference, out=preference), out_degree, in_degree, rng)
        return edges

    def _remoteness(self, pre: Population, post: Population, scope: Scope) -> np.ndarray:
        """One over the weight by distance, for each source and target."""
        remoteness = np.ones((pre.size, post.size), np.float32)
        if self.length is None:
            return remoteness
        length = scope.number("length", self.length, POSITIVE)
        sources = positions_of(pre, scope)
        targets = positions_of(post, scope)
        check_torus(self.torus, sources, targets, scope)
        for first in range(0, pre.size, 4):
            lengths = distances(sources[first : first + 4, None], targets, self.torus) / length
            beyond_nearest = lengths - lengths.min(axis=1, keepdims=True)
            remoteness[first : first + 4] = np.exp(np.minimum(beyond_nearest, _MOST_LENGTHS))
        return remoteness


def _degrees(name: str, given: Indices | int, size: int, most: int, scope: Scope) -> np.ndarray:
    degrees = scope.numbers(name, given, NOT_NEGATIVE)
    if degrees.shape not in ((), (size,)) or np.any(degrees % 1):
        raise scope.error(f"{name} must be one whole number, or one for each of the {size} neurons.")
    if degrees.max() > most:
        raise scope.error(
            f"{name} goes up to {degrees.max():g}, but a neuron has only {most} possible partners."
        )
    return np.broadcast_to(degrees, size).astype(np.int64)


def _one_pass(
    remoteness: np.ndarray, out_degree: np.ndarray, in_degree: np.ndarray | None, rng: np.random.Generator
) -> Edges:
    n_pre, n_post = remoteness.shape
    unfilled = np.zeros(n_post, np.int64) if in_degree is None else in_degree.copy()
    # A table of one over the weight, by unfilled in-degree. A full target is taken only if no open one is left.
    r = np.arange(unfilled.max() + 1.0)
    reluctances = (1 / np.maximum(np.where(r > 4, r, (r / 4) ** 6), 1e-15)).astype(np.float32)
    reluctance = reluctances[unfilled]
    ends = np.cumsum(out_degree)
    targets = np.empty(ends[-1], np.int32)
    for source in rng.permutation(np.flatnonzero(out_degree)).tolist():
        keys = 1 - rng.random(n_post, np.float32)
        count = out_degree[source]
        keys *= remoteness[source]
        keys *= reluctance
        chosen = np.flatnonzero(keys <= np.partition(keys, count - 1)[count - 1])
        if chosen.size > count:  # a tie
            chosen = np.sort(chosen[np.argsort(keys[chosen], kind="stable")[:count]])
        targets[ends[source] - count : ends[source]] = chosen
        if in_degree is not None:
            unfilled[chosen] = left = np.maximum(unfilled[chosen] - 1, 0)
            reluctance[chosen] = reluctances[left]
    return Edges(np.repeat(np.arange(n_pre, dtype=np.int32), out_degree), targets)


def hybrid_degrees(
    rng: np.random.Generator,
    size: int,
    mean: float,
    *,
    broad_share: float = 0.4,
    spread: float = 0.2,
    correlation: float = 0.13,
) -> tuple[np.ndarray, np.ndarray]:
    """Out-degrees and in-degrees for `GivenDegrees`, with equal totals (Gu, Qi and Gong 2019).

    A random `broad_share` of the neurons has log-normal ones, whose standard deviation is `spread` × `mean`.
    The others have Poisson ones. In both groups, a neuron's two degrees have about this `correlation`.
    """
    from scipy.special import ndtr, pdtr

    if not isinstance(rng, np.random.Generator):
        raise CaseError(
            f'hybrid_degrees needs a generator first, such as case.rng("degrees"), not {rng!r:.60}.'
        )
    if not (0 <= mean <= size - 1 and 0 <= broad_share <= 1 and spread >= 0 and 0 <= correlation < 1):
        raise CaseError(
            f"hybrid_degrees needs a mean from 0 to {size - 1} (it is {mean:g}), a broad_share from 0 to 1, "
            "a spread that is not negative, and a correlation from 0 to below 1."
        )
    variance = math.log1p(spread**2)
    poisson_cdf = pdtr(np.arange(size), mean)

    def pairs(shaped: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Both degrees of each neuron. The normal samples are given the correlation, so none has to be redrawn."""
        normal = rng.standard_normal((2, size))
        normal[1] -= normal[0] * (normal[0] * normal[1]).sum() / (normal[0] ** 2).sum()
        normal[1] = correlation * normal[0] + math.sqrt(1 - correlation**2) * normal[1]
        return shaped(normal)

    narrow = pairs(lambda normal: np.searchsorted(poisson_cdf, ndtr(normal)))
    broad = pairs(lambda normal: np.ceil(mean * np.exp(math.sqrt(variance) * normal - variance / 2)))
    is_broad = rng.permutation(size) < round(broad_share * size)
    degrees = np.minimum(np.where(is_broad, broad, narrow), size - 1).astype(np.int64)
    # Both totals are moved to their mean, by changing randomly chosen degrees by one.
    total = degrees.sum() // 2
    for side in degrees:
        while missing := total - side.sum():
            can_change = np.flatnonzero(side < size - 1 if missing > 0 else side > 0)
            side[rng.permutation(can_change)[: abs(missing)]] += np.sign(missing)
    return degrees[0], degrees[1]
