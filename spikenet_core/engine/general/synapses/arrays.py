"""One connection's synapses onto this process's neurons, as the kernel reads them."""

import functools
import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spikenet_core.engine.general.layout import Fields
from spikenet_core.engine.general.shares.split import Split
from spikenet_core.engine.general.synapses import sorting
from spikenet_core.engine.general.tables import END_OF_ROW, MAX_TARGET_RANGE, TargetRange
from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.memory import BLOCK, PackedArrays, aligned_zeros, n_blocks
from spikenet_core.engine.jit.simd import LONG_RUN, array_at
from spikenet_core.network.clock import to_step_array, to_steps
from spikenet_core.network.recipe import PIECE, Recipe
from spikenet_core.network.scope import FINITE

_MOST_REPEATED = 1_000_000
"""Up to this many synapses, `pulses` keeps a weight for each even if all are equal."""
_NONE = np.empty(0, np.int64)


def target_ranges_onto(population: str, split: Split) -> list[Fields]:
    bounds = split.bounds(population).tolist()
    return [
        {"share": share, "first": first, "stop": min(first + MAX_TARGET_RANGE, bounds[share + 1])}
        for share in split.local
        for first in range(bounds[share], bounds[share + 1], MAX_TARGET_RANGE)
    ]


@dataclass
class Synapses:
    """A synapse is known by its position in these arrays."""

    targets: np.ndarray
    """Each target is counted from the first of its target range."""
    weights: np.ndarray
    """Without `has_weights`, all synapses onto a neuron have one weight, and the array is indexed by neuron."""
    delays: np.ndarray
    """The array is empty if all synapses have the same delay."""
    has_weights: bool
    size: int
    """The size and the two delays are those of the whole connection, on all ranks."""
    min_delay: int
    max_delay: int
    positions: np.ndarray = field(default_factory=_NONE.copy)
    """Where the synapses of a connection that learns are, in the case's order."""
    numbers: np.ndarray = field(default_factory=_NONE.copy)
    """The numbers that the case gives those synapses."""

    @functools.cached_property
    def fields(self) -> Fields:
        """The fields by which a `TargetRange` describes these arrays."""
        row = {name: getattr(self, name) for name in ("has_weights", "min_delay", "max_delay")}
        for name in ("targets", "weights", "delays"):
            row |= {name: getattr(self, name).ctypes.data, f"n_{name}": getattr(self, name).size}
        return row

    def weights_at(self, positions: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return self.weights[positions if self.has_weights else targets]

    def delays_at(self, positions: np.ndarray) -> np.ndarray:
        if not self.delays.size:
            return np.full(positions.size, self.min_delay)
        return self.delays[positions].astype(np.int64)


class Arrays(NamedTuple):
    """The arrays of `Synapses`, as a kernel sees them."""

    targets: np.ndarray
    weights: np.ndarray
    delays: np.ndarray


@inline
def arrays_of(own: TargetRange) -> Arrays:
    return Arrays(
        array_at(own.targets, own.n_targets, np.uint16),
        array_at(own.weights, own.n_weights, np.float64),
        array_at(own.delays, own.n_delays, np.uint16),
    )


class Sorter:
    """Lays a recipe's synapses out in rows. With a `factor`, the weights suit `sums`: see `_round_weights`."""

    def __init__(
        self, recipe: Recipe, target_ranges: list[Fields], dt_ms: float, *, factor: float | None, learns: bool
    ) -> None:
        self._recipe = recipe
        self._target_ranges = target_ranges
        self._dt_ms = dt_ms
        self._factor = factor
        n_pre, n_post = recipe.sizes
        self._range_of_block = np.full(n_post // BLOCK + 1, -1)
        for k, target_range in enumerate(target_ranges):
            self._range_of_block[target_range["first"] // BLOCK : n_blocks(target_range["stop"])] = k
        self._firsts = np.array([target_range["first"] for target_range in target_ranges], np.int64)
        self._totals = np.zeros(n_post if factor else 0)
        self._lowest_weight, highest = recipe.span("weight", FINITE)
        self._has_weights = learns or self._lowest_weight != highest
        if factor and recipe.expected <= _MOST_REPEATED:  # reading weights is quicker than looking them up
            self._has_weights = True
        self._has_delays = len({to_steps(ms, dt_ms) for ms in recipe.span("delay_ms", FINITE)}) > 1
        self._learns = learns
        self.rows = np.zeros(len(target_ranges) * n_pre + 1, np.int64)
        """The first position of each row, by target range and then source."""

    def lay_out(self) -> Synapses:
        to_count, to_place = self._recipe.wiring_twice()
        lengths = np.ones((len(self._target_ranges), self._recipe.sizes[0]), np.int64)
        for source, target in to_count:
            sorting.count(_read_only(source), _read_only(target), self._range_of_block, lengths)
        np.cumsum(lengths, out=self.rows[1:])
        columns = self._columns(int(self.rows[-1]))
        ends = self.rows[:-1].reshape(lengths.shape).copy()
        columns.numbers[:] = -1
        size = 0
        least = END_OF_ROW
        most = 0
        for source, target, weight, delay_ms in self._recipe.pieces(to_place):
            if not source.size:
                continue
            steps = to_step_array(np.atleast_1d(delay_ms), self._dt_ms).astype(np.uint16)
            source, target, weight, steps = map(_read_only, (source, target, np.atleast_1d(weight), steps))
            sorting.place(
                source,
                target,
                weight,
                steps,
                size,
                self._range_of_block,
                self._firsts,
                ends,
                columns,
                4 * (self._factor or 0.0),
                self._totals,
            )
            size += source.size
            least = min(least, int(steps.min()))
            most = max(most, int(steps.max()))
        if self._has_delays:
            spare = self._columns(int(lengths.max(initial=0)))
            sorting.sort_by_delay(self.rows, columns, spare, np.zeros(most + 1, np.int64))
        weights = self._round_weights(columns)
        synapses = Synapses(columns.targets, weights, columns.delays, self._has_weights, size, least, most)
        if self._learns:
            positions = np.flatnonzero(columns.numbers >= 0)
            synapses.positions = positions[np.argsort(columns.numbers[positions], kind="stable")]
            synapses.numbers = columns.numbers[synapses.positions]
        return synapses

    def _columns(self, n_positions: int) -> sorting.Columns:
        size = n_positions + LONG_RUN
        return sorting.Columns(
            targets=aligned_zeros(size, np.uint16),
            weights=aligned_zeros(size if self._has_weights else 0, np.float64),
            delays=aligned_zeros(size if self._has_delays else 0, np.uint16),
            numbers=aligned_zeros(size if self._learns else 0, np.int32),
        )

    def _round_weights(self, columns: sorting.Columns) -> np.ndarray:
        """The weights times the factor, rounded to the last place of four times their target's total.

        Then any sum of them is exact, and taking them away again leaves nothing behind.
        """
        n_pre, n_post = self._recipe.sizes
        if not self._has_weights:
            # A vector of positions may reach into the next target range, whose targets are counted from another first.
            weights = np.full(2 * n_post, self._lowest_weight)
            if self._factor:
                weights[:n_post] = self._lowest_weight * self._factor + self._totals - self._totals
            return weights
        if not self._factor:
            return columns.weights
        spans = itertools.pairwise(self.rows[::n_pre])
        for target_range, (first, stop) in zip(self._target_ranges, spans, strict=True):
            for start in range(first, stop, PIECE):
                positions = slice(start, min(start + PIECE, stop))
                totals = self._totals[target_range["first"] :].take(columns.targets[positions])
                weights = columns.weights[positions]
                weights *= self._factor
                weights += totals
                weights -= totals
        return columns.weights

    def add_incoming(self, synapses: Synapses, indices: PackedArrays) -> int:
        """Store pairs of (position, source) in order of target. Returns the offset of where each target's begin."""
        n_pre, n_post = self._recipe.sizes
        target_range, source = np.divmod(np.searchsorted(self.rows, synapses.positions, "right") - 1, n_pre)
        target = self._firsts[target_range] + synapses.targets[synapses.positions]
        del target_range  # sorting is the peak of a plastic connection's memory
        order = np.argsort(target, kind="stable")
        pairs = indices.array(np.column_stack([synapses.positions[order], source[order]]))
        counts = np.bincount(target, minlength=n_post)
        return indices.array(pairs + 2 * np.concatenate([[0], np.cumsum(counts)]))

    def most_onto_one(self, synapses: Synapses) -> int:
        """The highest number of synapses onto one of this process's neurons."""
        (n_pre, n_post), most = self._recipe.sizes, 0
        for first, stop in itertools.pairwise(self.rows[::n_pre]):
            pieces = (synapses.targets[k : min(k + PIECE, stop)] for k in range(first, stop, PIECE))
            tallies = (np.bincount(piece, minlength=min(n_post, MAX_TARGET_RANGE)) for piece in pieces)
            counts = functools.reduce(np.add, tallies)
            counts[0] -= n_pre  # the dummies
            most = max(most, int(counts.max()))
        return most


def _read_only(array: np.ndarray) -> np.ndarray:
    """Numba compiles once for each of writable and read-only arrays, so pass the same kind always."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
