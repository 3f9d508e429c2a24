"""A sweep's results against its axes. Each function draws on `ax`, or on a new figure, and returns the axes."""

import textwrap
from collections.abc import Sequence
from typing import Any, Literal

import matplotlib as mpl
import matplotlib.patheffects
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from spikenet_core.errors import ConfigError
from spikenet_core.plots.labels import colour, label, meaning, shades
from spikenet_core.plots.slices import USUAL_MASK, Mask, Slice, Where, count_trials, value_text
from spikenet_core.plots.style import (
    NO_VALUE,
    STATUS_MARKS,
    add_own_legend,
    axes_or_new,
    checked_limits,
    log_scale,
    plain_numbers,
    scale_values,
    set_title,
    styled,
)
from spikenet_core.sweep.results import Sweep

Errors = Literal["sd", "sem", "range", "none"]
Limits = Sequence[float | None] | None
_MARK_HEIGHT = 0.06
"""The height of a row of marks, as a share of the axes."""
_ERRORS = {"sd": "mean ± SD", "sem": "mean ± SEM", "range": "mean and range", "none": "mean"}


@styled
def curve(
    sweep: Sweep,
    variable: str = "rate_hz",
    *,
    x: str | None = None,
    by: str | None = None,
    where: Where = None,
    population: str | None = None,
    errors: Errors = "sd",
    mask: Mask = USUAL_MASK,
    log: bool = False,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """A result's mean over the trials against the axis `x`, with a line for each population or each value of `by`.

    Other axes are fixed by `where`, or else at their first value. The line has a gap where no run is left.
    """
    if errors not in _ERRORS:
        raise ConfigError(f"errors must be one of {', '.join(_ERRORS)}, not {errors!r}.")
    view, (coordinate, *others) = Slice.of(sweep, where, mask).along(x, *filter(None, [by]))
    values = view.values(variable, population)
    dim = str(coordinate.dims[0])
    ax = axes_or_new(ax)
    names = values["population"].values.tolist() if "population" in values.dims else [None]
    lines: list[tuple[str | None, str, xr.DataArray]]
    if others:
        values = values.isel(population=0, missing_dims="ignore")
        names = names[:1]
        other = str(others[0].dims[0])
        lines = [
            (view.point_text(other, k), shade, values.isel({other: [k]}))
            for k, shade in enumerate(shades(others[0]))
        ]
    else:
        known = view.populations(None)
        lines = [
            (name, colour(known.index(name)), values.sel(population=name)) if name else (None, "0.2", values)
            for name in names
        ]
    is_numeric = coordinate.dtype.kind in "iuf"
    places = coordinate.values if is_numeric else np.arange(coordinate.size)
    # A line claims values between the points, so the points of a sample, which differ in several ways, get none.
    is_joined = (
        is_numeric and dim != "trial" and (len(view.parameters_of(dim)) == 1 or (np.diff(places) > 0).all())
    )
    order = np.argsort(places, kind="stable")
    counts = []
    for k, (name, shade, line) in enumerate(lines):
        trials = line.transpose(dim, ...).values.reshape(coordinate.size, -1)[order]
        counts.append(np.isfinite(trials).sum(axis=1))
        # Categories have room between them, so their points stand side by side.
        across = places[order] if is_numeric else places + 0.4 * (k + 0.5) / len(lines) - 0.2
        mean, low, high = spread_of(trials.T, errors)
        style = "o-" if is_joined else "o"
        ax.plot(across, mean, style, ms=4 if places.size <= 60 else 2, color=shade, label=name)
        ax.vlines(across, low, high, color=shade, alpha=0.6)
    groups = (
        [(view.at({other: k}), shade) for k, (_, shade, _) in enumerate(lines)] if others else [(view, "k")]
    )
    n_marks = _mark_runs(ax, groups, dim, places)
    count = count_trials(counts)
    of = f" of {names[0]}" if len(names) == 1 and names[0] else ""
    statistic = f"{_ERRORS[errors]} of {count}" if count else ""
    set_title(ax, meaning(values) + of, view.caption(), view.notes(statistic))
    ax.set(xlabel=label(coordinate), ylabel=textwrap.fill(label(values), 40))
    if not is_numeric or dim == "trial":
        set_ticks(ax.xaxis, coordinate, places)
        ax.set_xlim(places.min() - 0.5, places.max() + 0.5)
    elif 0 < 30 * places.min() < places.max() and np.median(places) < places.max() / 4:
        log_scale(ax)
    scale_values(ax, log, limits)
    if n_marks and limits is None:
        _leave_room_above(ax, min(_MARK_HEIGHT * n_marks + 0.03, 0.5))
    add_own_legend(ax)
    return ax


def _leave_room_above(ax: Axes, share: float) -> None:
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    ax.set_ylim(*scale.inverted().transform(np.array([low, low + (high - low) / (1 - share)])))


def spread_of(trials: np.ndarray, errors: Errors) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean along the first axis, and the ends of its bars. NaN is no value, and one value has no bar."""
    known = np.ma.masked_invalid(trials)
    mean = known.mean(axis=0).filled(np.nan)
    count = known.count(axis=0)
    if errors == "range":
        return mean, known.min(axis=0).filled(np.nan), known.max(axis=0).filled(np.nan)
    squares = ((known - mean) ** 2).sum(axis=0).filled(np.nan)
    degrees = np.where(count > 1, count - 1, np.nan)
    width = np.sqrt(squares / degrees / {"sd": 1, "sem": np.maximum(count, 1), "none": np.nan}[errors])
    return mean, mean - width, mean + width


def _mark_runs(ax: Axes, groups: Sequence[tuple[Slice, str]], dim: str, places: np.ndarray) -> int:
    """Mark the points that have killed or failed runs, in the colour of each group of runs.

    The marks stand on a band and below one another, so that none can be taken for a value.
    Returns the most that any point has.
    """
    at: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
    n_marks = np.zeros(places.size, int)
    for state, (marker, text) in STATUS_MARKS.items():
        for view, shade in groups:
            status = view.dataset["status"]
            found = (status == state).any(set(status.dims) - {dim}).values
            if found.any():
                heights = 0.97 - _MARK_HEIGHT * n_marks[found]
                ax.plot(places[found], heights, marker, color=shade, mew=2, label=text, **at)
                n_marks += found
    if n_marks.any():
        ax.vlines(places[n_marks > 0], 0, 1, color=NO_VALUE, linewidth=12, zorder=0, **at)
    return int(n_marks.max())


def set_ticks(axis: Axis, coordinate: xr.DataArray, places: np.ndarray | None = None) -> None:
    shows_all = coordinate.dtype.kind not in "iuf" and coordinate.size <= 16
    shown = np.arange(0, coordinate.size, 1 if shows_all else -(-coordinate.size // 8))
    texts = [value_text(value) for value in coordinate.values[shown].tolist()]
    is_crowded = axis.axis_name == "x" and sum(map(len, texts)) > 28  # type: ignore[attr-defined]
    slanted: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axis.set_ticks(shown if places is None else places[shown], texts, parse_math=False, **slanted)
    axis.set_label_text(label(coordinate))


def _in_order(view: Slice, coordinate: xr.DataArray) -> tuple[Slice, xr.DataArray]:
    """The slice and the coordinate with numbers in ascending order, however the config lists them."""
    is_numeric = coordinate.dtype.kind in "iuf"
    order = np.argsort(coordinate.values, kind="stable") if is_numeric else np.arange(coordinate.size)
    return view.at({str(coordinate.dims[0]): order}), coordinate[order]


@styled
def heat_map(
    sweep: Sweep,
    variable: str = "rate_hz",
    *,
    x: str | None = None,
    y: str | None = None,
    where: Where = None,
    population: str | None = None,
    mask: Mask = USUAL_MASK,
    log: bool = False,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """A result's mean over the trials in the plane of two axes, by default for the first population.

    Other axes are fixed by `where`, or else at their first value. Masked runs count neither in a mean nor in the scale.
    """
    view, (across, up) = Slice.of(sweep, where, mask).along(x, y)
    view, across = _in_order(view, across)
    view, up = _in_order(view, up)
    values = view.values(variable, population).isel(population=0, missing_dims="ignore")
    plane = (up.dims[0], across.dims[0])
    low, high = checked_limits(limits, log)
    others = [dim for dim in view.is_shown.dims if dim not in plane]
    ax = axes_or_new(ax)
    means = np.ma.masked_invalid(values.mean(others).transpose(*plane).values)
    if log:
        means = np.ma.masked_less_equal(means, 0)
    scale = (mpl.colors.LogNorm if log else mpl.colors.Normalize)(
        *((low, high) if means.count() else (low or 1, high or 10))
    )
    colours = mpl.colormaps["viridis"].with_extremes(bad=NO_VALUE)
    image = ax.imshow(means, origin="lower", aspect="auto", cmap=colours, norm=scale, interpolation="nearest")
    if np.ma.is_masked(means):
        ax.plot([], [], "s", color=NO_VALUE, ms=10, label="no value above 0" if log else "no value")
    is_below = low is not None and (means < low).any()
    is_above = high is not None and (means > high).any()
    extend = ("both" if is_above else "min") if is_below else ("max" if is_above else "neither")
    bar = ax.figure.colorbar(image, ax=ax, label=textwrap.fill(label(values), 36), extend=extend)
    if log:
        plain_numbers(bar.ax.yaxis)
    if not means.count():
        bar.set_ticks([])
    set_ticks(ax.xaxis, across)
    set_ticks(ax.yaxis, up)
    for state, (marker, text) in STATUS_MARKS.items():
        found = np.argwhere((view.dataset["status"] == state).any(others).transpose(*plane).values)
        if found.size:
            halo = [mpl.patheffects.withStroke(linewidth=3.5, foreground="white")]
            ax.plot(*found.T[::-1], marker, color="k", mew=1.5, path_effects=halo, label=text)
    count = count_trials(values.count(others))
    of = f" of {values['population'].item()}" if "population" in values.coords else ""
    set_title(ax, meaning(values) + of, view.caption(), view.notes(f"mean of {count}" if count else ""))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.25), ncols=3, columnspacing=1, handletextpad=0.2
        )
    return ax


@styled
def distribution(
    sweep: Sweep,
    variable: str = "neuron_rate_hz",
    *,
    x: str | None = None,
    where: Where = None,
    population: str | None = None,
    mask: Mask = USUAL_MASK,
    log: bool = False,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """Boxes along the axis `x` for any analysed variable, such as each neuron's rate, with all trials pooled."""
    view, (coordinate,) = Slice.of(sweep, where, mask).along(x)
    view, coordinate = _in_order(view, coordinate)
    pooled: dict[tuple[int, str | None], list[np.ndarray]] = {}
    known = view.populations(None)
    wanted = view.populations(population)
    values = xr.DataArray(0, name=variable)
    for k in range(coordinate.size):
        for run_id in view.at({str(coordinate.dims[0]): k}).run_ids:
            values = sweep.value(run_id, variable)
            if values.dtype.kind not in "biuf":
                raise ConfigError(f"{variable} is text, and has no distribution.")
            for name in wanted if "population" in values.coords else [None]:
                own = values if name is None else values.where(values["population"] == name)
                pooled.setdefault((k, name), []).append(own.values[np.isfinite(own.values)])
    names = list(dict.fromkeys(name for _, name in pooled))
    ax = axes_or_new(ax)
    for (k, name), samples in pooled.items():
        if (sample := np.concatenate(samples)).size:
            shade = colour(known.index(name)) if name else "0.5"
            width = 0.8 / len(names)
            place = k - 0.4 + width * (names.index(name) + 0.5)
            drawn = ax.boxplot(
                sample,
                positions=[place],
                widths=0.8 * width,
                whis=(5, 95),
                showfliers=False,
                patch_artist=True,
                manage_ticks=False,
                medianprops={"color": "k"},
            )
            drawn["boxes"][0].set(facecolor=shade, alpha=0.8, label=name)
    _mark_runs(ax, [(view, "k")], str(coordinate.dims[0]), np.arange(coordinate.size))
    set_ticks(ax.xaxis, coordinate)
    ax.set(xlim=(-0.6, coordinate.size - 0.4), ylabel=textwrap.fill(label(values), 40))
    notes = view.notes("median, quartiles and 5 to 95 %")
    set_title(ax, f"distribution of the {meaning(values)}", view.caption(), notes)
    scale_values(ax, log, limits)
    add_own_legend(ax)
    return ax
