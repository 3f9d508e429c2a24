"""The slice of a sweep that one figure shows, and the words that say which slice it is."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spikenet_core.analysis import discard
from spikenet_core.analysis.transient import cut_off
from spikenet_core.errors import ConfigError, suggest
from spikenet_core.recording import Recording
from spikenet_core.sweep.results import Sweep
from spikenet_core.sweep.results.sweep import scalar_results
from spikenet_core.sweep.store import FINISHED

Where = Mapping[str, Any] | None
Mask = Sequence[str] | str | xr.DataArray | None
"""The statuses of the runs to leave out. Or an array that is True for the runs to leave out besides killed ones."""
USUAL_MASK = ("killed",)
HEADLINE = ("rate_hz", "cv_isi", "burst_count")


def statistics(dataset: xr.Dataset) -> list[str]:
    """The results that are one number, with the headline ones first."""
    return sorted(
        scalar_results(dataset), key=lambda name: HEADLINE.index(name) if name in HEADLINE else len(HEADLINE)
    )


def analysis_settings(sweep: Sweep) -> dict[str, Any]:
    """What stood under `analysis:` in the sweep's config."""
    return json.loads(sweep.dataset.attrs.get("analysis_settings", "{}"))


def count_trials(counts: ArrayLike) -> str:
    """Words such as "3 trials" or "2 to 3 trials", from the count behind each point, or "" if none has several."""
    counts = np.asarray(counts)
    if counts.max(initial=0) < 2:
        return ""
    least, most = counts[counts > 0].min(), counts.max()
    return f"{most} trials" if least == most else f"{least} to {most} trials"


def value_text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)[-24:]


@dataclass(frozen=True)
class Slice:
    sweep: Sweep
    dataset: xr.Dataset
    """The sweep's dataset, cut down. It keeps all dimensions, and those that are fixed have one value."""
    is_shown: xr.DataArray
    """For each run, whether it has results and is not masked."""
    masked: str
    """What is left out, in words."""

    @classmethod
    def of(cls, sweep: Sweep, where: Where, mask: Mask) -> "Slice":
        status = sweep.dataset["status"]
        if isinstance(mask, xr.DataArray):
            if mask.dtype != bool or not set(mask.dims) <= set(status.dims):
                raise ConfigError(
                    f"A mask must be True or False, over some of {', '.join(map(str, status.dims))}."
                )
            is_masked = mask.reindex_like(status, fill_value=False) | status.isin(USUAL_MASK)
            words = "masked and killed runs" if status.isin(USUAL_MASK).any() else "masked runs"
        else:
            states = [mask] if isinstance(mask, str) else list(mask or ())
            if unknown := set(states) - {*FINISHED, "failed"}:
                state = unknown.pop()
                raise ConfigError(f"There is no status {state!r} to mask. {suggest(state, FINISHED)}")
            is_masked = status.isin(states)
            words = f"{' and '.join(states)} runs"
        is_shown = (status.isin(FINISHED) & ~is_masked).transpose(*status.dims)
        return cls(sweep, sweep.dataset, is_shown, words).at(sweep.positions(**where or {}))

    def at(self, positions: Mapping[str, Any]) -> "Slice":
        kept = {dim: np.atleast_1d(places) for dim, places in positions.items()}
        return replace(self, dataset=self.dataset.isel(kept), is_shown=self.is_shown.isel(kept))

    @property
    def open_dims(self) -> list[str]:
        """The sweep's axes that have several values here."""
        return [str(dim) for dim in self.is_shown.dims[:-1] if self.dataset.sizes[dim] > 1]

    def along(self, *names: str | None) -> tuple["Slice", list[xr.DataArray]]:
        """The slice with other axes at their first value, and the coordinates of `names`. None is the next axis."""
        status = self.dataset["status"]
        known = {str(name).removesuffix("_parameter"): name for name in status.coords} | {
            dim: dim for dim in status.coords
        }
        if unknown := set(names) - {None, *known}:
            name = unknown.pop()
            raise ConfigError(f"The sweep has no axis {name!r}. {suggest(name, map(str, status.coords))}")
        chosen = {name: status[known[name]] for name in names if name is not None}
        taken = [coordinate.dims[0] for coordinate in chosen.values()]
        if len(set(taken)) < len([name for name in names if name is not None]):
            if len(chosen) == 1:
                raise ConfigError(f"{names[0]} is given for both axes of the figure. Choose another for one.")
            raise ConfigError(f"{' and '.join(chosen)} vary together, so they cannot be a figure's two axes.")
        free = [dim for dim in dict.fromkeys([*self.open_dims, *status.dims[::-1]]) if dim not in taken]
        if len(free) < names.count(None):
            raise ConfigError("This figure needs a sweep with two axes. Draw a curve instead.")
        coordinates = [
            self.parameters_of(str(free.pop(0)))[0] if name is None else chosen[name] for name in names
        ]
        shown = [coordinate.dims[0] for coordinate in coordinates]
        return self.at({dim: 0 for dim in self.open_dims if dim not in shown}), coordinates

    def parameters_of(self, dim: str) -> list[xr.DataArray]:
        """The coordinates that label an axis. For a group these are its members, since its own only counts points."""
        status = self.dataset["status"]
        others = [c for c in status.coords.values() if c.dims == (dim,) and c.name != dim]
        whole = self.sweep.dataset[dim].values
        is_counter = whole.dtype.kind == "i" and np.array_equal(whole, np.arange(whole.size))
        return others if others and is_counter else [status[dim]]

    def point_text(self, dim: str, place: int = 0) -> str:
        return ", ".join(
            f"{c.name} = {value_text(c.values[place : place + 1].tolist()[0])}{_unit(c)}"
            for c in self.parameters_of(dim)[:3]
        )

    def caption(self) -> str:
        """Words for the values at which the slice cuts through the sweep."""
        cut = [
            dim for dim in self.is_shown.dims if self.dataset.sizes[dim] == 1 < self.sweep.dataset.sizes[dim]
        ]
        return "at " + ", ".join(self.point_text(str(dim)) for dim in cut) if cut else ""

    def notes(self, statistic: str) -> str:
        """Words for the statistic that is drawn, and for the runs that it leaves out."""
        omits = (self.dataset["status"].isin(FINISHED) & ~self.is_shown).any()
        return "; ".join(filter(None, [statistic, f"{self.masked} are left out" if omits else ""]))

    def values(self, name: str, population: str | None) -> xr.DataArray:
        """The values of a result that is one number, with NaN for the runs that are not shown."""
        dataset = self.dataset
        known = statistics(self.dataset)
        if name in dataset.data_vars and name not in known:
            own = [
                str(dim) for dim in dataset[name].dims if dim not in (*dataset["status"].dims, "population")
            ]
            kind = f"has a value for each {' and '.join(own)}" if own else "is text"
            raise ConfigError(
                f"{name} {kind}, but this figure shows one number for each run. Draw its distribution, "
                f"write it out with `spikenet collect`, or choose from: {', '.join(known)}."
            )
        if name not in known:
            raise ConfigError(
                f"The sweep has no statistic {name!r}. {suggest(name, known)} A figure shows one number "
                "for each run, from an analysis that the config lists."
            )
        variable = dataset[name]
        populations = self.populations(population)
        is_known = self.is_shown & np.isfinite(variable)
        values = variable.astype(float).where(is_known).assign_attrs(variable.attrs)
        if "population" not in values.dims:
            return values
        return (
            values.sel(population=populations) if populations else values.mean("population", keep_attrs=True)
        )

    def populations(self, only: str | None) -> list[str]:
        names = self.dataset["population"].values.tolist()
        if only is not None and only not in names:
            raise ConfigError(f"The sweep has no population {only!r}. {suggest(only, names)}")
        return names if only is None else [only]

    @property
    def run_ids(self) -> list[str]:
        """The ids of the runs that are shown."""
        return self.dataset["run_id"].transpose(*self.is_shown.dims).values[self.is_shown.values].tolist()

    def why_empty(self) -> str:
        """Why none of its runs is shown, such as "failed" or "killed"."""
        states = dict.fromkeys(self.dataset["status"].values.ravel().tolist())
        return " or ".join("masked" if state == "ok" else state for state in states)

    def recordings(self) -> Iterator[Recording]:
        """The recordings of the runs that are shown, each cut to the time that the sweep analyses."""
        settings = analysis_settings(self.sweep)
        for run_id in self.run_ids:
            recording = self.sweep.recording(run_id=run_id)
            if settings.get("stop_ms") is not None:
                recording = cut_off(recording, settings["stop_ms"])
            yield discard(recording, settings.get("discard_ms") or 0)


def _unit(coordinate: xr.DataArray) -> str:
    units = str(coordinate.attrs.get("units", "1")).replace("uS", "µS")
    return "" if units == "1" else f" {units}"
