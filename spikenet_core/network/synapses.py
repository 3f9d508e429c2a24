"""Synapse models and plasticity of the conductance engine. Times are in ms, weights in µS."""

from dataclasses import dataclass

from spikenet_core.errors import CaseError, suggest
from spikenet_core.network.clock import to_steps
from spikenet_core.network.component import Component, single
from spikenet_core.network.limits import MAX_DELAY_STEPS
from spikenet_core.network.scope import FRACTION, NOT_NEGATIVE, POSITIVE, Scope

RECEPTORS = {
    "AMPA": {"Dt_trans": 1.0, "tau_decay": 5.0, "V_rev": 0.0},
    "GABA": {"Dt_trans": 1.0, "tau_decay": 3.0, "V_rev": -80.0},
    "NMDA": {"Dt_trans": 5.0, "tau_decay": 80.0, "V_rev": 0.0},
}


@dataclass(slots=True, eq=False)
class Synapse(Component):
    """How a connection turns spikes into current."""

    is_abstract = True


@dataclass(slots=True, eq=False)
class Jump(Synapse):
    """Each spike adds the weight, which may be negative, to this variable of its target."""

    engine = "conductance"

    variable: str

    def check_together(self, scope: Scope) -> None:
        scope.require_type("variable", self.variable, str, '"V" or "g_e"')


@dataclass(slots=True, eq=False, init=False)
class ConductanceSynapse(Synapse):
    """A conductance g with current −g (V − V_rev). Values left out are those of the receptor."""

    is_abstract = True
    engine = "conductance"

    receptor: str
    Dt_trans: float = single(bounds=POSITIVE)
    tau_decay: float = single(bounds=POSITIVE)
    V_rev: float = single()

    def __init__(
        self,
        receptor: str = "AMPA",
        *,
        Dt_trans: float | None = None,
        tau_decay: float | None = None,
        V_rev: float | None = None,
    ) -> None:
        usual = _usual_values(receptor)
        self.receptor = receptor
        self.Dt_trans = usual["Dt_trans"] if Dt_trans is None else Dt_trans
        self.tau_decay = usual["tau_decay"] if tau_decay is None else tau_decay
        self.V_rev = usual["V_rev"] if V_rev is None else V_rev


def _usual_values(receptor: str) -> dict[str, float]:
    if receptor not in RECEPTORS:
        raise CaseError(f"There is no receptor {receptor!r}. {suggest(receptor, RECEPTORS)}")
    return RECEPTORS[receptor]


class Kinetic(ConductanceSynapse):
    """A spike releases transmitter for `Dt_trans`; channels open, saturate, and close with `tau_decay`."""

    __slots__ = ()

    def check_together(self, scope: Scope) -> None:
        _usual_values(self.receptor)
        scope.require_resolved("tau_decay", self.tau_decay)
        if not 1 <= (steps := to_steps(self.Dt_trans, scope.dt_ms)) <= MAX_DELAY_STEPS:
            raise scope.error(
                f"Dt_trans = {self.Dt_trans:g} ms makes a pulse of {steps} steps (dt_ms = {scope.dt_ms:g}). "
                f"It must last from 1 to {MAX_DELAY_STEPS:,} steps."
            )


class DoubleExponential(ConductanceSynapse):
    """A spike adds weight × (exp(−t/tau_decay) − exp(−t/Dt_trans)) / (tau_decay − Dt_trans) to g."""

    __slots__ = ()

    def check_together(self, scope: Scope) -> None:
        _usual_values(self.receptor)
        scope.require_resolved("tau_decay", self.tau_decay)
        scope.require_resolved("Dt_trans", self.Dt_trans)
        if abs(self.tau_decay - self.Dt_trans) < 1e-6 * self.tau_decay:
            raise scope.error(f"Dt_trans and tau_decay are both {self.tau_decay:g} ms; they must differ.")


@dataclass(slots=True, eq=False, kw_only=True)
class Plasticity(Component):
    """A rule that acts on a kinetic connection from `start_ms` on."""

    is_abstract = True
    engine = "conductance"

    start_ms: float = single(0.0, NOT_NEGATIVE)


@dataclass(slots=True, eq=False, kw_only=True)
class Depression(Plasticity):
    """Short-term depression (Wang 1999): each spike uses the share `fraction` of its neuron's resource."""

    fraction: float = single(0.4, FRACTION)
    tau_ms: float = single(700.0, POSITIVE)

    def check_together(self, scope: Scope) -> None:
        scope.require_resolved("tau_ms", self.tau_ms)


@dataclass(slots=True, eq=False, kw_only=True)
class Facilitation(Plasticity):
    """Short-term facilitation with depletion (Mongillo, Barak and Tsodyks 2008): release is u × x.

    Beside `Depression`, the two factors multiply. With `replaces_depression` this one takes over, as in SpikeNet.
    """

    U: float = single(0.2, FRACTION)
    u_initial: float = single(0.3, FRACTION)
    tau_facilitation_ms: float = single(1500.0, POSITIVE)
    tau_recovery_ms: float = single(200.0, POSITIVE)
    replaces_depression: bool = False

    def check_together(self, scope: Scope) -> None:
        scope.require_resolved("tau_facilitation_ms", self.tau_facilitation_ms)
        scope.require_resolved("tau_recovery_ms", self.tau_recovery_ms)


@dataclass(slots=True, eq=False, kw_only=True)
class InhibitorySTDP(Plasticity):
    """The symmetric rule of Vogels et al. (2011), which steers targets towards `target_rate_hz`.

    `eta` is in µS. As in SpikeNet, weights have no lower bound unless `min_weight` is given.
    """

    eta: float = single(1e-4, NOT_NEGATIVE)
    tau_ms: float = single(20.0, POSITIVE)
    target_rate_hz: float = single(10.0, NOT_NEGATIVE)
    min_weight: float | None = single(None)

    def check_together(self, scope: Scope) -> None:
        scope.require_resolved("tau_ms", self.tau_ms)
