"""`Case`, and everything that a case is built from."""

import importlib
from typing import TYPE_CHECKING, Any

from spikenet_core.network.case import Case
from spikenet_core.network.connection import Connection
from spikenet_core.network.courses import Pulses, Ramp, Sine, Step
from spikenet_core.network.distributions import Distribution, LogNormal, Normal, Uniform
from spikenet_core.network.equations.neuron import Equations
from spikenet_core.network.equations.synapse import SynapseEquations
from spikenet_core.network.inputs import ConductanceInput, CurrentInput, FrameInput, PoissonInput
from spikenet_core.network.neurons import (
    LIF,
    Adaptation,
    AdaptationWindow,
    ExponentialLIF,
    PoissonNeuron,
    RandomV,
    Replay,
)
from spikenet_core.network.population import Population
from spikenet_core.network.synapses import (
    Depression,
    DoubleExponential,
    Facilitation,
    InhibitorySTDP,
    Jump,
    Kinetic,
)
from spikenet_core.network.tum import (
    CurrentNoise,
    Homeostasis,
    InhibitionOff,
    PairSTDP,
    PulseLimit,
    ResourceMeans,
    SpikeLimit,
    StimulationOff,
    TumNeuron,
    TumSynapse,
)
from spikenet_core.network.wiring import (
    AllToAll,
    Balancing,
    Clustered,
    DistanceDependent,
    Edges,
    FixedInDegree,
    FixedOutDegree,
    FixedTotal,
    GivenDegrees,
    Hierarchical,
    InversePooling,
    OneToOne,
    Random,
    WeightRule,
    WiringRule,
    WithinRadius,
    distances,
    grid_positions,
    hybrid_degrees,
    module_of,
)

if TYPE_CHECKING:
    from spikenet_core.recording import Checkpoint, Group, Recording
else:

    def __getattr__(name: str) -> Any:
        """Users import these three from here too. Their package builds on this one, so they are fetched late."""
        if name not in ("Checkpoint", "Group", "Recording"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("spikenet_core.recording"), name)


__all__ = [
    "LIF",
    "Adaptation",
    "AdaptationWindow",
    "AllToAll",
    "Balancing",
    "Case",
    "Checkpoint",
    "Clustered",
    "ConductanceInput",
    "Connection",
    "CurrentInput",
    "CurrentNoise",
    "Depression",
    "DistanceDependent",
    "Distribution",
    "DoubleExponential",
    "Edges",
    "Equations",
    "ExponentialLIF",
    "Facilitation",
    "FixedInDegree",
    "FixedOutDegree",
    "FixedTotal",
    "FrameInput",
    "GivenDegrees",
    "Group",
    "Hierarchical",
    "Homeostasis",
    "InhibitionOff",
    "InhibitorySTDP",
    "InversePooling",
    "Jump",
    "Kinetic",
    "LogNormal",
    "Normal",
    "OneToOne",
    "PairSTDP",
    "PoissonInput",
    "PoissonNeuron",
    "Population",
    "PulseLimit",
    "Pulses",
    "Ramp",
    "Random",
    "RandomV",
    "Recording",
    "Replay",
    "ResourceMeans",
    "Sine",
    "SpikeLimit",
    "Step",
    "StimulationOff",
    "SynapseEquations",
    "TumNeuron",
    "TumSynapse",
    "Uniform",
    "WeightRule",
    "WiringRule",
    "WithinRadius",
    "distances",
    "grid_positions",
    "hybrid_degrees",
    "module_of",
]
