"""What to record besides spikes, and when to stop a run early."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.errors import suggest
from spikenet_core.network.clock import to_steps, whole_steps
from spikenet_core.network.component import Component, Indices, single
from spikenet_core.network.limits import MAX_STEPS, require_memory
from spikenet_core.network.scope import NOT_NEGATIVE, POSITIVE, Scope

CURRENTS = ("I_AMPA", "I_GABA", "I_NMDA", "I_GJ", "I_ext", "I_K")
NEURON_VARIABLES = ("V", "I_leak", *CURRENTS)


@dataclass(slots=True, eq=False, kw_only=True)
class Times(Component):
    """The given `steps`, or every `every_ms` in [start_ms, stop_ms). By default, every step."""

    is_abstract = True

    every_ms: float | None = single(None, POSITIVE)
    start_ms: float = single(0.0, NOT_NEGATIVE)
    stop_ms: float | None = single(None, NOT_NEGATIVE)
    steps: Indices | None = None

    def check_together(self, scope: Scope) -> None:
        scope.require_in_order(self.start_ms, self.stop_ms)
        if self.every_ms is not None:
            whole_steps(self.every_ms, scope.dt_ms, f"{scope.place}: every_ms")
        if self.steps is not None:
            if self.every_ms is not None or self.start_ms or self.stop_ms is not None:
                raise scope.error("give either steps, or every_ms, start_ms and stop_ms.")
            self.steps = np.unique(scope.indices("steps", self.steps, MAX_STEPS))

    def flags(self, first: int, stop: int, dt_ms: float) -> np.ndarray:
        """1 or 0 for each step from `first` until before `stop`."""
        flags = np.zeros(stop - first)
        flags[np.asarray(self.steps_between(first, stop, dt_ms), np.int64) - first] = 1
        return flags

    def steps_between(self, first: int, stop: int, dt_ms: float) -> np.ndarray | range:
        """The steps from `first` until before `stop`."""
        if self.steps is not None:
            steps = np.asarray(self.steps)
            return steps[np.searchsorted(steps, first) : np.searchsorted(steps, stop)]
        every = 1 if self.every_ms is None else to_steps(self.every_ms, dt_ms)
        start = to_steps(self.start_ms, dt_ms)
        if self.stop_ms is not None:
            stop = min(stop, to_steps(self.stop_ms, dt_ms))
        return range(max(start, first + (start - first) % every), stop, every)


@dataclass(slots=True, eq=False, kw_only=True)
class WeightHistory(Times):
    """Snapshots of some weights of a connection that learns."""

    synapses: Indices | None = None

    def check_together(self, scope: Scope) -> None:
        Times.check_together(self, scope)
        count = min(scope.size, 1000)
        evenly = np.arange(count) * scope.size // max(count, 1)
        self.synapses = scope.indices("synapses", evenly if self.synapses is None else self.synapses)


@dataclass(slots=True, eq=False, kw_only=True)
class Traces(Times):
    """Samples of some neurons."""

    variables: Sequence[str]
    neurons: Indices | None = None

    def check_together(self, scope: Scope) -> None:
        self.variables = _names(self.variables)
        self.neurons = scope.indices("neurons", range(scope.size) if self.neurons is None else self.neurons)
        if not self.variables or not self.neurons.size:
            raise scope.error("give at least one variable and one neuron.")
        Times.check_together(self, scope)

    def require_variables(self, scope: Scope, valid: Sequence[str]) -> None:
        for name in self.variables:
            if name not in valid:
                raise scope.error(f"there is no variable {name!r} to record. {suggest(name, valid)}")


def _names(given: str | Sequence[str]) -> list[str]:
    return list(dict.fromkeys([given] if isinstance(given, str) else given))


@dataclass(slots=True, eq=False, kw_only=True)
class Centre(Times):
    """Made by `Population.record_centre`."""

    variables: Sequence[str]
    angles: ArrayLike | None = None

    def check_together(self, scope: Scope) -> None:
        self.variables = _names(self.variables)
        if not self.variables or not {"V", "I"}.issuperset(self.variables):
            raise scope.error(f'the variables are "V", "I" or both, not {self.variables}.')
        if self.angles is None:
            if (side := math.isqrt(scope.size)) ** 2 != scope.size:
                raise scope.error(f"{scope.size} neurons make no square grid, so give their angles.")
            y, x = np.divmod(np.arange(scope.size), side)
            self.angles = np.column_stack([x, y]) * 2 * np.pi / side - np.pi
        self.angles = scope.numbers("angles", self.angles)
        if self.angles.shape != (scope.size, 2):
            raise scope.error(f"angles has shape {self.angles.shape}; it must be ({scope.size}, 2).")
        Times.check_together(self, scope)


@dataclass(slots=True, eq=False, kw_only=True)
class Covariance(Times):
    """Made by `record_covariance`."""

    def check_together(self, scope: Scope) -> None:
        require_memory(40 * scope.size**2, f"{scope.place}: {scope.size:,} × {scope.size:,} values")
        Times.check_together(self, scope)


@dataclass(slots=True, eq=False, kw_only=True)
class RunawayKiller(Component):
    """Ends the run, after `min_ms`, once the population's mean rate over `window_ms` reaches `rate_hz`."""

    engine = "conductance"

    rate_hz: float = single(bounds=NOT_NEGATIVE)
    window_ms: float = single(200.0, POSITIVE)
    min_ms: float = single(0.0, NOT_NEGATIVE)

    def check_together(self, scope: Scope) -> None:
        scope.require_resolved("window_ms", self.window_ms)
