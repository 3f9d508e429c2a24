"""Patches of activity that travel over a sheet."""

from dataclasses import dataclass, field

import numpy as np

from spikenet_core.analysis.common import (
    PositiveFloat,
    PositiveInt,
    Variables,
    analysis,
    bin_steps,
    choose,
    mean,
)
from spikenet_core.analysis.sheet import LENGTH, Sheet, sheet_of
from spikenet_core.errors import warn
from spikenet_core.recording import Recording


@dataclass
class _Track:
    first_frame: int
    sizes: list[int] = field(default_factory=list)
    centres: list[np.ndarray] = field(default_factory=list)

    def speed(self, sheet: Sheet, lag: int) -> float:
        """The distance per frame, measured over `lag` frames so that the centre's jitter counts for little."""
        path = np.unwrap(self.centres, period=sheet.side, axis=0)
        lag = min(lag, len(path) - 1)
        return float(np.median(np.hypot(*(path[lag:] - path[:-lag]).T))) / lag


def _patches(sheet: Sheet, active: np.ndarray, reach: float, min_size: int) -> np.ndarray:
    """The patch of each neuron, or −1."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    patch_of = np.full(len(sheet.positions), -1)
    if active.size >= min_size:
        tree = KDTree(sheet.inside(sheet.positions[active]), boxsize=sheet.side)
        pairs = tree.query_pairs(reach, output_type="ndarray")
        links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), (active.size, active.size))
        labels = csgraph.connected_components(links, directed=False)[1]
        is_large = np.bincount(labels) >= min_size
        patch_of[active] = np.where(is_large, np.cumsum(is_large) - 1, -1)[labels]
    return patch_of


def _forerunners(before: np.ndarray, now: np.ndarray) -> dict[int, int]:
    """The earlier patch that each patch continues. The largest overlaps win, and none is continued twice."""
    shared = (before >= 0) & (now >= 0)
    n_now = now.max() + 1
    pairs, overlaps = np.unique(before[shared] * n_now + now[shared], return_counts=True)
    found: dict[int, int] = {}
    for pair in pairs[np.argsort(-overlaps, kind="stable")].tolist():
        old, new = divmod(pair, int(n_now))
        if new not in found and old not in found.values():
            found[new] = old
    return found


@analysis
def waves(
    recording: Recording,
    *,
    population: str | None = None,
    window_ms: PositiveFloat = 5.0,
    every_ms: PositiveFloat = 1.0,
    reach: PositiveFloat | None = None,
    min_size: PositiveInt = 10,
    min_duration_ms: PositiveFloat = 10.0,
    side: PositiveFloat | None = None,
) -> Variables:
    """Connected patches of the neurons that fired in the last `window_ms`, followed by their overlap on a torus.

    Two such neurons are connected if they are within `reach`, by default 1.5 spacings of their grid. A patch needs
    `min_size` neurons, and is a wave if it lasts `min_duration_ms`. Its speed is its centre's median over one window.
    A patch that covers half of the sheet or more has no centre, and is no wave.
    """
    group = choose(recording, population)
    sheet = sheet_of(recording, group, side)
    steps = group["spike_step"]
    neurons = group["spike_neuron"]
    if (reach := reach or 1.5 * sheet.spacing) < sheet.spacing * (1 - 1e-9):
        warn(
            f"waves: reach = {reach:g} connects few neurons or none, since they are {sheet.spacing:g} apart."
        )
    width = bin_steps(recording, window_ms)
    every = bin_steps(recording, every_ms)
    phases = sheet.phases()
    starts = np.arange(0, recording.n_steps - width + 1, every)
    tracks: list[_Track] = []
    running: dict[int, _Track] = {}
    before = np.full(group.size, -1)
    for frame, (first, stop) in enumerate(
        zip(*np.searchsorted(steps, [starts, starts + width]), strict=True)
    ):
        now = _patches(sheet, np.unique(neurons[first:stop]), reach, min_size)
        members = np.flatnonzero(now >= 0)
        sizes = np.bincount(now[members])
        sums = np.zeros((sizes.size, 2), complex)
        np.add.at(sums, now[members], phases[members])
        forerunners = _forerunners(before, now)
        earlier = running
        running = {}
        for patch in np.flatnonzero(2 * sizes < group.size).tolist():
            if (track := earlier.get(forerunners.get(patch, -1))) is None:
                track = _Track(frame)
                tracks.append(track)
            track.sizes.append(sizes[patch])
            track.centres.append(sheet.point_at(sums[patch]))
            running[patch] = track
        before = now
    frame_ms = every * recording.dt_ms
    kept = [
        track for track in tracks if (len(track.sizes) - 1) * every >= bin_steps(recording, min_duration_ms)
    ]
    sizes = np.array([np.mean(track.sizes) for track in kept])
    speeds = [track.speed(sheet, max(1, width // every)) / frame_ms for track in kept]
    onsets = recording.times_ms(starts[[track.first_frame for track in kept]] + width / 2)
    durations = [(len(track.sizes) - 1) * frame_ms for track in kept]
    return {
        "wave_count": ("", len(kept), "1", "waves"),
        "wave_size_mean": ("", mean(sizes), "1", "mean number of neurons in a wave"),
        "wave_speed_mean": ("", mean(speeds), f"{LENGTH}/ms", "mean speed of the waves"),
        "wave_onset_ms": ("wave", onsets, "ms", "start of each wave"),
        "wave_duration_ms": ("wave", durations, "ms", "duration of each wave"),
        "wave_size": ("wave", sizes, "1", "mean number of neurons in each wave"),
        "wave_speed": ("wave", speeds, f"{LENGTH}/ms", "speed of each wave"),
    }
