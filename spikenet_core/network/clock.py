"""Time is counted in whole steps. These are the only conversions from and to milliseconds."""

import math
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.errors import CaseError


def to_step_array(time_ms: ArrayLike, dt_ms: float) -> np.ndarray:
    """The nearest whole steps. Halves go away from zero, as in C and Matlab but not in Python.

    0.15 ms is a half step of 0.1 ms just as 0.25 ms is, though in binary its quotient falls a little short.
    """
    steps = np.asarray(time_ms, dtype=float) / dt_ms
    steps *= 1 + 1e-15
    steps += np.copysign(0.5 + 1e-9, steps)
    return steps.astype(np.int64)


def just_below_half_steps(time_ms: ArrayLike, dt_ms: float) -> np.ndarray:
    """Which times are rounded up although their quotient in binary is below the half."""
    times = np.minimum(np.asarray(time_ms, dtype=float), dt_ms * 2**52)
    return to_step_array(times, dt_ms) - times / dt_ms > 0.5


def to_steps(time_ms: float, dt_ms: float) -> int:
    """`to_step_array` for one time. Times beyond any run's end are capped, so that they stay integers."""
    steps = float(min(time_ms, dt_ms * 2**62)) / float(dt_ms) * (1 + 1e-15)
    if not abs(steps) < 2**63:
        return int(to_step_array(time_ms, dt_ms))
    return int(steps + math.copysign(0.5 + 1e-9, steps))


def to_ms(steps: int, dt_ms: float) -> float:
    """The time of a step, multiplied in decimal so that 3 steps of 0.1 ms are 0.3 ms."""
    return float(Decimal(str(float(dt_ms))) * int(steps))


def countdown_steps(time_ms: ArrayLike, dt_ms: float) -> np.ndarray:
    """How often `dt_ms` is subtracted, in floating point, until nothing is left.

    NeuroSim-TM counts time this way, so 100 ms are 1,001 of its steps of 0.1 ms.
    """
    times = np.asarray(time_ms, dtype=float)
    ratio = np.ravel(times) / dt_ms
    steps = np.maximum(np.ceil(ratio), 0).astype(np.int64)
    # Rounding can decide only for times next to a whole number of steps.
    close = np.flatnonzero(
        (np.abs(ratio - np.rint(ratio)) < 1e-9 + 1e-15 * ratio**2) & (ratio > 0) & (ratio < 1e7)
    )
    values, which = np.unique(np.ravel(times)[close], return_inverse=True)
    rests = (
        np.subtract.accumulate(np.append(value, np.full(int(value / dt_ms) + 3, dt_ms))) for value in values
    )
    steps[close] = np.array([np.argmax(rest <= 0) for rest in rests], np.int64)[which]
    return steps.reshape(times.shape)


def running_steps(time_ms: float, dt_ms: float) -> int:
    """How often `dt_ms` is added up, in floating point, until the sum reaches `time_ms`: NeuroSim-TM's clock."""
    steps, clock = 0, 0.0
    while clock < time_ms:
        sums = np.add.accumulate(
            np.append(clock, np.full(int(min((time_ms - clock) / dt_ms + 2, 1e6)), dt_ms))
        )
        taken = min(int(np.searchsorted(sums, time_ms)), sums.size - 1)
        steps += taken
        clock = sums[taken]
    return steps


def whole_steps(time_ms: float, dt_ms: float, what: str) -> int:
    """The steps in a span that must not be rounded, such as a duration or a bin."""
    steps = to_steps(time_ms, dt_ms)
    if steps < 1 or abs(time_ms / dt_ms - steps) > 1e-6 * max(1, steps * 1e-6):
        below = max(1, int(time_ms / dt_ms))
        raise CaseError(
            f"{what} = {time_ms:g} is not a whole, positive number of steps (dt_ms = {dt_ms:g}). "
            f"Use {to_ms(below, dt_ms):.12g} or {to_ms(below + 1, dt_ms):.12g}, or change dt_ms."
        )
    return steps
