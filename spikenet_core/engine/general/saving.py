"""Moving all state out of the parts and into them. What is saved does not depend on how the network was split."""

import numpy as np

from spikenet_core.engine.general import branching
from spikenet_core.engine.general.branching import Flight, LocalConnection, Saved
from spikenet_core.engine.general.build import Built
from spikenet_core.engine.general.part import NO_PULSES, Part
from spikenet_core.engine.parallel.ranks import Ranks
from spikenet_core.network import Case, Checkpoint
from spikenet_core.network.checkpoint import State


class Saving:
    """Every rank calls its methods, and the lead gets what they return."""

    def __init__(self, parts: list[Part], built: Built, ranks: Ranks) -> None:
        layout, connections = built.layout, built.connections
        self._parts = parts
        self._ranks = ranks
        self._n_parts = layout.split.n_parts
        self._names = connections.names
        self._kinetics = connections.kinetics
        self._synapses = connections.synapses
        self._learning = connections.learning
        self._views = parts[0].views | layout.outer_state.views
        self._owners = layout.state.owners | layout.counters.owners | layout.generators.owners
        self._synapse_views = layout.synapse_state.views
        self._late_sums: dict[str, branching.LateArrivals] = {}

    def deliver_late(self, first: int, stop: int) -> int:
        """Before a chunk. Returns where it must stop at the latest."""
        if stop <= first:
            return stop
        for name, late in self._late_sums.items():
            sums = [part.views[name, "sums"] for part in self._parts]
            stop = min(stop, late.deliver(sums, self._kinetics[name], first))
        return stop

    def collect(self) -> None:
        """Bring every neuron's state into the first part, which has places for all."""
        if self._n_parts == 1:
            return
        owners = {key: np.resize(pattern, self._views[key].size) for key, pattern in self._owners.items()}
        own = [{key: part.views[key][owners[key] == part.number] for key in owners} for part in self._parts]
        if found := self._ranks.gather(own):
            for key in owners:
                self._views[key][np.argsort(owners[key], kind="stable")] = np.concatenate(
                    [f[key] for f in found]
                )

    def learned(self, name: str) -> Saved:
        """The weights and the variables of a connection that learns, in the case's order."""
        synapses = self._synapses[name]
        arrays = {key: view for (owner, key), view in self._synapse_views.items() if owner == name}
        own = {
            key: values[synapses.positions] for key, values in (arrays | {"weight": synapses.weights}).items()
        }
        found = self._ranks.gather([(synapses.numbers, own)])
        if not found:  # this is not the lead
            return {}
        whole = {}
        for key in own:
            whole[key] = np.empty(synapses.size)
            for numbers, values in found:
                whole[key][numbers] = values[key]
        return whole

    def _local_connection(self, k: int) -> LocalConnection:
        target_ranges = [
            (part.net, target_range)
            for part in self._parts
            for target_range in part.net.target_ranges
            if target_range.connection == k
        ]
        return LocalConnection(self._synapses[self._names[k]], target_ranges)

    def state(self, step: int) -> State:
        self.collect()
        state: State = {}
        for (owner, name), view in self._views.items():
            state.setdefault(owner, {})[name] = view.copy()
        lead = self._parts[0]
        for k, (name, pulses) in enumerate(zip(self._names, lead.pulses_in_flight(), strict=True)):
            row = lead.net.connections[k]
            saved = state.setdefault(name, {})
            saved["ends"] = np.array([row.pre, row.post])
            if row.is_event:
                events = self._ranks.gather(
                    [branching.events_to_come(self._local_connection(k), pulses, step)]
                )
                branching.describe_events(saved, pulses, events, name in self._learning)
            elif row.has_ring:
                kinetics = self._kinetics[name]
                branching.describe_pulses(saved, pulses, kinetics, step)
                flights = self._ranks.gather(
                    [branching.synapses_in_flight(self._local_connection(k), pulses, kinetics, step)]
                )
                branching.describe_flight(saved, Flight.joined(flights), kinetics)
                if name in self._late_sums:
                    saved["late_arrivals"] = self._late_sums[name].rows.copy()
            else:
                # Rolled, so that the first row is due at `step` however long the queue is.
                saved["queue"] = np.roll(saved["queue"], -step * int(row.stride))
            if name in self._learning:
                saved |= self.learned(name)
        return state

    def restore(self, case: Case, start: Checkpoint, retimed: set[str]) -> None:
        for (owner, name), view in self._views.items():
            values = start.state.get(owner, {}).get(name)
            if values is not None and values.shape == view.shape:
                view[:] = values
        in_flight = []
        late = {}
        first = self._parts[0]
        for k, name in enumerate(self._names):
            row = first.net.connections[k]
            saved = start.state.get(name, {})
            synapses = self._synapses[name]
            keeps_old_delays = name in retimed and ("flight_delay" in saved or bool(row.is_event))
            in_flight.append(
                branching.saved_pulses(saved) if row.has_ring and not keeps_old_delays else NO_PULSES
            )
            if not saved:
                continue
            branching.require_compatible(
                saved, case.connections[name], self._kinetics.get(name), (row.pre, row.post), synapses.size
            )
            if "weight" in saved and name in self._learning:
                synapses.weights[synapses.positions] = saved["weight"][synapses.numbers]
            if row.is_event:
                late[k] = branching.late_events(saved, synapses, keeps_old_delays)
            else:
                self._restore_conductances(k, saved, keeps_old_delays, start.step)
        for (owner, name), view in self._synapse_views.items():
            if name in start.state.get(owner, {}):
                view[self._synapses[owner].positions] = start.state[owner][name][
                    self._synapses[owner].numbers
                ]
        for part in self._parts:
            for key, view in part.views.items():
                view[:] = self._views[key]
            part.place_pulses(in_flight)
            part.place_late(late)
            part.net.status["is_killed"] = start.recording.killed and _is_runaway(part, start.step - 1)

    def _restore_conductances(self, k: int, saved: Saved, keeps_old_delays: bool, step: int) -> None:
        name, row = self._names[k], self._parts[0].net.connections[k]
        kinetics = self._kinetics[name]
        if keeps_old_delays:
            flight = branching.saved_flight(saved)
        else:
            own = branching.synapses_in_flight(
                self._local_connection(k), branching.saved_pulses(saved), kinetics, step
            )
            flight = Flight.joined(self._ranks.share([own]))
        late = branching.LateArrivals(saved, step, keeps_old_delays)
        if late.rows.size and not kinetics.steps:
            self._late_sums[name] = late
        if row.has_ring:
            branching.rebuild_sums(self._views[name, "sums"], saved, flight, kinetics, step)
            return
        queue = self._views[name, "queue"]
        stride = int(row.stride)
        queue[:] = 0
        branching.fill_queue(queue.reshape(-1, stride), saved, flight, kinetics)
        queue[:] = np.roll(queue, step * stride)


def _is_runaway(part: Part, step: int) -> bool:
    return any(
        step > p.kill_after
        and part.net.state[p.kill_history + p.kill_window] / p.kill_divisor >= p.kill_rate_hz
        for p in part.net.populations
        if p.kill_window > 0
    )
