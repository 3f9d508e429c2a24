"""What the engine asks of a way of delivering spikes.

Connections are never merged, even when their time constants agree. That keeps the order of
every sum, and so every spike, independent of what is recorded, and lets a branch change one alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spikenet_core.engine.general.layout import Fields, Layout
from spikenet_core.engine.general.neurons.membrane import Membrane
from spikenet_core.engine.general.shares.share import Share
from spikenet_core.engine.general.synapses.arrays import Sorter, Synapses, target_ranges_onto
from spikenet_core.engine.general.tasks import SOURCES, TaskCode
from spikenet_core.engine.jit.memory import NEVER, concatenated_ranges
from spikenet_core.engine.parallel.ranks import Ranks
from spikenet_core.errors import CaseError
from spikenet_core.network import Connection
from spikenet_core.network.recipe import joined

Saved = dict[str, np.ndarray]
"""A connection's arrays in a checkpoint."""
Reached = Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]


class Plan(NamedTuple):
    """All that is needed to choose a connection's way, and to lay it out."""

    connection: Connection
    layout: Layout
    membranes: dict[str, Membrane]
    ranks: Ranks
    saved: Saved
    """What the run goes on from. It is empty for a new connection."""
    is_retimed: bool
    """Whether a branch has changed the delays. The spikes in flight then keep their old ones."""
    wants_stepwise: bool


class Way(ABC):
    """One connection's delivery. The constructor lays out its memory and adds its tasks.

    Arrays that the way names in the layout are saved and restored for it. All ranks call the same methods.
    """

    synapses: Synapses
    wiring: tuple[np.ndarray, np.ndarray]
    """The sources and targets of a connection that learns. Only the lead rank keeps them."""

    def __init__(self, plan: Plan) -> None:
        connection, layout = plan.connection, plan.layout
        self.name, self.layout, self.ranks = connection.name, layout, plan.ranks
        self.pre, self.post = layout.numbers[connection.pre], layout.numbers[connection.post]
        self.n_pre, self.n_post = layout.split.size(connection.pre), layout.split.size(connection.post)
        self._ends = {"pre": self.pre, "post": self.post}
        self.target_ranges = target_ranges_onto(connection.post, layout.split)
        self.learning: Saved = {}
        """The arrays by synapse that change during the run, under their saved names."""
        ends = tuple(plan.saved.get("ends", ()))
        if plan.saved and not (ends == (self.pre, self.post) and self.goes_on_from(plan)):
            raise CaseError(
                f"connection {self.name!r}: a branch cannot change its populations or its synapse model. "
                "Give it a new name."
            )

    @staticmethod
    @abstractmethod
    def suits(plan: Plan) -> bool:
        """Whether this way can deliver the connection's spikes."""

    @staticmethod
    @abstractmethod
    def goes_on_from(plan: Plan) -> bool:
        """Whether the saved arrays are of the connection's synapse model."""

    @abstractmethod
    def save(self, share: Share, saved: Saved, step: int) -> None:
        """Complete `saved`, which has copies of the named arrays. `share` is this process's first."""

    def restore(self, share: Share, saved: Saved, step: int) -> None:
        """Complete the first share, whose named arrays have been restored. They are then copied to the others."""
        if "weight" in saved and (count := len(saved["weight"])) != self.synapses.size:
            raise CaseError(
                f"connection {self.name!r}: the saved state has {count} learned weights, not {self.synapses.size}."
            )
        for key in self.learning.keys() & saved.keys():
            self.learning[key][self.synapses.positions] = saved[key][self.synapses.numbers]

    def begin_chunk(self, shares: list[Share], step: int) -> int:
        """Act before a chunk that starts at `step`. Returns the step at which the chunk must stop at the latest."""
        return NEVER

    def learned(self) -> Saved:
        """For the lead, the arrays of `learning` in the case's order of synapses."""
        own = {key: values[self.synapses.positions] for key, values in self.learning.items()}
        found = self.ranks.gather([(self.synapses.numbers, own)]) if own else []
        whole = {key: np.empty(self.synapses.size) for key in own if found}
        for numbers, arrays in found:
            for key, values in arrays.items():
                whole[key][numbers] = values
        return whole

    def sort_synapses(self, plan: Plan, *, factor: float | None = None, learns: bool = False) -> Sorter:
        """Make `synapses`, with a row for each target range and source. `Sorter` explains the `factor`."""
        recipe = plan.connection.as_recipe(self.n_pre, self.n_post)
        sorter = Sorter(recipe, self.target_ranges, self.layout.dt_ms, factor=factor, learns=learns)
        self.synapses = sorter.lay_out()
        if learns:
            self.learning["weight"] = self.synapses.weights
            self.wiring = joined(pair for pair in recipe.wiring() if not self.ranks.rank)
        first_row = self.layout.indices.array(sorter.rows)
        for k, target_range in enumerate(self.target_ranges):
            target_range["rows"] = first_row + k * self.n_pre
        return sorter

    def add_source_task(self, code: TaskCode, **fields: Any) -> None:
        """Add a task to every share, since each follows all sources. Its row may declare `pre` and `post` too."""
        for tasks in self.layout.tasks.values():
            tasks.add(SOURCES, code, self._ends | fields)

    def add_target_task(self, phase: np.int64, code: TaskCode, target_range: Fields, **fields: Any) -> None:
        """Add a task to a target range's share. Its row may declare `pre`, `post` and a `TargetRange`'s fields too."""
        known = self._ends | self.synapses.fields | target_range
        self.layout.tasks[target_range["share"]].add(phase, code, known | fields)

    def reached_by(self, share: Share, pulses: np.ndarray) -> Reached:
        """By target range, for each synapse from each pulse's source: the pulse's number, its position, its target."""
        for target_range in self.target_ranges:
            rows = target_range["rows"] + pulses["source"]
            # The last synapse of a row is the dummy.
            pulse, position = concatenated_ranges(share.net.indices[rows], share.net.indices[rows + 1] - 1)
            yield pulse, position, self.synapses.targets[position].astype(np.int64) + target_range["first"]
