"""Arrivals of spikes, and STDP.

Between arrivals a synapse takes m Euler steps in closed form. With q = 1 − dt/tau_I and
r = 1 − dt/tau_rec: y becomes y·qᵐ, and z becomes z·rᵐ + y(1 − q)(rᵐ − qᵐ)/(r − q).
"""

import math

import numpy as np

from spikenet_core.engine.jit import inline, kernel
from spikenet_core.engine.simd import (
    LANES,
    Vec,
    at,
    bits,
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
from spikenet_core.engine.tum.tables import NEVER, Net, Share, Synapses, Workspace
from spikenet_core.engine.vector_math import exp

FIXED_POINT = 2.0**43
_GRID = 2.0**9  # adding and subtracting it rounds to a multiple of 1 / FIXED_POINT


@inline
def _ratio(log_ratio: Vec) -> Vec:
    """exp, by a short series where the time constant is over 250 steps. No lane depends on another."""
    x = log_ratio
    near_one = 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    return where(x < -0.004, exp(x), near_one) if bits(x < -0.004) else near_one


@inline
def _evolve(s: Synapses, first: int, t: int) -> tuple[Vec, Vec, Vec, Vec]:
    """y, z and u of eight synapses after step `t`, and their q."""
    m = float(t) - to_float(load(s.touched, first))
    shared = s.log_active.size == LANES
    log_q = load(s.log_active, 0 if shared else first)
    log_r = load(s.log_recovery, first)
    q = load(s.shared_q, 0) if shared else exp(log_q)
    r_m = exp(m * log_r)
    y = load(s.y, first)
    flowing = m * log_q > -50.0
    q_m = where(flowing, exp(m * log_q), 0.0) if bits(flowing) else splat(0.0)
    gap = _ratio(log_r) - q
    equal = fabs(gap) < 1e-9
    passed = where(equal, m * q_m, r_m - q_m) / where(equal, q, gap)
    log_f = load(s.log_facilitation, first)
    u = load(s.u, first)
    if bits(log_f < 0.0):
        u = u * exp(m * log_f)
    u = where((log_f == 0.0) & (m > 0.0), load(s.U, first), u)
    return y * q_m, load(s.z, first) * r_m + y * (1.0 - q) * passed, u, q


@inline
def seek(net: Net, thread: int, k: int, t: int) -> None:
    """Set the cursor of a spike in flight. It follows from the step, so no checkpoint holds it."""
    s = net.synapses
    row = net.shares[thread].rows + net.spikes[k].neuron
    cursor = net.cursors[thread][k]
    cursor.next, cursor.end = s.rows[row], s.rows[row + 1]
    if net.spikes[k].mark < 0:  # it is for one synapse only: see `flight`
        synapse = -1 - net.spikes[k].mark
        cursor.next, cursor.end = max(cursor.next, synapse), min(cursor.end, synapse + 1)
    while cursor.next < cursor.end and s.delay[cursor.next] < t - net.spikes[k].step:
        cursor.next += 1
    cursor.due = net.spikes[k].step + s.delay[cursor.next] if cursor.next < cursor.end else NEVER


@inline
def deliver(net: Net, work: Workspace, thread: int, t: int) -> None:
    """All arrivals of step `t`. The synapses of a spike are fetched some spikes before its turn."""
    g, cursors = net.globals[0], net.cursors[thread]
    ahead = g.oldest
    for k in range(g.oldest, g.n_spikes):
        while ahead < min(k + 16, g.n_spikes):
            if cursors[ahead].due == t:
                _fetch(net.synapses, cursors[ahead].next)
            ahead += 1
        if cursors[k].due == t:
            _arrive(net, work, thread, k, t)


@inline
def _fetch(s: Synapses, synapse: int) -> None:
    """An arrival would otherwise spend most of its time waiting for memory."""
    for place in (synapse, synapse + LANES - 1):
        for values in (s.y, s.z, s.u, s.A, s.U, s.log_recovery, s.log_facilitation):
            prefetch(values, place)
    prefetch(s.slot, synapse)
    prefetch(s.touched, synapse)
    prefetch(s.delay, synapse)


@inline
def _arrive(net: Net, work: Workspace, thread: int, k: int, t: int) -> None:
    """Spike `k` reaches those of its synapses whose delay ends at `t`."""
    s = net.synapses
    n = net.neurons
    g = net.globals[0]
    share = net.shares[thread]
    source = net.spikes[k].neuron
    cursor = net.cursors[thread][k]
    age = t - net.spikes[k].step
    count = LANES
    first, end = cursor.next, cursor.end
    while count == LANES:
        count = min(run_length(s.delay, first, age), end - first)
        y, z, u, q = _evolve(s, first, t)
        released = u * (1.0 - y - z)
        U = load(s.U, first)
        due = lane_numbers() < count
        store(s.y, first, where(due, y + released, load(s.y, first)))
        store(s.z, first, where(due, z, load(s.z, first)))
        store(s.u, first, where(due, u + U * (1.0 - u) if n.inhibitory[source] else U, load(s.u, first)))
        store(s.touched, first, where(due, t, load(s.touched, first)))
        gained = load(s.A, first) * released * q
        store(work.lanes, 0, gained * 2.0 * load(s.w, first) if s.w.size else gained)
        for lane in range(count):
            slot = at(s.slot, first + lane)
            put(n.currents, slot, at(n.currents, slot) + at(work.lanes, lane))
        for synapse in range(first, first + count if s.w.size else 0):
            lag = n.last_ms[s.slot[synapse] % g.stride] - n.last_ms[source] if g.learns else 0.0
            _learn(net, share, synapse, lag, t)
        first += count
    cursor.next = first
    cursor.due = net.spikes[k].step + s.delay[first] if first < end else NEVER


@inline
def learn_at_spike(net: Net, share: Share, neuron: int, t: int) -> None:
    """NeuroSim-TM takes neurons in order, so of this step's spikes only those of lower numbers count."""
    s, n = net.synapses, net.neurons
    for k in range(s.incoming_rows[neuron], s.incoming_rows[neuron + 1]):
        synapse = s.incoming[k]
        source = s.source[synapse]
        too_late = n.last_ms[source] == n.last_ms[neuron] and n.ids[source] > n.ids[neuron]
        _learn(
            net,
            share,
            synapse,
            n.last_ms[neuron] - (n.before_ms[source] if too_late else n.last_ms[source]),
            t,
        )


@inline
def _learn(net: Net, share: Share, synapse: int, lag_ms: float, t: int) -> None:
    """Apply STDP if it is on, for a target that fired `lag_ms` after the source, and follow the pulse."""
    s, g = net.synapses, net.globals[0]
    if g.learns:
        w = s.w[synapse]
        lag = lag_ms - s.delay_ms[synapse]
        if lag > 0:
            w += g.A_plus * (1 - w if g.multiplicative else 1.0) * math.exp(-lag / g.tau_plus)
        elif lag < 0:
            w -= g.A_minus * (w if g.multiplicative else 1.0) * math.exp(lag / g.tau_minus)
        wear.set_w(net, synapse, 0.0 if w < 1e-6 else min(w, 1.0), t)
    if g.pulse_limit >= 0:
        wear.follow_pulse(net, share, synapse, t)


@kernel
def resources(s: Synapses, t: int, out: np.ndarray) -> None:
    """Write the sums of y, z and u after step `t` to `out`, in fixed point, so that their order cannot matter.

    Each sum is two integers: the bits from the 30th up, and those below.
    """
    sums = (splat(0.0), splat(0.0), splat(0.0))
    out[:] = 0
    for first in range(0, s.y.size - LANES + 1, LANES):
        y, z, u, _ = _evolve(s, first, t)
        sums = (sums[0] + (y + _GRID - _GRID), sums[1] + (z + _GRID - _GRID), sums[2] + (u + _GRID - _GRID))
        if first % 512 == 0 or first + 2 * LANES > s.y.size:
            for k in range(3):
                whole = int(total(sums[k]) * FIXED_POINT)
                out[2 * k] += whole >> 30
                out[2 * k + 1] += whole & (2**30 - 1)
            sums = (splat(0.0), splat(0.0), splat(0.0))
