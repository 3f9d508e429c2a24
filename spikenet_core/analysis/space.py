"""Where neurons fire."""

import math

import numpy as np

from spikenet_core.analysis.common import (
    NonNegativeFloat,
    PositiveFloat,
    Variables,
    analysis,
    bin_steps,
    choose,
    mean,
)
from spikenet_core.errors import ConfigError
from spikenet_core.network import distances, grid_positions
from spikenet_core.recording import Recording


@analysis
def firing_centre(
    recording: Recording,
    *,
    population: str | None = None,
    window_ms: PositiveFloat = 20.0,
    every_ms: PositiveFloat = 10.0,
    min_rate_hz: NonNegativeFloat = 0.5,
    max_radius: PositiveFloat | None = None,
) -> Variables:
    """The centre of a bump of activity on a square grid that wraps around, window by window.

    Neuron i is at (i mod side, i // side). Spikes are unwrapped about their circular mean; the
    centre is their mean, and the radius √(var x + var y). A window counts if it has three spikes,
    a rate of `min_rate_hz`, and a radius below `max_radius`, by default (side − 1) / 4.
    """
    group = choose(recording, population)
    if (side := math.isqrt(group.size)) ** 2 != group.size:
        raise ConfigError(f"firing_centre needs a square grid, and {group.size} neurons do not make one.")
    width = bin_steps(recording, window_ms)
    steps = group["spike_step"]
    places = grid_positions(side)
    neurons = group["spike_neuron"]
    phases = np.exp(2j * np.pi * places / side)
    starts = np.arange(0, recording.n_steps - width + 1, bin_steps(recording, every_ms))
    centres = np.full((starts.size, 2), np.nan)
    radii = np.full(starts.size, np.nan)
    least = max(3, min_rate_hz * group.size * width * recording.dt_ms / 1000)
    for k, (a, b) in enumerate(zip(*np.searchsorted(steps, [starts, starts + width]), strict=True)):
        if b - a >= least:
            origin = np.angle(phases[neurons[a:b]].sum(axis=0)) * side / (2 * np.pi)
            offsets = (places[neurons[a:b]] - origin + side / 2) % side - side / 2
            centres[k] = (origin + offsets.mean(axis=0)) % side
            radii[k] = math.sqrt(offsets.var(axis=0, ddof=1).sum())
    counted = radii < (max_radius or (side - 1) / 4)
    centres[~counted] = np.nan
    jumps = distances(centres[counted][1:], centres[counted][:-1], side)
    times = recording.times_ms(starts + width / 2)
    return {
        "centre_time_ms": ("centre_time_ms", times, "ms", "middle of the window"),
        "centre_x": ("centre_time_ms", centres[:, 0], "grid spacing", "x of the firing centre"),
        "centre_y": ("centre_time_ms", centres[:, 1], "grid spacing", "y of the firing centre"),
        "centre_radius": ("centre_time_ms", radii, "grid spacing", "radius of the activity"),
        "centre_count": ("", counted.sum(), "1", "windows with a firing centre"),
        "centre_jump_mean": ("", mean(jumps), "grid spacing", "mean jump of the firing centre"),
        "centre_jump": ("jump", jumps, "grid spacing", "distance between successive centres"),
        "centre_jump_ms": ("jump", np.diff(times[counted]), "ms", "time between successive centres"),
    }
