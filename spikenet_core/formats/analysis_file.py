"""The analysis of one run, as netCDF4."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spikenet_core.formats import hdf5, netcdf
from spikenet_core.formats.stamp import from_json, require_kind, stamp, to_json

if TYPE_CHECKING:
    import xarray as xr


def write_analysis_file(dataset: "xr.Dataset", path: Path) -> None:
    variables = {
        str(name): netcdf.Variable(tuple(map(str, variable.dims)), variable.values, variable.attrs)
        for name, variable in dataset.variables.items()
    }
    # A table of contents with copies of the small variables, so that collating thousands of these
    # need not visit each variable.
    coordinates = set(dataset.coords)
    contents = {
        name: [v.dims, dict(v.attrs), name in coordinates, *_copy_if_small(v.values)]
        for name, v in variables.items()
    }
    with hdf5.create(path) as file:
        hdf5.write_attributes(
            file["/"].id, stamp("analysis") | dataset.attrs | {"contents": to_json(contents)}
        )
        if extra := [str(name) for name in dataset.coords if name not in dataset.dims]:
            file.attrs["coordinates"] = " ".join(extra)
        netcdf.write_variables(file, variables)


def _copy_if_small(values: np.ndarray) -> list[object]:
    small = 0 < values.size <= 64 and values.dtype.kind in "iuf" and values.itemsize <= 8
    return [values.tolist(), values.dtype.str] if small else []


class AnalysisFile:
    """Reads single variables quickly. `xarray.open_dataset` reads the whole."""

    def __init__(self, path: Path) -> None:
        self._source = hdf5.Source(path)
        with self._source.reading():
            require_kind(self._source.file.attrs, "analysis", path)
            contents = from_json(self._source.file.attrs, "contents")
        self.dims: dict[str, tuple[str, ...]] = {name: tuple(entry[0]) for name, entry in contents.items()}
        self.attrs: dict[str, dict[str, str]] = {name: entry[1] for name, entry in contents.items()}
        self.coordinates = {name for name, entry in contents.items() if entry[2]}
        self._copies = {name: entry[3:] for name, entry in contents.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        if copy := self._copies.get(name):
            return np.array(*copy)
        return np.asarray(self._source.stored(self._source.file, name, lazy_from=math.inf))
