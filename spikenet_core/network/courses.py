"""Time courses: the factor by which an input is multiplied in each step."""

from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.errors import warn
from spikenet_core.network.clock import to_step_array, to_steps
from spikenet_core.network.component import Component, single
from spikenet_core.network.scope import NOT_NEGATIVE, POSITIVE, Scope


@dataclass(slots=True, eq=False)
class Course(Component):
    """The shape of an input over time. Its times count from the input's `start_ms`."""

    is_abstract = True

    def factors(self, n_steps: int, dt_ms: float) -> np.ndarray:
        """The factor for each of the steps during which the input is on."""
        raise NotImplementedError


@dataclass(slots=True, eq=False)
class Step(Course):
    """`before` until `at_ms`, and `after` from then on."""

    at_ms: float = single(bounds=NOT_NEGATIVE)
    _: KW_ONLY
    before: float = single(0.0)
    after: float = single(1.0)

    def factors(self, n_steps: int, dt_ms: float) -> np.ndarray:
        return np.where(np.arange(n_steps) < to_steps(self.at_ms, dt_ms), self.before, self.after)


@dataclass(slots=True, eq=False)
class Ramp(Course):
    """From `start` to `end` within `duration_ms`, and `end` from then on."""

    duration_ms: float = single(bounds=POSITIVE)
    _: KW_ONLY
    start: float = single(0.0)
    end: float = single(1.0)

    def factors(self, n_steps: int, dt_ms: float) -> np.ndarray:
        return np.interp(np.arange(n_steps) * dt_ms, [0, self.duration_ms], [self.start, self.end])


@dataclass(slots=True, eq=False)
class Sine(Course):
    """offset + amplitude × sin(2π × frequency × time + phase). The phase is in radians."""

    frequency_hz: float = single(bounds=POSITIVE)
    _: KW_ONLY
    amplitude: float = single(1.0)
    offset: float = single(0.0)
    phase: float = single(0.0)

    def check_together(self, scope: Scope) -> None:
        if self.frequency_hz * scope.dt_ms > 500:
            raise scope.error(f"steps of {scope.dt_ms:g} ms cannot show a sine of {self.frequency_hz:g} Hz.")

    def factors(self, n_steps: int, dt_ms: float) -> np.ndarray:
        cycles = self.frequency_hz * dt_ms / 1000 * np.arange(n_steps)
        return self.offset + self.amplitude * np.sin(2 * np.pi * cycles + self.phase)


@dataclass(slots=True, eq=False)
class Pulses(Course):
    """1 for `width_ms` at the start of every `period_ms`, and else `between`. With `count`, only so many."""

    period_ms: float = single(bounds=POSITIVE)
    width_ms: float = single(bounds=POSITIVE)
    _: KW_ONLY
    count: int | None = None
    between: float = single(0.0)

    def check_together(self, scope: Scope) -> None:
        scope.require_resolved("width_ms", self.width_ms)
        if self.width_ms > self.period_ms:
            raise scope.error(f"width_ms = {self.width_ms:g} is longer than period_ms = {self.period_ms:g}.")
        if self.count is not None:
            self.count = scope.count("count", self.count)

    def onsets(self, n_steps: int, dt_ms: float) -> np.ndarray:
        """The steps nearest to each multiple of the period."""
        steps = to_step_array(np.arange(0, n_steps * dt_ms, self.period_ms)[: self.count], dt_ms)
        return steps[steps < n_steps]

    def factors(self, n_steps: int, dt_ms: float) -> np.ndarray:
        onsets = self.onsets(n_steps, dt_ms)
        steps = np.arange(n_steps)
        begun, ended = (
            np.searchsorted(edges, steps, "right")
            for edges in (onsets, onsets + to_steps(self.width_ms, dt_ms))
        )
        return np.where(begun > ended, 1.0, self.between)


TimeCourse: TypeAlias = Course | ArrayLike | None
"""An array has a factor for each step of the run, or for each step from `start_ms` to `stop_ms`."""


@dataclass(eq=False, kw_only=True)
class Timed(Component):
    """An input that is on from `start_ms` to before `stop_ms`, and is multiplied by its `course` meanwhile."""

    is_abstract = True
    # The slots are left to the subclasses, so that they can have a second parent with slots.
    __slots__ = ()

    start_ms: float = single(0.0, NOT_NEGATIVE)
    stop_ms: float | None = single(None, NOT_NEGATIVE)
    course: TimeCourse = None

    def check_timing(self, scope: Scope, *, is_rate: bool = False) -> None:
        scope.require_in_order(self.start_ms, self.stop_ms)
        first, stop = self._steps(scope.n_steps, scope.dt_ms)
        if self.stop_ms is not None and self.start_ms < self.stop_ms and first == stop:
            warn(
                f"{scope.place}: start_ms = {self.start_ms:g} and stop_ms = {self.stop_ms:g} fall on "
                f"the same step of {scope.dt_ms:g} ms, so it is never on."
            )
        if isinstance(self.course, Course):
            self.course.check(scope.inside("course"))
        elif callable(self.course):
            raise scope.error("course must be a Step, Ramp, Sine or Pulses, or an array of factors.")
        elif self.course is not None:
            self.course = scope.numbers("course", self.course)  # type: ignore[misc]
            if self.course.shape not in ((scope.n_steps,), (max(stop - first, 0),)):
                raise scope.error(
                    f"course has shape {self.course.shape}. Give a number for each step of the run "
                    f"({scope.n_steps}), or for each from start_ms to stop_ms ({max(stop - first, 0)})."
                )
        scales_a_rate = is_rate and self.course is not None
        if scales_a_rate and (lowest := self._factors(scope.n_steps, scope.dt_ms).min()) < 0:
            raise scope.error(
                f"its course falls to {lowest:.3g}, but a rate cannot be negative. Give a Sine an offset."
            )

    def timed(self, factor: ArrayLike | None, n_steps: int, dt_ms: float) -> ArrayLike | None:
        """`factor`, which may have rows, multiplied by the timing in each step. None stands for 1 throughout."""
        if self.course is None and self.stop_ms is None and not self.start_ms:
            return factor
        return self._factors(n_steps, dt_ms) * (1.0 if factor is None else np.asarray(factor))

    def _steps(self, n_steps: int, dt_ms: float) -> tuple[int, int]:
        stop = n_steps if self.stop_ms is None else to_steps(self.stop_ms, dt_ms)
        return to_steps(self.start_ms, dt_ms), stop

    def _factors(self, n_steps: int, dt_ms: float) -> np.ndarray:
        """The factor for each step of the run. An array that fits both allowed lengths counts from `start_ms`."""
        first, stop = self._steps(n_steps, dt_ms)
        factors = np.zeros(n_steps)
        on = factors[first:stop]
        if isinstance(self.course, Course):
            on[:] = self.course.factors(on.size, dt_ms)
        elif self.course is None:
            on[:] = 1
        else:
            given = np.asarray(self.course)
            on[:] = given[: on.size] if given.size == stop - first else given[first:stop]
        return factors

    def onsets_ms(self, n_steps: int, dt_ms: float) -> np.ndarray:
        """The times at which the pulses begin, or that of the `Step`, or else the input's start."""
        first, stop = self._steps(n_steps, dt_ms)
        count = max(min(stop, n_steps) - first, 0)
        steps = np.zeros(1, np.int64)
        if isinstance(self.course, Pulses):
            steps = self.course.onsets(count, dt_ms)
        elif isinstance(self.course, Step):
            steps += to_steps(self.course.at_ms, dt_ms)
        return np.round((first + steps[steps < count]) * dt_ms, 9)
