"""Figures of a run and of a sweep."""

import contextlib
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from spikenet_core.errors import ConfigError, suggest
from spikenet_core.formats.atomic import atomic_path
from spikenet_core.network import Recording
from spikenet_core.report.summary import colour, label, summarise
from spikenet_core.sweep.results import scalar_results

FORMATS = (".png", ".svg", ".pdf")
HEADLINE = ("rate_hz", "cv_isi", "burst_count")
# Names are the user's text, in which a dollar sign is no formula.
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_MARKS = {"killed": ("x", "killed as runaway"), "failed": ("+", "failed")}


@contextlib.contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator[Figure]:
    if path.suffix.lower() not in FORMATS:
        raise ConfigError(
            f"{path}: a figure's name must end with one of {', '.join(FORMATS)}, and a movie's with .gif or .mp4."
        )
    with mpl.rc_context(_STYLE):
        figure = Figure((width, height), layout="constrained")
        yield figure
        with atomic_path(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=130)


def log_scale(axes: Axes, which: str = "x") -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    axis.set_major_formatter(plain)
    axis.set_minor_formatter(plain if 0 < high < 10 * low else NullFormatter())


def plot_run(recording: Recording, analysis: xr.Dataset, path: Path, title: str) -> None:
    """The raster, the rate with the bursts marked, and histograms of both kinds of interval."""
    run = summarise(recording, analysis, most_rows=400, most_bins=2000)
    with figure_at(path, 10, 7.5) as figure:
        axes = figure.subplot_mosaic(
            [["raster"] * 2, ["rate"] * 2, ["isi", "ibi"]], height_ratios=[2, 1, 1.2]
        )
        figure.suptitle(title + " (killed as runaway)" * recording.killed)
        for k, name in enumerate(recording.populations):
            axes["raster"].plot(
                *run.raster[name],
                ".",
                ms=1.5 if run.rows > 60 else 4,
                mew=0,
                color=colour(k),
                rasterized=True,
            )
            axes["rate"].stairs(
                run.rates_hz[name], run.rate_edges_ms, baseline=None, color=colour(k), label=name, lw=0.8
            )
            axes["isi"].stairs(*run.isi[name], color=colour(k))
        for k, span in enumerate(run.bursts_ms):
            axes["rate"].axvspan(*span, color="#fdd49e", zorder=0, label=None if k else "burst")
        if run.discarded_ms:
            axes["rate"].axvspan(0, run.discarded_ms, color="0.9", zorder=0, label="discarded")
        axes["rate"].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        shown = f" ({run.rows} of {recording.n_neurons:,} shown)" * (run.rows < recording.n_neurons)
        span = (0, max(run.duration_ms, recording.dt_ms))
        axes["raster"].set(xlim=span, ylim=(-1, run.rows), xlabel="time (ms)", ylabel=f"neuron{shown}")
        axes["rate"].set(xlim=span, ylim=(0, None), xlabel="time (ms)", ylabel="rate (Hz)")
        axes["ibi"].stairs(*run.ibi, fill=True, color="0.4")
        for key, name, empty in (
            ("isi", "interspike interval", not any(counts.any() for counts, _ in run.isi.values())),
            ("ibi", "inter-burst interval", not run.ibi[0].any()),
        ):
            axes[key].set(xlabel=f"{name} (ms)", ylabel="intervals (count)", ylim=(0, 1 if empty else None))
            axes[key].yaxis.set_major_locator(MaxNLocator(5, integer=True))
            if empty:
                axes[key].text(0.5, 0.5, "none", ha="center", transform=axes[key].transAxes, color="0.5")
        log_scale(axes["isi"])


def statistics(dataset: xr.Dataset) -> list[str]:
    """The results that are one number, with the headline ones first."""
    return sorted(
        scalar_results(dataset), key=lambda name: HEADLINE.index(name) if name in HEADLINE else len(HEADLINE)
    )


def plot_sweep(
    dataset: xr.Dataset, path: Path, variables: Sequence[str] = HEADLINE, population: str | None = None
) -> None:
    """Means over trials: curves with their range for one axis, and heat maps of the first two for more."""
    populations = dataset["population"].values.tolist()
    for name in variables:
        if name in dataset.data_vars and name not in statistics(dataset):
            own = [
                str(dim) for dim in dataset[name].dims if dim not in (*dataset["status"].dims, "population")
            ]
            kind = f"has a value for each {' and '.join(own)}" if own else "is text"
            raise ConfigError(
                f"{name} {kind}, but a sweep's figure shows one number for each run. "
                f"`spikenet collect` writes it out, or choose from: {', '.join(statistics(dataset))}."
            )
        if name not in statistics(dataset):
            raise ConfigError(
                f"The sweep has no statistic {name!r}. {suggest(name, statistics(dataset))} A figure shows one number "
                "for each run, from an analysis that the config lists."
            )
    if population is not None and population not in populations:
        raise ConfigError(f"The sweep has no population {population!r}. {suggest(population, populations)}")
    axes_dims = [str(dim) for dim in dataset["status"].dims[:-1] if dataset.sizes[dim] > 1] or ["trial"]
    averaged = [dim for dim in dataset["status"].dims if dim not in axes_dims[:2] and dataset.sizes[dim] > 1]
    with figure_at(path, 4.3 * len(variables), 3.9) as figure:
        figure.suptitle(
            dataset.attrs["name"] + f": mean over {' and '.join(map(str, averaged))}" * bool(averaged)
        )
        for axes, name in zip(figure.subplots(1, len(variables), squeeze=False)[0], variables, strict=True):
            variable = dataset[name].astype(float)
            if "population" in variable.dims and not populations:
                variable = variable.sum("population") * np.nan
            if len(axes_dims) > 1:
                if "population" in variable.dims:
                    variable = variable.sel(population=population or populations[0])
                _heat_map(axes, variable, dataset["status"], *axes_dims[:2])
            else:
                chosen = (
                    variable.sel(population=[population])
                    if population and "population" in variable.dims
                    else variable
                )
                _curves(axes, chosen, dataset["status"], axes_dims[0])
        entries = {
            text: handle
            for axes in figure.axes
            for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if entries:
            figure.legend(entries.values(), entries, loc="outside lower center", ncols=6, frameon=False)


def _along(variable: xr.DataArray, dim: str) -> xr.DataArray:
    """The coordinate to draw against: for a group of parameters, its first."""
    others = [c for c in variable.coords.values() if c.dims == (dim,) and c.name != dim]
    is_counter = variable[dim].dtype.kind == "i" and np.array_equal(
        variable[dim], np.arange(variable.sizes[dim])
    )
    return others[0] if others and is_counter else variable[dim]


def _ticks(axis: Any, coordinate: xr.DataArray) -> None:
    places = np.arange(0, coordinate.size, -(-coordinate.size // 8))
    texts = [f"{v:.4g}" if isinstance(v, float) else str(v)[-24:] for v in coordinate.values[places].tolist()]
    crowded = axis.axis_name == "x" and sum(map(len, texts)) > 28
    axis.set_ticks(
        places, texts, **({"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {})
    )
    axis.set_label_text(label(coordinate))


def _heat_map(axes: Axes, variable: xr.DataArray, status: xr.DataArray, x: str, y: str) -> None:
    others = [dim for dim in status.dims if dim not in (x, y)]
    values = np.ma.masked_invalid(variable.mean(others).transpose(y, x).values)
    colours = mpl.colormaps["viridis"].with_extremes(bad="0.88")
    image = axes.imshow(values, origin="lower", aspect="auto", cmap=colours, interpolation="nearest")
    if values.mask.any():
        axes.plot([], [], "s", color="0.88", ms=10, label="no value")
    of = f" of {variable['population'].item()}" if "population" in variable.coords else ""
    axes.set_title(f"{variable.name}{of}")
    assert axes.figure is not None
    axes.figure.colorbar(image, ax=axes, label=textwrap.fill(label(variable), 36))
    _ticks(axes.xaxis, _along(variable, x))
    _ticks(axes.yaxis, _along(variable, y))
    for state, (marker, text) in _MARKS.items():
        if (found := np.argwhere((status == state).any(others).transpose(x, y).values)).size:
            axes.plot(*found.T, marker, color="#d7301f", mew=2, label=text)


def _curves(axes: Axes, variable: xr.DataArray, status: xr.DataArray, dim: str) -> None:
    coordinate, others = _along(variable, dim), [other for other in status.dims if other != dim]
    numeric = coordinate.dtype.kind in "iuf"
    x = coordinate.values if numeric else np.arange(coordinate.size)
    order = np.argsort(x, kind="stable")
    lines = (
        [variable.sel(population=p) for p in variable["population"].values]
        if "population" in variable.dims
        else [variable]
    )
    for k, line in enumerate(lines):
        name = str(line["population"].item()) if "population" in line.coords else None
        shade = colour(k) if name else "0.25"
        axes.plot(
            x[order],
            line.mean(others)[order],
            "o-" if numeric and x.size <= 60 else "o",
            ms=4,
            color=shade,
            label=name,
        )
        axes.vlines(x, line.min(others), line.max(others), color=shade, alpha=0.5)
    for state, (marker, text) in _MARKS.items():
        if (found := (status == state).any(others).values).any():
            # Above the axes, on a band, so that it cannot be taken for a value.
            at: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.vlines(x[found], 0, 1, color="0.88", linewidth=8, zorder=0, **at)
            axes.plot(x[found], [1.04] * found.sum(), marker, color="k", mew=2, label=text, **at)
    axes.set(xlabel=label(coordinate), ylabel=label(variable))
    if not numeric or dim == "trial":
        _ticks(axes.xaxis, coordinate)
    elif 0 < 30 * x.min() < x.max() and np.median(x) < x.max() / 4:
        log_scale(axes)
