"""A connection on a lattice, whose kernel is kept once and not once for each neuron."""

from dataclasses import dataclass

import numpy as np

from spikenet_core.network.component import Component
from spikenet_core.network.limits import MAX_NEURONS, require_at_most
from spikenet_core.network.recipe import Piece
from spikenet_core.network.scope import NOT_NEGATIVE, Scope

_PER_BATCH = 1 << 22


@dataclass(slots=True, eq=False, kw_only=True)
class Lattice(Component):
    """Each source reaches the targets that lie at these offsets from it, on a torus of `side` × `side` sites.

    Site (x, y) has the number x + side × y, and offsets are numbered in the same way.
    """

    side: int
    source_sites: np.ndarray
    target_sites: np.ndarray
    offsets: np.ndarray
    weight: np.ndarray
    """`weight` and `delay_ms` have one value for each offset."""
    delay_ms: np.ndarray

    def check_together(self, scope: Scope) -> None:
        self.side = scope.count("side", self.side, least=1)
        require_at_most(self.side**2, MAX_NEURONS, "The number of a lattice's sites")
        for name in ("source_sites", "target_sites", "offsets"):
            setattr(self, name, scope.indices(name, getattr(self, name), self.side**2))
        self.weight = scope.numbers("weight", self.weight)
        self.delay_ms = scope.numbers("delay_ms", self.delay_ms, NOT_NEGATIVE)
        if not self.weight.shape == self.delay_ms.shape == self.offsets.shape:
            raise scope.error("a lattice needs one weight and one delay for each offset.")
        if any(np.unique(sites).size < sites.size for sites in (self.target_sites, self.offsets)):
            raise scope.error("a lattice cannot have two targets on one site, or the same offset twice.")

    def target_at(self) -> np.ndarray:
        """The target on each site, or −1, as an array (y, x)."""
        targets = np.full(self.side**2, -1, np.int32)
        targets[self.target_sites] = np.arange(self.target_sites.size)
        return targets.reshape(self.side, self.side)

    def synapses_per_offset(self) -> np.ndarray:
        sources, targets = (
            np.fft.rfft2(np.bincount(sites, minlength=self.side**2).reshape(self.side, self.side))
            for sites in (self.source_sites, self.target_sites)
        )
        overlaps = np.fft.irfft2(sources.conj() * targets, (self.side, self.side))
        return np.rint(overlaps.ravel()[self.offsets]).astype(np.int64)

    def whole(self) -> Piece:
        source, target, offset = self.synapses()
        weight, delay_ms = (
            values[offset] if np.unique(values).size != 1 else float(values[0])
            for values in (self.weight, self.delay_ms)
        )
        return Piece(source, target, weight, delay_ms)

    def synapses(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each synapse's source, target and index into `offsets`, in order of source and then of target."""
        target_at = self.target_at()
        dy, dx = np.divmod(self.offsets, self.side)
        batches = []
        count = max(1, _PER_BATCH // max(1, self.offsets.size))
        for first in range(0, self.source_sites.size, count):
            y, x = np.divmod(self.source_sites[first : first + count, None], self.side)
            reached = target_at[(y + dy) % self.side, (x + dx) % self.side]
            order = np.argsort(reached, axis=1)
            reached = np.take_along_axis(reached, order, axis=1)
            is_there = reached >= 0
            source = first + np.nonzero(is_there)[0]
            batches.append(np.array([source, reached[is_there], order[is_there]], np.int32))
        source, target, offset = map(np.concatenate, zip(*batches, strict=True))
        return source, target, offset
