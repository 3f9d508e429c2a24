"""Table rows for populations."""

import numpy as np

from spikenet_core.engine.arena import BLOCK
from spikenet_core.engine.conductance import tables
from spikenet_core.engine.conductance.layout import Fields, Layout
from spikenet_core.engine.noise import seed_generators
from spikenet_core.network import LIF, ExponentialLIF, PoissonNeuron, Population, RandomV, Recording, Replay
from spikenet_core.network.clock import to_step_array, to_steps
from spikenet_core.network.component import as_array
from spikenet_core.network.recording import row_slices
from spikenet_core.network.seeds import generator


def population_row(layout: Layout, population: Population, past: Recording | None) -> Fields:
    row: Fields = {
        "size": population.size,
        "perturbed": layout.counters.add(1, -1, (population.name, "perturbed_step")),
        "first_block": len(layout.blocks),
    }
    if population.perturb_ms is not None:
        row["perturb_step"] = to_steps(population.perturb_ms, layout.dt_ms)
    row |= _MODELS[population.neuron.kind()](layout, population, population.neuron)
    return row | _killer(layout, population, past) | {"stop_block": len(layout.blocks)}


def add_generators(layout: Layout, owner: str, size: int, seed: int | None) -> int:
    """Generators are named after their seed, so that a branch with a new seed starts new ones."""
    seed = layout.seed if seed is None else seed
    words = seed_generators(seed, size, owner)
    return layout.generators.add(words.size, words, (owner, f"generators_{seed}"))


def _leaky(layout: Layout, population: Population, neuron: LIF) -> Fields:
    name, size, parameter = population.name, population.size, layout.constants.parameter
    if isinstance(start := population.initial_V, RandomV):
        seed = layout.seed if population.seed is None else population.seed
        start = start.draw(generator(seed, "initial_V", name), neuron, size)
    bounds = layout.thread_bounds(size)
    layout.blocks += [
        {
            "population": len(layout.populations),
            "index": first // BLOCK,
            "first": first,
            "count": min(BLOCK, size - first),
            "thread": np.searchsorted(bounds, first, side="right") - 1,
            "crossed": layout.indices.add(BLOCK),
        }
        for first in range(0, size, BLOCK)
    ]
    refractory_ms = np.minimum(as_array(neuron.tau_ref), tables.NEVER * layout.dt_ms)
    return {
        "model": tables.LEAKY,
        "V": layout.state.add(size, as_array(neuron.V_lk if start is None else start), (name, "V")),
        # The lanes that fill the last vector are refractory for ever.
        "ready": layout.counters.add(size, 0, (name, "ready_step"), pad=tables.NEVER),
        "leak_gain": parameter(as_array(neuron.g_lk)),
        "step_gain": parameter(layout.dt_ms / as_array(neuron.Cm)),
        "V_lk": parameter(as_array(neuron.V_lk)),
        "V_th": parameter(as_array(neuron.V_th)),
        "V_rt": parameter(as_array(neuron.V_rt)),
        "refractory_steps": parameter(to_step_array(refractory_ms, layout.dt_ms)),
    }


def _exponential(layout: Layout, population: Population, neuron: ExponentialLIF) -> Fields:
    return _leaky(layout, population, neuron) | {
        "model": tables.EXPONENTIAL,
        "V_T": layout.constants.parameter(as_array(neuron.V_T)),
        "delta_T": layout.constants.parameter(as_array(neuron.delta_T)),
    }


def _poisson(layout: Layout, population: Population, neuron: PoissonNeuron) -> Fields:
    return {
        "model": tables.POISSON_NEURON,
        "chance": layout.constants.parameter(as_array(neuron.rate_hz) * layout.dt_ms / 1000),
        "rate_column": layout.add_factor(neuron.rate_factor),
        "generators": add_generators(layout, population.name, population.size, population.seed),
    }


def _replay(layout: Layout, population: Population, neuron: Replay) -> Fields:
    steps, neurons = neuron.spikes(layout.dt_ms, layout.n_steps)
    to_come = steps >= layout.first_step
    return {
        "model": tables.REPLAY,
        "replay_steps": layout.indices.array(steps[to_come]),
        "replay_neurons": layout.indices.array(neurons[to_come]),
        "replay_count": to_come.sum(),
    }


_MODELS: dict = {LIF: _leaky, ExponentialLIF: _exponential, PoissonNeuron: _poisson, Replay: _replay}


def _killer(layout: Layout, population: Population, past: Recording | None) -> Fields:
    """Its window is filled from the spikes recorded so far, so a branch may add or change it."""
    killer = population.killer
    if killer is None or (window := to_steps(killer.window_ms, layout.dt_ms)) >= layout.n_steps:
        return {}
    history = np.zeros(window, np.int64)
    if past is not None and population.name in past.populations:
        stored = past[population.name].stored["spike_step"]
        for rows in row_slices(stored):
            steps = stored[rows]
            history += np.bincount(steps[steps >= past.n_steps - window] % window, minlength=window)
    return {
        "kill_window": window,
        "kill_after": max(window, to_steps(killer.min_ms, layout.dt_ms)),
        "kill_history": layout.indices.array(np.append(history, history.sum())),
        "kill_rate_hz": killer.rate_hz,
        "kill_divisor": window * layout.dt_ms * 0.001 * population.size,
    }
