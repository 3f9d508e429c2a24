"""The currents into one block of neurons, but for the `fused`. Each term adds to a row of the workspace."""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine import noise
from spikenet_core.engine.arena import BLOCK, parameter
from spikenet_core.engine.conductance.fused import adaptation_decay, pulse_scales, pulses_arriving
from spikenet_core.engine.conductance.tables import (
    ADAPTATION,
    BIAS,
    CONDUCTANCE,
    FIRST_TERM_ROW,
    INPUT_ROW,
    POISSON,
    PULSE_SUMS,
    QUEUE,
    ZERO_ROW,
    Net,
    Row,
    Workspace,
)
from spikenet_core.engine.jit import inline
from spikenet_core.engine.simd import LANES, Vec, floor, load, splat, store, to_float
from spikenet_core.engine.vector_math import exp


class Place(NamedTuple):
    """Where a term finds the block's potentials and the sum so far, and whether to keep its own row."""

    V: int
    so_far: int
    own: int
    kept: bool


@inline
def compute(net: Net, work: Workspace, population: Row, block: Row, t: int, row: int) -> None:
    """Leaves the counts of the fused Poisson input in `work.half_words`."""
    if population.any_row or population.reads_rows:
        _compute_rows(net, work, population, block, t, row)
    if population.fused_poisson >= 0:
        _draw_counts(net, work, net.terms[population.fused_poisson], block)


@inline
def _compute_rows(net: Net, work: Workspace, population: Row, block: Row, t: int, row: int) -> None:
    so_far = ZERO_ROW * BLOCK
    for k in range(population.first_term, population.stop_term):
        term, own = net.terms[k], (FIRST_TERM_ROW + k - population.first_term) * BLOCK
        if term.fused > 0:
            continue
        place = Place(population.V + block.first, so_far, own, population.observed > 0)
        if term.kind == BIAS:
            for i in range(0, block.count * population.observed, LANES):
                store(work.rows, own + i, parameter(net.constants, term.mean, block.first + i))
            continue
        if term.kind == PULSE_SUMS:
            _from_pulse_sums(net, work.rows, term, block, place, t)
        elif term.kind == QUEUE:
            _from_queue(net, work.rows, term, block, place, t)
        elif term.kind == POISSON:
            _from_poisson(net, work, term, block, place, t, row)
        elif term.kind == ADAPTATION:
            _from_adaptation(net, work.rows, term, block, place, t)
        else:
            _from_gaussian(net, work, term, block, place, row)
        so_far = INPUT_ROW * BLOCK


@inline
def _give(rows: np.ndarray, place: Place, i: int, current: Vec) -> None:
    store(rows, INPUT_ROW * BLOCK + i, load(rows, place.so_far + i) + current)
    if place.kept:
        store(rows, place.own + i, current)


@inline
def _synaptic_current(
    state: np.ndarray, g_at: int, V: Vec, synapse: tuple[float, Vec, bool], arriving: Vec
) -> Vec:
    """Advance eight conductances, and return their currents."""
    keep, V_rev, nmda = synapse
    g = keep * load(state, g_at) + arriving
    store(state, g_at, g)
    if nmda:  # the magnesium block, with V rounded to SpikeNet's grid of 0.1 mV from −81 mV
        g = g / (1.0 + 0.33 * exp(-0.06 * (floor((V + 81.0) / 0.1 + 0.5) * 0.1 - 81.0)))
    return g * (V_rev - V)


@inline
def _synapse(net: Net, term: Row) -> tuple[float, Vec, bool]:
    return term.keep, parameter(net.constants, term.V_rev, 0), term.nmda > 0


@inline
def _from_pulse_sums(net: Net, rows: np.ndarray, term: Row, block: Row, place: Place, t: int) -> None:
    state, synapse = net.state, _synapse(net, term)
    g, sums = term.g + block.first, term.sums + 2 * block.first
    a, b = pulse_scales(net.constants, term, t)
    for i in range(0, block.count, LANES):
        arriving = pulses_arriving(state, sums, a, b, i)
        _give(rows, place, i, _synaptic_current(state, g + i, load(state, place.V + i), synapse, arriving))


@inline
def _from_queue(net: Net, rows: np.ndarray, term: Row, block: Row, place: Place, t: int) -> None:
    state, gain, synapse = net.state, term.gain, _synapse(net, term)
    g, due = term.g + block.first, term.queue + t % term.slots * term.stride + block.first
    for i in range(0, block.count, LANES):
        arriving = gain * load(state, due + i)
        store(state, due + i, 0.0)
        _give(rows, place, i, _synaptic_current(state, g + i, load(state, place.V + i), synapse, arriving))


@inline
def update_tables(net: Net, row: int) -> None:
    """Rebuild the Poisson tables whose rate has changed."""
    for term in net.terms:
        if term.table >= 0:
            mean = net.constants[term.mean >> 1] * net.drive[row, term.mean_column]
            if mean != term.table_mean:
                noise.build_poisson_table(net.poisson_tables, term.table, mean)
                term.table_mean = mean


@inline
def _draw_counts(net: Net, work: Workspace, term: Row, block: Row) -> None:
    count = block.count
    noise.fill_bits(net.generators, term.generators + block.index * noise.WORDS, work.words, (count + 1) // 2)
    noise.look_up_poisson(net.poisson_tables, term.table, work.half_words, count + -count % LANES)


@inline
def _from_poisson(net: Net, work: Workspace, term: Row, block: Row, place: Place, t: int, row: int) -> None:
    state, rows, first, count = net.state, work.rows, block.first, block.count
    generators = term.generators + block.index * noise.WORDS
    tabulated = term.table >= 0
    if tabulated:
        _draw_counts(net, work, term, block)
    else:
        for piece in range(term.pieces):
            noise.fill_bits(net.generators, generators, work.words, count)
            factor = net.drive[row, term.mean_column] / term.pieces
            for i in range(0, count, LANES):
                mean = parameter(net.constants, term.mean, first + i) * factor
                drawn = noise.poisson_counts(noise.uniform(load(work.words, i)), mean)
                store(rows, i, drawn + load(rows, i) if piece else drawn)
    weight, synapse = term.weight, _synapse(net, term)
    g, real_spikes = term.g + first, term.history >= 0
    in_pulse, oldest = term.sums + first, term.history + t % term.slots * term.stride + first
    for i in range(0, count, LANES):
        spikes = to_float(load(work.half_words, i)) if tabulated else load(rows, i)
        if real_spikes:
            begun = spikes
            spikes = load(state, in_pulse + i) + begun - load(state, oldest + i)
            store(state, in_pulse + i, spikes)
            store(state, oldest + i, begun)
        arriving = spikes * parameter(net.constants, weight, first + i)
        _give(rows, place, i, _synaptic_current(state, g + i, load(state, place.V + i), synapse, arriving))


@inline
def _from_adaptation(net: Net, rows: np.ndarray, term: Row, block: Row, place: Place, t: int) -> None:
    state, constants, first, g_at, V_K = net.state, net.constants, block.first, term.g, term.V_rev
    decay = adaptation_decay(term, t)
    for i in range(0, block.count, LANES):
        g = load(state, g_at + first + i) * parameter(constants, decay, first + i)
        store(state, g_at + first + i, g)
        _give(rows, place, i, g * (parameter(constants, V_K, first + i) - load(state, place.V + i)))


@inline
def _from_gaussian(net: Net, work: Workspace, term: Row, block: Row, place: Place, row: int) -> None:
    rows, constants, first, count = work.rows, net.constants, block.first, block.count
    mean, std, V_rev, groups = term.mean, term.std, term.V_rev, term.groups
    mean_factor = splat(net.drive[row, term.mean_column])
    std_factor = splat(net.drive[row, term.std_column])
    noisy, conductance = term.generators >= 0, term.kind == CONDUCTANCE
    if noisy:
        noise.fill_normal(
            net.generators, term.generators + block.index * noise.WORDS, work.words, rows, count
        )
    if groups >= 0:
        for i in range(count + -count % LANES):
            group = net.indices[groups + first + i]
            rows[place.own + i] = net.drive[row, term.mean_column + group]
            if noisy:
                rows[i] *= net.drive[row, term.std_column + group]
        std_factor = splat(1.0)
    for i in range(0, count, LANES):
        value = parameter(constants, mean, first + i) * (
            load(rows, place.own + i) if groups >= 0 else mean_factor
        )
        if noisy:
            value += parameter(constants, std, first + i) * std_factor * load(rows, i)
        if conductance:
            value *= parameter(constants, V_rev, first + i) - load(net.state, place.V + i)
        _give(rows, place, i, value)
