"""Changes of w, and synapses that die after a number of pulses.

A pulse ends when the current falls below the threshold. That step is known in advance from
the decay, so a synapse in its last pulse waits for it in a heap.
"""

import math

from spikenet_core.engine.jit import inline, kernel
from spikenet_core.engine.jit.memory import NEVER
from spikenet_core.engine.jit.simd import LANES
from spikenet_core.engine.tum.tables import Net, Share

_SYNAPSE = 2**32 - 1


@inline
def _log_decay(net: Net, synapse: int) -> float:
    return net.synapses.log_active[synapse if net.synapses.log_active.size > LANES else 0]


@inline
def _current_per_w(net: Net, synapse: int, t: int) -> float:
    """The synapse's current in the step after `t`, divided by w."""
    synapses = net.synapses
    decay = math.exp((t + 1 - synapses.touched[synapse]) * _log_decay(net, synapse))
    return 2 * synapses.A[synapse] * synapses.y[synapse] * decay


@inline
def set_w(net: Net, synapse: int, w: float, t: int) -> None:
    """A new w scales the current that is still flowing."""
    synapses = net.synapses
    change = (w - synapses.w[synapse]) * _current_per_w(net, synapse, t)
    net.neurons.currents[synapses.current_index[synapse]] += change
    synapses.w[synapse] = w


@inline
def follow_pulse(net: Net, share: Share, synapse: int, t: int) -> None:
    """After a change of the current in step `t`: count a pulse that had ended, and find the next end."""
    synapses, overall = net.synapses, net.globals[0]
    if synapses.pulse_end[synapse] <= t:
        synapses.pulses[synapse] += 1
        synapses.pulse_end[synapse] = NEVER
    current = synapses.w[synapse] * _current_per_w(net, synapse, t)
    if current >= overall.threshold:
        steps_above = math.log(overall.threshold / current) / _log_decay(net, synapse)
        synapses.pulse_end[synapse] = min(t + 2 + int(min(steps_above, NEVER)), NEVER - 1)
    elif synapses.pulse_end[synapse] != NEVER:
        synapses.pulse_end[synapse] = t + 1
    _schedule(net, share, synapse, t)


@inline
def _schedule(net: Net, share: Share, synapse: int, t: int) -> None:
    synapses = net.synapses
    left = net.globals[0].pulse_limit - net.synapses.pulses[synapse]
    if left > 1 or not net.neurons.pulse_limited[synapses.source[synapse]]:
        return
    due = max(t + 1, synapses.pulse_end[synapse]) if left == 1 else t + 1
    if due != NEVER:
        if synapses.heap_place[synapse] < 0:
            synapses.heap_place[synapse] = share.heap_size
            share.heap_size += 1
        _settle(net, share, synapses.heap_place[synapse], due << 32 | synapse)


@inline
def _settle(net: Net, share: Share, place: int, key: int) -> None:
    """Move `key` from `place` up or down to where it belongs."""
    heap = net.synapses.heap[share.first : share.stop]
    places = net.synapses.heap_place
    while True:
        other = (place - 1) // 2
        if place == 0 or heap[other] < key:
            other = 2 * place + 1
            if other + 1 < share.heap_size and heap[other + 1] < heap[other]:
                other += 1
            if other >= share.heap_size or key < heap[other]:
                break
        heap[place] = heap[other]
        places[heap[place] & _SYNAPSE] = place
        place = other
    heap[place] = key
    places[key & _SYNAPSE] = place


@inline
def kill_due(net: Net, share: Share, t: int) -> None:
    synapses = net.synapses
    while share.heap_size and synapses.heap[share.first] >> 32 <= t:
        synapse = synapses.heap[share.first] & _SYNAPSE
        share.heap_size -= 1
        _settle(net, share, 0, synapses.heap[share.first + share.heap_size])
        synapses.heap_place[synapse] = -1
        if synapses.w[synapse]:
            set_w(net, synapse, 0.0, t)
            synapses.deaths[2 * share.first + share.n_deaths] = t << 32 | synapse
            share.n_deaths += 1


@kernel
def schedule_all(net: Net, t: int, fresh: bool) -> None:
    """Fill the heaps after step `t`. If `fresh`, the pulses that the initial y makes are found first."""
    for share in net.shares:
        for synapse in range(share.first, share.stop):
            if fresh:
                follow_pulse(net, share, synapse, t)
            else:
                _schedule(net, share, synapse, t)
