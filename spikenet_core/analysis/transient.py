"""Dropping the start or the end of a run."""

from dataclasses import replace

import numpy as np

from spikenet_core.errors import ConfigError, warn
from spikenet_core.network.clock import to_ms, to_steps
from spikenet_core.network.stored import Stored
from spikenet_core.recording import Group, Recording

LEAST_LEFT_MS = 100.0


def discard(recording: Recording, discard_ms: float) -> Recording:
    """Drop the first `discard_ms` from everything that has a time axis. Averages over time stay whole.

    Steps then count from the first one kept, and `start_ms` says when that was. If nothing would
    be left, or of a killed run less than LEAST_LEFT_MS and less than is dropped, all is kept with a warning.
    """
    if not 0 <= discard_ms < np.inf:
        raise ConfigError(f"discard_ms = {discard_ms}, but it must be finite and not negative.")
    steps = to_steps(discard_ms, recording.dt_ms)
    if steps and steps >= recording.n_steps:
        warn(
            f"The run ended at {recording.duration_ms:g} ms, within the {discard_ms:g} ms to discard, "
            "so all of it is analysed."
        )
        return recording
    if recording.killed and recording.duration_ms - discard_ms < min(LEAST_LEFT_MS, discard_ms):
        warn(
            f"The run was killed at {recording.duration_ms:g} ms, just after the {discard_ms:g} ms to discard, "
            "so all of it is analysed."
        )
        return recording
    if not steps:
        return recording
    return _between(recording, steps, recording.n_steps)


def cut_off(recording: Recording, after_ms: float) -> Recording:
    """The recording's first `after_ms`, or all of it if it is shorter."""
    steps = max(1, to_steps(after_ms, recording.dt_ms))
    return recording if steps >= recording.n_steps else _between(recording, 0, steps)


def window(recording: Recording, start_ms: float, stop_ms: float) -> Recording:
    """The recording from `start_ms` to before `stop_ms`, in the run's time. Averages over time stay whole."""
    begun, ended = recording.times_ms([0, recording.n_steps])
    if not begun <= start_ms < stop_ms <= ended + 1e-9:
        raise ConfigError(
            f"{start_ms:g} to {stop_ms:g} ms is no window within the recording's {begun:g} to {ended:g} ms."
        )
    first, stop = (to_steps(time_ms - begun, recording.dt_ms) for time_ms in (start_ms, stop_ms))
    return _between(recording, first, max(stop, min(first + 1, recording.n_steps)))


def _between(recording: Recording, first: int, stop: int) -> Recording:
    is_cut = stop < recording.n_steps
    end = stop if is_cut else None
    return replace(
        recording,
        n_steps=stop - first,
        planned_steps=(stop if is_cut else recording.planned_steps) - first,
        killed=recording.killed and not is_cut,
        start_ms=recording.start_ms + to_ms(first, recording.dt_ms),
        populations={name: _trim(group, first, end) for name, group in recording.populations.items()},
        connections={name: _trim(group, first, end) for name, group in recording.connections.items()},
    )


def _trim(group: Group, first: int, stop: int | None) -> Group:
    stored = dict(group.stored)
    kept = {"step": slice(first, stop)}
    times = {
        name: group.variable(name).dims[0] for name in group if name == f"{group.variable(name).dims[0]}_step"
    }
    for name, dim in times.items():
        when = group[name]
        kept[dim] = slice(int(np.searchsorted(when, first)), stop and int(np.searchsorted(when, stop)))
        stored[name] = when[kept[dim]] - when.dtype.type(first)
    for name, array in group.stored.items():
        if name not in times and (rows := kept.get(group.variable(name).dims[0])):
            stored[name] = _Rows(array, rows)
    return replace(group, stored=stored)


class _Rows:
    """Some rows of an array, still unread."""

    def __init__(self, array: Stored, rows: slice) -> None:
        self._array = array
        kept = range(array.shape[0])[rows]
        self._first = kept.start
        self.shape = (len(kept), *array.shape[1:])
        self.dtype = array.dtype

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, step = rows.indices(self.shape[0])
        return self._array[self._first + start : self._first + stop : step]
