"""The fields of a population's row that needs no generated code: its blocks, given spikes, and control."""

import numpy as np

from spikenet_core.engine.general import tables
from spikenet_core.engine.general.layout import Fields, Layout
from spikenet_core.engine.jit.memory import BLOCK
from spikenet_core.network import PoissonNeuron, Population, Replay
from spikenet_core.network.clock import to_steps
from spikenet_core.network.component import as_array
from spikenet_core.network.stored import row_slices
from spikenet_core.recording import Recording


def population_row(layout: Layout, population: Population, past: Recording | None) -> Fields:
    row: Fields = {
        "size": population.size,
        "perturbed": layout.counters.add(1, -1, (population.name, "perturbed_step")),
    }
    if population.perturb_ms is not None:
        row["perturb_step"] = to_steps(population.perturb_ms, layout.dt_ms)
    if isinstance(population.neuron, PoissonNeuron):
        row |= _poisson(layout, population, population.neuron)
    elif isinstance(population.neuron, Replay):
        row |= {"kind": tables.REPLAY} | _replay(layout, population.neuron)
    else:
        _add_blocks(layout, population)
    if population.imposed is not None:
        row |= _replay(layout, population.imposed)
    return row | _killer(layout, population, past)


def _add_blocks(layout: Layout, population: Population) -> None:
    layout.blocks += [
        {
            "population": len(layout.populations),
            "index": index,
            "first": index * BLOCK,
            "count": min(BLOCK, population.size - index * BLOCK),
            "share": share,
            "crossed": layout.indices.add(BLOCK),
        }
        for index, share in enumerate(layout.split.block_owners(population.name).tolist())
        if share in layout.split.local
    ]


def _poisson(layout: Layout, population: Population, neuron: PoissonNeuron) -> Fields:
    return {
        "kind": tables.POISSON_NEURON,
        "chance": layout.constants.parameter(as_array(neuron.rate_hz) * layout.dt_ms / 1000),
        "rate_column": layout.add_factor(neuron.timed(neuron.rate_factor, layout.n_steps, layout.dt_ms)),
        "generators": layout.add_generators(population.name, population.name, population.seed),
    }


def _replay(layout: Layout, neuron: Replay) -> Fields:
    steps, neurons = neuron.spikes(layout.dt_ms, layout.n_steps)
    to_come = steps >= layout.first_step
    return {
        "replay_steps": layout.indices.array(steps[to_come]),
        "replay_neurons": layout.indices.array(neurons[to_come]),
        "replay_count": to_come.sum(),
    }


def _killer(layout: Layout, population: Population, past: Recording | None) -> Fields:
    """The runaway killer's window is filled from the recorded spikes, so a branch may add or change a killer."""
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
        "kill_history": layout.state.array(np.append(history, history.sum())),
        "kill_rate_hz": killer.rate_hz,
        "kill_divisor": window * layout.dt_ms * 0.001 * population.size,
    }
