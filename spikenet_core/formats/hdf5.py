"""What all HDF5 and netCDF files need: opening with clear errors, lazy arrays, writing in pieces."""

import contextlib
import functools
import gzip
import io
import math
import secrets
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote

import h5py
import numpy as np

from spikenet_core.errors import FormatError, SpikeNetError
from spikenet_core.formats.atomic import atomic_path
from spikenet_core.formats.text import GZIP_MAGIC
from spikenet_core.network.limits import require_memory
from spikenet_core.network.stored import Stored, row_slices

_DAMAGE = (
    OSError,
    KeyError,
    ValueError,
    TypeError,
    IndexError,
    AttributeError,
    RuntimeError,
    EOFError,
    zlib.error,
)
SMALL_BYTES = 1 << 20
_CHUNK_BYTES = 1 << 18
_TEXT = h5py.string_dtype()
_TEXT_IN_FILE = h5py.h5t.py_create(_TEXT, logical=True)
_TEXT_IN_MEMORY = h5py.h5t.py_create(_TEXT)
_UNTIMED = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
_UTF8_LINK = h5py.h5p.create(h5py.h5p.LINK_CREATE)
_IN_ORDER = h5py.h5p.create(h5py.h5p.FILE_CREATE)
_UNTIMED.set_obj_track_times(False)
_IN_ORDER.set_obj_track_times(False)
_IN_ORDER.set_link_creation_order(h5py.h5p.CRT_ORDER_TRACKED | h5py.h5p.CRT_ORDER_INDEXED)
_IN_ORDER.set_attr_creation_order(h5py.h5p.CRT_ORDER_TRACKED | h5py.h5p.CRT_ORDER_INDEXED)
_UTF8_LINK.set_create_intermediate_group(True)
_UTF8_LINK.set_char_encoding(h5py.h5t.CSET_UTF8)


class Source:
    """An HDF5 file, gzipped or not, that stays open for as long as an array needs it.

    It is read through a Python file, which takes no HDF5 lock. So it works on any file system,
    and never clashes with xarray or h5py opening the same file.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._found = path.stat()
        # HDF5 reads in many small pieces, so a small file is better read whole.
        raw: IO[bytes] = io.BytesIO(path.read_bytes()) if path.stat().st_size < 1 << 17 else path.open("rb")
        closing = contextlib.ExitStack()
        closing.push(raw)
        weakref.finalize(self, closing.close)
        with self.reading():
            if raw.read(2) == GZIP_MAGIC:
                raw = closing.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                with gzip.open(path) as packed:
                    shutil.copyfileobj(packed, raw)
            self.file = closing.enter_context(h5py.File(raw, "r"))

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Turn whatever a damaged file makes h5py raise into an error that names the file."""
        try:
            yield
        except SpikeNetError:
            raise
        except _DAMAGE as error:
            raise FormatError(
                f"{self.path} is damaged, cut off or not the expected kind of HDF5 file ({error}). "
                "Copy or make it again."
            ) from error

    def require_unchanged(self) -> None:
        """It may have been deleted or replaced, which leaves it to us, but not written over."""
        with contextlib.suppress(OSError):
            now = self.path.stat()
            then = self._found
            if now.st_ino == then.st_ino and now.st_mtime_ns != then.st_mtime_ns:
                raise FormatError(f"{self.path} has been changed while it was in use. Start again.")

    def read(self, dataset: h5py.Dataset) -> np.ndarray:
        with self.reading():
            require_memory(dataset.nbytes, f"{self.path}: {dataset.name}")
            return np.asarray(dataset[()])

    def stored(self, group: h5py.Group, name: str, *, lazy_from: float = 1 << 16) -> Stored:
        """Read at once if it has fewer bytes than `lazy_from`. Text comes as `str`.

        h5py's high-level objects would take most of the time for a small dataset.
        """
        with self.reading():
            dataset = h5py.h5d.open(group.id, name.encode())
            shape, dtype = dataset.shape, dataset.dtype
            if (n_bytes := math.prod(shape) * dtype.itemsize) >= lazy_from and not dtype.hasobject:
                return _OnDisk(self, h5py.Dataset(dataset))
            require_memory(n_bytes, f"{self.path}: {name}")
            values = np.empty(shape, dtype)
            if values.size:
                dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values, _memory_type(dtype))
            if dtype.hasobject:
                values.flat[:] = [text_of(text) for text in values.flat]
            return values


class _OnDisk:
    def __init__(self, source: Source, dataset: h5py.Dataset) -> None:
        self._source, self._dataset = source, dataset
        self.shape, self.dtype = dataset.shape, dataset.dtype

    def __getitem__(self, rows: slice) -> np.ndarray:
        with self._source.reading():
            return self._dataset[rows]


class Unopened:
    """A dataset that is not even looked up until it is used."""

    def __init__(self, find: Callable[[], Stored]) -> None:
        self._opened = functools.cache(find)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._opened().shape

    @property
    def dtype(self) -> np.dtype:
        return self._opened().dtype

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self._opened()[rows]


class _Sink(io.FileIO):
    """Keeps a failed write to itself, for `create` to raise.

    HDF5 writes when objects are freed, where h5py can only print an error and carry on.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = error
        return size or 0


def image_of(write: Callable[[h5py.File], object], start: bytes | None = None) -> bytes:
    """The bytes of a file that `write` fills in memory, which spares hundreds of small writes.

    With `start`, it goes on from the file that has those bytes.
    """
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_fapl_core(backing_store=False)
    access.set_libver_bounds(h5py.h5f.LIBVER_EARLIEST, h5py.h5f.LIBVER_LATEST)
    name = secrets.token_hex(8).encode()
    if start is None:
        identifier = h5py.h5f.create(name, fcpl=_IN_ORDER, fapl=access)
    else:
        access.set_file_image(start)
        identifier = h5py.h5f.open(name, h5py.h5f.ACC_RDWR, access)
    with h5py.File(identifier) as file:
        write(file)
        file.flush()
        return identifier.get_file_image()


def write_image(image: bytes, path: Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(image)


@contextlib.contextmanager
def create(path: Path, **options: Any) -> Iterator[h5py.File]:
    with atomic_path(path) as temporary, _Sink(temporary, "w+") as sink:
        try:
            with h5py.File(sink, "w", track_order=True, **options) as file:
                yield file
        finally:
            if sink.failure:
                raise sink.failure


@functools.lru_cache(32)
def _in_chunks(chunk: tuple[int, ...], is_compressed: bool) -> h5py.h5p.PropDCID:
    properties = _UNTIMED.copy()
    properties.set_chunk(chunk)
    if is_compressed:
        properties.set_shuffle()
        properties.set_deflate(1)
    properties.set_fletcher32()
    return properties


def is_uniform(array: Stored) -> bool:
    """Whether a list of floats starts with a thousand equal ones, as the weights of many connections do."""
    is_long_list = array.dtype.kind == "f" and len(array.shape) == 1 and array.shape[0] >= 1000
    return is_long_list and bool((array[:1000] == array[:1]).all())


def create_plain(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: np.dtype) -> h5py.h5d.DatasetID:
    """Here and below we go past h5py's high-level objects, which would triple the time for a small array."""
    kind = _TEXT_IN_FILE if dtype.hasobject else _memory_type(dtype)
    properties = _UNTIMED
    if 0 in shape:  # netCDF allows a length of zero only for a dimension that can grow, which needs chunks
        properties = _UNTIMED.copy()
        properties.set_chunk(tuple(n or 1 for n in shape))
    return h5py.h5d.create(group.id, name.encode(), kind, _space(shape), properties, _UTF8_LINK)


def create_packed(
    group: h5py.Group, name: str, shape: tuple[int, ...], dtype: np.dtype, compress_floats: bool = False
) -> h5py.h5d.DatasetID:
    """Chunks with checksums. Integers are always compressed; floats mostly gain little for the time."""
    n_rows = max(1, min(shape[0], _CHUNK_BYTES // (dtype.itemsize * math.prod(shape[1:]))))
    properties = _in_chunks((n_rows, *shape[1:]), compress_floats or dtype.kind != "f")
    return h5py.h5d.create(
        group.id, name.encode(), _memory_type(dtype), _space(shape), properties, _UTF8_LINK
    )


def copy_rows(array: Stored, into: h5py.Dataset) -> None:
    for rows in row_slices(array, 1 << 20):
        into[rows] = array[rows]


def create_for(group: h5py.Group, name: str, array: Stored, packed_from: int = 256) -> h5py.h5d.DatasetID:
    """A dataset that is yet to be filled. One for numbers is packed if it has at least `packed_from` of them."""
    if array.dtype.kind in "UO":
        return create_plain(group, name, array.shape, _TEXT)
    if math.prod(array.shape) >= packed_from:
        return create_packed(group, name, array.shape, array.dtype, is_uniform(array))
    return create_plain(group, name, array.shape, array.dtype)


def fill(dataset: h5py.h5d.DatasetID, array: Stored) -> None:
    size, is_text = math.prod(array.shape), array.dtype.kind in "UO"
    if size * array.dtype.itemsize > SMALL_BYTES and not is_text:
        copy_rows(array, h5py.Dataset(dataset))
    elif size:
        values = np.asarray(array[:] if array.shape else array, _TEXT if is_text else None, order="C")
        kind = _TEXT_IN_MEMORY if is_text else _memory_type(values.dtype)
        dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, values, kind)


def write_array(group: h5py.Group, name: str, array: Stored, packed_from: int = 256) -> None:
    fill(create_for(group, name, array, packed_from), array)


def write_attributes(target: h5py.h5g.GroupID | h5py.h5d.DatasetID, attributes: Mapping[str, Any]) -> None:
    """New attributes of the object with the identifier `target`. Text and lone numbers take a quick way."""
    for name, value in attributes.items():
        if type(value) is str:
            array = np.array(value, _TEXT)
            in_file = _TEXT_IN_FILE
            in_memory = _TEXT_IN_MEMORY
        elif type(value) in (int, float) and (array := np.array(value)).dtype.kind in "iuf":
            in_file = in_memory = _memory_type(array.dtype)
        else:
            h5py.HLObject(target).attrs[name] = value
            continue
        h5py.h5a.create(target, name.encode(), in_file, _space(())).write(array, in_memory)


class Attributes:
    """Reads the attributes that `write_attributes` writes in its quick way, in half the time that h5py takes."""

    def __init__(self, owner: h5py.HLObject) -> None:
        self._owner = owner

    def __contains__(self, name: str) -> bool:
        return h5py.h5a.exists(self._owner.id, name.encode())

    def __getitem__(self, name: str) -> Any:
        attribute = h5py.h5a.open(self._owner.id, name.encode())
        kind = attribute.get_type()
        is_text = kind.get_class() == h5py.h5t.STRING and kind.is_variable_str()
        if attribute.shape != () or not (is_text or kind.get_class() in (h5py.h5t.INTEGER, h5py.h5t.FLOAT)):
            return self._owner.attrs[name]
        value = np.empty((), _TEXT if is_text else kind.dtype)
        attribute.read(value, _TEXT_IN_MEMORY if is_text else _memory_type(value.dtype))
        return value[()]

    def get(self, name: str, default: Any) -> Any:
        try:
            return self[name]
        except KeyError:
            return default


@functools.lru_cache(32)
def _space(shape: tuple[int, ...]) -> h5py.h5s.SpaceID:
    return h5py.h5s.create_simple(shape, tuple(n or h5py.h5s.UNLIMITED for n in shape))


def _memory_type(dtype: np.dtype) -> h5py.h5t.TypeID:
    """Only plain numbers are cached, since dtypes that h5py tells apart by their metadata compare equal."""
    return _number_type(dtype.str) if dtype.kind in "iuf" else h5py.h5t.py_create(dtype)


@functools.cache
def _number_type(code: str) -> h5py.h5t.TypeID:
    return h5py.h5t.py_create(np.dtype(code))


def safe_name(name: str) -> str:
    """Any text as the name of an HDF5 or netCDF group."""
    quoted = quote(name, safe="")
    return quoted if quoted[:1].isalnum() else f"_{quoted}"


def text_of(value: Any) -> str:
    """A string as Matlab, the C++ library or h5py stores it."""
    array = np.asarray(value)
    if array.dtype.kind in "fiu":
        return "".join(map(chr, array.ravel().astype(int).tolist()))
    parts = []
    for part in array.ravel().tolist():
        try:
            parts.append(part.decode() if isinstance(part, bytes) else str(part))
        except UnicodeDecodeError:
            parts.append(part.decode("latin-1"))
    return "".join(parts)
