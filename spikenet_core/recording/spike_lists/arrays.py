"""Spikes that are at hand in Python."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.errors import ConfigError, FormatError
from spikenet_core.recording.spike_lists.building import Contents, on_steps
from spikenet_core.recording.spike_lists.listing import (
    ONLY_POPULATION,
    Neuron,
    Spikes,
    from_rows,
    from_trains,
)
from spikenet_core.recording.spike_lists.settings import SpikeSettings

_SOURCE = "from_spikes"


def read_arrays(
    times_ms: ArrayLike | Mapping[str, ArrayLike],
    neurons: ArrayLike | None,
    population: ArrayLike | None,
    settings: Mapping[str, object],
    dt_ms: float | None,
) -> Contents:
    if dt_ms is not None and not 0 < dt_ms < np.inf:
        raise ConfigError(f"dt_ms = {dt_ms}, but it must be finite and above 0.")
    checked = SpikeSettings.checked(settings)
    if neurons is None:
        return on_steps(_of_trains(times_ms, population), checked, dt_ms)
    return on_steps(_of_rows(times_ms, neurons, population), checked, dt_ms)


def _of_rows(times_ms: object, neurons: ArrayLike, population: ArrayLike | None) -> Spikes:
    times, labels = _times(times_ms), np.asarray(neurons)
    if labels.shape != times.shape:
        raise FormatError(
            f"{_SOURCE} got {times.size:,} times, and neurons of shape {labels.shape}. Give one neuron for each time."
        )
    if labels.dtype.kind == "f":
        fractions = labels[np.isfinite(labels) & (labels != np.rint(labels))]
        if fractions.size:
            raise FormatError(
                f"{_SOURCE} got the neuron {fractions[0]:g}. The times come first, and then the neurons, "
                "as whole numbers or as text."
            )
    names = None if population is None else _names(population, times.size, "spike")
    return from_rows(_SOURCE, times, labels, names, lambda spike: f"{_SOURCE}, spike {spike}")


def _of_trains(times_ms: object, population: ArrayLike | None) -> Spikes:
    if isinstance(times_ms, Mapping):
        trains = dict(times_ms)
    elif isinstance(times_ms, list | tuple):
        trains = dict(enumerate(times_ms))
    else:
        raise FormatError(
            f"{_SOURCE} needs the neuron of each time, or a list with the times of each neuron."
        )
    names = _names(ONLY_POPULATION if population is None else population, len(trains), "neuron")
    neurons = [Neuron(str(name), str(label)) for name, label in zip(names, trains, strict=True)]
    return from_trains(_SOURCE, [_times(train) for train in trains.values()], neurons)


def _times(values: object) -> np.ndarray:
    # numpy would drop the unit of a Brian2, Neo or Pint array, or of a timedelta, without a word.
    has_unit = any(hasattr(values, name) for name in ("dimensions", "dimensionality"))
    if has_unit or getattr(getattr(values, "dtype", None), "kind", "f") in "mM":
        raise FormatError(f"{_SOURCE} takes times as plain numbers of ms. Divide them by their library's ms.")
    try:
        times = np.asarray(values, float)
    except (TypeError, ValueError):
        raise FormatError(f"{_SOURCE} takes times as numbers, not {values!r:.60}.") from None
    if times.ndim != 1:
        raise FormatError(
            f"{_SOURCE} got times of shape {times.shape}. Give a flat list of times with the neuron of each, "
            "or one such list for each neuron."
        )
    return times


def _names(population: ArrayLike, count: int, of_what: str) -> np.ndarray:
    names = np.asarray(population, object)
    if names.shape not in ((), (count,)):
        raise FormatError(
            f"{_SOURCE} takes one population, or one for each {of_what}, which makes {count:,}."
        )
    return np.broadcast_to(names, count)
