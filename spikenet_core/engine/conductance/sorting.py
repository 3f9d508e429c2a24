"""Put a connection's synapses in the order of delivery: by tile, then source, then delay."""

import numpy as np

from spikenet_core.engine.arena import BLOCK
from spikenet_core.engine.conductance.tables import END_OF_ROW
from spikenet_core.engine.jit import kernel
from spikenet_core.engine.simd import at, put


@kernel
def sort_synapses(
    source: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    delay: np.ndarray,
    tile_of_block: np.ndarray,
    tile_first: np.ndarray,
    factor: float,
    totals: np.ndarray,
    rows: np.ndarray,
    counts: np.ndarray,
    order: np.ndarray,
    weights: np.ndarray,
    targets: np.ndarray,
    delays: np.ndarray,
    places: np.ndarray,
) -> None:
    """Two stable counting sorts. Each row, of one tile and source, ends with a dummy synapse.

    `weight` may have one element for all. `rows` starts as zeros and ends as each row's first place;
    `counts` and `order` are scratch space. Unless it is empty, `places` gets where each synapse went.
    If the synapses are in order of row already, `order` is empty and `rows` starts as each row's first synapse.

    Unless `totals` (zeros, one per target) is empty, weights are multiplied by `factor` and rounded
    to the last place of four times their target's total. Then any sum of them is exact, and taking
    them away again leaves nothing behind.
    """
    n_rows = rows.size - 1
    n_sources, each = n_rows // tile_first.size, -1 if weight.size > 1 else 0
    for k in range(source.size if totals.size else 0):
        put(totals, at(target, k), at(totals, at(target, k)) + 4 * factor * abs(at(weight, k & each)))
    if order.size:
        for k in range(source.size):
            rows[at(tile_of_block, at(target, k) // BLOCK) * n_sources + at(source, k)] += 1
        for row in range(1, n_rows + 1):
            rows[row] += rows[row - 1]
        for k in range(source.size - 1, -1, -1):
            row = at(tile_of_block, at(target, k) // BLOCK) * n_sources + at(source, k)
            put(rows, row, at(rows, row) - 1)
            put(order, at(rows, row), k)
    for row in range(n_rows):
        first, stop, least, most = rows[row], rows[row + 1], END_OF_ROW, 0
        for k in range(first, stop):
            steps = int(at(delay, at(order, k) if order.size else k))
            counts[steps] += 1
            least, most = min(least, steps), max(most, steps)
        place = rows[row] = first + row
        for steps in range(least, most + 1):
            counts[steps], place = place, place + counts[steps]
        delays[place] = END_OF_ROW
        first_target = tile_first[row // n_sources]
        for k in range(first, stop):
            synapse = at(order, k) if order.size else k
            steps = at(delay, synapse)
            place = at(counts, steps)
            put(counts, steps, place + 1)
            large = at(totals, at(target, synapse)) if totals.size else 0.0
            put(weights, place, at(weight, synapse & each) * factor + large - large)
            put(targets, place, at(target, synapse) - first_target)
            put(delays, place, steps)
            if places.size:
                put(places, synapse, place)
        for steps in range(least, most + 1):
            counts[steps] = 0
    rows[n_rows] += n_rows
