"""A named group of neurons, with its inputs and recordings."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.errors import CaseError
from spikenet_core.network.component import Component, Indices, Values, own_copy, single
from spikenet_core.network.courses import TimeCourse
from spikenet_core.network.inputs import ConductanceInput, CurrentInput, FrameInput, Input, PoissonInput
from spikenet_core.network.interventions import ImposedSpikes, Shuffle, SpikeNoise
from spikenet_core.network.neurons import LIF, Adaptation, Membrane, Neuron, RandomV
from spikenet_core.network.probes import CURRENTS, Centre, Covariance, RunawayKiller, Traces
from spikenet_core.network.scope import NOT_NEGATIVE, Scope
from spikenet_core.network.subset import Choice, Subset
from spikenet_core.network.synapses import Jump, Kinetic
from spikenet_core.network.variables import TAKEN_NAMES

AnyInput = TypeVar("AnyInput", bound=Input)
_OPTIONAL_COMPONENTS: dict[str, type[Component]] = {
    "adaptation": Adaptation,
    "killer": RunawayKiller,
    "traces": Traces,
    "imposed": ImposedSpikes,
    "shuffle": Shuffle,
    "spike_noise": SpikeNoise,
    "centre": Centre,
    "covariance": Covariance,
}
_FOR_LIF_ONLY = ("shuffle", "spike_noise", "centre")


@dataclass(slots=True, eq=False, kw_only=True)
class Population(Component):
    """Made by `Case.add_population`. Its fields may be changed until the case is simulated."""

    name: str
    size: int
    neuron: Neuron
    initial_V: Values | RandomV | None = None
    adaptation: Adaptation | None = None
    positions: ArrayLike | None = None
    inputs: dict[str, Input] = field(default_factory=dict)
    perturb_ms: float | None = single(None, NOT_NEGATIVE)
    killer: RunawayKiller | None = None
    traces: Traces | None = None
    statistics: bool = False
    lfp_weights: ArrayLike | None = None
    seed: int | None = None
    """Replaces the case's seed for this population's noise and random start."""
    imposed: ImposedSpikes | None = None
    shuffle: Shuffle | None = None
    spike_noise: SpikeNoise | None = None
    centre: Centre | None = None
    covariance: Covariance | None = None

    def __getitem__(self, which: Choice) -> Subset:
        """Some of its neurons: `E[:10]`, `E[[2, 5]]` or `E[mask]`."""
        return Subset.of(self, np.arange(self.size), which)

    __iter__ = None  # Python would otherwise iterate by __getitem__

    def add_poisson_input(
        self,
        *,
        weight: Values,
        rate_hz: Values,
        n_inputs: float = 1,
        synapse: str | Kinetic | Jump = "AMPA",
        neurons: Indices | None = None,
        rate_factor: ArrayLike | None = None,
        real_spikes: bool = False,
        start_ms: float = 0.0,
        stop_ms: float | None = None,
        course: TimeCourse = None,
        name: str = "poisson",
    ) -> PoissonInput:
        """Give each neuron (or each of `neurons`) `n_inputs` Poisson spike trains of its own.

        `rate_factor` multiplies the rate, step by step. These synapses do not saturate.
        By default the statistics are SpikeNet's, which draws a new count for every step of a
        transmitter pulse: the mean is right, but the variance is too small by about the number
        of steps in a pulse. With `real_spikes`, each spike is drawn once and gives a whole pulse.
        With `synapse=Jump(...)`, spikes are always real.
        """
        source = PoissonInput(
            weight=weight,
            rate_hz=rate_hz,
            n_inputs=n_inputs,
            synapse=Kinetic(synapse) if isinstance(synapse, str) else synapse,
            neurons=neurons,
            rate_factor=rate_factor,
            real_spikes=real_spikes,
            start_ms=start_ms,
            stop_ms=stop_ms,
            course=course,
        )
        return self._add(name, source)

    def add_current(
        self,
        mean: Values = 0.0,
        std: Values = 0.0,
        *,
        mean_factor: ArrayLike | None = None,
        std_factor: ArrayLike | None = None,
        groups: Indices | None = None,
        neurons: Indices | None = None,
        start_ms: float = 0.0,
        stop_ms: float | None = None,
        course: TimeCourse = None,
        name: str = "current",
    ) -> CurrentInput:
        """Inject mean + std × white noise, in nA. `GaussianInput` explains the factors.

        Like every input, it reaches only `neurons`, is on from `start_ms` to `stop_ms`, and is multiplied
        by its `course`.
        """
        source = CurrentInput(
            mean=mean,
            std=std,
            mean_factor=mean_factor,
            std_factor=std_factor,
            groups=groups,
            neurons=neurons,
            start_ms=start_ms,
            stop_ms=stop_ms,
            course=course,
        )
        return self._add(name, source)

    def add_conductance(
        self,
        mean: Values = 0.0,
        std: Values = 0.0,
        *,
        mean_factor: ArrayLike | None = None,
        std_factor: ArrayLike | None = None,
        groups: Indices | None = None,
        neurons: Indices | None = None,
        start_ms: float = 0.0,
        stop_ms: float | None = None,
        course: TimeCourse = None,
        name: str = "conductance",
    ) -> ConductanceInput:
        """Like `add_current`, for a conductance in µS that reverses at the neuron's `V_ext`."""
        source = ConductanceInput(
            mean=mean,
            std=std,
            mean_factor=mean_factor,
            std_factor=std_factor,
            groups=groups,
            neurons=neurons,
            start_ms=start_ms,
            stop_ms=stop_ms,
            course=course,
        )
        return self._add(name, source)

    def add_frames(
        self,
        frames: ArrayLike,
        *,
        frame_ms: float,
        start_ms: float = 0.0,
        stop_ms: float | None = None,
        neurons: Indices | None = None,
        course: TimeCourse = None,
        name: str = "frames",
    ) -> FrameInput:
        """Inject a film: each row of `frames` has a current in nA for each neuron, and lasts `frame_ms`.

        After the last row it begins again, until `stop_ms`.
        """
        source = FrameInput(
            frames=frames,
            frame_ms=frame_ms,
            start_ms=start_ms,
            stop_ms=stop_ms,
            neurons=neurons,
            course=course,
        )
        return self._add(name, source)

    def _add(self, name: str, source: AnyInput) -> AnyInput:
        self.inputs[unused_name(name, self.inputs)] = source
        return source

    def perturb(self, at_ms: float) -> None:
        """Delete one spike: that of the highest-numbered neuron, in the first step from `at_ms` with any."""
        self.perturb_ms = at_ms

    def impose_spikes(self, times_ms: ArrayLike, neurons: Indices, *, repeat_ms: float | None = None) -> None:
        """Have neuron `neurons[k]` fire at `times_ms[k]`, unless it is refractory, and never of its own accord.

        Unlike `Replay`, the neurons keep their membrane, which these spikes do not reset.
        """
        self.imposed = ImposedSpikes(times_ms, neurons, repeat_ms)

    def shuffle_V(
        self,
        groups: Sequence[Indices] | None = None,
        *,
        every_ms: float | None = None,
        start_ms: float = 0.0,
        stop_ms: float | None = None,
        steps: Indices | None = None,
    ) -> None:
        """At these times, permute the potentials within each group of neurons in turn, by default among all.

        The permutation is drawn once. It acts after sampling, and in that step the inputs still see the old potentials.
        """
        self.shuffle = Shuffle(
            groups=[range(self.size)] if groups is None else list(groups),
            every_ms=every_ms,
            start_ms=start_ms,
            stop_ms=stop_ms,
            steps=steps,
        )

    def add_spike_noise(
        self,
        fraction: float,
        *,
        every_ms: float | None = None,
        start_ms: float = 0.0,
        stop_ms: float | None = None,
        steps: Indices | None = None,
    ) -> None:
        """At the end of these steps, set a newly drawn `fraction` of the neurons, rounded up, to V_th + 1."""
        self.spike_noise = SpikeNoise(
            fraction=fraction, every_ms=every_ms, start_ms=start_ms, stop_ms=stop_ms, steps=steps
        )

    def kill_runaway(self, *, rate_hz: float, window_ms: float = 200.0, min_ms: float = 0.0) -> None:
        """End the run, after `min_ms`, once this population's mean rate over `window_ms` reaches `rate_hz`."""
        self.killer = RunawayKiller(rate_hz=rate_hz, window_ms=window_ms, min_ms=min_ms)

    def record_traces(
        self,
        variables: str | Sequence[str] = "V",
        neurons: Indices | None = None,
        *,
        every_ms: float | None = None,
        start_ms: float = 0.0,
        stop_ms: float | None = None,
        steps: Indices | None = None,
    ) -> None:
        """Sample variables, by default in all neurons at every step.

        They are V, I_leak, I_AMPA, I_GABA, I_NMDA, I_ext and I_K. `Equations` have their own in place of the first two.
        """
        if self.traces is not None:
            raise CaseError(
                f"population {self.name!r} already records traces. List all variables in one call, "
                "or set its `traces` to None first."
            )
        self.traces = Traces(
            variables=variables,
            neurons=neurons,
            every_ms=every_ms,
            start_ms=start_ms,
            stop_ms=stop_ms,
            steps=steps,
        )

    def record_statistics(self) -> None:
        """Record the mean and spread of V and the currents, over neurons and over time, and the I/E ratio."""
        self.statistics = True

    def record_lfp(self, weights: ArrayLike | None = None) -> None:
        """Record Σ weight × (|I_AMPA| + |I_GABA|) at every step, once per row of `weights`."""
        self.lfp_weights = np.ones(self.size) if weights is None else own_copy(weights)

    def record_centre(
        self,
        variables: str | Sequence[str] = "V",
        *,
        angles: ArrayLike | None = None,
        every_ms: float | None = None,
        start_ms: float = 0.0,
        stop_ms: float | None = None,
        steps: Indices | None = None,
    ) -> None:
        """Record `V_centre` or `I_centre`: arg Σ v exp(iθ) along x and y, at the end of these steps.

        v is V, or for "I" the sum of all currents, the leak's too. `angles` has each neuron's two θ. By default
        they run from −π to before π over a square grid, as `grid_positions` numbers it.
        """
        self.centre = Centre(
            variables=variables,
            angles=angles,
            every_ms=every_ms,
            start_ms=start_ms,
            stop_ms=stop_ms,
            steps=steps,
        )

    def record_covariance(
        self, *, every_ms: float | None = None, start_ms: float = 0.0, stop_ms: float | None = None
    ) -> None:
        """Record `V_time_cov`: how the potentials of any two neurons vary together, at the end of these steps."""
        self.covariance = Covariance(every_ms=every_ms, start_ms=start_ms, stop_ms=stop_ms)

    def check_together(self, scope: Scope) -> None:
        scope.require_type("neuron", self.neuron, Neuron, "LIF()")
        self.neuron.check(scope)
        if self.seed is not None:
            self.seed = scope.count("seed", self.seed)
        if self.positions is not None:
            self.positions = scope.numbers("positions", self.positions)
            if self.positions.shape != (self.size, 2):
                raise scope.error(f"positions has shape {self.positions.shape}; it must be ({self.size}, 2).")
        if isinstance(self.initial_V, RandomV):
            self.initial_V.check(scope.inside("initial_V"))
        elif self.initial_V is not None:
            self.initial_V = scope.values("initial_V", self.initial_V)
        for name, kind in _OPTIONAL_COMPONENTS.items():
            if (component := getattr(self, name)) is not None:
                scope.require_type(name, component, kind, f"{kind.__name__}(...)")
                component.check(scope.inside(name))
        for name, source in self.inputs.items():
            if not isinstance(source, Input):
                raise scope.error(f"input {name!r} is {source!r:.60}, which is no input.")
            source.check(scope.inside(f"input {name!r}"))
        if not isinstance(self.neuron, Membrane):
            self._require_nothing_of_a_membrane(scope)
        elif isinstance(self.initial_V, RandomV) and not isinstance(self.neuron, LIF):
            raise scope.error("RandomV is for LIF neurons. Give a distribution, such as Uniform(-60, -50).")
        for name in _FOR_LIF_ONLY:
            if getattr(self, name) is not None and not isinstance(self.neuron, LIF):
                raise scope.error(f"{name} is for LIF neurons, not for {type(self.neuron).__name__}.")
        self._check_recordings(scope)

    def _check_recordings(self, scope: Scope) -> None:
        if self.traces is not None:
            assert isinstance(self.neuron, Membrane)
            self.traces.require_variables(scope, [*self.neuron.dynamics(scope.dt_ms).names, *CURRENTS])
            if taken := TAKEN_NAMES.intersection(self.traces.variables):
                raise scope.error(
                    f"{min(taken)} cannot be recorded, since a recording uses that name. Give it another."
                )
        if self.lfp_weights is not None:
            weights = self.lfp_weights = np.atleast_2d(scope.numbers("lfp_weights", self.lfp_weights))
            if weights.shape[1:] != (self.size,) or not weights.size:
                raise scope.error(f"lfp_weights has shape {weights.shape}. Give rows of {self.size} weights.")

    def _require_nothing_of_a_membrane(self, scope: Scope) -> None:
        used = {
            "initial_V": self.initial_V is not None,
            "adaptation": self.adaptation is not None,
            "inputs": bool(self.inputs),
            "traces": self.traces is not None,
            "statistics": self.statistics,
            "imposed spikes": self.imposed is not None,
            "a covariance": self.covariance is not None,
            "a perturbation": self.perturb_ms is not None and self.neuron.engine != "conductance",
            "LFP": self.lfp_weights is not None,
        }
        for name, is_used in used.items():
            if is_used:
                raise scope.error(f"{type(self.neuron).__name__} neurons cannot have {name}.")


def unused_name(name: str, taken: Collection[str]) -> str:
    """`name`, or else the first of `name_2`, `name_3`, ... that is free."""
    candidates = [name, *(f"{name}_{k}" for k in range(2, len(taken) + 2))] if name in taken else [name]
    return next(candidate for candidate in candidates if candidate not in taken)
