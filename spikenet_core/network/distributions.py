"""Distributions, accepted wherever a parameter may differ between neurons or synapses."""

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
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


_MOST_DEVIATIONS = 14
"""No normal value from numpy is further from the mean: its tail is drawn from 53 bits."""


class PiecewiseDistribution(Distribution):
    """A distribution whose values can be drawn a piece at a time, with the same result as all at once."""

    @abstractmethod
    def span(self) -> tuple[float, float]:
        """A lower and an upper bound on the values."""

    def reader(self, rng: np.random.Generator, size: Callable[[], int]) -> Callable[[int], np.ndarray]:
        """A function that takes a count, and gives that many further values of `draw(rng, size())`."""
        return functools.partial(self.draw, rng)


@dataclass(frozen=True)
class Uniform(PiecewiseDistribution):
    """Uniform on [low, high)."""

    low: float
    high: float

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if not self.low <= self.high:
            raise CaseError(f"{self} needs low <= high.")
        return self.low + (self.high - self.low) * rng.random(size)

    def span(self) -> tuple[float, float]:
        return self.low, self.low + (self.high - self.low)


@dataclass(frozen=True)
class Normal(PiecewiseDistribution):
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

    def span(self) -> tuple[float, float]:
        reach = _MOST_DEVIATIONS * self.std
        return max(self.mean - reach, self.low), min(self.mean + reach, self.high)

    def reader(self, rng: np.random.Generator, size: Callable[[], int]) -> Callable[[int], np.ndarray]:
        return _NormalReader(self, rng, size).read if self.std else super().reader(rng, size)

    def _share_inside(self) -> float:
        if self.std == 0:
            return float(self.low <= self.mean <= self.high)
        low, high = (math.erf((edge - self.mean) / self.std / math.sqrt(2)) for edge in (self.low, self.high))
        return (high - low) / 2


class _NormalReader:
    """Gives the values of `Normal.draw` in pieces.

    `draw` works in rounds, each of which redraws the values that are outside. So each round has a generator here.
    """

    def __init__(self, normal: Normal, rng: np.random.Generator, size: Callable[[], int]) -> None:
        self._normal = normal
        self._rounds = [rng]
        self._scout = copy.deepcopy(rng)
        self._size_of_last = size

    def read(self, count: int) -> np.ndarray:
        values, outside = self._drawn(self._rounds[0], count)
        number = 0
        while outside.size:
            number += 1
            if number == len(self._rounds):
                self._add_round()
            values[outside], still = self._drawn(self._rounds[number], outside.size)
            outside = outside[still]
        return values

    def _add_round(self) -> None:
        """Add a generator that starts where the last round will end, found by drawing that round ahead."""
        size = self._size_of_last()
        piece = 1 << 16
        count = sum(self._drawn(self._scout, min(piece, size - k))[1].size for k in range(0, size, piece))
        self._rounds.append(copy.deepcopy(self._scout))
        self._size_of_last = lambda: count

    def _drawn(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        values = rng.standard_normal(count)
        values *= self._normal.std
        values += self._normal.mean
        return values, np.flatnonzero((values <= self._normal.low) | (values >= self._normal.high))


@dataclass(frozen=True)
class LogNormal(PiecewiseDistribution):
    """Log-normal. `mean` and `std` are those of the values, not of their logarithms."""

    mean: float
    std: float

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if self.mean == 0 and self.std == 0:
            return np.zeros(size)
        return self.mean * self._of_mean_one().draw(rng, size)

    def span(self) -> tuple[float, float]:
        if not self.std:
            return self.mean, self.mean
        return 0.0, self.mean * math.exp(_MOST_DEVIATIONS * math.sqrt(self._of_mean_one().variance))

    def _of_mean_one(self) -> "_UnitLogNormal":
        if not (self.mean > 0 and self.std >= 0):
            raise CaseError(f"{self} needs mean > 0 and std >= 0.")
        return _UnitLogNormal(math.log1p((self.std / self.mean) ** 2))


@dataclass(frozen=True)
class _UnitLogNormal(Distribution):
    variance: float
    """The variance of the logarithms."""

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.lognormal(-self.variance / 2, math.sqrt(self.variance), size)


def draw_from(distribution: Distribution, size: int, seed: int, *purpose: str) -> np.ndarray:
    """Draw from the random stream of this purpose. Runs that share draws of our distributions reuse them."""
    if type(distribution).__module__ != __name__:
        return distribution.draw(generator(seed, *purpose), size)
    if isinstance(distribution, LogNormal) and distribution.mean:
        # A sweep of weights changes only the mean, which is a factor on the same draws.
        values = draw_from(distribution._of_mean_one(), size, seed, *purpose)
        values *= distribution.mean
        return values
    causes = distribution, size, seed, purpose
    return drawn_once(causes, lambda: (distribution.draw(generator(seed, *purpose), size),))[0]
