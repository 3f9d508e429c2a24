"""The constants of a synapse model, as the two deliveries need them. `pulses` derives the formulas."""

import math
from typing import NamedTuple

import numpy as np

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
    def suits_fast_delivery(self) -> bool:
        """That divides by r and by a, which are 0 for a pulse of one step and for no decay."""
        return self.ratios[1] > 0 and self.a > 0

    def powers(self, steps: int | np.ndarray) -> np.ndarray:
        """The ratios to the power of `steps`, along a new last axis."""
        return np.power(self.ratios, np.asarray(steps, float)[..., None])

    def scale_before(self, step: int) -> np.ndarray:
        """What the stored sums are multiplied by to give their values at `step`, before it begins."""
        return self.powers((step - 1) % PERIOD + 1)
