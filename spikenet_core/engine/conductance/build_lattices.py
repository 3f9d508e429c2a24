"""The shared rows and the maps of sites that `lattices` delivers by."""

import itertools

import numpy as np

from spikenet_core.engine.conductance.layout import Fields, Layout
from spikenet_core.engine.conductance.tables import END_OF_ROW
from spikenet_core.network.lattice import Lattice

_PERIOD = 2
"""Populations often share a lattice as on a chessboard. So a source's row depends on whether its coordinates are even,
and leaves out the offsets that can meet no target from there."""


def room_for(lattice: Lattice) -> int:
    return _PERIOD**2 * (lattice.offsets.size + 1)


def lay_out(
    layout: Layout, lattice: Lattice, delay: np.ndarray, bounds: np.ndarray, first: int
) -> tuple[np.ndarray, np.ndarray, list[Fields]]:
    """The weights and delays of the rows, which go at `first`, and the tiles that begin at `bounds`."""
    side, period = lattice.side, 1 if lattice.side % _PERIOD else _PERIOD
    dy, dx = ((along + side // 2) % side - side // 2 for along in np.divmod(lattice.offsets, side))
    margin = int(np.abs([dy, dx]).max(initial=0))
    sites, width = np.pad(lattice.target_at(), margin, "wrap"), side + 2 * margin
    has_targets = np.zeros((period, period), bool)
    has_targets[lattice.target_sites // side % period, lattice.target_sites % period] = True
    order, rows = np.lexsort((dx, dy, delay)), []
    for y, x in itertools.product(range(period), repeat=2):
        rows.append(np.append(order[has_targets[(y + dy[order]) % period, (x + dx[order]) % period]], -1))
    starts, synapses = first + np.cumsum([0, *map(len, rows)]), np.concatenate(rows)
    source_y, source_x = np.divmod(lattice.source_sites.astype(np.int64), side)
    shared = {
        "rows": layout.indices.array(starts[source_y % period * period + source_x % period]),
        "origins": layout.indices.array((source_y + margin) * width + source_x + margin),
        "offsets": layout.counters.array(np.append(dy * width + dx, 0)[synapses]) - first,
    }
    tiles = [
        shared
        | {
            "first": low,
            "stop": high,
            "sites": layout.counters.array(np.where((low <= sites) & (sites < high), sites, -1)),
        }
        for low, high in itertools.pairwise(bounds)
    ]
    return np.append(lattice.weight, 0)[synapses], np.append(delay, END_OF_ROW)[synapses], tiles
