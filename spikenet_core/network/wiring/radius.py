"""Wiring all pairs within a radius."""

from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from spikenet_core.network.lattice import Lattice
from spikenet_core.network.population import Population
from spikenet_core.network.recipe import Pairs
from spikenet_core.network.scope import NOT_NEGATIVE, Scope
from spikenet_core.network.wiring.base import require_few_enough
from spikenet_core.network.wiring.drawn import Drawing, PiecewiseRule
from spikenet_core.network.wiring.spatial import check_torus, distances, grid_positions, positions_of
from spikenet_core.network.wiring.weights import OfDistance, depends_on_distance_alone, of_distance

_PER_BATCH = 1 << 19
_SITES_PER_NEURON = 16
"""The most sites for each target. On an emptier lattice, most of a kernel would meet no target."""


@dataclass(frozen=True)
class WithinRadius(PiecewiseRule):
    """Every pair of neurons at a distance of `radius` or less, but no neuron to itself.

    Both populations need positions. `torus` is the side of a square that wraps around.
    `connect` takes a weight and a delay as functions of the distance, such as `lambda d: exp(-d / 5)`.

    Double-exponential synapses between neurons on a torus's whole-numbered sites take next to no
    memory, if their weight and delay are numbers or such functions: the kernel is kept only once.
    """

    radius: float
    _: KW_ONLY
    torus: float | None = None

    def _positions(self, pre: Population, post: Population, scope: Scope) -> tuple[np.ndarray, np.ndarray]:
        scope.number("radius", self.radius, NOT_NEGATIVE)
        sources = positions_of(pre, scope)
        targets = positions_of(post, scope)
        check_torus(self.torus, sources, targets, scope)
        if self.torus is None:
            return sources, targets
        # The remainder is taken twice, since that of a tiny negative number rounds to the side itself.
        return sources % self.torus % self.torus, targets % self.torus % self.torus

    @property
    def _reach(self) -> float:
        """The radius with a margin, so that rounding drops no pair that lies on the circle."""
        return self.radius * (1 + 1e-12)

    def drawing(self, pre: Population, post: Population, scope: Scope) -> Drawing:
        from scipy.spatial import KDTree

        sources, targets = self._positions(pre, post, scope)
        tree = KDTree(targets, boxsize=self.torus)
        few = sources[np.linspace(0, pre.size - 1, min(pre.size, 256)).astype(int)]
        degree = float(tree.query_ball_point(few, self._reach, return_length=True).mean())
        require_few_enough(degree * pre.size, scope)
        batches = partial(self._batches, sources, targets, int(_PER_BATCH / (degree + 1)) + 1)
        return Drawing(degree * pre.size, batches, drops_self=pre is post, is_sorted_afterwards=True)

    def _batches(self, sources: np.ndarray, targets: np.ndarray, count: int) -> Pairs:
        """The pairs, in batches of `count` sources."""
        from scipy.spatial import KDTree

        tree = KDTree(targets, boxsize=self.torus)
        for first in range(0, len(sources), count):
            batch = KDTree(sources[first : first + count], boxsize=self.torus)
            found = batch.sparse_distance_matrix(tree, self._reach, output_type="ndarray")
            yield found["i"] + first, found["j"]

    def lattice(
        self, pre: Population, post: Population, weight: object, delay_ms: object, scope: Scope
    ) -> Lattice | None:
        """The same synapses as `edges` gives, as a lattice, or None unless they are alike around every source."""
        sources, targets = self._positions(pre, post, scope)
        if self.torus is None or self.torus**2 > _SITES_PER_NEURON * post.size:
            return None
        if any(np.any(np.mod(values, 1)) for values in (self.torus, sources, targets)):
            return None
        side = int(self.torus)
        source_sites, target_sites = ((places @ [1, side]).astype(np.int32) for places in (sources, targets))
        if np.unique(target_sites).size < post.size:
            return None
        lengths = distances(grid_positions(side), [0, 0], side)
        offsets = np.flatnonzero(lengths <= self._reach)[1 if pre is post else 0 :]
        lattice = Lattice(
            side=side,
            source_sites=source_sites,
            target_sites=target_sites,
            offsets=offsets,
            weight=np.empty(0),
            delay_ms=np.empty(0),
        )
        # A function is asked only about distances that occur: 1 / d may have no value at 0.
        lattice.offsets = offsets[lattice.synapses_per_offset() > 0]
        lengths = lengths[lattice.offsets]
        for name, given in (("weight", weight), ("delay_ms", delay_ms)):
            if isinstance(given, OfDistance) and depends_on_distance_alone(name, given, lengths, scope):
                setattr(lattice, name, of_distance(name, given, lengths, scope))
            elif isinstance(given, int | float):
                setattr(lattice, name, np.full(lattice.offsets.size, float(given)))
            else:
                return None
        return lattice
