"""Rings of spikes in flight.

A connection's ring has its sources' spikes, the oldest first, for as long as they can act. Each target range that
reads the ring has a cursor for each spike. A source's synapses are sorted by delay, so the cursor only moves forward.
"""

import numpy as np

from spikenet_core.engine.general.synapses.arrays import Arrays, arrays_of
from spikenet_core.engine.general.synapses.way import Saved, Way
from spikenet_core.engine.general.tables import END_OF_ROW, Cursor, Net, Pulse, Reader, Ring
from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.simd import LANES, at, prefetch

_SAVED = ("source", "start", "s")


def add_ring(way: Way, pulse_steps: int, saved: Saved) -> int:
    """Give the way's target ranges a ring that starts with the saved pulses. Returns its number."""
    rings = way.layout.rings
    for target_range in way.target_ranges:
        target_range["ring"] = len(rings)
    rings.append({"pre": way.pre, "pulse_steps": pulse_steps, "max_delay": way.synapses.max_delay})
    way.layout.in_flight.append(saved_pulses(saved))
    return len(rings) - 1


def describe_pulses(pulses: np.ndarray) -> Saved:
    return {f"pulse_{name}": pulses[name].copy() for name in _SAVED}


def saved_pulses(saved: Saved) -> np.ndarray:
    pulses = np.zeros(len(saved.get("pulse_s", ())), Pulse.dtype)
    for name in _SAVED if pulses.size else ():
        pulses[name] = saved[f"pulse_{name}"]
    return pulses


@inline
def pulse_at(net: Net, ring: Ring, k: int) -> Pulse:
    return net.pulses[np.uint64(ring.first + (k & ring.mask))]


@inline
def cursor_at(net: Net, own: Reader, k: int) -> Cursor:
    return net.cursors[np.uint64(own.cursors + (k & own.mask))]


@inline
def append(net: Net, ring: Ring, source: int, t: int, s: float) -> None:
    pulse = pulse_at(net, ring, ring.tail)
    pulse.source = source
    pulse.start = t
    pulse.s = s
    ring.tail += 1


@inline
def forget_finished(net: Net, ring: Ring, t: int) -> None:
    ring.head = first_since(net, ring, ring.head, t - ring.max_delay - ring.pulse_steps)


@inline
def first_since(net: Net, ring: Ring, k: int, step: int) -> int:
    """The first pulse from `k` on that began at `step` or later."""
    k = max(k, ring.head)
    while k < ring.tail and pulse_at(net, ring, k).start < step:
        k += 1
    return k


@inline
def catch_up(net: Net, own: Reader, t: int) -> None:
    """Set the cursors of new pulses, and find the pulses that may reach a synapse in step `t`."""
    ring = net.rings[np.uint64(own.ring)]
    for k in range(own.seen, ring.tail):
        pulse, cursor, arrays = pulse_at(net, ring, k), cursor_at(net, own, k), arrays_of(own)
        cursor.arriving = cursor.behind = at(net.indices, own.rows + pulse.source)
        cursor.stop = at(net.indices, own.rows + pulse.source + 1) - 1
        cursor.start = cursor.due = pulse.start
        if t - pulse.start > own.min_delay and own.n_delays:
            # The pulse comes from a checkpoint or from a ring that has grown, and has passed some synapses.
            cursor.arriving = skip(arrays.delays, cursor.arriving, min(t - pulse.start, END_OF_ROW))
        fetch(arrays, cursor.arriving, own.has_weights != 0, own.n_delays > 0)
        fetch_ahead(arrays, cursor.arriving, own.has_weights != 0, own.n_delays > 0)
    own.seen = ring.tail
    own.first_arriving = first_since(net, ring, own.first_arriving, t - own.max_delay)
    own.stop_arriving = first_since(net, ring, own.stop_arriving, t - own.min_delay + 1)


@inline
def skip(delays: np.ndarray, synapse: int, delay: int) -> int:
    """The first synapse from this one on that has at least this delay."""
    while at(delays, synapse) < delay:
        synapse += 1
    return synapse


@inline
def fetch(arrays: Arrays, synapse: int, has_weights: bool, has_delays: bool) -> None:
    prefetch(arrays.targets, synapse)
    if has_weights:
        prefetch(arrays.weights, synapse)
    if has_delays:
        prefetch(arrays.delays, synapse)


@inline
def fetch_ahead(arrays: Arrays, synapse: int, has_weights: bool, has_delays: bool) -> None:
    """Start bringing from main memory the synapses that the next step will need."""
    prefetch(arrays.targets, synapse + 4 * LANES)
    if has_delays:
        prefetch(arrays.delays, synapse + 6 * LANES)
    if has_weights:
        for k in range(1, 4):
            prefetch(arrays.weights, synapse + k * LANES)
