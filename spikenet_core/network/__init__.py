"""`Case`, and everything that a case is built from."""

import importlib
from typing import TYPE_CHECKING, Any

from spikenet_core.network.case import Case as Case
from spikenet_core.network.connection import Connection as Connection
from spikenet_core.network.courses import Pulses as Pulses
from spikenet_core.network.courses import Ramp as Ramp
from spikenet_core.network.courses import Sine as Sine
from spikenet_core.network.courses import Step as Step
from spikenet_core.network.distributions import Distribution as Distribution
from spikenet_core.network.distributions import LogNormal as LogNormal
from spikenet_core.network.distributions import Normal as Normal
from spikenet_core.network.distributions import Uniform as Uniform
from spikenet_core.network.equations.neuron import Equations as Equations
from spikenet_core.network.equations.synapse import SynapseEquations as SynapseEquations
from spikenet_core.network.inputs import ConductanceInput as ConductanceInput
from spikenet_core.network.inputs import CurrentInput as CurrentInput
from spikenet_core.network.inputs import FrameInput as FrameInput
from spikenet_core.network.inputs import PoissonInput as PoissonInput
from spikenet_core.network.neurons import LIF as LIF
from spikenet_core.network.neurons import Adaptation as Adaptation
from spikenet_core.network.neurons import AdaptationWindow as AdaptationWindow
from spikenet_core.network.neurons import ExponentialLIF as ExponentialLIF
from spikenet_core.network.neurons import PoissonNeuron as PoissonNeuron
from spikenet_core.network.neurons import RandomV as RandomV
from spikenet_core.network.neurons import Replay as Replay
from spikenet_core.network.population import Population as Population
from spikenet_core.network.synapses import Depression as Depression
from spikenet_core.network.synapses import DoubleExponential as DoubleExponential
from spikenet_core.network.synapses import Facilitation as Facilitation
from spikenet_core.network.synapses import InhibitorySTDP as InhibitorySTDP
from spikenet_core.network.synapses import Jump as Jump
from spikenet_core.network.synapses import Kinetic as Kinetic
from spikenet_core.network.tum import CurrentNoise as CurrentNoise
from spikenet_core.network.tum import Homeostasis as Homeostasis
from spikenet_core.network.tum import InhibitionOff as InhibitionOff
from spikenet_core.network.tum import PairSTDP as PairSTDP
from spikenet_core.network.tum import PulseLimit as PulseLimit
from spikenet_core.network.tum import ResourceMeans as ResourceMeans
from spikenet_core.network.tum import SpikeLimit as SpikeLimit
from spikenet_core.network.tum import StimulationOff as StimulationOff
from spikenet_core.network.tum import TumNeuron as TumNeuron
from spikenet_core.network.tum import TumSynapse as TumSynapse
from spikenet_core.network.wiring import AllToAll as AllToAll
from spikenet_core.network.wiring import Balancing as Balancing
from spikenet_core.network.wiring import Clustered as Clustered
from spikenet_core.network.wiring import DistanceDependent as DistanceDependent
from spikenet_core.network.wiring import Edges as Edges
from spikenet_core.network.wiring import FixedInDegree as FixedInDegree
from spikenet_core.network.wiring import FixedOutDegree as FixedOutDegree
from spikenet_core.network.wiring import FixedTotal as FixedTotal
from spikenet_core.network.wiring import GivenDegrees as GivenDegrees
from spikenet_core.network.wiring import Hierarchical as Hierarchical
from spikenet_core.network.wiring import InversePooling as InversePooling
from spikenet_core.network.wiring import OneToOne as OneToOne
from spikenet_core.network.wiring import Random as Random
from spikenet_core.network.wiring import WeightRule as WeightRule
from spikenet_core.network.wiring import WiringRule as WiringRule
from spikenet_core.network.wiring import WithinRadius as WithinRadius
from spikenet_core.network.wiring import distances as distances
from spikenet_core.network.wiring import grid_positions as grid_positions
from spikenet_core.network.wiring import hybrid_degrees as hybrid_degrees
from spikenet_core.network.wiring import module_of as module_of

if TYPE_CHECKING:
    from spikenet_core.recording import Checkpoint as Checkpoint
    from spikenet_core.recording import Group as Group
    from spikenet_core.recording import Recording as Recording
else:
    _OF_RECORDING = ("Checkpoint", "Group", "Recording")
    __all__ = [
        name for name, value in vars().items() if getattr(value, "__module__", "").startswith(__name__)
    ]
    __all__ += _OF_RECORDING

    def __getattr__(name: str) -> Any:
        """Users import these three from here too. Their package builds on this one, so they are fetched late."""
        if name not in _OF_RECORDING:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("spikenet_core.recording"), name)
