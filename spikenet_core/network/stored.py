"""What connections and recordings ask of an array, so that it may stay on disk."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np


class Stored(Protocol):
    """An array that may be on disk. Slicing its first axis reads those rows alone."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


def row_slices(array: Stored, n_bytes: int = 1 << 22) -> Iterator[slice]:
    """Slices that cover the first axis in pieces of about `n_bytes`."""
    rows = max(1, n_bytes // max(1, array.dtype.itemsize * math.prod(array.shape[1:])))
    return (slice(first, min(first + rows, array.shape[0])) for first in range(0, array.shape[0], rows))
