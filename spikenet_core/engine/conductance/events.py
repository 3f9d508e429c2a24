"""Synapses that act at once when a spike arrives: a `Jump`, or the routines of `SynapseEquations`."""

import numpy as np

from spikenet_core.engine.conductance import arrivals, exchange
from spikenet_core.engine.conductance.arrivals import arrays_of
from spikenet_core.engine.conductance.routines import run
from spikenet_core.engine.conductance.tables import Connection, Net, Tile, Workspace
from spikenet_core.engine.jit import inline, on_demand
from spikenet_core.engine.simd import LANES, at, load, prefetch, put, store, to_float, where

_PER_CACHE_LINE = 32


@on_demand
def deliver(net: Net, work: Workspace, tile: Tile, t: int) -> None:
    """The oldest spikes come first."""
    c = net.connections[tile.connection]
    if tile.next_late < tile.stop_late:
        _deliver_late(net, work, tile, c, t)
    arrivals.follow_new_pulses(net, tile, c)
    targets, _, delays = arrays_of(c)
    # This depends on the whole connection, not on the tile, so the parts change no rounding.
    is_counted = 0 < c.least_counted <= c.stop_arriving - c.first_arriving
    for k in range(c.first_arriving, c.stop_arriving):
        cursor = net.cursors[np.uint64(tile.cursors + (k & c.pulse_mask))]
        source, first = net.pulses[np.uint64(c.first_pulse + (k & c.pulse_mask))].source, cursor.arriving
        if not delays.size:
            cursor.arriving = cursor.stop
            _fetch_targets(targets, net.cursors[np.uint64(tile.cursors + (k + 1 & c.pulse_mask))].arriving)
        else:
            cursor.arriving = arrivals.skip(delays, first, t - cursor.start + 1)
        if is_counted:
            _count(work.arrivals, targets, first, cursor.arriving)
        elif c.jumped >= 0:
            _jump(net, tile, c, first, cursor.arriving, t)
        elif c.on_pre >= 0:
            for synapse in range(first, cursor.arriving):
                run(net, work, c.on_pre, tile.first + at(targets, synapse), synapse, source, t)
    if is_counted:
        _add_counted(net, work, tile, c, t)


@inline
def _count(counts: np.ndarray, targets: np.ndarray, first: int, stop: int) -> None:
    """Unlike the variable itself, the counts fit the first-level cache."""
    for synapse in range(first, stop):
        put(counts, at(targets, synapse), at(counts, at(targets, synapse)) + 1)


@inline
def _add_counted(net: Net, work: Workspace, tile: Tile, c: Connection, t: int) -> None:
    variable, ready, is_held = c.jumped + tile.first, net.populations[c.post].ready + tile.first, c.is_held
    weight = at(arrays_of(c).weights, 0)
    for i in range(0, tile.stop - tile.first, LANES):
        amount = to_float(load(work.arrivals, i)) * weight
        store(work.arrivals, i, 0)
        if is_held:
            amount = where(load(net.counters, ready + i) <= t, amount, 0.0)
        store(net.state, variable + i, load(net.state, variable + i) + amount)


@inline
def _fetch_targets(targets: np.ndarray, synapse: int) -> None:
    """The start of the next spike's. The processor fetches the rest by itself."""
    for line in range(6):
        prefetch(targets, synapse + line * _PER_CACHE_LINE)


@inline
def _jump(net: Net, tile: Tile, c: Connection, first: int, stop: int, t: int) -> None:
    values, (targets, weights, _) = net.state[np.uint64(c.jumped + tile.first) :], arrays_of(c)
    if c.is_held:
        ready, each = net.counters[np.uint64(net.populations[c.post].ready + tile.first) :], -c.has_weights
        for synapse in range(first, stop):
            target = at(targets, synapse)
            put(values, target, at(values, target) + at(weights, synapse & each) * (at(ready, target) <= t))
    elif not c.has_weights:
        weight = at(weights, 0)
        for synapse in range(first, stop):
            put(values, at(targets, synapse), at(values, at(targets, synapse)) + weight)
    else:
        for synapse in range(first, stop):
            put(values, at(targets, synapse), at(values, at(targets, synapse)) + at(weights, synapse))


@on_demand
def _deliver_late(net: Net, work: Workspace, tile: Tile, c: Connection, t: int) -> None:
    while tile.next_late < tile.stop_late and net.late[tile.next_late].step == t:
        late = net.late[tile.next_late]
        tile.next_late += 1
        if c.on_pre >= 0:
            run(net, work, c.on_pre, late.target, late.synapse, late.source, t)
        elif c.jumped >= 0 and not (
            c.is_held and net.counters[net.populations[c.post].ready + late.target] > t
        ):
            net.state[c.jumped + late.target] += late.weight


@on_demand
def follow_targets(net: Net, work: Workspace, tile: Tile, t: int) -> None:
    """Run `on_post` in the synapses onto the neurons that spike in this step."""
    c = net.connections[tile.connection]
    post = net.populations[c.post]
    for word in range(post.first_word, post.stop_word, exchange.WORDS):
        target = exchange.neuron_at(net, word)
        if tile.first <= target < tile.stop:
            row = tile.incoming + target - tile.first
            for pair in range(net.indices[row], net.indices[row + 1], 2):
                synapse, source = at(net.indices, pair), at(net.indices, pair + 1)
                run(net, work, c.on_post, target, synapse, source, t)
