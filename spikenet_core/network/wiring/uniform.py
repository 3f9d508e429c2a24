"""Wiring in which all neurons are alike. Unless `autapses` is set, none connects to itself."""

from dataclasses import dataclass

import numpy as np

from spikenet_core.network.component import FRACTION, Scope
from spikenet_core.network.population import Population
from spikenet_core.network.wiring.base import Edges, WiringRule, expect, join, successes


@dataclass(frozen=True)
class Random(WiringRule):
    """Each ordered pair is connected with probability `p`."""

    p: float
    autapses: bool = False

    def edges(self, pre: Population, post: Population, scope: Scope) -> Edges:
        p = scope.number("p", self.p, FRACTION)
        expect(p * pre.size * post.size, scope)
        found = successes(scope.rng("wiring"), pre.size * post.size, p)
        return join((np.divmod(pairs, post.size) for pairs in found), pre is post and not self.autapses)


@dataclass(frozen=True)
class AllToAll(WiringRule):
    """Every ordered pair is connected."""

    autapses: bool = False

    def edges(self, pre: Population, post: Population, scope: Scope) -> Edges:
        return Random(1.0, self.autapses).edges(pre, post, scope)


@dataclass(frozen=True)
class OneToOne(WiringRule):
    """Neuron i is connected to neuron i."""

    def edges(self, pre: Population, post: Population, scope: Scope) -> Edges:
        if pre.size != post.size:
            raise scope.error(f"OneToOne needs equal sizes, not {pre.size} and {post.size}.")
        return Edges(np.arange(pre.size), np.arange(post.size))


@dataclass(frozen=True)
class FixedInDegree(WiringRule):
    """Each target has exactly `degree` different sources."""

    degree: int
    autapses: bool = False

    def edges(self, pre: Population, post: Population, scope: Scope) -> Edges:
        target, source = _choose(post.size, pre.size, self.degree, pre is post and not self.autapses, scope)
        return Edges(source, target)


@dataclass(frozen=True)
class FixedOutDegree(WiringRule):
    """Each source has exactly `degree` different targets."""

    degree: int
    autapses: bool = False

    def edges(self, pre: Population, post: Population, scope: Scope) -> Edges:
        return Edges(*_choose(pre.size, post.size, self.degree, pre is post and not self.autapses, scope))


@dataclass(frozen=True)
class FixedTotal(WiringRule):
    """Exactly `count` synapses, each between two neurons drawn at random. So a pair may have several."""

    count: int
    autapses: bool = False

    def edges(self, pre: Population, post: Population, scope: Scope) -> Edges:
        count, not_self = scope.count("count", self.count), pre is post and not self.autapses
        if count and post.size == not_self:
            raise scope.error("a lone neuron can connect only to itself, which needs autapses=True.")
        expect(count, scope)
        rng = scope.rng("wiring")
        per_source = rng.multinomial(count, np.full(pre.size, 1 / pre.size))
        source = np.repeat(np.arange(pre.size, dtype=np.int32), per_source)
        target = rng.integers(max(1, post.size - not_self), size=count, dtype=np.int32)
        if not_self:
            target += target >= source
        return Edges(source, target)


def _choose(
    choosers: int, pool: int, degree: int, not_self: bool, scope: Scope
) -> tuple[np.ndarray, np.ndarray]:
    degree = scope.count("degree", degree)
    pool -= not_self
    if degree > pool:
        raise scope.error(f"degree = {degree}, but there are only {pool} neurons to choose from.")
    expect(choosers * degree, scope)
    rng = scope.rng("wiring")
    chosen = np.empty((choosers, degree), np.int32)
    for row in chosen:
        row[:] = rng.choice(pool, degree, replace=False, shuffle=False)
    chooser = np.repeat(np.arange(choosers, dtype=np.int32), degree)
    return chooser, chosen.ravel() + (not_self & (chosen.ravel() >= chooser))
