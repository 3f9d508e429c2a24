"""Carry spikes in flight over to a connection that a branch has changed.

The fast delivery takes away what it once added, so its sums must agree with the present weights
and kinetics. They are rebuilt as if the pulses in flight had always had those. If the delays have
changed, what is in flight keeps its old delays and weights, and is queued.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spikenet_core.engine.conductance.kinetics import Kinetics
from spikenet_core.engine.conductance.synapses import Synapses
from spikenet_core.engine.conductance.tables import END_OF_ROW, NEVER, Late, Net, Pulse, Tile
from spikenet_core.errors import CaseError
from spikenet_core.network import Connection, SynapseEquations

Saved = dict[str, np.ndarray]
_NO_EVENTS = np.empty((0, len(Late.__annotations__)))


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


class Wires(NamedTuple):
    """What this process has of a connection."""

    synapses: Synapses
    tiles: list[tuple[Net, Tile]]

    def reached_by(self, pulses: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """By tile, for each synapse from each pulse's source: the pulse's number, the slot, the target."""
        for net, tile in self.tiles:
            first, stop = (net.indices[tile.rows + pulses["source"] + k] - k for k in (0, 1))
            if tile.sites >= 0:  # sources share their rows
                starts, which = np.unique(first, return_inverse=True)
                ends = [k + np.argmax(self.synapses.delays[k:] == END_OF_ROW) for k in starts]
                stop = np.array(ends, np.int64)[which]
            pulse = np.repeat(np.arange(len(pulses)), stop - first)
            slot = np.arange(pulse.size) + (stop - np.cumsum(stop - first))[pulse]
            if tile.sites < 0:
                yield pulse, slot, self.synapses.targets[slot].astype(np.int64) + tile.first
                continue
            origins = tile.sites + net.indices[tile.origins + pulses["source"]]
            target = net.sites[origins[pulse] + net.sites[tile.offsets + slot]].astype(np.int64)
            yield pulse[target >= 0], slot[target >= 0], target[target >= 0]


def synapses_in_flight(wires: Wires, pulses: np.ndarray, kinetics: Kinetics, step: int) -> Flight:
    laid, flights = wires.synapses, []
    for pulse, slot, target in wires.reached_by(pulses):
        b = kinetics.q * (kinetics.s_limit - pulses["s"][pulse])
        age = step - pulses["start"][pulse]
        flights.append(Flight(target, laid.weights_at(slot, target), b, age, laid.delays_at(slot)))
    return Flight.joined(flights)


def describe_flight(saved: Saved, flight: Flight, kinetics: Kinetics) -> None:
    """Add what has yet to arrive to a connection's saved state, in an order that does not depend on the threads."""
    if kinetics.steps:  # the fast delivery keeps its weights multiplied by this
        flight = flight._replace(weight=flight.weight / kinetics.a)
    order = np.argsort(flight.target, kind="stable")
    order = order[(flight.age < flight.delay + max(kinetics.steps, 1))[order]]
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
        _, target, weight = self.rows[self.rows[:, 0] == step].T
        for own in sums:
            np.add.at(own.reshape(-1, 2), target.astype(int), weight[:, None] / kinetics.scale_before(step))
        self.rows = self.rows[self.rows[:, 0] > step]
        return int(self.rows[:, 0].min(initial=NEVER))


def events_to_come(wires: Wires, pulses: np.ndarray, step: int) -> Saved:
    """Rows of `Late`'s fields, but with the case's numbers for the synapses.

    "events" are those that the spikes in flight have yet to cause. "late_events" are left from an earlier branch.
    """
    laid = wires.synapses
    found = {key: [_NO_EVENTS] for key in ("events", "late_events")}
    for pulse, slot, target in wires.reached_by(pulses):
        due = pulses["start"][pulse] + laid.delays_at(slot)
        pulse, slot, target, due = (column[due >= step] for column in (pulse, slot, target, due))
        found["events"].append(
            np.column_stack([due, pulses["source"][pulse], target, slot, laid.weights_at(slot, target)])
        )
    for net, tile in wires.tiles:
        left = net.late[max(tile.next_late, 0) : max(tile.stop_late, 0)]
        found["late_events"].append(np.column_stack([left[name] for name in Late.__annotations__]))
    events = {key: np.concatenate(rows) for key, rows in found.items()}
    order = np.argsort(laid.slots)
    for _, _, _, synapse, _ in (rows.T for rows in events.values()):
        synapse[:] = (
            laid.numbers[order[np.searchsorted(laid.slots, synapse, sorter=order)]] if order.size else 0
        )
    return events


def describe_events(saved: Saved, pulses: np.ndarray, of_ranks: list[Saved], learns: bool) -> None:
    """Add the spikes in flight to a connection's saved state, and each rank's `events_to_come`."""
    saved |= {f"pulse_{name}": pulses[name].copy() for name in ("source", "start", "s")}
    for key in ("events", "late_events"):
        events = np.concatenate([_NO_EVENTS, *(each[key] for each in of_ranks)])
        due, _, target, _, _ = events.T
        saved[key] = events[np.lexsort((target, due))]
    if learns:
        saved["has_rule"] = np.ones(1, int)


def late_events(saved: Saved, laid: Synapses, is_retimed: bool) -> np.ndarray:
    """Rows of `Late`, in order of step. Those onto another rank's neurons have no true slot."""
    rows = np.concatenate([saved["late_events"], *([saved["events"]] if is_retimed else [])])
    late = np.empty(len(rows), Late.dtype)
    for name, column in zip(Late.__annotations__, rows.T, strict=True):
        late[name] = column
    if laid.slots.size:
        late["synapse"] = laid.slots.take(np.searchsorted(laid.numbers, late["synapse"]), mode="clip")
    return late[np.argsort(late["step"], kind="stable")]


def rebuild_sums(sums: np.ndarray, saved: Saved, flight: Flight, kinetics: Kinetics, step: int) -> None:
    pairs = sums.reshape(-1, 2)
    scale = kinetics.scale_before(step)
    if not kinetics.steps:
        pairs *= saved["sums_scale"] / scale
        return
    since = flight.age - flight.delay
    target, weight, b, since = (x[(since > 0) & (since <= kinetics.steps)] for x in (*flight[:3], since))
    A = np.bincount(target, weight, len(pairs))
    B = np.bincount(target, weight * b / kinetics.a * kinetics.r**since, len(pairs)) / scale[1]
    # If nothing has changed, B differs by rounding alone. Keeping the saved bits makes the run identical.
    rounding = 1e-10 * np.abs(flight.weight).max(initial=0) * kinetics.q / kinetics.a / scale[1]
    if not (np.array_equal(A, pairs[:, 0]) and np.allclose(B, pairs[:, 1], 1e-10, rounding or 1e300)):
        pairs[:, 0], pairs[:, 1] = A, B


def fill_queue(queue: np.ndarray, saved: Saved, flight: Flight, kinetics: Kinetics) -> None:
    """Fill (slot, target) with what has been released and has yet to arrive; slot 0 is due first."""
    if "queue" in saved:
        queue.ravel()[: saved["queue"].size] = saved["queue"]
        return
    target, weight, b, age, delay = flight
    for k in range(kinetics.steps):
        due = (k < age) & (k + delay >= age)
        np.add.at(
            queue, ((k + delay - age)[due], target[due]), weight[due] * (kinetics.a + b[due] * kinetics.r**k)
        )
