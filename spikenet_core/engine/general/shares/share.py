"""One thread's or rank's share of a network, between chunks."""

from typing import Any, cast

import numpy as np

from spikenet_core.engine.general import tables
from spikenet_core.engine.general.layout import Fields, Layout
from spikenet_core.engine.general.shares import exchange
from spikenet_core.engine.jit.bundle import Bundle
from spikenet_core.engine.jit.memory import BLOCK, Views, aligned, aligned_zeros, padded
from spikenet_core.engine.jit.rows import Table, table, zeros

BUFFER_BYTES = 1 << 21
_LEAST_SPARE, _MOST_SPARE = 64, 512
"""A ring's spare room, in pulses. Growing it ends a chunk, which costs a small network as much as a thousand steps."""
_COPIED = ("state", "counters", "generators", "poisson_tables")
"""The arrays of which each share has a copy. A copy has room for all neurons, but the share uses only its own."""


class Share:
    def __init__(self, net: tables.Net, work: tables.Workspace, views: Views, layout: Layout) -> None:
        self.number = int(net.status["share"][0])
        self.net, self._task_rows = layout.tasks.pop(self.number).link(net, work)
        self.work = work
        self.views = views
        self._place_pulses(layout.in_flight)

    def begin_chunk(self) -> None:
        self.net.status["n_spikes"] = 0
        rings = self.net.rings
        if (rings["tail"] - rings["head"] + rings["most_new"] > rings["mask"] + 1).any():
            self._place_pulses([self.in_flight(ring) for ring in range(len(rings))])

    def in_flight(self, number: int) -> np.ndarray:
        """The pulses in this ring, the oldest first."""
        ring = self.net.rings[number]
        return np.asarray(self.net.pulses)[ring.first + (np.arange(ring.head, ring.tail) & ring.mask)]

    def _place_pulses(self, in_flight: list[np.ndarray]) -> None:
        """Give each ring room for these pulses, and for all that a window can add. The pulses keep their numbers."""
        rings = self.net.rings
        counts = np.array([len(pulses) for pulses in in_flight], np.int64)
        most_new = rings["most_new"]
        spare = np.minimum(2 * most_new + _LEAST_SPARE, _MOST_SPARE)
        sizes = np.array([1 << int(n).bit_length() for n in 2 * counts + most_new + spare], np.int64)
        rings["first"] = np.cumsum(sizes) - sizes
        rings["mask"] = sizes - 1
        rings["tail"] = rings["head"] + counts
        pulses = zeros(tables.Pulse, sizes.sum())
        for k in np.flatnonzero(counts):
            ring = rings[k]
            pulses[ring.first + (np.arange(ring.head, ring.tail) & ring.mask)] = in_flight[k]
        n_cursors = 0
        for readers in (rows for kind, rows in self._task_rows.items() if issubclass(kind, tables.Reader)):
            own = sizes[readers["ring"]]
            readers["cursors"] = n_cursors + np.cumsum(own) - own
            readers["mask"] = own - 1
            readers["seen"] = rings["head"][readers["ring"]]
            n_cursors += own.sum()
        self.net = self.net._replace(pulses=pulses, cursors=zeros(tables.Cursor, n_cursors))
        self.bundles: tuple[Any, Any] = Bundle(self.net), Bundle(self.work)
        """`net` and `work` as the kernel takes them."""


def make_shares(layout: Layout, window: int, n_rows: int) -> list[Share]:
    """Allocate the memory of each share that this process runs. A workspace gets `n_rows` rows."""
    n_neurons = sum(row["size"] for row in layout.populations)
    columns = layout.drive_columns + layout.series_owners.size + len(layout.populations)
    steps = max(1, min(BUFFER_BYTES // (8 * columns), layout.n_steps))
    most_spikes = sum(row["most_spikes"] for row in layout.populations)
    room_for_spikes = 2 * most_spikes + min(BUFFER_BYTES // 12, steps * n_neurons)
    lengths = sum(
        np.diff(layout.split.bounds(name)) * (row["most_spikes"] // row["size"]) * exchange.WORDS
        for name, row in zip(layout.numbers, layout.populations, strict=True)
    )
    # Each message starts on a cache line of its own.
    ends = np.cumsum([0, *(padded(1 + length, 32) for length in np.atleast_1d(lengths))])
    layout.outer_state.allocate()
    common: Fields = {
        "constants": layout.constants.allocate()[0],
        "indices": layout.indices.allocate()[0],
        "probes": table(tables.Probe, layout.probes),
        "statistics": table(tables.Statistic, layout.statistics),
        "drive": np.ones((steps, layout.drive_columns)),
        "message_words": aligned_zeros(2 * ends[-1], np.int32),
    }
    copies = {name: getattr(layout, name).allocate(len(layout.split.local)) for name in _COPIED}
    shares = []
    for k, number in enumerate(layout.split.local):
        own = {name: arrays[k] for name, arrays in copies.items()}
        net = tables.Net(
            populations=table(tables.Population, _populations_of(number, layout)),
            blocks=table(tables.Block, [row for row in layout.blocks if row["share"] == number]),
            draws=table(tables.Draw, layout.draws),
            routines=layout.routines.allocate(own | {"constants": common["constants"]}),
            tasks=zeros(tables.Task, 0),
            phases=np.empty(0, np.int64),
            rings=table(tables.Ring, layout.rings),
            pulses=zeros(tables.Pulse, 0),
            cursors=zeros(tables.Cursor, 0),
            series=np.zeros((steps, layout.series_owners.size)),
            refractory=np.zeros((steps, len(layout.populations)), np.int32),
            messages=table(tables.Message, [{"first": first} for first in ends[:-1]]),
            spikes=cast(Table[tables.Spike], aligned(room_for_spikes, tables.Spike.dtype)),
            status=table(tables.Status, [{"share": number, "window": window, "side_size": ends[-1]}]),
            **own,
            **common,
        )
        views = {key: view for name in own for key, view in getattr(layout, name).views_in(own[name]).items()}
        work = _workspace(n_rows, padded(min(n_neurons, tables.MAX_TARGET_RANGE)))
        shares.append(Share(net, work, views, layout))
    return shares


def _populations_of(share: int, layout: Layout) -> list[Fields]:
    rows = []
    blocks = [row["population"] for row in layout.blocks if row["share"] == share]
    for name, p in layout.numbers.items():
        bounds = layout.split.bounds(name)
        owners = np.flatnonzero(np.diff(bounds))
        first_block, stop_block = np.searchsorted(blocks, [p, p + 1])
        rows.append(
            layout.populations[p]
            | {"first_share": owners[0], "stop_share": owners[-1] + 1}
            | {"first_neuron": bounds[share], "stop_neuron": bounds[share + 1]}
            | {"first_block": first_block, "stop_block": stop_block}
        )
    return rows


def _workspace(n_rows: int, most_targets: int) -> tables.Workspace:
    rows = aligned_zeros(n_rows * BLOCK, np.float64)
    return tables.Workspace(
        rows,
        rows.view(np.uint64),
        rows.view(np.uint32),
        rows[tables.MARK_ROW * BLOCK :].view(np.int64),
        aligned_zeros(BLOCK, np.uint64),
        aligned_zeros(tables.BATCH, np.int64),
        aligned_zeros(most_targets, np.uint16),
    )
