"""Wiring that depends on distance, on a sheet or a torus.

Neurons are sorted into square cells. For each nearby offset between two cells, candidates are
drawn by geometric skips at the highest probability that the offset allows, then thinned to their
true probability. One more pass draws the far tail from all remaining pairs. The result is exact,
and the work is in proportion to the synapses made.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.errors import suggest, warn
from spikenet_core.network.population import Population
from spikenet_core.network.recipe import Pairs
from spikenet_core.network.scope import NOT_NEGATIVE, POSITIVE, Scope
from spikenet_core.network.wiring.base import require_few_enough, successes
from spikenet_core.network.wiring.drawn import Drawing, PiecewiseRule

Profile = Callable[[np.ndarray], np.ndarray]
PROFILES: dict[str, Profile] = {"exponential": lambda r: np.exp(-r), "gaussian": lambda r: np.exp(-r * r / 2)}


def grid_positions(side: int, spacing: float = 1.0) -> np.ndarray:
    """A square grid: neuron i is at (i mod side, i // side) × spacing."""
    y, x = np.divmod(np.arange(side * side), side)
    return np.column_stack([x, y]) * float(spacing)


def grid_spacing(positions: np.ndarray) -> float | None:
    """The spacing of the square grid that the points lie on and fill at least a quarter of, or None without one."""
    offsets = positions - positions.min(axis=0)
    gaps = np.diff(np.unique(offsets))
    if not (gaps := gaps[gaps > 1e-9 * offsets.max()]).size:
        return None
    spacing = offsets.max() / np.rint(offsets.max() / gaps.min())
    sites = offsets / spacing
    is_off_grid = np.abs(sites - np.rint(sites)).max() > 1e-4
    n_sites = np.prod(np.rint(sites.max(axis=0)) + 1)
    return None if is_off_grid or n_sites > 4 * len(sites) else float(spacing)


def distances(a: ArrayLike, b: ArrayLike, torus: float | None = None) -> np.ndarray:
    """The distances between points whose last axis is (x, y). `torus` is the side of a square that wraps around."""
    starts, ends = np.broadcast_arrays(a, b)
    dx, dy = (np.subtract(starts[..., k], ends[..., k], dtype=float) for k in (0, 1))
    if torus is not None:
        dx, dy = (offset - torus * np.rint(offset / torus) for offset in (dx, dy))
    return np.sqrt(dx**2 + dy**2)


def positions_of(population: Population, scope: Scope) -> np.ndarray:
    if population.positions is None:
        raise scope.error(f"population {population.name!r} needs positions for wiring by distance.")
    return np.array(population.positions, float)


def check_torus(torus: float | None, sources: np.ndarray, targets: np.ndarray, scope: Scope) -> None:
    """Warn of a torus that is so small that the sheet is wound round it more than once."""
    if torus is None:
        return
    side = scope.number("torus", torus, POSITIVE)
    if (extent := max(np.ptp(points, axis=0).max() for points in (sources, targets))) > side * (1 + 1e-9):
        warn(
            f"{scope.place}: torus = {torus}, but the neurons spread over {extent:g}, so distant ones "
            "count as neighbours. torus is the length of the sheet's side."
        )


@dataclass(frozen=True)
class DistanceDependent(PiecewiseRule):
    """Neurons a distance r < `max_distance` apart connect with probability min(1, peak × f(r / length)).

    f(x) is exp(−x), or exp(−x²/2) with `profile="gaussian"`. Give `out_degree` in place of `peak`
    to have the peak chosen for that mean number of targets. Both populations need positions.
    """

    length: float
    _: KW_ONLY
    peak: float | None = None
    out_degree: float | None = None
    profile: str = "exponential"
    torus: float | None = None
    max_distance: float = math.inf

    def drawing(self, pre: Population, post: Population, scope: Scope) -> Drawing:
        sources = positions_of(pre, scope)
        targets = positions_of(post, scope)
        self._check(scope)
        check_torus(self.torus, sources, targets, scope)
        if self.torus is not None:
            sources = sources % self.torus
            targets = targets % self.torus
        peak = 1.0 if self.peak is None else self.peak
        if self.out_degree is not None:
            require_few_enough(pre.size * min(self.out_degree, post.size), scope)
            peak = self._peak_for_degree(self.out_degree, sources, targets, pre is post, scope)
        probability = partial(self._probability, peak)
        # A few sources tell how many synapses to expect, which also sets where the far tail begins.
        few = sources[np.linspace(0, pre.size - 1, 8).astype(int)]
        expected = pre.size * float(
            np.mean([probability(distances(p, targets, self.torus)).sum() for p in few])
        )
        require_few_enough(expected, scope)
        tail = max(expected / 4, pre.size) / (pre.size * post.size)
        batches = partial(self._batches, sources, targets, probability, tail, scope)
        return Drawing(expected, batches, drops_self=pre is post, is_sorted_afterwards=True)

    def _batches(
        self, sources: np.ndarray, targets: np.ndarray, probability: Profile, tail: float, scope: Scope
    ) -> Pairs:
        rng = scope.rng("wiring")
        return _CellSampler(sources, targets, self.length / 2, self.torus, probability, rng).pairs(tail)

    def _probability(self, peak: float, r: np.ndarray) -> np.ndarray:
        return np.minimum(peak * self._shape(r), 1)

    def _shape(self, r: np.ndarray) -> np.ndarray:
        return PROFILES[self.profile](r / self.length) * (r < self.max_distance)

    def _check(self, scope: Scope) -> None:
        if self.profile not in PROFILES:
            raise scope.error(f"there is no profile {self.profile!r}. {suggest(self.profile, PROFILES)}")
        if self.peak is not None and self.out_degree is not None:
            raise scope.error("give either peak or out_degree.")
        scope.number("length", self.length, POSITIVE)
        scope.number("max_distance", min(self.max_distance, 1e300), NOT_NEGATIVE)
        scope.number("peak", self.peak or 0, NOT_NEGATIVE)
        scope.number("out_degree", self.out_degree or 0, NOT_NEGATIVE)

    def _peak_for_degree(
        self, degree: float, sources: np.ndarray, targets: np.ndarray, same: bool, scope: Scope
    ) -> float:
        """The peak that gives this mean out-degree, solved for up to 256 sources against all targets."""
        chosen = scope.rng("calibration").permutation(len(sources))[:256]
        shapes = []
        for i in chosen:
            shape = self._shape(distances(sources[i], targets, self.torus))
            if same:
                shape[i] = 0
            shapes.append(shape[shape > shape.max() * 1e-12])
        falling = np.sort(np.concatenate(shapes))[::-1]
        if (wanted := degree * len(chosen)) > falling.size:
            reach = falling.size / len(chosen)
            raise scope.error(
                f"out_degree = {degree:g}, but only about {reach:.0f} targets are within reach."
            )
        if not wanted:
            return 0.0
        # If the k nearest pairs are certain, peaks[k] gives the other synapses. The first k that is consistent is
        # right.
        peaks = (wanted - np.arange(falling.size)) / np.cumsum(falling[::-1])[::-1]
        return float(peaks[np.argmax(peaks * falling <= 1 + 1e-12)])


class _Cells:
    """Points sorted by the cell that they lie in."""

    def __init__(self, points: np.ndarray, corner: np.ndarray, width: float, side: int) -> None:
        cell = np.minimum((points - corner) / width, side - 1).astype(np.int64)
        flat = cell[:, 0] * side + cell[:, 1]
        self.order = np.argsort(flat, kind="stable")
        self.points, self.cell = points[self.order], cell[self.order]
        self.count = np.bincount(flat, minlength=side * side)
        self.first = np.cumsum(self.count) - self.count


class _CellSampler:
    def __init__(
        self,
        sources: np.ndarray,
        targets: np.ndarray,
        width: float,
        torus: float | None,
        probability: Profile,
        rng: np.random.Generator,
    ) -> None:
        both = np.concatenate([sources, targets])
        corner = np.zeros(2) if torus else both.min(axis=0)
        extent = torus or float(np.ptp(both, axis=0).max()) or 1.0
        self.side = max(1, int(min(extent / width, math.sqrt(len(targets) / 2))))
        self.width = extent / self.side
        self.pre, self.post = (_Cells(points, corner, self.width, self.side) for points in (sources, targets))
        self.torus = torus
        self.probability = probability
        self.rng = rng

    def pairs(self, tail: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Draw the pairs cell by cell where the probability may exceed `tail`, and then the far tail."""
        offsets = np.arange(1 - self.side, self.side)
        if self.torus:
            offsets = (np.arange(self.side) + self.side // 2) % self.side - self.side // 2
        bounds = self._bound(offsets[:, None], offsets[None, :])
        yield from self._near(offsets[np.argwhere(bounds > tail)], bounds[bounds > tail])
        far = bounds[bounds <= tail].max(initial=0)
        n_post = len(self.post.points)
        for found in successes(self.rng, len(self.pre.points) * n_post, far):
            i, j = np.divmod(found, n_post)
            is_far = self._bound(*(self.post.cell[j] - self.pre.cell[i]).T) <= tail
            yield self._thin(i[is_far], j[is_far], far)

    def _bound(self, dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
        """The highest probability between two cells at this offset."""
        gaps = [np.minimum(abs(d), self.side - abs(d)) if self.torus else abs(d) for d in (dx, dy)]
        return self.probability(self.width * np.hypot(*(np.maximum(gap - 1, 0) for gap in gaps)))

    def _near(self, offsets: np.ndarray, bounds: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        # The targets' cells get a margin, empty or wrapped around, so that an offset is one addition.
        margin = int(np.abs(offsets).max(initial=0))
        counts, firsts = (
            np.pad(values.reshape(self.side, -1), margin, "wrap" if self.torus else "constant").ravel()
            for values in (self.post.count, self.post.first)
        )
        occupied = np.flatnonzero(self.pre.count)
        stride = self.side + 2 * margin
        x, y = np.divmod(occupied, self.side)
        places = (x + margin) * stride + y + margin
        own_counts = self.pre.count[occupied]
        own_firsts = self.pre.first[occupied]
        for (dx, dy), bound in zip(offsets, bounds, strict=True):
            reached = places + (dx * stride + dy)
            n_targets = counts.take(reached)
            sizes = own_counts * n_targets
            ends = np.cumsum(sizes)
            for found in successes(self.rng, int(ends[-1]), bound):
                k = np.searchsorted(ends, found, side="right")
                i, j = np.divmod(found - ends[k] + sizes[k], n_targets[k])
                yield self._thin(own_firsts[k] + i, firsts[reached[k]] + j, bound)

    def _thin(self, i: np.ndarray, j: np.ndarray, bound: float) -> tuple[np.ndarray, np.ndarray]:
        r = distances(self.pre.points.take(i, axis=0), self.post.points.take(j, axis=0), self.torus)
        keep = self.rng.random(i.size) * bound < self.probability(r)
        return self.pre.order[i[keep]], self.post.order[j[keep]]
