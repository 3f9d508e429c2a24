"""A recording or an analysis as nothing but arrays of numbers by name, which is how a pack holds it.

Text is JSON, as an array of bytes whose name ends with `.json`. LAYOUT describes the arrays, and so is the
same for most runs of a sweep. ABOUT has the rest. No variable can have either name.
"""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spikenet_core.errors import FormatError
from spikenet_core.formats.analysis_file import Analysis, Contents, Parts
from spikenet_core.formats.hdf5 import safe_name
from spikenet_core.formats.shared_file import Shared, shared_array
from spikenet_core.formats.stamp import to_json
from spikenet_core.network.attachment import Attachment
from spikenet_core.network.stored import Stored
from spikenet_core.network.variables import Variable
from spikenet_core.recording import Group, Recording

Arrays = Mapping[str, Stored]
ABOUT = "about-run.json"
LAYOUT = "about-arrays.json"
_SECTIONS = ("populations", "connections")


def as_array(value: object) -> np.ndarray:
    return np.frombuffer(to_json(value).encode(), np.uint8)


def from_array(array: Stored) -> Any:
    return json.loads(array[:].tobytes())


def _put(arrays: dict[str, Stored], name: str, values: Stored) -> None:
    if values.dtype.kind in "UO":
        arrays[f"{name}.json"] = as_array(
            {"shape": values.shape, "values": in_memory(values).ravel().tolist()}
        )
    elif values.dtype.kind in "biufcS":
        arrays[name] = values
    else:
        raise FormatError(
            f"{name} has values of the type {values.dtype}, which cannot be stored. Give numbers."
        )


def _get(arrays: Arrays, name: str) -> Stored:
    if name in arrays:
        return arrays[name]
    text = from_array(arrays[f"{name}.json"])
    return np.array(text["values"], object).reshape(text["shape"])


def in_memory(array: Stored) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array[:]


def flatten_recording(recording: Recording, shared: Shared, versions: str) -> Arrays:
    """`versions` are those of the packages that have made it."""
    arrays: dict[str, Stored] = {}
    layout: dict[str, Any] = {"package_versions": json.loads(versions)}
    for section in _SECTIONS:
        layout[section] = {}
        for name, group in getattr(recording, section).items():
            elsewhere = shared.get(name, {})
            layout[section][name] = {
                "size": group.size,
                "is_input": group.is_input,
                "ends": group.ends,
                "variables": {key: group.variable(key) for key in group},
                "described": list(group.described.items()),
                "shared": elsewhere,
            }
            for key in group:
                if key not in elsewhere:
                    _put(arrays, f"{section}/{safe_name(name)}/{key}", group.stored[key])
    layout["attachments"] = {
        name: [a.dims, a.units, a.long_name] for name, a in recording.attachments.items()
    }
    for name, attachment in recording.attachments.items():
        _put(arrays, f"attachments/{name}", np.asarray(attachment.values))
    about = {name: value for name, value in vars(recording).items() if name not in layout}
    return arrays | {LAYOUT: as_array(layout), ABOUT: as_array(about)}


def recording_from(arrays: Arrays, folder: Path) -> Recording:
    """`folder` is where the paths of shared arrays start."""
    layout, about = from_array(arrays[LAYOUT]), from_array(arrays[ABOUT])

    def group(path: str, own: dict[str, Any]) -> Group:
        stored = {
            key: shared_array(folder, own["shared"][key])
            if key in own["shared"]
            else _get(arrays, f"{path}/{key}")
            for key in own["variables"]
        }
        described = {key: Variable(tuple(dims), *words) for key, (dims, *words) in own["described"]}
        return Group(own["size"], stored, own["is_input"], described, own["ends"] and tuple(own["ends"]))

    for section in _SECTIONS:
        about[section] = {
            name: group(f"{section}/{safe_name(name)}", own) for name, own in layout[section].items()
        }
    about["attachments"] = {
        name: Attachment(in_memory(_get(arrays, f"attachments/{name}")), *words)
        for name, words in layout["attachments"].items()
    }
    about["events"] = {name: np.array(times, float) for name, times in about["events"].items()}
    return Recording(**about)


def as_if_read_back(recording: Recording) -> Recording:
    """The recording as its file would give it, with lists in place of tuples for example."""
    return recording_from(flatten_recording(recording, {}, "{}"), Path())


def flatten_analysis(variables: Parts, coords: Parts, attrs: Mapping[str, Any]) -> Arrays:
    arrays: dict[str, Stored] = {}
    layout = {}
    for name, (dims, values, own_attrs) in (*variables.items(), *coords.items()):
        layout[name] = [dims, dict(own_attrs), name in coords]
        _put(arrays, name, values)
    return arrays | {LAYOUT: as_array(layout), ABOUT: as_array(attrs)}


def analysis_from(arrays: Arrays) -> Analysis:
    return Analysis(_contents(arrays[LAYOUT][:].tobytes()), lambda name: in_memory(_get(arrays, name)))


@functools.lru_cache(maxsize=16)
def _contents(layout: bytes) -> Contents:
    return Contents.of(json.loads(layout))
