"""What the pictures of one run show, reduced to a size that does not grow with the run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spikenet_core.analysis import discard
from spikenet_core.analysis.common import binned
from spikenet_core.analysis.intervals import interspike_intervals
from spikenet_core.network import Recording

COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#808080")
"""Okabe and Ito's, which stay apart under colour blindness, with grey in place of their pale yellow."""
Histogram = tuple[np.ndarray, np.ndarray]


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def shades(coordinate: Any) -> list[str]:
    """A colour for each value of an axis: from dark to light for numbers."""
    import matplotlib as mpl

    if coordinate.dtype.kind not in "iuf":
        return [colour(k) for k in range(coordinate.size)]
    ranks = np.argsort(np.argsort(coordinate.values)) / max(coordinate.size - 1, 1)
    return [mpl.colors.to_hex(shade) for shade in mpl.colormaps["viridis"](0.85 * ranks)]


def discarded_of(recording: Recording, analysis: Any) -> float:
    """The time at the start that was not analysed."""
    if "analysed_from_ms" in analysis:  # which is there only if the end was left out too
        return float(analysis["analysed_from_ms"])
    return max(0.0, round(recording.duration_ms - float(analysis["analysed_ms"]), 9))


def bursts_of(recording: Recording, analysis: Any) -> np.ndarray:
    """A row of (start, stop) for each."""
    onsets, durations = np.asarray(analysis["burst_onset_ms"]), np.asarray(analysis["burst_duration_ms"])
    return np.column_stack([onsets, np.fmin(onsets + durations, recording.start_ms + recording.duration_ms)])


@dataclass
class RunSummary:
    duration_ms: float
    discarded_ms: float
    rows: int
    raster: dict[str, tuple[np.ndarray, np.ndarray]]
    """Times and rows of the spikes of evenly spaced neurons."""
    rate_edges_ms: np.ndarray
    rates_hz: dict[str, np.ndarray]
    bursts_ms: np.ndarray
    """A row of (start, stop) for each."""
    isi: dict[str, Histogram]
    ibi: Histogram


def summarise(recording: Recording, analysis: Any, most_rows: int, most_bins: int) -> RunSummary:
    """`analysis` gives the run's analysed variables by name."""
    raster, rows = {}, 0
    for name, group in recording.populations.items():
        shown = min(group.size, max(1, round(most_rows * group.size / recording.n_neurons)))
        row_of = np.full(group.size, -1)
        row_of[np.arange(shown) * group.size // shown] = rows + np.arange(shown)
        row = row_of[group["spike_neuron"]]
        raster[name] = recording.times_ms(group["spike_step"][row >= 0]), row[row >= 0]
        rows += shown
    width = max(
        1, round(min(2.0, recording.duration_ms / 20) / recording.dt_ms), -(-recording.n_steps // most_bins)
    )
    edges = np.append(np.arange(0, recording.n_steps, width), recording.n_steps) * recording.dt_ms
    rates = {
        name: binned(group, recording.n_steps, width, partial=True) * 1000 / np.diff(edges) / group.size
        for name, group in recording.populations.items()
    }
    discarded, bursts = discarded_of(recording, analysis), bursts_of(recording, analysis)
    kept = discard(recording, discarded).populations
    intervals = {name: interspike_intervals(group, recording.dt_ms)[1] for name, group in kept.items()}
    every = np.concatenate(list(intervals.values()))
    isi_edges = (
        np.geomspace(every.min() / 1.2, every.max() * 1.2, 41) if every.size else np.geomspace(1, 1000, 41)
    )
    ibi = np.diff(bursts[:, 0])
    return RunSummary(
        duration_ms=recording.duration_ms,
        discarded_ms=discarded,
        rows=rows,
        raster=raster,
        rate_edges_ms=edges,
        rates_hz=rates,
        bursts_ms=bursts,
        isi={name: np.histogram(values, isi_edges) for name, values in intervals.items()},
        ibi=np.histogram(ibi, 20, (0, 1.2 * ibi.max() if ibi.size else 1000)),
    )


def meaning(variable: Any) -> str:
    return str(variable.attrs.get("long_name", variable.name))


def label(variable: Any) -> str:
    """A variable's long name with its units."""
    return label_of(meaning(variable), str(variable.attrs.get("units", "1")))


def label_of(name: str, units: str) -> str:
    return name if units == "1" else f"{name} ({units.replace('uS', 'µS').replace('^2', '²')})"
