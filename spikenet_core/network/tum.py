"""The components of a Tsodyks-Uziel-Markram network, with NeuroSim-TM's names and units: ms, mV, pA, GΩ, pF."""

from dataclasses import dataclass

import numpy as np

from spikenet_core.network.component import Component, Indices, Values, as_array, each, single
from spikenet_core.network.neurons import Neuron
from spikenet_core.network.scope import FRACTION, NOT_NEGATIVE, POSITIVE, Scope
from spikenet_core.network.synapses import Synapse


@dataclass(slots=True, eq=False, kw_only=True)
class TumNeuron(Neuron):
    """TAU_M dV/dt = V_REST − V + R_IN (I_syn + I_bg), or C_M dV/dt = I_syn + I_bg if `perfect`.

    `p_sp` is the chance of a spontaneous spike in a step. The synapses of `inhibitory` neurons
    facilitate. `ids` number the neurons within the whole network, as NeuroSim-TM's files do.
    """

    engine = "tum"

    inhibitory: bool = False
    perfect: bool = False
    TAU_M: float = single(20.0, POSITIVE)
    R_IN: float = single(1.0, POSITIVE)
    C_M: float = single(20.0, POSITIVE)
    V_REST: float = single(0.0)
    V_RESET: float = single(13.5)
    V_TH: float = single(15.0)
    TAU_REF: float = single(3.0, NOT_NEGATIVE)
    I_bg: Values = each(0.0)
    p_sp: Values = each(0.0, FRACTION)
    ids: Indices | None = None

    def check_together(self, scope: Scope) -> None:
        scope.require_resolved("TAU_M", self.TAU_M)
        if self.ids is not None:
            self.ids = scope.indices("ids", self.ids, 2**31 - 1)
            if self.ids.size != scope.size:
                raise scope.error(f"ids has {self.ids.size} entries. Give one per neuron ({scope.size}).")

    def drive(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Each neuron's current and resting potential. A perfect integrator would fire on any current,
        so one too weak to make a leaky neuron fire raises its resting potential instead."""
        current = as_array(self.I_bg, size)
        moved = self.perfect & (current < (self.V_TH - self.V_REST) / self.R_IN)
        return np.where(moved, 0.0, current), np.where(moved, self.V_REST + current * self.R_IN, self.V_REST)

    @property
    def pacemaker_current(self) -> float:
        return self.V_TH / self.R_IN


@dataclass(slots=True, eq=False, kw_only=True)
class TumSynapse(Synapse):
    """Resources that are recovered (x), active (y) or inactive (z). The current is 2 w × weight × y.

    The weight is NeuroSim-TM's A, in pA, and w is 0.5 unless it learns. A spike activates u × x.
    `draw` is the random number that let each synapse exist, kept for NeuroSim-TM's files.
    """

    engine = "tum"

    U: Values = each(0.5, FRACTION)
    tau_I: Values = each(3.0, POSITIVE)
    tau_rec: Values = each(800.0, POSITIVE)
    tau_facil: Values = each(0.0, NOT_NEGATIVE)
    y_init: float = single(0.01, FRACTION)
    z_init: float = single(0.01, FRACTION)
    draw: Values = each(0.0, NOT_NEGATIVE)

    def check_together(self, scope: Scope) -> None:
        facilitation = np.ravel(as_array(self.tau_facil))
        scope.require_resolved("tau_I", self.tau_I)
        scope.require_resolved("tau_rec", self.tau_rec)
        scope.require_resolved("tau_facil", facilitation[facilitation > 0])
        if self.y_init + self.z_init > 1 + 1e-6:
            raise scope.error("y_init and z_init must add up to at most 1.")


@dataclass(slots=True, eq=False, kw_only=True)
class Mechanism(Component):
    """Acts on a whole network of `TumNeuron`s. Give it to `Case.add_mechanism`."""

    is_abstract = True
    engine = "tum"


@dataclass(slots=True, eq=False, kw_only=True)
class PairSTDP(Mechanism):
    """All synapses learn from the last spikes on both sides, at each arrival and each spike of the target.

    Excitatory sources' w are recorded after `first_output_ms` and then every `output_period_ms`, unless that is None.
    """

    multiplicative: bool = True
    A_plus: float = single(0.01)
    A_minus: float = single(0.01)
    tau_plus: float = single(20.0, POSITIVE)
    tau_minus: float = single(20.0, POSITIVE)
    w_initial: float = single(0.5, FRACTION)
    first_output_ms: float = single(1000.0, POSITIVE)
    output_period_ms: float | None = single(None, POSITIVE)


@dataclass(slots=True, eq=False, kw_only=True)
class Homeostasis(Mechanism):
    """All background currents are scaled by M. Each spike takes the share `b` of it, and it returns to `M_max`."""

    b: float = single(bounds=FRACTION)
    M_max: float = single(1.0, NOT_NEGATIVE)
    tau_ms: float = single(20.0, POSITIVE)

    def check_together(self, scope: Scope) -> None:
        scope.require_resolved("tau_ms", self.tau_ms)


@dataclass(slots=True, eq=False, kw_only=True)
class SpikeLimit(Mechanism):
    """After `limit` spikes a neuron's potential is held at rest."""

    limit: float = single(bounds=NOT_NEGATIVE)
    spare_pacemakers: bool = False


@dataclass(slots=True, eq=False, kw_only=True)
class PulseLimit(Mechanism):
    """A synapse's w becomes 0 once its current has fallen back below `threshold` (pA) `limit` times."""

    limit: float = single(bounds=NOT_NEGATIVE)
    threshold: float = single(1.0, POSITIVE)
    spare_pacemakers: bool = False


@dataclass(slots=True, eq=False, kw_only=True)
class CurrentNoise(Mechanism):
    """In each step a positive background current I gains a normal draw, cut to the range (−I, 100 I)."""

    std: float = single(bounds=NOT_NEGATIVE)


@dataclass(slots=True, eq=False, kw_only=True)
class StimulationOff(Mechanism):
    """Sets all `I_bg` and `p_sp` to zero, at the end of the first bin that meets every condition.

    The time must be at least `after_ms`, `after_bursts` bursts must have ended, and the bin's
    activity must be at least `activity`. With `in_burst`, a burst must be open or free to start.
    """

    after_ms: float = single(0.0)
    after_bursts: float = single(0.0)
    activity: float = single(0.0)
    in_burst: bool = False
    bin_ms: float = single(2.0, POSITIVE)
    burst_threshold: float = single(0.2, NOT_NEGATIVE)


@dataclass(slots=True, eq=False, kw_only=True)
class InhibitionOff(Mechanism):
    """After `after_ms` the potential of inhibitory neurons is held at V_REST."""

    after_ms: float = single()


@dataclass(slots=True, eq=False, kw_only=True)
class ResourceMeans(Mechanism):
    """Records the means of x, y, z and u over all synapses, and M, at step 0 and then every `every_ms`."""

    every_ms: float = single(10.0, POSITIVE)
