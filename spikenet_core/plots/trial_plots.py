"""Curves of a run, or their means over a sweep's trials.

For a recording there is a curve for each population. For a sweep there is one for each value of the axis `by`, in the
first population or in `population`, with a band of one standard error. Other axes are fixed by `where`, or else
at their first value. Each function draws on `ax`, or on a new figure, and returns the axes.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spikenet_core import analysis
from spikenet_core.analysis.common import bin_steps, binned
from spikenet_core.analysis.evoked import Event, bin_edges, fano_across, whole_trials
from spikenet_core.errors import ConfigError
from spikenet_core.plots.labels import colour, label, shades
from spikenet_core.plots.run_plots import between, chosen_populations, set_time_axis
from spikenet_core.plots.slices import USUAL_MASK, Mask, Slice, Where, analysis_settings, count_trials
from spikenet_core.plots.style import add_own_legend, axes_or_new, scale_values, set_title, styled
from spikenet_core.plots.sweep_plots import Limits, spread_of
from spikenet_core.recording import Recording
from spikenet_core.signature import Signature
from spikenet_core.sweep.results import Sweep

Curve = Callable[[Recording, str], xr.DataArray]
"""Gives the curve of one population in one run, along one labelled dimension."""
_MOST_LINES = 10


class Line(NamedTuple):
    label: str
    colour: str
    population: str
    recordings: Callable[[], Iterator[Recording]]

    @classmethod
    def of_runs(cls, label: str, colour: str, population: str, view: Slice) -> "Line":
        """The line of a slice's runs. If it has none, its label says why."""
        return cls(
            label if view.run_ids else f"{label} ({view.why_empty()})", colour, population, view.recordings
        )


class Lines(NamedTuple):
    lines: list[Line]
    of: str
    view: Slice | None

    @classmethod
    def of_source(
        cls, source: Recording | Sweep, by: str | None, where: Where, population: str | None, mask: Mask
    ) -> "Lines":
        if isinstance(source, Recording):
            if by or where:
                raise ConfigError("`by` and `where` choose among a sweep's runs, and this is one run.")
            colours = chosen_populations(source, population).items()
            return cls([Line(name, shade, name, lambda: iter([source])) for name, shade in colours], "", None)
        view = Slice.of(source, where, mask)
        names = view.populations(population)
        known = view.populations(None)
        if by is None and not view.open_dims:
            _require_runs(view)
            return cls(
                [Line.of_runs(name, colour(known.index(name)), name, view) for name in names], "", view
            )
        view, (coordinate,) = view.along(by)
        _require_runs(view)
        dim = str(coordinate.dims[0])
        colours_along = shades(coordinate)
        places = np.unique(np.linspace(0, coordinate.size - 1, _MOST_LINES).round().astype(int)).tolist()
        lines = [
            Line.of_runs(view.point_text(dim, k), colours_along[k], name, view.at({dim: k}))
            for k in places
            for name in names[:1]
        ]
        some = f", for {len(places)} of {coordinate.size} values" if len(places) < coordinate.size else ""
        return cls(lines, f" of {names[0]}{some}" if names else "", view)

    def draw(self, ax: Axes, curve: Curve, title: str, *, is_binned: bool = False) -> None:
        """Draw the lines. With `is_binned`, each value holds for its whole bin, so none seems to change too early."""
        last = None
        counts = []
        for line in self.lines:
            if curves := [curve(recording, line.population) for recording in line.recordings()]:
                last = curves[0]
                counts.append(len(curves))
                trials = xr.align(*curves, join="outer")
                x = trials[0][last.dims[0]].values
                mean, low, high = spread_of(np.array(trials), "sem")
                style = "steps-mid" if is_binned else "default"
                ax.plot(x, mean, color=line.colour, lw=1, label=line.label, drawstyle=style)
                ax.fill_between(
                    x, low, high, color=line.colour, alpha=0.25, lw=0, step="mid" if is_binned else None
                )
            else:
                ax.plot([], [], " ", label=line.label)
        count = count_trials(counts)
        self.entitle(ax, title, f"mean ± SEM of {count}" if count else "")
        if last is not None:
            ax.set(xlabel=label(last[last.dims[0]]), ylabel=label(last))
            ax.margins(x=0)

    def entitle(self, ax: Axes, title: str, statistic: str) -> None:
        about = [] if self.view is None else [self.view.caption(), self.view.notes(statistic)]
        set_title(ax, title + self.of, *about)


def _require_runs(view: Slice) -> None:
    if not view.run_ids:
        raise ConfigError(
            f"There is nothing to draw: all runs {view.caption() or 'of the sweep'} are {view.why_empty()}. "
            "Choose others with `where`. To see killed runs, give mask=None, or --mask none."
        )


def _settings(
    source: Recording | Sweep, function: Callable[..., xr.Dataset], **given: object
) -> dict[str, Any]:
    """The settings of an analysis around an event: those given, or else the sweep's own, or else the defaults."""
    settings = {name: parameter.default for name, parameter in Signature(function, skip=1).items()}
    if isinstance(source, Sweep):
        of_sweep = analysis_settings(source)
        settings["event"] = of_sweep.get("evoked", {}).get("event")
        settings |= of_sweep.get(function.__name__, {})
    return settings | {name: value for name, value in given.items() if value is not None}


def _finish(ax: Axes, log: bool, limits: Limits) -> Axes:
    if not log:
        ax.set_ylim(0, None)
    scale_values(ax, log, limits)
    add_own_legend(ax)
    return ax


@styled
def rate(
    source: Recording | Sweep,
    *,
    bin_ms: float | None = None,
    start_ms: float | None = None,
    stop_ms: float | None = None,
    by: str | None = None,
    where: Where = None,
    population: str | None = None,
    mask: Mask = USUAL_MASK,
    log: bool = False,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """The population rate over time. By default there are some 300 bins."""
    if bin_ms is not None and not 0 < bin_ms < np.inf:
        raise ConfigError(f"bin_ms must be above 0, not {bin_ms}.")
    shown: Recording | None = None

    def curve(whole: Recording, name: str) -> xr.DataArray:
        nonlocal bin_ms, shown
        shown = recording = between(whole, start_ms, stop_ms)
        if bin_ms is None:  # the first run decides it for all
            bin_ms = float(f"{max(recording.planned_steps / 300, 1) * recording.dt_ms:.1g}")
        width = min(bin_steps(recording, bin_ms), max(recording.n_steps, 1))
        counts = binned(recording[name], recording.n_steps, width)
        times = xr.Variable(
            "time", recording.times_ms((np.arange(counts.size) + 0.5) * width), {"units": "ms"}
        )
        rates = counts * 1000 / (width * recording.dt_ms * recording[name].size)
        return xr.DataArray(rates, {"time": times}, attrs={"long_name": "rate", "units": "Hz"})

    lines = Lines.of_source(source, by, where, population, mask)
    ax = axes_or_new(ax)
    lines.draw(ax, curve, "population rate")
    if shown is not None and bin_ms is not None:
        set_time_axis(ax, shown, is_one_run=isinstance(source, Recording))
        ax.set(ylabel=f"rate in bins of {bin_steps(shown, bin_ms) * shown.dt_ms:g} ms (Hz)")
        if isinstance(source, Sweep):  # its runs may differ in length
            ax.autoscale(axis="x")
    return _finish(ax, log, limits)


@styled
def spectrum(
    source: Recording | Sweep,
    *,
    signal: str = "rate",
    segment_ms: float = 500.0,
    max_hz: float = 200.0,
    by: str | None = None,
    where: Where = None,
    population: str | None = None,
    mask: Mask = USUAL_MASK,
    log: bool = True,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """Welch's spectrum of the population rate, or with `signal="lfp"` of the field potential. 0 Hz is left out."""

    def curve(recording: Recording, name: str) -> xr.DataArray:
        found = analysis.spectrum(recording, signal=signal, segment_ms=segment_ms, max_hz=max_hz)  # type: ignore[arg-type]
        return found["power"].sel(population=name)[1:]

    lines = Lines.of_source(source, by, where, population, mask)
    ax = axes_or_new(ax)
    lines.draw(ax, curve, f"spectrum of the {'LFP' if signal == 'lfp' else 'population rate'}")
    has_power = any((np.asarray(line.get_ydata()) > 0).any() for line in ax.lines)
    return _finish(ax, log and has_power, limits)


@styled
def psth(
    source: Recording | Sweep,
    *,
    event: Event = None,
    before_ms: float | None = None,
    after_ms: float | None = None,
    bin_ms: float | None = None,
    by: str | None = None,
    where: Where = None,
    population: str | None = None,
    mask: Mask = USUAL_MASK,
    log: bool = False,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """The rate around an event, over all its occurrences and all trials.

    Settings that are left out are those of `psth` in the sweep's config, or else the defaults of that analysis.
    """
    settings = _settings(
        source, analysis.psth, event=event, before_ms=before_ms, after_ms=after_ms, bin_ms=bin_ms
    )

    def curve(recording: Recording, name: str) -> xr.DataArray:
        return analysis.psth(recording, **settings)["psth_hz"].sel(population=name)

    lines = Lines.of_source(source, by, where, population, mask)
    ax = axes_or_new(ax)
    lines.draw(ax, curve, "peristimulus time histogram", is_binned=True)
    _mark_event(ax, settings["event"])
    ax.set(ylabel=f"rate in bins of {settings['bin_ms']:g} ms (Hz)")
    return _finish(ax, log, limits)


@styled
def fano(
    source: Recording | Sweep,
    *,
    event: Event = None,
    before_ms: float | None = None,
    after_ms: float | None = None,
    bin_ms: float | None = None,
    by: str | None = None,
    where: Where = None,
    population: str | None = None,
    mask: Mask = USUAL_MASK,
    log: bool = False,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """The Fano factor around an event, across its occurrences and, in a sweep, across the trials too.

    Across trials it compares neurons of the same number. So it includes any scatter of their wiring.
    Settings that are left out are those of `fano_over_time` in the sweep's config, or else that analysis's defaults.
    """
    settings = _settings(
        source, analysis.fano_over_time, event=event, before_ms=before_ms, after_ms=after_ms, bin_ms=bin_ms
    )
    event = settings.pop("event")
    if not (settings["bin_ms"] > 0 and settings["before_ms"] >= 0):
        raise ConfigError("bin_ms must be above 0, and before_ms cannot be negative.")
    lines = Lines.of_source(source, by, where, population, mask)
    ax = axes_or_new(ax)
    for line in lines.lines:
        if (first := next(line.recordings(), None)) is None:
            ax.plot([], [], " ", label=line.label)
            continue
        edges = bin_edges(first, **settings)
        trials = (
            (each[line.population], whole_trials(each, event, -edges[0], edges[-1]))
            for each in line.recordings()
        )
        factors = fano_across(trials, edges)
        ax.stairs(factors, edges * first.dt_ms, baseline=None, color=line.colour, lw=1.2, label=line.label)
    lines.entitle(ax, "Fano factor", "across events and trials")
    _mark_event(ax, event)
    ax.set(ylabel=f"variance over mean of counts in {settings['bin_ms']:g} ms")
    return _finish(ax, log, limits)


def _mark_event(ax: Axes, event: Event) -> None:
    ax.axvline(0, color="0.4", linestyle="--", lw=0.7)
    ax.set(xlabel=f"time from {event if isinstance(event, str) else 'the event'} (ms)")
