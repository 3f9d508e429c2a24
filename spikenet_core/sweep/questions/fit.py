"""Searching for the parameters that give target values."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikenet_core.sweep.config.axes import Range
from spikenet_core.sweep.identity.digests import digest_of
from spikenet_core.sweep.identity.plain import canonical
from spikenet_core.sweep.questions.outcomes import Measure, Outcome, Point
from spikenet_core.sweep.questions.proposals import propose


@dataclass(frozen=True)
class Target:
    variable: str
    population: str | None
    value: float
    tolerance: float


@dataclass(frozen=True)
class Fit:
    ranges: list[Range]
    targets: list[Target]
    points: int
    batch: int
    checks: int
    """The number of further trials of the best point."""
    seed: int
    config: dict[str, Any]
    """The contents of `best.yaml`, without the fitted values."""

    @property
    def measures(self) -> list[Measure]:
        return [Measure(target.variable, target.population) for target in self.targets]

    def residuals(self, outcome: Outcome) -> np.ndarray:
        """How many tolerances the trials' mean is from each target. All are NaN for a bad point."""
        if set(outcome.statuses) != {"ok"} or not np.isfinite(outcome.values).all():
            return np.full(len(self.targets), np.nan)
        values, tolerances = np.array([(target.value, target.tolerance) for target in self.targets]).T
        return (outcome.values.mean(axis=0) - values) / tolerances

    def misfits(self, outcomes: list[Outcome]) -> np.ndarray:
        """The root mean square of each point's residuals, or infinity."""
        return np.array([_misfit(self.residuals(outcome)) for outcome in outcomes])


def _misfit(residuals: np.ndarray) -> float:
    return math.inf if np.isnan(residuals).any() else math.hypot(*residuals) / math.sqrt(residuals.size)


def search(
    settings: Fit, ask: Callable[[int, list[Point]], list[Outcome]], proposals: dict[str, list[Point]]
) -> int | None:
    """Run the search, and return the number of the best point, or None if no point is good.

    `proposals` keeps each round's points, by all that they depend on. So a search that is played again needs no
    optimiser, and stays the same under another version of it.
    """
    points: list[Point] = []
    outcomes: list[Outcome] = []
    number = 0
    while len(points) < settings.points:
        residuals = np.array([settings.residuals(each) for each in outcomes]).reshape(
            -1, len(settings.targets)
        )
        known = [[vars(each) for each in settings.ranges], settings.batch, settings.seed, points]
        key = digest_of(canonical([*known, [f"{residual:.9g}" for residual in residuals.flat]]))
        if key not in proposals:
            proposals[key] = propose(settings.ranges, points, residuals, settings.batch, settings.seed)
        # A round is proposed whole and then cut, so that raising `runs` goes on from here.
        if not (new := proposals[key][: settings.points - len(points)]):
            break
        outcomes += ask(number, new)
        points = points + new
        number += 1
        if all(set(outcome.statuses) == {"failed"} for outcome in outcomes):
            break  # the fault is not in the parameters
    misfits = settings.misfits(outcomes)
    return int(np.argmin(misfits)) if np.isfinite(misfits).any() else None
