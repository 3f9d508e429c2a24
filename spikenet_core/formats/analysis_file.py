"""The analysis of one run, as netCDF4."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from spikenet_core.formats import hdf5, netcdf
from spikenet_core.formats.stamp import from_json, require_kind, stamp, to_json

if TYPE_CHECKING:
    import xarray as xr


Parts = Mapping[str, tuple[tuple[str, ...], np.ndarray, Mapping[str, Any]]]
"""The dimensions, values and attributes of each variable."""


def write_analysis_file(dataset: "xr.Dataset", path: Path) -> None:
    variables, coords = (
        {str(name): (tuple(map(str, v.dims)), v.values, v.attrs) for name, v in part.items()}
        for part in (dataset.data_vars, dataset.coords)
    )
    write_analysis_parts(variables, coords, dataset.attrs, path)


def write_analysis_parts(variables: Parts, coords: Parts, attrs: dict[str, Any], path: Path) -> None:
    """For sweeps, where making a dataset would take as long as analysing a short run."""
    joined = {name: netcdf.Variable(*parts) for name, parts in (*variables.items(), *coords.items())}
    # A table of contents with copies of the small variables, so that collating thousands of these
    # need not visit each variable.
    contents = {
        name: [v.dims, dict(v.attrs), name in coords, *_copy_if_small(v.values)] for name, v in joined.items()
    }
    with hdf5.create(path, is_small=sum(v.values.nbytes for v in joined.values()) < hdf5.SMALL_BYTES) as file:
        hdf5.write_attributes(file["/"].id, stamp("analysis") | attrs | {"contents": to_json(contents)})
        if extra := [name for name in coords if joined[name].dims != (name,)]:
            hdf5.write_attributes(file["/"].id, {"coordinates": " ".join(extra)})
        netcdf.write_variables(file, joined)


def _copy_if_small(values: np.ndarray) -> list[object]:
    small = 0 < values.size <= 64 and values.dtype.kind in "iuf" and values.itemsize <= 8
    return [values.tolist(), values.dtype.str] if small else []


class AnalysisFile:
    """Reads single variables quickly. `xarray.open_dataset` reads the whole."""

    def __init__(self, path: Path) -> None:
        self._source = hdf5.Source(path)
        with self._source.reading():
            attributes = hdf5.Attributes(self._source.file["/"])
            require_kind(attributes, "analysis", path)
            contents = from_json(attributes, "contents")
        self.dims: dict[str, tuple[str, ...]] = {}
        self.attrs: dict[str, dict[str, str]] = {}
        self.coordinates: set[str] = set()
        self._copies = {}
        for name, (dims, attrs, is_coordinate, *copy) in contents.items():
            self.dims[name] = tuple(dims)
            self.attrs[name] = attrs
            self._copies[name] = copy
            if is_coordinate:
                self.coordinates.add(name)

    def __contains__(self, name: str) -> bool:
        return name in self.dims

    def __getitem__(self, name: str) -> np.ndarray:
        if copy := self._copies.get(name):
            return np.array(*copy)
        return np.asarray(self._source.stored(self._source.file, name, lazy_from=math.inf))
