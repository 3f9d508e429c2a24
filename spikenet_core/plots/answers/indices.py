"""Sobol's indices, as bars."""

import math
from pathlib import Path

import numpy as np

from spikenet_core.analysis.suite import usual_results
from spikenet_core.plots.labels import colour
from spikenet_core.plots.panels import MOST_PANELS, add_legend, add_panels
from spikenet_core.plots.slices import HEADLINE
from spikenet_core.plots.style import figure_at
from spikenet_core.sweep.questions.answers import indices_of
from spikenet_core.sweep.questions.sensitivity import CONFIDENCE
from spikenet_core.sweep.questions.settings import Saltelli
from spikenet_core.sweep.results import Sweep


def plot_indices(sweep: Sweep, settings: Saltelli, path: Path) -> None:
    """A panel for each result: first those that the config asks for, then the headline ones. The report has all."""
    indices = indices_of(sweep, settings, is_quiet=True)
    others = {dim: 0 for dim in indices["groups"].dims if dim not in ("result", "population")}
    indices = indices.isel(others)
    cases = []
    usual = usual_results()
    for name in sorted(indices["result"].values, key=lambda name: (name in usual, name not in HEADLINE)):
        is_by_population = "population" in sweep.dataset[name].dims
        for population in indices["population"].values[: None if is_by_population else 1]:
            own = indices.sel(result=name, population=population)
            if own["total_order"].notnull().any() and (name not in usual or name in HEADLINE):
                cases.append((f"{name} of {population}" if is_by_population else name, own))
    cases = cases[:MOST_PANELS]
    rows = np.arange(len(settings.parameters))
    count = max(len(cases), 1)
    with figure_at(
        path, 2 + 3.4 * max(2, min(count, 3)), 1 + (1.2 + 0.42 * len(rows)) * math.ceil(count / 3)
    ) as figure:
        where = "".join(f", at {dim} = {indices[dim].item()}" for dim in others)
        figure.suptitle(
            f"{sweep.dataset.attrs['name']}: Sobol's indices with {CONFIDENCE:.0%} intervals{where}"
        )
        panels = add_panels(figure, count, min(count, 3))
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
        add_legend(figure)
