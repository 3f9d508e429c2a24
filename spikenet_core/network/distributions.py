"""Distributions, accepted wherever a parameter may differ between neurons or synapses."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from spikenet_core.errors import CaseError
from spikenet_core.network.reuse import drawn_once
from spikenet_core.network.seeds import generator


class Distribution(ABC):
    """Subclass this and define `draw` for a distribution of your own."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """`size` independent values."""


@dataclass(frozen=True)
class Uniform(Distribution):
    """Uniform on [low, high)."""

    low: float
    high: float

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if not self.low <= self.high:
            raise CaseError(f"{self} needs low <= high.")
        return self.low + (self.high - self.low) * rng.random(size)


@dataclass(frozen=True)
class Normal(Distribution):
    """Normal, cut to the open interval (low, high). `mean` and `std` are those before the cut."""

    mean: float
    std: float
    low: float = -math.inf
    high: float = math.inf

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if not self.std >= 0:
            raise CaseError(f"{self} needs std >= 0.")
        if self._share_inside() < 1e-3:
            raise CaseError(f"{self} has next to no values between low and high.")
        values = self.mean + self.std * rng.standard_normal(size)
        outside = np.flatnonzero((values <= self.low) | (values >= self.high))
        while self.std and outside.size:
            values[outside] = again = self.mean + self.std * rng.standard_normal(outside.size)
            outside = outside[(again <= self.low) | (again >= self.high)]
        return values

    def _share_inside(self) -> float:
        if self.std == 0:
            return float(self.low <= self.mean <= self.high)
        low, high = (math.erf((edge - self.mean) / self.std / math.sqrt(2)) for edge in (self.low, self.high))
        return (high - low) / 2


@dataclass(frozen=True)
class LogNormal(Distribution):
    """Log-normal. `mean` and `std` are those of the values, not of their logarithms."""

    mean: float
    std: float

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if self.mean == 0 and self.std == 0:
            return np.zeros(size)
        return self.mean * self._of_mean_one().draw(rng, size)

    def _of_mean_one(self) -> "_UnitLogNormal":
        if not (self.mean > 0 and self.std >= 0):
            raise CaseError(f"{self} needs mean > 0 and std >= 0.")
        return _UnitLogNormal(math.log1p((self.std / self.mean) ** 2))


@dataclass(frozen=True)
class _UnitLogNormal(Distribution):
    variance: float
    """Of the logarithms."""

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.lognormal(-self.variance / 2, math.sqrt(self.variance), size)


def draw_from(distribution: Distribution, size: int, seed: int, *purpose: str) -> np.ndarray:
    """From the random stream of this purpose. Our own distributions draw once for the runs that share the values."""
    if size < 10_000 or type(distribution).__module__ != __name__:
        return distribution.draw(generator(seed, *purpose), size)
    if (
        isinstance(distribution, LogNormal) and distribution.mean
    ):  # a sweep of weights changes only this factor
        values = draw_from(distribution._of_mean_one(), size, seed, *purpose)
        values *= distribution.mean
        return values
    causes = distribution, size, seed, purpose
    return drawn_once(causes, lambda: (distribution.draw(generator(seed, *purpose), size),))[0]
