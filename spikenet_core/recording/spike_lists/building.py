"""From listed spikes to the contents of a recording: the checks of their times, and the choice of a step."""

from typing import Any, TypedDict

import numpy as np

from spikenet_core.errors import FormatError, warn
from spikenet_core.network.clock import to_step_array, to_steps
from spikenet_core.network.limits import MAX_STEPS, require_at_most
from spikenet_core.recording.group import Group
from spikenet_core.recording.spike_lists.listing import Spikes
from spikenet_core.recording.spike_lists.numbering import number_neurons
from spikenet_core.recording.spike_lists.settings import SpikeSettings, option

STEPS_MS = (1.0, 0.5, 0.2, 0.1, 0.05, 0.025, 0.02, 0.01, 0.005, 0.002, 0.001)
"""The steps to choose from. Each divides a millisecond, so that the analyses' bins have the widths asked for."""
USUAL_STEP_MS = 0.1
ROUNDING_MS = 1e-6
"""Times that differ by less are the same time, but for the arithmetic that changed their unit."""
HARMLESS_SHIFT_MS = 0.0051
LONG_RECORDING_MS = 600_000.0


class Contents(TypedDict):
    """The arguments of `Recording`."""

    dt_ms: float
    n_steps: int
    planned_steps: int
    start_ms: float
    populations: dict[str, Group]
    events: dict[str, np.ndarray]
    parameters: dict[str, Any]
    provenance: dict[str, Any]


def on_steps(spikes: Spikes, settings: SpikeSettings, dt_ms: float | None = None) -> Contents:
    """Check the spikes and put them on a grid of steps. Without `dt_ms`, the step is chosen to suit the times."""
    start_ms = settings.start_ms or 0.0
    duration_ms = _checked_duration(spikes, start_ms, settings.duration_ms)
    times_ms = spikes.times_ms - start_ms
    if dt_ms is None:
        dt_ms = _choose_step(spikes.source, times_ms, duration_ms)
    require_at_most(duration_ms / dt_ms, MAX_STEPS, f"{spikes.source}: the number of steps of {dt_ms:g} ms")
    n_steps = max(1, to_steps(duration_ms, dt_ms))
    # A spike at the very end, which NEST can give, goes into the last step.
    steps = np.clip(to_step_array(times_ms, dt_ms), 0, n_steps - 1).astype(np.int32)
    populations = {
        name: _group(steps, numbered.index_of[spikes.owners], numbered.labels)
        for name, numbered in number_neurons(spikes, settings.n_neurons).items()
    }
    _warn_of_doubles(spikes, steps)
    provenance = {
        "spikes_from": spikes.source,
        "spike_settings": settings.given,
        "rate_bin_ms": USUAL_STEP_MS if duration_ms <= LONG_RECORDING_MS else 1.0,
    }
    return Contents(
        dt_ms=dt_ms,
        n_steps=n_steps,
        planned_steps=n_steps,
        start_ms=start_ms,
        populations=populations,
        events={},
        parameters={},
        provenance=provenance,
    )


def _checked_duration(spikes: Spikes, start_ms: float, duration_ms: float | None) -> float:
    times_ms = spikes.times_ms
    if (wrong := np.flatnonzero(~np.isfinite(times_ms))).size:
        raise FormatError(f"{spikes.locate(wrong[0])}: the time is {times_ms[wrong[0]]}. Delete that spike.")
    if duration_ms is None:
        hint = f" Its last spike is at {times_ms.max():.12g} ms." if times_ms.size else ""
        raise FormatError(
            f"{spikes.source} does not say how long the recording lasted, and rates depend on that. "
            f"Give it with {option('duration_ms')}.{hint}"
        )
    if (early := np.flatnonzero(times_ms < start_ms - ROUNDING_MS)).size:
        raise FormatError(
            f"{spikes.locate(early[0])}: the spike at {times_ms[early[0]]:.12g} ms is before the recording's "
            f"start at {start_ms:.12g} ms. The earliest is at {times_ms.min():.12g} ms. "
            f"Give the start with {option('start_ms')}."
        )
    stop_ms = start_ms + duration_ms
    if times_ms.size and times_ms.min() > stop_ms and np.ptp(times_ms) <= duration_ms:
        raise FormatError(
            f"{spikes.source}: all spikes are after the recording's end at {stop_ms:.12g} ms, from "
            f"{times_ms.min():.12g} ms on. If it began later, give its start with {option('start_ms')}. "
            "To draw such spikes, convert them with that start first."
        )
    if (late := np.flatnonzero(times_ms > stop_ms + ROUNDING_MS)).size:
        raise FormatError(
            f"{spikes.locate(late[0])}: the spike at {times_ms[late[0]]:.12g} ms is after the recording's "
            f"end at {stop_ms:.12g} ms. The latest is at {times_ms.max():.12g} ms. Check the unit of the times, "
            f"and give the whole duration with {option('duration_ms')}. To analyse a part, add --stop-ms."
        )
    if not spikes.is_complete and times_ms.size >= 10 and times_ms.max() - start_ms <= duration_ms / 1000:
        warn(
            f"{spikes.source}: the last spike is at {times_ms.max():.12g} ms, of {duration_ms:.12g} ms. "
            "Are the times in seconds?"
        )
    return duration_ms


def _choose_step(source: str, times_ms: np.ndarray, duration_ms: float) -> float:
    """The longest step up to the usual one that holds every time exactly, or else the shortest possible."""
    possible = [dt_ms for dt_ms in STEPS_MS if duration_ms / dt_ms <= MAX_STEPS] or [STEPS_MS[0]]
    for dt_ms in possible:
        if dt_ms <= USUAL_STEP_MS and _largest_shift_ms(times_ms, duration_ms, dt_ms) < ROUNDING_MS:
            return dt_ms
    dt_ms = possible[-1]
    if (shift_ms := _largest_shift_ms(times_ms, duration_ms, dt_ms)) > HARMLESS_SHIFT_MS:
        warn(
            f"{source} is so long that its times are kept in steps of {dt_ms:g} ms, which moves them by up to "
            f"{shift_ms:.2g} ms. For finer steps, split it into parts."
        )
    return dt_ms


def _largest_shift_ms(times_ms: np.ndarray, duration_ms: float, dt_ms: float) -> float:
    n_steps = to_steps(duration_ms, dt_ms)
    steps = np.minimum(np.rint(times_ms / dt_ms), n_steps - 1)
    return np.abs(steps * dt_ms - times_ms).max(initial=abs(n_steps * dt_ms - duration_ms))


def _group(steps: np.ndarray, neurons: np.ndarray, labels: np.ndarray) -> Group:
    """One population's spikes. Those of other populations have the neuron -1, and are left out."""
    steps, neurons = steps[neurons >= 0], neurons[neurons >= 0]
    order = np.lexsort((neurons, steps))
    return Group(
        labels.size, {"spike_step": steps[order], "spike_neuron": neurons[order], "neuron_label": labels}
    )


def _warn_of_doubles(spikes: Spikes, steps: np.ndarray) -> None:
    order = np.lexsort((steps, spikes.owners))
    doubles = order[1:][(np.diff(steps[order]) == 0) & (np.diff(spikes.owners[order]) == 0)]
    if doubles.size:
        warn(
            f"{spikes.locate(doubles.min())}: this neuron has another spike at {spikes.times_ms[doubles.min()]:.12g} "
            f"ms. Such repeats, {doubles.size:,} in all, are counted as spikes. Delete them if they are copies."
        )
