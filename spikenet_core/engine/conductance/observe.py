"""Recordings, taken from one block's workspace after its step. Nothing here changes the dynamics.

Sums over neurons are left per block, for `build_probes` to add up in a fixed order.
"""

import numpy as np

from spikenet_core.engine.arena import BLOCK, parameter_of
from spikenet_core.engine.conductance import moments
from spikenet_core.engine.conductance.moments import stride
from spikenet_core.engine.conductance.tables import (
    FIRST_TERM_ROW,
    I_AMPA,
    I_GABA,
    I_K,
    I_LEAK,
    LEAK_ROW,
    OLD_V_ROW,
    VOLTAGE,
    Net,
    Row,
    Workspace,
)
from spikenet_core.engine.jit import inline
from spikenet_core.engine.simd import LANES, at, fabs, load, put, splat, store, total


@inline
def keep_potentials(net: Net, rows: np.ndarray, population: Row, block: Row) -> None:
    """Before the step: copy those that `record` will need."""
    V = population.V + block.first
    if population.reads_rows:
        for i in range(0, block.count, LANES):
            store(rows, OLD_V_ROW * BLOCK + i, load(net.state, V + i))
    elif population.probe >= 0:
        probe = net.probes[np.uint64(population.probe)]
        for k in _sampled(net, probe, block):
            i = at(net.indices, probe.neurons + k) - block.first
            put(rows, OLD_V_ROW * BLOCK + i, at(net.state, V + i))


@inline
def _sampled(net: Net, probe: Row, block: Row) -> range:
    return range(at(net.indices, probe.bounds + block.index), at(net.indices, probe.bounds + block.index + 1))


@inline
def record(net: Net, work: Workspace, population: Row, block: Row, t: int, row: int) -> None:
    if population.probe >= 0:
        _sample_neurons(net, work.rows, population, block, t, row)
    if not population.reads_rows:
        return
    for k in range(population.first_term, population.stop_term):
        term, current = net.terms[k], (FIRST_TERM_ROW + k - population.first_term) * BLOCK
        if term.fused > 0:
            if term.probe >= 0 or term.moments >= 0 or population.lfp_count > 0:
                _fill_row(net, work.rows, term, block, current)
        elif population.category_sums >= 0 and term.category != I_K:
            sums = population.category_sums + term.category * stride(population.size) + block.first
            for i in range(0, block.count, LANES):
                store(net.state, sums + i, load(net.state, sums + i) + load(work.rows, current + i))
        if term.probe >= 0:
            _sample_term(net, work.rows, net.probes[term.probe], block, current, row)
        if term.moments >= 0:
            _statistics(net, work.rows, population, term, block, current, t, row)
    if population.lfp_count > 0:
        _local_field(net, work.rows, population, block, row)


@inline
def _fill_row(net: Net, rows: np.ndarray, term: Row, block: Row, current: int) -> None:
    """A fused term keeps no row, so its current is worked out again."""
    g, V_rev = term.g + block.first, parameter_of(net.constants, term.V_rev, 0)
    for i in range(0, block.count, LANES):
        store(rows, current + i, load(net.state, g + i) * (V_rev - load(rows, OLD_V_ROW * BLOCK + i)))


@inline
def _sample_neurons(net: Net, rows: np.ndarray, population: Row, block: Row, t: int, row: int) -> None:
    """A neuron's variables are gathered in row 0, in the order of their codes."""
    probe, indices, series = net.probes[np.uint64(population.probe)], net.indices, net.series[row]
    due = net.drive[row, probe.flag_column]
    for k in _sampled(net, probe, block):
        neuron = at(indices, probe.neurons + k)
        i, leak = neuron - block.first, population.stale_leak + neuron
        if due:
            _gather_currents(net, rows, population, neuron, i)
            if population.stale_leak >= 0:
                put(rows, I_LEAK, at(net.state, leak))
            column = probe.column + at(indices, probe.slots + k)
            for v in range(probe.n_variables):
                put(series, column + v * probe.count, at(rows, at(indices, probe.variables + v)))
        if population.stale_leak >= 0 and at(net.counters, population.ready + neuron) <= t + 1:
            put(net.state, leak, at(rows, LEAK_ROW * BLOCK + i))


@inline
def _gather_currents(net: Net, rows: np.ndarray, population: Row, neuron: int, i: int) -> None:
    V = at(rows, OLD_V_ROW * BLOCK + i)
    store(rows, 0, 0.0)
    put(rows, VOLTAGE, V)
    for k in range(population.stop_term - population.first_term):
        term = net.terms[np.uint64(population.first_term + k)]
        if term.fused > 0:
            current = at(net.state, term.g + neuron) * (parameter_of(net.constants, term.V_rev, 0) - V)
        else:
            current = at(rows, (FIRST_TERM_ROW + k) * BLOCK + i)
        put(rows, term.category, at(rows, term.category) + current)


@inline
def _sample_term(net: Net, rows: np.ndarray, probe: Row, block: Row, current: int, row: int) -> None:
    for k in _sampled(net, probe, block):
        i = net.indices[probe.neurons + k] - block.first
        net.series[row, probe.column + net.indices[probe.slots + k]] = rows[current + i]


@inline
def _statistics(
    net: Net, rows: np.ndarray, population: Row, term: Row, block: Row, current: int, t: int, row: int
) -> None:
    past = moments.history(net.state, term.moments, population.size, block.first, t)
    spread, count = moments.no_spread(), block.count
    for i in range(0, count, LANES):
        value = load(rows, current + i)
        moments.remember(net.state, past, i, value)
        spread = moments.widen(spread, i, count, value)
    moments.write(net.series[row], term.statistics_column + 2 * block.index, spread, count)


@inline
def _local_field(net: Net, rows: np.ndarray, population: Row, block: Row, row: int) -> None:
    for i in range(0, block.count, LANES):
        excitation, inhibition = splat(0.0), splat(0.0)
        for k in range(population.stop_term - population.first_term):
            category = net.terms[population.first_term + k].category
            if category == I_AMPA:
                excitation += load(rows, (FIRST_TERM_ROW + k) * BLOCK + i)
            elif category == I_GABA:
                inhibition += load(rows, (FIRST_TERM_ROW + k) * BLOCK + i)
        store(rows, i, fabs(excitation) + fabs(inhibition))
    for electrode in range(population.lfp_count):
        weights, field = (
            population.lfp_weights + electrode * stride(population.size) + block.first,
            splat(0.0),
        )
        for i in range(0, block.count, LANES):
            field += load(net.constants, weights + i) * load(rows, i)
        column = population.lfp_column + block.index * population.lfp_count + electrode
        net.series[row, column] = total(field)
