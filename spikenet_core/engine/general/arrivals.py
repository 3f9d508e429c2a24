"""The fast delivery to one range of targets. `pulses` explains the sums A and B that it adds to.

A loop over each pulse's few synapses would end after a number of turns that the processor cannot
predict. So a step's arrivals are copied, eight at a time, onto a page of the arrival log, and added
in one long loop. When those pulses end, the same page says what to take away. If a volley has
overflowed it, the page is written again from the synapses, with the same bits.
"""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine.general.tables import (
    BATCH,
    CACHED_SYNAPSES,
    END_OF_ROW,
    PERIOD,
    Connection,
    Net,
    TargetRange,
)
from spikenet_core.engine.jit import inline, on_demand
from spikenet_core.engine.jit.simd import (
    LANES,
    add_pair,
    array_at,
    at,
    gather,
    load,
    prefetch,
    run_length,
    splat,
    store,
    zip_high,
    zip_low,
)

_ENDING, _ANY, _SMALL, _LARGE = range(4)
"""Kinds of work. `_ENDING` takes pulses away, and the others add them. `_SMALL` and `_LARGE` are for synapses that
each have a weight and a delay, in a connection that does or does not fit the processor's caches."""


class Page(NamedTuple):
    """One step's part of the arrival log, and the sums that it is for."""

    targets: np.ndarray
    amounts: np.ndarray
    sums: np.ndarray


class Arrays(NamedTuple):
    """The arrays of a connection's `synapses.Synapses`, as a kernel sees them."""

    targets: np.ndarray
    weights: np.ndarray
    delays: np.ndarray


@inline
def arrays_of(connection: Connection) -> Arrays:
    return Arrays(
        array_at(connection.targets, connection.n_targets, np.uint16),
        array_at(connection.weights, connection.n_weights, np.float64),
        array_at(connection.delays, connection.n_delays, np.uint16),
    )


@inline
def seek(net: Net, target_range: TargetRange, t: int) -> None:
    """Set the cursors of the pulses in flight. They follow from the step, so no checkpoint holds them."""
    connection = net.connections[target_range.connection]
    target_range.seen = connection.head
    follow_new_pulses(net, target_range, connection)
    for k in range(connection.head, connection.tail if connection.n_delays else 0):
        cursor = net.cursors[target_range.cursors + (k & connection.pulse_mask)]
        cursor.arriving = skip(
            arrays_of(connection).delays, cursor.arriving, min(t - cursor.start, END_OF_ROW)
        )


@inline
def skip(delays: np.ndarray, synapse: int, delay: int) -> int:
    while at(delays, synapse) < delay:
        synapse += 1
    return synapse


@inline
def follow_new_pulses(net: Net, target_range: TargetRange, connection: Connection) -> None:
    for k in range(target_range.seen, connection.tail):
        pulse = net.pulses[connection.first_pulse + (k & connection.pulse_mask)]
        cursor = net.cursors[target_range.cursors + (k & connection.pulse_mask)]
        cursor.arriving = cursor.ending = net.indices[target_range.rows + pulse.source]
        cursor.start = cursor.due = pulse.start
        cursor.stop = net.indices[target_range.rows + pulse.source + 1] - 1
        cursor.b = (
            connection.q * (connection.s_limit - pulse.s) / connection.a if connection.pulse_steps else 1.0
        )
        _fetch(arrays_of(connection), cursor.arriving, connection.has_weights != 0, connection.n_delays > 0)
        _fetch_ahead(
            arrays_of(connection), cursor.arriving, connection.has_weights != 0, connection.n_delays > 0
        )
    target_range.seen = connection.tail


@inline
def _fetch(arrays: Arrays, synapse: int, has_weights: bool, has_delays: bool) -> None:
    prefetch(arrays.targets, synapse)
    if has_weights:
        prefetch(arrays.weights, synapse)
    if has_delays:
        prefetch(arrays.delays, synapse)


@inline
def _fetch_ahead(arrays: Arrays, synapse: int, has_weights: bool, has_delays: bool) -> None:
    """Start bringing from main memory what the next step will need."""
    prefetch(arrays.targets, synapse + 4 * LANES)
    if has_delays:
        prefetch(arrays.delays, synapse + 6 * LANES)
    if has_weights:
        for k in range(1, 4):
            prefetch(arrays.weights, synapse + k * LANES)


@on_demand
def deliver(net: Net, target_range: TargetRange, t: int) -> None:
    """Take away what ends in this step, then add what arrives."""
    connection = net.connections[target_range.connection]
    follow_new_pulses(net, target_range, connection)
    number = t % max(connection.pulse_steps, 1)
    first = target_range.first_page + number * (target_range.page_size + LANES)
    length_at = target_range.page_lengths + number
    sums = net.state[connection.sums + 2 * target_range.first :]
    page = Page(net.arrival_log_targets[first:], net.arrival_log_amounts[2 * first :], sums)
    if connection.pulse_steps:
        # B has been rescaled since then, perhaps once more than there are whole periods in a pulse.
        b = -connection.b_pulse * (
            connection.b_period if t % PERIOD < connection.pulse_steps % PERIOD else 1.0
        )
        if net.indices[length_at] >= 0:
            _add(page, 0, net.indices[length_at], -1.0, b)
        else:
            _write_and_add(
                net,
                target_range,
                page,
                connection.first_ending,
                connection.stop_ending,
                t - connection.pulse_steps,
                b,
                np.int64(_ENDING),
            )
    # The kind is a constant in each call, so that each gets a loop without tests for it.
    first, stop = connection.first_arriving, connection.stop_arriving
    if not (connection.has_weights and connection.n_delays):
        net.indices[length_at] = _write_and_add(net, target_range, page, first, stop, t, 1.0, np.int64(_ANY))
    elif connection.n_targets > CACHED_SYNAPSES:
        net.indices[length_at] = _write_and_add(
            net, target_range, page, first, stop, t, 1.0, np.int64(_LARGE)
        )
    else:
        net.indices[length_at] = _write_and_add(
            net, target_range, page, first, stop, t, 1.0, np.int64(_SMALL)
        )


@inline
def _add(page: Page, first: int, stop: int, a: float, b: float) -> None:
    for j in range(first, stop):
        add_pair(page.sums, 2 * at(page.targets, j), page.amounts, 2 * j, a, b)


@inline
def _write_and_add(
    net: Net,
    target_range: TargetRange,
    page: Page,
    k: int,
    stop: int,
    t: int,
    b_factor: float,
    kind: np.int64,
) -> int:
    """Enter the synapses of pulses `k` to `stop` whose delay ends at `t`.

    Returns how many, or −1 if they did not fit.
    """
    connection = net.connections[target_range.connection]
    cursors = net.cursors[target_range.cursors :]
    mask = connection.pulse_mask
    size = target_range.page_size
    powers = connection.inverse_powers + 2 * (t % PERIOD)
    a, b = net.constants[powers], net.constants[powers + 1]
    targets, weights, delays = arrays = arrays_of(connection)
    has_weights = int(kind) >= _SMALL or connection.has_weights != 0
    has_delays = int(kind) >= _SMALL or delays.size > 0
    arriving = kind != _ENDING
    prefetches = (kind == _ANY) | (kind == _LARGE)
    filled = 0
    all_fitted = True
    while k < stop:
        if filled >= size:
            filled, all_fitted = 0, False
        added = filled
        limit = min(filled + BATCH, size)
        length = 0
        while k < stop and filled < limit:
            cursor = cursors[np.uint64(k & mask)]
            if prefetches:
                _fetch(arrays, cursors[np.uint64((k + 4) & mask)].arriving, has_weights, has_delays)
            delay = t - cursor.start
            factors = zip_low(splat(a), splat(b * cursor.b))
            synapse = cursor.arriving if arriving else cursor.ending
            if has_delays and not arriving:
                synapse = skip(delays, synapse, delay)
            while True:
                length = (
                    run_length(delays, synapse, delay) if has_delays else min(LANES, cursor.stop - synapse)
                )
                reached = load(targets, synapse)
                weight = (
                    load(weights, synapse) if has_weights else gather(weights, target_range.first, reached)
                )
                store(page.targets, filled, reached)
                store(page.amounts, 2 * filled, zip_low(weight, weight) * factors)
                store(page.amounts, 2 * filled + LANES, zip_high(weight, weight) * factors)
                filled = filled + length
                synapse = synapse + length
                if length < LANES or filled >= limit:
                    break
            if arriving:
                cursor.arriving = synapse
            else:
                cursor.ending = synapse
            if prefetches:
                _fetch_ahead(arrays, synapse, has_weights, has_delays)
            k += 1
        if length == LANES:
            k -= 1  # the batch was full before that pulse was done
        _add(page, added, filled, 1.0 if arriving else -1.0, b_factor)
    return filled if all_fitted else -1
