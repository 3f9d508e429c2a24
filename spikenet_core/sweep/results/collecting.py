"""One value from every run of a sweep, as a table or as an array."""

import math
from os import PathLike

import numpy as np
import pandas as pd
import xarray as xr

from spikenet_core.errors import ConfigError
from spikenet_core.network.limits import require_memory
from spikenet_core.sweep.results import Sweep, open_sweep
from spikenet_core.sweep.results.sweep import What, name_of


def collect_vector(sweep: str | PathLike[str] | Sweep, what: What) -> pd.DataFrame:
    """A tidy table: a row for each element of each run's value, with the run's parameters beside it.

    One run is in memory at a time. A run whose value is empty has no row.
    """
    sweep = open_sweep(sweep)
    name = name_of(what)
    tables = []
    for row, value in sweep.values(what):
        own = name if name not in value.dims and name not in value.coords else f"{name}_value"
        table = value.to_dataframe(own).reset_index() if value.ndim else pd.DataFrame({own: [value.item()]})
        tables.append(table.set_axis(np.full(len(table), row)))
    values = pd.concat(tables) if tables else pd.DataFrame({name: []})
    runs = sweep.runs.loc[values.index]
    runs = runs.rename(columns={column: f"{column}_parameter" for column in values.columns})
    return pd.concat([runs.reset_index(drop=True), values.reset_index(drop=True)], axis=1)


def collect_cell(sweep: str | PathLike[str] | Sweep, what: What) -> xr.DataArray:
    """One array per run, whatever their shapes, on the sweep's dimensions. A run without a value has None.

    One run is in memory at a time. `cells.sel(...).item()` gives a run's array.
    """
    sweep = open_sweep(sweep)
    status = sweep.dataset["status"]
    cells = np.full(status.size, None, object)
    places = np.flatnonzero(status.values != "missing")
    for row, value in sweep.values(what, on_grid=True):
        cells[places[row]] = value.values
    return xr.DataArray(cells.reshape(status.shape), status.coords, status.dims, name_of(what))


def collect_padded(sweep: str | PathLike[str] | Sweep, what: What) -> xr.Dataset:
    """`collect_cell` as one array, padded with NaN, beside each run's own length along each axis."""
    sweep = open_sweep(sweep)
    name = name_of(what)
    status = sweep.dataset["status"]
    places = np.flatnonzero(status.values != "missing")
    values = {places[row]: value for row, value in sweep.values(what, on_grid=True)}
    first = next(iter(values.values()), xr.DataArray(np.nan))
    if any(value.dims != first.dims or value.dtype.kind not in "biuf" for value in values.values()):
        raise ConfigError(
            f"{name} must be numbers with the same dimensions in every run, to be saved as netCDF."
        )
    lengths = np.zeros((status.size, first.ndim), int)
    for place, value in values.items():
        lengths[place] = value.shape
    shape = tuple(lengths.max(axis=0))
    require_memory(24 * status.size * math.prod(map(int, shape)), f"{name} from all runs")
    padded = np.full((status.size, *shape), np.nan)
    for place, value in values.items():
        padded[(place, *map(slice, value.shape))] = value.values
    dataset = sweep.dataset[["status", "run_id"]]
    own = f"{name}_value" if name in dataset.variables or name in first.dims else name
    attrs = {"units": "1", "long_name": name} | first.attrs
    dataset[own] = (*status.dims, *first.dims), padded.reshape(status.shape + shape), attrs
    for k, dim in enumerate(first.dims):
        about = {"units": "1", "long_name": f"length along {dim}"}
        dataset[f"{dim}_count"] = status.dims, lengths[:, k].reshape(status.shape), about
    for key, coordinate in first.coords.items():
        if coordinate.shape == tuple(dataset.sizes[d] for d in coordinate.dims) and all(
            v[key].equals(coordinate) for v in values.values()
        ):
            dataset.coords[key] = coordinate.variable
    return dataset
