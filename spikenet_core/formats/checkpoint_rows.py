"""Long recordings of a run that is under way. They are kept beside its checkpoint, and only added to.

So the cost of a checkpoint does not grow with the run. The checkpoint says how many rows of each
file count, and their checksum. Rows that a kill has left after those do no harm.
"""

import math
import os
import secrets
import shutil
import weakref
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spikenet_core.errors import FormatError
from spikenet_core.network.stored import Stored, row_slices
from spikenet_core.recording import Checkpoint, Group, Recording

SMALLEST_BYTES = 1 << 18
"""An array with fewer bytes stays in the checkpoint itself."""


def rows_folder(checkpoint: Path) -> Path:
    return checkpoint.with_name(f"{checkpoint.name}.rows")


@dataclass
class RowFile:
    """What a checkpoint says of one array."""

    owner: str
    variable: str
    name: str
    """The file's name within the checkpoint's `rows_folder`."""
    dtype: str
    shape: list[int]
    checksum: int = 0


def _n_bytes(shape: tuple[int, ...] | list[int], dtype: np.dtype | str) -> int:
    return math.prod(shape) * np.dtype(dtype).itemsize


class RowWriter:
    """Writes the row files of one simulation. It uses names of its own, so an earlier checkpoint stays whole."""

    def __init__(self, checkpoint: Path) -> None:
        self._folder = rows_folder(checkpoint)
        self._own = secrets.token_hex(6)
        self._files: dict[tuple[str, str], RowFile] = {}

    def set_aside(self, checkpoint: Checkpoint) -> tuple[Recording, list[RowFile]]:
        """Write the new rows. Returns the recording without the arrays that are in files, and those files."""
        recording = checkpoint.recording
        for owner, variable in checkpoint.growing:
            array = recording[owner].stored[variable]
            if _n_bytes(array.shape, array.dtype) >= SMALLEST_BYTES:
                self._append(owner, variable, array)

        def rest(groups: dict[str, Group]) -> dict[str, Group]:
            return {
                owner: replace(g, stored={k: v for k, v in g.stored.items() if (owner, k) not in self._files})
                for owner, g in groups.items()
            }

        small = replace(
            recording, populations=rest(recording.populations), connections=rest(recording.connections)
        )
        return small, list(self._files.values())

    def _append(self, owner: str, variable: str, array: Stored) -> None:
        known = self._files.get((owner, variable))
        name = known.name if known else f"{self._own}-{len(self._files)}.bin"
        path = self._folder / name
        if known is None or not path.exists():
            known = RowFile(owner, variable, name, array.dtype.str, [0, *array.shape[1:]])
            self._folder.mkdir(parents=True, exist_ok=True)
            path.touch()
        checksum, done = known.checksum, known.shape[0]
        with path.open("rb+") as file:
            file.seek(_n_bytes(known.shape, known.dtype))
            for rows in row_slices(array):
                if rows.stop > done:
                    data = array[max(rows.start, done) : rows.stop].tobytes()
                    file.write(data)
                    checksum = zlib.crc32(data, checksum)
            file.flush()
            os.fsync(file.fileno())
        self._files[owner, variable] = replace(known, shape=list(array.shape), checksum=checksum)

    def remove_others(self) -> None:
        """Remove the row files of earlier simulations. Call this once their checkpoint has been replaced."""
        for path in self._folder.glob("*.bin"):
            if not path.name.startswith(self._own):
                path.unlink(missing_ok=True)


def remove_rows(checkpoint: Path) -> None:
    shutil.rmtree(rows_folder(checkpoint), ignore_errors=True)


class StoredRows:
    """One array, read when it is used. Its file stays open, so a later checkpoint may remove it."""

    def __init__(self, checkpoint: Path, about: RowFile) -> None:
        path = rows_folder(checkpoint) / Path(about.name).name
        self.shape = tuple(about.shape)
        self.dtype = np.dtype(about.dtype)
        if not path.is_file() or path.stat().st_size < _n_bytes(self.shape, self.dtype):
            raise FormatError(
                f"{checkpoint} was written while its run was under way, and has its recording in {path.parent}. "
                f"There, {path.name} is missing or cut off. Copy that folder together with the file."
            )
        self._file = path.open("rb")
        weakref.finalize(self, self._file.close)
        checksum = 0
        for rows in row_slices(self):
            checksum = zlib.crc32(self[rows].tobytes(), checksum)
        if checksum != about.checksum:
            raise FormatError(f"{path} is damaged, and {checkpoint} needs it.")

    def __getitem__(self, rows: slice) -> np.ndarray:
        wanted = range(self.shape[0])[rows]
        first, stop = (min(wanted[0], wanted[-1]), max(wanted[0], wanted[-1]) + 1) if wanted else (0, 0)
        self._file.seek(_n_bytes([first, *self.shape[1:]], self.dtype))
        data = self._file.read(_n_bytes([stop - first, *self.shape[1:]], self.dtype))
        return np.frombuffer(data, self.dtype).reshape(stop - first, *self.shape[1:])[:: wanted.step]
