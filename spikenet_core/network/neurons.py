"""Neuron models of the conductance engine. Units: ms, mV, nA, nF, µS."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.network.clock import to_step_array
from spikenet_core.network.component import Component, Indices, Values, as_array, each, per_step, single
from spikenet_core.network.courses import Timed
from spikenet_core.network.equations.dynamics import CURRENT, Dynamics
from spikenet_core.network.equations.expression import Expression, apply, parameter, variable
from spikenet_core.network.scope import FRACTION, NOT_NEGATIVE, POSITIVE, Scope


@dataclass(slots=True, eq=False)
class Neuron(Component):
    """The model of a population's neurons."""

    is_abstract = True
    is_input: ClassVar[bool] = False
    """Whether its spikes come from outside the network."""


@dataclass(slots=True, eq=False)
class Membrane(Neuron):
    """A neuron with variables. A new kind needs only its fields and `dynamics`: the engine generates the rest."""

    is_abstract = True
    engine = "conductance"

    def dynamics(self, dt_ms: float, written: Collection[str] = ()) -> Dynamics:
        """What one step does to the neuron. `written` are the names that synapses assign to."""
        raise NotImplementedError

    def writable(self) -> list[str]:
        """The names that synapses may assign to."""
        return ["V"]


@dataclass(slots=True, eq=False, kw_only=True)
class LIF(Membrane):
    """Leaky integrate-and-fire: Cm dV/dt = −g_lk (V − V_lk) + I, by Euler's method.

    At `V_th` the neuron spikes and rests at `V_rt` for `tau_ref`. `V_ext` is the reversal
    potential of conductances added with `Population.add_conductance`.
    """

    Cm: Values = each(0.25, POSITIVE)
    tau_ref: Values = each(2.0, NOT_NEGATIVE)
    V_rt: Values = each(-60.0)
    V_lk: Values = each(-70.0)
    V_th: Values = each(-50.0)
    g_lk: Values = each(0.0167, NOT_NEGATIVE)
    V_ext: Values = each(0.0)

    def check_together(self, scope: Scope) -> None:
        with np.errstate(divide="ignore", over="ignore"):
            scope.require_resolved("the membrane time constant Cm / g_lk", as_array(self.Cm) / self.g_lk)
        if (as_array(self.V_rt) >= as_array(self.V_th)).any():
            raise scope.error("V_rt must be below V_th, or the neuron fires for ever.")

    def _drop(self, V: Expression) -> Expression:
        """The leak current divided by g_lk."""
        return parameter(self.V_lk) - V

    def dynamics(self, dt_ms: float, written: Collection[str] = ()) -> Dynamics:
        V = variable("V")
        leak = parameter(self.g_lk) * self._drop(V)
        return Dynamics(
            initial={"V": self.V_lk, "I_leak": 0.0},
            update={"V": V + (leak + CURRENT) * (dt_ms / parameter(self.Cm)), "I_leak": leak},
            held=frozenset(["V", "I_leak"]),
            # A potential that is not finite counts as a crossing, so that it is found at once.
            threshold=~((parameter(self.V_th) > V) & (-np.inf < V)),
            reset={"V": parameter(self.V_rt)},
            refractory_ms=self.tau_ref,
            names={"V": V, "I_leak": variable("I_leak")},
            for_recording=frozenset(["I_leak"]),
        )


@dataclass(slots=True, eq=False, kw_only=True)
class ExponentialLIF(LIF):
    """LIF whose leak gains g_lk Δ_T exp((V − V_T) / Δ_T). The spike is still cut at `V_th`."""

    V_T: Values = each(-52.0)
    delta_T: Values = each(2.0, POSITIVE)

    def _drop(self, V: Expression) -> Expression:
        slope = parameter(self.delta_T)
        return parameter(self.V_lk) - V + slope * apply("unfused_exp", (V - parameter(self.V_T)) / slope)


@dataclass(slots=True, eq=False)
class PoissonNeuron(Neuron, Timed):
    """Fires in each step with probability rate_hz × rate_factor[step] × dt, and has no membrane."""

    engine = "conductance"
    is_input = True

    rate_hz: Values = each(bounds=NOT_NEGATIVE)
    rate_factor: ArrayLike | None = per_step(NOT_NEGATIVE)

    def check_together(self, scope: Scope) -> None:
        factor = np.ones(1) if self.rate_factor is None else np.asarray(self.rate_factor)
        if factor.ndim != 1:
            raise scope.error("rate_factor must be one series, with a number per step.")
        self.check_timing(scope, is_rate=True)
        timed = self.timed(self.rate_factor, scope.n_steps, scope.dt_ms)
        factor = factor if timed is None else np.asarray(timed)
        if (peak := as_array(self.rate_hz).max() * factor.max()) * scope.dt_ms > 1000:
            raise scope.error(f"a rate of {peak:g} Hz is more than one spike per step of {scope.dt_ms:g} ms.")


@dataclass(slots=True, eq=False)
class Replay(Neuron):
    """Neuron `neurons[k]` fires in the step nearest to `times_ms[k]`. Spikes after the run's end wait."""

    engine = "conductance"
    is_input = True

    times_ms: ArrayLike
    neurons: Indices

    def check_together(self, scope: Scope) -> None:
        # Single-precision times count as they print, since 0.35 would otherwise fall short of a half step.
        if getattr(self.times_ms, "dtype", None) == np.float32:
            self.times_ms = np.asarray(self.times_ms).astype(str).astype(float)
        times = self.times_ms = scope.numbers("times_ms", self.times_ms, NOT_NEGATIVE)
        neurons = self.neurons = scope.indices("neurons", self.neurons)
        if times.shape != neurons.shape:
            raise scope.error(
                f"times_ms has {times.size} entries and neurons {neurons.size}; they must agree."
            )
        steps, ordered = self.spikes(scope.dt_ms, scope.n_steps)
        if (twice := np.flatnonzero((np.diff(steps) == 0) & (np.diff(ordered) == 0))).size:
            raise scope.error(
                f"neuron {ordered[twice[0]]} fires twice in step {steps[twice[0]]}. "
                "Drop one of the spikes, or make dt_ms smaller."
            )

    def spikes(self, dt_ms: float, n_steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Steps and neurons of the spikes within a run, in order."""
        steps = to_step_array(np.minimum(self.times_ms, (n_steps + 1) * dt_ms), dt_ms)
        order = np.lexsort((np.asarray(self.neurons), steps))
        order = order[steps[order] < n_steps]
        return steps[order], np.asarray(self.neurons)[order]


@dataclass(slots=True, eq=False)
class RandomV(Component):
    """A random start: just above threshold with probability `p_fire`, otherwise uniform
    over the fraction `r_V0` of the way from V_rt to V_th."""

    engine = "conductance"

    r_V0: float = single(1.0, NOT_NEGATIVE)
    p_fire: float = single(0.0, FRACTION)

    def draw(self, rng: np.random.Generator, neuron: LIF, size: int) -> np.ndarray:
        V_rt = as_array(neuron.V_rt)
        V_th = as_array(neuron.V_th)
        fires = rng.random(size) < self.p_fire
        return np.where(fires, V_th + 1, V_rt + (V_th - V_rt) * self.r_V0 * rng.random(size))


@dataclass(slots=True, eq=False, kw_only=True)
class AdaptationWindow(Component):
    """Values of `dg_K` and `tau_K` that replace the usual ones from `start_ms` until before `stop_ms`."""

    dg_K: Values = each(bounds=NOT_NEGATIVE)
    tau_K: Values = each(bounds=POSITIVE)
    start_ms: float = single(bounds=NOT_NEGATIVE)
    stop_ms: float = single(bounds=NOT_NEGATIVE)

    def check_together(self, scope: Scope) -> None:
        scope.require_resolved("tau_K", self.tau_K)
        scope.require_in_order(self.start_ms, self.stop_ms)


@dataclass(slots=True, eq=False, kw_only=True)
class Adaptation(Component):
    """Spike-frequency adaptation: a conductance towards `V_K` that each spike raises by `dg_K`."""

    engine = "conductance"

    dg_K: Values = each(0.01, NOT_NEGATIVE)
    tau_K: Values = each(80.0, POSITIVE)
    V_K: Values = each(-85.0)
    window: AdaptationWindow | None = None

    def check_together(self, scope: Scope) -> None:
        scope.require_resolved("tau_K", self.tau_K)
        if self.window is not None:
            scope.require_type("window", self.window, AdaptationWindow, "AdaptationWindow(...)")
            self.window.check(scope.inside("window"))
