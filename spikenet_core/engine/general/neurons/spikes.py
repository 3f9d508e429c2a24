"""Which neurons spike in a step: refractory times, the perturbation, adaptation's jump and the runaway killer."""

import math

from spikenet_core.engine.general.shares import exchange
from spikenet_core.engine.general.tables import MEMBRANE, POISSON_NEURON, Net, Population, Workspace
from spikenet_core.engine.jit import inline, noise, on_demand
from spikenet_core.engine.jit.memory import BLOCK, NEVER, parameter, parameter_of
from spikenet_core.engine.jit.simd import LANES, bits, load, lowest_bit


@inline
def fire(net: Net, work: Workspace, p: int, t: int, chunk_step: int) -> bool:
    """Write down this share's spikes of population `p`. Returns False if one of its potentials is not finite."""
    population = net.populations[p]
    population.first_word = net.status[0].next_word
    net.refractory[chunk_step, p] = 0
    if population.kind == POISSON_NEURON:
        _fire_at_random(net, work, p, t, chunk_step)
    elif population.kind == MEMBRANE and not _record_crossed(net, p, t, chunk_step):
        return False
    if population.replay_count > 0:
        _replay(net, p, t, chunk_step)
    population.stop_word = net.status[0].next_word
    return True


@inline
def settle(net: Net, p: int, t: int) -> None:
    """Take the spikes of all shares. The perturbation drops the last one."""
    population = net.populations[p]
    exchange.read(net, t, p)
    any_spike = population.stop_spike > population.first_spike
    if any_spike and net.counters[population.perturbed] < population.perturb_step <= t:
        net.counters[population.perturbed] = t
        population.stop_spike = net.status[0].n_spikes = population.stop_spike - 1
        if population.first_neuron <= net.spikes[population.stop_spike].neuron < population.stop_neuron:
            population.stop_word -= exchange.WORDS
    if population.kill_window > 0:
        _watch_rate(net, population, t)


@inline
def _record_crossed(net: Net, p: int, t: int, chunk_step: int) -> bool:
    population = net.populations[p]
    for b in range(population.first_block, population.stop_block):
        block = net.blocks[b]
        net.refractory[chunk_step, p] += block.n_frozen
        for k in range(block.n_crossed):
            i = net.indices[block.crossed + k]
            if population.needs_finite_V and not math.isfinite(net.state[population.V + i]):
                return False
            _record_and_rest(net, t, p, i, chunk_step)
    return True


@inline
def _record_and_rest(net: Net, t: int, p: int, neuron: int, chunk_step: int) -> None:
    population = net.populations[p]
    steps = int(parameter_of(net.constants, population.refractory_steps, neuron))
    net.counters[population.ready + neuron] = min(t + max(steps, 1), NEVER)
    net.refractory[chunk_step, p] += steps > 0
    exchange.write(net, t, p, neuron)


@on_demand
def _fire_at_random(net: Net, work: Workspace, p: int, t: int, chunk_step: int) -> None:
    population = net.populations[p]
    factor = net.drive[chunk_step, population.rate_column]
    for first in range(population.first_neuron, population.stop_neuron, BLOCK):
        count = min(BLOCK, population.size - first)
        generators = population.generators + first // BLOCK * noise.WORDS
        noise.fill_bits(net.generators, generators, work.words, count)
        for i in range(0, count, LANES):
            chance = parameter(net.constants, population.chance, first + i) * factor
            firing = bits(noise.uniform(load(work.words, i)) < chance) & ((1 << min(LANES, count - i)) - 1)
            while firing:
                exchange.write(net, t, p, first + i + lowest_bit(firing))
                firing &= firing - 1


@on_demand
def _replay(net: Net, p: int, t: int, chunk_step: int) -> None:
    population = net.populations[p]
    while population.replay_count and net.indices[population.replay_steps] == t:
        neuron = net.indices[population.replay_neurons]
        is_own = population.first_neuron <= neuron < population.stop_neuron
        if is_own and population.kind != MEMBRANE:
            exchange.write(net, t, p, neuron)
        elif is_own and net.counters[population.ready + neuron] <= t:
            _record_and_rest(net, t, p, neuron, chunk_step)
        population.replay_steps += 1
        population.replay_neurons += 1
        population.replay_count -= 1


@on_demand
def adapt(net: Net, population: Population, t: int) -> None:
    is_in_window = population.window_start <= t < population.window_stop
    jump = population.window_dg_K if is_in_window else population.dg_K
    for word in range(population.first_word, population.stop_word, exchange.WORDS):
        i = exchange.neuron_at(net, word)
        net.state[population.g_K + i] += parameter_of(net.constants, jump, i)


@inline
def _watch_rate(net: Net, population: Population, t: int) -> None:
    """The history is a ring of counts, followed by their sum."""
    oldest = population.kill_history + t % population.kill_window
    total = population.kill_history + population.kill_window
    count = population.stop_spike - population.first_spike
    net.state[total] += count - net.state[oldest]
    net.state[oldest] = count
    if t > population.kill_after and net.state[total] / population.kill_divisor >= population.kill_rate_hz:
        net.status[0].is_killed = 1
