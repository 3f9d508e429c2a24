"""Spikes that are in flight when a branch changes the delays. They arrive when they would have.

Each of their arrivals becomes an entry of its own in `Net.spikes`, for one synapse. Its last column is
minus one minus that synapse, and its step is such that the synapse's new delay ends at the right time.
"""

import numpy as np

from spikenet_core.engine.tum.build import Builder
from spikenet_core.engine.tum.tables import Net
from spikenet_core.network.checkpoint import State


def describe_arrivals(net: Net, built: Builder, in_flight: np.ndarray, step: int) -> State:
    """For each connection, rows of (synapse, step) of what has yet to arrive.

    `arrivals` follow from the spikes in flight, and `late_arrivals` are left from an earlier branch.
    """
    s = net.synapses
    single = in_flight[:, 2] < 0
    spikes = in_flight[~single]
    places = []
    starts = []
    for share in net.shares:
        first, stop = (s.rows[share.rows + spikes[:, 1] + k] for k in (0, 1))
        spike = np.repeat(np.arange(len(spikes)), stop - first)
        places.append(np.arange(spike.size) + (stop - np.cumsum(stop - first))[spike])
        starts.append(spikes[spike, 0])
    kinds = {
        "arrivals": (np.concatenate(places), np.concatenate(starts)),
        "late_arrivals": (-1 - in_flight[single, 2], in_flight[single, 0]),
    }
    state: State = {name: {} for name in built.places}
    for key, (place, start) in kinds.items():
        rows = np.column_stack([built.numbers[place], start + s.delay[place]]).astype(np.int32)
        rows = rows[rows[:, 1] >= step]
        rows = rows[np.lexsort(rows.T)]  # in an order that does not depend on the threads
        for name, own in built.places.items():
            state[name][key] = rows[(rows[:, 0] >= 0) & (rows[:, 0] < own.size)]
            rows[:, 0] -= own.size
    return state


def single_arrivals(net: Net, built: Builder, saved: State, keys: tuple[str, ...]) -> np.ndarray:
    """Entries for `Net.spikes`, from the rows that `describe_arrivals` gave under these keys."""
    entries = [np.empty((0, 3), np.int32)]
    for name, places in built.places.items():
        for rows in (saved[name][key] for key in keys if key in saved.get(name, {})):
            place = places[rows[:, 0]]
            source = (np.searchsorted(net.synapses.rows, place, side="right") - 1) % (built.size + 1)
            entries.append(np.column_stack([rows[:, 1] - net.synapses.delay[place], source, -1 - place]))
    return np.concatenate(entries).astype(np.int32)
