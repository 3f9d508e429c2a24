"""Wiring in which all neurons are alike. Unless `autapses` is set, none connects to itself."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from spikenet_core.network.population import Population
from spikenet_core.network.recipe import PIECE, Pairs
from spikenet_core.network.scope import FRACTION, Scope
from spikenet_core.network.wiring.base import Edges, WiringRule, require_few_enough, successes
from spikenet_core.network.wiring.drawn import Drawing, PiecewiseRule


@dataclass(frozen=True)
class Random(PiecewiseRule):
    """Each ordered pair is connected with probability `p`."""

    p: float
    autapses: bool = False

    def drawing(self, pre: Population, post: Population, scope: Scope) -> Drawing:
        p = scope.number("p", self.p, FRACTION)
        expected = p * pre.size * post.size
        require_few_enough(expected, scope)
        batches = partial(_by_chance, pre.size, post.size, p, scope)
        return Drawing(expected, batches, drops_self=pre is post and not self.autapses)


def _by_chance(n_pre: int, n_post: int, p: float, scope: Scope) -> Pairs:
    for pairs in successes(scope.rng("wiring"), n_pre * n_post, p):
        source = pairs // n_post  # numpy's divmod takes several times as long
        yield source, pairs - source * n_post


@dataclass(frozen=True)
class AllToAll(PiecewiseRule):
    """Every ordered pair is connected."""

    autapses: bool = False

    def drawing(self, pre: Population, post: Population, scope: Scope) -> Drawing:
        return Random(1.0, self.autapses).drawing(pre, post, scope)


@dataclass(frozen=True)
class OneToOne(WiringRule):
    """Neuron i is connected to neuron i."""

    def edges(self, pre: Population, post: Population, scope: Scope) -> Edges:
        if pre.size != post.size:
            raise scope.error(f"OneToOne needs equal sizes, not {pre.size} and {post.size}.")
        return Edges(np.arange(pre.size), np.arange(post.size))


@dataclass(frozen=True)
class FixedInDegree(PiecewiseRule):
    """Each target has exactly `degree` different sources."""

    degree: int
    autapses: bool = False

    def drawing(self, pre: Population, post: Population, scope: Scope) -> Drawing:
        choosing = _choosing(post.size, pre.size, self.degree, pre is post and not self.autapses, scope)
        return choosing._replace(batches=partial(_reversed, choosing))


@dataclass(frozen=True)
class FixedOutDegree(PiecewiseRule):
    """Each source has exactly `degree` different targets."""

    degree: int
    autapses: bool = False

    def drawing(self, pre: Population, post: Population, scope: Scope) -> Drawing:
        return _choosing(pre.size, post.size, self.degree, pre is post and not self.autapses, scope)


def _choosing(choosers: int, pool: int, degree: int, not_self: bool, scope: Scope) -> Drawing:
    degree = scope.count("degree", degree)
    if not_self:
        pool -= 1
    if degree > pool:
        raise scope.error(f"degree = {degree}, but there are only {pool} neurons to choose from.")
    require_few_enough(choosers * degree, scope)
    return Drawing(
        choosers * degree, partial(_chosen, choosers, pool, degree, not_self, scope), is_exact=True
    )


def _chosen(choosers: int, pool: int, degree: int, not_self: bool, scope: Scope) -> Pairs:
    rng = scope.rng("wiring")
    per_batch = PIECE // (degree + 1) + 1
    for first in range(0, choosers, per_batch):
        chosen = np.empty((min(per_batch, choosers - first), degree), np.int32)
        for row in chosen:
            row[:] = rng.choice(pool, degree, replace=False, shuffle=False)
        chooser = np.repeat(np.arange(first, first + len(chosen), dtype=np.int32), degree)
        yield chooser, chosen.ravel() + (not_self & (chosen.ravel() >= chooser))


def _reversed(drawing: Drawing) -> Pairs:
    return ((chosen, chooser) for chooser, chosen in drawing.batches())


@dataclass(frozen=True)
class FixedTotal(PiecewiseRule):
    """Exactly `count` synapses, each between two neurons drawn at random. So a pair may have several."""

    count: int
    autapses: bool = False

    def drawing(self, pre: Population, post: Population, scope: Scope) -> Drawing:
        count = scope.count("count", self.count)
        not_self = pre is post and not self.autapses
        if count and not_self and post.size == 1:
            raise scope.error("a lone neuron can connect only to itself, which needs autapses=True.")
        require_few_enough(count, scope)
        return Drawing(count, partial(_scattered, pre.size, post.size, count, not_self, scope), is_exact=True)


def _scattered(n_pre: int, n_post: int, count: int, not_self: bool, scope: Scope) -> Pairs:
    rng = scope.rng("wiring")
    per_source = rng.multinomial(count, np.full(n_pre, 1 / n_pre))
    per_batch = PIECE * n_pre // (count + 1) + 1
    for first in range(0, n_pre, per_batch):
        counts = per_source[first : first + per_batch]
        source = np.repeat(np.arange(first, first + counts.size, dtype=np.int32), counts)
        target = rng.integers(max(1, n_post - not_self), size=source.size, dtype=np.int32)
        if not_self:
            target += target >= source
        yield source, target
