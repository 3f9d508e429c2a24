"""What the ways have in common whose synapses have conductances. `sums` derives the formulas."""

import math
from typing import NamedTuple

import numpy as np

from spikenet_core.engine.general.shares.share import Share
from spikenet_core.engine.general.synapses.rings import saved_pulses
from spikenet_core.engine.general.synapses.way import Plan, Saved, Way
from spikenet_core.engine.general.tables import PERIOD
from spikenet_core.network import Kinetic
from spikenet_core.network.clock import to_steps
from spikenet_core.network.synapses import ConductanceSynapse


class Kinetics(NamedTuple):
    steps: int
    """The length of a pulse; 0 for a double-exponential synapse."""
    decay: float
    ratios: tuple[float, float]
    """The factors by which the sums A and B fall in each step."""
    q: float = 0.0
    r: float = 0.0
    s_limit: float = 0.0
    a: float = 1.0

    @classmethod
    def of(cls, synapse: ConductanceSynapse, dt_ms: float) -> "Kinetics":
        decay = math.exp(-dt_ms / synapse.tau_decay)
        if not isinstance(synapse, Kinetic):
            return cls(0, decay, (decay, math.exp(-dt_ms / synapse.Dt_trans)))
        steps = to_steps(synapse.Dt_trans, dt_ms)
        q = 1 / steps
        r = (1 - q) * decay
        s_limit = q * decay / (1 - r)
        return cls(steps, decay, (1.0, r), q, r, s_limit, q * (1 - decay) / (1 - r))

    @property
    def suits_sums(self) -> bool:
        """The sums divide by r and by a, which are 0 for a pulse of one step and for no decay."""
        return self.ratios[1] > 0 and self.a > 0

    def powers(self, steps: int | np.ndarray) -> np.ndarray:
        """The ratios to the power of `steps`, along a new last axis."""
        return np.power(self.ratios, np.asarray(steps, float)[..., None])

    def scale_before(self, step: int) -> np.ndarray:
        """What the stored sums are multiplied by to give their values at `step`, before it begins."""
        return self.powers((step - 1) % PERIOD + 1)


class Flight(NamedTuple):
    """One entry for each synapse of each pulse in flight."""

    target: np.ndarray
    weight: np.ndarray
    b: np.ndarray
    age: np.ndarray
    delay: np.ndarray

    @classmethod
    def joined(cls, flights: list["Flight"]) -> "Flight":
        none = cls(*(np.empty(0, kind) for kind in (np.int64, float, float, np.int32, np.int64)))
        return cls(*map(np.concatenate, zip(none, *flights, strict=True)))


class ConductanceWay(Way):
    @staticmethod
    def goes_on_from(plan: Plan) -> bool:
        is_kinetic = isinstance(plan.connection.synapse, Kinetic)
        return "events" not in plan.saved and ("s" in plan.saved) == is_kinetic

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        assert isinstance(plan.connection.synapse, ConductanceSynapse)
        self.model = plan.connection.synapse
        self.kinetics = Kinetics.of(self.model, plan.layout.dt_ms)
        self.keeps_old_delays = plan.is_retimed and "flight_delay" in plan.saved

    def flight(self, share: Share, pulses: np.ndarray, step: int) -> Flight:
        """This process's synapses from the sources of these pulses."""
        synapses, kinetics, flights = self.synapses, self.kinetics, []
        for pulse, position, target in self.reached_by(share, pulses):
            b = kinetics.q * (kinetics.s_limit - pulses["s"][pulse])
            weight, delay = synapses.weights_at(position, target), synapses.delays_at(position)
            flights.append(Flight(target, weight, b, step - pulses["start"][pulse], delay))
        return Flight.joined(flights)

    def saved_flight(self, share: Share, saved: Saved, step: int) -> Flight:
        """The saved pulses take the present weights and kinetics, unless a branch has changed the delays."""
        if self.keeps_old_delays:
            return Flight(*(saved[f"flight_{name}"] for name in Flight._fields))
        return Flight.joined(self.ranks.gather_for_all([self.flight(share, saved_pulses(saved), step)]))
