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
from spikenet_core.formats.stamp import require_kind

if TYPE_CHECKING:
    import xarray as xr

_ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_INTERNAL = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4Dimid", "_Netcdf4Coordinates")


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: Any
    attrs: Mapping[str, Any]


def write_variables(group: h5py.Group, variables: Mapping[str, Variable]) -> None:
    sizes = {
        dim: n for dims, values, _ in variables.values() for dim, n in zip(dims, values.shape, strict=True)
    }
    datasets = {name: _create(group, name, variable) for name, variable in variables.items()}
    for dim, size in sizes.items():
        if dim in datasets:
            h5py.h5ds.set_scale(datasets[dim], dim.encode())
        else:
            datasets[dim] = _create_dimension(group, dim, size)
            h5py.h5ds.set_scale(datasets[dim], f"{_ONLY_A_DIMENSION}{size:10}".encode())
    for name, variable in variables.items():
        for axis, dim in enumerate(variable.dims):
            if dim != name:
                h5py.h5ds.attach_scale(datasets[name], datasets[dim], axis)


def _create_dimension(group: h5py.Group, name: str, size: int) -> h5py.h5d.DatasetID:
    """It holds no values, and so takes no room."""
    if size:
        return hdf5.create_plain(group, name, (size,), np.dtype(">f4"))
    return group.create_dataset(name, (0,), ">f4", **_growable((0,))).id


def _growable(shape: tuple[int, ...]) -> dict[str, Any]:
    """netCDF allows a length of zero only for a dimension that can grow."""
    return (
        {"maxshape": tuple(n or None for n in shape), "chunks": tuple(n or 1 for n in shape)}
        if 0 in shape
        else {}
    )


def _create(group: h5py.Group, name: str, variable: Variable) -> h5py.h5d.DatasetID:
    values = variable.values
    growable = _growable(variable.values.shape)
    if values.dtype.kind in "UO":
        dataset = group.create_dataset(
            name, data=values.astype(object), dtype=h5py.string_dtype(), **growable
        ).id
    else:
        dataset = hdf5.write_array(group, name, values, **growable)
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
