"""Wiring that does not change during a run is the same in many runs, and so is kept once for the sweep."""

import functools
import hashlib
import math
from collections.abc import Collection, Iterable
from pathlib import Path

from spikenet_core.formats.hdf5 import is_uniform
from spikenet_core.formats.shared_file import Shared, write_shared_file
from spikenet_core.network.stored import Stored
from spikenet_core.recording import Recording
from spikenet_core.recording.group import row_slices
from spikenet_core.sweep.store.sealed import SealedFiles, is_sealed

FOLDER = "shared"
_LEAST_VALUES = 10_000
"""A smaller array is not worth a file."""


class SharedWiring:
    """Each array has a file that is named by a hash of its values."""

    def __init__(self, sweep_folder: Path) -> None:
        self.files = SealedFiles(sweep_folder / FOLDER)

    def take(self, recording: Recording, connections: Collection[str], way_up: str) -> Shared:
        """Store the wiring of these connections. `way_up` leads from the referring file to the sweep's folder."""
        shared: Shared = {}
        for name in recording.connections.keys() & connections:
            for key in ("source", "target", "weight"):
                array = recording.connections[name].stored.get(key)
                # Equal weights take no room in a result, and are often what a sweep varies.
                if array is not None and math.prod(array.shape) >= _LEAST_VALUES and not is_uniform(array):
                    shared.setdefault(name, {})[key] = f"{way_up}/{FOLDER}/{self._add(array)}"
        return shared

    def _add(self, array: Stored) -> str:
        digest = hashlib.sha256(f"{array.dtype.str} {array.shape}".encode())
        for rows in row_slices(array):
            digest.update(array[rows].tobytes())
        stem = digest.hexdigest()[:24]
        present = (path.name for path in self.files.folder.glob(f"{stem}-*.h5"))
        found = next(filter(self.files.is_whole, present), None)
        return found or self.files.add(stem, functools.partial(write_shared_file, array))

    def names(self) -> set[str]:
        return {path.name for path in self.files.folder.glob("*.h5") if is_sealed(path.name)}

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            (self.files.folder / name).unlink()

    def are_whole(self, names: Iterable[str]) -> bool:
        return all(map(self.files.is_whole, names))


def names_in(shared: Shared) -> list[str]:
    return sorted({path.rpartition("/")[2] for paths in shared.values() for path in paths.values()})


@functools.lru_cache(maxsize=8)
def shared_wiring(sweep_folder: Path) -> SharedWiring:
    """There is one for each sweep, so that a file is checked once."""
    return SharedWiring(sweep_folder)
