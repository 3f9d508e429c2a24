"""Whole figures in files, made of the single plots."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spikenet_core.analysis import discard
from spikenet_core.plots import kinds, run_plots, trial_plots
from spikenet_core.plots.labels import bursts_of, discarded_of
from spikenet_core.plots.panels import add_legend
from spikenet_core.plots.slices import HEADLINE, USUAL_MASK, Slice
from spikenet_core.plots.style import add_own_legend, figure_at
from spikenet_core.recording import Recording
from spikenet_core.sweep.results import Sweep

_MOST_ROWS = 6


def plot_one(source: Recording | Sweep, kind: str, path: Path, **options: Any) -> None:
    with figure_at(path, 8 if kind in ("raster", "traces", "rate") else 6.4, 4.2) as figure:
        kinds.draw(source, kind, ax=figure.subplots(), **options)


def plot_run(
    recording: Recording,
    analysis: xr.Dataset,
    path: Path,
    title: str,
    start_ms: float | None = None,
    stop_ms: float | None = None,
) -> None:
    """The raster, the rate with the bursts marked, and histograms of both kinds of interval."""
    discarded_ms = discarded_of(recording, analysis)
    shown = run_plots.between(recording, start_ms, stop_ms)
    with figure_at(path, 10, 8) as figure:
        axes = figure.subplot_mosaic(
            [["raster"] * 2, ["rate"] * 2, ["isi", "ibi"]], height_ratios=[2, 1, 1.1]
        )
        figure.suptitle(f"{title} (killed as runaway)" if recording.killed else title)
        run_plots.raster(shown, ax=axes["raster"])
        bin_ms = max(min(2, shown.duration_ms / 20), shown.duration_ms / 2000, shown.dt_ms)
        trial_plots.rate(shown, bin_ms=bin_ms, ax=axes["rate"])
        for span in bursts_of(recording, analysis):
            axes["rate"].axvspan(*span, color="#fdd49e", zorder=0, label="burst")
        if discarded_ms:
            begun = recording.start_ms
            axes["rate"].axvspan(begun, begun + discarded_ms, color="0.9", zorder=0, label="discarded")
        add_own_legend(axes["rate"])
        run_plots.intervals(discard(recording, discarded_ms), ax=axes["isi"])
        if legend := axes["isi"].get_legend():
            legend.remove()
        between = np.diff(analysis["burst_onset_ms"])
        longest = 1.2 * between.max() if between.size else 1000
        axes["ibi"].stairs(*np.histogram(between, 20, (0, longest)), fill=True, color="0.4")
        run_plots.set_counts_axis(axes["ibi"], "inter-burst interval", is_empty=not between.size)


def plot_sweep(sweep: Sweep, path: Path, variables: Sequence[str] = HEADLINE, **options: Any) -> None:
    """A column for each variable, with the options of `curve` or `heat_map`.

    A third axis gets a row for each value, and the rows share their scale. Nothing is averaged but trials.
    """
    view = Slice.of(sweep, options.get("where"), options.get("mask", USUAL_MASK))
    is_plane = "y" in options or len(view.open_dims) > 1
    plane = view.along(options.get("x"), options.get("y", options.get("by")))[1] if is_plane else []
    third = next((dim for dim in view.open_dims if plane and dim not in [c.dims[0] for c in plane]), None)
    count = 1 if third is None else view.dataset.sizes[third]
    places = np.unique(np.linspace(0, count - 1, _MOST_ROWS).round().astype(int))
    with figure_at(path, 4.5 * len(variables), 0.4 + 3.9 * len(places)) as figure:
        some = f" ({len(places)} of {count} values of {third})" if len(places) < count else ""
        figure.suptitle(sweep.dataset.attrs["name"] + some)
        panels = figure.subplots(len(places), len(variables), squeeze=False)
        for name, column in zip(variables, panels.T, strict=True):
            view.values(name, options.get("population"))  # so that a wrong name is called a statistic
            for place, ax in zip(places, column, strict=True):
                where = dict(options.get("where") or {})
                if third is not None:
                    where[third] = view.dataset[third].values.tolist()[place]
                kinds.draw(sweep, name, ax=ax, **options | {"where": where})
                if legend := ax.get_legend():
                    legend.remove()
            if "limits" not in options:
                _share_scale(column)
        add_legend(figure)


def _share_scale(column: Sequence[Axes]) -> None:
    """Give the panels one scale: of the colours if they are heat maps, and else of the vertical axes."""
    if len(column) == 1:
        return
    if not column[0].images:
        ends = [ax.get_ylim() for ax in column]
        for ax in column:
            ax.set_ylim(np.min(ends), np.max(ends))
        return
    images = [image for ax in column for image in ax.images if np.ma.array(image.get_array()).count()]
    ends = [image.get_clim() for image in images]
    for image in images:
        image.set_clim(np.min(ends), np.max(ends))
