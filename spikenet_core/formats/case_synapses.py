"""A connection's arrays in our case file, a piece at a time.

The file lists them and holds no recipe, since another version of numpy might draw other synapses from that.
"""

from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from spikenet_core.errors import CaseError, FormatError
from spikenet_core.formats import hdf5
from spikenet_core.network.recipe import Listed, Pairs, Piece, Recipe
from spikenet_core.network.scope import Scope

LEAST_LEFT_IN_FILE = 1_000_000
_TYPES = Piece(np.int32, np.int32, float, float)  # type: ignore[arg-type]


def write_synapses(recipe: Recipe, group: h5py.Group, place: str) -> dict[str, Any]:
    """Write a recipe's synapses as arrays, and return the connection's fields that refer to them."""
    fields: dict[str, Any] = {"weight": recipe.shared("weight"), "delay_ms": recipe.shared("delay_ms")}
    datasets = {
        name: h5py.Dataset(hdf5.create_packed(group, f"{place}/{name}", (recipe.size,), np.dtype(dtype)))
        for name, dtype in _TYPES._asdict().items()
        if fields.get(name) is None
    }
    done = 0
    for piece in recipe.pieces():
        for name, dataset in datasets.items():
            dataset[done : done + piece.source.size] = getattr(piece, name)
        done += piece.source.size
    return fields | {name: {"array": f"{place}/{name}"} for name in datasets}


@dataclass(eq=False)
class InFile(Listed):
    file: hdf5.Source
    name: str

    def wiring(self) -> Pairs:
        self.file.require_unchanged()
        scope = Scope((str(self.file.path), f"connection {self.name!r}", "in a piece of it"), 1.0, 1, 0)
        for source, target in super().wiring():
            try:
                yield (
                    scope.indices("source", source, self.sizes[0]),
                    scope.indices("target", target, self.sizes[1]),
                )
            except CaseError as error:
                raise FormatError(str(error)) from None


def left_in_file(
    fields: dict[str, Any], sizes: dict[str, int], source: hdf5.Source, group: h5py.Group
) -> InFile | None:
    """A recipe that reads a connection from the file, or None if it is small or not laid out as we write it."""
    columns: list[Any] = [
        source.stored(group, value["array"], lazy_from=0) if isinstance(value, dict) else value
        for value in map(fields.get, Piece._fields)
    ]
    shape = getattr(columns[0], "shape", (0,))
    if len(shape) != 1 or shape[0] < LEAST_LEFT_IN_FILE:
        return None
    for column, dtype in zip(columns, _TYPES, strict=True):
        if type(column) is not dtype and (getattr(column, "shape", None) != shape or column.dtype != dtype):
            return None
    sources, targets, weight, delay_ms = columns
    ends = sizes[fields["pre"]], sizes[fields["post"]]
    return InFile(ends, sources, targets, weight, delay_ms, source, fields["name"])
