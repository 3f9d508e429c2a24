"""The units table of an NWB file, and its events, as a recording."""

import json
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from hdmf.build import ConstructError
from pynwb import NWBHDF5IO, NWBFile
from pynwb.misc import Units

from spikenet_core.errors import FormatError, warn
from spikenet_core.formats import hdf5
from spikenet_core.formats.nwb import description
from spikenet_core.network.clock import to_ms
from spikenet_core.network.limits import require_memory
from spikenet_core.recording import Recording
from spikenet_core.recording.spike_lists.building import ROUNDING_MS, on_steps
from spikenet_core.recording.spike_lists.listing import ONLY_POPULATION, Neuron, Spikes, from_trains
from spikenet_core.recording.spike_lists.settings import SpikeSettings, option, unit_in_ms


def read_units(path: Path, settings: SpikeSettings) -> Recording:
    if settings.time_unit is not None and unit_in_ms(settings.time_unit) != 1000:
        raise FormatError(
            f"{path}: NWB has its times in s, but time_unit is {settings.time_unit}. Leave it out."
        )
    source = hdf5.Source(path)
    with source.reading(), NWBHDF5IO(file=source.file, mode="r") as io:
        try:
            file = io.read()
        except ConstructError as error:
            raise FormatError(f"{path} is no valid NWB file: {error.args[-1]}") from None
        if file.units is None or "spike_times" not in file.units.colnames:
            raise FormatError(f"{path} has no units table with spike times. Detect or sort its spikes first.")
        if file.invalid_times is not None and len(file.invalid_times):
            warn(f"{path} marks some times as invalid. They are analysed like the others.")
        spikes = _spikes(path, file.units)
        if description.NAME in file.scratch and settings.duration_ms is None and settings.start_ms is None:
            own = description.Description(**json.loads(hdf5.text_of(file.scratch[description.NAME].data)))
            recording = _as_it_was(spikes, settings, own, "unit_name" in file.units.colnames)
        else:
            recording = Recording(**on_steps(spikes, _with_span(path, file.units, settings)))
        return replace(recording, events=_events(file))


def _spikes(path: Path, units: Units) -> Spikes:
    def texts(column: str) -> list[str]:
        return [hdf5.text_of(value) for value in units[column].data[:]]

    index = units["spike_times"]
    require_memory(64 * len(index.target.data), f"Reading {path}")
    times_ms = np.asarray(index.target.data[:], float) * 1000
    trains = np.split(times_ms, np.asarray(index.data[:], np.int64))[:-1]
    labels = texts("unit_name") if "unit_name" in units.colnames else list(map(str, units.id.data[:]))
    populations = texts("population") if "population" in units.colnames else [ONLY_POPULATION] * len(labels)
    neurons = [Neuron(*names) for names in zip(populations, labels, strict=True)]
    return from_trains(str(path), trains, neurons)


def _with_span(path: Path, units: Units, settings: SpikeSettings) -> SpikeSettings:
    """Fill in the start and the duration that the settings lack, if all units were observed over the same time."""
    if "obs_intervals" not in units.colnames or not len(units):
        return settings
    index = units["obs_intervals"]
    spans_ms = np.asarray(index.target.data[:], float).reshape(-1, 2) * 1000
    has_one_each = np.array_equal(index.data[:], np.arange(1, len(units) + 1))
    if has_one_each and np.ptp(spans_ms, axis=0).max() < ROUNDING_MS and spans_ms[0, 0] < spans_ms[0, 1]:
        first_ms, stop_ms = np.round(spans_ms[0], 9).tolist()
        start_ms = first_ms if settings.start_ms is None else settings.start_ms
        found = {"start_ms": start_ms, "duration_ms": stop_ms - start_ms}
        return SpikeSettings.checked(found | settings.given)
    uneven = f"{path}: the units were not all observed over one and the same interval"
    if settings.duration_ms is None:
        raise FormatError(f"{uneven}. Give the time that rates are to count with {option('duration_ms')}.")
    warn(f"{uneven}, but rates count all {settings.duration_ms:.12g} ms for each.")
    return settings


def _as_it_was(
    spikes: Spikes, settings: SpikeSettings, own: description.Description, has_labels: bool
) -> Recording:
    span = replace(settings, start_ms=own.start_ms, duration_ms=to_ms(own.n_steps, own.dt_ms))
    recording = Recording(**on_steps(spikes, span, own.dt_ms))
    for name, group in recording.populations.items():
        group.is_input = name in own.inputs
        if not has_labels:
            del group.stored["neuron_label"]
    return replace(
        recording,
        n_steps=own.n_steps,
        planned_steps=own.planned_steps,
        killed=own.killed,
        parameters=own.parameters,
        provenance=own.provenance,
    )


def _events(file: NWBFile) -> dict[str, np.ndarray]:
    """The times in ms from the file's events tables, and the starts of its trials."""
    times_s = {unquote(name): table["timestamp"].data[:] for name, table in file.events.items()}
    if file.trials is not None:
        times_s.setdefault("trials", file.trials["start_time"].data[:])
    return {name: np.sort(np.round(np.asarray(times, float) * 1000, 9)) for name, times in times_s.items()}
