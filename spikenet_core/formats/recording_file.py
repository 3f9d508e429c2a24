"""Our result file: netCDF4, with a group for each population and recorded connection."""

import functools
import math
from os import PathLike
from pathlib import Path

import h5py
import numpy as np

from spikenet_core.formats import hdf5, netcdf
from spikenet_core.formats.shared_file import Reference, Shared, shared_array
from spikenet_core.formats.stamp import from_json, require_kind, stamp, to_json
from spikenet_core.network.attachment import Attachment
from spikenet_core.network.stored import Stored
from spikenet_core.network.variables import VARIABLES, Variable
from spikenet_core.recording import Group, Recording


def write_recording_file(
    recording: Recording, path: str | PathLike[str], shared: Shared | None = None
) -> None:
    groups = [*recording.populations.values(), *recording.connections.values()]
    arrays = [array for group in groups for array in group.stored.values()]
    n_values = sum(math.prod(np.shape(a.values)) for a in recording.attachments.values())
    n_values += sum(math.prod(array.shape) for array in arrays)
    write = functools.partial(write_recording_group, recording, shared=shared)
    if 8 * n_values < hdf5.SMALL_BYTES:
        hdf5.write_image(hdf5.image_of(write), Path(path))
        return
    with hdf5.create(Path(path)) as file:
        write(file)


def read_recording_file(path: str | PathLike[str], *, lazy: bool = False) -> Recording:
    """With `lazy`, small variables too are read only when used, and the file stays open for them."""
    return read_recording_group(hdf5.Source(Path(path)), "recording", lazy=lazy)


def write_recording_group(
    recording: Recording, file: h5py.File, kind: str = "recording", shared: Shared | None = None
) -> None:
    about = {
        "dt_ms": recording.dt_ms,
        "start_ms": recording.start_ms,
        "n_steps": recording.n_steps,
        "planned_steps": recording.planned_steps,
        "status": recording.status,
        "parameters": to_json(recording.parameters),
        "provenance": to_json(recording.provenance),
    }
    if recording.events:
        about["events"] = to_json(recording.events)
    if kind == "recording" and not shared:
        about["format_version"] = (
            1  # version 2 differs in nothing else, and so earlier releases can read this file
        )
    hdf5.write_attributes(file["/"].id, stamp(kind) | about)
    for section, groups in (("populations", recording.populations), ("connections", recording.connections)):
        parent = file.create_group(section, track_order=True)
        for index, (name, group) in enumerate(groups.items()):
            into = parent.create_group(hdf5.safe_name(name), track_order=True)
            hdf5.write_attributes(into.id, {"name": name, "index": index, "size": group.size})
            if group.is_input:
                hdf5.write_attributes(into.id, {"is_input": 1})
            if group.ends:
                hdf5.write_attributes(into.id, {"ends": to_json(group.ends)})
            if group.described:
                hdf5.write_attributes(into.id, {"described": to_json(group.described)})
            elsewhere = (shared or {}).get(name, {})
            if elsewhere:
                hdf5.write_attributes(into.id, {"shared": to_json(elsewhere)})
            netcdf.write_variables(into, {key: _described(group, key, elsewhere.get(key)) for key in group})
    for name, attachment in recording.attachments.items():
        attrs = {"units": attachment.units, "long_name": attachment.long_name}
        variable = netcdf.Variable(tuple(attachment.dims), np.asarray(attachment.values), attrs)
        netcdf.write_variables(file.require_group("attachments").create_group(name), {name: variable})


def _described(group: Group, name: str, shared_path: str | None) -> netcdf.Variable:
    dims, units, long_name = group.variable(name)
    values = group.stored[name] if shared_path is None else Reference(shared_path, group.stored[name])
    return netcdf.Variable(dims, values, {"units": units, "long_name": long_name})


def read_recording_group(source: hdf5.Source, kind: str, *, lazy: bool = False) -> Recording:
    def stored(group: h5py.Group, name: str, shared_path: str | None) -> Stored:
        if shared_path is not None:  # HDF5 cannot follow the reference, since it reads through a Python file
            return shared_array(source.path.resolve().parent, shared_path)
        return hdf5.Unopened(lambda: source.stored(group, name)) if lazy else source.stored(group, name)

    def number(attributes: hdf5.Attributes, name: str) -> float:
        return np.ravel(attributes[name])[0].item()

    def read_group(group: h5py.Group, about: hdf5.Attributes) -> Group:
        own = from_json(about, "described") if "described" in about else {}
        shared = from_json(about, "shared") if "shared" in about else {}
        return Group(
            int(number(about, "size")),
            {
                name: stored(group, name, shared.get(name))
                for name in group
                if name in VARIABLES or name in own
            },
            "is_input" in about,
            {name: Variable(tuple(dims), units, meaning) for name, (dims, units, meaning) in own.items()},
            tuple(from_json(about, "ends")) if "ends" in about else None,
        )

    def groups(section: str) -> dict[str, Group]:
        found = [(group, hdf5.Attributes(group)) for group in source.file[section].values()]
        found.sort(key=lambda pair: number(pair[1], "index"))
        return {hdf5.text_of(about["name"]): read_group(group, about) for group, about in found}

    def attachment(dataset: h5py.Dataset) -> Attachment:
        dims, values, attrs = netcdf.read_variable(source, dataset)
        return Attachment(values, list(dims), attrs["units"], attrs["long_name"])

    with source.reading():
        attributes = hdf5.Attributes(source.file["/"])
        require_kind(attributes, kind, source.path)
        events = from_json(attributes, "events") if "events" in attributes else {}
        return Recording(
            dt_ms=number(attributes, "dt_ms"),
            n_steps=int(number(attributes, "n_steps")),
            planned_steps=int(number(attributes, "planned_steps")),
            killed=hdf5.text_of(attributes["status"]) == "killed",
            populations=groups("populations"),
            connections=groups("connections"),
            attachments={name: attachment(g[name]) for name, g in source.file.get("attachments", {}).items()},
            start_ms=number(attributes, "start_ms"),
            parameters=from_json(attributes, "parameters"),
            provenance=from_json(attributes, "provenance"),
            events={name: np.array(times, float) for name, times in events.items()},
        )
