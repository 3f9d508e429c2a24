"""The analysis of one run, as netCDF4."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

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
    attrs = stamp("analysis") | attrs | {"contents": to_json(contents)}
    if extra := [name for name in coords if joined[name].dims != (name,)]:
        attrs["coordinates"] = " ".join(extra)
    if sum(v.values.nbytes for v in joined.values()) < hdf5.SMALL_BYTES:
        hdf5.write_image(netcdf.image_with(joined, attrs), path)
        return
    with hdf5.create(path) as file:
        hdf5.write_attributes(file["/"].id, attrs)
        netcdf.write_variables(file, joined)


def _copy_if_small(values: np.ndarray) -> list[object]:
    if not 0 < values.size <= 64:
        return []
    if values.dtype.kind in "UO":
        return [values.tolist(), "O"]
    return [values.tolist(), values.dtype.str] if values.dtype.kind in "iuf" and values.itemsize <= 8 else []


class Contents(NamedTuple):
    dims: dict[str, tuple[str, ...]]
    attrs: dict[str, dict[str, str]]
    coordinates: set[str]

    @classmethod
    def of(cls, entries: Mapping[str, Sequence[Any]]) -> "Contents":
        """Each variable's entry starts with its dimensions, its attributes and whether it is a coordinate."""
        dims = {name: tuple(entry[0]) for name, entry in entries.items()}
        attrs = {name: entry[1] for name, entry in entries.items()}
        return cls(dims, attrs, {name for name, entry in entries.items() if entry[2]})


class Analysis:
    """One run's analysis, whose variables are read one at a time."""

    def __init__(self, contents: Contents, read: Callable[[str], np.ndarray]) -> None:
        self.dims, self.attrs, self.coordinates = contents
        self._read = read

    def __contains__(self, name: str) -> bool:
        return name in self.dims

    def __getitem__(self, name: str) -> np.ndarray:
        return self._read(name)

    def parts(self) -> tuple[Parts, Parts]:
        """The variables and the coordinates."""
        found = {name: (dims, self[name], self.attrs[name]) for name, dims in self.dims.items()}
        coords = {name: found.pop(name) for name in self.dims if name in self.coordinates}
        return found, coords


class AnalysisFile(Analysis):
    """Reads single variables quickly. `xarray.open_dataset` reads the whole."""

    def __init__(self, path: Path) -> None:
        source = hdf5.Source(path)
        with source.reading():
            attributes = hdf5.Attributes(source.file["/"])
            require_kind(attributes, "analysis", path)
            contents = from_json(attributes, "contents")

        def read(name: str) -> np.ndarray:
            if copy := contents[name][3:]:
                return np.array(*copy)
            return np.asarray(source.stored(source.file, name, lazy_from=math.inf))

        super().__init__(Contents.of(contents), read)
