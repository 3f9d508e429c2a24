"""The fast delivery: a spike reaches each synapse twice, not once per step of its pulse.

During a pulse the open fraction s rises by q(1 − s) and decays by e in each step, so it nears
s* = qe/(1 − r) geometrically, with r = (1 − q)e. The k-th rise is then a + b·rᵏ, where
a = q(1 − s*) and b = q(s* − s₀). Each target keeps two sums: A of weight × a, and B of
weight × b·rᵏ. A pulse adds to both when it arrives, and takes away what is left when it ends.

The stored weights include the factor a, and are rounded so that A is exact (see `sorting`). B is
stored divided by r to the power of (step mod PERIOD), so it is rewritten once per period and
only read in between. A spike during a pulse waits for that pulse's end, which is what SpikeNet's
pulse counter amounts to. Double-exponential synapses use the same two sums for their slow and
fast parts, and never take away.
"""

import math

import numpy as np

from spikenet_core.engine.conductance.tables import BATCH, BATCH_SIZE, END_OF_ROW, PERIOD, Net, Row, Workspace
from spikenet_core.engine.jit import inline
from spikenet_core.engine.simd import (
    LANES,
    add_scaled_pair,
    add_to_pair,
    at,
    lane_numbers,
    load,
    prefetch,
    run_length,
    splat,
    store,
    where,
)


@inline
def start(net: Net, c: Row, t: int) -> None:
    """Begin the pulses of this step, forget the finished, and find those that arrive or end anywhere."""
    if t % PERIOD == 0:
        _rescale(net, c)
    if c.n_waiting:
        for k in range(c.head, c.tail):
            source = net.pulses[c.first_pulse + (k & c.pulse_mask)].source
            if net.counters[c.waiting + source] and net.counters[c.pulse_end + source] <= t:
                net.counters[c.waiting + source] -= 1
                c.n_waiting -= 1
                _begin_pulse(net, c, source, t)
    pre = net.populations[c.pre]
    for k in range(pre.first_spike, pre.stop_spike):
        source = net.spikes[k, 2]
        if net.counters[c.pulse_end + source] > t:
            net.counters[c.waiting + source] += 1
            c.n_waiting += 1
        else:
            _begin_pulse(net, c, source, t)
    c.head = _first_since(net, c, c.head, t - c.max_delay - c.pulse_steps)
    c.stop_ending = _first_since(net, c, c.stop_ending, t - c.min_delay - c.pulse_steps + 1)
    c.first_arriving = _first_since(net, c, c.first_arriving, t - c.max_delay)
    c.stop_arriving = _first_since(net, c, c.stop_arriving, t - c.min_delay + 1)


@inline
def _first_since(net: Net, c: Row, k: int, step: int) -> int:
    """The first pulse from `k` on that began at `step` or later."""
    k = max(k, c.head)
    while k < c.tail and net.pulses[c.first_pulse + (k & c.pulse_mask)].start < step:
        k += 1
    return k


@inline
def _begin_pulse(net: Net, c: Row, source: int, t: int) -> None:
    s = net.state[c.s_end + source] * math.exp((net.counters[c.pulse_end + source] - t) * c.decay_rate)
    net.state[c.s_end + source] = c.s_limit + (s - c.s_limit) * c.r_n
    net.counters[c.pulse_end + source] = t + c.pulse_steps
    pulse = net.pulses[c.first_pulse + (c.tail & c.pulse_mask)]
    pulse.source, pulse.start, pulse.s = source, t, s
    c.tail += 1


@inline
def _rescale(net: Net, c: Row) -> None:
    sums, factors = net.terms[c.term].sums, where((lane_numbers() & 1) == 0, splat(c.a_period), c.b_period)
    for i in range(sums, sums + 2 * net.populations[c.post].size, LANES):
        store(net.state, i, load(net.state, i) * factors)


@inline
def seek(net: Net, tile: Row, t: int) -> None:
    """Set the cursors of the pulses in flight. They follow from the step, so no checkpoint holds them."""
    c = net.connections[tile.connection]
    tile.seen = c.head
    _follow_new_pulses(net, tile, c)
    for k in range(c.head, c.tail):
        cursor = net.cursors[tile.cursors + (k & c.pulse_mask)]
        while net.delays[cursor.ending] < min(t - cursor.start - c.pulse_steps, END_OF_ROW):
            cursor.ending += 1
        while net.delays[cursor.arriving] < min(t - cursor.start, END_OF_ROW):
            cursor.arriving += 1


@inline
def _follow_new_pulses(net: Net, tile: Row, c: Row) -> None:
    for k in range(tile.seen, c.tail):
        pulse, cursor = (
            net.pulses[c.first_pulse + (k & c.pulse_mask)],
            net.cursors[tile.cursors + (k & c.pulse_mask)],
        )
        cursor.arriving = cursor.ending = net.indices[tile.rows + pulse.source]
        cursor.start = pulse.start
        cursor.b = c.q * (c.s_limit - pulse.s) / c.a if c.pulse_steps else 1.0
        _fetch(net, cursor.arriving, 1)
        _fetch_next(net, cursor.arriving)
    tile.seen = c.tail


@inline
def deliver(net: Net, work: Workspace, tile: Row, t: int) -> None:
    """Take away what ends in this step, then add what arrives."""
    c = net.connections[tile.connection]
    _follow_new_pulses(net, tile, c)
    a, b = (
        net.constants[c.inverse_powers + 2 * (t % PERIOD)],
        net.constants[c.inverse_powers + 2 * (t % PERIOD) + 1],
    )
    if c.pulse_steps:
        _add(net, work, tile, c.head, c.stop_ending, t - c.pulse_steps, -a, -b * c.r_n, np.int64(0))
    _add(net, work, tile, c.first_arriving, c.stop_arriving, t, a, b, np.int64(1))


@inline
def _add(
    net: Net, work: Workspace, tile: Row, k: int, stop: int, t: int, a: float, b: float, arriving: np.int64
) -> None:
    """For pulses `k` to `stop`, add weight × (a, b × the pulse's own) over the synapses whose delay ends at `t`.

    Both ways make the same additions in the same order.
    """
    c = net.connections[tile.connection]
    sums, cursors = net.state[net.terms[c.term].sums + 2 * tile.first :], net.cursors[tile.cursors :]
    if tile.dense:
        _add_directly(net, sums, cursors, c.pulse_mask, k, stop, t, a, b, arriving)
    else:
        _add_in_batches(net, work, sums, cursors, c.pulse_mask, k, stop, t, a, b, arriving)


@inline
def _add_directly(
    net: Net,
    sums: np.ndarray,
    cursors: np.ndarray,
    mask: int,
    first: int,
    stop: int,
    t: int,
    a: float,
    b: float,
    arriving: np.int64,
) -> None:
    weights, targets, delays = net.weights, net.targets, net.delays
    for k in range(first, stop):
        cursor, later = cursors[np.uint64(k & mask)], cursors[np.uint64((k + 2) & mask)]
        _fetch(net, later.arriving if arriving else later.ending, 2)
        synapse, delay, own_b = cursor.arriving if arriving else cursor.ending, t - cursor.start, b * cursor.b
        while at(delays, synapse) == delay:
            add_scaled_pair(sums, 2 * at(targets, synapse), at(weights, synapse), a, own_b)
            synapse += 1
        if arriving:
            cursor.arriving = synapse
            _fetch_next(net, synapse)
        else:
            cursor.ending = synapse


@inline
def _fetch(net: Net, synapse: int, vectors: int) -> None:
    prefetch(net.delays, synapse)
    prefetch(net.targets, synapse)
    for k in range(vectors):
        prefetch(net.weights, synapse + k * LANES)


@inline
def _fetch_next(net: Net, synapse: int) -> None:
    """Start bringing from main memory what the next step will need."""
    prefetch(net.delays, synapse + 6 * LANES)
    prefetch(net.targets, synapse + 4 * LANES)
    for k in range(1, 4):
        prefetch(net.weights, synapse + k * LANES)


@inline
def _add_in_batches(
    net: Net,
    work: Workspace,
    sums: np.ndarray,
    cursors: np.ndarray,
    mask: int,
    k: int,
    stop: int,
    t: int,
    a: float,
    b: float,
    arriving: np.int64,
) -> None:
    """A loop over each pulse's few synapses would end after a number of turns that the processor
    cannot predict. So they are copied eight at a time into a batch, and added in one long loop."""
    while k < stop:
        filled = length = 0
        while k < stop and filled < BATCH:
            cursor = cursors[np.uint64(k & mask)]
            synapse, delay, own_b = (
                cursor.arriving if arriving else cursor.ending,
                t - cursor.start,
                b * cursor.b,
            )
            while True:
                length, weights = run_length(net.delays, synapse, delay), load(net.weights, synapse)
                store(work.targets, filled, load(net.targets, synapse))
                store(work.amounts, filled, weights * a)
                store(work.amounts, filled + BATCH_SIZE, weights * own_b)
                filled, synapse = filled + length, synapse + length
                if length < LANES or filled >= BATCH:
                    break
            if arriving:
                cursor.arriving = synapse
                prefetch(net.weights, synapse + 2 * LANES)
            else:
                cursor.ending = synapse
            k += 1
        if length == LANES:
            k -= 1  # the batch was full before that pulse was done
        for j in range(filled):
            add_to_pair(sums, 2 * at(work.targets, j), at(work.amounts, j), at(work.amounts, j + BATCH_SIZE))
