"""Where bursts start."""

import math
from typing import Annotated

import numpy as np
from annotated_types import Ge

from spikenet_core.analysis.bursting import Threshold, find_bursts
from spikenet_core.analysis.common import (
    NonNegativeFloat,
    Populations,
    PositiveFloat,
    Variables,
    analysis,
    bin_steps,
    mean,
    network_of,
    ratio,
)
from spikenet_core.errors import ConfigError
from spikenet_core.network import distances
from spikenet_core.network.limits import require_memory
from spikenet_core.recording import Recording
from spikenet_core.recording.burst_rule import DEAD_TIME_MS

LEAD_MS = 100.0
"""How far before a burst's onset its ignition is looked for."""


@analysis
def nucleation(
    recording: Recording,
    *,
    neurons_per_cell: Annotated[int, Ge(10)] = 100,
    window_ms: PositiveFloat = 4.0,
    ignition: PositiveFloat = 0.5,
    min_focus: PositiveFloat = 4.0,
    site_radius: PositiveFloat = 0.05,
    bin_ms: PositiveFloat = 2.0,
    threshold: Threshold = 0.2,
    dead_time_ms: NonNegativeFloat = DEAD_TIME_MS,
    populations: Populations = None,
) -> Variables:
    """Each burst's nucleation site, and the time of each neuron's first spike in it.

    The plate is cut into square cells. A cell burns while its spikes in `window_ms`, per neuron,
    reach `ignition`. A burst ignites at the start of the unbroken stretch of burning that leads
    to it. Its focus is the activity of the cell that burns then, over that of the whole network.
    With a focus of at least `min_focus` the burst has a site: the centre of that window's spikes
    near the cell. Sites within `site_radius` times the plate's width count as one.
    Bursts are those of `bursts`, with the same settings. Neurons outside `populations` have NaN.
    """
    whole = recording
    recording = network_of(recording, populations)
    if not all("position" in group for group in recording.populations.values()):
        raise ConfigError(
            "nucleation needs the positions of all neurons. Give them to add_population in the model."
        )
    found = find_bursts(recording, bin_ms, threshold, dead_time_ms)
    plate = _Plate(recording, neurons_per_cell, bin_steps(recording, window_ms), ignition)
    count = found.first.size
    lead = bin_steps(recording, LEAD_MS)
    require_memory(8 * count * recording.n_neurons, "The maps of first spikes")
    starts = np.zeros(count)
    focus = np.zeros(count)
    sites = np.zeros((count, 2))
    maps = np.full((count, recording.n_neurons), np.nan, np.float32)
    earliest = 0
    for k, (onset, stop) in enumerate(zip(found.first * found.width, found.stop * found.width, strict=True)):
        start, focus[k], sites[k] = plate.ignition_of(max(earliest, onset - lead), onset, stop)
        steps, neurons = plate.spikes(start, stop + plate.window)
        fired, first = np.unique(neurons, return_index=True)
        maps[k, fired] = (steps[first] - start) * recording.dt_ms
        starts[k] = start
        earliest = stop
    sites[~(focus >= min_focus)] = np.nan
    labels = _same_sites(sites, site_radius * plate.extent)
    uses = np.sort(np.bincount(labels[labels >= 0]))[::-1]
    is_included = np.concatenate(
        [np.full(g.size, name in recording.populations) for name, g in whole.populations.items()]
    )

    def of_all_neurons(values: np.ndarray) -> np.ndarray:
        padded = np.full((*values.shape[:-1], is_included.size), np.nan, values.dtype)
        padded[..., is_included] = values
        return padded

    top_share = ratio(uses[:3].sum(), count)
    return {
        "nucleated_share": ("", mean(labels >= 0), "1", "share of bursts that have a nucleation site"),
        "nucleation_site_count": ("", uses.size, "1", "different nucleation sites"),
        "top_sites_share": ("", top_share, "1", "share of bursts from the three busiest sites"),
        "ignition_ms": ("burst", recording.times_ms(starts), "ms", "time of ignition"),
        "nucleation_focus": ("burst", focus, "1", "activity at the site over the network's, at ignition"),
        "nucleation_x": ("burst", sites[:, 0], "L", "x of the nucleation site"),
        "nucleation_y": ("burst", sites[:, 1], "L", "y of the nucleation site"),
        "nucleation_site": ("burst", labels, "1", "number of the site, or -1 for none"),
        "first_spike_ms": ("burst neuron", of_all_neurons(maps), "ms", "first spike after ignition"),
        "neuron_x": ("neuron", of_all_neurons(plate.positions[:, 0]), "L", "x of the neuron"),
        "neuron_y": ("neuron", of_all_neurons(plate.positions[:, 1]), "L", "y of the neuron"),
    }


class _Plate:
    def __init__(self, recording: Recording, neurons_per_cell: int, window: int, ignition: float) -> None:
        groups = list(recording.populations.values())
        self.window, self.ignition = window, ignition
        self.positions = np.concatenate([group["position"] for group in groups])
        firsts = np.cumsum([0, *(group.size for group in groups)], dtype=np.int32)
        self._spikes = [
            (group["spike_step"], group["spike_neuron"] + first)
            for group, first in zip(groups, firsts, strict=False)
        ]
        self.extent = float(np.ptp(self.positions, axis=0).max()) or 1.0
        self.side = max(1, math.isqrt(len(self.positions) // neurons_per_cell))
        place = np.minimum(
            (self.positions - self.positions.min(axis=0)) / self.extent * self.side, self.side - 1
        ).astype(int)
        self.cell = place[:, 0] * self.side + place[:, 1]
        sizes = np.bincount(self.cell, minlength=self.side**2)
        # In a nearly empty cell, a few spikes would pass for a fire.
        self.sizes = np.maximum(sizes, min(neurons_per_cell / 2, sizes.max()))

    def spikes(self, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        found = []
        for steps, neurons in self._spikes:
            within = slice(*np.searchsorted(steps, np.array([first, stop], steps.dtype)))
            found.append((steps[within], neurons[within]))
        steps, neurons = map(np.concatenate, zip(*found, strict=True))
        return steps, neurons

    def ignition_of(self, first: int, onset: int, stop: int) -> tuple[int, float, np.ndarray]:
        """The step of ignition, the focus and the site. Windows move by a quarter of their length."""
        hop = max(1, self.window // 4)
        span = self.window // hop
        n_hops = (min(stop, onset + 5 * self.window) - first) // hop + 1
        steps, neurons = self.spikes(first, first + (n_hops + span) * hop)
        counts = np.bincount(
            (steps - first) // hop * self.sizes.size + self.cell[neurons],
            minlength=(n_hops + span) * self.sizes.size,
        )
        running = np.cumsum(np.pad(counts.reshape(-1, self.sizes.size), [(1, 0), (0, 0)]), axis=0)
        in_window = (running[span:] - running[:-span])[:n_hops]
        burning = (in_window / self.sizes).max(axis=1) >= self.ignition
        at_onset = (onset - first) // hop
        if not burning[at_onset:].any():
            return onset, np.nan, np.full(2, np.nan)
        k = at_onset + int(burning[at_onset:].argmax())
        while k and burning[k - 1]:
            k -= 1
        cell = (in_window[k] / self.sizes).argmax()
        points = self.positions[self.spikes(first + k * hop, first + (k + span) * hop)[1]]
        site = self.positions[self.cell == cell].mean(axis=0)
        for _ in range(3):
            site = points[distances(points, site) <= self.extent / self.side].mean(axis=0)
        return (
            first + k * hop,
            in_window[k, cell] / self.sizes[cell] / (in_window[k].sum() / len(self.positions)),
            site,
        )


def _same_sites(sites: np.ndarray, radius: float) -> np.ndarray:
    """Each site gets the number of the first earlier one within `radius`, or else a new number."""
    labels = np.full(len(sites), -1)
    known = np.empty((0, 2))
    for k in np.flatnonzero(np.isfinite(sites[:, 0])):
        near = np.flatnonzero(distances(known, sites[k]) <= radius)
        labels[k] = near[0] if near.size else len(known)
        known = known if near.size else np.vstack([known, sites[k]])
    return labels
