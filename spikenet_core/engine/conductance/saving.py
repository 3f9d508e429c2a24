"""The kernel's memory between chunks: room for the spikes in flight, and moving all state in and out."""

import numpy as np

from spikenet_core.engine.conductance import branching, tables
from spikenet_core.engine.conductance.branching import Saved
from spikenet_core.engine.conductance.build_connections import ConnectionBuilder
from spikenet_core.engine.conductance.layout import Layout
from spikenet_core.engine.rows import zeros
from spikenet_core.network import Case, Checkpoint
from spikenet_core.network.checkpoint import State

NO_PULSES = np.empty(0, tables.Pulse.dtype)


class Memory:
    def __init__(self, net: tables.Net, layout: Layout, built: ConnectionBuilder) -> None:
        self.net, self._names, self._kinetics, self._places = net, built.names, built.kinetics, built.places
        self.views = (
            layout.state.views | layout.counters.views | layout.generators.views | layout.outer_state.views
        )
        self._synapse_views = layout.synapse_state.views
        self._late_sums: dict[str, branching.LateArrivals] = {}
        self._place_pulses([NO_PULSES] * len(self._names))

    def prepare(self, first: int, stop: int) -> int:
        """For a chunk. Returns where it must stop at the latest."""
        for name, late in self._late_sums.items() if stop > first else ():
            stop = min(stop, late.deliver(self.views[name, "sums"], self._kinetics[name], first))
        c = self.net.connections
        needed = c["tail"] - c["head"] + self.net.populations["size"][c["pre"]]
        if (c["has_ring"] * needed > c["pulse_mask"] + 1).any():
            self._place_pulses(self._pulses_in_flight())
        return stop

    def _own_places(self, name: str) -> np.ndarray:
        return self._places[name] - self.net.connections[self._names.index(name)].first_synapse

    def state(self, step: int) -> State:
        state: State = {}
        for (owner, name), view in self.views.items():
            state.setdefault(owner, {})[name] = view.copy()
        for (owner, name), view in self._synapse_views.items():
            state.setdefault(owner, {})[name] = view[self._own_places(owner)]
        for k, (name, pulses) in enumerate(zip(self._names, self._pulses_in_flight(), strict=True)):
            row, saved = self.net.connections[k], state.setdefault(name, {})
            saved["ends"] = np.array([row.pre, row.post])
            if row.is_event:
                branching.describe_events(self.net, k, saved, pulses, self._places.get(name), step)
            elif row.has_ring:
                kinetics = self._kinetics[name]
                branching.describe_pulses(saved, pulses, kinetics, step)
                branching.describe_flight(
                    saved, branching.synapses_in_flight(self.net, k, saved, kinetics, step), kinetics
                )
                if name in self._late_sums:
                    saved["late_arrivals"] = self._late_sums[name].rows.copy()
            else:
                # Rolled, so that slot 0 is due at `step` however many slots there are.
                saved["queue"] = np.roll(saved["queue"], -step * int(row.stride))
            if name in self._places:
                saved["weight"] = self.net.weights[self._places[name]]
        return state

    def restore(self, case: Case, start: Checkpoint, retimed: set[str]) -> None:
        for (owner, name), view in self.views.items():
            values = start.state.get(owner, {}).get(name)
            if values is not None and values.shape == view.shape:
                view[:] = values
        in_flight, late = [], []
        for k, name in enumerate(self._names):
            row, saved = self.net.connections[k], start.state.get(name, {})
            keeps_old_delays = name in retimed and ("flight_delay" in saved or bool(row.is_event))
            in_flight.append(
                branching.saved_pulses(saved) if row.has_ring and not keeps_old_delays else NO_PULSES
            )
            if not saved:
                continue
            branching.require_compatible(
                saved, case.connections[name], self._kinetics.get(name), (row.pre, row.post)
            )
            if "weight" in saved and name in self._places:
                self.net.weights[self._places[name]] = saved["weight"]
            if row.is_event:
                late.append((k, branching.late_events(saved, self._places.get(name), keeps_old_delays)))
            else:
                self._restore_conductances(k, saved, keeps_old_delays, start.step)
        for (owner, name), view in self._synapse_views.items():
            if name in start.state.get(owner, {}):
                view[self._own_places(owner)] = start.state[owner][name]
        self._place_pulses(in_flight)
        self._place_late(dict(late))
        for p in self.net.populations[self.net.populations["kill_window"] > 0]:
            rate_hz = self.net.indices[p.kill_history + p.kill_window] / p.kill_divisor
            if start.recording.killed and start.step - 1 > p.kill_after and rate_hz >= p.kill_rate_hz:
                self.net.status["is_killed"] = 1

    def _restore_conductances(self, k: int, saved: Saved, keeps_old_delays: bool, step: int) -> None:
        name, row = self._names[k], self.net.connections[k]
        kinetics = self._kinetics[name]
        if keeps_old_delays:
            flight = branching.saved_flight(saved)
        else:
            flight = branching.synapses_in_flight(self.net, k, saved, kinetics, step)
        late = branching.LateArrivals(saved, step, keeps_old_delays)
        if late.rows.size and not kinetics.steps:
            self._late_sums[name] = late
        if row.has_ring:
            branching.rebuild_sums(self.views[name, "sums"], saved, flight, kinetics, step)
            return
        queue, stride = self.views[name, "queue"], int(row.stride)
        queue[:] = 0
        branching.fill_queue(queue.reshape(-1, stride), saved, flight, kinetics)
        queue[:] = np.roll(queue, step * stride)

    def _place_late(self, late: dict[int, np.ndarray]) -> None:
        parts, count = [np.empty(0, tables.Late.dtype)], 0
        for tile in self.net.tiles:
            events = late.get(tile.connection, parts[0])
            parts.append(events[(tile.first <= events["target"]) & (events["target"] < tile.stop)])
            tile.next_late, tile.stop_late = count, (count := count + len(parts[-1]))
        self.net = self.net._replace(late=zeros(tables.Late, count))
        self.net.late[:] = np.concatenate(parts)

    def _pulses_in_flight(self) -> list[np.ndarray]:
        rings = np.asarray(self.net.pulses)
        return [
            rings[c.first_pulse + (np.arange(c.head, c.tail) & c.pulse_mask)] for c in self.net.connections
        ]

    def _place_pulses(self, in_flight: list[np.ndarray]) -> None:
        """Give each connection a ring with room for its pulses and for a spike of every source."""
        c, tiles = self.net.connections, self.net.tiles
        counts = np.array([len(pulses) for pulses in in_flight], np.int64)
        needed = np.where(c["has_ring"], 2 * counts + self.net.populations["size"][c["pre"]], 0)
        sizes = np.array([1 << int(n).bit_length() for n in needed], np.int64)
        c["first_pulse"], c["pulse_mask"] = np.cumsum(sizes) - sizes, sizes - 1
        c["head"], c["tail"] = 0, counts
        c["stop_ending"] = c["first_arriving"] = c["stop_arriving"] = 0
        c["n_waiting"] = [np.sum(self.views.get((name, "pulses_waiting"), 0)) for name in self._names]
        cursors = sizes[tiles["connection"]]
        tiles["cursors"] = np.cumsum(cursors) - cursors
        rings = zeros(tables.Pulse, sizes.sum())
        for first, pulses in zip(c["first_pulse"], in_flight, strict=True):
            rings[first : first + len(pulses)] = pulses
        self.net = self.net._replace(pulses=rings, cursors=zeros(tables.Cursor, cursors.sum()))
