"""A recording as an NWB file."""

import math
import uuid
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

import numpy as np
from hdmf.common import VectorData, VectorIndex
from pynwb import NWBHDF5IO, H5DataIO, NWBFile, TimeSeries
from pynwb.core import ScratchData
from pynwb.event import EventsTable, TimestampVectorData
from pynwb.file import Subject
from pynwb.misc import Units

from spikenet_core.formats import hdf5
from spikenet_core.formats.atomic import atomic_path
from spikenet_core.formats.nwb import description
from spikenet_core.formats.stamp import package_versions, to_json
from spikenet_core.network.limits import require_memory
from spikenet_core.recording import Group, Recording

_SI_UNITS = {
    "mV": ("volts", 1e-3),
    "nA": ("amperes", 1e-9),
    "pA": ("amperes", 1e-12),
    "uS": ("siemens", 1e-6),
    "nS": ("siemens", 1e-9),
    "ms": ("seconds", 1e-3),
    "1": ("dimensionless", 1.0),
}
_TIME_DIMS = ("step", "sample", "centre", "snapshot")
_IN_OTHER_PLACES = ("spike_step", "spike_neuron", "neuron_label", *(f"{dim}_step" for dim in _TIME_DIMS))


def write_file(recording: Recording, path: Path) -> None:
    groups = recording.populations | recording.connections
    n_values = sum(math.prod(array.shape) for group in groups.values() for array in group.stored.values())
    require_memory(12 * n_values, f"Writing {path}")
    file = _empty_file(recording)
    file.units = _units(recording)
    for name, group in groups.items():
        _add_variables(file, recording, name, group)
    for name, times_ms in recording.events.items():
        file.add_events_table(_events(name, times_ms))
    for name, attached in recording.attachments.items():
        about = f"{attached.long_name} ({attached.units})"
        file.add_scratch(
            ScratchData(name=f"attached {name}", data=np.atleast_1d(attached.values), description=about)
        )
    own = to_json(vars(description.Description.of(recording)))
    about = "The time step, status, parameters and provenance of the recording, as JSON."
    file.add_scratch(ScratchData(name=description.NAME, data=own, description=about))
    with atomic_path(path) as temporary, warnings.catch_warnings():
        # pynwb would warn that the temporary name does not end with .nwb.
        warnings.filterwarnings("ignore", "The file path provided")
        with NWBHDF5IO(temporary, "w") as io:
            io.write(file)


def _empty_file(recording: Recording) -> NWBFile:
    provenance = recording.provenance
    if "spikes_from" in provenance:
        summary = f"Spikes read from {provenance['spikes_from']}."
        subject = _subject("unknown", "The source of the spikes does not describe its subject.")
    else:
        model = f" of the model {provenance['model']}" if "model" in provenance else ""
        summary = f"A simulation{model}, with the status {recording.status}."
        subject = _subject("simulation", "A simulated network, which has no species, sex or age.")
    source = provenance.get("model_source")
    return NWBFile(
        session_description=summary,
        identifier=str(uuid.uuid4()),
        session_id=provenance.get("run_id"),
        session_start_time=datetime.now(UTC),
        notes="A recording has no date, so session_start_time is when this file was written.",
        data_collection=f"Parameters: {to_json(recording.parameters)}",
        source_script=source,
        source_script_file_name=provenance.get("model", "model") if source else None,
        was_generated_by=[list(pair) for pair in package_versions().items()],
        subject=subject,
    )


def _subject(name: str, about: str) -> Subject:
    """Archives require a sex and an age. "U" is NWB's unknown sex, and the open range "P0D/" is any age."""
    return Subject(subject_id=name, description=about, sex="U", age="P0D/")


def _units(recording: Recording) -> Units:
    times_ms, counts, populations, indices, labels = [], [], [], [], []
    for name, group in recording.populations.items():
        own_times_ms, neurons = recording.spikes(name)
        times_ms.append(own_times_ms[np.argsort(neurons, kind="stable")])
        counts.append(np.bincount(neurons, minlength=group.size))
        populations += [name] * group.size
        indices.append(np.arange(group.size))
        labels += group.labels.tolist()
    rows = np.arange(recording.n_neurons)
    span_s = recording.times_ms([0, recording.n_steps]) / 1000
    spikes = VectorData(name="spike_times", description="in seconds", data=np.concatenate(times_ms) / 1000)
    spans = VectorData(name="obs_intervals", description="in seconds", data=np.tile(span_s, (rows.size, 1)))
    columns = [
        spikes,
        VectorIndex(name="spike_times_index", data=np.cumsum(np.concatenate(counts)), target=spikes),
        spans,
        VectorIndex(name="obs_intervals_index", data=rows + 1, target=spans),
        VectorData(name="population", description="the neuron's population", data=populations),
        VectorData(name="neuron", description="index within the population", data=np.concatenate(indices)),
    ]
    if any("neuron_label" in group for group in recording.populations.values()):
        columns.append(
            VectorData(name="unit_name", description="label in the source of the spikes", data=labels)
        )
    return Units(
        name="units",
        description="A row for each neuron, with the silent ones.",
        id=rows,
        columns=columns,
        resolution=recording.dt_ms / 1000,
    )


def _add_variables(file: NWBFile, recording: Recording, group_name: str, group: Group) -> None:
    """Add variables with a time axis as time series, and the others, for which NWB has no type, as scratch data."""
    for key in group:
        if key in _IN_OTHER_PLACES or not math.prod(group.stored[key].shape):
            continue
        name = hdf5.safe_name(f"{group_name}.{key}")
        dims, units, long_name = group.variable(key)
        if dims[0] in _TIME_DIMS:
            for series in _time_series(recording, group, key, name):
                file.add_acquisition(series)
        else:
            about = f"{long_name} ({units}), by {' and '.join(dims)}"
            file.add_scratch(ScratchData(name=name, data=group[key], description=about))


def _time_series(recording: Recording, group: Group, key: str, name: str) -> Iterator[TimeSeries]:
    """A variable as time series. One with more columns than times is split, or nwbinspector calls it transposed."""
    values, (dims, units, long_name) = group[key], group.variable(key)
    steps = np.arange(len(values)) if dims[0] == "step" else group[f"{dims[0]}_step"]
    unit, conversion = _SI_UNITS.get(units, (units, 1.0))
    blocks = [slice(None)]
    if values.ndim == 2 and values.shape[1] > steps.size:
        blocks = [slice(first, first + steps.size) for first in range(0, values.shape[1], steps.size)]
    for number, block in enumerate(blocks):
        comments = f"By {' and '.join(dims)}."
        if dims[-1] in ("sampled_neuron", "sampled_synapse"):
            comments += f" The columns are of {dims[-1]} {group[dims[-1]][block].tolist()}."
        yield TimeSeries(
            name=name if len(blocks) == 1 else f"{name}.{number}",
            description=long_name,
            comments=comments,
            data=H5DataIO(values[..., block], compression="gzip", compression_opts=1),
            unit=unit,
            conversion=conversion,
            **_timing(recording, steps),
        )


def _timing(recording: Recording, steps: np.ndarray) -> dict[str, float | np.ndarray]:
    if (gaps := np.unique(np.diff(steps))).size != 1:
        return {"timestamps": recording.times_ms(steps) / 1000}
    return {
        "starting_time": float(recording.times_ms(steps[0])) / 1000,
        "rate": 1000 / (int(gaps[0]) * recording.dt_ms),
    }


def _events(name: str, times_ms: np.ndarray) -> EventsTable:
    times = TimestampVectorData(name="timestamp", description="in seconds", data=np.asarray(times_ms) / 1000)
    return EventsTable(
        name=quote(name, safe=" "),
        description=f"The times of the event {name}.",
        id=np.arange(len(times_ms)),
        columns=[times],
    )
