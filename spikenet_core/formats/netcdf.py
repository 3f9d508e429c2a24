"""netCDF4 groups, written as HDF5 dimension scales.

h5netcdf does the same, but takes about 2.5 ms a variable, which is most of the time of a short
run. The tests open these files with xarray.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np

from spikenet_core.errors import FormatError
from spikenet_core.formats import hdf5
from spikenet_core.formats.shared_file import Reference
from spikenet_core.formats.stamp import require_kind, to_json

if TYPE_CHECKING:
    import xarray as xr

_ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_INTERNAL = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4Dimid", "_Netcdf4Coordinates")
_MOST_PATTERNS = 64
_patterns: dict[str, "_Pattern"] = {}


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: Any
    attrs: Mapping[str, Any]


def write_variables(group: h5py.Group, variables: Mapping[str, Variable]) -> None:
    for name, dataset in _lay_out(group, variables).items():
        if name in variables and not isinstance(values := variables[name].values, Reference):
            hdf5.fill(dataset, values)


class _Pattern:
    """A small file, of which copies are made with other values.

    Making its variables takes ten times as long as that, and most runs of a sweep have the same ones.
    """

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._offsets: dict[str, int] = {}
        """Where the bytes of each plain array of numbers lie."""

        def lay_out(file: h5py.File) -> None:
            for name, dataset in _lay_out(file, variables).items():
                is_plain = dataset.get_create_plist().get_layout() == h5py.h5d.CONTIGUOUS
                if is_plain and name in variables and variables[name].values.dtype.kind in "iuf":
                    hdf5.fill(dataset, variables[name].values)
                    self._offsets[name] = dataset.get_offset()

        self._image = hdf5.image_of(lay_out)

    def copy_with(self, variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> bytes:
        image = bytearray(self._image)
        for name, offset in self._offsets.items():
            image[offset : offset + variables[name].values.nbytes] = variables[name].values.tobytes()

        def fill_the_rest(file: h5py.File) -> None:
            root = h5py.h5g.open(file.id, b"/")
            hdf5.write_attributes(root, attrs)
            for name, variable in variables.items():
                if name not in self._offsets and variable.values.size:
                    hdf5.fill(h5py.h5d.open(root, name.encode()), variable.values)

        return hdf5.image_of(fill_the_rest, start=bytes(image))


def image_with(variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> bytes:
    """The bytes of a small file that has these in its root group."""
    layout = to_json(
        [(name, v.dims, v.values.shape, v.values.dtype.str, dict(v.attrs)) for name, v in variables.items()]
    )
    if layout not in _patterns:
        if len(_patterns) == _MOST_PATTERNS:
            del _patterns[next(iter(_patterns))]
        _patterns[layout] = _Pattern(variables)
    return _patterns[layout].copy_with(variables, attrs)


def _lay_out(group: h5py.Group, variables: Mapping[str, Variable]) -> dict[str, h5py.h5d.DatasetID]:
    sizes = {
        dim: n for dims, values, _ in variables.values() for dim, n in zip(dims, values.shape, strict=True)
    }
    datasets = {name: _create(group, name, variable) for name, variable in variables.items()}
    for dim, size in sizes.items():
        if dim in datasets:
            h5py.h5ds.set_scale(datasets[dim], dim.encode())
        else:
            datasets[dim] = hdf5.create_plain(
                group, dim, (size,), np.dtype(">f4")
            )  # unwritten, it takes no room
            h5py.h5ds.set_scale(datasets[dim], f"{_ONLY_A_DIMENSION}{size:10}".encode())
    for name, variable in variables.items():
        for axis, dim in enumerate(variable.dims):
            if dim != name:
                h5py.h5ds.attach_scale(datasets[name], datasets[dim], axis)
    return datasets


def _create(group: h5py.Group, name: str, variable: Variable) -> h5py.h5d.DatasetID:
    values = variable.values
    dataset = (
        values.create(group, name).id
        if isinstance(values, Reference)
        else hdf5.create_for(group, name, values)
    )
    hdf5.write_attributes(dataset, variable.attrs)
    return dataset


def read_variable(source: hdf5.Source, dataset: h5py.Dataset) -> Variable:
    name = dataset.name.rpartition("/")[2]
    dims = (name,) if dataset.is_scale else tuple(dim[0].name.rpartition("/")[2] for dim in dataset.dims)
    attrs = {key: hdf5.text_of(dataset.attrs[key]) for key in dataset.attrs if key not in _INTERNAL}
    return Variable(dims, source.read(dataset), attrs)


def load_netcdf(path: Path, kind: str, group: str | None = None) -> "xr.Dataset":
    import xarray as xr

    try:
        # Through a Python file, so that no HDF5 lock is taken or held.
        with (
            path.open("rb") as file,
            xr.open_dataset(file, engine="h5netcdf", group=group, decode_timedelta=False) as dataset,
        ):
            require_kind(dataset.attrs, kind, path)
            return dataset.load()
    except FormatError:
        raise
    except (OSError, ValueError, KeyError) as error:
        raise FormatError(
            f"{path} is missing or damaged ({error}). Run the sweep again to make it."
        ) from error
