"""Rhythms in the population rate and in the local field potential."""

from typing import Literal

import numpy as np

from spikenet_core.analysis.common import (
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    Variables,
    analysis,
    bin_steps,
    choose,
    in_rate_bins,
    lasting,
    mean,
    ratio,
    smooth,
    whole_runs,
)
from spikenet_core.errors import ConfigError
from spikenet_core.network.limits import require_memory
from spikenet_core.recording import Group, Recording

_NO_LFP = "No LFP was recorded. Call record_lfp() on the population in the model."


def _lfp(group: Group, electrode: int) -> np.ndarray:
    if "lfp" not in group:
        raise ConfigError(_NO_LFP)
    if electrode >= group.stored["lfp"].shape[1]:
        raise ConfigError(
            f"electrode = {electrode}, but there are only {group.stored['lfp'].shape[1]}, counted from 0."
        )
    return group["lfp"][:, electrode]


@analysis
def spectrum(
    recording: Recording,
    *,
    signal: Literal["rate", "lfp"] = "rate",
    segment_ms: PositiveFloat = 500.0,
    min_hz: NonNegativeFloat = 1.0,
    max_hz: PositiveFloat = 500.0,
    electrode: NonNegativeInt = 0,
) -> Variables:
    """Welch's power spectral density, with Hann windows of `segment_ms`, and its peak from `min_hz` up.

    The frequencies do not depend on the run's length. A signal that is constant has no peak.
    """
    from scipy.signal import welch

    if signal == "rate":
        recording = in_rate_bins(recording)
    length = max(2, bin_steps(recording, segment_ms))
    fs = 1000 / recording.dt_ms
    require_memory(64 * length, f"A segment of {segment_ms:g} ms")
    frequencies = np.round(np.arange(length // 2 + 1) * fs / length, 9)
    frequencies = frequencies[frequencies <= max_hz]
    if signal == "lfp" and not any("lfp" in group for group in recording.populations.values()):
        raise ConfigError(_NO_LFP)
    power = np.full((len(recording.populations), frequencies.size), np.nan)
    for row, group in zip(power, recording.populations.values(), strict=True):
        if recording.n_steps > 1 and (signal == "rate" or "lfp" in group):
            values = (
                group.spike_counts(recording.n_steps) * fs / group.size
                if signal == "rate"
                else _lfp(group, electrode)
            )
            _, density = welch(values - values[0], fs, nperseg=min(length, values.size), nfft=length)
            row[:] = density[: row.size]
    band = np.where(frequencies >= min_hz, np.nan_to_num(power), 0)
    has_peak = band.max(axis=1) > 0
    peak_hz = np.where(has_peak, frequencies[band.argmax(axis=1)], np.nan)
    peak_power = np.where(has_peak, band.max(axis=1), np.nan)
    units = "Hz^2/Hz" if signal == "rate" else "nA^2/Hz"
    return {
        "frequency_hz": ("frequency_hz", frequencies, "Hz", "frequency"),
        "power": ("population frequency_hz", power, units, f"power spectral density of the {signal}"),
        "peak_frequency_hz": ("population", peak_hz, "Hz", "frequency of the spectral peak"),
        "peak_power": ("population", peak_power, units, "power at the spectral peak"),
    }


@analysis
def ripples(
    recording: Recording,
    *,
    population: str | None = None,
    electrode: NonNegativeInt = 0,
    low_hz: PositiveFloat = 150.0,
    high_hz: PositiveFloat = 250.0,
    sigma_ms: PositiveFloat = 5.0,
    edge_std: PositiveFloat = 1.5,
    peak_std: PositiveFloat = 6.0,
    min_ms: NonNegativeFloat = 15.0,
) -> Variables:
    """Stretches of at least `min_ms` in which the LFP's envelope in the ripple band stands out.

    The band-pass (Butterworth, order 2) runs both ways, so events are not delayed. The envelope is
    smoothed by `sigma_ms`. An event stays `edge_std` standard deviations above the baseline and
    reaches `peak_std`; the baseline is estimated again outside events until it settles.
    """
    from scipy.signal import butter, hilbert, sosfiltfilt

    group = choose(recording, population)
    dt = recording.dt_ms
    if not low_hz < high_hz < 500 / dt:
        raise ConfigError(f"The ripple band must have low_hz < high_hz < {500 / dt:g}.")
    field = _lfp(group, electrode)
    envelope = np.zeros(0)
    if field.size > 1:
        band = butter(2, (low_hz, high_hz), "bandpass", fs=1000 / dt, output="sos")
        filtered = sosfiltfilt(band, field - field[0], padlen=min(field.size - 1, bin_steps(recording, 50)))
        envelope = smooth(np.abs(hilbert(filtered)), sigma_ms / dt)
    first, length = _events(envelope, edge_std, peak_std, bin_steps(recording, min_ms))
    steps, neurons = group["spike_step"], group["spike_neuron"]
    shares = [
        np.unique(neurons[slice(*np.searchsorted(steps, (a, a + n)))]).size / group.size
        for a, n in zip(first, length, strict=True)
    ]
    return {
        "ripple_count": ("", first.size, "1", "ripples"),
        "ripple_rate_hz": ("", ratio(1000 * first.size, recording.duration_ms), "Hz", "rate of ripples"),
        "ripple_duration_mean_ms": ("", mean(length * dt), "ms", "mean duration of ripples"),
        "ripple_onset_ms": ("ripple", recording.times_ms(first), "ms", "start of the ripple"),
        "ripple_duration_ms": ("ripple", length * dt, "ms", "duration of the ripple"),
        "ripple_participation": ("ripple", shares, "1", "share of neurons that fire in the ripple"),
    }


def _events(
    envelope: np.ndarray, edge_std: float, peak_std: float, least: int
) -> tuple[np.ndarray, np.ndarray]:
    if not envelope.any():
        return np.empty(0, int), np.empty(0, int)
    # The first baseline is robust, since large events would raise a mean and a standard deviation above themselves.
    level = np.median(envelope)
    spread = 1.4826 * np.median(np.abs(envelope - level))
    for _ in range(100):
        _, first, length = whole_runs(lasting(envelope > level + edge_std * spread, least))
        peaks = np.array([envelope[a : a + n].max() for a, n in zip(first, length, strict=True)])
        is_tall = peaks >= level + peak_std * spread
        first, length = first[is_tall], length[is_tall]
        begun = np.bincount(first, minlength=envelope.size)
        ended = np.bincount(first + length, minlength=envelope.size)
        outside = np.cumsum(begun - ended) == 0
        before = (level, spread)
        level, spread = (envelope[outside].mean(), envelope[outside].std())
        if np.allclose((level, spread), before, rtol=0.05, atol=0):
            break
    return first, length
