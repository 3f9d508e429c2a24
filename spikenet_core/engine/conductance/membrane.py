"""The membrane equation, and the search for potentials at threshold."""

import math

import numpy as np

from spikenet_core.engine.arena import BLOCK, parameter
from spikenet_core.engine.conductance import fused, moments
from spikenet_core.engine.conductance.tables import (
    EXPONENTIAL,
    INPUT_ROW,
    LEAK_ROW,
    ZERO_ROW,
    Net,
    Row,
    Workspace,
)
from spikenet_core.engine.jit import inline
from spikenet_core.engine.simd import (
    LANES,
    Vec,
    at,
    bits,
    count_bits,
    load,
    lowest_bit,
    put,
    splat,
    store,
    to_float,
    total,
    where,
)
from spikenet_core.engine.vector_math import exp


@inline
def integrate(net: Net, work: Workspace, population: Row, block: Row, t: int, row: int) -> None:
    """One Euler step for the neurons that are not refractory. Notes those that will spike at t + 1.

    A population's statistics are taken here too, while the values are in registers.
    """
    # With constants in place of the flags, the compiler makes lean loops for the commonest cases.
    if not population.plain:
        _integrate(net, work, population, block, t, row, np.int64(1), np.int64(population.V_moments >= 0))
    elif population.V_moments >= 0:
        _integrate(net, work, population, block, t, row, np.int64(0), np.int64(1))
    else:
        _integrate(net, work, population, block, t, row, np.int64(0), np.int64(0))


@inline
def _integrate(
    net: Net, work: Workspace, p: Row, block: Row, t: int, row: int, general: np.int64, statistics: np.int64
) -> None:
    state, constants, rows = net.state, net.constants, work.rows
    # Read once: the compiler cannot know that storing potentials leaves the tables alone.
    first, count, V_at, ready, bias = block.first, block.count, p.V, p.ready, p.bias
    codes = p.leak_gain, p.step_gain, p.V_lk, p.V_th
    g_lk, gain = parameter(constants, codes[0], first), parameter(constants, codes[1], first)
    V_lk, V_th = parameter(constants, codes[2], first), parameter(constants, codes[3], first)
    exponential, inputs = general and p.model == EXPONENTIAL, (INPUT_ROW if p.any_row else ZERO_ROW) * BLOCK
    sums = fused.channel(net, p, p.fused_sums, first, t)
    other_sums = fused.channel(net, p, p.other_fused_sums, first, t)
    poisson = fused.channel(net, p, p.fused_poisson, first, t)
    adaptation = fused.channel(net, p, p.fused_adaptation, first, t)
    keeps_leak = general and p.stale_leak >= 0
    V_past = I_past = moments.History(0, 0, 0.0)
    if statistics:
        V_past = moments.history(state, p.V_moments, p.size, first, t)
        I_past = moments.history(state, p.I_moments, p.size, first, t)
    V_spread = I_spread = moments.no_spread()
    k, check = 0, splat(0.0)
    while k < count:
        i = first + k
        if general:
            g_lk, gain = parameter(constants, codes[0], i), parameter(constants, codes[1], i)
            V_lk, V_th = parameter(constants, codes[2], i), parameter(constants, codes[3], i)
        # Those that take longest come last, which keeps the chain of additions off the critical path.
        V, current = load(state, V_at + i), load(rows, inputs + k) + parameter(constants, bias, i)
        if adaptation.g >= 0:
            current += fused.adaptation_current(state, adaptation, k, V)
        if poisson.g >= 0:
            arriving = to_float(load(work.half_words, k)) * poisson.a
            current += fused.synaptic_current(state, poisson, k, V, arriving, statistics)
        if not general or sums.g >= 0:
            current += fused.pulse_current(state, sums, k, V, statistics)
        if not general or other_sums.g >= 0:
            current += fused.pulse_current(state, other_sums, k, V, statistics)
        drop = V_lk - V
        if exponential:
            slope = parameter(constants, p.delta_T, i)
            drop += slope * exp((V - parameter(constants, p.V_T, i)) / slope)
        leak = g_lk * drop
        if keeps_leak:
            store(rows, LEAK_ROW * BLOCK + k, leak)
        free = load(net.counters, ready + i) <= t + 1
        moved = V + (leak + current) * gain
        _mark(work, k, free & (moved >= V_th), free)
        check += moved
        V = where(free, moved, V)
        store(state, V_at + i, V)
        if statistics:
            moments.remember(state, V_past, k, V)
            moments.remember(state, I_past, k, current)
            V_spread = moments.widen(V_spread, k, count, V)
            I_spread = moments.widen(I_spread, k, count, current)
        k += LANES
    if math.isfinite(total(check)):
        _list_marked(net, work, block)
    else:
        find_crossings(net, work, block, t + 1)
    if statistics:
        moments.write(net.series[row], p.V_column + 2 * block.index, V_spread, count)
        moments.write(net.series[row], p.I_column + 2 * block.index, I_spread, count)


@inline
def find_crossings(net: Net, work: Workspace, block: Row, t: int) -> None:
    """What `integrate` notes for step `t`, from the state alone.

    A potential that is not finite counts as a crossing, to be found at once.
    """
    population = net.populations[block.population]
    for k in range(0, block.count, LANES):
        i = block.first + k
        free = load(net.counters, population.ready + i) <= t
        V, V_th = load(net.state, population.V + i), parameter(net.constants, population.V_th, i)
        _mark(work, k, free ^ (free & (V_th > V) & (-math.inf < V)), free)
    _list_marked(net, work, block)


@inline
def _mark(work: Workspace, k: int, crossed: Vec, free: Vec) -> None:
    put(work.mark_bytes, k >> 3, bits(crossed))
    put(work.mark_bytes, (BLOCK + k) >> 3, bits(free))


@inline
def _list_marked(net: Net, work: Workspace, block: Row) -> None:
    position, n_free = block.crossed, 0
    for word in range((block.count + 63) >> 6):
        # Marks beyond a short block's end are another's.
        own = -1 if block.count >= 64 * (word + 1) else (1 << (block.count & 63)) - 1
        n_free += count_bits(at(work.marks, BLOCK // 64 + word) & own)
        crossed = at(work.marks, word) & own
        while crossed:
            put(net.indices, position, block.first + 64 * word + lowest_bit(crossed))
            position += 1
            crossed &= crossed - 1
    block.n_crossed, block.n_frozen = position - block.crossed, block.count - n_free
