"""Runs the kernel in chunks."""

import numpy as np

from spikenet_core.engine.arena import BLOCK, aligned_zeros, padded
from spikenet_core.engine.conductance import tables
from spikenet_core.engine.conductance.build import lay_out
from spikenet_core.engine.conductance.build_membrane import state_name
from spikenet_core.engine.conductance.saving import Memory
from spikenet_core.engine.conductance.starting import initial_checkpoint
from spikenet_core.engine.conductance.step import advance
from spikenet_core.engine.protocol import Chunk, Outputs, not_finite
from spikenet_core.engine.rows import table, zeros
from spikenet_core.engine.threads import run_together
from spikenet_core.errors import SimulationError
from spikenet_core.network import Case, Checkpoint
from spikenet_core.network.checkpoint import State
from spikenet_core.network.clock import to_ms

BUFFER_BYTES = 1 << 21


class ConductanceEngine:
    def __init__(
        self, case: Case, start: Checkpoint | None, retimed: set[str], threads: int, stepwise: bool
    ) -> None:
        if start is None and case.initial_state:
            start = initial_checkpoint(case)
        layout, built, membranes = lay_out(case, start, retimed, threads, stepwise)
        self._layout, self._places, self.described = layout, built.places, layout.described
        self._names = list(case.populations)
        self._variables = {name: list(cells.variables) for name, cells in membranes.items()}
        learning = (case.connections[name] for name in built.places)
        self._pairs = {c.name: (c.source.copy(), c.target.copy()) for c in learning}
        columns = layout.drive_columns + layout.series_columns + len(self._names)
        steps = max(1, min(BUFFER_BYTES // (8 * columns), case.n_steps))
        memories = {
            name: getattr(layout, name).allocate()
            for name in ("constants", "state", "counters", "synapse_state", "outer_state")
        }
        net = tables.Net(
            populations=table(tables.Population, layout.populations),
            blocks=table(tables.Block, layout.blocks),
            draws=table(tables.Draw, layout.draws),
            connections=table(tables.Connection, built.rows),
            tiles=table(tables.Tile, built.tiles),
            probes=table(tables.Probe, layout.probes),
            statistics=table(tables.Statistic, layout.statistics),
            routines=layout.routines.allocate(memories | {"weights": built.weights}),
            constants=memories["constants"],
            indices=layout.indices.allocate(),
            state=memories["state"],
            counters=memories["counters"],
            generators=layout.generators.allocate(),
            poisson_tables=layout.poisson_tables.allocate(),
            weights=built.weights,
            targets=built.targets,
            delays=built.delays,
            pulses=zeros(tables.Pulse, 0),
            cursors=zeros(tables.Cursor, 0),
            late=zeros(tables.Late, 0),
            ledger_targets=aligned_zeros(built.ledger_size, np.uint16),
            ledger_amounts=aligned_zeros(2 * built.ledger_size, np.float64),
            drive=np.ones((steps, layout.drive_columns)),
            series=np.zeros((steps, layout.series_columns)),
            refractory=np.zeros((steps, len(self._names)), np.int32),
            spikes=zeros(tables.Spike, 2 * case.n_neurons + min(BUFFER_BYTES // 12, steps * case.n_neurons)),
            status=zeros(tables.Status, 1),
        )
        n_rows = max((cells.n_rows for cells in membranes.values()), default=tables.FIRST_FREE_ROW)
        most_targets = padded(min(case.n_neurons, tables.MAX_TILE))
        self._workspaces = [_workspace(n_rows, most_targets) for _ in range(threads)]
        self._memory = Memory(net, layout, built)
        if start is not None:
            self._memory.restore(case, start, retimed)

    def advance(self, first: int, stop: int) -> Chunk:
        stop = self._memory.prepare(first, min(stop, first + len(self._memory.net.drive)))
        net = self._memory.net
        for columns, schedule in self._layout.schedules:
            net.drive[: stop - first, columns] = schedule(first, stop)
        net.status["n_spikes"] = 0
        stop = run_together(
            len(self._workspaces), lambda k, team: advance(net, self._workspaces[k], first, stop, k, team)
        )
        self._require_finite(stop - 1)
        rows: Outputs = {}
        spikes = net.spikes[: net.status[0].n_spikes]
        for p, name in enumerate(self._names):
            own = spikes["population"] == p
            rows[name, "spike_step"], rows[name, "spike_neuron"] = spikes["step"][own], spikes["neuron"][own]
            rows[name, "refractory_count"] = net.refractory[: stop - first, p]
        for read in self._layout.series_readers:
            rows |= read(first, net.drive[: stop - first], net.series[: stop - first])
        return Chunk(stop, bool(net.status[0].is_killed), rows)

    def _require_finite(self, step: int) -> None:
        net, dt_ms = self._memory.net, self._layout.dt_ms
        for name, variables in self._variables.items():
            for variable in variables:
                values = self._memory.views[name, state_name(variable)]
                if np.isfinite(values).all():
                    continue
                population = net.populations[self._names.index(name)]
                if population.needs_finite_V:
                    raise not_finite(name, values, step, dt_ms)
                # A spike may overflow, as AdEx's can, and is then ended by its reset.
                is_wrong = ~np.isfinite(values)
                for block in net.blocks[population.first_block : population.stop_block]:
                    is_wrong[net.indices[block.crossed : block.crossed + block.n_crossed]] = False
                for neuron in np.flatnonzero(is_wrong)[:1]:
                    raise SimulationError(
                        f"By {to_ms(step + 1, dt_ms):g} ms, {variable} of neuron {neuron} of population {name!r} had "
                        f"become {values[neuron]}. Check its equations and their units, or make dt_ms smaller."
                    )

    def summary(self, step: int) -> Outputs:
        outputs: Outputs = {}
        for summarise in self._layout.summaries:
            outputs |= summarise(step)
        for name, places in self._places.items():
            outputs[name, "source"], outputs[name, "target"] = self._pairs[name]
            weights = outputs[name, "weight"] = self._memory.net.weights[places]
            for k in np.flatnonzero(~np.isfinite(weights))[:1]:
                raise SimulationError(
                    f"The weight of synapse {k} of connection {name!r} has become {weights[k]}. Check its statements."
                )
        return outputs

    def state(self, step: int) -> State:
        return self._memory.state(step)


def _workspace(n_rows: int, most_targets: int) -> tables.Workspace:
    rows = aligned_zeros(n_rows * BLOCK, np.float64)
    marks = rows[tables.MARK_ROW * BLOCK :].view(np.int64)
    return tables.Workspace(
        rows,
        rows.view(np.uint64),
        rows.view(np.uint32),
        marks,
        aligned_zeros(BLOCK, np.uint64),
        aligned_zeros(most_targets, np.uint16),
    )
