"""Our case file: HDF5, with the components as one JSON document and their arrays beside it."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spikenet_core.errors import CaseError, FormatError
from spikenet_core.formats import hdf5
from spikenet_core.formats.case_synapses import left_in_file, write_synapses
from spikenet_core.formats.spikenet import hdf5_files, text_input
from spikenet_core.formats.spikenet.conventions import follow_spikenet
from spikenet_core.formats.stamp import require_kind, stamp, to_json
from spikenet_core.network import Case
from spikenet_core.network.component import COMPONENTS, Component
from spikenet_core.network.recipe import Piece

_FROM_SPIKENET = (hdf5_files.SOURCE_FORMAT, text_input.SOURCE_FORMAT)


def write_case_file(case: Case, path: str | PathLike[str]) -> None:
    with hdf5.create(Path(path)) as file:
        write_case_group(case, file)


def read_case_file(path: str | PathLike[str], *, lazy: bool = False) -> Case:
    """Read a case. With `lazy`, large connections stay in the file until they are needed."""
    source = hdf5.Source(Path(path))
    return read_case_group(source, source.file, lazy)


def write_case_group(case: Case, group: h5py.Group) -> None:
    case.check()
    group.attrs.update(stamp("case"))

    def encode(value: Any, place: str) -> Any:
        if isinstance(value, Component):
            if method := value.replaced_method():  # a file holds values, not code
                raise FormatError(
                    f"{type(value).__name__} cannot be saved, since it replaces the method {method} of "
                    f"{value.kind().__name__}."
                )
            held = value.fields_of_kind()
            recipe = held.pop("recipe", None)
            fields = {name: encode(each, f"{place}/{name}") for name, each in held.items()}
            if recipe is not None:
                fields |= write_synapses(recipe, group, place)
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


def read_case_group(source: hdf5.Source, group: h5py.Group, lazy: bool = False) -> Case:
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
        fields, large = value["fields"], {}
        may_stay_in_file = lazy and value["component"] == "Connection"
        if may_stay_in_file and (recipe := left_in_file(fields, sizes(), source, group)):
            fields = {key: item for key, item in fields.items() if key not in Piece._fields}
            large = {"recipe": recipe}
        return COMPONENTS[value["component"]](**{key: decode(item) for key, item in fields.items()}, **large)

    def sizes() -> dict[str, int]:
        populations = document["fields"]["populations"]["items"]
        return {name: each["fields"]["size"] for name, each in populations.items()}

    try:
        with source.reading():
            require_kind(group.attrs, "case", source.path)
            document = json.loads(source.read(group["components"]).tobytes())
            case = decode(document)
            case.check()
            if group.attrs["format_version"] == 1 and case.provenance.get("source_format") in _FROM_SPIKENET:
                # Version 1 of the format did not record that such a case follows SpikeNet's conventions.
                follow_spikenet(case)
    except CaseError as error:
        raise FormatError(f"{source.path}: {error}") from None
    return case
