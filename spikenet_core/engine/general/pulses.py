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

from spikenet_core.engine.general.tables import Connection, Net, Population, TargetRange
from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.simd import LANES, lane_numbers, load, splat, store, where


@inline
def start(net: Net, connection: Connection, t: int) -> None:
    """Begin the pulses of this step, and forget the finished."""
    pre = net.populations[connection.pre]
    if connection.is_event:
        for k in range(pre.first_spike, pre.stop_spike):
            _append(net, connection, net.spikes[k].neuron, t, 0.0)
    else:
        _begin_pulses(net, connection, pre, t)
    connection.head = _first_since(
        net, connection, connection.head, t - connection.max_delay - connection.pulse_steps
    )


@inline
def find_due(net: Net, connection: Connection, t: int) -> None:
    """Find the pulses that arrive or end anywhere in this step."""
    connection.first_ending = _first_since(
        net, connection, connection.first_ending, t - connection.max_delay - connection.pulse_steps
    )
    connection.stop_ending = _first_since(
        net, connection, connection.stop_ending, t - connection.min_delay - connection.pulse_steps + 1
    )
    connection.first_arriving = _first_since(
        net, connection, connection.first_arriving, t - connection.max_delay
    )
    connection.stop_arriving = _first_since(
        net, connection, connection.stop_arriving, t - connection.min_delay + 1
    )


@inline
def _begin_pulses(net: Net, connection: Connection, pre: Population, t: int) -> None:
    if connection.n_waiting:
        for k in range(connection.head, connection.tail):
            source = net.pulses[connection.first_pulse + (k & connection.pulse_mask)].source
            if net.counters[connection.waiting + source] and net.counters[connection.pulse_end + source] <= t:
                net.counters[connection.waiting + source] -= 1
                connection.n_waiting -= 1
                _begin_pulse(net, connection, source, t)
    for k in range(pre.first_spike, pre.stop_spike):
        source = net.spikes[k].neuron
        if net.counters[connection.pulse_end + source] > t:
            net.counters[connection.waiting + source] += 1
            connection.n_waiting += 1
        else:
            _begin_pulse(net, connection, source, t)


@inline
def _first_since(net: Net, connection: Connection, k: int, step: int) -> int:
    """The first pulse from `k` on that began at `step` or later."""
    k = max(k, connection.head)
    while (
        k < connection.tail and net.pulses[connection.first_pulse + (k & connection.pulse_mask)].start < step
    ):
        k += 1
    return k


@inline
def _begin_pulse(net: Net, connection: Connection, source: int, t: int) -> None:
    s = net.state[connection.s_end + source] * math.exp(
        (net.counters[connection.pulse_end + source] - t) * connection.decay_rate
    )
    net.state[connection.s_end + source] = connection.s_limit + (s - connection.s_limit) * connection.r_n
    net.counters[connection.pulse_end + source] = t + connection.pulse_steps
    _append(net, connection, source, t, s)


@inline
def _append(net: Net, connection: Connection, source: int, t: int, s: float) -> None:
    pulse = net.pulses[connection.first_pulse + (connection.tail & connection.pulse_mask)]
    pulse.source = source
    pulse.start = t
    pulse.s = s
    connection.tail += 1


@inline
def rescale(net: Net, target_range: TargetRange) -> None:
    connection = net.connections[target_range.connection]
    sums = connection.sums
    factors = where((lane_numbers() & 1) == 0, splat(connection.a_period), connection.b_period)
    for i in range(sums + 2 * target_range.first, sums + 2 * target_range.stop, LANES):
        store(net.state, i, load(net.state, i) * factors)
