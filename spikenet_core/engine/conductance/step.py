"""The kernel: the order of things within a step.

Thread 0 settles which neurons spike and what they release. Then each thread delivers that to its
own targets and advances them. Only spikes pass from one thread's neurons to another's.
"""

import numpy as np

from spikenet_core.engine.conductance import arrivals, currents, membrane, observe, pulses, release, spikes
from spikenet_core.engine.conductance.tables import KILLED, N_SPIKES, PERIOD, STOP, Net, Row, Workspace
from spikenet_core.engine.jit import inline, kernel
from spikenet_core.engine.simd import LANES, fabs, load, store, where
from spikenet_core.engine.threads import meet


@kernel
def advance(net: Net, work: Workspace, first: int, stop: int, thread: int, team: np.ndarray) -> int:
    """Simulate from `first` and return the first step not done, which is before `stop` if a buffer
    is full, the run is killed, or a potential is not finite."""
    for block in net.blocks:
        if block.thread == thread:
            membrane.find_crossings(net, work, block, first)
    for tile in net.tiles:
        if tile.thread == thread and net.connections[tile.connection].fast:
            arrivals.seek(net, tile, first)
    for t in range(first, stop):
        if not meet(team):
            return t
        if thread == 0:
            net.status[STOP] = net.status[KILLED] or not _has_room(net) or not _begin(net, work, t, t - first)
        if not meet(team) or net.status[STOP]:
            return t
        for tile in net.tiles:
            if tile.thread == thread:
                if net.connections[tile.connection].fast:
                    arrivals.deliver(net, tile, t)
                else:
                    release.deliver(net, tile, t)
        for block in net.blocks:
            if block.thread == thread:
                _advance_block(net, work, block, t, t - first)
    return stop


@inline
def _has_room(net: Net) -> bool:
    """Whether the buffers would last if every neuron spiked."""
    free = net.spikes.shape[0] - net.status[N_SPIKES]
    for population in net.populations:
        free -= population.size
    for c in net.connections:
        if c.fast and c.tail - c.head + net.populations[c.pre].size > c.pulse_mask + 1:
            return False
    return free >= 0


@inline
def _begin(net: Net, work: Workspace, t: int, row: int) -> bool:
    for p in range(net.populations.size):
        if not spikes.fire(net, work, p, t, row):
            return False
    for connection in net.connections:
        if connection.fast:
            pulses.start(net, connection, t)
        if connection.s >= 0:
            release.update(net, connection, t)
    currents.update_tables(net, row)
    if t % (4 * PERIOD) == 0:
        _flush_tiny(net.state)
    return True


@inline
def _flush_tiny(state: np.ndarray) -> None:
    """Decaying values would otherwise become denormal, and slow a silent network many times over."""
    for i in range(0, state.size, LANES):
        values = load(state, i)
        store(state, i, where(fabs(values) < 1e-100, 0.0, values))


@inline
def _advance_block(net: Net, work: Workspace, block: Row, t: int, row: int) -> None:
    population = net.populations[block.population]
    currents.compute(net, work, population, block, t, row)
    if population.observed:
        observe.keep_potentials(net, work.rows, population, block)
    membrane.integrate(net, work, population, block, t, row)
    if population.observed:
        observe.record(net, work, population, block, t, row)
