"""Lay a whole case out in memory."""

import math
from typing import NamedTuple

import numpy as np

from spikenet_core.engine.general.build_connections import ConnectionBuilder
from spikenet_core.engine.general.build_inputs import (
    add_adaptation,
    add_frame_input,
    add_gaussian_input,
    add_poisson_input,
)
from spikenet_core.engine.general.build_interventions import add_interventions
from spikenet_core.engine.general.build_membrane import Membrane
from spikenet_core.engine.general.build_neurons import population_row
from spikenet_core.engine.general.build_probes import add_recordings
from spikenet_core.engine.general.layout import Fields, Layout
from spikenet_core.engine.general.split import Split
from spikenet_core.engine.general.tables import LONGEST_WINDOW
from spikenet_core.engine.jit.memory import padded
from spikenet_core.engine.parallel.ranks import Ranks
from spikenet_core.network import Case, Checkpoint, FrameInput, PoissonInput
from spikenet_core.network.case import input_name
from spikenet_core.network.equations.agreement import dynamics_of
from spikenet_core.network.inputs import Pathway
from spikenet_core.network.limits import require_memory, require_room_to_simulate
from spikenet_core.network.synapses import ConductanceSynapse


class Built(NamedTuple):
    layout: Layout
    connections: ConnectionBuilder
    membranes: dict[str, Membrane]
    names: list[str]
    """The populations' names, in the order of their rows."""
    window: int
    """The most steps that the parts run between two exchanges of spikes."""


def lay_out(
    case: Case, start: Checkpoint | None, retimed: set[str], threads: int, stepwise: bool, ranks: Ranks
) -> Built:
    require_room_to_simulate(case.n_listed_synapses + case.n_deferred_synapses, ranks.size)
    split = Split(case, ranks.size * threads, range(ranks.rank * threads, (ranks.rank + 1) * threads))
    layout = Layout.of(case, 0 if start is None else start.step, split)
    membranes = {
        name: Membrane(layout, population, dynamics)
        for name, population in case.populations.items()
        if (dynamics := dynamics_of(population, case.connections.values(), case.dt_ms)) is not None
    }
    connections = ConnectionBuilder(layout, case, membranes, ranks)
    saved = {} if start is None else start.state
    for population in case.populations.values():
        row = population_row(layout, population, None if start is None else start.recording)
        pathways: dict[str, Pathway] = {}
        for name, connection in case.connections.items():
            if connection.post != population.name:
                continue
            if not isinstance(connection.synapse, ConductanceSynapse):
                connections.add_events(connection)
                continue
            # What is queued cannot be turned back into pulses, so a stepwise connection stays so.
            queue_steps = len(saved.get(name, {}).get("queue", ())) // padded(population.size)
            if name in retimed and len(delays := saved[name].get("flight_delay", ())):
                queue_steps = int(np.max(delays)) + 1  # the spikes in flight keep their delays, in a queue
            connections.add_conductances(connection, stepwise or queue_steps > 0, queue_steps)
            pathways[name] = connection
        if population.name in membranes:
            row |= _membrane_fields(layout, membranes[population.name], pathways)
        layout.populations.append(row)
    require_memory(8 * layout.state.size, "The state of the neurons, with what is queued for them,")
    least = [synapses.min_delay for synapses in connections.synapses.values()]
    window = min([LONGEST_WINDOW - 1, *least]) + 1 if split.n_parts > 1 else 1
    _add_room(layout, connections, [membranes.get(name) for name in case.populations], window)
    return Built(layout, connections, membranes, list(case.populations), window)


def _add_room(
    layout: Layout, connections: ConnectionBuilder, membranes: list[Membrane | None], window: int
) -> None:
    """How many spikes and pulses a window can have."""
    for row, cells in zip(layout.populations, membranes, strict=True):
        interval = 1 if cells is None else max(1, int(cells.refractory_steps.min()))
        row["most_spikes"] = row["size"] * math.ceil(window / interval)
    for row in connections.rows:
        pre, steps = layout.populations[row["pre"]], row["pulse_steps"]
        row["most_pulses"] = pre["size"] * math.ceil(window / steps) if steps else pre["most_spikes"]


def _membrane_fields(layout: Layout, cells: Membrane, pathways: dict[str, Pathway]) -> Fields:
    population = cells.population
    row = {"first_draw": len(layout.draws)}
    for name, source in population.inputs.items():
        owner = input_name(population, name)
        if isinstance(source, PoissonInput):
            add_poisson_input(layout, owner, cells, source)
            pathways[owner] = source
        elif isinstance(source, FrameInput):
            add_frame_input(layout, owner, cells, source)
        else:
            add_gaussian_input(layout, owner, cells, source)
    if population.adaptation is not None:
        row |= add_adaptation(layout, cells, population.adaptation)
    row |= add_interventions(layout, cells)
    row |= add_recordings(layout, cells, pathways)
    return row | cells.fields() | {"stop_draw": len(layout.draws)}
