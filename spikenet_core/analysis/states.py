"""Activity that comes in episodes: avalanches, up and down states, and modules that take turns."""

from typing import Annotated

import numpy as np
from annotated_types import Gt, Le

from spikenet_core.analysis.common import (
    NonNegativeFloat,
    Populations,
    PositiveFloat,
    PositiveInt,
    Variables,
    analysis,
    bin_steps,
    binned,
    choose,
    in_rate_bins,
    lasting,
    mean,
    network_counts,
    network_of,
    ratio,
    smooth,
    whole_runs,
)
from spikenet_core.errors import ConfigError
from spikenet_core.network import module_of
from spikenet_core.recording import Recording


@analysis
def avalanches(
    recording: Recording, *, gap_ms: PositiveFloat | None = None, populations: Populations = None
) -> Variables:
    """Stretches of steps with spikes, joined across silences shorter than `gap_ms`.

    The spikes are those of `populations`, by default all but Poisson and replayed ones.
    By default the gap is the mean time between spikes, rounded up to whole steps. Stretches that
    touch either end are dropped. The exponent is minus the slope of log frequency against log
    size, over the sizes from 10 to 80 that occur; it needs three of them.
    """
    recording = in_rate_bins(network_of(recording, populations))
    counts = network_counts(recording, 1)
    gap = bin_steps(recording, gap_ms) if gap_ms else -(-counts.size // max(counts.sum(), 1))
    _, first, length = whole_runs(counts > 0)
    opens = np.flatnonzero(first - np.concatenate([[-gap], first + length])[:-1] >= gap)
    first, stop = first[opens], (first + length)[np.roll(opens, -1) - 1]
    running = np.concatenate([[0], np.cumsum(counts)])
    sizes = running[stop] - running[first]
    seen, frequency = np.unique(sizes[(sizes >= 10) & (sizes <= 80)], return_counts=True)
    exponent = -np.polyfit(np.log(seen), np.log(frequency), 1)[0] if seen.size > 2 else np.nan
    used_gap_ms = gap * recording.dt_ms if gap_ms or counts.any() else np.nan
    durations = (stop - first) * recording.dt_ms
    return {
        "avalanche_count": ("", sizes.size, "1", "avalanches"),
        "avalanche_size_mean": ("", mean(sizes), "1", "mean spikes in an avalanche"),
        "avalanche_exponent": ("", exponent, "1", "exponent of the avalanche sizes"),
        "avalanche_gap_ms": ("", used_gap_ms, "ms", "silence that separates avalanches"),
        "avalanche_onset_ms": ("avalanche", recording.times_ms(first), "ms", "start of the avalanche"),
        "avalanche_duration_ms": ("avalanche", durations, "ms", "duration of the avalanche"),
        "avalanche_size": ("avalanche", sizes, "1", "spikes in the avalanche"),
    }


@analysis
def up_down_states(
    recording: Recording,
    *,
    population: str | None = None,
    threshold_hz: PositiveFloat | None = None,
    sigma_ms: PositiveFloat = 50.0,
) -> Variables:
    """Up states, and the down states between them. States that either end cuts are dropped.

    With `threshold_hz`, up means that the rate smoothed by `sigma_ms` is above it. Without, an up
    state starts with 15 spikes in 60 ms after at most one in 30 ms, ends before the next such
    silence, and must have 100 ms and 50 spikes.
    """
    group = choose(recording, population)
    width = bin_steps(recording, 1.0)
    counts = binned(group, recording.n_steps, width)
    bin_ms = width * recording.dt_ms
    if threshold_hz is None:
        first, length = _between_silences(counts, bin_ms)
    else:
        rate = smooth(counts, sigma_ms / bin_ms) * 1000 / bin_ms / group.size
        # The smoothed rate sags at the ends, which would make a state that they cut look whole.
        _, first, length = whole_runs(rate / smooth(np.ones(counts.size), sigma_ms / bin_ms) > threshold_hz)
    down = (first[1:] - (first + length)[:-1]) * bin_ms
    return {
        "up_count": ("", first.size, "1", "up states"),
        "up_mean_ms": ("", mean(length * bin_ms), "ms", "mean duration of up states"),
        "down_mean_ms": ("", mean(down), "ms", "mean duration of down states"),
        "up_onset_ms": ("up_state", recording.times_ms(first * width), "ms", "start of the up state"),
        "up_duration_ms": ("up_state", length * bin_ms, "ms", "duration of the up state"),
        "down_duration_ms": ("down_state", down, "ms", "duration of the down state"),
    }


def _between_silences(counts: np.ndarray, bin_ms: float) -> tuple[np.ndarray, np.ndarray]:
    quiet, busy, least = (max(1, round(ms / bin_ms)) for ms in (30, 60, 100))
    running = np.concatenate([[0], np.cumsum(counts)])
    bins = np.arange(quiet, counts.size - busy + 1)
    candidates = bins[
        (running[bins] - running[bins - quiet] <= 1) & (running[bins + busy] - running[bins] >= 15)
    ]
    onsets = candidates[np.diff(candidates, append=-1) != 1]
    bins = np.flatnonzero(counts[:-quiet])
    offsets = bins[running[bins + 1 + quiet] - running[bins + 1] <= 1]
    first: list[int] = []
    stop: list[int] = []
    for onset, k in zip(onsets, np.searchsorted(offsets, onsets, side="right"), strict=True):
        if k < offsets.size and (not stop or onset >= stop[-1]):
            end = offsets[k] + 1
            if end - onset >= least and running[end] - running[onset] >= 50:
                first.append(onset)
                stop.append(end)
    return np.array(first, int), np.array(stop, int) - np.array(first, int)


@analysis
def modules(
    recording: Recording,
    *,
    n_modules: PositiveInt | None = None,
    population: str | None = None,
    sigma_ms: PositiveFloat = 50.0,
    threshold_hz: NonNegativeFloat = 5.0,
    dominance: Annotated[float, Gt(0), Le(1)] = 0.8,
    min_ms: NonNegativeFloat = 200.0,
    every_ms: PositiveFloat = 10.0,
) -> Variables:
    """The rates of consecutive blocks of neurons, and how the lead passes between them (Gu and Gong 2016).

    `n_modules` defaults to the parameter `n_modules` or `Mnum`. A module leads while its smoothed
    rate is at least `threshold_hz` and `dominance` times the norm of all modules' rates, for at
    least `min_ms`. The entropy is that of pairs of successive leaders. A switch's level is 1 for a
    return, 2 for a sibling, and so on up a binary hierarchy.
    """
    group = choose(recording, population)
    width = bin_steps(recording, 1.0)
    count = n_modules or recording.parameters.get("n_modules") or recording.parameters.get("Mnum")
    if not isinstance(count, int) or not 1 <= count <= group.size:
        raise ConfigError(f"modules: set n_modules to a whole number from 1 to {group.size}.")
    n_bins = recording.n_steps // width
    bin_ms = width * recording.dt_ms
    cells = module_of(group["spike_neuron"], group.size, count) * (n_bins + 1) + group["spike_step"] // width
    counts = np.bincount(cells, minlength=count * (n_bins + 1)).reshape(count, -1)[:, :n_bins]
    sizes = np.bincount(module_of(np.arange(group.size), group.size, count))
    rate = smooth(counts, sigma_ms / bin_ms) * 1000 / bin_ms / sizes[:, None]
    top = rate.max(axis=0)
    cover = smooth(np.ones(n_bins), sigma_ms / bin_ms)
    leads = (top > 0) & (top >= threshold_hz * cover) & (top >= dominance * np.linalg.norm(rate, axis=0))
    labels, first, length = whole_runs(lasting((rate.argmax(axis=0) + 1) * leads, round(min_ms / bin_ms)))
    leader = labels - 1
    span_s = (first[-1] + length[-1] - first[0]) * bin_ms / 1000 if first.size else 0
    shares = np.unique(leader[:-1] * count + leader[1:], return_counts=True)[1] / max(leader.size - 1, 1)
    entropy = abs(float(shares @ np.log2(shares)))
    every = max(1, round(every_ms / bin_ms))
    levels = np.array([1 + int(change).bit_length() for change in leader[:-1] ^ leader[1:]], int)
    times = recording.times_ms(np.arange(0, n_bins, every) * width)
    order = ratio(1000 * entropy * levels.size, recording.duration_ms)
    return {
        "module": ("module", np.arange(count), "1", "module"),
        "module_time_ms": ("module_time_ms", times, "ms", "time"),
        "module_rate_hz": ("module module_time_ms", rate[:, ::every], "Hz", "smoothed rate of the module"),
        "lead_count": ("", leader.size, "1", "periods in which one module leads"),
        "switch_frequency_hz": ("", ratio(leader.size, span_s), "Hz", "leading periods per second"),
        "switch_scope": ("", np.unique(leader).size, "1", "modules that lead at some time"),
        "switch_entropy_bits": ("", entropy, "bit", "entropy of pairs of successive leaders"),
        "switch_order": ("", order, "bit/s", "entropy times switches per second"),
        "lead_module": ("lead", leader, "1", "leading module"),
        "lead_onset_ms": ("lead", recording.times_ms(first * width), "ms", "start of the lead"),
        "lead_duration_ms": ("lead", length * bin_ms, "ms", "duration of the lead"),
        "switch_level": ("switch", levels, "1", "level of the switch in the hierarchy"),
    }
