"""The fast delivery at one tile's targets. `pulses` explains the sums A and B that it adds to.

A loop over each pulse's few synapses would end after a number of turns that the processor cannot
predict. So a step's arrivals are copied, eight at a time, onto a page of the tile's ledger, and added
in one long loop. When those pulses end, the same page says what to take away. If a volley has
overflowed it, the page is written again from the synapses, with the same bits.
"""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine.conductance.tables import (
    BATCH,
    CACHED_SYNAPSES,
    END_OF_ROW,
    PERIOD,
    Connection,
    Net,
    Tile,
)
from spikenet_core.engine.jit import inline, on_demand
from spikenet_core.engine.simd import (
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
"""Kinds of work: taking away, or adding. The last two add synapses that each have a weight and a delay."""


class Page(NamedTuple):
    """Part of the ledger, and the sums that it is for."""

    targets: np.ndarray
    amounts: np.ndarray
    sums: np.ndarray


class Arrays(NamedTuple):
    """Those of a connection's `synapses.Synapses`."""

    targets: np.ndarray
    weights: np.ndarray
    delays: np.ndarray


@inline
def arrays_of(c: Connection) -> Arrays:
    return Arrays(
        array_at(c.targets, c.n_targets, np.uint16),
        array_at(c.weights, c.n_weights, np.float64),
        array_at(c.delays, c.n_delays, np.uint16),
    )


@inline
def seek(net: Net, tile: Tile, t: int) -> None:
    """Set the cursors of the pulses in flight. They follow from the step, so no checkpoint holds them."""
    c = net.connections[tile.connection]
    tile.seen = c.head
    follow_new_pulses(net, tile, c)
    for k in range(c.head, c.tail if c.n_delays else 0):
        cursor = net.cursors[tile.cursors + (k & c.pulse_mask)]
        cursor.arriving = skip(arrays_of(c).delays, cursor.arriving, min(t - cursor.start, END_OF_ROW))


@inline
def skip(delays: np.ndarray, synapse: int, delay: int) -> int:
    while at(delays, synapse) < delay:
        synapse += 1
    return synapse


@inline
def follow_new_pulses(net: Net, tile: Tile, c: Connection) -> None:
    for k in range(tile.seen, c.tail):
        pulse = net.pulses[c.first_pulse + (k & c.pulse_mask)]
        cursor = net.cursors[tile.cursors + (k & c.pulse_mask)]
        cursor.arriving = cursor.ending = net.indices[tile.rows + pulse.source]
        cursor.start = cursor.due = pulse.start
        cursor.stop = net.indices[tile.rows + pulse.source + 1] - 1
        cursor.b = c.q * (c.s_limit - pulse.s) / c.a if c.pulse_steps else 1.0
        _fetch(arrays_of(c), cursor.arriving, c.has_weights != 0, c.n_delays > 0)
        _fetch_ahead(arrays_of(c), cursor.arriving, c.has_weights != 0, c.n_delays > 0)
    tile.seen = c.tail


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
    for k in range(1, 4 if has_weights else 1):
        prefetch(arrays.weights, synapse + k * LANES)


@on_demand
def deliver(net: Net, tile: Tile, t: int) -> None:
    """Take away what ends in this step, then add what arrives."""
    c = net.connections[tile.connection]
    follow_new_pulses(net, tile, c)
    number = t % max(c.pulse_steps, 1)
    first = tile.ledger + number * (tile.page_size + LANES)
    length_at = tile.page_lengths + number
    sums = net.state[c.sums + 2 * tile.first :]
    page = Page(net.ledger_targets[first:], net.ledger_amounts[2 * first :], sums)
    if c.pulse_steps:
        # B has been rescaled since then, perhaps once more than there are whole periods in a pulse.
        b = -c.b_pulse * (c.b_period if t % PERIOD < c.pulse_steps % PERIOD else 1.0)
        if net.indices[length_at] >= 0:
            _add(page, 0, net.indices[length_at], -1.0, b)
        else:
            _write_and_add(
                net, tile, page, c.first_ending, c.stop_ending, t - c.pulse_steps, b, np.int64(_ENDING)
            )
    # The kind is a constant in each call, so that each gets a loop without tests for it.
    first, stop = c.first_arriving, c.stop_arriving
    if not (c.has_weights and c.n_delays):
        net.indices[length_at] = _write_and_add(net, tile, page, first, stop, t, 1.0, np.int64(_ANY))
    elif c.n_targets > CACHED_SYNAPSES:
        net.indices[length_at] = _write_and_add(net, tile, page, first, stop, t, 1.0, np.int64(_LARGE))
    else:
        net.indices[length_at] = _write_and_add(net, tile, page, first, stop, t, 1.0, np.int64(_SMALL))


@inline
def _add(page: Page, first: int, stop: int, a: float, b: float) -> None:
    for j in range(first, stop):
        add_pair(page.sums, 2 * at(page.targets, j), page.amounts, 2 * j, a, b)


@inline
def _write_and_add(
    net: Net, tile: Tile, page: Page, k: int, stop: int, t: int, b_factor: float, kind: np.int64
) -> int:
    """Enter the synapses of pulses `k` to `stop` whose delay ends at `t`.

    Returns how many, or −1 if they did not fit.
    """
    c = net.connections[tile.connection]
    cursors = net.cursors[tile.cursors :]
    mask = c.pulse_mask
    size = tile.page_size
    powers = c.inverse_powers + 2 * (t % PERIOD)
    a, b = net.constants[powers], net.constants[powers + 1]
    targets, weights, delays = arrays = arrays_of(c)
    has_weights = int(kind) >= _SMALL or c.has_weights != 0
    has_delays = int(kind) >= _SMALL or delays.size > 0
    arriving = kind != _ENDING
    fetches = (kind == _ANY) | (kind == _LARGE)
    filled = 0
    whole = True
    while k < stop:
        if filled >= size:
            filled, whole = 0, False
        added = filled
        limit = min(filled + BATCH, size)
        length = 0
        while k < stop and filled < limit:
            cursor = cursors[np.uint64(k & mask)]
            if fetches:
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
                weight = load(weights, synapse) if has_weights else gather(weights, tile.first, reached)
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
            if fetches:
                _fetch_ahead(arrays, synapse, has_weights, has_delays)
            k += 1
        if length == LANES:
            k -= 1  # the batch was full before that pulse was done
        _add(page, added, filled, 1.0 if arriving else -1.0, b_factor)
    return filled if whole else -1
