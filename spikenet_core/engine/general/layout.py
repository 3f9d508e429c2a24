"""The memory of a case while it is being laid out."""

from collections.abc import Callable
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
from spikenet_core.network.component import own_copy
from spikenet_core.network.probes import Times
from spikenet_core.network.variables import Variable

Fields = dict[str, Any]
Schedule = Callable[[int, int], ArrayLike]
"""A function of (first step, stop) that gives the values of some columns of `Net.drive`."""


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


class Layout:
    """Rows for the tables, and the packed arrays that they point into."""

    def __init__(self, case: Case, first_step: int, split: Split) -> None:
        self.dt_ms, self.n_steps, self.seed = case.dt_ms, case.n_steps, case.seed
        self.decay_before_current = case.decay_before_current
        self.first_step = first_step
        self.split = split
        self.numbers = {name: number for number, name in enumerate(case.populations)}
        self.constants = PackedArrays(np.float64)
        self.indices = PackedArrays(np.int64)
        self.state = PackedArrays(np.float64)
        self.outer_state = PackedArrays(np.float64)  # kept between chunks, and seen by no kernel
        self.counters = PackedArrays(np.int32)
        self.generators = PackedArrays(np.uint64)
        self.poisson_tables = PackedArrays(np.uint32)
        self.routines = Routines(self.constants)
        self.tasks = {share: Tasks() for share in split.local}
        self.populations: list[Fields] = []
        self.blocks: list[Fields] = []
        self.draws: list[Fields] = []
        self.statistics: list[Fields] = []
        self.probes: list[Fields] = []
        self.rings: list[Fields] = []
        self.in_flight: list[np.ndarray] = []  # the pulses that each ring starts with
        self.schedules: list[tuple[slice, Schedule]] = []
        self.drive_columns = 1  # column 0 is always 1
        self.series_owners = np.empty(0, np.int32)  # the share that writes each column of `Net.series`
        self.series_readers: list[Callable[[int, np.ndarray, np.ndarray], Outputs]] = []
        """Each turns a chunk's first step, drive and series into new rows of the recording."""
        self.summaries: list[Callable[[int], Outputs]] = []
        """Each takes the number of steps done, and gives variables that do not grow."""
        self.described: dict[str, dict[str, Variable]] = {}

    def add_schedule(self, schedule: Schedule, columns: int = 1) -> int:
        first = self.drive_columns
        self.drive_columns += columns
        self.schedules.append((slice(first, first + columns), schedule))
        return first

    def add_flags(self, times: Times) -> int:
        """Add a drive column that is 1 in the steps of these times."""
        times = own_copy(times)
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
        """Add state with a value for each neuron. If it has several `rows`, each is padded to whole vectors."""
        owners = self.split.owners(population)
        size = self.split.size(population) if rows is None else rows * owners.size
        return self.state.add(size, initial, name, owners=owners)

    def add_generators(self, owner: str, population: str, seed: int | None) -> int:
        """Generators are named after their seed, so that a branch with a new seed starts new ones."""
        seed = self.seed if seed is None else seed
        owners = self.split.block_owners(population)
        words = seed_generators(seed, self.split.size(population), owner)
        name = owner, f"generators_{seed}"
        return self.generators.add(words.size, words, name, owners=owners.repeat(WORDS))

    def add_series(self, owners: np.ndarray) -> int:
        """Add a column of `Net.series` for each of the shares in `owners`. Returns the first column."""
        self.series_owners = np.append(self.series_owners, owners)
        return self.series_owners.size - owners.size
