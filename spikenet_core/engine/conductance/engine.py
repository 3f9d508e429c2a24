"""Runs the kernel in chunks, and moves its state in and out."""

import numpy as np

from spikenet_core.engine.arena import BLOCK, aligned_zeros, records
from spikenet_core.engine.conductance import branching, tables
from spikenet_core.engine.conductance.build import lay_out
from spikenet_core.engine.conductance.step import advance
from spikenet_core.engine.protocol import Chunk, Outputs, not_finite
from spikenet_core.engine.threads import run_together
from spikenet_core.network import Case, Checkpoint
from spikenet_core.network.checkpoint import State

BUFFER_BYTES = 1 << 21
NO_PULSES = np.empty(0, tables.PULSE)


class ConductanceEngine:
    def __init__(
        self, case: Case, start: Checkpoint | None, retimed: set[str], threads: int, stepwise: bool
    ) -> None:
        layout, built = self._layout, self._built = lay_out(case, start, retimed, threads, stepwise)
        self._names = list(case.populations)
        learning = (case.connections[name] for name in built.places)
        self._pairs = {c.name: (c.source.copy(), c.target.copy()) for c in learning}
        columns = layout.drive_columns + layout.series_columns + len(self._names)
        steps = max(1, min(BUFFER_BYTES // (8 * columns), case.n_steps))
        self.net = tables.Net(
            populations=records(tables.POPULATION, layout.populations),
            blocks=records(tables.BLOCK_ROW, layout.blocks),
            terms=records(tables.TERM, layout.terms),
            connections=records(tables.CONNECTION, built.rows),
            tiles=records(tables.TILE, built.tiles),
            probes=records(tables.PROBE, layout.probes),
            constants=layout.constants.allocate(),
            indices=layout.indices.allocate(),
            state=layout.state.allocate(),
            counters=layout.counters.allocate(),
            generators=layout.generators.allocate(),
            poisson_tables=layout.poisson_tables.allocate(),
            weights=built.weights,
            targets=built.targets,
            delays=built.delays,
            pulses=NO_PULSES,
            cursors=np.empty(0, tables.CURSOR),
            ledger_targets=aligned_zeros(built.ledger_size, np.uint16),
            ledger_amounts=aligned_zeros(2 * built.ledger_size, np.float64),
            drive=np.ones((steps, layout.drive_columns)),
            series=np.zeros((steps, layout.series_columns)),
            refractory=np.zeros((steps, len(self._names)), np.int32),
            spikes=np.empty((2 * case.n_neurons + BUFFER_BYTES // 12, 3), np.int32),
            status=aligned_zeros(8, np.int64),
        )
        most_terms = max(row["stop_term"] - row["first_term"] for row in layout.populations)
        self._workspaces = [_workspace(most_terms) for _ in range(threads)]
        self._views = layout.state.views | layout.counters.views | layout.generators.views
        self._place_pulses([NO_PULSES] * len(built.names))
        self._late: dict[int, branching.LateArrivals] = {}
        if start is not None:
            self._restore(case, start, retimed)

    def advance(self, first: int, stop: int) -> Chunk:
        stop = min(stop, first + len(self.net.drive))
        for k, late in self._late.items() if stop > first else ():
            sums = self._views[self._built.names[k], "sums"]
            stop = min(stop, late.deliver(sums, self._built.kinetics[k], first))
        for columns, schedule in self._layout.schedules:
            self.net.drive[: stop - first, columns] = schedule(first, stop)
        if self._pulses_need_room():
            self._place_pulses(self._pulses_in_flight())
        net = self.net
        net.status[tables.N_SPIKES] = 0
        stop = run_together(
            len(self._workspaces), lambda k, team: advance(net, self._workspaces[k], first, stop, k, team)
        )
        self._require_finite(stop - 1)
        rows: Outputs = {}
        spikes = net.spikes[: net.status[tables.N_SPIKES]]
        for p, name in enumerate(self._names):
            own = spikes[:, 1] == p
            rows[name, "spike_step"], rows[name, "spike_neuron"] = spikes[:, 0][own], spikes[:, 2][own]
            rows[name, "refractory_count"] = net.refractory[: stop - first, p]
        for read in self._layout.series_readers:
            rows |= read(first, net.drive[: stop - first], net.series[: stop - first])
        return Chunk(stop, bool(net.status[tables.KILLED]), rows)

    def _require_finite(self, step: int) -> None:
        for name in self._names:
            V = self._views.get((name, "V"), np.zeros(1))
            if not np.isfinite(V).all():
                raise not_finite(name, V, step, self._layout.dt_ms)

    def summary(self, step: int) -> Outputs:
        outputs: Outputs = {}
        for summarise in self._layout.summaries:
            outputs |= summarise(step)
        for name, places in self._built.places.items():
            outputs[name, "source"], outputs[name, "target"] = self._pairs[name]
            outputs[name, "weight"] = self.net.weights[places]
        return outputs

    def state(self, step: int) -> State:
        state: State = {}
        for (owner, name), view in self._views.items():
            state.setdefault(owner, {})[name] = view.copy()
        for k, (name, pulses) in enumerate(zip(self._built.names, self._pulses_in_flight(), strict=True)):
            kinetics, row = self._built.kinetics[k], self.net.connections[k]
            state[name]["ends"] = np.array([row["pre"], row["post"]])
            if row["fast"]:
                branching.describe_pulses(state[name], pulses, kinetics, step)
                flight = branching.synapses_in_flight(self.net, k, state[name], kinetics, step)
                branching.describe_flight(state[name], flight, kinetics)
                if k in self._late:
                    state[name]["late_arrivals"] = self._late[k].rows.copy()
            else:
                # Rolled, so that slot 0 is due at `step` however many slots there are.
                state[name]["queue"] = np.roll(state[name]["queue"], -step * int(self._term(k)["stride"]))
            if name in self._built.places:
                state[name]["weight"] = self.net.weights[self._built.places[name]]
        return state

    def _restore(self, case: Case, start: Checkpoint, retimed: set[str]) -> None:
        for (owner, name), view in self._views.items():
            saved = start.state.get(owner, {}).get(name)
            if saved is not None and saved.shape == view.shape:
                view[:] = saved
        in_flight = []
        for k, name in enumerate(self._built.names):
            row, kinetics = self.net.connections[k], self._built.kinetics[k]
            saved_state = start.state.get(name, {})
            keeps_old_delays = name in retimed and "flight_delay" in saved_state
            is_followed = row["fast"] and not keeps_old_delays
            in_flight.append(branching.saved_pulses(saved_state) if is_followed else NO_PULSES)
            if not saved_state:
                continue
            connection = case.connections[name]
            branching.require_compatible(saved_state, connection, kinetics, (row["pre"], row["post"]))
            if "weight" in saved_state and name in self._built.places:
                self.net.weights[self._built.places[name]] = saved_state["weight"]
            if keeps_old_delays:
                flight = branching.saved_flight(saved_state)
            else:
                flight = branching.synapses_in_flight(self.net, k, saved_state, kinetics, start.step)
            late = branching.LateArrivals(saved_state, start.step, keeps_old_delays)
            if late.rows.size and not kinetics.steps:
                self._late[k] = late
            if not row["fast"]:
                queue, stride = self._views[name, "queue"], int(self._term(k)["stride"])
                queue[:] = 0
                branching.fill_queue(queue.reshape(-1, stride), saved_state, flight, kinetics)
                queue[:] = np.roll(queue, start.step * stride)
            else:
                branching.rebuild_sums(self._views[name, "sums"], saved_state, flight, kinetics, start.step)
        self._place_pulses(in_flight)
        for p in self.net.populations[self.net.populations["kill_window"] > 0]:
            rate_hz = self.net.indices[p["kill_history"] + p["kill_window"]] / p["kill_divisor"]
            if start.recording.killed and start.step - 1 > p["kill_after"] and rate_hz >= p["kill_rate_hz"]:
                self.net.status[tables.KILLED] = 1

    def _term(self, k: int) -> np.void:
        return self.net.terms[self.net.connections[k]["term"]]

    def _pulses_need_room(self) -> bool:
        c = self.net.connections
        needed = c["tail"] - c["head"] + self.net.populations["size"][c["pre"]]
        return bool((c["fast"] * needed > c["pulse_mask"] + 1).any())

    def _pulses_in_flight(self) -> list[np.ndarray]:
        return [
            self.net.pulses[c["first_pulse"] + (np.arange(c["head"], c["tail"]) & c["pulse_mask"])]
            for c in self.net.connections
        ]

    def _place_pulses(self, in_flight: list[np.ndarray]) -> None:
        """Give each connection a ring with room for its pulses and for a spike of every source."""
        c, tiles = self.net.connections, self.net.tiles
        counts = np.array([len(pulses) for pulses in in_flight], np.int64)
        needed = np.where(c["fast"], 2 * counts + self.net.populations["size"][c["pre"]], 0)
        sizes = np.array([1 << int(n).bit_length() for n in needed], np.int64)
        c["first_pulse"], c["pulse_mask"], c["head"], c["tail"] = (
            np.cumsum(sizes) - sizes,
            sizes - 1,
            0,
            counts,
        )
        c["stop_ending"] = c["first_arriving"] = c["stop_arriving"] = 0
        c["n_waiting"] = [np.sum(self._views.get((name, "pulses_waiting"), 0)) for name in self._built.names]
        cursors = sizes[tiles["connection"]]
        tiles["cursors"] = np.cumsum(cursors) - cursors
        rings = np.zeros(sizes.sum(), tables.PULSE)
        for first, pulses in zip(c["first_pulse"], in_flight, strict=True):
            rings[first : first + len(pulses)] = pulses
        self.net = self.net._replace(pulses=rings, cursors=np.zeros(cursors.sum(), tables.CURSOR))


def _workspace(n_terms: int) -> tables.Workspace:
    words, marks = aligned_zeros(BLOCK, np.uint64), aligned_zeros(2 * BLOCK // 64, np.int64)
    rows = aligned_zeros((tables.FIRST_TERM_ROW + n_terms) * BLOCK, np.float64)
    return tables.Workspace(rows, words, words.view(np.uint32), marks, marks.view(np.uint8))
