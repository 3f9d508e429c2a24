"""Tables for kernels. A class declares the fields of a row, which gives both their layout and their types."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, Protocol, TypeVar, cast, overload

import numpy as np

from spikenet_core.engine.jit.memory import aligned_zeros

_FORMATS = {int: "i8", float: "f8"}


class Row:
    """A row class is never instantiated: a kernel gets numpy's records, with its fields and those of its base."""

    dtype: ClassVar[np.dtype] = np.dtype([])
    defaults: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls, formats: Mapping[type, str] = _FORMATS) -> None:
        own = [(name, formats[kind]) for name, kind in cls.__annotations__.items()]
        inherited = [(name, cls.dtype[name]) for name in cls.dtype.names or ()]
        cls.dtype = np.dtype((np.record, inherited + own))
        cls.defaults = {name: getattr(cls, name, -1) for name in cls.dtype.names or ()}


AnyRow = TypeVar("AnyRow", bound=Row, covariant=True)
NARROW = _FORMATS | {int: "i4"}
"""The `formats` of a table that has many rows, whose integers take 32 bits."""


class Table(Protocol[AnyRow]):
    """A structured array. Kernels take a row and name its fields; Python takes whole columns by their names."""

    @property
    def size(self) -> int: ...

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[AnyRow]: ...

    @overload
    def __getitem__(self, row: int | np.integer, /) -> AnyRow: ...

    @overload
    def __getitem__(self, column: str, /) -> np.ndarray: ...

    @overload
    def __getitem__(self, rows: slice | np.ndarray, /) -> "Table[AnyRow]": ...

    def __setitem__(self, where: Any, values: Any, /) -> None: ...


def table(kind: type[AnyRow], rows: Sequence[dict[str, Any]]) -> Table[AnyRow]:
    """A table from dictionaries. A field that a row leaves out has its default in `kind`, or else −1."""
    values = zeros(kind, len(rows))
    values[:] = [tuple((kind.defaults | row).values()) for row in rows]  # an unknown field makes this fail
    return values


def zeros(kind: type[AnyRow], size: int) -> Table[AnyRow]:
    """A table that starts on a cache line, so that threads do not write to the same line."""
    return cast(Table[AnyRow], aligned_zeros(size, kind.dtype))
