"""What was sampled inside neurons."""

from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from spikenet_core.analysis.common import Variables, analysis, choose, mean, ratio
from spikenet_core.errors import ConfigError
from spikenet_core.network.limits import require_memory
from spikenet_core.recording import Recording


@analysis
def ei_balance(
    recording: Recording,
    *,
    population: str | None = None,
    max_lag_ms: Annotated[float, Ge(0), Le(100_000)] = 50.0,
) -> Variables:
    """Inhibitory against excitatory current. I is I_GABA, and E is I_AMPA + I_NMDA + I_ext.

    `ie_ratio` is mean I over mean E, so it is negative, and −1 at exact balance. It comes from the
    traces, or else from the population's statistics, which cover the transient too. With evenly
    sampled traces there is also the correlation of E(t) with I(t + lag).
    """
    group = choose(recording, population)
    variables: Variables = {}
    if "I_GABA" in group and "I_AMPA" in group and (steps := group["sample_step"]).size:
        I = group["I_GABA"]
        E = sum(group[name] for name in ("I_AMPA", "I_NMDA", "I_ext") if name in group)
        ratios = ratio(I.mean(axis=0), np.mean(E, axis=0))
        if (gaps := np.unique(np.diff(steps))).size == 1:
            period = gaps[0] * recording.dt_ms
            reach = int(max_lag_ms / period + 1e-9)
            curve = _cross_correlation(np.asarray(E), I, reach)
            lags_ms = np.round(np.arange(-reach, reach + 1) * period, 9)
            variables = {
                "ei_lag_ms": ("ei_lag_ms", lags_ms, "ms", "lag of I behind E"),
                "ei_cross_correlation": ("ei_lag_ms", curve, "1", "mean correlation of E and later I"),
                "ei_correlation": ("", curve[reach], "1", "mean correlation of E and I"),
            }
    elif "IE_ratio" in group or "I_GABA" in group:
        ratios = group.get("IE_ratio", np.empty(0))
    else:
        raise ConfigError(
            "ei_balance needs record_statistics(), or traces of I_AMPA, I_GABA and I_ext, in the model."
        )
    return {
        "ie_ratio": ("", mean(ratios), "1", "mean ratio of inhibitory to excitatory current"),
        "ie_ratio_count": ("", np.isfinite(ratios).sum(), "1", "neurons with an I/E ratio"),
        **variables,
    }


def _cross_correlation(E: np.ndarray, I: np.ndarray, reach: int) -> np.ndarray:
    from scipy.signal import fftconvolve

    varies = (np.ptp(E, axis=0) > 0) & (np.ptp(I, axis=0) > 0)
    if not varies.any():
        return np.full(2 * reach + 1, np.nan)
    E, I = ((x[:, varies] - x[:, varies].mean(axis=0)) / x[:, varies].std(axis=0) for x in (E, I))
    return fftconvolve(np.pad(I, [(reach, reach), (0, 0)]), E[::-1], "valid", axes=0).mean(axis=1) / len(E)


@analysis
def traces(recording: Recording, *, population: str | None = None, spikes: bool = True) -> Variables:
    """One population's sampled variables as they are, to have them in the sweep's dataset.

    With `spikes`, also each sampled neuron's spike count from one sample until the next.
    """
    group = choose(recording, population)
    if "sample_step" not in group:
        raise ConfigError("No traces were recorded. Call record_traces() on the population in the model.")
    steps, neurons = group["sample_step"], group["sampled_neuron"]
    names = [name for name in group if group.variable(name).dims == ("sample", "sampled_neuron")]
    require_memory(16 * len(names) * steps.size * neurons.size, "The traces")
    variables: Variables = {
        name: ("cell time_ms", group[name].T, *group.variable(name)[1:]) for name in names
    }
    if spikes:
        distinct, row = np.unique(neurons, return_inverse=True)
        column = np.searchsorted(steps, group["spike_step"], side="right") - 1
        wanted = np.isin(group["spike_neuron"], distinct) & (column >= 0)
        counts = np.zeros((distinct.size, steps.size), np.int32)
        np.add.at(counts, (np.searchsorted(distinct, group["spike_neuron"][wanted]), column[wanted]), 1)
        variables["spikes"] = ("cell time_ms", counts[row], "1", "spikes from this sample until the next")
    return {
        "cell": ("cell", neurons, "1", "sampled neuron"),
        "time_ms": ("time_ms", recording.times_ms(steps), "ms", "time"),
        **variables,
    }
