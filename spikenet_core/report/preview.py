"""What the report shows of one run. It holds numbers and no pictures of time, so that a zoom finds more detail."""

import base64
import io
import math
from dataclasses import replace
from typing import TypedDict

import matplotlib as mpl
import numpy as np
from PIL import Image

from spikenet_core.analysis.common import bin_steps, binned
from spikenet_core.analysis.intervals import interspike_intervals
from spikenet_core.formats.analysis_file import Analysis
from spikenet_core.network.clock import to_steps
from spikenet_core.plots.frames import Canvas, known_positions, top_of_scale
from spikenet_core.plots.labels import bursts_of, discarded_of
from spikenet_core.recording import Group, Recording
from spikenet_core.report.packing import Packed, pack, pack_counts
from spikenet_core.report.trace_preview import ReadingAllowance, Trace, trace_previews

MOST_ROWS = 200
BINS_PER_DECADE = 20
_FINEST_BIN_MS = 0.5
_FRAMES = 5
_FRAME_MS = 10.0


class Population(TypedDict):
    name: str
    size: int
    rows: int
    """How many of its neurons the raster shows. They are evenly spaced."""
    spikeGaps: Packed
    """For each spike of those neurons, the steps since the one before."""
    spikeRows: Packed
    counts: Packed
    """The spikes of all its neurons in each bin."""
    intervals: list[tuple[int, int]]
    """The logarithmic bins that hold interspike intervals, each with its count. Bin 0 starts at 1 ms."""


class Sheet(TypedDict):
    frames: list[str]
    times: list[float]
    caption: str


class Preview(TypedDict):
    """Times are in ms."""

    start: float
    dt: float
    steps: int
    analysed: tuple[float, float]
    binSteps: int
    populations: list[Population]
    bursts: Packed
    """The start and the stop of each."""
    events: list[tuple[str, Packed]]
    traces: list[Trace]
    tracesLeftOut: list[str]
    sheet: Sheet | None


def preview_of(
    recording: Recording, analysis: Analysis, room_bytes: int, allowance: ReadingAllowance
) -> Preview:
    """A run's preview. `room_bytes` decides how many neurons, bins and samples it has, but is no strict limit."""
    recording = _with_spikes_in_memory(recording)
    first = to_steps(discarded_of(recording, analysis), recording.dt_ms)
    stop = min(first + to_steps(float(analysis["analysed_ms"]), recording.dt_ms), recording.n_steps)
    start_ms, stop_ms = recording.times_ms([first, stop]).tolist()
    bursts_ms = bursts_of(recording, analysis)
    # As text, a spike takes some 3 bytes, a bin 1.5 and a trace's value 2.7.
    traces, left_out = trace_previews(recording, room_bytes // 6, allowance)
    most_spikes = room_bytes // (8 if traces else 4)
    width = _bin_width(recording, most_bins=room_bytes // 12 // len(recording.populations))
    share = min(MOST_ROWS / recording.n_neurons, most_spikes / max(recording.n_spikes, 1))
    populations: list[Population] = []
    for name, group in recording.populations.items():
        n_rows = min(group.size, max(1, round(share * group.size)))
        steps, rows = _sampled_spikes(group, n_rows)
        populations.append(
            {
                "name": name,
                "size": group.size,
                "rows": n_rows,
                "spikeGaps": pack_counts(np.diff(steps, prepend=0)),
                "spikeRows": pack_counts(rows),
                "counts": pack_counts(binned(group, recording.n_steps, width, partial=True)),
                "intervals": _interval_counts(group, first, stop, recording.dt_ms),
            }
        )
    return {
        "start": recording.start_ms,
        "dt": recording.dt_ms,
        "steps": recording.n_steps,
        "analysed": (start_ms, stop_ms),
        "binSteps": width,
        "populations": populations,
        "bursts": pack(bursts_ms, "float64"),
        "events": [(name, pack(times, "float64")) for name, times in recording.events.items()],
        "traces": traces,
        "tracesLeftOut": left_out,
        "sheet": _sheet(recording, bursts_ms[-1, 0] if len(bursts_ms) else (start_ms + stop_ms) / 2),
    }


def _with_spikes_in_memory(recording: Recording) -> Recording:
    """The recording with its spikes read from disk, since a preview goes through them many times."""
    populations = {}
    for name, group in recording.populations.items():
        spikes = {key: group[key] for key in ("spike_step", "spike_neuron")}
        populations[name] = replace(group, stored=group.stored | spikes)
    return replace(recording, populations=populations)


def _bin_width(recording: Recording, most_bins: int) -> int:
    """The width of a bin in steps. It only ever doubles, so that the bins of two runs can be merged to one width."""
    width = bin_steps(recording, _FINEST_BIN_MS)
    while math.ceil(recording.n_steps / width) > max(most_bins, 1):
        width *= 2
    return width


def _sampled_spikes(group: Group, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The step and the row of each spike of so many evenly spaced neurons."""
    neurons = np.arange(n_rows) * group.size // n_rows
    is_sampled = np.zeros(group.size, bool)
    is_sampled[neurons] = True
    row_of = np.cumsum(is_sampled) - 1
    kept = np.flatnonzero(is_sampled.take(group["spike_neuron"]))
    return group["spike_step"][kept], row_of[group["spike_neuron"][kept]]


def _interval_counts(group: Group, first: int, stop: int, dt_ms: float) -> list[tuple[int, int]]:
    """The histogram of intervals between these steps. All runs have the same bins, so they can be compared."""
    inside = slice(*np.searchsorted(group["spike_step"], [first, stop]))
    spikes = Group(group.size, {key: group[key][inside] for key in ("spike_step", "spike_neuron")})
    lengths, counts = np.unique(interspike_intervals(spikes, 1)[1], return_counts=True)
    is_positive = lengths > 0
    # The small addition puts an interval that lies on an edge into the bin that it opens.
    bins = np.floor(BINS_PER_DECADE * np.log10(lengths[is_positive] * dt_ms) + 1e-9).astype(int)
    occupied, starts = np.unique(bins, return_index=True)
    return list(zip(occupied.tolist(), np.add.reduceat(counts[is_positive], starts).tolist(), strict=True))


def _sheet(recording: Recording, start_ms: float) -> Sheet | None:
    """Successive frames of the sheet, from `start_ms` if they fit. It is None without positions."""
    positions = known_positions(recording)
    if not positions:
        return None
    window = max(1, min(bin_steps(recording, _FRAME_MS), recording.n_steps // _FRAMES))
    wanted = to_steps(start_ms - recording.start_ms, recording.dt_ms)
    first = max(0, min(wanted, recording.n_steps - _FRAMES * window))
    starts = first + window * np.arange(_FRAMES)
    rates = Canvas.of(recording, positions, most_pixels=100).rates_hz(starts, window)
    top = top_of_scale(rates)
    palette = mpl.colormaps["magma"](np.linspace(0, 1, 32), bytes=True)[:, :3].tobytes()
    shades = np.rint(31 * np.minimum(rates / top, 1)).astype(np.uint8)
    return {
        "frames": [_png(frame[::-1], palette) for frame in shades],
        "times": recording.times_ms(starts).tolist(),
        "caption": f"The sheet, over {window * recording.dt_ms:g} ms each. Black is 0, and yellow {top:.3g} Hz.",
    }


def _png(pixels: np.ndarray, palette: bytes) -> str:
    image = Image.fromarray(pixels)
    image.putpalette(palette)
    file = io.BytesIO()
    image.save(file, "png", compress_level=2)
    return base64.b64encode(file.getvalue()).decode()
