"""Wiring from or onto some neurons of a population."""

from dataclasses import replace

import numpy as np

from spikenet_core.network.population import Population
from spikenet_core.network.reuse import Arrays, drawn_once
from spikenet_core.network.scope import Scope
from spikenet_core.network.subset import Subset
from spikenet_core.network.wiring.base import Edges, Wiring, causes_of, is_our_rule, wire
from spikenet_core.network.wiring.drawn import PiecewiseRule
from spikenet_core.network.wiring.uniform import FixedInDegree, FixedOutDegree, FixedTotal


def wire_subsets(wiring: Wiring, pre: Subset, post: Subset, scope: Scope) -> Edges:
    """Wire two subsets. The indices in `wiring` count within the subsets, and those returned in the populations."""
    if not is_our_rule(wiring):
        return _wired(wiring, pre, post, scope)

    def draw() -> Arrays:
        edges = _wired(wiring, pre, post, scope)
        return np.asarray(edges.source, np.int32), np.asarray(edges.target, np.int32)

    causes = (
        causes_of(wiring, pre.population, post.population, scope),
        pre.indices.tobytes(),
        post.indices.tobytes(),
    )
    return Edges(*drawn_once(causes, draw))


def _wired(wiring: Wiring, pre: Subset, post: Subset, scope: Scope) -> Edges:
    is_shared = pre.population is post.population
    is_same = is_shared and np.array_equal(pre.indices, post.indices)
    sources = _as_population(pre)
    edges = wire(wiring, sources, sources if is_same else _as_population(post), scope)
    source = pre.indices[scope.indices("source", edges.source, pre.size)]
    target = post.indices[scope.indices("target", edges.target, post.size)]
    # A rule avoids autapses only if both ends are the same, so those between overlapping subsets are removed here.
    avoids_autapses = isinstance(wiring, PiecewiseRule) and not getattr(wiring, "autapses", False)
    if is_shared and not is_same and avoids_autapses:
        if isinstance(wiring, FixedInDegree):
            _choose_again(source, target, pre.indices, scope, is_once=True)
        elif isinstance(wiring, FixedOutDegree | FixedTotal):
            _choose_again(target, source, post.indices, scope, is_once=isinstance(wiring, FixedOutDegree))
        source, target = source[source != target], target[source != target]
    return replace(edges, source=source, target=target)


def _as_population(subset: Subset) -> Population:
    whole = subset.population
    positions = None if whole.positions is None else np.asarray(whole.positions)[subset.indices]
    return Population(name=whole.name, size=subset.size, neuron=whole.neuron, positions=positions)


def _choose_again(
    chosen: np.ndarray, chooser: np.ndarray, pool: np.ndarray, scope: Scope, is_once: bool
) -> None:
    """Draw another partner for each neuron that has chosen itself, so that it keeps its number of synapses."""
    rng = scope.rng("wiring again")
    order = np.argsort(chooser, kind="stable")
    in_order = chooser[order]
    for k in np.flatnonzero(chosen == chooser):
        own = order[slice(*np.searchsorted(in_order, [chooser[k], chooser[k] + 1]))] if is_once else [k]
        if not (free := np.setdiff1d(pool, chosen[own])).size:
            raise scope.error(f"neuron {chooser[k]} has too few others to choose from, unless autapses=True.")
        chosen[k] = rng.choice(free)
