"""Signs that a network is near a transition."""

import numpy as np

from spikenet_core.analysis.common import (
    Populations,
    PositiveFloat,
    Variables,
    analysis,
    bin_steps,
    mean,
    network_counts,
    network_of,
    occupied_bins,
    ratio,
)
from spikenet_core.recording import Recording


@analysis
def susceptibility(recording: Recording, *, bin_ms: PositiveFloat = 1.0) -> Variables:
    """N var(ρ) / mean(ρ), where ρ is the share of a population's N neurons that fire in a bin.

    The variance divides by the number of bins. Independent neurons give 1 − mean(ρ), and silent ones NaN.
    """
    width = bin_steps(recording, bin_ms)
    values = []
    n_bins = recording.n_steps // width
    for group in recording.populations.values():
        firing = np.bincount(occupied_bins(group, width)[1], minlength=n_bins)[:n_bins]
        values.append(float(ratio(firing.var(), firing.mean())) if n_bins else np.nan)
    return {"susceptibility": ("population", values, "1", "susceptibility")}


@analysis
def branching(
    recording: Recording, *, bin_ms: PositiveFloat = 1.0, populations: Populations = None
) -> Variables:
    """The mean of n(t + 1) / n(t) over the bins with spikes, where n counts the network's spikes in a bin.

    It is a branching process's mean number of descendants, if a bin is a generation. In sustained activity it is
    near 1 or above, whatever the coupling.
    """
    counts = network_counts(network_of(recording, populations), bin_steps(recording, bin_ms))
    return {
        "branching_parameter": ("", mean(ratio(counts[1:], counts[:-1])), "1", "branching parameter"),
        "branching_count": ("", np.count_nonzero(counts[:-1]), "1", "bins with spikes"),
    }
