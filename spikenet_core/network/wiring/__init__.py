"""Rules that decide which neurons are connected, and how strongly. `network.__all__` lists the public ones."""

# ruff: noqa: F401

from spikenet_core.network.wiring.base import Edges, Wiring, WiringRule, wire
from spikenet_core.network.wiring.degrees import GivenDegrees, hybrid_degrees
from spikenet_core.network.wiring.drawn import recipe_of
from spikenet_core.network.wiring.modular import Clustered, Hierarchical, module_of
from spikenet_core.network.wiring.pooling import InversePooling
from spikenet_core.network.wiring.radius import WithinRadius
from spikenet_core.network.wiring.spatial import DistanceDependent, distances, grid_positions, grid_spacing
from spikenet_core.network.wiring.uniform import (
    AllToAll,
    FixedInDegree,
    FixedOutDegree,
    FixedTotal,
    OneToOne,
    Random,
)
from spikenet_core.network.wiring.weights import Balancing, WeightRule
