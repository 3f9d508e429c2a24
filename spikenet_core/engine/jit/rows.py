"""Tables for kernels. A class declares the fields of a row, which gives both their layout and their types."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, Protocol, TypeVar, cast, overload

import numpy as np

from spikenet_core.engine.jit.memory import aligned_zeros

_FORMATS = {int: "i8", float: "f8"}


class Row:
    """A row class is never instantiated: a kernel gets numpy's records, with its fields and those of its base."""

    dtype: ClassVar[np.dtype] = np.dtype([])

    def __init_subclass__(cls, formats: Mapping[type, str] = _FORMATS) -> None:
        inherited = [(name, cls.dtype[name]) for name in cls.dtype.names or ()]
        cls.dtype = np.dtype(
            inherited + [(name, formats[kind]) for name, kind in cls.__annotations__.items()]
        )


AnyRow = TypeVar("AnyRow", bound=Row, covariant=True)
NARROW = _FORMATS | {int: "i4"}
"""For the `formats` of a table that has many rows."""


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


def table(kind: type[AnyRow], rows: Iterable[Mapping[str, Any]]) -> Table[AnyRow]:
    """From dictionaries. A field that a row leaves out is −1."""
    rows = list(rows)
    names = kind.dtype.names or ()
    unknown = {key for row in rows for key in row} - set(names)
    assert not unknown, unknown
    values = np.array([tuple(row.get(name, -1) for name in names) for row in rows], kind.dtype)
    return cast(Table[AnyRow], values.view(np.dtype((np.record, kind.dtype))))


def zeros(kind: type[AnyRow], size: int) -> Table[AnyRow]:
    """A table that starts on a cache line."""
    return cast(Table[AnyRow], aligned_zeros(size, np.dtype((np.record, kind.dtype))))


def one_row(kind: type[AnyRow], fields: Mapping[str, Any]) -> Table[AnyRow]:
    """A table of one row, on cache lines of its own. Only a field with a default in `kind` may be left out."""
    rows = zeros(kind, 1)
    rows[0] = tuple(
        fields[name] if name in fields else getattr(kind, name) for name in kind.dtype.names or ()
    )
    return rows
