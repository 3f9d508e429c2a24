"""Bursts of single neurons or electrodes, by the maximum interval rule."""

from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Ge

from spikenet_core.analysis.common import (
    NonNegativeFloat,
    PositiveFloat,
    Variables,
    analysis,
    by_neuron,
    mean,
    ratio,
)
from spikenet_core.errors import ConfigError
from spikenet_core.recording import Group, Recording


class _Rule(NamedTuple):
    start_isi_ms: float
    end_isi_ms: float
    min_gap_ms: float
    min_duration_ms: float
    min_spikes: int


class _Bursts(NamedTuple):
    """The bursts of one population, in order of neuron and then of time."""

    neuron: np.ndarray
    onset_ms: np.ndarray
    duration_ms: np.ndarray
    size: np.ndarray

    @property
    def gaps_ms(self) -> np.ndarray:
        """The times from the last spike of a burst to the first of that neuron's next burst."""
        return (np.diff(self.onset_ms) - self.duration_ms[:-1])[np.diff(self.neuron) == 0]


@analysis
def channel_bursts(
    recording: Recording,
    *,
    start_isi_ms: PositiveFloat = 170.0,
    end_isi_ms: PositiveFloat = 300.0,
    min_gap_ms: NonNegativeFloat = 200.0,
    min_duration_ms: NonNegativeFloat = 10.0,
    min_spikes: Annotated[int, Ge(2)] = 3,
) -> Variables:
    """Bursts of each neuron or electrode by the maximum interval rule, as `mi.find.bursts` of sjemea has it.

    A burst starts with an interval shorter than `start_isi_ms`, and ends before one longer than `end_isi_ms`.
    Bursts less than `min_gap_ms` apart are then joined. Last, those shorter than `min_duration_ms`, or with
    fewer than `min_spikes`, are dropped. Durations run from the first spike to the last, and gaps from the
    last spike to the next burst's first. Rates are means over all neurons; the other means are over all
    bursts of a population, and NaN without one.
    """
    if start_isi_ms > end_isi_ms:
        raise ConfigError(
            f"channel_bursts: start_isi_ms = {start_isi_ms:g} is longer than end_isi_ms = {end_isi_ms:g}, "
            "so the interval that starts a burst could end it. Lower the first, or raise the second."
        )
    rule = _Rule(start_isi_ms, end_isi_ms, min_gap_ms, min_duration_ms, min_spikes)
    groups = list(recording.populations.values())
    seconds = recording.duration_ms / 1000
    found = [_find(recording, group, rule) for group in groups]
    counts = [np.bincount(own.neuron, minlength=group.size) for own, group in zip(found, groups, strict=True)]
    every = _Bursts(*map(np.concatenate, zip(*found, strict=True)))
    firsts = np.cumsum([0, *(group.size for group in groups[:-1])])
    owners = every.neuron + np.repeat(firsts, [own.neuron.size for own in found])
    shares = ratio([own.size.sum() for own in found], [group.n_spikes for group in groups])
    rates = ratio([c.mean() for c in counts], seconds)
    durations = [mean(own.duration_ms) for own in found]
    sizes = [mean(own.size) for own in found]
    gaps = [mean(own.gaps_ms) for own in found]
    return {
        "channel_burst_count": ("population", [c.sum() for c in counts], "1", "bursts of single neurons"),
        "channel_burst_rate_hz": ("population", rates, "Hz", "mean rate of a neuron's bursts"),
        "bursting_count": ("population", [np.count_nonzero(c) for c in counts], "1", "neurons with a burst"),
        "channel_burst_duration_mean_ms": (
            "population",
            durations,
            "ms",
            "mean duration of a neuron's bursts",
        ),
        "channel_burst_size_mean": ("population", sizes, "1", "mean spikes in a neuron's burst"),
        "channel_burst_gap_mean_ms": ("population", gaps, "ms", "mean silence between a neuron's bursts"),
        "channel_burst_spike_share": ("population", shares, "1", "share of spikes that are in bursts"),
        "neuron_burst_count": ("neuron", np.concatenate(counts), "1", "bursts of the neuron"),
        "channel_burst_neuron": ("channel_burst", owners, "1", "place along the dimension neuron"),
        "channel_burst_onset_ms": ("channel_burst", every.onset_ms, "ms", "first spike of the burst"),
        "channel_burst_duration_ms": ("channel_burst", every.duration_ms, "ms", "duration of the burst"),
        "channel_burst_size": ("channel_burst", every.size, "1", "spikes in the burst"),
    }


def _find(recording: Recording, group: Group, rule: _Rule) -> _Bursts:
    neurons, steps = by_neuron(group)

    def between_ms(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """The time between two spikes, or infinity if their neurons differ. It is rounded, so it can equal a limit."""
        times_ms = np.round((steps[later] - steps[earlier]) * recording.dt_ms, 9)
        return np.where(neurons[earlier] == neurons[later], times_ms, np.inf)

    spikes = np.arange(steps.size)
    intervals_ms = between_ms(spikes[:-1], spikes[1:])
    # Long intervals cut the spikes into stretches. A burst runs from a stretch's first short interval to its end.
    ends = np.append(np.flatnonzero(intervals_ms > rule.end_isi_ms), steps.size - 1)
    short = np.flatnonzero(intervals_ms < rule.start_isi_ms)
    last, earliest = np.unique(ends[np.searchsorted(ends, short)], return_index=True)
    first = short[earliest]

    too_close = np.flatnonzero(between_ms(last[:-1], first[1:]) < rule.min_gap_ms)
    first = np.delete(first, too_close + 1)
    last = np.delete(last, too_close)

    durations_ms = between_ms(first, last)
    sizes = last - first + 1
    kept = (durations_ms >= rule.min_duration_ms) & (sizes >= rule.min_spikes)
    return _Bursts(
        neurons[first[kept]], recording.times_ms(steps[first[kept]]), durations_ms[kept], sizes[kept]
    )
