"""What became of a point's trials, as a search sees it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spikenet_core.errors import ConfigError, suggest

Point = dict[str, Any]
"""The values of the parameters that are searched."""


class Measure(NamedTuple):
    """One number of each run."""

    variable: str
    population: str | None

    def __str__(self) -> str:
        return self.variable if self.population is None else f"{self.variable} of {self.population}"

    def pick(self, dims: Sequence[str], values: np.ndarray, populations: Callable[[], list[str]]) -> float:
        """This measure from one run's variable. It is an error if the variable is not one number for the population."""
        if set(dims) - {"population"} or values.dtype.kind not in "biuf":
            kind = f"has a value for each {' and '.join(dims)}" if dims else "is text"
            raise ConfigError(f"{self.variable} {kind}, but a search needs one number for each run.")
        if not dims:
            if self.population is not None:
                raise ConfigError(f"{self.variable} is of the whole network, so give no population for it.")
            return float(values)
        names = populations()
        if self.population is None and len(names) > 1:
            raise ConfigError(
                f"{self.variable} has a value for each population. Choose one of: {', '.join(names)}."
            )
        if self.population is not None and self.population not in names:
            raise ConfigError(
                f"There is no population {self.population!r}. {suggest(self.population, names)}"
            )
        return float(values[0 if self.population is None else names.index(self.population)])


class Outcome(NamedTuple):
    statuses: list[str]
    """The status of each trial."""
    values: np.ndarray
    """(trial, measure), with NaN where a run has no value."""


class NotDoneError(Exception):
    """A round has runs that are not done, so the search cannot go on yet."""
