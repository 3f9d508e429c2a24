"""One thread's or rank's share of a network, between chunks."""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine.general import exchange, tables
from spikenet_core.engine.general.build import Built
from spikenet_core.engine.jit.memory import BLOCK, Views, aligned_zeros, padded
from spikenet_core.engine.jit.rows import table, zeros

BUFFER_BYTES = 1 << 21
NO_PULSES = np.empty(0, tables.Pulse.dtype)


class Memories(NamedTuple):
    """The arrays of which each part has a copy. A copy has room for all neurons, but the part uses only its own."""

    state: np.ndarray
    counters: np.ndarray
    generators: np.ndarray
    poisson_tables: np.ndarray


def make_parts(built: Built) -> list["Part"]:
    """Allocate the memory that `built` describes, for each part that this process runs."""
    layout, connections = built.layout, built.connections
    n_neurons = sum(row["size"] for row in layout.populations)
    columns = layout.drive_columns + layout.series_owners.size + len(layout.populations)
    steps = max(1, min(BUFFER_BYTES // (8 * columns), layout.n_steps))
    most_spikes = sum(row["most_spikes"] for row in layout.populations)
    lengths = sum(
        np.diff(layout.split.bounds(name)) * (row["most_spikes"] // row["size"]) * exchange.WORDS
        for name, row in zip(built.names, layout.populations, strict=True)
    )
    # Each message starts on a cache line of its own.
    ends = np.cumsum([0, *(padded(1 + length, 32) for length in np.atleast_1d(lengths))])
    constants = layout.constants.allocate()[0]
    synapse_state = layout.synapse_state.allocate()[0]
    layout.outer_state.allocate()
    shared = {
        "constants": constants,
        "indices": layout.indices.allocate()[0],
        "sites": layout.sites.allocate()[0],
        "probes": table(tables.Probe, layout.probes),
        "statistics": table(tables.Statistic, layout.statistics),
        "arrival_log_targets": aligned_zeros(connections.arrival_log_size, np.uint16),
        "arrival_log_amounts": aligned_zeros(2 * connections.arrival_log_size, np.float64),
        "drive": np.ones((steps, layout.drive_columns)),
        "message_words": aligned_zeros(2 * ends[-1], np.int32),
    }
    of_routines = {"constants": constants, "synapse_state": synapse_state}
    of_routines |= {f"weights of {name}": synapses.weights for name, synapses in connections.synapses.items()}
    packed = [getattr(layout, name) for name in Memories._fields]
    n_rows = max((cells.n_rows for cells in built.membranes.values()), default=tables.FIRST_FREE_ROW)
    parts = []
    copies = zip(*(arrays.allocate(len(layout.split.local)) for arrays in packed), strict=True)
    for number, own in zip(layout.split.local, map(Memories._make, copies), strict=True):
        status = {"part": number, "window": built.window, "side_size": ends[-1]}
        net = tables.Net(
            populations=table(tables.Population, _populations_of(number, built)),
            blocks=table(tables.Block, (row for row in layout.blocks if row["part"] == number)),
            draws=table(tables.Draw, layout.draws),
            connections=table(tables.Connection, connections.rows),
            target_ranges=table(
                tables.TargetRange, (row for row in connections.target_ranges if row["part"] == number)
            ),
            routines=layout.routines.allocate(of_routines | own._asdict()),
            pulses=zeros(tables.Pulse, 0),
            cursors=zeros(tables.Cursor, 0),
            late=zeros(tables.Late, 0),
            series=np.zeros((steps, layout.series_owners.size)),
            refractory=np.zeros((steps, len(layout.populations)), np.int32),
            messages=table(tables.Message, ({"first": first} for first in ends[:-1])),
            spikes=zeros(tables.Spike, 2 * most_spikes + min(BUFFER_BYTES // 12, steps * n_neurons)),
            status=table(tables.Status, [dict.fromkeys(tables.Status.__annotations__, 0) | status]),
            **own._asdict(),
            **shared,  # type: ignore[arg-type]
        )
        views = {
            key: view
            for arrays, memory in zip(packed, own, strict=True)
            for key, view in arrays.views_in(memory).items()
        }
        parts.append(
            Part(
                net,
                _workspace(n_rows, padded(min(n_neurons, tables.MAX_TARGET_RANGE))),
                views,
                connections.names,
            )
        )
    return parts


def _populations_of(part: int, built: Built) -> list[dict[str, int]]:
    rows = []
    blocks = [row["population"] for row in built.layout.blocks if row["part"] == part]
    for p, (name, row) in enumerate(zip(built.names, built.layout.populations, strict=True)):
        bounds = built.layout.split.bounds(name)
        owners = np.flatnonzero(np.diff(bounds))
        first_block, stop_block = np.searchsorted(blocks, [p, p + 1])
        rows.append(
            row
            | {"first_part": owners[0], "stop_part": owners[-1] + 1}
            | {"first_neuron": bounds[part], "stop_neuron": bounds[part + 1]}
            | {"first_block": first_block, "stop_block": stop_block}
        )
    return rows


def _workspace(n_rows: int, most_targets: int) -> tables.Workspace:
    rows = aligned_zeros(n_rows * BLOCK, np.float64)
    marks = rows[tables.MARK_ROW * BLOCK :].view(np.int64)
    return tables.Workspace(
        rows,
        rows.view(np.uint64),
        rows.view(np.uint32),
        marks,
        aligned_zeros(BLOCK, np.uint64),
        aligned_zeros(tables.BATCH, np.int64),
        aligned_zeros(most_targets, np.uint16),
    )


class Part:
    def __init__(self, net: tables.Net, work: tables.Workspace, views: Views, connections: list[str]) -> None:
        self.net = net
        self.work = work
        self.views = views
        self._connections = connections
        self.number = int(net.status[0].part)
        self.place_pulses([NO_PULSES] * len(connections))

    def begin_chunk(self) -> None:
        self.net.status["n_spikes"] = 0
        connections = self.net.connections
        needed = np.where(
            connections["has_ring"], connections["tail"] - connections["head"] + connections["most_pulses"], 0
        )
        if (needed > connections["pulse_mask"] + 1).any():
            self.place_pulses(self.pulses_in_flight())

    def pulses_in_flight(self) -> list[np.ndarray]:
        rings = np.asarray(self.net.pulses)
        return [
            rings[c.first_pulse + (np.arange(c.head, c.tail) & c.pulse_mask)] for c in self.net.connections
        ]

    def place_pulses(self, in_flight: list[np.ndarray]) -> None:
        """Give each connection a ring with room for its pulses and for all that a window can add."""
        connections, target_ranges = self.net.connections, self.net.target_ranges
        counts = np.array([len(pulses) for pulses in in_flight], np.int64)
        needed = np.where(connections["has_ring"], 2 * counts + connections["most_pulses"], 0)
        sizes = np.array([1 << int(n).bit_length() for n in needed], np.int64)
        connections["first_pulse"] = np.cumsum(sizes) - sizes
        connections["pulse_mask"] = sizes - 1
        connections["head"] = 0
        connections["tail"] = counts
        connections["first_ending"] = connections["stop_ending"] = connections[
            "first_arriving"
        ] = connections["stop_arriving"] = 0
        connections["n_waiting"] = [
            np.sum(self.views.get((name, "pulses_waiting"), 0)) for name in self._connections
        ]
        cursors = sizes[target_ranges["connection"]]
        target_ranges["cursors"] = np.cumsum(cursors) - cursors
        rings = zeros(tables.Pulse, sizes.sum())
        for first, pulses in zip(connections["first_pulse"], in_flight, strict=True):
            rings[first : first + len(pulses)] = pulses
        self.net = self.net._replace(pulses=rings, cursors=zeros(tables.Cursor, cursors.sum()))

    def place_late(self, late: dict[int, np.ndarray]) -> None:
        """By the number of their connection. It keeps those onto its own neurons."""
        kept = [np.empty(0, tables.Late.dtype)]
        count = 0
        for target_range in self.net.target_ranges:
            events = late.get(target_range.connection, kept[0])
            kept.append(
                events[(target_range.first <= events["target"]) & (events["target"] < target_range.stop)]
            )
            target_range.next_late = count
            count += len(kept[-1])
            target_range.stop_late = count
        self.net = self.net._replace(late=zeros(tables.Late, count))
        self.net.late[:] = np.concatenate(kept)
