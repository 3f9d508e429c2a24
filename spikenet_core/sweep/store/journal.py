"""The file to which one process adds its records, until they are enough for a pack.

A record counts from the moment that it is written, so a kill loses nothing. Each has checksums, so one that
is cut off or damaged is known as such.
"""

import contextlib
import functools
import json
import os
import struct
import weakref
import zlib
from pathlib import Path

import numpy as np

from spikenet_core.formats.flat import Arrays, in_memory
from spikenet_core.formats.pack_file import Label

ENDING = ".journal1"
"""The number is the version of the format."""
_SIZES = struct.Struct("<IIQ")
"""A record starts with the sizes of its label, of the list of its arrays, and of their values, which then follow."""
_CHECKSUMS = struct.Struct("<II")
"""Between the sizes and the label stand the checksum of those two, and that of all the rest."""
_HEAD = _SIZES.size + _CHECKSUMS.size


class Journal:
    def __init__(self, path: Path, create: bool = False) -> None:
        self.path = path
        self.labels: list[Label] = []
        self.size = 0
        """The bytes of the records that have been read."""
        self.descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL if create else os.O_RDONLY, 0o666)
        self.close = weakref.finalize(self, os.close, self.descriptor)
        self._places: list[tuple[int, int, int, int]] = []
        """For each record: where its list of arrays starts, the size of that and of the values, and their checksum."""
        self._whole: set[int] = set()

    def append(self, label: Label, arrays: Arrays) -> None:
        values = list(map(in_memory, arrays.values()))
        text = json.dumps(label).encode()
        listing = json.dumps(
            [(name, v.dtype.str, v.shape) for name, v in zip(arrays, values, strict=True)]
        ).encode()
        body = b"".join([listing, *(v.tobytes() for v in values)])
        sizes = _SIZES.pack(len(text), len(listing), len(body) - len(listing))
        of_body = zlib.crc32(body)
        left = memoryview(b"".join([sizes, _CHECKSUMS.pack(zlib.crc32(sizes + text), of_body), text, body]))
        end = self.size + len(left)
        try:
            while left:
                left = left[os.pwrite(self.descriptor, left, end - len(left)) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                os.ftruncate(self.descriptor, self.size)
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        self._whole.add(len(self.labels))
        self._note(text, end - len(body), len(listing), len(body) - len(listing), of_body)

    def _note(self, label: bytes, start: int, n_listing: int, n_values: int, checksum: int) -> None:
        self._places.append((start, n_listing, n_values, checksum))
        self.labels.append(Label(*json.loads(label)))
        self.size = start + n_listing + n_values

    def read_on(self) -> None:
        """Add the labels of the records that have been written meanwhile."""
        end = os.fstat(self.descriptor).st_size
        while len(head := os.pread(self.descriptor, _HEAD, self.size)) == _HEAD:
            n_label, n_listing, n_values = _SIZES.unpack_from(head)
            of_label, of_body = _CHECKSUMS.unpack_from(head, _SIZES.size)
            start = self.size + _HEAD + n_label
            if start + n_listing + n_values > end:
                break
            text = os.pread(self.descriptor, n_label, start - n_label)
            if zlib.crc32(head[: _SIZES.size] + text) != of_label:
                break
            self._note(text, start, n_listing, n_values, of_body)

    def _body(self, number: int) -> bytes:
        start, n_listing, n_values, _ = self._places[number]
        return os.pread(self.descriptor, n_listing + n_values, start)

    def n_bytes(self, number: int) -> int:
        return sum(self._places[number][1:3])

    def is_whole(self, number: int) -> bool:
        if number not in self._whole and zlib.crc32(self._body(number)) == self._places[number][3]:
            self._whole.add(number)
        return number in self._whole

    def arrays(self, number: int) -> Arrays:
        body = bytearray(self._body(number))
        start = self._places[number][1]
        arrays = {}
        for name, dtype, shape in _parsed(bytes(body[:start])):
            array = np.ndarray(shape, dtype, body, start)
            start += array.nbytes
            arrays[name] = array if array.flags.aligned else array.copy()
        return arrays


@functools.lru_cache(maxsize=64)
def _parsed(listing: bytes) -> list[tuple[str, np.dtype, list[int]]]:
    return [(name, np.dtype(dtype), shape) for name, dtype, shape in json.loads(listing)]
