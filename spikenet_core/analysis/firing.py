"""How fast neurons fire."""

import numpy as np

from spikenet_core.analysis.common import (
    PositiveFloat,
    Variables,
    analysis,
    bin_steps,
    in_rate_bins,
    network_of,
    ratio,
    smooth,
)
from spikenet_core.recording import Recording


@analysis
def rates(recording: Recording) -> Variables:
    """Spikes per second of the time that was simulated and kept. A silent neuron has a rate of 0."""
    seconds = recording.duration_ms / 1000
    counts = [
        np.bincount(group["spike_neuron"], minlength=group.size) for group in recording.populations.values()
    ]
    totals, sizes = [c.sum() for c in counts], [c.size for c in counts]
    network = network_of(recording)
    network_rate = ratio(network.n_spikes / network.n_neurons, seconds)
    return {
        "rate_hz": ("population", ratio(ratio(totals, sizes), seconds), "Hz", "mean firing rate"),
        "network_rate_hz": ("", network_rate, "Hz", "mean rate of all neurons but inputs"),
        "spike_count": ("population", totals, "1", "spikes"),
        "active_count": ("population", [np.count_nonzero(c) for c in counts], "1", "neurons that fired"),
        "neuron_rate_hz": ("neuron", ratio(np.concatenate(counts), seconds), "Hz", "firing rate"),
    }


@analysis
def smoothed_rate(
    recording: Recording, *, sigma_ms: PositiveFloat = 50.0, every_ms: PositiveFloat = 10.0
) -> Variables:
    """Each population's rate under a Gaussian of `sigma_ms`, given every `every_ms`.

    There is no correction at the ends, where the rate sags to half.
    """
    recording = in_rate_bins(recording)
    every = bin_steps(recording, every_ms)
    dt = recording.dt_ms
    curves = [
        smooth(group.spike_counts(recording.n_steps), sigma_ms / dt)[::every] * 1000 / dt / group.size
        for group in recording.populations.values()
    ]
    times = recording.times_ms(np.arange(0, recording.n_steps, every))
    return {
        "rate_time_ms": ("rate_time_ms", times, "ms", "time"),
        "smoothed_rate_hz": ("population rate_time_ms", curves, "Hz", "smoothed firing rate"),
    }
