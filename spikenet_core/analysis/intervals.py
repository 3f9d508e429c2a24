"""How regularly neurons fire. A neuron with too few spikes gives NaN, and is not counted."""

import functools
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from spikenet_core.analysis.common import (
    PositiveFloat,
    Variables,
    analysis,
    bin_steps,
    by_neuron,
    mean,
    neuron_mean,
    occupied_bins,
    ratio,
)
from spikenet_core.errors import ConfigError
from spikenet_core.recording import Group, Recording


def interspike_intervals(group: Group, dt_ms: float) -> tuple[np.ndarray, np.ndarray]:
    """The neuron and the length in ms of each interval, in order of neuron and then of time."""
    neurons, steps = by_neuron(group)
    same = neurons[1:] == neurons[:-1]
    return neurons[1:][same], np.diff(steps)[same] * dt_ms


@analysis
def isi(recording: Recording, *, min_spikes: Annotated[int, Ge(3)] = 5) -> Variables:
    """CV = std / mean of a neuron's intervals, with std dividing by n − 1. `cv_squared` is SpikeNet's CV2_ISI."""
    cvs, means = [], []
    for group in recording.populations.values():
        neurons, steps = interspike_intervals(group, 1.0)
        count = np.bincount(neurons, minlength=group.size)
        average = ratio(np.bincount(neurons, steps, group.size), count)
        squares = np.bincount(neurons, (steps - average[neurons]) ** 2, group.size)
        cvs.append(ratio(np.sqrt(ratio(squares, (count - 1) * (count >= min_spikes - 1))), average))
        means.append(mean(steps) * recording.dt_ms)
    squared = [mean(cv**2) for cv in cvs]
    return {
        **neuron_mean("cv_isi", cvs, "1", "CV of interspike intervals"),
        "cv_squared": ("population", squared, "1", "mean squared CV of interspike intervals"),
        "isi_mean_ms": ("population", means, "ms", "mean of all interspike intervals"),
    }


@functools.lru_cache(8)
def _log_edges(low: float, high: float, bins: int) -> np.ndarray:
    return np.round(np.geomspace(low, high, bins + 1), 9)


def log_histogram(values: np.ndarray, low: float, high: float, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """The middles of logarithmic bins, and the share of all values in each. A value on an edge opens a bin."""
    if not low < high:
        raise ConfigError(f"A histogram from {low:g} to {high:g} ms is empty.")
    edges = _log_edges(low, high, bins)
    counts = np.bincount(np.searchsorted(edges, np.round(values, 9), side="right"), minlength=bins + 2)[1:-1]
    return np.sqrt(edges[1:] * edges[:-1]), ratio(counts, values.size)


@analysis
def isi_distribution(
    recording: Recording,
    *,
    min_ms: PositiveFloat = 1.0,
    max_ms: PositiveFloat = 10_000.0,
    bins: Annotated[int, Ge(1), Le(100_000)] = 40,
) -> Variables:
    """The share of a population's intervals in logarithmic bins. Those outside count towards the total."""
    lumped = [interspike_intervals(group, recording.dt_ms)[1] for group in recording.populations.values()]
    histograms = [log_histogram(intervals, min_ms, max_ms, bins) for intervals in lumped]
    middles, _ = histograms[0]
    return {
        "isi_ms": ("isi_ms", middles, "ms", "interspike interval"),
        "isi_share": ("population isi_ms", [shares for _, shares in histograms], "1", "share of intervals"),
        "isi_count": ("population", [intervals.size for intervals in lumped], "1", "interspike intervals"),
    }


@analysis
def local_variation(recording: Recording, *, min_spikes: Annotated[int, Ge(3)] = 3) -> Variables:
    """LV = 3 × the mean of ((a − b) / (a + b))² over successive intervals a, b (Shinomoto et al. 2003).

    It is 1 for Poisson firing and 0 for regular firing, even when the rate drifts.
    """
    values = []
    for group in recording.populations.values():
        neurons, steps = interspike_intervals(group, 1.0)
        same = neurons[1:] == neurons[:-1]
        terms = 3 * ratio(np.diff(steps)[same], (steps[1:] + steps[:-1])[same]) ** 2
        count = np.bincount(neurons[1:][same], minlength=group.size)
        values.append(
            ratio(np.bincount(neurons[1:][same], terms, group.size), count * (count >= min_spikes - 2))
        )
    return neuron_mean("lv", values, "1", "local variation")


def count_moments(group: Group, n_steps: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Each neuron's mean and variance (dividing by n − 1) of its counts in whole bins."""
    n_bins = n_steps // width
    neurons, bins, counts = occupied_bins(group, width)
    counts = counts * (bins < n_bins).astype(float)
    sums, squares = (np.bincount(neurons, weights, group.size) for weights in (counts, counts**2))
    return ratio(sums, n_bins), ratio(n_bins * squares - sums**2, n_bins * (n_bins - 1))


@analysis
def fano_factor(recording: Recording, *, window_ms: PositiveFloat = 100.0) -> Variables:
    """Variance / mean of a neuron's spike counts in successive whole windows, of which there must be two."""
    width = bin_steps(recording, window_ms)
    moments = [count_moments(group, recording.n_steps, width) for group in recording.populations.values()]
    return neuron_mean("fano", (ratio(var, average) for average, var in moments), "1", "Fano factor")
