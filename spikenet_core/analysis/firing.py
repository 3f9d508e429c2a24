"""How fast neurons fire."""

import numpy as np
from pydantic import PositiveFloat

from spikenet_core.analysis.common import (
    Result,
    analysis,
    bin_steps,
    described,
    in_rate_bins,
    network_of,
    ratio,
    result,
    smooth,
)
from spikenet_core.recording import Recording


@analysis
def rates(recording: Recording) -> Result:
    """Spikes per second of the time that was simulated and kept. A silent neuron has a rate of 0."""
    seconds = recording.duration_ms / 1000
    counts = [
        np.bincount(group["spike_neuron"], minlength=group.size) for group in recording.populations.values()
    ]
    network = network_of(recording)
    return result(
        recording,
        rate_hz=described("population", ratio([c.mean() for c in counts], seconds), "Hz", "mean firing rate"),
        network_rate_hz=described(
            "",
            ratio(network.n_spikes / network.n_neurons, seconds),
            "Hz",
            "mean rate of all neurons but inputs",
        ),
        spike_count=described("population", [c.sum() for c in counts], "1", "spikes"),
        active_count=described(
            "population", [np.count_nonzero(c) for c in counts], "1", "neurons that fired"
        ),
        neuron_rate_hz=described("neuron", ratio(np.concatenate(counts), seconds), "Hz", "firing rate"),
    )


@analysis
def smoothed_rate(
    recording: Recording, *, sigma_ms: PositiveFloat = 50.0, every_ms: PositiveFloat = 10.0
) -> Result:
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
    return result(
        recording,
        rate_time_ms=described("rate_time_ms", times, "ms", "time"),
        smoothed_rate_hz=described("population rate_time_ms", curves, "Hz", "smoothed firing rate"),
    )
