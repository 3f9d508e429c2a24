"""Drive from outside the network."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.network.clock import to_steps, whole_steps
from spikenet_core.network.component import Component, Indices, Values, as_array, each, per_step, single
from spikenet_core.network.courses import Timed
from spikenet_core.network.limits import MAX_POISSON_COUNT, require_at_most
from spikenet_core.network.probes import Traces
from spikenet_core.network.scope import NOT_NEGATIVE, POSITIVE, Scope
from spikenet_core.network.synapses import Jump, Kinetic

_ALWAYS_ON: dict[str, Any] = {"start_ms": 0.0, "stop_ms": None, "course": None}


@dataclass(slots=True, eq=False, kw_only=True)
class Pathway(Component):
    """A source of synaptic current that can be recorded on its own."""

    traces: Traces | None = None
    statistics: bool = False

    def record_traces(
        self,
        neurons: Indices | None = None,
        *,
        every_ms: float | None = None,
        start_ms: float = 0.0,
        stop_ms: float | None = None,
        steps: Indices | None = None,
    ) -> None:
        """Sample the current that this pathway gives to some of its target neurons."""
        self.traces = Traces(
            variables=["I"],
            neurons=neurons,
            every_ms=every_ms,
            start_ms=start_ms,
            stop_ms=stop_ms,
            steps=steps,
        )

    def record_statistics(self) -> None:
        """Record the mean and spread of its current, over the targets and over time."""
        self.statistics = True

    def check_traces(self, targets: Scope) -> None:
        if self.traces is not None:
            self.traces.check(targets.inside("traces"))
            self.traces.require_variables(targets, ["I"])


@dataclass(slots=True, eq=False, kw_only=True)
class PoissonInput(Pathway, Timed):
    """`n_inputs` independent Poisson spike trains onto each neuron. See `Population.add_poisson_input`."""

    engine = "conductance"

    weight: Values = each()
    rate_hz: Values = each(bounds=NOT_NEGATIVE)
    n_inputs: float = single(1.0, NOT_NEGATIVE)
    rate_factor: ArrayLike | None = per_step(NOT_NEGATIVE)
    neurons: Indices | None = None
    synapse: Kinetic | Jump = field(default_factory=Kinetic)
    real_spikes: bool = False
    seed: int | None = None

    def check_together(self, scope: Scope) -> None:
        if not isinstance(self.synapse, Jump):
            scope.require_type(
                "synapse", self.synapse, Kinetic, '"AMPA", Kinetic("AMPA", tau_decay=3) or Jump("V")'
            )
            scope.numbers("weight", self.weight, NOT_NEGATIVE)
        elif self.traces or self.statistics:
            raise scope.error("a Jump gives no current to record. Record the variable in its population.")
        self.synapse.check(scope.inside("synapse"))
        if self.neurons is not None:
            self.neurons = scope.indices("neurons", self.neurons)
        if self.seed is not None:
            self.seed = scope.count("seed", self.seed)
        if np.asarray(self.rate_factor).ndim == 2:
            raise scope.error("rate_factor must be one series, with a number per step.")
        self.check_timing(scope, is_rate=True)
        what = f"{scope.place}: the mean number of input spikes per pulse"
        peak = self.as_factors(scope.n_steps, scope.dt_ms).peak_count(scope.dt_ms)
        require_at_most(peak, MAX_POISSON_COUNT, what)
        self.check_traces(scope)

    def as_factors(self, n_steps: int, dt_ms: float) -> "PoissonInput":
        """The same input, with its timing in its `rate_factor`."""
        if (factor := self.timed(self.rate_factor, n_steps, dt_ms)) is self.rate_factor:
            return self
        return replace(self, rate_factor=factor, **_ALWAYS_ON)

    def pulse_steps(self, dt_ms: float) -> int:
        return 1 if isinstance(self.synapse, Jump) else to_steps(self.synapse.Dt_trans, dt_ms)

    def peak_count(self, dt_ms: float) -> float:
        """The most spikes that a neuron expects during one transmitter pulse."""
        factor = 1.0 if self.rate_factor is None else np.max(self.rate_factor)
        pulse_ms = self.pulse_steps(dt_ms) * dt_ms
        return float(self.n_inputs * as_array(self.rate_hz).max() * factor * pulse_ms / 1000)


@dataclass(slots=True, eq=False, kw_only=True)
class GaussianInput(Timed):
    """In each step, mean × mean_factor + std × std_factor × ξ / √dt, with ξ standard normal.

    A factor has one number per step. With one row per group, `groups` gives each neuron's row.
    """

    is_abstract = True
    engine = "conductance"

    mean: Values = each(0.0)
    std: Values = each(0.0, NOT_NEGATIVE)
    mean_factor: ArrayLike | None = per_step()
    std_factor: ArrayLike | None = per_step()
    groups: Indices | None = None
    neurons: Indices | None = None

    def as_factors(self, size: int, n_steps: int, dt_ms: float) -> Self:
        """The same input, with its timing in its factors and with zeros for the neurons that do not get it."""
        plain = self
        mean_factor = self.timed(self.mean_factor, n_steps, dt_ms)
        if mean_factor is not self.mean_factor:
            std_factor = self.timed(self.std_factor, n_steps, dt_ms)
            plain = replace(self, mean_factor=mean_factor, std_factor=std_factor, **_ALWAYS_ON)
        if self.neurons is None:
            return plain
        is_driven = np.isin(np.arange(size), self.neurons)
        return replace(
            plain, mean=is_driven * as_array(self.mean), std=is_driven * as_array(self.std), neurons=None
        )

    def check_together(self, scope: Scope) -> None:
        self.check_timing(scope)
        if self.neurons is not None:
            self.neurons = scope.indices("neurons", self.neurons)
        rows = {
            np.shape(f)[0] for f in (self.mean_factor, self.std_factor) if f is not None and np.ndim(f) == 2
        }
        if len(rows) > 1:
            raise scope.error("mean_factor and std_factor must have the same number of rows.")
        if bool(rows) != (self.groups is not None):
            raise scope.error("groups goes with factors of shape (group, step); give both or neither.")
        if self.groups is not None:
            self.groups = scope.indices("groups", self.groups, rows.pop())
            if self.groups.size != scope.size:
                raise scope.error(
                    f"groups has {self.groups.size} entries. Give one per neuron ({scope.size})."
                )


class CurrentInput(GaussianInput):
    """A current in nA, with optional white noise. It is made by `Population.add_current`."""

    __slots__ = ()


class ConductanceInput(GaussianInput):
    """A conductance, in µS, that reverses at the neuron's `V_ext`. Noise may take it below zero."""

    __slots__ = ()


@dataclass(slots=True, eq=False, kw_only=True)
class FrameInput(Timed):
    """A film of currents, with one frame for each `frame_ms`. It is made by `Population.add_frames`."""

    engine = "conductance"

    frames: ArrayLike
    frame_ms: float = single(bounds=POSITIVE)
    neurons: Indices | None = None
    skip_ms: float = single(0.0, NOT_NEGATIVE)
    """How far into the film the input begins."""

    def check_together(self, scope: Scope) -> None:
        frames = self.frames = np.atleast_2d(scope.numbers("frames", self.frames))
        if frames.shape[1:] != (scope.size,) or not frames.size:
            raise scope.error(f"frames has shape {frames.shape}. Give rows of {scope.size} currents.")
        whole_steps(self.frame_ms, scope.dt_ms, f"{scope.place}: frame_ms")
        self.check_timing(scope)
        if self.neurons is not None:
            self.neurons = scope.indices("neurons", self.neurons)


Input = PoissonInput | GaussianInput | FrameInput
