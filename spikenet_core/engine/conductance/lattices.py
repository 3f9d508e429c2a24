"""The delivery on a lattice, where sources share their rows of synapses.

A synapse has an offset in place of a target. Added to its source's origin, that gives a place in the
tile's map of sites, which has the target there or −1. The sums get the very bits that `arrivals` would give.
"""

import numpy as np

from spikenet_core.engine.conductance.arrivals import arrays_of, follow_new_pulses
from spikenet_core.engine.conductance.tables import PERIOD, Net, Tile
from spikenet_core.engine.jit import on_demand
from spikenet_core.engine.simd import at, put


@on_demand
def deliver(net: Net, tile: Tile, t: int) -> None:
    c = net.connections[tile.connection]
    follow_new_pulses(net, tile, c)
    powers = c.inverse_powers + 2 * (t % PERIOD)
    a, b = net.constants[powers], net.constants[powers + 1]
    sums = net.state[c.sums :]
    sites = net.sites
    offsets = tile.offsets
    (_, weights, delays) = arrays_of(c)
    for k in range(c.first_arriving, c.stop_arriving):
        cursor = net.cursors[np.uint64(tile.cursors + (k & c.pulse_mask))]
        source = net.pulses[np.uint64(c.first_pulse + (k & c.pulse_mask))].source
        origin = tile.sites + at(net.indices, tile.origins + source)
        synapse = cursor.arriving
        delay = t - cursor.start
        while at(delays, synapse) == delay:
            target = at(sites, origin + at(sites, offsets + synapse))
            weight = at(weights, synapse)
            if target >= 0:
                put(sums, 2 * target, at(sums, 2 * target) + weight * a)
                put(sums, 2 * target + 1, at(sums, 2 * target + 1) + weight * b)
            synapse += 1
        cursor.arriving = synapse
