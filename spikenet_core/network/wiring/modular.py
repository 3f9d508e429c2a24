"""Wiring in modules: consecutive blocks of neurons whose sizes differ by at most one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.network.population import Population
from spikenet_core.network.recipe import Pairs
from spikenet_core.network.scope import FRACTION, Scope
from spikenet_core.network.wiring.base import require_few_enough, successes
from spikenet_core.network.wiring.drawn import Drawing, PiecewiseRule


def module_of(neurons: ArrayLike, size: int, n_modules: int) -> np.ndarray:
    """The module of each of `neurons`, in a population of `size`."""
    return np.asarray(neurons, np.int64) * n_modules // size


@dataclass(frozen=True)
class Clustered(PiecewiseRule):
    """Pairs are connected with probability `p_in` inside a module, and `p_out` between modules."""

    n_modules: int
    p_in: float
    p_out: float

    def drawing(self, pre: Population, post: Population, scope: Scope) -> Drawing:
        n_modules = scope.count("n_modules", self.n_modules, least=1)
        p = [scope.number("p_in", self.p_in, FRACTION), scope.number("p_out", self.p_out, FRACTION)]
        return _nested([n_modules, 1], p, pre, post, scope)


@dataclass(frozen=True)
class Hierarchical(PiecewiseRule):
    """Modules within modules: there are branching ** (len(p) − 1) of the smallest.

    `p[0]` is the probability of a connection inside a smallest module, `p[1]` between
    siblings, `p[2]` between cousins, and so on.
    """

    p: Sequence[float]
    branching: int = 2

    def drawing(self, pre: Population, post: Population, scope: Scope) -> Drawing:
        p = scope.numbers("p", self.p, FRACTION)
        if p.ndim != 1 or not p.size:
            raise scope.error("p must be a list with one probability per level.")
        branching = scope.count("branching", self.branching, least=2)
        return _nested([branching**level for level in reversed(range(p.size))], p.tolist(), pre, post, scope)


def _nested(counts: list[int], p: list[float], pre: Population, post: Population, scope: Scope) -> Drawing:
    """Level k has `counts[k]` modules. A pair connects with the `p` of the first level at which it shares one."""
    if counts[0] > min(pre.size, post.size):
        raise scope.error(f"{counts[0]} modules are more than the {min(pre.size, post.size)} neurons.")
    shares = np.diff([0, *(1 / count for count in counts)])
    expected = float(shares @ p) * pre.size * post.size
    require_few_enough(expected, scope)
    return Drawing(
        expected, partial(_by_level, counts, p, pre.size, post.size, scope), drops_self=pre is post
    )


def _by_level(counts: list[int], p: list[float], n_pre: int, n_post: int, scope: Scope) -> Pairs:
    def span(count: int) -> tuple[np.ndarray, np.ndarray]:
        """For each source, the first target of its module and the first after it."""
        module = module_of(np.arange(n_pre), n_pre, count)
        return -(-module * n_post // count), -(-(module + 1) * n_post // count)

    rng = scope.rng("wiring")
    inner_first = inner_stop = span(counts[0])[0]
    for count, probability in zip(counts, p, strict=True):
        first, stop = span(count)
        hole = inner_stop - inner_first
        starts = np.concatenate([[0], np.cumsum(stop - first - hole)])
        for pairs in successes(rng, int(starts[-1]), probability):
            source = np.searchsorted(starts, pairs, side="right") - 1
            target = first[source] + pairs - starts[source]
            yield source, target + hole[source] * (target >= inner_first[source])
        inner_first, inner_stop = first, stop
