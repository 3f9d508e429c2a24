"""Flat memory for kernels: many named arrays in one, found by their offsets.

A kernel then has a handful of arguments whatever the case, so it is compiled only once, and
a checkpoint is the named arrays.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.simd import LANES, Vec, at, load

BLOCK = 256
"""Neurons are advanced in blocks of this many, whose intermediate results fit the first-level cache.

Each block has its own random streams, so saved states depend on this number.
"""
NEVER = 2**31 - 1
"""A step that never comes. Steps are stored in 32 bits."""


def padded(size: int, unit: int = LANES) -> int:
    return size + -size % unit


def n_blocks(size: int) -> int:
    return -(-size // BLOCK)


def aligned_zeros(size: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line."""
    return aligned(size, dtype, np.zeros)


def aligned(size: int, dtype: DTypeLike, allocate: Callable[..., np.ndarray] = np.empty) -> np.ndarray:
    """An array that starts on a cache line, and by default holds any values."""
    raw = allocate(size * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray(size, dtype, raw, -raw.ctypes.data % 64)


def concatenated_ranges(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each member of the ranges from `first[k]` until before `stop[k]`: its k, and the member."""
    which = np.repeat(np.arange(len(first)), stop - first)
    return which, np.arange(which.size) + (stop - np.cumsum(stop - first))[which]


Views = dict[tuple[str, str], np.ndarray]
"""Arrays by (population or connection, name)."""


class PackedArrays:
    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype = np.dtype(dtype)
        self.size = 0
        self.views: Views = {}
        """The named arrays in the first copy of the memory."""
        self.owners: Views = {}
        """The share that has each element of an array, if the shares divide it. The pattern repeats for each row."""
        self._named: dict[tuple[str, str], slice] = {}
        self._pieces: list[tuple[int, int, ArrayLike | None, ArrayLike]] = []

    def add(
        self,
        size: int,
        initial: ArrayLike | None = None,
        name: tuple[str, str] | None = None,
        pad: ArrayLike = 0,
        owners: np.ndarray | None = None,
    ) -> int:
        """Reserve `size` elements, and more to fill a vector; return their offset. `name` is (owner, array)."""
        offset = self.size
        self._pieces.append((offset, size, initial, pad))
        if name is not None:
            self._named[name] = slice(offset, offset + size)
            if owners is not None:
                self.owners[name] = owners
        self.size += padded(size, 2 * LANES)
        return offset

    def array(self, values: ArrayLike) -> int:
        flat = np.ravel(values)
        return self.add(flat.size, flat)

    def parameter(self, values: ArrayLike) -> int:
        """Store one number or one per neuron. Returns their code: twice their offset, plus 1 if they differ."""
        array = np.asarray(values).ravel()
        if array.size == 1 or (array == array[0]).all():
            return 2 * self.add(LANES, array[0])
        return 2 * self.add(array.size, array, pad=array[0]) + 1

    def allocate(self, copies: int = 1) -> list[np.ndarray]:
        memories = [aligned_zeros(self.size + LANES, self.dtype) for _ in range(copies)]
        for memory, (offset, size, initial, pad) in itertools.product(memories, self._pieces):
            if initial is not None:
                memory[offset : offset + size] = initial
            if size % LANES:
                memory[offset + size : offset + padded(size)] = pad
        self._pieces.clear()
        self.views = self.views_in(memories[0])
        return memories

    def views_in(self, memory: np.ndarray) -> Views:
        return {name: memory[place] for name, place in self._named.items()}


@inline
def parameter(constants: np.ndarray, code: int, i: int) -> Vec:
    """A parameter of neurons i ... i + 7. A value that all neurons have is stored once, and stays in the cache."""
    return load(constants, (code >> 1) + (i & -(code & 1)))


@inline
def parameter_of(constants: np.ndarray, code: int, i: int) -> float:
    return at(constants, (code >> 1) + (i & -(code & 1)))
