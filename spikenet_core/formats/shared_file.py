"""An array that many runs have in common, in a file of its own to which their results refer."""

from pathlib import Path
from typing import NamedTuple

import h5py

from spikenet_core.errors import FormatError
from spikenet_core.formats import hdf5
from spikenet_core.network.stored import Stored

Shared = dict[str, dict[str, str]]
"""The path of each shared array's file, by the connection and the variable. It starts from the referring file."""


class Reference(NamedTuple):
    """Stands for a shared array while a result file is written."""

    path: str
    like: Stored

    @property
    def shape(self) -> tuple[int, ...]:
        return self.like.shape

    def create(self, group: h5py.Group, name: str) -> h5py.Dataset:
        """HDF5 follows a virtual dataset by itself, so other programs find the array where it has always been."""
        layout = h5py.VirtualLayout(self.shape, self.like.dtype)
        layout[:] = h5py.VirtualSource(self.path, "values", self.shape)
        return group.create_virtual_dataset(name, layout, fillvalue=-1)


def write_shared_file(array: Stored, path: Path) -> None:
    with hdf5.create(path) as file:
        hdf5.write_array(file, "values", array)


def shared_array(folder: Path, name: str) -> Stored:
    """The file is opened when the array is first used, so the rest of a result can be read without it."""
    path = folder.absolute() / name

    def find() -> Stored:
        if not path.is_file():
            raise FormatError(
                f"This result's wiring is kept once for its whole sweep, in {name}, which is missing. Leave the "
                "result in its sweep's folder, or make a copy that stands alone with `spikenet convert`."
            )
        source = hdf5.Source(path)
        return source.stored(source.file, "values")

    return hdf5.Unopened(find)
