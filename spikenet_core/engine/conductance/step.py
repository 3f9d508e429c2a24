"""The kernel: the order of things within a step.

Thread 0 settles which neurons spike and what they release. Then each thread delivers that to its
own targets and advances them. Only spikes pass from one thread's neurons to another's.
"""

import numpy as np

from spikenet_core.engine.conductance import (
    arrivals,
    draws,
    events,
    lattices,
    membrane,
    pulses,
    release,
    spikes,
)
from spikenet_core.engine.conductance.tables import PERIOD, Net, Workspace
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
        if tile.thread == thread and net.connections[tile.connection].has_ring:
            arrivals.seek(net, tile, first)
    status = net.status[0]
    for t in range(first, stop):
        if not meet(team):
            return t
        if thread == 0:
            status.must_stop = status.is_killed or not _has_room(net) or not _begin(net, work, t, t - first)
        if not meet(team) or status.must_stop:
            return t
        for tile in net.tiles:
            if tile.thread == thread:
                if net.connections[tile.connection].is_event:
                    events.deliver(net, work, tile, t)
                elif tile.sites >= 0:
                    lattices.deliver(net, tile, t)
                elif net.connections[tile.connection].has_ring:
                    arrivals.deliver(net, tile, t)
                else:
                    release.deliver(net, tile, t)
        for tile in net.tiles:
            if tile.thread == thread and net.connections[tile.connection].on_post >= 0:
                events.follow_targets(net, work, tile, t)
        for block in net.blocks:
            if block.thread == thread:
                membrane.advance(net, work, block, t, t - first)
    return stop


@inline
def _has_room(net: Net) -> bool:
    """Whether the buffers would last if every neuron spiked."""
    free = net.spikes.size - net.status[0].n_spikes
    for population in net.populations:
        free -= population.size
    for c in net.connections:
        if c.has_ring and c.tail - c.head + net.populations[c.pre].size > c.pulse_mask + 1:
            return False
    return free >= 0


@inline
def _begin(net: Net, work: Workspace, t: int, row: int) -> bool:
    for p in range(net.populations.size):
        if not spikes.fire(net, work, p, t, row):
            return False
        if net.populations[p].shuffle_order >= 0:
            membrane.shuffle(net, work, net.populations[p], t, row)
    for connection in net.connections:
        if connection.has_ring:
            pulses.start(net, connection, t)
        if connection.s >= 0:
            release.update(net, connection, t, row)
    draws.update_tables(net, row)
    if t % (4 * PERIOD) == 0:
        _flush_tiny(net.state)
    return True


@inline
def _flush_tiny(state: np.ndarray) -> None:
    """Decaying values would otherwise become denormal, and slow a silent network many times over."""
    for i in range(0, state.size, LANES):
        values = load(state, i)
        store(state, i, where(fabs(values) < 1e-100, 0.0, values))
