"""Double-exponential synapses on a lattice, where sources have their rows of synapses in common.

A synapse has an offset in place of a target. Added to its source's origin, that gives a place in the
target range's map of sites, which has the target there or −1. The sums get the very bits that `pulses` would give.
"""

import itertools

import numpy as np

from spikenet_core.engine.general.shares.share import Share
from spikenet_core.engine.general.synapses import rings
from spikenet_core.engine.general.synapses.arrays import Synapses, arrays_of
from spikenet_core.engine.general.synapses.sums import SumReader, SumWay
from spikenet_core.engine.general.synapses.way import Plan, Reached
from spikenet_core.engine.general.tables import END_OF_ROW, PERIOD, Net, Workspace
from spikenet_core.engine.general.tasks import ARRIVAL, task
from spikenet_core.engine.jit.memory import concatenated_ranges
from spikenet_core.engine.jit.simd import array_at, at, put
from spikenet_core.network.clock import to_step_array
from spikenet_core.network.lattice import Lattice

_PATTERN = 2
"""Populations often lie on a lattice as on a chessboard. So a source's row depends on whether its coordinates are even,
and leaves out the offsets that can meet no target from there."""


class Sites(SumReader):
    origins: int  # in `Net.indices`
    offsets: int  # the address of an array with one for each synapse
    sites: int  # the address and the length of the map
    n_sites: int


class LatticeWay(SumWay):
    @staticmethod
    def suits(plan: Plan) -> bool:
        return plan.connection.lattice is not None

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        assert plan.connection.lattice is not None
        sites = self._lay_out(plan.connection.lattice)
        fields = self.add_sums(plan) | {"rows": self._rows, "origins": self._origins, "n_sites": sites.size}
        fields["offsets"] = self._offsets.ctypes.data
        self._maps = []
        for target_range in self.target_ranges:
            is_own = (target_range["first"] <= sites) & (sites < target_range["stop"])
            self._maps.append(np.where(is_own, sites, -1).astype(np.int32))
            self.add_target_task(ARRIVAL, _deliver, target_range, sites=self._maps[-1].ctypes.data, **fields)

    def _lay_out(self, lattice: Lattice) -> np.ndarray:
        """Make the rows of synapses. Returns the map of all targets, with a margin that wraps around."""
        delay = to_step_array(lattice.delay_ms, self.layout.dt_ms).astype(np.uint16)
        side = lattice.side
        period = 1 if side % _PATTERN else _PATTERN
        dy, dx = ((along + side // 2) % side - side // 2 for along in np.divmod(lattice.offsets, side))
        margin = int(np.abs([dy, dx]).max(initial=0))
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
        self._rows = self.layout.indices.array(starts[source_y % period * period + source_x % period])
        self._origins = self.layout.indices.array((source_y + margin) * width + source_x + margin)
        self._offsets = np.append(dy * width + dx, 0)[synapses].astype(np.int32)
        self.synapses = Synapses(
            targets=np.empty(0, np.uint16),
            weights=np.append(lattice.weight, 0)[synapses],
            delays=np.append(delay, np.uint16(END_OF_ROW))[synapses],
            has_weights=True,
            size=int(lattice.synapses_per_offset().sum()),
            min_delay=int(delay.min(initial=END_OF_ROW)),
            max_delay=int(delay.max(initial=0)),
        )
        return np.pad(lattice.target_at(), margin, "wrap").ravel()

    def reached_by(self, share: Share, pulses: np.ndarray) -> Reached:
        first, origin = (share.net.indices[start + pulses["source"]] for start in (self._rows, self._origins))
        dummies = np.flatnonzero(self.synapses.delays == END_OF_ROW)
        pulse, position = concatenated_ranges(first, dummies[np.searchsorted(dummies, first)])
        for sites in self._maps:
            target = sites[origin[pulse] + self._offsets[position]].astype(np.int64)
            yield pulse[target >= 0], position[target >= 0], target[target >= 0]


@task
def _deliver(net: Net, work: Workspace, own: Sites, t: int) -> None:
    rings.catch_up(net, own, t)
    powers = own.inverse_powers + 2 * (t % PERIOD)
    a, b = net.constants[powers], net.constants[powers + 1]
    sums = net.state[own.sums :]
    sites, offsets = array_at(own.sites, own.n_sites, np.int32), array_at(own.offsets, own.n_delays, np.int32)
    _, weights, delays = arrays_of(own)
    for k in range(own.first_arriving, own.stop_arriving):
        cursor = rings.cursor_at(net, own, k)
        origin = at(net.indices, own.origins + rings.pulse_at(net, net.rings[np.uint64(own.ring)], k).source)
        synapse = cursor.arriving
        delay = t - cursor.start
        while at(delays, synapse) == delay:
            target = at(sites, origin + at(offsets, synapse))
            weight = at(weights, synapse)
            if target >= 0:
                put(sums, 2 * target, at(sums, 2 * target) + weight * a)
                put(sums, 2 * target + 1, at(sums, 2 * target + 1) + weight * b)
            synapse += 1
        cursor.arriving = synapse
