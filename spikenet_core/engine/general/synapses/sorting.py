"""Put a connection's synapses in the order of delivery: by target range, then source, then delay.

A row has the synapses from one source onto one target range, and ends with a dummy. Synapses come in pieces, and
they come twice: to be counted, and to be placed. `range_of_block` is −1 for the targets of another rank. Arrays that
are not kept are empty.
"""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine.general.tables import END_OF_ROW
from spikenet_core.engine.jit import kernel
from spikenet_core.engine.jit.memory import BLOCK
from spikenet_core.engine.jit.simd import at, put


class Columns(NamedTuple):
    targets: np.ndarray
    weights: np.ndarray
    delays: np.ndarray
    numbers: np.ndarray
    """The numbers that the case gives the synapses."""


@kernel
def count(source: np.ndarray, target: np.ndarray, range_of_block: np.ndarray, lengths: np.ndarray) -> None:
    """Add to the `lengths` of the rows, by target range and source."""
    for k in range(source.size):
        target_range = at(range_of_block, at(target, k) // BLOCK)
        if target_range >= 0:
            lengths[np.uint64(target_range), np.uint64(at(source, k))] += 1


@kernel
def place(
    source: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    delay: np.ndarray,
    first_number: int,
    range_of_block: np.ndarray,
    range_firsts: np.ndarray,
    ends: np.ndarray,
    into: Columns,
    factor: float,
    totals: np.ndarray,
) -> None:
    """Put each synapse at the end of its row. `totals` gains each target's absolute weights, times `factor`."""
    weight_mask = -(weight.size > 1)  # all bits, or none if there is one weight for all
    targets = into.targets
    weights = into.weights
    delays = into.delays
    numbers = into.numbers
    for k in range(source.size):
        neuron = at(target, k)
        target_range = at(range_of_block, neuron // BLOCK)
        if target_range < 0:
            continue
        position = ends[np.uint64(target_range), np.uint64(at(source, k))]
        ends[np.uint64(target_range), np.uint64(at(source, k))] = position + 1
        put(targets, position, neuron - at(range_firsts, target_range))
        if weights.size:
            put(weights, position, at(weight, k & weight_mask))
        if delays.size:
            put(delays, position, at(delay, k))
        if numbers.size:
            put(numbers, position, first_number + k)
        if totals.size:
            put(totals, neuron, at(totals, neuron) + factor * abs(at(weight, k & weight_mask)))


@kernel
def sort_by_delay(rows: np.ndarray, kept: Columns, spare: Columns, counts: np.ndarray) -> None:
    """A stable counting sort of each row. `spare` has room for the longest, and `counts` are zeros."""
    for row in range(rows.size - 1):
        first = at(rows, row)
        length = at(rows, row + 1) - 1 - at(rows, row)
        least = END_OF_ROW
        most = 0
        for k in range(length):
            steps = int(at(kept.delays, first + k))
            put(counts, steps, at(counts, steps) + 1)
            least = min(least, steps)
            most = max(most, steps)
            put(spare.delays, k, steps)
            put(spare.targets, k, at(kept.targets, first + k))
            if kept.weights.size:
                put(spare.weights, k, at(kept.weights, first + k))
            if kept.numbers.size:
                put(spare.numbers, k, at(kept.numbers, first + k))
        position = first
        for steps in range(least, most + 1):
            position += at(counts, steps)
            put(counts, steps, position - at(counts, steps))
        put(kept.delays, position, END_OF_ROW)
        for k in range(length):
            position = at(counts, at(spare.delays, k))
            put(counts, at(spare.delays, k), position + 1)
            put(kept.delays, position, at(spare.delays, k))
            put(kept.targets, position, at(spare.targets, k))
            if kept.weights.size:
                put(kept.weights, position, at(spare.weights, k))
            if kept.numbers.size:
                put(kept.numbers, position, at(spare.numbers, k))
        for steps in range(least, most + 1):
            put(counts, steps, 0)
