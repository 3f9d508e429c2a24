"""How neurons fire together."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le

from spikenet_core.analysis.common import (
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    Trains,
    Variables,
    analysis,
    bin_steps,
    binned,
    choose,
    mean,
    ratio,
    smooth,
)
from spikenet_core.analysis.intervals import count_moments
from spikenet_core.errors import ConfigError
from spikenet_core.network.seeds import generator
from spikenet_core.recording import Recording

Neuron = tuple[str, int]


def pair_correlations(
    recording: Recording,
    pairs: Sequence[tuple[Neuron, Neuron]],
    *,
    window_ms: float = 40.0,
    bin_ms: float = 1.0,
) -> np.ndarray:
    """Pearson's coefficient of each pair of (population, neuron); NaN if either is silent.

    Each train is made binary in bins of `bin_ms`, and smoothed with a square of `window_ms`.
    """
    width = bin_steps(recording, bin_ms)
    n_bins = -(-recording.n_steps // width)
    length = max(1, round(window_ms / (width * recording.dt_ms)))
    partners: dict[Neuron, list[tuple[int, Neuron]]] = {}
    for k, (a, b) in enumerate(pairs):
        partners.setdefault(a, []).append((k, b))
        partners.setdefault(b, [])
    trains = {name: Trains(choose(recording, name), width) for name in {name for name, _ in partners}}
    boxes = {}
    for name, neuron in partners:
        if not 0 <= neuron < len(trains[name]):
            raise ConfigError(f"Population {name!r} has no neuron {neuron}.")
        starts = trains[name][neuron].astype(np.int64) - length // 2
        boxes[name, neuron] = np.maximum(starts, 0), np.minimum(starts + length, n_bins)
    products = np.zeros(len(pairs))
    moments = {}
    for a, others in partners.items():
        starts, stops = boxes[a]
        train = np.cumsum(
            np.bincount(starts, minlength=n_bins + 1) - np.bincount(stops, minlength=n_bins + 1)
        )
        running = np.concatenate([[0], np.cumsum(train)])
        moments[a] = float(running[-1]), float(n_bins) * float(train @ train) - float(running[-1]) ** 2
        for k, b in others:
            starts, stops = boxes[b]
            products[k] = (running[stops] - running[starts]).sum()
    (sum_a, spread_a), (sum_b, spread_b) = (
        np.reshape([moments[p[k]] for p in pairs], (-1, 2)).T for k in (0, 1)
    )
    return ratio(n_bins * products - sum_a * sum_b, np.sqrt(spread_a * spread_b))


@analysis
def correlation(
    recording: Recording,
    *,
    pairs: Annotated[int, Ge(1), Le(10_000_000)] = 1000,
    window_ms: PositiveFloat = 40.0,
    bin_ms: PositiveFloat = 1.0,
    seed: NonNegativeInt = 0,
) -> Variables:
    """`pair_correlations` of up to `pairs` different random pairs within each population."""
    chosen, owner = [], []
    for p, (name, group) in enumerate(recording.populations.items()):
        total = group.size * (group.size - 1) // 2
        numbers = generator(seed, "pairs", name).choice(total, min(pairs, total), replace=False)
        a = ((1 + np.sqrt(1 + 8 * numbers)) / 2).astype(np.int64)
        chosen += [
            ((name, i), (name, j))
            for i, j in zip(a.tolist(), (numbers - a * (a - 1) // 2).tolist(), strict=True)
        ]
        owner += [p] * numbers.size
    values = pair_correlations(recording, chosen, window_ms=window_ms, bin_ms=bin_ms)
    each = [values[np.equal(owner, p)] for p in range(len(recording.populations))]
    counts = [np.isfinite(v).sum() for v in each]
    return {
        "correlation": ("population", [mean(v) for v in each], "1", "mean pairwise correlation"),
        "correlation_count": ("population", counts, "1", "pairs with a correlation"),
        "pair_correlation": ("pair", values, "1", "correlation of the pair"),
        "pair_population": ("pair", np.array(owner, int), "1", "number of the pair's population"),
        "pair_first": ("pair", np.array([i for (_, i), _ in chosen], int), "1", "first neuron"),
        "pair_second": ("pair", np.array([j for _, (_, j) in chosen], int), "1", "second neuron"),
    }


@analysis
def synchrony(recording: Recording, *, bin_ms: PositiveFloat = 5.0) -> Variables:
    """Golomb's χ: the root of the variance of the mean count per bin, over the mean variance of single neurons'.

    It is 1 when all neurons fire together, and about 1 / √N when they are independent.
    """
    width = bin_steps(recording, bin_ms)
    values = []
    counts = []
    for group in recording.populations.values():
        _, variances = count_moments(group, recording.n_steps, width)
        together = binned(group, recording.n_steps, width) / group.size
        values.append(np.sqrt(ratio(together.var(ddof=1) if together.size > 1 else np.nan, variances.mean())))
        counts.append((variances > 0).sum())
    return {
        "synchrony": ("population", values, "1", "synchrony index"),
        "synchrony_count": ("population", counts, "1", "neurons whose counts vary"),
    }


@analysis
def spike_triggered_rate(
    recording: Recording,
    *,
    population: str | None = None,
    neurons: PositiveInt | list[NonNegativeInt] = 100,
    sigma_ms: PositiveFloat = 12.0,
    max_lag_ms: Annotated[float, Gt(0), Le(100_000)] = 500.0,
    shuffle: bool = False,
    seed: NonNegativeInt = 0,
) -> Variables:
    """The summed rate of the other sampled neurons around each neuron's spikes, less its mean (Okun et al. 2015).

    `neurons` is how many to draw, or their indices. At a positive lag the population leads.
    Coupling is the value at lag 0, and NaN for a silent neuron. With `shuffle` it is also given
    relative to its median in a raster shuffled so that each neuron and each bin keeps its count.
    """
    group = choose(recording, population)
    rng = generator(seed, "coupling")
    width = bin_steps(recording, 1.0)
    sample = (
        np.sort(rng.permutation(group.size)[:neurons]) if isinstance(neurons, int) else np.array(neurons, int)
    )
    if not sample.size or sample.max() >= group.size:
        raise ConfigError(f"neurons must list indices below {group.size}.")
    bin_ms = width * recording.dt_ms
    n_bins = -(-recording.n_steps // width)
    all_trains = Trains(group, width)
    trains = [all_trains[i] for i in sample]
    reach = round(max_lag_ms / bin_ms)
    curves = _triggered(trains, n_bins, bin_ms, sigma_ms, reach)
    coupling = curves[:, reach]
    active = np.isfinite(curves[:, reach])
    average = curves[active].mean(axis=0) if active.any() else curves[0]
    variables: Variables = {
        "lag_ms": ("lag_ms", np.round(np.arange(-reach, reach + 1) * bin_ms, 9), "ms", "lag"),
        "coupled_neuron": ("coupled_neuron", sample, "1", "sampled neuron"),
        "stpr_hz": ("lag_ms", average, "Hz", "mean spike-triggered population rate"),
        "coupling_hz": ("", mean(coupling), "Hz", "mean population coupling"),
        "coupling_count": ("", active.sum(), "1", "sampled neurons that fired"),
        "neuron_stpr_hz": ("coupled_neuron lag_ms", curves, "Hz", "spike-triggered population rate"),
        "neuron_coupling_hz": ("coupled_neuron", coupling, "Hz", "population coupling"),
    }
    if shuffle:
        chance = _triggered(shuffle_raster(trains, rng), n_bins, bin_ms, sigma_ms, 0)[active, 0]
        relative = ratio(coupling, np.median(chance) if chance.size else 0)
        variables["neuron_coupling_relative"] = (
            "coupled_neuron",
            relative,
            "1",
            "coupling over its median after shuffling",
        )
    return variables


def _triggered(
    trains: list[np.ndarray], n_bins: int, bin_ms: float, sigma_ms: float, reach: int
) -> np.ndarray:
    from scipy.signal import fftconvolve

    def rate(bins: np.ndarray) -> np.ndarray:
        return smooth(np.bincount(bins, minlength=n_bins), sigma_ms / bin_ms) * 1000 / bin_ms

    everyone = rate(np.concatenate(trains))
    curves = np.full((len(trains), 2 * reach + 1), np.nan)
    for curve, train in zip(curves, trains, strict=True):
        if train.size:
            own = rate(train)
            others = everyone - own - (everyone - own).mean()
            curve[:] = fftconvolve(np.pad(own, reach), others[::-1], "valid") * bin_ms / (1000 * train.size)
    return curves


def shuffle_raster(trains: list[np.ndarray], rng: np.random.Generator) -> list[np.ndarray]:
    """Again and again, two neurons swap half of the bins in which only one of them fires."""
    trains, n = list(trains), len(trains)
    for _ in range(30 * n * (n - 1) // 2):
        pair = rng.choice(n, 2, replace=False)
        only = [
            rng.permutation(np.setdiff1d(trains[i], trains[j], assume_unique=True))
            for i, j in (pair, pair[::-1])
        ]
        both = np.intersect1d(trains[pair[0]], trains[pair[1]], assume_unique=True)
        swap = -(-min(map(len, only)) // 2)
        for i, kept, given in zip(pair, only, only[::-1], strict=True):
            trains[i] = np.concatenate([both, kept[swap:], given[:swap]])
    return trains
