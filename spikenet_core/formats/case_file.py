"""Our case file: HDF5, with the components as one JSON document and their arrays beside it."""

import dataclasses
import inspect
import json
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spikenet_core.errors import CaseError, FormatError
from spikenet_core.formats import hdf5
from spikenet_core.formats.spikenet import hdf5_files, text_input
from spikenet_core.formats.spikenet.conventions import follow_spikenet
from spikenet_core.formats.stamp import require_kind, stamp, to_json
from spikenet_core.network import Case
from spikenet_core.network.component import COMPONENTS, Component

_FROM_SPIKENET = (hdf5_files.SOURCE_FORMAT, text_input.SOURCE_FORMAT)


def write_case_file(case: Case, path: str | PathLike[str]) -> None:
    with hdf5.create(Path(path)) as file:
        write_case_group(case, file)


def read_case_file(path: str | PathLike[str]) -> Case:
    source = hdf5.Source(Path(path))
    return read_case_group(source, source.file)


def write_case_group(case: Case, group: h5py.Group) -> None:
    case.check()
    group.attrs.update(stamp("case"))

    def encode(value: Any, place: str) -> Any:
        if isinstance(value, Component):
            _require_plain(type(value))
            names = [f.name for f in dataclasses.fields(value.kind()) if f.name in value.held()]
            fields = {name: encode(getattr(value, name), f"{place}/{name}") for name in names}
            return {"component": value.kind().__name__, "fields": fields}
        if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "biuf":
            hdf5.write_array(group, place, value)
            return {"array": place}
        if isinstance(value, dict):
            return {"items": {k: encode(v, f"{place}/{hdf5.safe_name(str(k))}") for k, v in value.items()}}
        if isinstance(value, list | tuple):
            return [encode(item, f"{place}/{k}") for k, item in enumerate(value)]
        return value

    document = np.frombuffer(to_json(encode(case, "arrays")).encode(), np.uint8)
    hdf5.write_array(group, "components", document)


def _require_plain(own: type[Component]) -> None:
    """A file holds values, not code. So a subclass is saved as its parent, if it behaves as that."""
    kind = own.kind()
    for name, method in inspect.getmembers(kind, inspect.isfunction):
        if not name.startswith(("_", "check")) and getattr(own, name) is not method:
            raise FormatError(
                f"{own.__name__} cannot be saved, since it replaces the method {name} of {kind.__name__}."
            )


def read_case_group(source: hdf5.Source, group: h5py.Group) -> Case:
    def decode(value: Any) -> Any:
        if isinstance(value, list):
            return [decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return source.read(group[value["array"]])
        if "items" in value:
            return {key: decode(item) for key, item in value["items"].items()}
        if value["component"] not in COMPONENTS:
            raise FormatError(
                f"{source.path} uses {value['component']!r}, which this release lacks. Upgrade it."
            )
        return COMPONENTS[value["component"]](**{key: decode(item) for key, item in value["fields"].items()})

    try:
        with source.reading():
            require_kind(group.attrs, "case", source.path)
            case = decode(json.loads(source.read(group["components"]).tobytes()))
            case.check()
            if group.attrs["format_version"] == 1 and case.provenance.get("source_format") in _FROM_SPIKENET:
                follow_spikenet(case)  # version 1 stood for what SpikeNet does, without saying so
    except CaseError as error:
        raise FormatError(f"{source.path}: {error}") from None
    return case
