"""Shuffled potentials and spike noise, as changes to what a population's step gives."""

import copy
import math

import numpy as np

from spikenet_core.engine.codegen.routine import Place, load
from spikenet_core.engine.general import tables
from spikenet_core.engine.general.layout import Fields, Layout
from spikenet_core.engine.general.neurons.membrane import Membrane
from spikenet_core.engine.general.neurons.terms import V
from spikenet_core.network import LIF
from spikenet_core.network.equations.expression import parameter, substituted, where
from spikenet_core.network.interventions import SpikeNoise
from spikenet_core.network.seeds import generator


def add_interventions(layout: Layout, cells: Membrane) -> Fields:
    population = cells.population
    row = Fields()
    seed = layout.seed if population.seed is None else population.seed
    if (shuffle := population.shuffle) is not None:
        row = {
            "shuffle_column": layout.add_flags(shuffle),
            "shuffle_order": layout.indices.array(
                shuffle.order(generator(seed, "shuffle", population.name), cells.size)
            ),
            "shuffle_shift": layout.state.add(cells.size),
        }
        # The currents are put in later, and so keep the old potential.
        shifted = V + load(Place("state", row["shuffle_shift"]))
        cells.after = substituted(cells.after, {("variable", "V"): shifted})
    if population.spike_noise is not None:
        assert isinstance(population.neuron, LIF)
        is_chosen = load(_chosen(layout, cells, copy.deepcopy(population.spike_noise), seed)) > 0.0
        cells.after["V"] = where(is_chosen, parameter(population.neuron.V_th) + 1.0, cells.after["V"])
    return row


def _chosen(layout: Layout, cells: Membrane, noise: SpikeNoise, seed: int) -> Place:
    """A row with 1 for each chosen neuron. Each step has a random stream of its own, so there is none to save."""
    size, name = cells.size, cells.population.name
    count = math.ceil(noise.fraction * size - 1e-9)

    def choices(first: int, stop: int) -> np.ndarray:
        chosen = np.zeros((stop - first, size))
        for step in noise.steps_between(first, stop, layout.dt_ms):
            neurons = generator(seed, "spike noise", name, step).choice(size, count, replace=False)
            chosen[step - first, neurons] = 1
        return chosen

    draw = {
        "kind": tables.GAUSSIAN,
        "mean": layout.constants.parameter(1.0),
        "mean_column": layout.add_schedule(choices, size),
        "std_column": 0,
        "groups": layout.indices.array(np.arange(size)),
    }
    return cells.add_draw(draw)
