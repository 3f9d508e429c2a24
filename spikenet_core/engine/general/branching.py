"""Carry spikes in flight over to a connection that a branch has changed.

The fast delivery takes away what it once added, so its sums must agree with the present weights
and kinetics. They are rebuilt as if the pulses in flight had always had those. If the delays have
changed, what is in flight keeps its old delays and weights, and is queued.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spikenet_core.engine.general.kinetics import Kinetics
from spikenet_core.engine.general.synapses import Synapses
from spikenet_core.engine.general.tables import END_OF_ROW, NEVER, Late, Net, Pulse, TargetRange
from spikenet_core.errors import CaseError
from spikenet_core.network import Connection, SynapseEquations

Saved = dict[str, np.ndarray]
_NO_EVENTS = np.empty((0, len(Late.__annotations__)))
_STEP, _TARGET, _SYNAPSE = map(list(Late.__annotations__).index, ("step", "target", "synapse"))
"""Columns of saved events."""


def describe_pulses(saved: Saved, pulses: np.ndarray, kinetics: Kinetics, step: int) -> None:
    """Add the pulses to a connection's saved state, and what the step-by-step delivery would hold."""
    saved |= {f"pulse_{name}": pulses[name].copy() for name in ("source", "start", "s")}
    saved["sums_scale"] = kinetics.scale_before(step)
    if kinetics.steps and "s" not in saved:
        to_end = saved["pulse_end_step"].astype(np.int64) - step
        s = saved["s_at_pulse_end"] * kinetics.decay ** np.maximum(-to_end, 0)
        under_way = pulses[step - pulses["start"] < kinetics.steps]
        gap = (under_way["s"] - kinetics.s_limit) * kinetics.r ** (step - under_way["start"])
        s[under_way["source"]] = kinetics.s_limit + gap
        saved["s"] = s
        saved["pulse_steps_left"] = np.maximum(to_end, 0) + saved["pulses_waiting"] * float(kinetics.steps)


def saved_pulses(saved: Saved) -> np.ndarray:
    pulses = np.zeros(len(saved.get("pulse_s", ())), Pulse.dtype)
    for name in ("source", "start", "s"):
        pulses[name] = saved.get(f"pulse_{name}", 0)
    return pulses


def require_compatible(
    saved: Saved, connection: Connection, kinetics: Kinetics | None, ends: tuple[int, int], size: int
) -> None:
    where = f"connection {connection.name!r}"
    is_event = kinetics is None
    is_kinetic = kinetics is not None and kinetics.steps > 0
    is_rule = isinstance(connection.synapse, SynapseEquations)
    now = (is_event, is_kinetic, is_rule)
    then = ("events" in saved, "s" in saved, "has_rule" in saved)
    if tuple(saved.get("ends", ())) != ends or now != then:
        raise CaseError(
            f"{where}: a branch cannot change its populations or its synapse model. Give it a new name."
        )
    if "weight" in saved and len(saved["weight"]) != size:
        raise CaseError(f"{where}: the saved state has {len(saved['weight'])} learned weights, not {size}.")


class Flight(NamedTuple):
    """One entry for each synapse of each pulse in flight."""

    target: np.ndarray
    weight: np.ndarray
    b: np.ndarray
    age: np.ndarray
    delay: np.ndarray

    @classmethod
    def joined(cls, flights: list["Flight"]) -> "Flight":
        none = cls(*(np.empty(0, kind) for kind in (np.int64, float, float, np.int32, np.int64)))
        return cls(*map(np.concatenate, zip(none, *flights, strict=True)))


class LocalConnection(NamedTuple):
    """What this process has of a connection."""

    synapses: Synapses
    target_ranges: list[tuple[Net, TargetRange]]

    def reached_by(self, pulses: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """By target range, for each synapse from each pulse's source: the pulse's number, its position, its target."""
        for net, target_range in self.target_ranges:
            rows = target_range.rows + pulses["source"]
            first = net.indices[rows]
            stop = net.indices[rows + 1] - 1  # without the dummy that ends the row
            if target_range.sites >= 0:  # sources share their rows
                starts, which = np.unique(first, return_inverse=True)
                ends = [k + np.argmax(self.synapses.delays[k:] == END_OF_ROW) for k in starts]
                stop = np.array(ends, np.int64)[which]
            pulse = np.repeat(np.arange(len(pulses)), stop - first)
            position = np.arange(pulse.size) + (stop - np.cumsum(stop - first))[pulse]
            if target_range.sites < 0:
                yield pulse, position, self.synapses.targets[position].astype(np.int64) + target_range.first
                continue
            origins = target_range.sites + net.indices[target_range.origins + pulses["source"]]
            target = net.sites[origins[pulse] + net.sites[target_range.offsets + position]].astype(np.int64)
            yield pulse[target >= 0], position[target >= 0], target[target >= 0]


def synapses_in_flight(local: LocalConnection, pulses: np.ndarray, kinetics: Kinetics, step: int) -> Flight:
    synapses, flights = local.synapses, []
    for pulse, position, target in local.reached_by(pulses):
        b = kinetics.q * (kinetics.s_limit - pulses["s"][pulse])
        age = step - pulses["start"][pulse]
        flights.append(
            Flight(target, synapses.weights_at(position, target), b, age, synapses.delays_at(position))
        )
    return Flight.joined(flights)


def describe_flight(saved: Saved, flight: Flight, kinetics: Kinetics) -> None:
    """Add what has yet to arrive to a connection's saved state, in an order that does not depend on the threads."""
    if kinetics.steps:  # the fast delivery keeps its weights multiplied by this
        flight = flight._replace(weight=flight.weight / kinetics.a)
    is_to_come = flight.age < flight.delay + max(kinetics.steps, 1)
    order = np.argsort(flight.target, kind="stable")
    order = order[is_to_come[order]]
    saved |= {f"flight_{name}": values[order] for name, values in flight._asdict().items()}


def saved_flight(saved: Saved) -> Flight:
    return Flight(*(saved[f"flight_{name}"] for name in Flight._fields))


class LateArrivals:
    """Of a double-exponential connection, which has no queue. They are added to its sums between chunks."""

    def __init__(self, saved: Saved, step: int, is_retimed: bool) -> None:
        rows = [saved.get("late_arrivals", np.empty((0, 3)))]
        if is_retimed:
            flight = saved_flight(saved)
            rows.append(np.column_stack([step + flight.delay - flight.age, flight.target, flight.weight]))
        self.rows = np.concatenate(rows)
        """The step, target and weight of each."""

    def deliver(self, sums: list[np.ndarray], kinetics: Kinetics, step: int) -> int:
        """Add those of this step to each part's sums, before it begins. Returns the step of the next."""
        steps, targets, weights = self.rows.T
        target, weight = targets[steps == step], weights[steps == step]
        for own in sums:
            np.add.at(own.reshape(-1, 2), target.astype(int), weight[:, None] / kinetics.scale_before(step))
        self.rows = self.rows[steps > step]
        return int(steps[steps > step].min(initial=NEVER))


def events_to_come(local: LocalConnection, pulses: np.ndarray, step: int) -> Saved:
    """Rows of `Late`'s fields, but with the case's numbers for the synapses.

    "events" are those that the spikes in flight have yet to cause. "late_events" are left from an earlier branch.
    """
    synapses = local.synapses
    found = {key: [_NO_EVENTS] for key in ("events", "late_events")}
    for pulse, position, target in local.reached_by(pulses):
        due = pulses["start"][pulse] + synapses.delays_at(position)
        pulse, position, target, due = (column[due >= step] for column in (pulse, position, target, due))
        found["events"].append(
            np.column_stack(
                [due, pulses["source"][pulse], target, position, synapses.weights_at(position, target)]
            )
        )
    for net, target_range in local.target_ranges:
        left = net.late[max(target_range.next_late, 0) : max(target_range.stop_late, 0)]
        found["late_events"].append(np.column_stack([left[name] for name in Late.__annotations__]))
    events = {key: np.concatenate(rows) for key, rows in found.items()}
    order = np.argsort(synapses.positions)
    for rows in events.values():
        if order.size:
            found_at = order[np.searchsorted(synapses.positions, rows[:, _SYNAPSE], sorter=order)]
            rows[:, _SYNAPSE] = synapses.numbers[found_at]
        else:  # only synapses that learn are told apart
            rows[:, _SYNAPSE] = 0
    return events


def describe_events(saved: Saved, pulses: np.ndarray, of_ranks: list[Saved], learns: bool) -> None:
    """Add the spikes in flight to a connection's saved state, and each rank's `events_to_come`."""
    saved |= {f"pulse_{name}": pulses[name].copy() for name in ("source", "start", "s")}
    for key in ("events", "late_events"):
        events = np.concatenate([_NO_EVENTS, *(each[key] for each in of_ranks)])
        saved[key] = events[np.lexsort((events[:, _TARGET], events[:, _STEP]))]
    if learns:
        saved["has_rule"] = np.ones(1, int)


def late_events(saved: Saved, synapses: Synapses, is_retimed: bool) -> np.ndarray:
    """Rows of `Late`, in order of step. Those onto another rank's neurons have no true position."""
    rows = saved["late_events"]
    if is_retimed:
        rows = np.concatenate([rows, saved["events"]])
    late = np.empty(len(rows), Late.dtype)
    for name, column in zip(Late.__annotations__, rows.T, strict=True):
        late[name] = column
    if synapses.positions.size:
        late["synapse"] = synapses.positions.take(
            np.searchsorted(synapses.numbers, late["synapse"]), mode="clip"
        )
    return late[np.argsort(late["step"], kind="stable")]


def rebuild_sums(sums: np.ndarray, saved: Saved, flight: Flight, kinetics: Kinetics, step: int) -> None:
    pairs = sums.reshape(-1, 2)
    scale = kinetics.scale_before(step)
    if not kinetics.steps:
        pairs *= saved["sums_scale"] / scale
        return
    since = flight.age - flight.delay
    is_acting = (since > 0) & (since <= kinetics.steps)
    target, weight, b, since = (x[is_acting] for x in (flight.target, flight.weight, flight.b, since))
    A = np.bincount(target, weight, len(pairs))
    B = np.bincount(target, weight * b / kinetics.a * kinetics.r**since, len(pairs)) / scale[1]
    # If nothing has changed, B differs by rounding alone. Keeping the saved bits makes the run identical.
    rounding = 1e-10 * np.abs(flight.weight).max(initial=0) * kinetics.q / kinetics.a / scale[1]
    saved_A, saved_B = pairs.T
    if not (np.array_equal(A, saved_A) and np.allclose(B, saved_B, rtol=1e-10, atol=rounding or 1e300)):
        saved_A[:] = A
        saved_B[:] = B


def fill_queue(queue: np.ndarray, saved: Saved, flight: Flight, kinetics: Kinetics) -> None:
    """Fill (step, target) with what has been released and has yet to arrive. The first row is due first."""
    if "queue" in saved:
        queue.ravel()[: saved["queue"].size] = saved["queue"]
        return
    target, weight, b, age, delay = flight
    for k in range(kinetics.steps):
        due = (k < age) & (k + delay >= age)
        np.add.at(
            queue, ((k + delay - age)[due], target[due]), weight[due] * (kinetics.a + b[due] * kinetics.r**k)
        )
