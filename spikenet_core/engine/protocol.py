"""What the driver needs from an engine."""

from typing import NamedTuple, Protocol

import numpy as np

from spikenet_core.errors import SimulationError
from spikenet_core.network.clock import to_ms
from spikenet_core.network.variables import Variable
from spikenet_core.recording.checkpoint import State

Outputs = dict[tuple[str, str], np.ndarray]
"""Arrays by (population or connection, variable)."""


class Chunk(NamedTuple):
    stop: int
    """The first step not done."""
    killed: bool
    rows: Outputs
    """New rows for every variable that grows with time. They are valid until the next call."""


class Engine(Protocol):
    described: dict[str, dict[str, Variable]]
    """The recorded variables that equations have named, by population or connection."""

    def advance(self, first: int, stop: int) -> Chunk:
        """Simulate from step `first`: at least one step, and at most until before `stop`.

        With `first == stop` nothing is simulated, and the empty rows show what will be recorded.
        """

    def summary(self, step: int) -> Outputs:
        """The variables that do not grow with time, as they stand before `step`."""

    def state(self, step: int) -> State:
        """Copies of all arrays that a continuation from `step` needs."""


def not_finite(population: str, V: np.ndarray, step: int, dt_ms: float) -> SimulationError:
    neuron = np.flatnonzero(~np.isfinite(V))[0]
    return SimulationError(
        f"In step {step} ({to_ms(step, dt_ms):g} ms), the potential of neuron {neuron} of population "
        f"{population!r} became {V[neuron]}. Its weights or inputs are too strong for this time step: "
        "check their units, or make dt_ms smaller."
    )
