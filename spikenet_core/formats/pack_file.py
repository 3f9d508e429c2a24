"""A pack: the records of many runs in one HDF5 file, as docs/storage.md describes it.

An HDF5 object takes as long to make as a small run takes to simulate. So records that have the same arrays form a
table, in which all their arrays of one name lie end to end in one dataset. Equal arrays are stored once.
"""

import functools
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from spikenet_core.formats import hdf5
from spikenet_core.formats.flat import Arrays, as_array, from_array, in_memory
from spikenet_core.formats.stamp import require_kind, stamp
from spikenet_core.network.stored import Stored
from spikenet_core.recording.group import row_slices

_FACTS = "about-record.json"
_LAZY_FROM_BYTES = 1 << 20


class Label(NamedTuple):
    """What is known of a record without reading its arrays."""

    run_id: str
    kind: str
    """Such as "result". A run has one valid record of each kind."""
    serial: int
    """Of several records of one run and kind, the one with the highest serial number is valid."""
    facts: dict[str, Any] | None
    """None for a record that only cancels the earlier ones."""


def write_pack(records: Iterable[tuple[Label, Arrays]], path: Path) -> None:
    tables = defaultdict(list)
    for label, arrays in records:
        columns = tuple((name, array.dtype, len(array.shape)) for name, array in arrays.items())
        tables[label.kind, columns].append((label, {_FACTS: as_array(label.facts), **arrays}))
    # In this version of HDF5's format, all its own structures have checksums.
    with hdf5.create(path, libver=("v110", "v110")) as file:
        # Text has a fixed length here, since HDF5 may never return from reading a damaged heap of strings.
        file.attrs.update(
            {key: np.bytes_(v) if isinstance(v, str) else v for key, v in stamp("pack").items()}
        )
        for number, ((kind, _), rows) in enumerate(tables.items()):
            table = file.create_group(f"{kind}-{number}")
            hdf5.write_array(
                table, "run_id", np.array([label.run_id for label, _ in rows], "S"), packed_from=1
            )
            hdf5.write_array(table, "serial", np.array([label.serial for label, _ in rows]), packed_from=1)
            table.attrs["kind"] = np.bytes_(kind)
            hdf5.write_array(table, "names", as_array(list(rows[0][1])), packed_from=1)
            for name in rows[0][1]:
                _write_column(table, name, [arrays[name] for _, arrays in rows])


def _write_column(table: h5py.Group, name: str, arrays: Sequence[Stored]) -> None:
    if len(arrays) == 1 and arrays[0].shape:  # it may be too large for the memory
        (array,) = arrays
        places = [(0, *array.shape)]
        size = math.prod(array.shape)
        pieces: Iterable[np.ndarray] = (array[rows].ravel() for rows in row_slices(array))
    else:
        starts: dict[bytes, int] = {}
        places, size = [], 0
        for array in map(in_memory, arrays):
            if (data := array.tobytes()) not in starts:
                starts[data] = size
                size += array.size
            places.append((starts[data], *array.shape))
        pieces = [np.frombuffer(b"".join(starts), arrays[0].dtype)]
    # Compressing the traces of one large run would take long and gain little.
    compress_floats = len(arrays) > 1 or hdf5.is_uniform(arrays[0])
    values = h5py.Dataset(
        hdf5.create_packed(table, f"values/{name}", (size,), arrays[0].dtype, compress_floats)
    )
    done = 0
    for piece in pieces:
        values[done : done + piece.size] = piece
        done += piece.size
    hdf5.write_array(table, f"places/{name}", np.array(places, np.int64))


class Pack:
    """A pack's labels are read at once, and its arrays when they are used."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.labels: list[Label] = []
        self._tables: list[tuple[range, str, dict[str, None]]] = []
        """The numbers of each table's records, its name, and the names of its arrays."""
        self._sizes: dict[str, int] = {}
        source = _opened(self).source
        with source.reading():
            require_kind(source.file.attrs, "pack", path)
            for name, table in source.file.items():
                kind = table.attrs["kind"].decode()
                texts = table[f"values/{_FACTS}"][:]
                parse = functools.cache(
                    lambda start, size, texts=texts: from_array(texts[start : start + size])
                )
                facts = (parse(*place) for place in table[f"places/{_FACTS}"][:].tolist())
                rows = zip(
                    table["run_id"][:].astype(str).tolist(), table["serial"][:].tolist(), facts, strict=True
                )
                first = len(self.labels)
                self.labels += [Label(run_id, kind, serial, own) for run_id, serial, own in rows]
                names = dict.fromkeys(from_array(table["names"])[1:])
                self._tables.append((range(first, len(self.labels)), name, names))

    def _table_of(self, number: int) -> tuple[range, str, dict[str, None]]:
        return next(each for each in self._tables if number in each[0])

    def n_bytes(self, number: int) -> int:
        """The record's equal share of the room that its table takes."""
        numbers, table, names = self._table_of(number)
        if table not in self._sizes:
            values = _opened(self).source.file[f"{table}/values"]
            self._sizes[table] = sum(values[name].id.get_storage_size() for name in names)
        return self._sizes[table] // len(numbers)

    def arrays(self, number: int) -> Arrays:
        numbers, table, names = self._table_of(number)
        return _Row(_opened(self), table, names, number - numbers.start)


class _OpenPack:
    def __init__(self, path: Path) -> None:
        self.source = hdf5.Source(path)
        self._columns: dict[tuple[str, str], tuple[Stored, np.ndarray]] = {}

    def array(self, table: str, name: str, row: int) -> Stored:
        if (table, name) not in self._columns:
            source = self.source
            values = source.stored(source.file, f"{table}/values/{name}", lazy_from=_LAZY_FROM_BYTES)
            self._columns[table, name] = (
                values,
                source.stored(source.file, f"{table}/places/{name}")[:],
            )
        values, places = self._columns[table, name]
        start, *shape = places[row].tolist()
        size = math.prod(shape)
        if size * values.dtype.itemsize >= _LAZY_FROM_BYTES:
            return _Stretch(values, start, tuple(shape))
        return values[start : start + size].reshape(shape).copy()


@functools.lru_cache(maxsize=4)
def _opened(pack: Pack) -> _OpenPack:
    """A sweep may have more packs than a process may keep open."""
    return _OpenPack(pack.path)


# A parent and its child would otherwise move each other's position in an open file.
os.register_at_fork(before=_opened.cache_clear)


class _Row(Mapping[str, Stored]):
    def __init__(self, pack: _OpenPack, table: str, names: dict[str, None], row: int) -> None:
        self._pack, self._table, self._names, self._row = pack, table, names, row

    def __getitem__(self, name: str) -> Stored:
        return self._pack.array(self._table, name, self._row)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class _Stretch:
    """A large array, which stays in its column until its rows are asked for."""

    def __init__(self, values: Stored, start: int, shape: tuple[int, ...]) -> None:
        self._values, self._start = values, start
        self.shape, self.dtype = shape, values.dtype

    def __getitem__(self, rows: slice) -> np.ndarray:
        wanted = range(self.shape[0])[rows]
        low, high = sorted((wanted[0], wanted[-1])) if wanted else (0, -1)
        width = math.prod(self.shape[1:])
        found = self._values[self._start + low * width : self._start + (high + 1) * width]
        return found.reshape(-1, *self.shape[1:])[:: wanted.step]
