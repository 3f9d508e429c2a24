"""The delivery on a lattice, where sources share their rows of synapses.

A synapse has an offset in place of a target. Added to its source's origin, that gives a place in the
target range's map of sites, which has the target there or −1. The sums get the very bits that `arrivals` would give.
"""

import numpy as np

from spikenet_core.engine.general.arrivals import arrays_of, follow_new_pulses
from spikenet_core.engine.general.tables import PERIOD, Net, TargetRange
from spikenet_core.engine.jit import on_demand
from spikenet_core.engine.jit.simd import at, put


@on_demand
def deliver(net: Net, target_range: TargetRange, t: int) -> None:
    connection = net.connections[target_range.connection]
    follow_new_pulses(net, target_range, connection)
    powers = connection.inverse_powers + 2 * (t % PERIOD)
    a, b = net.constants[powers], net.constants[powers + 1]
    sums = net.state[connection.sums :]
    sites = net.sites
    offsets = target_range.offsets
    _, weights, delays = arrays_of(connection)
    for k in range(connection.first_arriving, connection.stop_arriving):
        cursor = net.cursors[np.uint64(target_range.cursors + (k & connection.pulse_mask))]
        source = net.pulses[np.uint64(connection.first_pulse + (k & connection.pulse_mask))].source
        origin = target_range.sites + at(net.indices, target_range.origins + source)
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
