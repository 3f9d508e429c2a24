"""Weights and delays that depend on the wiring."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.errors import SpikeNetError, warn
from spikenet_core.network.component import Values, as_array, own_copy
from spikenet_core.network.connection import Connection
from spikenet_core.network.population import Population
from spikenet_core.network.scope import NOT_NEGATIVE, Scope
from spikenet_core.network.stored import row_slices
from spikenet_core.network.wiring.base import Edges
from spikenet_core.network.wiring.spatial import distances, positions_of


@runtime_checkable
class OfDistance(Protocol):
    """A function from an array of distances to a value for each."""

    def __call__(self, distances: np.ndarray, /) -> ArrayLike: ...


def of_distance(name: str, function: OfDistance, distances: np.ndarray, scope: Scope) -> np.ndarray:
    try:
        values = scope.numbers(name, function(distances))
    except SpikeNetError:
        raise
    except (TypeError, ValueError) as error:
        raise scope.error(
            f"the function for {name} is given an array of distances, and fails on that ({error}). "
            "Use numpy's functions in it, such as numpy.exp and numpy.where."
        ) from error
    if values.shape not in ((), distances.shape):
        raise scope.error(
            f"the function for {name} gave the shape {values.shape} for {distances.size} distances."
        )
    return np.array(np.broadcast_to(values, distances.shape))


def depends_on_distance_alone(name: str, function: OfDistance, distances: np.ndarray, scope: Scope) -> bool:
    """False for a function that draws random numbers, or that looks at the whole array, as one that normalises does."""
    among_others = np.concatenate([np.repeat(distances[:1], distances.size), distances])
    alone, again = (of_distance(name, function, given, scope) for given in (distances, among_others))
    return np.allclose(alone, again[distances.size :], rtol=1e-12, atol=0)


class WeightRule(ABC):
    """Subclass this and define `weights` for weights of your own that depend on the wiring."""

    @abstractmethod
    def weights(self, edges: Edges, pre: Population, post: Population, scope: Scope) -> np.ndarray:
        """A weight for each synapse. Draw from `scope.rng("weight")`, and raise `scope.error(...)`."""


def weighted(
    edges: Edges,
    weight: Values | OfDistance | WeightRule | None,
    delay_ms: Values | OfDistance | None,
    pre: Population,
    post: Population,
    torus: float | None,
    scope: Scope,
) -> Edges:
    """The edges with the weights and delays that `Case.connect` was given, as copies that the user cannot change."""
    source = np.asarray(edges.source)
    target = np.asarray(edges.target)
    if isinstance(weight, WeightRule) or callable(weight) or callable(delay_ms):
        source = scope.indices("source", source, pre.size)
        target = scope.indices("target", target, post.size)
        if source.size != target.size:
            raise scope.error(f"there are {source.size} sources but {target.size} targets.")

    def values_of(name: str, given: Values | OfDistance | None) -> Values | None:
        if not callable(given):
            return own_copy(getattr(edges, name) if given is None else given)
        sources = positions_of(pre, scope)
        targets = positions_of(post, scope)
        values = np.empty(source.size)
        for rows in row_slices(values):
            values[rows] = distances(sources[source[rows]], targets[target[rows]], torus)
        return of_distance(name, given, values, scope)

    if isinstance(weight, WeightRule):
        weight = weight.weights(Edges(source, target), pre, post, scope)
    if (weights := values_of("weight", weight)) is None:
        raise scope.error("give a weight.")
    delays = values_of("delay_ms", delay_ms)
    return Edges(source, target, weights, 0.0 if delays is None else delays)


@dataclass(frozen=True, eq=False)
class Balancing(WeightRule):
    """Weights onto each neuron that add up to `ratio` times those that it gets from the connection `excitation`.

    Each is the absolute value of a normal draw, whose standard deviation is `spread` times its mean.
    So the ratio is exact only with a spread of 0. Otherwise each neuron's scatters around it, and from a spread of
    0.5 on, the absolute value raises their mean: by 1 % there, and by 17 % at 1.
    """

    excitation: Connection
    ratio: float
    _: KW_ONLY
    spread: float = 0.25

    def weights(self, edges: Edges, pre: Population, post: Population, scope: Scope) -> np.ndarray:
        scope.require_type("excitation", self.excitation, Connection, "what case.connect returns")
        other = self.excitation
        if other.post != post.name:
            raise scope.error(
                f"it cannot balance {other.name!r}, which ends in {other.post!r}, not in {post.name!r}."
            )
        ratio, spread = (
            scope.number(name, getattr(self, name), NOT_NEGATIVE) for name in ("ratio", "spread")
        )
        target = np.asarray(edges.target)
        totals = np.bincount(other.target, as_array(other.weight, other.size), post.size)
        counts = np.bincount(target, minlength=post.size)
        if unbalanced := np.count_nonzero(totals[counts == 0]):
            warn(f"{scope.place}: {unbalanced} neurons get no synapse from it, and so are not balanced.")
        scatter = np.abs(1 + spread * scope.rng("weight").standard_normal(target.size))
        return ratio * totals[target] / counts[target] * scatter
