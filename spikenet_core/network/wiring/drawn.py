"""Connections by rules that can draw their synapses a piece at a time."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spikenet_core.errors import CaseError
from spikenet_core.network import reuse
from spikenet_core.network.distributions import PiecewiseDistribution
from spikenet_core.network.population import Population
from spikenet_core.network.recipe import PIECE, Name, Pairs, Recipe, joined
from spikenet_core.network.scope import Bounds, Scope
from spikenet_core.network.wiring.base import Edges, WiringRule, causes_of, expect

LEAST_DEFERRED = 50_000
"""A connection with fewer synapses is listed at once."""
_MOST_KEPT = 2_000_000
"""Wiring of up to this many synapses is kept when it is needed twice, and not drawn again."""


class Drawing(NamedTuple):
    """A rule, checked and ready for its two populations."""

    expected: float
    batches: Callable[[], Iterable[tuple[np.ndarray, np.ndarray]]]
    """Gives batches of sources and targets, the same at each call. It pickles, and holds nothing a user can change."""
    drops_self: bool = False
    is_exact: bool = False
    """Whether `expected` is the exact number of synapses."""
    is_sorted_afterwards: bool = False
    """Whether the synapses must be sorted by source and target, since the batches come in another order."""

    def pairs(self) -> Pairs:
        for source, target in self.batches():
            keep = source != target if self.drops_self else slice(None)
            yield source[keep].astype(np.int32, copy=False), target[keep].astype(np.int32, copy=False)


class PiecewiseRule(WiringRule):
    @abstractmethod
    def drawing(self, pre: Population, post: Population, scope: Scope) -> Drawing: ...

    def edges(self, pre: Population, post: Population, scope: Scope) -> Edges:
        drawing = self.drawing(pre, post, scope)
        expect(drawing.expected, scope)
        return Edges(*joined(Drawn((pre.size, post.size), drawing, {}, scope).wiring()))


class _SortedPairs:
    """The sorted pairs, each packed into one number. They are kept in reverse, so the array shrinks as it is read."""

    def __init__(self, drawing: Drawing, sizes: tuple[int, int]) -> None:
        _, self._n_post = sizes
        size = 0
        self._keys = keys = np.empty(int(1.1 * drawing.expected), "u4" if np.prod(sizes) < 2**32 else "u8")
        for source, target in drawing.pairs():
            if size + source.size > keys.size:
                keys.resize(int(1.2 * size) + source.size, refcheck=False)
            keys[size : size + source.size] = ~(source.astype(np.int64) * self._n_post + target)
            size += source.size
        keys.resize(size, refcheck=False)
        keys.sort()

    def pairs(self, *, is_last_use: bool) -> Pairs:
        for stop in range(self._keys.size, 0, -PIECE):
            first = max(0, stop - PIECE)
            source, target = np.divmod(~self._keys[first:stop][::-1], self._n_post)
            if is_last_use:
                self._keys.resize(first, refcheck=False)
            yield source.astype(np.int32), target.astype(np.int32)


@dataclass(eq=False)
class Drawn(Recipe):
    sizes: tuple[int, int]
    drawing: Drawing
    given: dict[Name, float | PiecewiseDistribution]
    scope: Scope
    _count: int | None = None

    @property
    def expected(self) -> float:
        return self.drawing.expected

    @property
    def size(self) -> int:
        if self._count is None:
            counts = (source.size for source, _ in self.drawing.pairs())
            self._count = int(self.expected) if self.drawing.is_exact else sum(counts)
        return self._count

    def wiring(self) -> Pairs:
        if self.drawing.is_sorted_afterwards:
            return self._counted(_SortedPairs(self.drawing, self.sizes).pairs(is_last_use=True))
        return self._counted(self.drawing.pairs())

    def wiring_twice(self) -> tuple[Pairs, Pairs]:
        if self.drawing.is_sorted_afterwards:
            held = _SortedPairs(self.drawing, self.sizes)
            return self._counted(held.pairs(is_last_use=False)), held.pairs(is_last_use=True)
        if self.expected <= _MOST_KEPT:
            kept = list(self.wiring())
            return iter(kept), iter(kept)
        return super().wiring_twice()

    def _counted(self, pairs: Pairs) -> Pairs:
        """Pass the pairs on and count them, so that `size` need not draw them again."""
        count = 0
        for source, target in pairs:
            count += source.size
            yield source, target
        self._count = count

    def shared(self, name: Name) -> float | None:
        value = self.given[name]
        return value if isinstance(value, float) else None

    def reader(self, name: Name) -> Callable[[int], np.ndarray]:
        distribution = self.given[name]
        assert not isinstance(distribution, float)
        return distribution.reader(self.scope.rng(name), lambda: self.size)

    def span(self, name: Name, wanted: Bounds) -> tuple[float, float]:
        if not isinstance(distribution := self.given[name], float):
            low, high = distribution.span()
            if wanted.low <= low and high <= wanted.high:
                return low, high
        return super().span(name, wanted)


def recipe_of(
    rule: object, weight: object, delay_ms: object, pre: Population, post: Population, scope: Scope
) -> Drawn | Edges | None:
    """A recipe for the connection, or its edges if it is too small to be worth one, or None if it must be listed.

    A user's rule or distribution is listed, since it may give something else when it is called later. So is a
    connection whose arrays a sweep's next run can reuse.
    """
    given: dict[Name, float | PiecewiseDistribution] = {}
    values: dict[Name, object] = {"weight": weight, "delay_ms": delay_ms}
    for name, value in values.items():
        if isinstance(value, int | float | np.integer | np.floating):
            given[name] = float(value)
        elif isinstance(value, PiecewiseDistribution) and _is_ours(value):
            given[name] = value
    if len(given) < 2 or not (isinstance(rule, PiecewiseRule) and _is_ours(rule)):
        return None
    if reuse.is_wanted() and reuse.admits(_expected(rule, pre, post, scope)):
        return None
    recipe = Drawn((pre.size, post.size), rule.drawing(pre, post, scope), given, scope)
    if recipe.expected < LEAST_DEFERRED:
        return Edges(*joined(recipe.wiring()))
    for name, value in given.items():
        try:
            if not isinstance(value, float):
                value.draw(scope.rng(name), 0)
        except CaseError as error:
            raise scope.error(f"{name}: {error}") from None
    return recipe


def _expected(rule: PiecewiseRule, pre: Population, post: Population, scope: Scope) -> float:
    def prepare() -> reuse.Arrays:
        with warnings.catch_warnings(action="ignore"):  # they are given again when the wiring is drawn
            return (np.array(rule.drawing(pre, post, scope).expected),)

    return float(reuse.drawn_once(("expected", causes_of(rule, pre, post, scope)), prepare)[0])


def _is_ours(value: object) -> bool:
    return type(value).__module__.startswith("spikenet_core.network.")
