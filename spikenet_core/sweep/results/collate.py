"""From the runs' analyses to `sweep.nc` and `summary.csv`."""

import io
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from spikenet_core.formats.atomic import atomic_path
from spikenet_core.formats.table import write_csv
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.products import ANSWERS, TABLES, mark_current
from spikenet_core.sweep.results.dataset import build_dataset
from spikenet_core.sweep.status import Status

ADDED = "added"
"""The group of sweep.nc that has the runs off the grid."""


def collate(plan: Plan) -> Status:
    """Runs that are not done are NaN, with the status `failed` or `pending`."""
    status = Status(plan)
    dataset = build_dataset(plan.on_grid(), status)
    off_grid = plan.off_grid()
    added = build_dataset(off_grid, status) if off_grid else None
    table = summary_table(dataset)
    if added is not None:
        dataset.attrs["has_added"] = 1
        table = pd.concat([table, summary_table(added).drop(columns=added["status"].dims[0])])
    for kind, name in ANSWERS.items():
        if kind not in plan.provenance:  # it answered an earlier config
            (plan.folder / name).unlink(missing_ok=True)
    write_netcdf(dataset, plan.folder / "sweep.nc", added)
    write_csv(table, plan.folder / "summary.csv")
    if status.complete and not plan.is_open:
        mark_current(plan, TABLES)
    return status


def write_netcdf(dataset: xr.Dataset, path: Path, added: xr.Dataset | None = None) -> None:
    """`added` becomes a group of that name."""

    def packed(own: xr.Dataset) -> dict[Any, Any]:
        large = [name for name, v in own.items() if v.size > 50_000 and v.dtype.kind in "iuf"]
        return {name: {"zlib": True, "complevel": 1} for name in large}

    # To memory first, so that a full disk is a plain error and not one from deep inside HDF5.
    file = io.BytesIO(dataset.to_netcdf(engine="h5netcdf", encoding=packed(dataset)))
    if added is not None:
        added.to_netcdf(file, "a", group=ADDED, engine="h5netcdf", encoding=packed(added))
    with atomic_path(path) as temporary:
        temporary.write_bytes(file.getbuffer())


def summary_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each run and population, with every variable that is one value there."""
    dims = [*dataset["status"].dims, "population"]
    if "population" not in dataset.dims or not dataset.sizes["population"]:
        dataset = dataset.drop_dims("population", errors="ignore")
        dims = dims[:-1]
    flat = dataset.drop_dims([dim for dim in dataset.dims if dim not in dims])
    table = flat.to_dataframe(dims).reset_index()
    n_axes = dims.index("trial")
    parameters = [*dims[:n_axes], *(name for name in flat.coords if name not in dims)]
    columns = dict.fromkeys([*parameters, *dims[n_axes:], "status", "run_id", *table.columns])
    return table.loc[table["status"] != "missing", list(columns)]
