"""Dropping the start of a run."""

from dataclasses import replace

import numpy as np

from spikenet_core.errors import ConfigError, warn
from spikenet_core.network import Group, Recording
from spikenet_core.network.clock import to_ms, to_steps
from spikenet_core.network.recording import Stored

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
    return replace(
        recording,
        n_steps=recording.n_steps - steps,
        planned_steps=recording.planned_steps - steps,
        start_ms=recording.start_ms + to_ms(steps, recording.dt_ms),
        populations={name: _trim(group, steps) for name, group in recording.populations.items()},
        connections={name: _trim(group, steps) for name, group in recording.connections.items()},
    )


def _trim(group: Group, steps: int) -> Group:
    stored, first_kept = dict(group.stored), {"step": steps}
    times = {
        name: group.variable(name).dims[0] for name in group if name == f"{group.variable(name).dims[0]}_step"
    }
    for name, dim in times.items():
        when = group[name]
        first_kept[dim] = int(np.searchsorted(when, steps))
        stored[name] = when[first_kept[dim] :] - when.dtype.type(steps)
    for name, array in group.stored.items():
        if name not in times and (first := first_kept.get(group.variable(name).dims[0])):
            stored[name] = _Tail(array, first)
    return replace(group, stored=stored)


class _Tail:
    """An array from one row on, still unread."""

    def __init__(self, array: Stored, first: int) -> None:
        self._array, self._first = array, first
        self.shape, self.dtype = (array.shape[0] - first, *array.shape[1:]), array.dtype

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, step = rows.indices(self.shape[0])
        return self._array[self._first + start : self._first + stop : step]
