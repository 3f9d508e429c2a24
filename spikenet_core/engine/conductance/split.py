"""Which thread or rank has which neurons. Such a part also has all synapses onto its neurons.

The neurons of all populations stand in one line, which is cut into stretches of equal work. So a part has few
populations, and visits only the spikes that are on their way to those.
"""

import numpy as np

from spikenet_core.engine.memory import BLOCK, padded
from spikenet_core.network import Case
from spikenet_core.network.neurons import Membrane

_SYNAPSES_PER_NEURON = 1500
"""At a few spikes a second, so many synapses take as long as one neuron's equations."""


def n_blocks(size: int) -> int:
    return -(-size // BLOCK)


class Split:
    def __init__(self, case: Case, n_parts: int, local: range) -> None:
        self.n_parts = n_parts
        self.local = local
        """The parts of this process."""
        self._owners: dict[str, np.ndarray] = {}
        self._bounds = {name: np.array([0, p.size]) for name, p in case.populations.items()}
        if n_parts > 1:
            self._cut(case)

    def _cut(self, case: Case) -> None:
        work = {
            name: float(p.size if isinstance(p.neuron, Membrane) else 0)
            for name, p in case.populations.items()
        }
        for connection in case.connections.values():
            work[connection.post] += connection.expected_size / _SYNAPSES_PER_NEURON
        cuts = np.linspace(0, sum(work.values()) or 1, self.n_parts + 1)
        before = 0.0
        for name, population in case.populations.items():
            shares = np.clip((cuts - before) / (work[name] or 1e-9), 0, 1)
            bounds = np.rint(shares * population.size / BLOCK).astype(np.int64) * BLOCK
            bounds[shares == 1] = bounds[-1] = population.size
            self._bounds[name] = np.minimum(bounds, population.size)
            before += work[name]

    def bounds(self, population: str) -> np.ndarray:
        """Each part's first neuron of it, and then its size. They lie between blocks."""
        return self._bounds[population]

    def owners(self, population: str) -> np.ndarray:
        """The part of each neuron, and of the lanes that fill the last vector."""
        if population not in self._owners:
            bounds = self._bounds[population]
            ends = np.where(bounds == bounds[-1], padded(bounds[-1]), bounds)
            self._owners[population] = np.repeat(np.arange(self.n_parts, dtype=np.int32), np.diff(ends))
        return self._owners[population]

    def block_owners(self, population: str) -> np.ndarray:
        return self.owners(population)[::BLOCK].copy()
