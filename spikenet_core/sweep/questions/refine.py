"""Tracing where a result crosses a level, or the status changes, by halving only the cells on that line."""

import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spikenet_core.sweep.config.axes import between
from spikenet_core.sweep.questions.outcomes import Measure, Outcome, Point

Place = tuple[int, ...]
"""Positions along the axes that are not refined, and then steps of the finest lattice along those that are."""
Ask = Callable[[int, list[tuple[tuple[int, ...], Point]]], list[Outcome]]
"""Gives the outcomes for a round's number and its points, each with the nearest position in the grid."""


@dataclass(frozen=True)
class RefinedAxis:
    name: str
    number: int
    """The axis's number among all of the sweep's axes."""
    values: list[float]
    log: bool
    is_integer: bool


@dataclass(frozen=True)
class Refine:
    variable: str | None
    """The result to watch, or None to follow the status alone."""
    population: str | None
    level: float
    rounds: int
    axes: list[RefinedAxis]
    shape: list[int]
    """The shape of the whole grid."""

    @property
    def measures(self) -> list[Measure]:
        return [] if self.variable is None else [Measure(self.variable, self.population)]

    @property
    def other_axes(self) -> list[int]:
        return [k for k in range(len(self.shape)) if all(axis.number != k for axis in self.axes)]


class Cell(NamedTuple):
    corner: Place
    size: int


class Crossing(NamedTuple):
    """A place between two neighbouring points where the level is crossed or the status changes."""

    place: tuple[float, ...]
    along: int
    """The number, among the refined axes, of the one along which the two points differ."""
    point: Point
    of: str
    """The variable's name, or "status"."""
    low: float
    high: float
    standard_error: float
    confidence: float
    statuses: tuple[str, str]
    """The statuses at `low` and at `high`."""


class State(NamedTuple):
    """What is known of a point: its commonest status, the value of each trial, and their mean."""

    status: str
    values: np.ndarray
    mean: float


class Refinement:
    def __init__(self, settings: Refine) -> None:
        self.settings = settings
        self._finest = 1 << settings.rounds
        self._n_other = len(settings.other_axes)
        self._orders = [np.argsort(axis.values).tolist() for axis in settings.axes]
        self.states: dict[Place, State] = {}
        self.asked: list[Place] = []
        self._by_value: dict[tuple[float, ...], State] = {}
        """The states by the points' values, since several places on an axis of whole numbers may be the same point."""
        lengths = [settings.shape[k] for k in settings.other_axes]
        corners = [range(0, (len(axis.values) - 1) * self._finest, self._finest) for axis in settings.axes]
        self.cells = [
            Cell(corner, self._finest) for corner in itertools.product(*map(range, lengths), *corners)
        ]

    def trace(self, ask: Ask) -> None:
        """Run all rounds. Round 0 is the grid, in the sweep's order."""
        self._learn(0, [self._place_of(index) for index in np.ndindex(*self.settings.shape)], ask)
        for number in range(1, self.settings.rounds + 1):
            crossed = {cell for cell in self.cells if cell.size > 1 and self._is_crossed(cell)}
            wanted = {place for cell in crossed for place in self._places_in(cell, 3)} - self.states.keys()
            self._learn(number, sorted(wanted), ask)
            halves = [
                Cell(corner, cell.size // 2)
                for cell in sorted(crossed)
                for corner in self._places_in(cell, 2)
            ]
            self.cells = [cell for cell in self.cells if cell not in crossed] + halves

    def _place_of(self, index: tuple[int, ...]) -> Place:
        steps = (
            order.index(index[a.number]) * self._finest
            for a, order in zip(self.settings.axes, self._orders, strict=True)
        )
        return (*(index[k] for k in self.settings.other_axes), *steps)

    def _index_near(self, place: Place) -> tuple[int, ...]:
        index = dict(zip(self.settings.other_axes, place, strict=False))
        for axis, order, step in zip(self.settings.axes, self._orders, place[self._n_other :], strict=True):
            index[axis.number] = order[round(step / self._finest)]
        return tuple(index[k] for k in sorted(index))

    def value_at(self, along: int, step: float) -> float:
        """The value of a refined axis at a step of the finest lattice. Steps beyond its ends give the ends' values."""
        axis, order = self.settings.axes[along], self._orders[along]
        k, rest = divmod(min(max(step, 0), (len(order) - 1) * self._finest), self._finest)
        value = axis.values[order[int(k)]]
        return (
            between(value, axis.values[order[int(k) + 1]], rest / self._finest, axis.log) if rest else value
        )

    def point_at(self, place: Place) -> Point:
        values = (self.value_at(along, step) for along, step in enumerate(place[self._n_other :]))
        return {
            axis.name: round(v) if axis.is_integer else v
            for axis, v in zip(self.settings.axes, values, strict=True)
        }

    def _places_in(self, cell: Cell, count: int) -> Iterator[Place]:
        """The places in a cell that are half a cell apart, with the first `count` along each side."""
        other = cell.corner[: self._n_other]
        corner = cell.corner[self._n_other :]
        sides = [[start + k * cell.size // 2 for k in range(count)] for start in corner]
        return ((*other, *steps) for steps in itertools.product(*sides))

    def _learn(self, number: int, places: list[Place], ask: Ask) -> None:
        keys = {place: (*place[: self._n_other], *self.point_at(place).values()) for place in places}
        new = {key: place for place, key in keys.items() if key not in self._by_value}
        self.asked += new.values()
        outcomes = ask(number, [(self._index_near(place), self.point_at(place)) for place in new.values()])
        for key, (statuses, values) in zip(new, outcomes, strict=True):
            own = values[:, 0] if values.shape[1] else np.full(len(statuses), np.nan)
            mean = float(own[~np.isnan(own)].mean()) if not np.isnan(own).all() else math.nan
            self._by_value[key] = State(statistics.mode(statuses), own, mean)
        self.states |= {place: self._by_value[key] for place, key in keys.items()}

    def _is_crossed(self, cell: Cell) -> bool:
        """Whether the line may pass through a cell, judged by all points on its sides. It may hide beside a NaN."""
        states = [self.states[place] for place in self._places_in(cell, 3) if place in self.states]
        sides = {None if math.isnan(state.mean) else state.mean > self.settings.level for state in states}
        return len(sides) > 1 or len({state.status for state in states}) > 1

    def crossings(self) -> list[Crossing]:
        """The crossings on the sides of the cells, in order of place."""
        found = []
        for along in range(len(self.settings.axes)):
            k = self._n_other + along
            lines = defaultdict(list)
            for place in sorted(self.states):
                lines[place[:k] + place[k + 1 :]].append(place)
            for a, b in itertools.chain.from_iterable(map(itertools.pairwise, lines.values())):
                gap = b[k] - a[k]
                is_side = gap.bit_count() == 1 and all(step % gap == 0 for step in a[self._n_other :])
                if is_side and gap <= self._finest and (crossing := self._crossing(a, b, along)):
                    found.append(crossing)
        return sorted(found, key=lambda crossing: crossing.place)

    def _crossing(self, a: Place, b: Place, along: int) -> Crossing | None:
        first, second = self.states[a], self.states[b]
        level = self.settings.level
        axis = self.settings.axes[along]
        if (first.mean > level) != (second.mean > level) and not math.isnan(first.mean + second.mean):
            of = str(self.settings.variable)
            rise = second.mean - first.mean
            share = (level - first.mean) / rise if math.isfinite(rise) else 0.5
            # The error is estimated trial by trial, since paired trials err together.
            error = _standard_error((1 - share) * first.values + share * second.values) / abs(rise)
            confidence = _sureness(first, level) * _sureness(second, level)
        elif first.status != second.status:
            of, share = "status", 0.5
            error = confidence = math.nan
        else:
            return None
        low = self.point_at(a)[axis.name]
        high = self.point_at(b)[axis.name]
        value = between(low, high, share, axis.log)
        span = abs(value * math.log(high / low)) if axis.log else high - low
        place = tuple(start + share * (stop - start) for start, stop in zip(a, b, strict=True))
        point = self.point_at(a) | {axis.name: value}
        statuses = first.status, second.status
        return Crossing(place, along, point, of, low, high, error * span, confidence, statuses)

    def segments(self, crossings: list[Crossing]) -> list[tuple[Crossing, Crossing]]:
        """The line, in the planes of the first two refined axes: pairs of crossings on the sides of one cell."""
        flat = [crossing for crossing in crossings if crossing.along < 2]
        if len(self.settings.axes) < 2 or not flat:
            return []
        places = np.array([crossing.place for crossing in flat])
        pairs = set()
        extents = np.arange(places.shape[1]) >= self._n_other
        for corner, size in self.cells:
            is_inside = ((places >= corner) & (places <= corner + size * extents)).all(axis=1)
            free = np.flatnonzero(is_inside).tolist()
            lengths = {(i, j): math.dist(places[i], places[j]) for i, j in itertools.combinations(free, 2)}
            for (i, j), length in sorted(lengths.items(), key=lambda item: item[1]):
                is_level = flat[i].place[self._n_other + 2 :] == flat[j].place[self._n_other + 2 :]
                if is_level and flat[i].of == flat[j].of and i in free and j in free and length:
                    free = [k for k in free if k not in (i, j)]
                    pairs.add((i, j))
        return [(flat[i], flat[j]) for i, j in sorted(pairs)]


def _standard_error(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1) / math.sqrt(known.size)) if known.size > 1 else math.nan


def _sureness(state: State, level: float) -> float:
    """The probability that a point's true mean is on the side where its trials' is, by Student's t."""
    from scipy.special import stdtr

    if not (error := _standard_error(state.values)):
        return 1.0
    return float(stdtr(np.isfinite(state.values).sum() - 1, abs(state.mean - level) / error))
