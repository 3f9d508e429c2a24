"""What to record besides spikes, and when to stop a run early."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spikenet_core.errors import suggest
from spikenet_core.network.clock import to_steps, whole_steps
from spikenet_core.network.component import NOT_NEGATIVE, POSITIVE, Component, Indices, Scope, single
from spikenet_core.network.limits import MAX_STEPS

CURRENTS = ("I_AMPA", "I_GABA", "I_NMDA", "I_GJ", "I_ext", "I_K")
NEURON_VARIABLES = ("V", "I_leak", *CURRENTS)


@dataclass(slots=True, eq=False, kw_only=True)
class Traces(Component):
    """Samples of some neurons: at the given `steps`, or every `every_ms` in [start_ms, stop_ms)."""

    variables: Sequence[str]
    neurons: Indices | None = None
    every_ms: float | None = single(None, POSITIVE)
    start_ms: float = single(0.0, NOT_NEGATIVE)
    stop_ms: float | None = single(None, NOT_NEGATIVE)
    steps: Indices | None = None

    def check_together(self, scope: Scope) -> None:
        names = [self.variables] if isinstance(self.variables, str) else self.variables
        self.variables = list(dict.fromkeys(names))
        self.neurons = scope.indices("neurons", range(scope.size) if self.neurons is None else self.neurons)
        if not self.variables or not self.neurons.size:
            raise scope.error("give at least one variable and one neuron.")
        if self.stop_ms is not None and self.stop_ms < self.start_ms:
            raise scope.error(f"stop_ms = {self.stop_ms:g} is before start_ms = {self.start_ms:g}.")
        if self.every_ms is not None:
            whole_steps(self.every_ms, scope.dt_ms, f"{', '.join(scope.path)}: every_ms")
        if self.steps is not None:
            if self.every_ms is not None or self.start_ms or self.stop_ms is not None:
                raise scope.error("give either steps, or every_ms, start_ms and stop_ms.")
            self.steps = np.unique(scope.indices("steps", self.steps, MAX_STEPS))

    def require_variables(self, scope: Scope, valid: Sequence[str]) -> None:
        for name in self.variables:
            if name not in valid:
                raise scope.error(f"there is no variable {name!r} to record. {suggest(name, valid)}")

    def steps_between(self, first: int, stop: int, dt_ms: float) -> np.ndarray | range:
        """The sampled steps from `first` until before `stop`."""
        if self.steps is not None:
            steps = np.asarray(self.steps)
            return steps[np.searchsorted(steps, first) : np.searchsorted(steps, stop)]
        every = 1 if self.every_ms is None else to_steps(self.every_ms, dt_ms)
        start = to_steps(self.start_ms, dt_ms)
        if self.stop_ms is not None:
            stop = min(stop, to_steps(self.stop_ms, dt_ms))
        return range(max(start, first + (start - first) % every), stop, every)


@dataclass(slots=True, eq=False, kw_only=True)
class RunawayKiller(Component):
    """Ends the run, after `min_ms`, once the population's mean rate over `window_ms` reaches `rate_hz`."""

    engine = "conductance"

    rate_hz: float = single(bounds=NOT_NEGATIVE)
    window_ms: float = single(200.0, POSITIVE)
    min_ms: float = single(0.0, NOT_NEGATIVE)

    def check_together(self, scope: Scope) -> None:
        scope.require_resolved("window_ms", self.window_ms)
