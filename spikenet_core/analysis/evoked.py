"""Responses to events, such as the onsets of a stimulus."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from annotated_types import MinLen

from spikenet_core.analysis.common import (
    NonNegativeFloat,
    PositiveFloat,
    Variables,
    analysis,
    bin_steps,
    mean,
    ratio,
)
from spikenet_core.errors import ConfigError, suggest, warn
from spikenet_core.network.clock import to_step_array, to_steps
from spikenet_core.network.limits import require_memory
from spikenet_core.recording import Group, Recording

Event = str | float | Annotated[list[float], MinLen(1)] | None
"""The name of some of the recording's events, or times in ms. A recording with only one kind needs neither."""


def event_times_ms(recording: Recording, event: Event) -> np.ndarray:
    if not isinstance(event, str | None):
        return np.atleast_1d(np.asarray(event, float))
    if event is None and len(recording.events) == 1:
        (event,) = recording.events
    if not recording.events:
        raise ConfigError(
            "The recording has no events. Name some with case.add_events, or give times as `event`."
        )
    if event is None:
        raise ConfigError(f"Choose the event to align to, from: {', '.join(recording.events)}.")
    if event not in recording.events:
        raise ConfigError(f"The recording has no event {event!r}. {suggest(event, recording.events)}")
    return recording.events[event]


def whole_trials(recording: Recording, event: Event, before: int, after: int) -> np.ndarray:
    """The steps of the events that have `before` recorded steps ahead of them and `after` behind them."""
    times = event_times_ms(recording, event)
    steps = to_step_array(np.clip(times - recording.start_ms, -1e12, 1e12), recording.dt_ms)
    is_whole = (steps >= before) & (steps + after <= recording.n_steps)
    if not is_whole.all():
        warn(
            f"{np.sum(~is_whole)} of {steps.size} events are left out, since the time from "
            f"{before * recording.dt_ms:g} ms before them to {after * recording.dt_ms:g} ms after is not all analysed."
        )
    return steps[is_whole]


def aligned_counts(group: Group, steps: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The population's spikes, by event and bin. `edges` are in steps from the event."""
    require_memory(24 * steps.size * edges.size, f"{steps.size:,} events with {edges.size:,} bins")
    return np.diff(np.searchsorted(group["spike_step"], steps[:, None] + edges), axis=1)


def bin_edges(recording: Recording, before_ms: float, after_ms: float, bin_ms: float) -> np.ndarray:
    """The bins' edges, in steps from the event. One lies at the event, and only whole bins are kept."""
    width = bin_steps(recording, bin_ms)
    longest = max(2 * recording.planned_steps, width)  # no event has room for more
    before, after = (min(to_steps(ms, recording.dt_ms), longest) for ms in (before_ms, after_ms))
    if after < width:
        raise ConfigError(f"after_ms = {after_ms:g} is shorter than a bin of {bin_ms:g} ms.")
    return width * np.arange(-(before // width), after // width + 1)


@analysis
def psth(
    recording: Recording,
    *,
    event: Event = None,
    before_ms: NonNegativeFloat = 50.0,
    after_ms: PositiveFloat = 200.0,
    bin_ms: PositiveFloat = 5.0,
) -> Variables:
    """Each population's rate around an event, as a mean over its occurrences. Times are those of the bins' middles."""
    edges = bin_edges(recording, before_ms, after_ms, bin_ms)
    dt = recording.dt_ms
    steps = whole_trials(recording, event, -edges[0], edges[-1])
    seconds = (edges[1] - edges[0]) * dt / 1000
    rates = [
        ratio(aligned_counts(group, steps, edges).sum(axis=0), steps.size * group.size * seconds)
        for group in recording.populations.values()
    ]
    middles = np.round((edges[1:] + edges[:-1]) / 2 * dt, 9)
    return {
        "psth_time_ms": ("psth_time_ms", middles, "ms", "time from the event"),
        "psth_hz": ("population psth_time_ms", rates, "Hz", "rate around the event"),
        "psth_count": ("", steps.size, "1", "events in the PSTH"),
    }


@analysis
def evoked(
    recording: Recording,
    *,
    event: Event = None,
    before_ms: PositiveFloat = 50.0,
    after_ms: PositiveFloat = 50.0,
    bin_ms: PositiveFloat = 1.0,
    threshold_sd: PositiveFloat = 3.0,
) -> Variables:
    """The rate before and after an event, and two latencies.

    `latency_ms` is where the first two bins in a row begin whose counts, summed over the events, exceed the baseline's
    mean by `threshold_sd` of its standard deviations. That is taken as no less than a Poisson count's, or than 1.
    `first_spike_latency_ms` is the median, over neurons and events, of the time to the first spike within `after_ms`.
    """
    dt = recording.dt_ms
    edges = bin_edges(recording, before_ms, after_ms, bin_ms)
    before, after = (bin_steps(recording, ms) for ms in (before_ms, after_ms))
    steps = whole_trials(recording, event, before, after)
    groups = recording.populations.values()
    sides = np.array(
        [
            aligned_counts(group, steps, np.array([-before, 0, after])).sum(axis=0) / group.size
            for group in groups
        ]
    )
    baseline, response = (
        ratio(sides[:, k], steps.size * length * dt / 1000) for k, length in enumerate((before, after))
    )
    latencies = [
        _onset(aligned_counts(group, steps, edges).sum(axis=0), edges, threshold_sd) * dt for group in groups
    ]
    first_spikes = [_first_spikes(group, steps, after) * dt for group in groups]
    return {
        "baseline_rate_hz": ("population", baseline, "Hz", "rate before the event"),
        "response_rate_hz": ("population", response, "Hz", "rate after the event"),
        "evoked_rate_hz": ("population", response - baseline, "Hz", "evoked rate"),
        "latency_ms": ("population", latencies, "ms", "response latency"),
        "first_spike_latency_ms": ("population", first_spikes, "ms", "median first-spike latency"),
        "evoked_count": ("", steps.size, "1", "events in the evoked response"),
    }


def _onset(counts: np.ndarray, edges: np.ndarray, threshold_sd: float) -> float:
    baseline = counts[edges[:-1] < 0]
    later = edges[:-1] >= 0
    if not baseline.size:
        return np.nan
    is_above = counts[later] > baseline.mean() + threshold_sd * max(baseline.std(), baseline.mean() ** 0.5, 1)
    found = np.flatnonzero(is_above[:-1] & is_above[1:])
    return float(edges[:-1][later][found[0]]) if found.size else np.nan


def _first_spikes(group: Group, steps: np.ndarray, after: int) -> float:
    times = group["spike_step"]
    neurons = group["spike_neuron"]
    waits = [np.empty(0)]
    for step, first, stop in zip(steps, *np.searchsorted(times, [steps, steps + after]), strict=True):
        waits.append(times[first:stop][np.unique(neurons[first:stop], return_index=True)[1]] - step)
    every = np.concatenate(waits)
    return float(np.median(every)) if every.size else np.nan


@analysis
def fano_over_time(
    recording: Recording,
    *,
    event: Event = None,
    before_ms: NonNegativeFloat = 100.0,
    after_ms: PositiveFloat = 200.0,
    bin_ms: PositiveFloat = 50.0,
) -> Variables:
    """In each bin around an event, the variance over the mean of a neuron's counts across the event's occurrences.

    It is the mean over the neurons that fire in that bin, and needs two occurrences at least.
    """
    edges = bin_edges(recording, before_ms, after_ms, bin_ms)
    steps = whole_trials(recording, event, -edges[0], edges[-1])
    if steps.size < 2:
        warn(
            f"The Fano factor across events needs two of them, and this run has {steps.size}, so it is NaN. "
            "The figure `fano` of a sweep pools the events of all trials."
        )
    factors = [fano_across([(group, steps)], edges) for group in recording.populations.values()]
    middles = np.round((edges[1:] + edges[:-1]) / 2 * recording.dt_ms, 9)
    return {
        "fano_time_ms": ("fano_time_ms", middles, "ms", "time from the event"),
        "fano_over_time": ("population fano_time_ms", factors, "1", "Fano factor across events"),
    }


def fano_across(trials: Iterable[tuple[Group, np.ndarray]], edges: np.ndarray) -> np.ndarray:
    """The Fano factor in each bin. A trial is the population in one run, with the steps of that run's events."""
    n_bins = edges.size - 1
    count = 0
    sums = np.zeros(1)
    squares = np.zeros(1)
    for group, steps in trials:
        require_memory(32 * n_bins * group.size, f"{n_bins:,} bins for each of {group.size:,} neurons")
        times, neurons = group["spike_step"], group["spike_neuron"]
        for step in steps:
            bounds = np.searchsorted(times, step + edges)
            cells = (
                np.repeat(np.arange(n_bins) * group.size, np.diff(bounds)) + neurons[bounds[0] : bounds[-1]]
            )
            counts = np.bincount(cells, minlength=n_bins * group.size).reshape(n_bins, -1)
            count += 1
            sums = sums + counts
            squares = squares + counts**2
    if count < 2:
        return np.full(n_bins, np.nan)
    return np.array([mean(row) for row in ratio((squares - sums**2 / count) / (count - 1), sums / count)])
