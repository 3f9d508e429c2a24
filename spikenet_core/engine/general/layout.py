"""The memory of a case while it is being laid out."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.engine.general.routines import Routines
from spikenet_core.engine.general.shares.split import Split
from spikenet_core.engine.general.tasks import Tasks
from spikenet_core.engine.jit.memory import PackedArrays
from spikenet_core.engine.jit.noise import WORDS, seed_generators
from spikenet_core.engine.protocol import Outputs
from spikenet_core.network import Case
from spikenet_core.network.probes import Times
from spikenet_core.network.variables import Variable

Fields = dict[str, Any]
Schedule = Callable[[int, int], ArrayLike]
"""From (first step, stop) to the values of some columns of `Net.drive`."""


class Samples(NamedTuple):
    """Where a chunk has `size` values of each of some variables, in the steps that a drive column flags."""

    flag_column: int
    column: int
    size: int

    def steps(self, first: int, drive: np.ndarray) -> np.ndarray:
        return (first + np.flatnonzero(drive[:, self.flag_column])).astype(np.int32)

    def values(self, drive: np.ndarray, series: np.ndarray, variable: int = 0) -> np.ndarray:
        first = self.column + variable * self.size
        return series[np.flatnonzero(drive[:, self.flag_column]), first : first + self.size]


@dataclass
class Layout:
    """Rows for the tables, and the packed arrays that they point into."""

    dt_ms: float
    n_steps: int
    first_step: int
    seed: int
    split: Split
    decay_before_current: bool
    numbers: dict[str, int]
    """Each population's row."""
    constants: PackedArrays = field(default_factory=lambda: PackedArrays(np.float64))
    indices: PackedArrays = field(default_factory=lambda: PackedArrays(np.int64))
    state: PackedArrays = field(default_factory=lambda: PackedArrays(np.float64))
    outer_state: PackedArrays = field(default_factory=lambda: PackedArrays(np.float64))
    """What is kept between chunks, and that no kernel sees."""
    counters: PackedArrays = field(default_factory=lambda: PackedArrays(np.int32))
    generators: PackedArrays = field(default_factory=lambda: PackedArrays(np.uint64))
    poisson_tables: PackedArrays = field(default_factory=lambda: PackedArrays(np.uint32))
    populations: list[Fields] = field(default_factory=list)
    blocks: list[Fields] = field(default_factory=list)
    draws: list[Fields] = field(default_factory=list)
    statistics: list[Fields] = field(default_factory=list)
    probes: list[Fields] = field(default_factory=list)
    rings: list[Fields] = field(default_factory=list)
    in_flight: list[np.ndarray] = field(default_factory=list)
    """The pulses that each ring starts with."""
    schedules: list[tuple[slice, Schedule]] = field(default_factory=list)
    drive_columns: int = 1  # column 0 is always 1
    series_owners: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    """The share that writes each column of `Net.series`."""
    series_readers: list[Callable[[int, np.ndarray, np.ndarray], Outputs]] = field(default_factory=list)
    """From (first step, drive, series) of a chunk to new rows of the recording."""
    summaries: list[Callable[[int], Outputs]] = field(default_factory=list)
    """From the number of steps done to the variables that do not grow."""
    described: dict[str, dict[str, Variable]] = field(default_factory=dict)
    routines: Routines = field(init=False)
    tasks: dict[int, Tasks] = field(init=False)
    """The tasks of each share that this process runs."""

    def __post_init__(self) -> None:
        self.routines = Routines(self.constants)
        self.tasks = {share: Tasks() for share in self.split.local}

    @classmethod
    def of(cls, case: Case, first_step: int, split: Split) -> "Layout":
        numbers = {name: number for number, name in enumerate(case.populations)}
        return cls(case.dt_ms, case.n_steps, first_step, case.seed, split, case.decay_before_current, numbers)

    def add_schedule(self, schedule: Schedule, columns: int = 1) -> int:
        first = self.drive_columns
        self.drive_columns += columns
        self.schedules.append((slice(first, first + columns), schedule))
        return first

    def add_flags(self, times: Times) -> int:
        """A drive column that is 1 in these steps."""
        times = copy.deepcopy(times)
        return self.add_schedule(lambda first, stop: times.flags(first, stop, self.dt_ms)[:, None])

    def add_factor(self, factor: ArrayLike | None, rows: int = 1) -> int:
        """The first drive column of a factor per step, which has `rows` series or one for them all."""
        if factor is None:
            return 0 if rows == 1 else self.add_schedule(lambda first, stop: 1.0, rows)
        series = np.atleast_2d(np.array(factor))
        return self.add_schedule(lambda first, stop: series[:, first:stop].T, rows)

    def add_per_neuron(
        self,
        population: str,
        name: tuple[str, str],
        initial: ArrayLike | None = None,
        rows: int | None = None,
    ) -> int:
        """State with a value for each neuron. Several `rows` of it are each padded to whole vectors."""
        owners = self.split.owners(population)
        size = self.split.size(population) if rows is None else rows * owners.size
        return self.state.add(size, initial, name, owners=owners)

    def add_generators(self, owner: str, population: str, seed: int | None) -> int:
        """Generators are named after their seed, so that a branch with a new seed starts new ones."""
        seed = self.seed if seed is None else seed
        owners = self.split.block_owners(population)
        words = seed_generators(seed, self.split.size(population), owner)
        return self.generators.add(
            words.size, words, (owner, f"generators_{seed}"), owners=owners.repeat(WORDS)
        )

    def add_series(self, owners: np.ndarray) -> int:
        """The first of as many columns."""
        self.series_owners = np.append(self.series_owners, owners)
        return self.series_owners.size - owners.size
