"""Pictures of one run. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from spikenet_core.analysis import window
from spikenet_core.analysis.graphs import wiring_of
from spikenet_core.analysis.intervals import interspike_intervals
from spikenet_core.errors import ConfigError, suggest
from spikenet_core.network import Case
from spikenet_core.network.variables import SAMPLED, Variable
from spikenet_core.plots.labels import colour, label_of
from spikenet_core.plots.style import (
    NO_VALUE,
    add_own_legend,
    axes_or_new,
    checked_limits,
    log_scale,
    plain_numbers,
    scale_values,
    set_title,
    styled,
)
from spikenet_core.plots.sweep_plots import Limits
from spikenet_core.recording import Group, Recording

_MOST_SPIKES = 25_000
_MOST_TRACES = 5
_MOST_WEIGHTS = 100
_MOST_PIXELS = 300
_IN_SECONDS_FROM_MS = 10_000


def between(recording: Recording, start_ms: float | None, stop_ms: float | None) -> Recording:
    if start_ms is None and stop_ms is None:
        return recording
    begun, ended = recording.times_ms([0, recording.n_steps]).tolist()
    return window(
        recording,
        begun if start_ms is None else max(start_ms, begun),
        ended if stop_ms is None else min(stop_ms, ended),
    )


def chosen_populations(recording: Recording, population: str | None) -> dict[str, str]:
    """The colour of each population that is drawn: of all, or of the one that is named."""
    colours = {name: colour(k) for k, name in enumerate(recording.populations)}
    if population is not None and population not in colours:
        raise ConfigError(f"There is no population {population!r}. {suggest(population, colours)}")
    return colours if population is None else {population: colours[population]}


def set_time_axis(ax: Axes, recording: Recording, *, is_one_run: bool = True) -> None:
    """Set up the time axis, with a line at each event. The label of a killed run's axis says why it ends."""
    span = recording.times_ms([0, max(recording.n_steps, 1)])
    for k, (name, times) in enumerate(recording.events.items()):
        if (inside := times[(times >= span[0]) & (times < span[1])]).size:
            dashes: Any = ("--", ":", "-.")[k % 3]
            ax.vlines(
                inside, 0, 1, "0.4", dashes, lw=0.7, transform=ax.get_xaxis_transform(), label=name, zorder=1
            )
    ax.set(xlim=span, xlabel="time (ms)")
    if span[1] - span[0] >= _IN_SECONDS_FROM_MS:  # the data stay in ms, and only the ticks are in seconds
        ax.xaxis.set_major_formatter(FuncFormatter(lambda time_ms, _: f"{time_ms / 1000:g}"))
        ax.set_xlabel("time (s)")
    elif span[1] >= _IN_SECONDS_FROM_MS:  # numbers of five digits need more room
        ax.locator_params(axis="x", nbins=4)
    if is_one_run and recording.killed:
        ax.set_xlabel(f"{ax.get_xlabel()}, until the run was killed as runaway")


@styled
def raster(
    recording: Recording,
    *,
    population: str | None = None,
    start_ms: float | None = None,
    stop_ms: float | None = None,
    most_neurons: int = 200,
    ax: Axes | None = None,
) -> Axes:
    """The spikes of evenly spaced neurons: fewer than `most_neurons` if their marks would run together."""
    recording = between(recording, start_ms, stop_ms)
    colours = chosen_populations(recording, population)
    ax = axes_or_new(ax)
    size, n_spikes = (sum(getattr(recording[name], key) for name in colours) for key in ("size", "n_spikes"))
    share = min(1, most_neurons / size, max(_MOST_SPIKES / max(n_spikes, 1), 20 / size))
    least = max(3, round(share * size / 16)) if len(colours) > 1 else 3  # so that there is room for each name
    counts = [min(recording[name].size, max(least, round(share * recording[name].size))) for name in colours]
    firsts = np.cumsum([0, *counts])
    rows = sum(counts)
    height_pt = ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi * 72
    for (name, shade), first, count in zip(colours.items(), firsts, counts, strict=False):
        times, neurons = recording.spikes(name)
        row_of = np.full(recording[name].size, -1)
        row_of[np.arange(count) * row_of.size // count] = first + np.arange(count)
        row = row_of[neurons]
        mark_pt = float(np.clip(0.9 * height_pt / rows, 1.6, 10))
        times, row = times[row >= 0], row[row >= 0]
        ax.plot(times, row, "|", ms=mark_pt, mew=0.9, color=shade, rasterized=n_spikes * share > 5000)
    if len(colours) > 1:
        ax.set_yticks((firsts[1:] + firsts[:-1] - 1) / 2, list(colours), parse_math=False)
        ax.tick_params(axis="y", length=0)
    elif (labels := recording[next(iter(colours))].labels).astype(bool).any():
        named = range(0, rows, -(-rows // max(2, int(height_pt / 11))))
        ax.set_yticks(named, [labels[row * size // rows][:16] for row in named], parse_math=False)
    elif rows == size:
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    else:
        ticks = [int(tick) for tick in MaxNLocator(6, integer=True).tick_values(0, size) if tick < size]
        ax.set_yticks([neuron * rows / size for neuron in ticks], list(map(str, ticks)))
    shown = f" ({rows} of {size:,} shown)" if rows < size else ""
    ax.set(ylim=(-1, rows), ylabel=f"neuron{shown}")
    set_title(ax, "spikes" if len(colours) > 1 else f"spikes of {next(iter(colours))}")
    set_time_axis(ax, recording)
    add_own_legend(ax)
    return ax


def _owner_of(
    recording: Recording, variables: Sequence[str], owner: str | None, remedy: str
) -> tuple[str, Group, str]:
    """The first population or connection that has one of these variables, and that variable."""
    groups = recording.populations | recording.connections
    if owner is not None and owner not in groups:
        raise ConfigError(f"Nothing was recorded of {owner!r}. {suggest(owner, groups)} {remedy}")
    for name, group in groups.items():
        for variable in variables:
            if owner in (None, name) and variable in group:
                return name, group, variable
    raise ConfigError(f"{variables[0]} was not recorded{f' in {owner!r}' if owner else ''}. {remedy}")


@styled
def traces(
    recording: Recording,
    variable: str | None = None,
    *,
    population: str | None = None,
    neurons: Sequence[int] | None = None,
    start_ms: float | None = None,
    stop_ms: float | None = None,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """A recorded variable over time: of the first five sampled neurons or of `neurons`, or such as `lfp` and `V_mean`.

    `population` may also name a connection or an input. Above a potential, ticks mark that neuron's spikes.
    """
    recording = between(recording, start_ms, stop_ms)
    groups = (recording.populations | recording.connections).values()
    sampled = [key for group in groups for key in group if group.variable(key).dims == SAMPLED]
    listed = ", ".join(dict.fromkeys(sampled))
    remedy = f"There are traces of: {listed}." if sampled else "Call record_traces in the model."
    name, group, variable = _owner_of(
        recording, [variable] if variable else sorted(sampled, key="V".__ne__) or ["V"], population, remedy
    )
    about: Variable = group.variable(variable)
    if about.dims[0] not in ("sample", "step"):
        raise ConfigError(f"{variable} does not vary with time. {remedy}")
    values = group[variable]
    values = values.reshape(len(values), int(np.prod(values.shape[1:])))
    times = recording.times_ms(group["sample_step"] if about.dims[0] == "sample" else np.arange(len(values)))
    known = group["sampled_neuron"].tolist() if about.dims == SAMPLED else list(range(values.shape[1]))
    wanted = known[:_MOST_TRACES] if neurons is None else np.atleast_1d(neurons).tolist()
    ax = axes_or_new(ax)
    # The usual colours are not used, since they stand for populations.
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(wanted)))
    for k, neuron in enumerate(wanted):
        if neuron not in known:
            raise ConfigError(f"Neuron {neuron} of {name!r} was not sampled. These were: {str(known)[:200]}")
        text = f"{about.dims[1].removeprefix('sampled_')} {neuron}" if len(about.dims) > 1 else None
        ax.plot(times, values[:, known.index(neuron)], lw=0.8, color=shades[k], label=text)
        if variable == "V" and "spike_step" in group:
            fired = recording.times_ms(group["spike_step"][group["spike_neuron"] == neuron])
            heights = np.full(fired.size, 0.985 - 0.022 * k)
            ax.plot(fired, heights, "|", ms=4, color=shades[k], transform=ax.get_xaxis_transform())
    if variable == "V":
        ax.margins(y=0.06 + 0.03 * len(wanted))
    some = f" ({len(wanted)} of {len(known)} sampled)" if len(wanted) < len(known) else ""
    set_title(ax, f"{about.long_name} of {name}{some}")
    ax.set(ylabel=label_of(about.long_name, about.units))
    set_time_axis(ax, recording)
    scale_values(ax, False, limits)
    add_own_legend(ax)
    return ax


@styled
def intervals(recording: Recording, *, population: str | None = None, ax: Axes | None = None) -> Axes:
    """Histograms of the interspike intervals, in logarithmic bins."""
    colours = chosen_populations(recording, population)
    ax = axes_or_new(ax)
    found = {name: interspike_intervals(recording[name], recording.dt_ms)[1] for name in colours}
    every = np.concatenate(list(found.values()))
    every = every[every > 0]
    low, high = (every.min() / 1.2, every.max() * 1.2) if every.size else (1, 1000)
    edges = np.geomspace(low, high, 41)
    for name, values in found.items():
        ax.stairs(*np.histogram(values, edges), color=colours[name], label=name)
    set_counts_axis(ax, "interspike interval", is_empty=not every.size)
    log_scale(ax)
    add_own_legend(ax)
    return ax


def set_counts_axis(ax: Axes, name: str, is_empty: bool) -> None:
    set_title(ax, f"{name}s")
    ax.set(xlabel=f"{name} (ms)", ylabel="intervals (count)", ylim=(0, 1 if is_empty else None))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if is_empty:
        ax.text(0.5, 0.5, "none", ha="center", transform=ax.transAxes, color="0.5")


@styled
def weights(
    recording: Recording,
    *,
    connection: str | None = None,
    log: bool = False,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """The weights of a connection that learns, over time: up to 100 of those recorded, and the mean of all those."""
    remedy = "Call record_weights(every_ms=...) on a connection that learns."
    name, group, variable = _owner_of(recording, ["weight_history", "w_history"], connection, remedy)
    times = recording.times_ms(group["snapshot_step"])
    history = group[variable]
    ax = axes_or_new(ax)
    count = history.shape[1]
    shown = np.arange(min(count, _MOST_WEIGHTS)) * count // max(min(count, _MOST_WEIGHTS), 1)
    alpha = 0.25 if shown.size > 10 else 0.8
    if lines := ax.plot(times, history[:, shown], color=colour(1), alpha=alpha, lw=0.6):
        lines[0].set_label(f"{shown.size} synapses")
        ax.plot(times, history.mean(axis=1), color="k", lw=1.8, label=f"mean of {count:,}")
    set_title(ax, f"weights of {name}")
    ax.set(ylabel=label_of("weight", group.variable(variable).units))
    set_time_axis(ax, recording)
    scale_values(ax, log, limits)
    add_own_legend(ax)
    return ax


@styled
def wiring(
    network: Recording | Case,
    *,
    connection: str | None = None,
    log: bool = False,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """A connection's matrix, with a row for each source. It takes a case, or a recording after `record_wiring`.

    In a large one, each pixel has the mean weight of a block of pairs, the unconnected ones included.
    """
    found = wiring_of(network, connection)
    ax = axes_or_new(ax)
    sizes = found.n_pre, found.n_post
    steps = [-(-size // _MOST_PIXELS) for size in sizes]
    pairs = np.outer(*(np.bincount(np.arange(size) // step) for size, step in zip(sizes, steps, strict=True)))
    pixel = found.source // steps[0] * pairs.shape[1] + found.target // steps[1]
    sums, counts = (
        np.bincount(pixel, values, pairs.size).reshape(pairs.shape) for values in (found.weight, None)
    )
    values = np.ma.masked_where((counts == 0) | (log & (sums <= 0)), sums / pairs)
    low, high = checked_limits(limits, log)
    is_signed = bool((values < 0).any()) and bool((values > 0).any()) and limits is None
    scale: mpl.colors.Normalize
    if is_signed:
        scale = mpl.colors.CenteredNorm()
        colours = mpl.colormaps["RdBu_r"].with_extremes(bad=NO_VALUE)
    else:
        scale = (mpl.colors.LogNorm if log and values.count() else mpl.colors.Normalize)(low, high)
        colours = mpl.colormaps["viridis"].with_extremes(bad="white")
    bottom, right = (count * step - 0.5 for count, step in zip(pairs.shape, steps, strict=True))
    extent = (-0.5, right, bottom, -0.5)
    image = ax.imshow(values, cmap=colours, norm=scale, aspect="auto", interpolation="nearest", extent=extent)
    meaning = "weight" if steps == [1, 1] else f"mean weight of {steps[0]} × {steps[1]} pairs"
    bar = ax.figure.colorbar(image, ax=ax, label=label_of(meaning, found.units))
    if log:
        plain_numbers(bar.ax.yaxis)
    if values.count() and values.min() == values.max() and limits is None:  # the scale's range means nothing
        bar.set_ticks([values.min()])
    key = f"{found.source.size:,} synapses; {'grey' if is_signed else 'white'} is none"
    set_title(ax, f"wiring of {found.name}", key)
    ax.set(xlim=(-0.5, found.n_post - 0.5), xlabel="target neuron")
    ax.set(ylim=(found.n_pre - 0.5, -0.5), ylabel="source neuron")
    ax.spines[:].set_visible(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    return ax
