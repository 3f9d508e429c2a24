"""Arrivals of spikes, and STDP.

Between arrivals a synapse takes m Euler steps in closed form. With q = 1 − dt/tau_I and
r = 1 − dt/tau_rec: y becomes y·qᵐ, and z becomes z·rᵐ + y(1 − q)(rᵐ − qᵐ)/(r − q).
"""

import math

import numpy as np

from spikenet_core.engine.jit import inline, kernel
from spikenet_core.engine.jit.memory import NEVER
from spikenet_core.engine.jit.simd import (
    LANES,
    Vec,
    at,
    bits,
    exp,
    fabs,
    lane_numbers,
    load,
    prefetch,
    put,
    run_length,
    splat,
    store,
    to_float,
    total,
    where,
)
from spikenet_core.engine.tum import wear
from spikenet_core.engine.tum.tables import Net, Share, Synapses, Workspace

FIXED_POINT = 2.0**43
_GRID = 2.0**9  # adding and subtracting it rounds to a multiple of 1 / FIXED_POINT


@inline
def _ratio(log_ratio: Vec) -> Vec:
    """exp, by a short series where the time constant is over 250 steps. No lane depends on another."""
    x = log_ratio
    near_one = 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    return where(x < -0.004, exp(x), near_one) if bits(x < -0.004) else near_one


@inline
def _evolve(synapses: Synapses, first: int, t: int) -> tuple[Vec, Vec, Vec, Vec]:
    """y, z and u of eight synapses after step `t`, and their q."""
    m = float(t) - to_float(load(synapses.touched, first))
    shared = synapses.log_active.size == LANES
    log_q = load(synapses.log_active, 0 if shared else first)
    log_r = load(synapses.log_recovery, first)
    q = load(synapses.shared_q, 0) if shared else exp(log_q)
    r_m = exp(m * log_r)
    y = load(synapses.y, first)
    flowing = m * log_q > -50.0
    q_m = where(flowing, exp(m * log_q), 0.0) if bits(flowing) else splat(0.0)
    gap = _ratio(log_r) - q
    equal = fabs(gap) < 1e-9
    passed = where(equal, m * q_m, r_m - q_m) / where(equal, q, gap)
    log_f = load(synapses.log_facilitation, first)
    u = load(synapses.u, first)
    if bits(log_f < 0.0):
        u = u * exp(m * log_f)
    u = where((log_f == 0.0) & (m > 0.0), load(synapses.U, first), u)
    return y * q_m, load(synapses.z, first) * r_m + y * (1.0 - q) * passed, u, q


@inline
def seek(net: Net, thread: int, k: int, t: int) -> None:
    """Set the cursor of a spike in flight. The cursor follows from the step, so no checkpoint holds it."""
    synapses = net.synapses
    row = net.shares[thread].rows + net.spikes[k].neuron
    cursor = net.cursors[thread][k]
    cursor.next, cursor.end = synapses.rows[row], synapses.rows[row + 1]
    if net.spikes[k].mark < 0:  # the entry is for one synapse only: see `flight`
        synapse = -1 - net.spikes[k].mark
        cursor.next = max(cursor.next, synapse)
        cursor.end = min(cursor.end, synapse + 1)
    while cursor.next < cursor.end and synapses.delay[cursor.next] < t - net.spikes[k].step:
        cursor.next += 1
    cursor.due = net.spikes[k].step + synapses.delay[cursor.next] if cursor.next < cursor.end else NEVER


@inline
def deliver(net: Net, work: Workspace, thread: int, t: int) -> None:
    """All arrivals of step `t`. The synapses of a spike are fetched some spikes before its turn."""
    overall, cursors = net.globals[0], net.cursors[thread]
    ahead = overall.oldest
    for k in range(overall.oldest, overall.n_spikes):
        while ahead < min(k + 16, overall.n_spikes):
            if cursors[ahead].due == t:
                _fetch(net.synapses, cursors[ahead].next)
            ahead += 1
        if cursors[k].due == t:
            _arrive(net, work, thread, k, t)


@inline
def _fetch(synapses: Synapses, synapse: int) -> None:
    """An arrival would otherwise spend most of its time waiting for memory."""
    for place in (synapse, synapse + LANES - 1):
        for values in (
            synapses.y,
            synapses.z,
            synapses.u,
            synapses.A,
            synapses.U,
            synapses.log_recovery,
            synapses.log_facilitation,
        ):
            prefetch(values, place)
    prefetch(synapses.current_index, synapse)
    prefetch(synapses.touched, synapse)
    prefetch(synapses.delay, synapse)


@inline
def _arrive(net: Net, work: Workspace, thread: int, k: int, t: int) -> None:
    """Spike `k` reaches those of its synapses whose delay ends at `t`."""
    synapses = net.synapses
    neurons = net.neurons
    overall = net.globals[0]
    share = net.shares[thread]
    source = net.spikes[k].neuron
    cursor = net.cursors[thread][k]
    age = t - net.spikes[k].step
    count = LANES
    first, end = cursor.next, cursor.end
    while count == LANES:
        count = min(run_length(synapses.delay, first, age), end - first)
        y, z, u, q = _evolve(synapses, first, t)
        released = u * (1.0 - y - z)
        U = load(synapses.U, first)
        due = lane_numbers() < count
        store(synapses.y, first, where(due, y + released, load(synapses.y, first)))
        store(synapses.z, first, where(due, z, load(synapses.z, first)))
        new_u = u + U * (1.0 - u) if neurons.inhibitory[source] else U
        store(synapses.u, first, where(due, new_u, load(synapses.u, first)))
        store(synapses.touched, first, where(due, t, load(synapses.touched, first)))
        gained = load(synapses.A, first) * released * q
        store(work.lanes, 0, gained * 2.0 * load(synapses.w, first) if synapses.w.size else gained)
        for lane in range(count):
            current_index = at(synapses.current_index, first + lane)
            put(neurons.currents, current_index, at(neurons.currents, current_index) + at(work.lanes, lane))
        for synapse in range(first, first + count if synapses.w.size else 0):
            lag = (
                neurons.last_ms[synapses.current_index[synapse] % overall.stride] - neurons.last_ms[source]
                if overall.learns
                else 0.0
            )
            _learn(net, share, synapse, lag, t)
        first += count
    cursor.next = first
    cursor.due = net.spikes[k].step + synapses.delay[first] if first < end else NEVER


@inline
def learn_at_spike(net: Net, share: Share, neuron: int, t: int) -> None:
    """NeuroSim-TM takes neurons in order, so of this step's spikes only those of lower numbers count."""
    synapses, neurons = net.synapses, net.neurons
    for k in range(synapses.incoming_rows[neuron], synapses.incoming_rows[neuron + 1]):
        synapse = synapses.incoming[k]
        source = synapses.source[synapse]
        source_ms = neurons.last_ms[source]
        if source_ms == neurons.last_ms[neuron] and neurons.ids[source] > neurons.ids[neuron]:
            source_ms = neurons.before_ms[source]
        _learn(net, share, synapse, neurons.last_ms[neuron] - source_ms, t)


@inline
def _learn(net: Net, share: Share, synapse: int, lag_ms: float, t: int) -> None:
    """Apply STDP if it is on, for a target that fired `lag_ms` after the source, and follow the pulse."""
    synapses, overall = net.synapses, net.globals[0]
    if overall.learns:
        w = synapses.w[synapse]
        lag = lag_ms - synapses.delay_ms[synapse]
        if lag > 0:
            room = 1 - w if overall.multiplicative else 1.0
            w += overall.A_plus * room * math.exp(-lag / overall.tau_plus)
        elif lag < 0:
            w -= overall.A_minus * (w if overall.multiplicative else 1.0) * math.exp(lag / overall.tau_minus)
        wear.set_w(net, synapse, 0.0 if w < 1e-6 else min(w, 1.0), t)
    if overall.pulse_limit >= 0:
        wear.follow_pulse(net, share, synapse, t)


@kernel
def sum_resources(synapses: Synapses, t: int, out: np.ndarray) -> None:
    """Write the sums of y, z and u after step `t` to `out`, in fixed point, so that their order cannot matter.

    Each sum is two integers: the bits from the 30th up, and those below.
    """
    sums = (splat(0.0), splat(0.0), splat(0.0))
    out[:] = 0
    for first in range(0, synapses.y.size - LANES + 1, LANES):
        y, z, u, _ = _evolve(synapses, first, t)
        sums = (sums[0] + (y + _GRID - _GRID), sums[1] + (z + _GRID - _GRID), sums[2] + (u + _GRID - _GRID))
        if first % 512 == 0 or first + 2 * LANES > synapses.y.size:
            for k in range(3):
                whole = int(total(sums[k]) * FIXED_POINT)
                out[2 * k] += whole >> 30
                out[2 * k + 1] += whole & (2**30 - 1)
            sums = (splat(0.0), splat(0.0), splat(0.0))
