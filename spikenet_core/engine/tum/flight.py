"""Spikes that are in flight when a branch changes the delays. They arrive when they would have.

Each of their arrivals becomes an entry of its own in `Net.spikes`, for one synapse. The entry's mark is
−1 − synapse, and its step is such that the synapse's new delay ends at the right time.
"""

import numpy as np

from spikenet_core.engine.jit.memory import concatenated_ranges
from spikenet_core.engine.tum.build import Builder
from spikenet_core.engine.tum.tables import MARK, NEURON, STEP, Net
from spikenet_core.recording.checkpoint import State


def describe_arrivals(net: Net, built: Builder, in_flight: np.ndarray, step: int) -> State:
    """For each connection, rows of (synapse, step) of what has yet to arrive.

    `arrivals` follow from the spikes in flight, and `late_arrivals` are left from an earlier branch.
    """
    synapses = net.synapses
    single = in_flight[:, MARK] < 0
    spikes = in_flight[~single]
    places = []
    starts = []
    for share in net.shares:
        first, stop = (synapses.rows[share.rows + spikes[:, NEURON] + k] for k in (0, 1))
        spike, place = concatenated_ranges(first, stop)
        places.append(place)
        starts.append(spikes[spike, STEP])
    kinds = {
        "arrivals": (np.concatenate(places), np.concatenate(starts)),
        "late_arrivals": (-1 - in_flight[single, MARK], in_flight[single, STEP]),
    }
    state: State = {name: {} for name in built.places}
    for key, (place, start) in kinds.items():
        due = start + synapses.delay[place]
        rows = np.column_stack([built.numbers[place], due])[due >= step].astype(np.int32)
        rows = rows[np.lexsort(rows.T)]  # in an order that does not depend on the threads
        numbers, _ = rows.T  # a view, which is counted from each connection's first synapse in turn
        for name, own in built.places.items():
            state[name][key] = rows[(numbers >= 0) & (numbers < own.size)]
            numbers -= own.size
    return state


def single_arrivals(net: Net, built: Builder, saved: State, keys: tuple[str, ...]) -> np.ndarray:
    """Entries for `Net.spikes`, from the rows that `describe_arrivals` gave under these keys."""
    entries = [np.empty((0, 3), np.int32)]
    for name, places in built.places.items():
        for rows in (saved[name][key] for key in keys if key in saved.get(name, {})):
            numbers, due = rows.T
            place = places[numbers]
            source = (np.searchsorted(net.synapses.rows, place, side="right") - 1) % (built.size + 1)
            entries.append(np.column_stack([due - net.synapses.delay[place], source, -1 - place]))
    return np.concatenate(entries).astype(np.int32)
