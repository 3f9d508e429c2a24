"""The shared rows and the maps of sites that `lattices` delivers by."""

import itertools

import numpy as np

from spikenet_core.engine.general.layout import Fields, Layout
from spikenet_core.engine.general.synapses import Synapses
from spikenet_core.engine.general.tables import END_OF_ROW
from spikenet_core.network.clock import to_step_array
from spikenet_core.network.lattice import Lattice

_PERIOD = 2
"""Populations often share a lattice as on a chessboard. So a source's row depends on whether its coordinates are even,
and leaves out the offsets that can meet no target from there."""


def lay_out(layout: Layout, lattice: Lattice, target_ranges: list[Fields]) -> Synapses:
    """Adds their fields to the `target_ranges`."""
    delay = to_step_array(lattice.delay_ms, layout.dt_ms).astype(np.uint16)
    side = lattice.side
    period = 1 if lattice.side % _PERIOD else _PERIOD
    dy, dx = ((along + side // 2) % side - side // 2 for along in np.divmod(lattice.offsets, side))
    margin = int(np.abs([dy, dx]).max(initial=0))
    sites = np.pad(lattice.target_at(), margin, "wrap")
    width = side + 2 * margin
    has_targets = np.zeros((period, period), bool)
    has_targets[lattice.target_sites // side % period, lattice.target_sites % period] = True
    order = np.lexsort((dx, dy, delay))
    rows = []
    for y, x in itertools.product(range(period), repeat=2):
        rows.append(np.append(order[has_targets[(y + dy[order]) % period, (x + dx[order]) % period]], -1))
    starts = np.cumsum([0, *map(len, rows)])
    synapses = np.concatenate(rows)
    source_y, source_x = np.divmod(lattice.source_sites.astype(np.int64), side)
    shared = {
        "rows": layout.indices.array(starts[source_y % period * period + source_x % period]),
        "origins": layout.indices.array((source_y + margin) * width + source_x + margin),
        "offsets": layout.sites.array(np.append(dy * width + dx, 0)[synapses]),
    }
    for target_range in target_ranges:
        is_own = (target_range["first"] <= sites) & (sites < target_range["stop"])
        target_range |= shared | {"sites": layout.sites.array(np.where(is_own, sites, -1))}
    return Synapses(
        np.empty(0, np.uint16),
        np.append(lattice.weight, 0)[synapses],
        np.append(delay, np.uint16(END_OF_ROW))[synapses],
        True,
        int(lattice.synapses_per_offset().sum()),
        int(delay.min(initial=END_OF_ROW)),
        int(delay.max(initial=0)),
    )
