"""The fast delivery: a spike reaches each synapse twice, not once per step of its pulse.

During a pulse the open fraction s rises by q(1 − s) and decays by e in each step, so it nears
s* = qe/(1 − r) geometrically, with r = (1 − q)e. The k-th rise is then a + b·rᵏ, where
a = q(1 − s*) and b = q(s* − s₀). Each target keeps two sums: A of weight × a, and B of
weight × b·rᵏ. A pulse adds to both when it arrives, and takes away what is left when it ends.

The stored weights include the factor a, and are rounded so that A is exact (see `synapses`). B is
stored divided by r to the power of (step mod PERIOD), so it is rewritten once per period and
only read in between. A spike during a pulse waits for that pulse's end, which is what SpikeNet's
pulse counter amounts to. Double-exponential synapses use the same two sums for their slow and
fast parts, and never take away.

This module follows the pulses of the sources, and `arrivals` brings them to the targets.
"""

import math

from spikenet_core.engine.conductance.tables import Connection, Net, Population, Tile
from spikenet_core.engine.jit import inline
from spikenet_core.engine.simd import LANES, lane_numbers, load, splat, store, where


@inline
def start(net: Net, c: Connection, t: int) -> None:
    """Begin the pulses of this step, and forget the finished."""
    pre = net.populations[c.pre]
    if c.is_event:
        for k in range(pre.first_spike, pre.stop_spike):
            _append(net, c, net.spikes[k].neuron, t, 0.0)
    else:
        _begin_pulses(net, c, pre, t)
    c.head = _first_since(net, c, c.head, t - c.max_delay - c.pulse_steps)


@inline
def find_due(net: Net, c: Connection, t: int) -> None:
    """Find the pulses that arrive or end anywhere in this step."""
    c.first_ending = _first_since(net, c, c.first_ending, t - c.max_delay - c.pulse_steps)
    c.stop_ending = _first_since(net, c, c.stop_ending, t - c.min_delay - c.pulse_steps + 1)
    c.first_arriving = _first_since(net, c, c.first_arriving, t - c.max_delay)
    c.stop_arriving = _first_since(net, c, c.stop_arriving, t - c.min_delay + 1)


@inline
def _begin_pulses(net: Net, c: Connection, pre: Population, t: int) -> None:
    if c.n_waiting:
        for k in range(c.head, c.tail):
            source = net.pulses[c.first_pulse + (k & c.pulse_mask)].source
            if net.counters[c.waiting + source] and net.counters[c.pulse_end + source] <= t:
                net.counters[c.waiting + source] -= 1
                c.n_waiting -= 1
                _begin_pulse(net, c, source, t)
    for k in range(pre.first_spike, pre.stop_spike):
        source = net.spikes[k].neuron
        if net.counters[c.pulse_end + source] > t:
            net.counters[c.waiting + source] += 1
            c.n_waiting += 1
        else:
            _begin_pulse(net, c, source, t)


@inline
def _first_since(net: Net, c: Connection, k: int, step: int) -> int:
    """The first pulse from `k` on that began at `step` or later."""
    k = max(k, c.head)
    while k < c.tail and net.pulses[c.first_pulse + (k & c.pulse_mask)].start < step:
        k += 1
    return k


@inline
def _begin_pulse(net: Net, c: Connection, source: int, t: int) -> None:
    s = net.state[c.s_end + source] * math.exp((net.counters[c.pulse_end + source] - t) * c.decay_rate)
    net.state[c.s_end + source] = c.s_limit + (s - c.s_limit) * c.r_n
    net.counters[c.pulse_end + source] = t + c.pulse_steps
    _append(net, c, source, t, s)


@inline
def _append(net: Net, c: Connection, source: int, t: int, s: float) -> None:
    pulse = net.pulses[c.first_pulse + (c.tail & c.pulse_mask)]
    pulse.source = source
    pulse.start = t
    pulse.s = s
    c.tail += 1


@inline
def rescale(net: Net, tile: Tile) -> None:
    c = net.connections[tile.connection]
    sums = c.sums
    factors = where((lane_numbers() & 1) == 0, splat(c.a_period), c.b_period)
    for i in range(sums + 2 * tile.first, sums + 2 * tile.stop, LANES):
        store(net.state, i, load(net.state, i) * factors)
