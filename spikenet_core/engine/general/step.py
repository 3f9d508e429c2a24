"""The kernel: the order of things within a step.

Each share runs the kernel on a `Net` of its own, in which it fires and advances its own neurons, and delivers to them.
Every share also works out the state of all sources, such as pulses and plasticity, from the spikes of all shares.
The sources may lag behind by the least delay, and catch up when the spikes are exchanged.
"""

import numpy as np

from spikenet_core.engine.general import tasks
from spikenet_core.engine.general.neurons import blocks, draws, spikes
from spikenet_core.engine.general.shares import exchange
from spikenet_core.engine.general.tables import FLUSH_PERIOD, PERIOD, Net, Workspace
from spikenet_core.engine.jit import inline, kernel
from spikenet_core.engine.jit.simd import LANES, bits, fabs, load, reinterpret, store, where


@kernel
def advance(net: Net, work: Workspace, first: int, stop: int, team: np.ndarray) -> int:
    """Simulate from `first` and return the first step not done, which is before `stop` if a buffer
    is full, the run is killed, or a potential is not finite."""
    for block in net.blocks:
        blocks.find_crossings(net, work, block, first)
    net.status[0].first_step = first
    begun = last = first - 1  # the first and the last step of the present window
    for t in range(first, stop):
        if t > last:
            if net.status[0].is_killed or not _has_room(net):
                return t
            begun = t
            last = exchange.last_of_window(net, t, stop)
            exchange.begin_message(net)
        has_failed = not _fire(net, work, t, t - first)
        if has_failed or t == last:
            if not exchange.swap_messages(net, team, has_failed):
                return t
            for step in range(begun, t + 1):
                _follow_sources(net, work, step)
        _deliver_and_advance(net, work, t, t - first)
    return stop


@inline
def _has_room(net: Net) -> bool:
    """Whether the buffers would last for a window if every neuron spiked. All shares get the same answer."""
    free = net.spikes.size - net.status[0].n_spikes
    for population in net.populations:
        free -= population.most_spikes
    for ring in net.rings:
        if ring.tail - ring.head + ring.most_new > ring.mask + 1:
            return False
    return free >= 0


@inline
def _fire(net: Net, work: Workspace, t: int, chunk_step: int) -> bool:
    """Find this share's spikes of step `t`. Returns False if a potential is not finite."""
    for p in range(net.populations.size):
        if not spikes.fire(net, work, p, t, chunk_step):
            return False
        if net.populations[p].shuffle_order >= 0:
            blocks.shuffle(net, work, net.populations[p], t, chunk_step)
    if t % PERIOD == 0:
        tasks.run(net, work, tasks.PERIOD_START, t)
    return True


@inline
def _follow_sources(net: Net, work: Workspace, t: int) -> None:
    """Take the spikes of all shares in step `t`, and advance what belongs to the sources of each connection."""
    for p in range(net.populations.size):
        spikes.settle(net, p, t)
    tasks.run(net, work, tasks.SOURCES, t)
    if t % FLUSH_PERIOD == 0:
        _flush_tiny(net.state)
    tasks.run(net, work, tasks.RELEASE, t)


@inline
def _deliver_and_advance(net: Net, work: Workspace, t: int, chunk_step: int) -> None:
    """Deliver what arrives in step `t`, and advance this share's neurons."""
    for population in net.populations:
        if population.g_K >= 0:
            spikes.adapt(net, population, t)
    draws.update_tables(net, chunk_step)
    tasks.run(net, work, tasks.ARRIVAL, t)
    tasks.run(net, work, tasks.AFTER_ARRIVAL, t)
    for block in net.blocks:
        blocks.advance(net, work, block, t, chunk_step)


@inline
def _flush_tiny(state: np.ndarray) -> None:
    """Decaying values would otherwise become denormal, and slow a silent network many times over.

    Zeros are not written again, so that what belongs to other shares takes no memory.
    """
    for i in range(0, state.size, LANES):
        values = load(state, i)
        if bits((fabs(values) < 1e-100) & (reinterpret(values) > 0)):
            store(state, i, where(fabs(values) < 1e-100, 0.0, values))
