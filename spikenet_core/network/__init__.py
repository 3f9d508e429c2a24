"""The types that all parts share, `Case` and `Recording`, and everything a case is built from."""

from spikenet_core.network.case import Case
from spikenet_core.network.checkpoint import Checkpoint
from spikenet_core.network.connection import Connection
from spikenet_core.network.distributions import Distribution, LogNormal, Normal, Uniform
from spikenet_core.network.equations.neuron import Equations
from spikenet_core.network.equations.synapse import SynapseEquations
from spikenet_core.network.inputs import ConductanceInput, CurrentInput, PoissonInput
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
from spikenet_core.network.recording import Group, Recording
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
    Clustered,
    DistanceDependent,
    Edges,
    FixedInDegree,
    FixedOutDegree,
    FixedTotal,
    Hierarchical,
    OneToOne,
    Random,
    WiringRule,
    distances,
    grid_positions,
    module_of,
)

__all__ = [
    "LIF",
    "Adaptation",
    "AdaptationWindow",
    "AllToAll",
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
    "Group",
    "Hierarchical",
    "Homeostasis",
    "InhibitionOff",
    "InhibitorySTDP",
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
    "Random",
    "RandomV",
    "Recording",
    "Replay",
    "ResourceMeans",
    "SpikeLimit",
    "StimulationOff",
    "SynapseEquations",
    "TumNeuron",
    "TumSynapse",
    "Uniform",
    "WiringRule",
    "distances",
    "grid_positions",
    "module_of",
]
