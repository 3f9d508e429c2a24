"""NeuroSim-TM's rule for population bursts. The analysis, the engine and the output files all use it."""

import functools

import numpy as np

from spikenet_core.network.clock import countdown_steps

DEAD_TIME_MS = 100.0


@functools.lru_cache(64)
def dead_bins(dead_time_ms: float, dt_ms: float, bin_steps: int) -> int:
    return -(-int(countdown_steps(dead_time_ms, dt_ms)) // bin_steps)


def burst_bins(activity: np.ndarray, threshold: float, dead: int) -> tuple[np.ndarray, np.ndarray]:
    """The bin in which each burst starts and that in which it ends; `activity.size` if it never does.

    A burst starts above the threshold, at least `dead` bins after the last start, and ends below it.
    """
    above = np.flatnonzero(activity > threshold)
    below = np.append(np.flatnonzero(activity < threshold), activity.size)
    first: list[int] = []
    stop: list[int] = []
    free_from = 0
    while (k := np.searchsorted(above, free_from)) < above.size:
        first.append(above[k])
        stop.append(below[np.searchsorted(below, above[k])])
        free_from = max(stop[-1], first[-1] + dead)
    return np.array(first, np.int64), np.array(stop, np.int64)
