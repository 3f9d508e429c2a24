"""A tree of named arrays that knows where each came from, and which have been read."""

import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spikenet_core.errors import FormatError
from spikenet_core.formats.hdf5 import text_of


class Node:
    """A group. A value is an array, text, or a function that reads one from disk."""

    def __init__(self, where: str = "") -> None:
        self.where = where
        self.groups: dict[str, Node] = {}
        self.values: dict[str, Any] = {}
        self._read: dict[str, int] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.groups or name in self.values

    def put(self, path: str, where: str = "", **values: Any) -> "Node":
        """Make the group at `path` if need be, add `values` to it, and return it."""
        node = self
        for name in filter(None, path.split("/")):
            node = node.groups.setdefault(name, Node(where))
        node.values |= values
        return node

    def find(self, path: str) -> "Node | None":
        node = self
        for name in path.split("/"):
            if name not in node.groups:
                return None
            node._read.setdefault(name, 0)
            node = node.groups[name]
        return node

    def group(self, path: str) -> "Node":
        if (node := self.find(path)) is None:
            raise self.error(f"{path} is missing.")
        return node

    def error(self, message: str) -> FormatError:
        return FormatError(f"{self.where}: {message}")

    def raw(self, name: str) -> Any:
        if name not in self.values:
            raise self.error(f"{name} is missing.")
        value: Any | Callable[[], Any] = self.values[name]
        self._read.setdefault(name, 0)
        return value() if callable(value) else value

    def array(self, name: str) -> np.ndarray:
        array = np.asarray(self.raw(name))
        if array.dtype.kind not in "biuf":
            raise self.error(f"{name} must hold numbers.")
        array = np.ascontiguousarray(array, float)
        self._read[name] = zlib.crc32(array.ravel()[:: 1 + array.size // 10_000].tobytes())
        return array

    def vector(self, name: str, size: int | None = None, of: str = "") -> np.ndarray:
        """A value as a vector, whether Matlab has stored it as a scalar, a row or a column."""
        array = self.array(name)
        if array.size not in (0, max(array.shape)):
            raise self.error(f"{name} must be a vector, but has shape {array.shape}.")
        if size is not None and array.size != size:
            raise self.error(
                f"{name} has {array.size} values, but needs {size}{f', one per {of}' if of else ''}."
            )
        return array.ravel()

    def matrix(self, name: str, columns: int) -> np.ndarray:
        array = np.atleast_2d(self.array(name))
        if array.ndim == 2 and array.shape[1] != columns:
            array = array.T
        if array.shape[1:] != (columns,):
            raise self.error(f"{name} has shape {array.T.shape}, but needs rows of {columns} values.")
        return array

    def number(self, name: str) -> float:
        value = float(self.vector(name, 1)[0])
        if not np.isfinite(value):
            raise self.error(f"{name} is {value}.")
        return value

    def integer(self, name: str, least: int = 0, below: float = 2**63) -> int:
        value = self.number(name)
        if not value.is_integer() or not least <= value < below:
            allowed = f"from {least} to {below - 1}" if below < 2**63 else f"{least} or more"
            raise self.error(f"{name} = {value:.12g}, but it must be a whole number, {allowed}.")
        return int(value)

    def text(self, name: str) -> str:
        try:
            text = text_of(self.raw(name))
        except (ValueError, OverflowError) as error:
            raise error if isinstance(error, FormatError) else self.error(f"{name} is not text.") from None
        self._read[name] = zlib.crc32(text.encode(errors="replace"))
        return text

    def skip(self, *names: str) -> None:
        """Remove these groups or values, so that `unread` does not report them."""
        for name in names:
            self.groups.pop(name, None)
            self.values.pop(name, None)

    def take(self, name: str) -> "Node | None":
        """Remove a group and return it. It then does not count in the fingerprint."""
        return self.groups.pop(name, None)

    def unread(self) -> Iterator[tuple["Node", str]]:
        for name in (*self.values, *self.groups):
            if name not in self._read:
                yield self, name
            elif name in self.groups:
                yield from self.groups[name].unread()

    def fingerprint(self) -> int:
        """A checksum of what has been read; long arrays are sampled."""
        sums = [
            (name, self.groups[name].fingerprint() if name in self.groups else crc)
            for name, crc in self._read.items()
        ]
        return zlib.crc32(repr(sorted(sums)).encode())

    def leaves(self, prefix: str = "") -> Iterator[tuple[str, Any]]:
        for name in self.values:
            yield prefix + name, self.raw(name)
        for name, node in self.groups.items():
            yield from node.leaves(f"{prefix}{name}/")
