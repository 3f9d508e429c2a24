"""An array that grows at its end, and moves to disk when it is large."""

import io
import math
import tempfile
import weakref
from pathlib import Path

import numpy as np

IN_MEMORY_BYTES = 1 << 20


class Stream:
    """The stream's file has no name, so it vanishes with the process however that ends."""

    def __init__(self, like: np.ndarray, folder: Path | None) -> None:
        self.dtype = like.dtype
        self.row_shape = like.shape[1:]
        self.rows = 0
        self._row_bytes = like.dtype.itemsize * math.prod(self.row_shape)
        self._folder = folder
        self._file: io.BytesIO | io.BufferedRandom = io.BytesIO()

    def append(self, rows: np.ndarray) -> None:
        if not rows.size:
            return
        if isinstance(self._file, io.BytesIO) and (self.rows + len(rows)) * self._row_bytes > IN_MEMORY_BYTES:
            file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            weakref.finalize(self, file.close)
            file.write(self._file.getvalue())
            self._file = file
        self._file.seek(self.rows * self._row_bytes)
        self._file.write(np.ascontiguousarray(rows, self.dtype).data.cast("B"))
        self.rows += len(rows)

    def read(self, first: int, stop: int) -> np.ndarray:
        rows = np.empty((max(stop - first, 0), *self.row_shape), self.dtype)
        if rows.size:
            self._file.seek(first * self._row_bytes)
            self._file.readinto(rows.data.cast("B"))
        return rows


class StreamView:
    """A stream as it stood at one moment."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.dtype = stream.dtype
        self.shape = (stream.rows, *stream.row_shape)

    def __getitem__(self, rows: slice) -> np.ndarray:
        wanted = range(self.shape[0])[rows]
        if not wanted:
            return self._stream.read(0, 0)
        low, high = sorted((wanted[0], wanted[-1]))
        return self._stream.read(low, high + 1)[:: wanted.step]
