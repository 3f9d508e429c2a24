"""What connections and recordings ask of an array, so that it may stay on disk."""

from typing import Protocol

import numpy as np


class Stored(Protocol):
    """An array that may be on disk. Slicing its first axis reads those rows alone."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...
