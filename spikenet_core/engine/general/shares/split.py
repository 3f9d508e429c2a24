"""Which thread or rank has which neurons. A share also has all synapses onto its neurons.

The neurons of all populations stand in one line, which is cut into stretches of equal work. So a share has few
populations, and visits only the spikes that are on their way to those.
"""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine.general.tables import CACHED_SYNAPSES
from spikenet_core.engine.jit.memory import BLOCK, padded
from spikenet_core.network import Case, Connection, Population
from spikenet_core.network.neurons import Membrane
from spikenet_core.network.scope import FINITE
from spikenet_core.network.synapses import ConductanceSynapse

_SYNAPSES_PER_NEURON = 1500
"""At a few spikes a second, this many synapses take as long as one neuron's equations."""
_SYNAPSES_PER_VISIT = 25
"""This many synapses act in the time that it takes to fetch the next run of a spike's synapses from main memory."""


class Split:
    def __init__(self, case: Case, n_shares: int, local: range) -> None:
        self.n_shares = n_shares
        self.local = local
        """The shares of this process."""
        self._owners: dict[str, np.ndarray] = {}
        self._bounds = {name: np.array([0, p.size]) for name, p in case.populations.items()}
        if n_shares > 1:
            self._cut(case)

    def _cut(self, case: Case) -> None:
        # A cluster gives all ranks the same memory, so ranks go by their neurons and synapses alone.
        counts_visits = len(self.local) == self.n_shares
        loads = [_load(case, population, counts_visits) for population in case.populations.values()]
        by_population = _share_out(loads, self.n_shares)
        for population, fractions in zip(case.populations.values(), by_population, strict=True):
            bounds = np.rint(fractions * population.size / BLOCK).astype(np.int64) * BLOCK
            bounds[fractions == 1] = population.size
            self._bounds[population.name] = np.minimum(bounds, population.size)

    def bounds(self, population: str) -> np.ndarray:
        """Each share's first neuron in the population, and then the population's size. No bound cuts a block."""
        return self._bounds[population]

    def size(self, population: str) -> int:
        return int(self._bounds[population][-1])

    def owners(self, population: str) -> np.ndarray:
        """The share of each neuron, and of the lanes that fill the last vector."""
        if population not in self._owners:
            bounds = self._bounds[population]
            ends = np.where(bounds == bounds[-1], padded(bounds[-1]), bounds)
            self._owners[population] = np.repeat(np.arange(self.n_shares, dtype=np.int32), np.diff(ends))
        return self._owners[population]

    def block_owners(self, population: str) -> np.ndarray:
        return self.owners(population)[::BLOCK].copy()


class _Load(NamedTuple):
    """A population's work, where one neuron's equations count as 1."""

    divided: float
    """The shares divide this work as they divide the population's neurons."""
    repeated: float
    """Each share that has any of the population's neurons does all of this work."""


def _load(case: Case, population: Population, counts_visits: bool) -> _Load:
    incoming = [connection for connection in case.connections.values() if connection.post == population.name]
    neurons = population.size if isinstance(population.neuron, Membrane) else 0
    synapses = sum(connection.expected_size for connection in incoming)
    visits = sum(_slow_visits(case, connection) for connection in incoming) if counts_visits else 0
    repeated = visits * _SYNAPSES_PER_VISIT / _SYNAPSES_PER_NEURON
    return _Load(neurons + synapses / _SYNAPSES_PER_NEURON, repeated)


def _slow_visits(case: Case, connection: Connection) -> float:
    """About how often a delivery of events comes back to a spike, once for each delay, if every source fires once.

    Visits cost little if the connection fits the caches, or has conductances, which are delivered in batches.
    """
    if isinstance(connection.synapse, ConductanceSynapse) or connection.expected_size <= CACHED_SYNAPSES:
        return 0
    n_pre, n_post = case.populations[connection.pre].size, case.populations[connection.post].size
    shortest_ms, longest_ms = connection.as_recipe(n_pre, n_post).span("delay_ms", FINITE)
    return min(n_pre * (longest_ms - shortest_ms) / case.dt_ms, connection.expected_size)


def _share_out(loads: list[_Load], n_shares: int) -> np.ndarray:
    """`_fill` with the least work for each share that leaves nothing over, which is found by halving."""
    too_little, enough = 0.0, 2 * sum(load.divided + load.repeated for load in loads)
    for _ in range(40):
        middle = (too_little + enough) / 2
        if (_fill(loads, n_shares, middle)[:, -1] == 1).all():
            enough = middle
        else:
            too_little = middle
    return _fill(loads, n_shares, enough)


def _fill(loads: list[_Load], n_shares: int, most: float) -> np.ndarray:
    """Give each share in turn up to `most` work. Returns each population's fraction in the first 0, 1, ... shares."""
    fractions = np.zeros((len(loads), n_shares + 1))
    share, room = 0, most
    for row, load in zip(fractions, loads, strict=True):
        while share < n_shares:
            rest = load.repeated + (1 - row[share]) * load.divided
            if rest <= room:
                row[share + 1 :] = 1
                room -= rest
                break
            row[share + 1 :] = row[share] + max(room - load.repeated, 0) / load.divided
            share, room = share + 1, most
    return fractions
