"""The kinds of figure by name, for the methods `plot` and for the command."""

import inspect
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from spikenet_core.errors import ConfigError, suggest
from spikenet_core.plots import run_plots, sweep_plots, trial_plots
from spikenet_core.plots.slices import Slice, statistics, value_text
from spikenet_core.plots.style import set_title
from spikenet_core.recording import Recording
from spikenet_core.sweep.results import Sweep


def _by_name(*functions: Callable[..., Axes]) -> dict[str, Callable[..., Axes]]:
    return {function.__name__: function for function in functions}


OF_SWEEP = _by_name(sweep_plots.curve, sweep_plots.heat_map, sweep_plots.distribution)
OF_RUN = _by_name(
    run_plots.raster, run_plots.traces, run_plots.intervals, run_plots.weights, run_plots.wiring
)
OF_EITHER = _by_name(trial_plots.rate, trial_plots.spectrum, trial_plots.psth, trial_plots.fano)
KINDS = OF_SWEEP | OF_RUN | OF_EITHER


def draw(source: Recording | Sweep, kind: str, *arguments: Any, **options: Any) -> Axes:
    """Draw a figure by its name.

    For a sweep, a result's name stands for its curve or heat map, and a run's figure is of the run at `where`.
    """
    results = statistics(source.dataset) if isinstance(source, Sweep) else []
    if isinstance(source, Sweep) and kind not in KINDS and kind in source.dataset.data_vars:
        is_plane = "y" in options or (
            len(Slice.of(source, options.get("where"), None).open_dims) > 1 and "by" not in options
        )
        arguments = (kind, *arguments)
        kind = "heat_map" if is_plane else "curve"
    if kind not in KINDS:
        raise ConfigError(f"There is no figure {kind!r}. {suggest(kind, [*KINDS, *results])}")
    if kind in OF_SWEEP and not isinstance(source, Sweep):
        raise ConfigError(
            f"{kind} is a figure of a sweep. Of one run there are: {', '.join(OF_RUN | OF_EITHER)}."
        )
    if kind in OF_RUN and isinstance(source, Sweep):
        run_id = source.run_id(**options.pop("where", None) or {})
        ax = draw(source.recording(run_id=run_id), kind, *arguments, **options)
        set_title(ax, ax.get_title().replace("\n", " "), _caption_of_run(source, run_id))
        return ax
    known = list(inspect.signature(KINDS[kind]).parameters)[1:]
    if unknown := options.keys() - known:
        raise ConfigError(f"The figure {kind} has no option {min(unknown)}. It has: {', '.join(known[:-1])}.")
    return KINDS[kind](source, *arguments, **options)


def _caption_of_run(sweep: Sweep, run_id: str) -> str:
    runs = sweep.runs
    values = runs[runs["run_id"] == run_id].iloc[0]
    varied = [name for name in sweep.parameters if name in runs and runs[name].nunique() > 1]
    return "at " + ", ".join(f"{name} = {value_text(values[name])}" for name in varied) if varied else ""
