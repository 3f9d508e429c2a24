"""The progress of a fit."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from spikenet_core.plots.labels import colour, label
from spikenet_core.plots.panels import RED, add_legend, add_panels
from spikenet_core.plots.style import figure_at, log_scale
from spikenet_core.sweep.questions.answers import FitResult
from spikenet_core.sweep.results import Sweep


def plot_fit(sweep: Sweep, result: FitResult, path: Path) -> None:
    """The misfit point by point, each target, and the misfit along each parameter."""
    settings = result.settings
    best = result.best
    numbers = np.arange(len(result.points))
    is_good = np.isfinite(result.misfits)
    count = 1 + len(settings.targets) + len(settings.ranges)
    misfits = np.where(is_good, np.maximum(result.misfits, 1e-3), np.nan)
    with figure_at(path, 12, 1 + 2.9 * math.ceil(count / 3)) as figure:
        figure.suptitle(textwrap.fill(f"{sweep.dataset.attrs['name']}: {result.verdict()}", 130))
        panels = iter(add_panels(figure, count, 3))

        def draw(x: np.ndarray, y: np.ndarray, **labels: str) -> Axes:
            axes = next(panels)
            axes.plot(x[is_good], y[is_good], "o", color=colour(1), ms=3, alpha=0.6, label="a point")
            if not is_good.all():
                bad = x[~is_good]
                edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
                axes.plot(bad, np.ones(bad.size), "kx", ms=4, label="failed, killed or NaN", **edge)
            if best is not None:
                axes.plot(x[best], y[best], "*", color=RED, ms=12, label="the best")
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
            axes = draw(numbers, means, xlabel="point", ylabel=name)
            axes.set_title(textwrap.fill(str(measure), 36), fontsize=10, pad=9)
            band = target.value - target.tolerance, target.value + target.tolerance
            axes.axhspan(*band, color="#fdd49e", zorder=0, label="target ± tolerance")
            if result.check is not None:
                fresh = result.check.values[:, k]
                beyond_last = [1.04 * len(numbers)] * len(fresh)
                axes.plot(beyond_last, fresh, "_", color=RED, ms=9, label="the best, on fresh seeds")
        for each in settings.ranges:
            values = np.array([point[each.name] for point in result.points])
            name = label(sweep.parameter(each.name))
            of_misfit.append(draw(values, misfits, xlabel=name, ylabel="misfit (tolerances)"))
            if each.log and each.start > 0:
                log_scale(of_misfit[-1])
        if best is not None:
            for axes in of_misfit:
                log_scale(axes, "y")
        add_legend(figure)
