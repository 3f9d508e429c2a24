"""A connection's synapses, a piece at a time, so that they need never be in memory all at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from spikenet_core.network.scope import Bounds
from spikenet_core.network.stored import Stored

PIECE = 1 << 17
"""The approximate number of synapses that are handled at once."""

Pairs = Iterator[tuple[np.ndarray, np.ndarray]]
"""Sources and their targets, in pieces of 32-bit integers."""
Name = Literal["weight", "delay_ms"]


class Piece(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray | float
    delay_ms: np.ndarray | float


class Recipe(ABC):
    """A source of a connection's synapses. It gives the same ones, in the same order, each time it is read."""

    sizes: tuple[int, int]
    """The sizes of the two populations that it was made for."""

    @property
    @abstractmethod
    def expected(self) -> float:
        """About how many synapses there are. Unlike `size`, this takes no time."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def wiring(self) -> Pairs: ...

    def wiring_twice(self) -> tuple[Pairs, Pairs]:
        """The wiring twice, for a caller that goes through all of the first before it begins the second."""
        return self.wiring(), self.wiring()

    @abstractmethod
    def shared(self, name: Name) -> float | None:
        """The one value of all synapses, if it was given as one."""

    @abstractmethod
    def reader(self, name: Name) -> Callable[[int], np.ndarray]:
        """A function that takes a count and gives that many further values, for a `name` that is not `shared`."""

    def span(self, name: Name, wanted: Bounds) -> tuple[float, float]:
        """Bounds on the values. They may be wider than the true extremes, but only if they stay within `wanted`."""
        if (value := self.shared(name)) is not None:
            return value, value
        known = vars(self).setdefault("_spans", {})
        if name not in known:
            ends = np.array([(piece.min(), piece.max()) for piece in self.values(name)] or [(0.0, 0.0)])
            known[name] = float(ends.min()), float(ends.max())
        return known[name]

    def values(self, name: Name) -> Iterator[np.ndarray]:
        """The values in pieces, for a `name` that is not `shared`."""
        read = self.reader(name)
        return (read(min(PIECE, self.size - first)) for first in range(0, self.size, PIECE))

    def pieces(self, wiring: Pairs | None = None) -> Iterator[Piece]:
        def reader(name: Name) -> Callable[[int], np.ndarray | float]:
            value = self.shared(name)
            return self.reader(name) if value is None else lambda count: value

        weights = reader("weight")
        delays = reader("delay_ms")
        for source, target in self.wiring() if wiring is None else wiring:
            yield Piece(source, target, weights(source.size), delays(source.size))

    def whole(self) -> Piece:
        source, target = joined(self.wiring())

        def values(name: Name) -> np.ndarray | float:
            value = self.shared(name)
            return np.array(self.reader(name)(source.size)) if value is None else value

        return Piece(source, target, values("weight"), values("delay_ms"))


def joined(pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
    sources, targets = zip((np.empty(0, np.int32),) * 2, *pairs, strict=True)
    return np.concatenate(sources), np.concatenate(targets)


@dataclass(eq=False)
class Listed(Recipe):
    """Synapses that are listed in arrays, which may be in a file."""

    sizes: tuple[int, int]
    source: Stored
    target: Stored
    weight: Stored | float
    delay_ms: Stored | float

    @property
    def expected(self) -> float:
        return self.size

    @property
    def size(self) -> int:
        return self.source.shape[0]

    def wiring(self) -> Pairs:
        for first in range(0, self.size, PIECE):
            yield self.source[first : first + PIECE], self.target[first : first + PIECE]

    def shared(self, name: Name) -> float | None:
        value = getattr(self, name)
        return value if isinstance(value, float) else None

    def reader(self, name: Name) -> Callable[[int], np.ndarray]:
        values = getattr(self, name)
        done = 0

        def read(count: int) -> np.ndarray:
            nonlocal done
            done += count
            return values[done - count : done]

        return read
