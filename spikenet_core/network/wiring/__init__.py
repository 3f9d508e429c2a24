"""Rules that decide which neurons are connected. None builds a matrix of all pairs."""

from spikenet_core.network.wiring.base import Edges, Wiring, WiringRule, wire
from spikenet_core.network.wiring.modular import Clustered, Hierarchical, module_of
from spikenet_core.network.wiring.spatial import DistanceDependent, distances, grid_positions
from spikenet_core.network.wiring.uniform import (
    AllToAll,
    FixedInDegree,
    FixedOutDegree,
    FixedTotal,
    OneToOne,
    Random,
)

__all__ = [
    "AllToAll",
    "Clustered",
    "DistanceDependent",
    "Edges",
    "FixedInDegree",
    "FixedOutDegree",
    "FixedTotal",
    "Hierarchical",
    "OneToOne",
    "Random",
    "Wiring",
    "WiringRule",
    "distances",
    "grid_positions",
    "module_of",
    "wire",
]
