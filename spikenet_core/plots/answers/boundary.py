"""The line that `refine` has traced."""

import math
import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from spikenet_core.plots.labels import colour, label
from spikenet_core.plots.panels import MOST_PANELS, RED, add_legend, add_panels
from spikenet_core.plots.style import NO_VALUE, STATUS_MARKS, figure_at, log_scale
from spikenet_core.sweep.questions.answers import other_values
from spikenet_core.sweep.questions.refine import Crossing, Place, Refinement
from spikenet_core.sweep.results import Sweep

_PIXELS = 384
_STATUS_COLOURS = {"ok": "#c6dbef", "killed": "#fdae6b", "failed": "#969696"}


def plot_boundary(sweep: Sweep, refinement: Refinement, path: Path) -> None:
    """A panel for each value of the axes that are not refined, and for each of the grid's along a third refined one."""
    settings, dataset = refinement.settings, sweep.dataset
    n_other = len(settings.other_axes)
    finest = 1 << settings.rounds
    crossings = refinement.crossings()
    names = [label(dataset[dataset["status"].dims[axis.number]]) for axis in settings.axes]

    def slice_of(place: tuple[float, ...]) -> tuple[float, ...]:
        return place[:n_other] + place[n_other + 2 :]

    slices = {
        slice_of(place): place
        for place in sorted(refinement.states)
        if not any(k % finest for k in place[n_other:])
    }
    shown = list(slices)[:: math.ceil(len(slices) / MOST_PANELS) or 1]
    means = [state.mean for state in refinement.states.values() if math.isfinite(state.mean)]
    scale = mpl.colors.Normalize(min(means, default=0), max(means, default=1))
    what = f"{settings.measures[0]} crosses {settings.level:g}" if settings.measures else "the status changes"
    value = label(dataset[settings.variable]) if settings.variable in dataset else "status"
    count = max(len(shown), 1)
    segments = refinement.segments(crossings)
    columns = min(count, 3)
    width, height = (5.4, 4.6) if count == 1 else (3.7, 3.1)
    with figure_at(path, 1.6 + width * columns, 0.9 + height * math.ceil(count / 3)) as figure:
        some = f" ({len(shown)} of {len(slices)} slices)" if len(shown) < len(slices) else ""
        none = "" if crossings else ": nowhere so far"
        figure.suptitle(textwrap.fill(f"{dataset.attrs['name']}: where {what}{none}{some}", 70 * columns))
        for axes, key in zip(add_panels(figure, count, columns), shown, strict=False):
            places = [place for place in sorted(refinement.states) if slice_of(place) == key]
            own = [each for each in crossings if slice_of(each.place) == key and each.along < 2]
            if len(settings.axes) == 1:
                _draw_curve(axes, refinement, places, own)
                axes.set(xlabel=names[0], ylabel=value)
            else:
                _colour_plane(axes, refinement, places, scale)
                _draw_plane(axes, refinement, places, own, [pair for pair in segments if pair[0] in own])
                axes.set(xlabel=names[0], ylabel=names[1])
            fixed = other_values(sweep, settings, slices[key])
            fixed.update(list(refinement.point_at(slices[key]).items())[2:])
            title = ", ".join(f"{name} = {v}" for name, v in fixed.items())
            axes.set_title(textwrap.fill(title, 45), fontsize=10)
            for which, axis in zip("xy", settings.axes, strict=False):
                if axis.log and min(axis.values) > 0:
                    log_scale(axes, which)
        if len(settings.axes) > 1 and settings.variable is not None:
            figure.colorbar(mpl.cm.ScalarMappable(scale, "viridis"), ax=figure.axes, label=value, aspect=30)
        add_legend(figure)


def _draw_curve(axes: Axes, refinement: Refinement, places: list[Place], crossings: list[Crossing]) -> None:
    settings = refinement.settings
    states = [refinement.states[place] for place in places]
    x = np.array([refinement.point_at(place)[settings.axes[0].name] for place in places])
    statuses, means = [state.status for state in states], [state.mean for state in states]
    if settings.variable is None:
        axes.plot(x, statuses, "o", color=colour(1), ms=4)
    else:
        axes.plot(x, means, "o-", color=colour(1), ms=4, label="mean over trials")
        axes.axhline(settings.level, color="0.6", linestyle=":")
        _mark_statuses(axes, x, np.nan_to_num(means, nan=settings.level), statuses)
    for crossing in crossings:
        shade, text = _style_of(crossing.of)
        axes.axvline(crossing.point[settings.axes[0].name], color=shade, label=text)


def _colour_plane(
    axes: Axes, refinement: Refinement, places: list[Place], scale: mpl.colors.Normalize
) -> None:
    """Each pixel has the colour of the nearest point that was run."""
    from scipy.spatial import KDTree

    settings = refinement.settings
    first = len(refinement.settings.other_axes)
    states = [refinement.states[place] for place in places]
    steps = np.array(places)[:, first : first + 2]
    if settings.variable is None:
        fills = mpl.colors.to_rgba_array([_STATUS_COLOURS.get(state.status, NO_VALUE) for state in states])
    else:
        colours = mpl.colormaps["viridis"].with_extremes(bad=NO_VALUE)
        fills = colours(scale(np.array([state.mean for state in states])))
    edges = [np.linspace(0, last, _PIXELS + 1) for last in steps.max(axis=0)]
    centres = np.stack(np.meshgrid(*((own[1:] + own[:-1]) / 2 for own in edges)), axis=-1)
    x, y = ([refinement.value_at(k, step) for step in edges[k].tolist()] for k in (0, 1))
    axes.pcolormesh(x, y, fills[KDTree(steps).query(centres)[1]], rasterized=True)


def _draw_plane(
    axes: Axes,
    refinement: Refinement,
    places: list[Place],
    crossings: list[Crossing],
    segments: list[tuple[Crossing, Crossing]],
) -> None:
    names = [axis.name for axis in refinement.settings.axes[:2]]
    x, y = np.array([[refinement.point_at(place)[name] for name in names] for place in places]).T
    axes.plot(
        x, y, "o", color="white", mec="black", ms=2.2, mew=0.4, clip_on=False, label="points that were run"
    )
    _mark_statuses(axes, x, y, [refinement.states[place].status for place in places])
    for of in sorted({crossing.of for crossing in crossings}):
        shade, text = _style_of(of)
        lines = [
            [[end.point[name] for name in names] for end in pair] for pair in segments if pair[0].of == of
        ]
        axes.add_collection(LineCollection(lines, colors="white", linewidths=3.5, capstyle="round", zorder=3))
        axes.add_collection(
            LineCollection(lines, colors=shade, linewidths=1.8, capstyle="round", zorder=4, label=text)
        )
    for crossing in crossings:
        errors: dict[str, Any] = (
            {"xy"[crossing.along] + "err": crossing.standard_error} if crossing.standard_error > 0 else {}
        )
        axes.errorbar(
            *(crossing.point[name] for name in names),
            **errors,
            color=_style_of(crossing.of)[0],
            marker=".",
            ms=3,
            elinewidth=0.8,
            zorder=4,
            label="± its standard error" if errors else None,
        )
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))


def _style_of(what_crosses: str) -> tuple[str, str]:
    """A line's colour and label."""
    return ("black", "change of status") if what_crosses == "status" else (RED, "boundary")


def _mark_statuses(axes: Axes, x: np.ndarray, y: np.ndarray, statuses: list[str]) -> None:
    for status, (marker, text) in STATUS_MARKS.items():
        if (is_so := np.equal(statuses, status)).any():
            axes.plot(x[is_so], y[is_so], marker, color="black", ms=4, mew=0.8, label=text)
