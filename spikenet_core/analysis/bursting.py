"""Population bursts, by NeuroSim-TM's rule."""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from annotated_types import Gt

from spikenet_core.analysis.common import (
    NonNegativeFloat,
    Populations,
    PositiveFloat,
    Variables,
    analysis,
    bin_steps,
    mean,
    network_counts,
    network_of,
    ratio,
)
from spikenet_core.analysis.intervals import log_histogram
from spikenet_core.errors import warn
from spikenet_core.recording import Recording
from spikenet_core.recording.burst_rule import DEAD_TIME_MS, burst_bins, dead_bins

SMALL_NETWORK = 20
FEW_SPIKES = 10
NARROW_BIN_MS = 10.0
Threshold = Annotated[float, Gt(0)] | Literal["adaptive"]


class Bursts(NamedTuple):
    first: np.ndarray
    stop: np.ndarray
    """`first` and `stop` count bins. A burst that is still open at the end stops at the number of bins."""
    width: int
    activity: np.ndarray
    threshold: float


def find_bursts(recording: Recording, bin_ms: float, threshold: float | str, dead_time_ms: float) -> Bursts:
    width = bin_steps(recording, bin_ms)
    counts = network_counts(recording, width)
    activity = counts / recording.n_neurons
    level = _adaptive_count(counts) / recording.n_neurons if isinstance(threshold, str) else threshold
    dead = dead_bins(min(dead_time_ms, recording.duration_ms), recording.dt_ms, width)
    return Bursts(*burst_bins(activity, level, dead), width, activity, level)


def _adaptive_count(counts: np.ndarray) -> float:
    """A count that the background does not reach.

    It is the higher of 6 robust standard deviations above the median, and what Poisson firing at
    the mean rate would exceed in one run of a thousand.
    """
    from scipy.stats import poisson

    if not counts.any():
        return 0.5
    median = np.median(counts)
    background = median + 6 * 1.4826 * np.median(np.abs(counts - median))
    return np.floor(max(background, poisson.isf(1e-3 / counts.size, counts.mean()))) + 0.5


@analysis
def bursts(
    recording: Recording,
    *,
    bin_ms: PositiveFloat = 2.0,
    threshold: Threshold = 0.2,
    dead_time_ms: NonNegativeFloat = DEAD_TIME_MS,
    populations: Populations = None,
) -> Variables:
    """Bursts of the network. Activity is the spikes in a bin over the number of neurons.

    The network is `populations`, by default all but Poisson and replayed ones.
    A burst starts in the first bin with activity above `threshold`, if none is open and
    `dead_time_ms` have passed since the last start. It ends in the first bin with activity below.
    `threshold="adaptive"` finds a level above the run's own background. Intervals run from onset
    to onset; their mean needs two bursts, and their CV three. A burst that the run's end cuts
    counts, but has no duration.
    """
    recording = network_of(recording, populations)
    found = find_bursts(recording, bin_ms, threshold, dead_time_ms)
    _warn_if_too_small(found, recording.n_neurons)
    if "spikes_from" in recording.provenance and bin_ms < NARROW_BIN_MS:
        _warn_if_too_sparse(found, recording.n_neurons, bin_ms)
    first = found.first * found.width
    stop = found.stop * found.width
    intervals = np.diff(first) * recording.dt_ms
    durations = np.where(found.stop < found.activity.size, (stop - first) * recording.dt_ms, np.nan)
    peaks = np.array([found.activity[a:b].max() for a, b in zip(found.first, found.stop, strict=True)])
    shares = _participants(recording, first, stop) / recording.n_neurons
    middles, histogram = log_histogram(intervals, 10, 100_000, 40)
    rate_hz = ratio(1000 * first.size, recording.duration_ms)
    cv = intervals.std(ddof=1) / intervals.mean() if intervals.size > 1 else np.nan
    return {
        "burst_count": ("", first.size, "1", "population bursts"),
        "burst_rate_hz": ("", rate_hz, "Hz", "rate of population bursts"),
        "ibi_mean_ms": ("", mean(intervals), "ms", "mean time from one burst's onset to the next"),
        "ibi_cv": ("", cv, "1", "CV of inter-burst intervals"),
        "burst_duration_mean_ms": ("", mean(durations), "ms", "mean duration of bursts"),
        "burst_peak_mean": ("", mean(peaks), "1", "mean peak activity of bursts"),
        "burst_participation_mean": ("", mean(shares), "1", "mean share of neurons in a burst"),
        "burst_threshold": ("", float(found.threshold), "1", "activity above which a burst starts"),
        "burst_onset_ms": ("burst", recording.times_ms(first), "ms", "start of the burst's first bin"),
        "burst_duration_ms": ("burst", durations, "ms", "duration of the burst"),
        "burst_peak": ("burst", peaks, "1", "most spikes per neuron in one bin"),
        "burst_participation": ("burst", shares, "1", "share of neurons that fire in the burst"),
        "ibi_ms": ("burst_interval", intervals, "ms", "time from one onset to the next"),
        "ibi_bin_ms": ("ibi_bin_ms", middles, "ms", "inter-burst interval"),
        "ibi_share": ("ibi_bin_ms", histogram, "1", "share of inter-burst intervals"),
    }


def _warn_if_too_small(found: Bursts, n_neurons: int) -> None:
    """Warn if one spike makes a burst, or if independent neurons at this rate would be expected to make one."""
    if not found.first.size or n_neurons >= SMALL_NETWORK:
        return
    needed = min(int(found.threshold * n_neurons), 100) + 1
    usual = found.activity.mean() * n_neurons
    below = sum(math.exp(-usual) * usual**count / math.factorial(count) for count in range(needed))
    if needed == 1 or (1 - below) * found.activity.size > 1:
        warn(
            f"A network of {n_neurons} is too small for the burst rule: {needed} {'spikes' if needed > 1 else 'spike'} "
            "in a bin will pass for a burst, which happens by chance. Raise `threshold` under `bursts`, "
            "or use more neurons."
        )


def _warn_if_too_sparse(found: Bursts, n_neurons: int, bin_ms: float) -> None:
    """An electrode array sees so few of a culture's spikes that a burst may not stand out in a narrow bin."""
    most = round(found.activity.max(initial=0) * n_neurons)
    if 0 < most < FEW_SPIKES:
        warn(
            f"These spikes are too sparse for the burst rule: no bin of {bin_ms:g} ms has more than {most}, so bursts "
            "may be missed or split. Try `analysis: {bursts: {bin_ms: 50, dead_time_ms: 500}}` in a config."
        )


def _participants(recording: Recording, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    counts = np.zeros(first.size)
    if not first.size:
        return counts
    for group in recording.populations.values():
        steps, neurons = group["spike_step"], group["spike_neuron"]
        ends = (np.searchsorted(steps, edges.astype(steps.dtype)) for edges in (first, stop))
        counts += [np.count_nonzero(np.bincount(neurons[a:b])) for a, b in zip(*ends, strict=True)]
    return counts
