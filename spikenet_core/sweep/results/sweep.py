"""`Sweep`: a finished sweep, with its dataset and its runs."""

import json
from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from spikenet_core.errors import ConfigError, FormatError, suggest, warn
from spikenet_core.formats.netcdf import load_netcdf
from spikenet_core.network.summaries import summary
from spikenet_core.network.summaries import table as html_table
from spikenet_core.recording import Recording
from spikenet_core.sweep.results.matching import is_same_file, is_same_value, matching
from spikenet_core.sweep.store import FINISHED, Store, StoredRun, open_store

if TYPE_CHECKING:
    from matplotlib.axes import Axes

What = str | Callable[[Recording], Any]
"""A variable of the analyses (`"burst_onset_ms"`), one of the recording (`"E/V"`), or a function of the recording."""


def scalar_results(dataset: xr.Dataset) -> list[str]:
    """The variables that are one number per run, or per run and population."""
    dims = set(dataset["status"].dims)
    numeric = {str(name): v for name, v in dataset.items() if v.dtype.kind in "iuf"}
    return [name for name, v in numeric.items() if set(v.dims) - {"population"} == dims]


class Sweep:
    """From `open_sweep`. `dataset` is sweep.nc; a run is chosen by its parameters, its trial or its `run_id`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.dataset = load_netcdf(folder / "sweep.nc", "sweep")
        has_added = self.dataset.attrs.get("has_added")
        self.added = load_netcdf(folder / "sweep.nc", "sweep", "added") if has_added else None
        """The points that `refine` has added, or the further trials of `fit`'s best point, along `point`."""
        status = self.dataset["status"]
        self.parameters = [str(name) for name in dict.fromkeys([*status.dims, *status.coords])]
        self.runs: pd.DataFrame = self._table(lambda _: {})
        """A row for each run. Added ones come last."""

    @property
    def _store(self) -> Store:
        """It is opened at each use, since the runs may have been packed meanwhile."""
        return open_store(self.folder)

    def _table(self, results: Callable[[xr.Dataset], dict[str, xr.DataArray]]) -> pd.DataFrame:
        tables = []
        for dataset in [self.dataset] if self.added is None else [self.dataset, self.added]:
            columns = results(dataset)
            table = dataset[["status", "run_id"]].assign(columns).to_dataframe(dataset["status"].dims)
            table = table.reset_index()
            # An added point's number is none of the grid's.
            table = table.drop(columns=[] if dataset is self.dataset else [dataset["status"].dims[0]])
            names = [name for name in (*self.parameters, "status", "run_id", *columns) if name in table]
            tables.append(table[table["status"] != "missing"][names])
        return pd.concat(tables, ignore_index=True)

    def to_table(self) -> pd.DataFrame:
        """A row for each run, added ones too: its parameters, trial, status, id, and each result that is one number.

        With several populations, a result of each has a column for each, such as `rate_hz_E`.
        """

        def results(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
            columns = {"round": dataset["round"]} if "round" in dataset.data_vars else {}
            for name in scalar_results(dataset):
                if "population" not in dataset[name].dims:
                    columns[name] = dataset[name]
                    continue
                populations = dataset["population"].values
                for population in populations:
                    own = name if len(populations) == 1 else f"{name}_{population}"
                    while own != name and (own in dataset.variables or own in columns):
                        own += "_"
                    columns[own] = dataset[name].sel(population=population, drop=True)
            return columns

        return self._table(results)

    def plot(
        self, kind: str = "rate_hz", *arguments: Any, ax: "Axes | None" = None, **options: Any
    ) -> "Axes":
        """Draw on `ax`, or on a new figure. `kind` names a result, or a function of `spikenet_core.plots`."""
        from spikenet_core.plots.kinds import draw

        return draw(self, kind, *arguments, ax=ax, **options)

    def parameter(self, name: str) -> xr.DataArray:
        """The coordinate of a swept parameter, also where a result has taken its name."""
        return self.dataset[f"{name}_parameter" if f"{name}_parameter" in self.dataset.coords else name]

    def __repr__(self) -> str:
        return f"<Sweep {self.dataset.attrs['name']}: {dict(self.dataset['status'].sizes)}>"

    def _repr_html_(self) -> str:
        dataset, outer = self.dataset, self.dataset["status"].dims
        states = self.runs["status"].value_counts()
        counts = ", ".join(f"{count:,} {state}" for state, count in states.items())
        axes = [dataset[name] for name in (*self.parameters, "population")]
        axis_rows = [(axis.name, _units(axis), _some(axis.values.ravel())) for axis in axes]
        result_rows = [
            (name, _units(v), ", ".join(["run", *map(str, v.dims[len(outer) :])]), v.attrs["long_name"])
            for name, v in dataset.data_vars.items()
            if name not in ("status", "run_id")
        ]
        return summary(
            f"Sweep {dataset.attrs['name']}",
            f"{len(self.runs):,} runs ({counts}), in {self.folder}",
            html_table(["Axis", "Units", "Values"], axis_rows),
            html_table(["Result", "Units", "Per", "Meaning"], result_rows),
        )

    def run_id(self, **where: Any) -> str:
        """The one run with these values. `trial` is 0 unless given."""
        rows = self.runs
        for name, value in where.items():
            name = self._column_of(name)
            if name not in rows:
                self._require_fixed(name, value)
                continue
            rows = rows[matching(rows[name], value)]
        rows = rows[rows["trial"] == rows["trial"].min()]
        if len(rows) > 1:
            open_names = [name for name in self.parameters if rows[name].nunique() > 1]
            raise ConfigError(f"{len(rows)} runs match. Give {' and '.join(open_names[:5])} as well.")
        return str(rows["run_id"].iloc[0])

    def _column_of(self, parameter: str) -> str:
        """A parameter's column in `runs`, which has another name if a result has taken the parameter's."""
        return f"{parameter}_parameter" if f"{parameter}_parameter" in self.runs else parameter

    def positions(self, **where: Any) -> dict[str, np.ndarray]:
        """Along each dimension of `dataset` that these values narrow down, the places that have them."""
        status = self.dataset["status"]
        found = dict[str, np.ndarray]()
        for name, value in where.items():
            if name not in status.coords and f"{name}_parameter" not in status.coords:
                self._require_fixed(name, value)
                continue
            coordinate = self.parameter(name)
            dim = str(coordinate.dims[0])
            left = pd.Series(coordinate.values, name=name).iloc[found.get(dim, slice(None))]
            found[dim] = left.index[matching(left, value)].to_numpy()
        return found

    def is_several_points(self, **where: Any) -> bool:
        """Whether these values leave one of the axes open."""
        rows = self.runs
        for name, value in where.items():
            column = self._column_of(name)
            if column in rows:
                rows = rows[matching(rows[column], value)]
        return bool(rows["trial"].duplicated().any())

    def _require_fixed(self, name: str, value: Any) -> None:
        fixed = json.loads(self.dataset.attrs.get("parameters", "{}"))
        if name not in fixed:
            raise ConfigError(f"The sweep has no parameter {name!r}. {suggest(name, self.parameters)}")
        if not (is_same_value(fixed[name], value) or is_same_file(fixed[name], value)):
            raise ConfigError(f"No run has {name} = {value!r}. It is {fixed[name]!r:.300} in all.")

    def recording(self, **where: Any) -> Recording:
        """The spikes and traces of the one run with these parameter values. `trial` is 0 unless given."""
        return self._store[self.run_id(**where)].recording()

    def analysis(self, **where: Any) -> xr.Dataset:
        """All that the analyses gave for one run, with the details that are not in `dataset`."""
        return self._store[self.run_id(**where)].analysis_dataset()

    def values(self, what: What, *, on_grid: bool = False) -> Iterator[tuple[int, xr.DataArray]]:
        """For each finished run in turn, its row in `runs` and its value. `on_grid` leaves out the added runs."""
        runs = self.runs[: -self.added["status"].size] if on_grid and self.added is not None else self.runs
        finished = runs[runs["status"].isin(FINISHED)]
        if len(finished) < len(runs):
            warn(
                f"{len(runs) - len(finished)} of {len(runs)} runs have failed or are not "
                "done, and give no value."
            )
        store = self._store
        for row, run_id in finished["run_id"].items():
            yield row, self._value(store[run_id], what)

    def value(self, run_id: str, what: What) -> xr.DataArray:
        return self._value(self._store[run_id], what)

    def _value(self, run: StoredRun, what: What) -> xr.DataArray:
        if isinstance(what, str) and "/" not in what:
            return _from_analysis(run, what)
        recording = run.recording()
        if callable(what):
            if (value := what(recording)) is None:
                raise ConfigError(f"{name_of(what)} returned nothing for run {run.id}.")
            if isinstance(value, xr.Dataset | Mapping):
                raise ConfigError(
                    f"{name_of(what)} is an analysis, which gives several variables: {', '.join(map(str, value))}. "
                    f"Choose one, as in lambda recording: {name_of(what)}(recording)[{next(iter(value), '')!r}]."
                )
            if isinstance(value, xr.DataArray):
                return value
            array = np.asarray(value)
            return xr.DataArray(
                array, dims=["index"] if array.ndim == 1 else [f"index_{k}" for k in range(array.ndim)]
            )
        owner, _, name = what.rpartition("/")
        try:
            return recording.to_xarray(owner, only=name)[name]
        except KeyError as error:
            raise ConfigError(f"Run {run.id}: {error.args[0]}") from None


def _units(variable: xr.DataArray) -> str:
    units = variable.attrs.get("units", "1")
    return "" if units == "1" else units


def _some(values: np.ndarray) -> str:
    if len(values) <= 8:
        return ", ".join(map(str, values))
    return f"{values[0]}, {values[1]}, …, {values[-1]} ({len(values):,} values)"


def _from_analysis(run: StoredRun, name: str) -> xr.DataArray:
    from spikenet_core.analysis.suite import ANALYSES

    file = run.analysis()
    if name in ANALYSES and name not in file.dims:
        raise ConfigError(
            f"{name} is an analysis, not a variable. List it under `analysis:` in the config, and give one of "
            f"its variables. Run {run.id} has: {', '.join(file.dims)}."
        )
    if name not in file.dims:
        raise ConfigError(
            f"The analyses of run {run.id} gave no {name!r}. {suggest(name, file.dims)} "
            "A recorded variable is named with its population, as in 'E/V'."
        )
    dims = file.dims[name]
    fitting = [c for c in file.dims if c in file.coordinates - {name} and set(file.dims[c]) <= set(dims)]
    coords = {c: (file.dims[c], file[c]) for c in fitting}
    if "neuron_population" in coords and "population" not in dims:
        coords["population"] = (("neuron",), file["population"][file["neuron_population"]])
    attrs = {key: value for key, value in file.attrs[name].items() if key != "collated"}
    return xr.DataArray(file[name], coords, dims, attrs=attrs)


def name_of(what: What) -> str:
    name = what.rpartition("/")[2] if isinstance(what, str) else getattr(what, "__name__", "")
    return name if name.isidentifier() else "value"


def open_sweep(folder: str | PathLike[str] | Sweep) -> Sweep:
    """Open a sweep by its folder, `results/NAME`, to reach its dataset and its runs."""
    if isinstance(folder, Sweep):
        return folder
    path = Path(folder)
    path = path.parent if path.name == "sweep.nc" else path
    if not (path / "sweep.nc").is_file():
        raise FormatError(
            f"{path} has no sweep.nc. Give a sweep's folder, such as results/NAME; `spikenet collate` makes one early."
        )
    return Sweep(path)
