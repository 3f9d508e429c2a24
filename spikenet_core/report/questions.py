"""Figures of a sweep's answer: a boundary, the progress of a fit, or Sobol's indices."""

import math
import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spikenet_core.analysis.suite import usual_results
from spikenet_core.report.figures import HEADLINE, figure_at, log_scale, plot_sweep
from spikenet_core.report.summary import colour, label
from spikenet_core.sweep.questions.answers import FitResult, indices_of, other_values, refinement_of
from spikenet_core.sweep.questions.fit import Fit
from spikenet_core.sweep.questions.refine import Crossing, Place, Refine, Refinement
from spikenet_core.sweep.questions.sensitivity import CONFIDENCE
from spikenet_core.sweep.questions.settings import Saltelli, question_of
from spikenet_core.sweep.results import Sweep

MOST_PANELS = 12
_RED = "#d7301f"
_STATUS_COLOURS = {"ok": "#c6dbef", "killed": "#fdae6b", "failed": "#969696"}


def plot_phase_diagram(sweep: Sweep, path: Path) -> None:
    """The answer if the sweep has a question, and else the headline statistics."""
    match question := question_of(sweep.dataset.attrs):
        case Refine():
            _plot_boundary(sweep, refinement_of(sweep, question), path)
        case Fit():
            _plot_fit(sweep, FitResult.of(sweep, question), path)
        case Saltelli():
            _plot_indices(sweep, question, path)
        case _:
            plot_sweep(sweep.dataset, path)


def _panels(figure: Figure, count: int, columns: int, **options: bool) -> list[Axes]:
    panels = list(figure.subplots(math.ceil(count / columns), columns, squeeze=False, **options).flat)  # type: ignore[call-overload]
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def _legend(figure: Figure) -> None:
    entries = {
        text: handle
        for axes in figure.axes
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)


def _plot_boundary(sweep: Sweep, refinement: Refinement, path: Path) -> None:
    """A panel for each value of the axes that are not refined, and for each of the grid's along a third refined one."""
    settings, dataset = refinement.settings, sweep.dataset
    n_other, finest, crossings = len(settings.other_axes), 1 << settings.rounds, refinement.crossings()
    names = [label(dataset[dataset["status"].dims[axis.number]]) for axis in settings.axes]

    def slice_of(place: tuple[float, ...]) -> tuple[float, ...]:
        return place[:n_other] + place[n_other + 2 :]

    slices = {
        slice_of(place): place
        for place in sorted(refinement.states)
        if not any(k % finest for k in place[n_other:])
    }
    shown = list(slices)[:: math.ceil(len(slices) / MOST_PANELS) or 1]
    means = np.array([state.mean for state in refinement.states.values()])
    scale = mpl.colors.Normalize(
        *(np.quantile(means[np.isfinite(means)], [0, 1]) if np.isfinite(means).any() else (0, 1))
    )
    what = (
        "the status changes"
        if settings.variable is None
        else f"{settings.measures[0]} crosses {settings.level:g}"
    )
    value = label(dataset[settings.variable]) if settings.variable in dataset else "status"
    count, segments = max(len(shown), 1), refinement.segments(crossings)
    columns = min(count, 3)
    with figure_at(
        path,
        1.6 + (5.4 if count == 1 else 3.7) * columns,
        0.9 + (4.6 if count == 1 else 3.1) * math.ceil(count / 3),
    ) as figure:
        part = f" ({len(shown)} of {len(slices)} slices)" if len(shown) < len(slices) else ""
        none = "" if crossings else ": nowhere so far"
        figure.suptitle(textwrap.fill(f"{dataset.attrs['name']}: where {what}{none}{part}", 70 * columns))
        for axes, key in zip(_panels(figure, count, columns), shown, strict=False):
            places = [place for place in sorted(refinement.states) if slice_of(place) == key]
            own = [
                crossing for crossing in crossings if slice_of(crossing.place) == key and crossing.along < 2
            ]
            if len(settings.axes) == 1:
                _draw_curve(axes, refinement, places, own)
                axes.set(xlabel=names[0], ylabel=value)
            else:
                _draw_plane(
                    axes, refinement, places, own, [pair for pair in segments if pair[0] in own], scale
                )
                axes.set(xlabel=names[0], ylabel=names[1])
            fixed = other_values(sweep, settings, slices[key]) | dict(
                list(refinement.point_at(slices[key]).items())[2:]
            )
            axes.set_title(
                textwrap.fill(", ".join(f"{name} = {v}" for name, v in fixed.items()), 45), fontsize=10
            )
            for which, axis in zip("xy", settings.axes, strict=False):
                if axis.log and min(axis.values) > 0:
                    log_scale(axes, which)
        if len(settings.axes) > 1 and settings.variable is not None:
            figure.colorbar(mpl.cm.ScalarMappable(scale, "viridis"), ax=figure.axes, label=value, aspect=30)
        _legend(figure)


def _draw_curve(axes: Axes, refinement: Refinement, places: list[Place], crossings: list[Crossing]) -> None:
    settings, states = refinement.settings, [refinement.states[place] for place in places]
    x = np.array([refinement.point_at(place)[settings.axes[0].name] for place in places])
    if settings.variable is None:
        axes.plot(x, [state.status for state in states], "o", color=colour(1), ms=4)
    else:
        axes.plot(x, [state.mean for state in states], "o-", color=colour(1), ms=4, label="mean over trials")
        axes.axhline(settings.level, color="0.6", linestyle=":")
        _mark_statuses(
            axes,
            x,
            np.nan_to_num([state.mean for state in states], nan=settings.level),
            [s.status for s in states],
        )
    for crossing in crossings:
        axes.axvline(crossing.point[settings.axes[0].name], color=_RED, label="boundary")


def _draw_plane(
    axes: Axes,
    refinement: Refinement,
    places: list[Place],
    crossings: list[Crossing],
    segments: list[tuple[Crossing, Crossing]],
    scale: mpl.colors.Normalize,
) -> None:
    """Each point colours the square around it, and finer points lie on top."""
    settings, n_other, finest = (
        refinement.settings,
        len(refinement.settings.other_axes),
        1 << refinement.settings.rounds,
    )
    names, colours = (
        [axis.name for axis in settings.axes[:2]],
        mpl.colormaps["viridis"].with_extremes(bad="0.88"),
    )

    def size_of(place: Place) -> int:
        return math.gcd(finest, *place[n_other : n_other + 2])

    def square(place: Place) -> list[tuple[float, float]]:
        (left, right), (bottom, top) = (
            [refinement.value_at(k, place[n_other + k] + side * size_of(place) / 2) for side in (-1, 1)]
            for k in (0, 1)
        )
        return [(left, bottom), (right, bottom), (right, top), (left, top)]

    places = sorted(places, key=size_of, reverse=True)
    states = [refinement.states[place] for place in places]
    fills = [
        _STATUS_COLOURS.get(state.status, "0.88") if settings.variable is None else colours(scale(state.mean))
        for state in states
    ]
    axes.add_collection(PolyCollection(list(map(square, places)), facecolors=fills, antialiased=False))
    x, y = np.array([[refinement.point_at(place)[name] for name in names] for place in places]).T
    axes.plot(x, y, "o", color="black", ms=1.2, mew=0, alpha=0.7, label="points that were run")
    _mark_statuses(axes, x, y, [state.status for state in states])
    lines = [[[end.point[name] for name in names] for end in pair] for pair in segments]
    axes.add_collection(LineCollection(lines, colors="white", linewidths=3.5, capstyle="round", zorder=3))
    axes.add_collection(
        LineCollection(lines, colors=_RED, linewidths=1.8, capstyle="round", zorder=4, label="boundary")
    )
    for crossing in crossings:
        ends = [crossing.point[name] for name in names]
        errors: dict[str, Any] = (
            {"xy"[crossing.along] + "err": crossing.standard_error} if crossing.standard_error > 0 else {}
        )
        axes.errorbar(
            *ends,
            **errors,
            color=_RED,
            marker=".",
            ms=3,
            elinewidth=0.8,
            zorder=4,
            label="± its standard error" if errors else None,
        )
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))


def _mark_statuses(axes: Axes, x: np.ndarray, y: np.ndarray, statuses: list[str]) -> None:
    for status, marker, text in (("killed", "x", "killed as runaway"), ("failed", "+", "failed")):
        if (is_so := np.equal(statuses, status)).any():
            axes.plot(x[is_so], y[is_so], marker, color="black", ms=4, mew=0.8, label=text)


def _plot_fit(sweep: Sweep, result: FitResult, path: Path) -> None:
    """The misfit point by point, each target, and the misfit along each parameter."""
    settings, best, numbers = result.settings, result.best, np.arange(len(result.points))
    is_good, count = np.isfinite(result.misfits), 1 + len(settings.targets) + len(settings.ranges)
    misfits = np.where(is_good, np.maximum(result.misfits, 1e-3), np.nan)
    with figure_at(path, 12, 1 + 2.9 * math.ceil(count / 3)) as figure:
        figure.suptitle(textwrap.fill(f"{sweep.dataset.attrs['name']}: {result.verdict()}", 130))
        panels = iter(_panels(figure, count, 3))

        def draw(x: np.ndarray, y: np.ndarray, **labels: str) -> Axes:
            axes = next(panels)
            axes.plot(x[is_good], y[is_good], "o", color=colour(1), ms=3, alpha=0.6, label="a point")
            if not is_good.all():
                edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
                axes.plot(
                    x[~is_good],
                    np.ones((~is_good).sum()),
                    "x",
                    color="black",
                    ms=4,
                    label="failed, killed or NaN",
                    **edge,
                )
            if best is not None:
                axes.plot(x[best], y[best], "*", color=_RED, ms=12, label="the best")
            axes.set(**{key: textwrap.fill(text, 36) for key, text in labels.items()})
            if x is numbers:
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            return axes

        of_misfit = [draw(numbers, misfits, xlabel="point", ylabel="misfit (tolerances)")]
        of_misfit[0].step(
            numbers, np.fmin.accumulate(misfits), where="post", color="black", lw=1, label="the best so far"
        )
        for k, (target, measure) in enumerate(zip(settings.targets, settings.measures, strict=True)):
            name = (
                label(sweep.dataset[target.variable]) if target.variable in sweep.dataset else target.variable
            )
            means = np.array([outcome.values[:, k].mean() for outcome in result.outcomes])
            axes = draw(numbers, means, xlabel="point", ylabel=name, title=str(measure))
            band = target.value - target.tolerance, target.value + target.tolerance
            axes.axhspan(*band, color="#fdd49e", zorder=0, label="target ± tolerance")
            if result.check is not None:
                fresh = result.check.values[:, k]
                axes.plot(
                    [1.04 * len(numbers)] * len(fresh),
                    fresh,
                    "_",
                    color=_RED,
                    ms=9,
                    label="the best, on fresh seeds",
                )
        for each in settings.ranges:
            values, name = (
                np.array([point[each.name] for point in result.points]),
                label(sweep.parameter(each.name)),
            )
            of_misfit.append(draw(values, misfits, xlabel=name, ylabel="misfit (tolerances)"))
            if each.log and each.start > 0:
                log_scale(of_misfit[-1])
        for axes in of_misfit if best is not None else ():
            log_scale(axes, "y")
        _legend(figure)


def _plot_indices(sweep: Sweep, settings: Saltelli, path: Path) -> None:
    """The results that the config has asked for come first, and then the headline ones. The report has all."""
    indices = indices_of(sweep, settings, is_quiet=True)
    others = {dim: 0 for dim in indices["groups"].dims if dim not in ("result", "population")}
    indices, cases = indices.isel(others), []
    usual = usual_results()
    for name in sorted(indices["result"].values, key=lambda name: (name in usual, name not in HEADLINE)):
        is_by_population = "population" in sweep.dataset[name].dims
        for population in indices["population"].values[: None if is_by_population else 1]:
            own = indices.sel(result=name, population=population)
            if own["total_order"].notnull().any() and (name not in usual or name in HEADLINE):
                cases.append((f"{name} of {population}" if is_by_population else name, own))
    cases, rows = cases[:MOST_PANELS], np.arange(len(settings.parameters))
    count = max(len(cases), 1)
    with figure_at(
        path, 2 + 3.4 * max(2, min(count, 3)), 1 + (1.2 + 0.42 * len(rows)) * math.ceil(count / 3)
    ) as figure:
        where = "".join(f", at {dim} = {indices[dim].item()}" for dim in others)
        figure.suptitle(
            f"{sweep.dataset.attrs['name']}: Sobol's indices with {CONFIDENCE:.0%} intervals{where}"
        )
        panels = _panels(figure, count, min(count, 3))
        if not cases:
            panels[0].text(0.5, 0.5, "No result varies, or too few runs have one.", ha="center")
            panels[0].set_axis_off()
        for axes, (title, own) in zip(panels, cases, strict=False):
            for shift, name, shade, text in (
                (-0.2, "first_order", colour(1), "alone"),
                (0.2, "total_order", "#92c5de", "with interactions"),
            ):
                axes.barh(rows + shift, own[name], 0.38, color=shade, label=f"{text} ({name})")
                axes.hlines(rows + shift, own[f"{name}_low"], own[f"{name}_high"], color="black", lw=1)
            axes.axvline(0, color="black", lw=0.6)
            axes.set_yticks(rows, settings.parameters)
            axes.set(xlabel="share of the variance", xlim=(-0.25, 1.25), ylim=(len(rows) - 0.5, -0.5))
            axes.set_title(f"{title} ({own['groups'].item()} groups)", fontsize=10)
        _legend(figure)
