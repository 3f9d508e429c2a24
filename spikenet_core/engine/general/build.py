"""Lay a whole case out in memory."""

import math
from typing import NamedTuple

from spikenet_core.engine.general.delivery import WAYS
from spikenet_core.engine.general.layout import Fields, Layout
from spikenet_core.engine.general.neurons import inputs
from spikenet_core.engine.general.neurons.interventions import add_interventions
from spikenet_core.engine.general.neurons.membrane import Membrane
from spikenet_core.engine.general.neurons.populations import population_row
from spikenet_core.engine.general.probes.build import add_recordings
from spikenet_core.engine.general.shares.split import Split
from spikenet_core.engine.general.synapses.way import Plan, Way
from spikenet_core.engine.general.tables import LONGEST_WINDOW
from spikenet_core.engine.parallel.ranks import Ranks
from spikenet_core.network import Case, FrameInput, PoissonInput
from spikenet_core.network.case import input_name
from spikenet_core.network.equations.agreement import dynamics_of
from spikenet_core.network.inputs import Pathway
from spikenet_core.network.limits import require_memory, require_room_to_simulate
from spikenet_core.recording import Checkpoint


class Built(NamedTuple):
    layout: Layout
    ways: dict[str, Way]
    """How each connection delivers its spikes."""
    membranes: dict[str, Membrane]
    window: int
    """The most steps that the shares run between two exchanges of spikes."""


def lay_out(
    case: Case, start: Checkpoint | None, retimed: set[str], threads: int, stepwise: bool, ranks: Ranks
) -> Built:
    require_room_to_simulate(case.n_listed_synapses + case.n_deferred_synapses, ranks.size)
    split = Split(case, ranks.size * threads, range(ranks.rank * threads, (ranks.rank + 1) * threads))
    layout = Layout(case, 0 if start is None else start.step, split)
    membranes = {
        name: Membrane(layout, population, dynamics)
        for name, population in case.populations.items()
        if (dynamics := dynamics_of(population, case.connections.values(), case.dt_ms)) is not None
    }
    saved = {} if start is None else start.state
    ways: dict[str, Way] = {}
    for population in case.populations.values():
        row = population_row(layout, population, None if start is None else start.recording)
        incoming = {name: c for name, c in case.connections.items() if c.post == population.name}
        for name, connection in incoming.items():
            plan = Plan(connection, layout, membranes, ranks, saved.get(name, {}), name in retimed, stepwise)
            ways[name] = next(way for way in WAYS if way.suits(plan))(plan)
        if population.name in membranes:
            row |= _membrane_fields(layout, membranes[population.name], dict(incoming))
        layout.populations.append(row)
    require_memory(8 * layout.state.size, "The state of the neurons, with what is queued for them,")
    least = [way.synapses.min_delay for way in ways.values()]
    window = min([LONGEST_WINDOW - 1, *least]) + 1 if split.n_shares > 1 else 1
    _add_room(layout, [membranes.get(name) for name in case.populations], window)
    return Built(layout, ways, membranes, window)


def _add_room(layout: Layout, membranes: list[Membrane | None], window: int) -> None:
    """Work out how many spikes and pulses can begin in a window."""
    for row, cells in zip(layout.populations, membranes, strict=True):
        interval = 1 if cells is None else max(1, int(cells.refractory_steps.min()))
        row["most_spikes"] = row["size"] * math.ceil(window / interval)
    for ring in layout.rings:
        pre, steps = layout.populations[ring["pre"]], ring["pulse_steps"]
        ring["most_new"] = pre["size"] * math.ceil(window / steps) if steps else pre["most_spikes"]


def _membrane_fields(layout: Layout, cells: Membrane, pathways: dict[str, Pathway]) -> Fields:
    population = cells.population
    row = {"first_draw": len(layout.draws)}
    for name, source in population.inputs.items():
        owner = input_name(population, name)
        if isinstance(source, PoissonInput):
            inputs.add_poisson_input(layout, owner, cells, source)
            pathways[owner] = source
        elif isinstance(source, FrameInput):
            inputs.add_frame_input(layout, owner, cells, source)
        else:
            inputs.add_gaussian_input(layout, owner, cells, source)
    if population.adaptation is not None:
        row |= inputs.add_adaptation(layout, cells, population.adaptation)
    row |= add_interventions(layout, cells)
    row |= add_recordings(layout, cells, pathways)
    return row | cells.fields() | {"stop_draw": len(layout.draws)}
