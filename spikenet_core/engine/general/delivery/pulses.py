"""Fixed synapses with conductances. A spike adds to its targets' two sums, which `sums` explains.

A loop over each pulse's few synapses would end after a number of turns that the processor cannot
predict. So a step's arrivals are copied, eight at a time, onto a page of the arrival log, and added
in one long loop. When those pulses end, the same page says what to take away. If a volley has
overflowed it, the page is written again from the synapses, with the same bits.
"""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine.general.layout import Fields
from spikenet_core.engine.general.synapses import rings
from spikenet_core.engine.general.synapses.arrays import arrays_of
from spikenet_core.engine.general.synapses.release import add_release
from spikenet_core.engine.general.synapses.sums import SumReader, SumWay
from spikenet_core.engine.general.synapses.way import Plan
from spikenet_core.engine.general.tables import BATCH, CACHED_SYNAPSES, PERIOD, Net, Workspace
from spikenet_core.engine.general.tasks import ARRIVAL, task
from spikenet_core.engine.jit import inline, simd
from spikenet_core.engine.jit.memory import aligned_zeros, padded
from spikenet_core.engine.jit.simd import (
    LANES,
    array_at,
    at,
    load,
    run_length,
    splat,
    store,
    zip_high,
    zip_low,
)
from spikenet_core.network.synapses import ConductanceSynapse

_SYNAPSES_PER_ENTRY = 32
"""The arrival log has an entry of 18 bytes for this many synapses. With pulses of 1 ms it lasts up to 30 Hz."""
_LEAST_ENTRIES = 1 << 14
"""The arrival log of a small connection has at least this many entries, or one for each synapse."""
_NOT_LOGGED = -1
"""The length of a page that has overflowed, or whose step came before a checkpoint."""
_ENDING, _ANY, _SMALL, _LARGE = np.arange(4)
"""Kinds of work. `_ENDING` takes pulses away, and the others add them. `_SMALL` and `_LARGE` are for synapses that
each have a weight and a delay, in a connection that does or does not fit the processor's caches."""


class Pulses(SumReader):
    q: float
    s_limit: float
    a: float
    b_period: float  # the factor by which B is rescaled after a period,
    b_pulse: float  # and after all the whole periods in a pulse
    # The arrival log has a page for each step of a pulse.
    log_targets: int  # the addresses of its arrays
    log_amounts: int
    page_size: int
    page_lengths: int  # in `Net.indices`


class Page(NamedTuple):
    """One step's stretch of the arrival log, and the sums that it is for."""

    targets: np.ndarray
    amounts: np.ndarray
    """Each target's pair of additions to A and B."""
    sums: np.ndarray


class PulseWay(SumWay):
    @staticmethod
    def suits(plan: Plan) -> bool:
        return isinstance(plan.connection.synapse, ConductanceSynapse)

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        kinetics = self.kinetics
        sorter = self.sort_synapses(plan, factor=kinetics.a if kinetics.steps else None)
        _, b_period = kinetics.powers(PERIOD)
        fields = self.add_sums(plan) | kinetics._asdict()
        fields |= {"b_period": b_period, "b_pulse": b_period ** (kinetics.steps // PERIOD)}
        self._logs: list[np.ndarray] = []
        for target_range, size in zip(self.target_ranges, np.diff(sorter.rows[:: self.n_pre]), strict=True):
            self.add_target_task(ARRIVAL, _deliver, target_range, **fields, **self._add_log(int(size)))
        if kinetics.steps and (plan.connection.statistics or plan.connection.covariance):
            add_release(self, plan.connection)  # only to record the open fraction

    def _add_log(self, n_synapses: int) -> Fields:
        steps = self.kinetics.steps
        entries = max(n_synapses // _SYNAPSES_PER_ENTRY, min(n_synapses, _LEAST_ENTRIES))
        pages, size = (steps, padded(entries // steps + 1)) if steps else (1, BATCH)
        targets = aligned_zeros(pages * (size + LANES), np.uint16)
        amounts = aligned_zeros(2 * targets.size, np.float64)
        self._logs += [targets, amounts]
        addresses = {"log_targets": targets.ctypes.data, "log_amounts": amounts.ctypes.data}
        return addresses | {"page_size": size, "page_lengths": self.layout.indices.add(pages, _NOT_LOGGED)}


@task
def _deliver(net: Net, work: Workspace, own: Pulses, t: int) -> None:
    """Take away what ends in this step, then add what arrives."""
    ring = net.rings[np.uint64(own.ring)]
    steps = ring.pulse_steps
    for k in range(own.seen, ring.tail):
        s = rings.pulse_at(net, ring, k).s
        rings.cursor_at(net, own, k).factor = own.q * (own.s_limit - s) / own.a if steps else 1.0
    rings.catch_up(net, own, t)
    number, room = t % max(steps, 1), own.page_size + LANES
    page = Page(
        array_at(own.log_targets + 2 * number * room, room, np.uint16),
        array_at(own.log_amounts + 16 * number * room, 2 * room, np.float64),
        net.state[own.sums + 2 * own.first :],
    )
    length_at = own.page_lengths + number
    if steps:
        # B has been rescaled since then, perhaps once more than there are whole periods in a pulse.
        b = -own.b_pulse * (own.b_period if t % PERIOD < steps % PERIOD else 1.0)
        if net.indices[length_at] != _NOT_LOGGED:
            _add(page, 0, net.indices[length_at], -1.0, b)
        else:
            first = rings.first_since(net, ring, ring.head, t - steps - own.max_delay)
            stop = rings.first_since(net, ring, first, t - steps - own.min_delay + 1)
            _write_and_add(net, own, page, first, stop, t - steps, b, _ENDING)
    # The kind is a constant in each call, so that each gets a loop without tests for it.
    first, stop = own.first_arriving, own.stop_arriving
    if not (own.has_weights and own.n_delays):
        net.indices[length_at] = _write_and_add(net, own, page, first, stop, t, 1.0, _ANY)
    elif own.n_targets > CACHED_SYNAPSES:
        net.indices[length_at] = _write_and_add(net, own, page, first, stop, t, 1.0, _LARGE)
    else:
        net.indices[length_at] = _write_and_add(net, own, page, first, stop, t, 1.0, _SMALL)


@inline
def _add(page: Page, first: int, stop: int, a: float, b: float) -> None:
    for j in range(first, stop):
        simd.add_pair(page.sums, 2 * at(page.targets, j), page.amounts, 2 * j, a, b)


@inline
def _write_and_add(
    net: Net, own: Pulses, page: Page, k: int, stop: int, t: int, b_factor: float, kind: np.int64
) -> int:
    """Enter the synapses of pulses `k` to `stop` whose delay ends at `t`. Returns how many, or `_NOT_LOGGED`."""
    cursors = net.cursors[own.cursors :]
    mask = own.mask
    size = own.page_size
    powers = own.inverse_powers + 2 * (t % PERIOD)
    a, b = net.constants[powers], net.constants[powers + 1]
    targets, weights, delays = arrays = arrays_of(own)
    has_weights = bool(kind >= _SMALL) or own.has_weights != 0
    has_delays = bool(kind >= _SMALL) or delays.size > 0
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
                rings.fetch(arrays, cursors[np.uint64((k + 4) & mask)].arriving, has_weights, has_delays)
            delay = t - cursor.start
            factors = zip_low(splat(a), splat(b * cursor.factor))
            synapse = cursor.arriving if arriving else cursor.behind
            if has_delays and not arriving:
                synapse = rings.skip(delays, synapse, delay)
            while True:
                length = (
                    run_length(delays, synapse, delay) if has_delays else min(LANES, cursor.stop - synapse)
                )
                reached = load(targets, synapse)
                weight = load(weights, synapse) if has_weights else simd.gather(weights, own.first, reached)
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
                cursor.behind = synapse
            if prefetches:
                rings.fetch_ahead(arrays, synapse, has_weights, has_delays)
            k += 1
        if length == LANES:
            k -= 1  # the batch was full before that pulse was done
        _add(page, added, filled, 1.0 if arriving else -1.0, b_factor)
    return filled if all_fitted else _NOT_LOGGED
