"""Which neurons spike in a step: refractory times, the perturbation, adaptation's jump and the runaway killer."""

import math

from spikenet_core.engine import noise
from spikenet_core.engine.arena import BLOCK, parameter, parameter_of
from spikenet_core.engine.conductance.tables import (
    MEMBRANE,
    NEVER,
    POISSON_NEURON,
    Net,
    Population,
    Workspace,
)
from spikenet_core.engine.jit import inline
from spikenet_core.engine.simd import LANES, bits, load, lowest_bit


@inline
def fire(net: Net, work: Workspace, p: int, t: int, row: int) -> bool:
    """Record the spikes of population `p`. False if one of its potentials is not finite."""
    population = net.populations[p]
    population.first_spike = net.status[0].n_spikes
    net.refractory[row, p] = 0
    if population.kind == POISSON_NEURON:
        _fire_at_random(net, work, p, t, row)
    elif population.kind == MEMBRANE and not _record_crossed(net, p, t, row):
        return False
    if population.replay_count > 0:
        _replay(net, p, t, row)
    any_spike = net.status[0].n_spikes > population.first_spike
    if any_spike and net.counters[population.perturbed] < population.perturb_step <= t:
        net.counters[population.perturbed] = t
        net.status[0].n_spikes -= 1
    population.stop_spike = net.status[0].n_spikes
    if population.g_K >= 0:
        _adapt(net, population, t)
    if population.kill_window > 0:
        _watch_rate(net, population, t)
    return True


@inline
def _record(net: Net, t: int, p: int, neuron: int) -> None:
    spike = net.spikes[net.status[0].n_spikes]
    spike.step, spike.population, spike.neuron = t, p, neuron
    net.status[0].n_spikes += 1


@inline
def _record_crossed(net: Net, p: int, t: int, row: int) -> bool:
    population = net.populations[p]
    for b in range(population.first_block, population.stop_block):
        block = net.blocks[b]
        net.refractory[row, p] += block.n_frozen
        for k in range(block.n_crossed):
            i = net.indices[block.crossed + k]
            if population.needs_finite_V and not math.isfinite(net.state[population.V + i]):
                return False
            _record_and_rest(net, t, p, i, row)
    return True


@inline
def _record_and_rest(net: Net, t: int, p: int, neuron: int, row: int) -> None:
    population = net.populations[p]
    steps = int(parameter_of(net.constants, population.refractory_steps, neuron))
    net.counters[population.ready + neuron] = min(t + max(steps, 1), NEVER)
    net.refractory[row, p] += steps > 0
    _record(net, t, p, neuron)


@inline
def _fire_at_random(net: Net, work: Workspace, p: int, t: int, row: int) -> None:
    population = net.populations[p]
    factor = net.drive[row, population.rate_column]
    for first in range(0, population.size, BLOCK):
        count = min(BLOCK, population.size - first)
        noise.fill_bits(
            net.generators, population.generators + first // BLOCK * noise.WORDS, work.words, count
        )
        for i in range(0, count, LANES):
            chance = parameter(net.constants, population.chance, first + i) * factor
            firing = bits(noise.uniform(load(work.words, i)) < chance) & ((1 << min(LANES, count - i)) - 1)
            while firing:
                _record(net, t, p, first + i + lowest_bit(firing))
                firing &= firing - 1


@inline
def _replay(net: Net, p: int, t: int, row: int) -> None:
    population = net.populations[p]
    while population.replay_count and net.indices[population.replay_steps] == t:
        neuron = net.indices[population.replay_neurons]
        if population.kind != MEMBRANE:
            _record(net, t, p, neuron)
        elif net.counters[population.ready + neuron] <= t:
            _record_and_rest(net, t, p, neuron, row)
        population.replay_steps += 1
        population.replay_neurons += 1
        population.replay_count -= 1


@inline
def _adapt(net: Net, population: Population, t: int) -> None:
    jump = (
        population.window_dg_K if population.window_start <= t < population.window_stop else population.dg_K
    )
    for k in range(population.first_spike, population.stop_spike):
        i = net.spikes[k].neuron
        net.state[population.g_K + i] += parameter_of(net.constants, jump, i)


@inline
def _watch_rate(net: Net, population: Population, t: int) -> None:
    """The history is a ring of counts, followed by their sum."""
    slot, total = (
        population.kill_history + t % population.kill_window,
        population.kill_history + population.kill_window,
    )
    count = population.stop_spike - population.first_spike
    net.indices[total] += count - net.indices[slot]
    net.indices[slot] = count
    if t > population.kill_after and net.indices[total] / population.kill_divisor >= population.kill_rate_hz:
        net.status[0].is_killed = 1
