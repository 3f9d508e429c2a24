"""Means and variances, eight values at a time: over time for each neuron, and over a block for each step."""

from typing import NamedTuple

import numpy as np

from spikenet_core.engine.jit import inline
from spikenet_core.engine.simd import (
    LANES,
    Vec,
    at,
    first_lane,
    lane_numbers,
    load,
    splat,
    store,
    total,
    where,
)


class History(NamedTuple):
    """Where a block's means and summed squared deviations are, and the weight of this step in the means."""

    means: int
    squares: int
    share: float


class Spread(NamedTuple):
    """Sums over a block. As deviations from its first value, they keep their digits when all are alike."""

    first: Vec
    sums: Vec
    squares: Vec


@inline
def stride(size: int) -> int:
    return size + (-size & (LANES - 1))


@inline
def history(state: np.ndarray, moments: int, size: int, first_neuron: int, t: int) -> History:
    """At `moments` are all means, all summed squared deviations, and the step that they count from."""
    means = moments + first_neuron
    return History(means, means + stride(size), 1.0 / (t + 1 - at(state, moments + 2 * stride(size))))


@inline
def remember(state: np.ndarray, past: History, i: int, value: Vec) -> None:
    """Welford's update."""
    mean = load(state, past.means + i)
    deviation = value - mean
    store(state, past.means + i, mean + deviation * past.share)
    store(state, past.squares + i, load(state, past.squares + i) + deviation * deviation * (1.0 - past.share))


@inline
def no_spread() -> Spread:
    return Spread(splat(0.0), splat(0.0), splat(0.0))


@inline
def widen(spread: Spread, i: int, count: int, value: Vec) -> Spread:
    """Add the values from `i` on, of a block of `count`."""
    first = spread.first if i else splat(first_lane(value))
    deviation = value - first
    if i + LANES > count:
        deviation = where(lane_numbers() < count - i, deviation, 0.0)
    return Spread(first, spread.sums + deviation, spread.squares + deviation * deviation)


@inline
def write(out: np.ndarray, column: int, spread: Spread, count: int) -> None:
    """The block's mean, and its summed squared deviation."""
    excess = total(spread.sums) / count
    out[column] = first_lane(spread.first) + excess
    out[column + 1] = total(spread.squares) - excess * excess * count
