"""A routine: values to work out and places to store them, for a block of neurons or for one event."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from spikenet_core.network.equations.expression import Expression, walk

Index = Literal["neuron", "synapse", "source", "fixed"]
Form = Literal["float", "even", "odd", "count", "step", "bits"]
ROWS = "rows"
"""The memory of the calling thread. A row has a value for each neuron of the block."""


class Place(NamedTuple):
    memory: str
    offset: int
    per: Index = "neuron"
    form: Form = "float"
    """"even" and "odd" are the halves of pairs of floats. A "count" or "step" has 32 bits. "bits" are conditions."""
    period: int = 1
    stride: int = 0
    """With a stride, the place moves on by that in each step, and returns after `period` steps."""


Stores = Sequence[tuple[Place, Expression]]
"""All values are worked out before the first is stored."""


def load(place: Place) -> Expression:
    return Expression("load", value=place)


def has_come(place: Place, steps_ahead: int) -> Expression:
    """Whether the step at this place is the present one, an earlier one, or at most so many ahead."""
    return Expression("has_come", value=(place, steps_ahead))


def parameter_of(index: Index, values: np.ndarray) -> Expression:
    """A parameter with a value for each synapse, source or neuron."""
    return Expression("indexed_parameter", value=(index, values))


class Access(NamedTuple):
    """A place, without anything that may change while the code stays the same."""

    entry: int
    """The place's entry in the routine's table. For a place in `ROWS`, this is its offset."""
    is_row: bool
    per: Index
    form: Form
    moves: bool
    period: int | None
    """The period of a fixed place that moves. It is the same in all cases, and as a constant it saves a division."""


class Step(NamedTuple):
    """One operation of a routine."""

    kind: str
    arguments: tuple[int, ...]
    """The numbers of the earlier steps whose values it takes."""
    detail: Any
    """What else its kind needs, such as the `Access` of a load or the digits of a number."""


class Listing(NamedTuple):
    """All that decides a routine's machine code."""

    is_loop: bool
    steps: tuple[Step, ...]
    stores: tuple[tuple[Access, int], ...]
    shared: frozenset[int] = frozenset()
    """The parameters that the code takes to be the same for all neurons. The code tests the others as it runs."""

    @property
    def parameters(self) -> frozenset[int]:
        return frozenset(k for k, step in enumerate(self.steps) if step.kind == "parameter")


Entry = Place | int
"""An entry of the table that a routine is called with: the address of a place, or a number."""
Keeper = Callable[[Index, np.ndarray], tuple[Place, bool]]
"""Finds room for a parameter's values, and says whether they differ."""
Meanings = Mapping[tuple[str, Any], Expression]
"""What some leaves stand for, by their kinds and values."""


def describe(stores: Stores, is_loop: bool, keep: Keeper, meanings: Meanings) -> tuple[Listing, list[Entry]]:
    table: list[Entry] = []
    known: dict[Place, Access] = {}

    def access(place: Place) -> Access:
        if place not in known:
            is_row = place.memory == ROWS
            known[place] = Access(
                place.offset if is_row else len(table),
                is_row,
                place.per,
                place.form,
                place.stride != 0,
                place.period if place.per == "fixed" else None,
            )
            if not is_row:
                table.extend([place, place.period, place.stride] if place.stride else [place])
        return known[place]

    numbers: dict[Expression, int] = {}
    steps: list[Step] = []
    shared = set()
    stand_ins = {kind for kind, _ in meanings}
    waiting = walk(value for _, value in stores)[::-1]
    while waiting:
        if (node := waiting.pop()) in numbers:
            continue
        kind, detail = node.kind, node.value
        if kind in stand_ins:
            if (meant := meanings[kind, detail]) in numbers:
                numbers[node] = numbers[meant]
            else:
                waiting += [node, *walk([meant])[::-1]]
            continue
        if kind in ("parameter", "indexed_parameter"):
            index: Index
            index, values = ("neuron", detail) if kind == "parameter" else detail
            place, varies = keep(index, values)
            kind = "parameter"
            detail = (len(table), index, values.dtype == bool)
            table += [place, -1 if varies else 0]
            if not varies:
                shared.add(len(steps))
        elif kind == "number":
            detail = bool(detail) if detail.dtype == bool else float(detail).hex()
        elif kind == "load":
            detail = access(detail)
        elif kind == "has_come":
            place, steps_ahead = detail
            detail = access(place), steps_ahead
        numbers[node] = len(steps)
        steps.append(Step(kind, tuple(map(numbers.__getitem__, node.arguments)), detail))
    stored = tuple((access(place), numbers[value]) for place, value in stores)
    return Listing(is_loop, tuple(steps), stored, frozenset(shared)), table
