"""The commonest terms, which the membrane's loop computes itself.

That loop waits for the second-level cache, so their arithmetic costs it little, and their currents
never leave the registers. `build` picks them, whatever is recorded; `currents` computes all others.
"""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine.arena import parameter_of
from spikenet_core.engine.conductance.moments import stride
from spikenet_core.engine.conductance.tables import ADAPTATION, PERIOD, POISSON, Net, Row
from spikenet_core.engine.jit import inline
from spikenet_core.engine.simd import LANES, Vec, at, evens, load, odds, store


class Channel(NamedTuple):
    """A conductance of one block. In each step g becomes keep × g + what arrives, scaled by a and b."""

    g: int
    keep: float
    V_rev: float
    sums: int
    a: float
    b: float
    time_sums: int
    """Where recorded statistics add up its current."""


@inline
def channel(net: Net, population: Row, k: int, first: int, t: int) -> Channel:
    """Term `k`, for the block from neuron `first`. If `k` is −1, so is g."""
    if k < 0:
        return Channel(-1, 0.0, 0.0, 0, 0.0, 0.0, 0)
    term, constants = net.terms[np.uint64(k)], net.constants
    keep, a, b = term.keep, 0.0, 0.0
    if term.kind == ADAPTATION:
        keep = parameter_of(constants, adaptation_decay(term, t), 0)
    elif term.kind == POISSON:
        a = parameter_of(constants, term.weight, 0)
    else:
        a, b = pulse_scales(constants, term, t)
    time_sums = population.category_sums + term.category * stride(population.size) + first
    V_rev = parameter_of(constants, term.V_rev, 0)
    return Channel(term.g + first, keep, V_rev, term.sums + 2 * first, a, b, time_sums)


@inline
def adaptation_decay(term: Row, t: int) -> int:
    return term.window_decay if term.window_start <= t < term.window_stop else term.decay


@inline
def pulse_scales(constants: np.ndarray, term: Row, t: int) -> tuple[float, float]:
    powers = term.powers + 2 * (t % PERIOD)
    return at(constants, powers), at(constants, powers + 1)


@inline
def pulses_arriving(state: np.ndarray, sums: int, a: float, b: float, i: int) -> Vec:
    low, high = load(state, sums + 2 * i), load(state, sums + 2 * i + LANES)
    return a * evens(low, high) + b * odds(low, high)


@inline
def synaptic_current(state: np.ndarray, c: Channel, i: int, V: Vec, arriving: Vec, summed: np.int64) -> Vec:
    g = c.keep * load(state, c.g + i) + arriving
    store(state, c.g + i, g)
    current = g * (c.V_rev - V)
    if summed:
        store(state, c.time_sums + i, load(state, c.time_sums + i) + current)
    return current


@inline
def pulse_current(state: np.ndarray, c: Channel, i: int, V: Vec, summed: np.int64) -> Vec:
    return synaptic_current(state, c, i, V, pulses_arriving(state, c.sums, c.a, c.b, i), summed)


@inline
def adaptation_current(state: np.ndarray, c: Channel, i: int, V: Vec) -> Vec:
    g = c.keep * load(state, c.g + i)
    store(state, c.g + i, g)
    return g * (c.V_rev - V)
