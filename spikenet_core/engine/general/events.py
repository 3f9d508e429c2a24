"""Synapses that act at once when a spike arrives: a `Jump`, or the routines of `SynapseEquations`."""

import numpy as np

from spikenet_core.engine.general import arrivals, exchange
from spikenet_core.engine.general.arrivals import arrays_of
from spikenet_core.engine.general.routines import run
from spikenet_core.engine.general.tables import Connection, Cursor, Net, TargetRange, Workspace
from spikenet_core.engine.jit import inline, on_demand
from spikenet_core.engine.jit.simd import (
    LANES,
    LONG_RUN,
    at,
    load,
    long_run_length,
    prefetch,
    put,
    store,
    to_float,
    where,
)

_PER_CACHE_LINE = 32
_AHEAD = 4


@on_demand
def deliver(net: Net, work: Workspace, target_range: TargetRange, t: int) -> None:
    """The oldest spikes come first."""
    connection = net.connections[target_range.connection]
    if target_range.next_late < target_range.stop_late:
        _deliver_late(net, work, target_range, connection, t)
    arrivals.follow_new_pulses(net, target_range, connection)
    if connection.min_delay < connection.max_delay:
        for first in range(connection.first_arriving, connection.stop_arriving, work.due.size):
            _deliver_spread(net, work, target_range, first, t)
        return
    # This depends on the whole connection, not on the target range, so the parts change no rounding.
    is_counted = 0 < connection.least_counted <= connection.stop_arriving - connection.first_arriving
    cursors = net.cursors[np.uint64(target_range.cursors) :]
    mask = connection.pulse_mask
    targets = arrays_of(connection).targets
    for k in range(connection.first_arriving, connection.stop_arriving):
        cursor = cursors[np.uint64(k & mask)]
        _fetch_targets(targets, cursors[np.uint64((k + 1) & mask)].ending)
        if is_counted:
            _count(work.arrivals, targets, cursor.ending, cursor.stop)
        else:
            _act(net, work, target_range, k & mask, cursor.ending, cursor.stop, t)
    if is_counted:
        _add_counted(net, work, target_range, connection, t)


@on_demand
def _deliver_spread(net: Net, work: Workspace, target_range: TargetRange, first: int, t: int) -> None:
    """Of as many pulses from `first` on as `work.due` holds, whose synapses differ in their delays.

    In a large network these come from main memory. So a pulse's delays are asked for some turns before they are
    read, and its targets and weights some turns before they act.
    """
    connection = net.connections[target_range.connection]
    cursors = net.cursors[np.uint64(target_range.cursors) :]
    mask = connection.pulse_mask
    delays = arrays_of(connection).delays
    count = 0
    for k in range(first, min(first + work.due.size, connection.stop_arriving)):
        put(work.due, count, k & mask)
        count += cursors[np.uint64(k & mask)].due <= t
    for turn in range(-2 * _AHEAD, count):
        if turn + 2 * _AHEAD < count:
            synapse = cursors[np.uint64(at(work.due, turn + 2 * _AHEAD))].arriving
            for line in range(4):
                prefetch(delays, synapse + line * (_PER_CACHE_LINE - 1))
        if 0 <= turn + _AHEAD < count:
            _find_run(connection, cursors[np.uint64(at(work.due, turn + _AHEAD))], t)
        if turn >= 0:
            cursor = cursors[np.uint64(at(work.due, turn))]
            _act(net, work, target_range, at(work.due, turn), cursor.ending, cursor.arriving, t)


@inline
def _find_run(connection: Connection, cursor: Cursor, t: int) -> None:
    """Leave the synapses that are due between `cursor.ending` and `cursor.arriving`, and start fetching them."""
    targets, weights, delays = arrays_of(connection)
    stop = cursor.arriving
    length = LONG_RUN
    weight_mask = -connection.has_weights  # all bits, or none if the synapses share the first weight
    prefetch(targets, stop)
    prefetch(weights, stop & weight_mask)
    while length == LONG_RUN:
        length = long_run_length(delays, stop, t - cursor.start)
        prefetch(targets, stop + length)
        for line in range(1, LONG_RUN // LANES + 1):
            prefetch(weights, (stop + min(line * LANES, length)) & weight_mask)
        stop += length
    cursor.ending = cursor.arriving
    cursor.arriving = stop
    cursor.due = cursor.start + at(delays, stop)


@inline
def _act(
    net: Net, work: Workspace, target_range: TargetRange, place: int, first: int, stop: int, t: int
) -> None:
    """These synapses, of the pulse at this place in the ring."""
    connection = net.connections[target_range.connection]
    if connection.jumped >= 0:
        _jump(net, target_range, connection, first, stop, t)
    elif connection.on_pre >= 0:
        source = net.pulses[np.uint64(connection.first_pulse + place)].source
        targets = arrays_of(connection).targets
        for synapse in range(first, stop):
            run(net, work, connection.on_pre, target_range.first + at(targets, synapse), synapse, source, t)


@inline
def _count(counts: np.ndarray, targets: np.ndarray, first: int, stop: int) -> None:
    """Unlike the variable itself, the counts fit the first-level cache."""
    for synapse in range(first, stop):
        put(counts, at(targets, synapse), at(counts, at(targets, synapse)) + 1)


@inline
def _add_counted(
    net: Net, work: Workspace, target_range: TargetRange, connection: Connection, t: int
) -> None:
    variable = connection.jumped + target_range.first
    ready = net.populations[connection.post].ready + target_range.first
    is_held = connection.is_held
    weight = at(arrays_of(connection).weights, 0)
    for i in range(0, target_range.stop - target_range.first, LANES):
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
def _jump(net: Net, target_range: TargetRange, connection: Connection, first: int, stop: int, t: int) -> None:
    values = net.state[np.uint64(connection.jumped + target_range.first) :]
    targets, weights, _ = arrays_of(connection)
    if connection.is_held:
        ready = net.counters[np.uint64(net.populations[connection.post].ready + target_range.first) :]
        weight_mask = -connection.has_weights
        for synapse in range(first, stop):
            target = at(targets, synapse)
            is_free = at(ready, target) <= t  # it is multiplied by, since a branch would be mispredicted
            put(values, target, at(values, target) + at(weights, synapse & weight_mask) * is_free)
    elif not connection.has_weights:
        weight = at(weights, 0)
        for synapse in range(first, stop):
            put(values, at(targets, synapse), at(values, at(targets, synapse)) + weight)
    else:
        for synapse in range(first, stop):
            put(values, at(targets, synapse), at(values, at(targets, synapse)) + at(weights, synapse))


@on_demand
def _deliver_late(
    net: Net, work: Workspace, target_range: TargetRange, connection: Connection, t: int
) -> None:
    while target_range.next_late < target_range.stop_late and net.late[target_range.next_late].step == t:
        late = net.late[target_range.next_late]
        target_range.next_late += 1
        if connection.on_pre >= 0:
            run(net, work, connection.on_pre, late.target, late.synapse, late.source, t)
        elif connection.jumped >= 0 and not (
            connection.is_held and net.counters[net.populations[connection.post].ready + late.target] > t
        ):
            net.state[connection.jumped + late.target] += late.weight


@on_demand
def follow_targets(net: Net, work: Workspace, target_range: TargetRange, t: int) -> None:
    """Run `on_post` in the synapses onto the neurons that spike in this step."""
    connection = net.connections[target_range.connection]
    post = net.populations[connection.post]
    for word in range(post.first_word, post.stop_word, exchange.WORDS):
        target = exchange.neuron_at(net, word)
        if target_range.first <= target < target_range.stop:
            row = target_range.incoming + target - target_range.first
            for pair in range(net.indices[row], net.indices[row + 1], 2):
                synapse = at(net.indices, pair)
                source = at(net.indices, pair + 1)
                run(net, work, connection.on_post, target, synapse, source, t)
