"""`*_in.h5`, `*_restart_K.h5`, `*_out.h5` and `*_neurosamp.h5`."""

import contextlib
import functools
import glob
import re
from pathlib import Path, PureWindowsPath
from typing import Any

import h5py
import numpy as np

from spikenet_core.errors import FormatError, warn
from spikenet_core.formats import hdf5
from spikenet_core.formats.spikenet import pairs, restarts, side_files
from spikenet_core.formats.spikenet.exporting import Exporter, outline_tree
from spikenet_core.formats.spikenet.importing import import_case
from spikenet_core.formats.spikenet.outline import read_outline
from spikenet_core.formats.spikenet.results import TRANSPOSED, format_values, read_recording_tree, result_tree
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.formats.stamp import from_json, package_versions, to_json
from spikenet_core.formats.text import existing
from spikenet_core.network import Case
from spikenet_core.network.stored import row_slices
from spikenet_core.recording import Recording

SOURCE_FORMAT = "SpikeNet HDF5"


def _tree(source: hdf5.Source, group: h5py.Group, lazy: bool = False, depth: int = 0) -> Node:
    node = Node(f"{source.path}, {group.name}" if group.name != "/" else str(source.path))
    if depth > 8:
        raise node.error("groups are nested too deeply.")
    with source.reading():
        for name, item in group.items():
            if isinstance(item, h5py.Group):
                node.groups[name] = _tree(source, item, lazy, depth + 1)
            elif lazy:
                node.values[name] = functools.partial(source.stored, group, name)
            else:
                node.values[name] = functools.partial(source.read, item)
    return node


def _is_restart(source: hdf5.Source) -> bool:
    with source.reading():
        return "config" not in source.file and "Net" in source.file and "pops" in source.file


def _config(source: hdf5.Source) -> Node:
    with source.reading():
        if _is_restart(source):
            return restarts.as_input(_tree(source, source.file))
        if not isinstance(source.file.get("config"), h5py.Group):
            raise FormatError(f"{source.path} has no /config group, so it is not a SpikeNet input.")
        return _tree(source, source.file["config"])


def read_input(path: Path) -> Case:
    source = hdf5.Source(path)
    case = import_case(_config(source), str(path), text=False)
    if _is_restart(source):
        for note in restarts.set_initial_state(_tree(source, source.file), case):
            warn(f"{path}: {note}")
    case.provenance |= {"source_format": SOURCE_FORMAT, "source_file": str(path)}
    return case


def write_input(case: Case, path: Path) -> None:
    exporter = Exporter(case, text=False)
    exporter.require_complete()
    with hdf5.create(path) as file:
        _write_config(exporter.config, file)


def _write_config(config: Node, file: h5py.File) -> None:
    for name, value in config.leaves("config/"):
        if isinstance(value, dict):
            value = pairs.format_variables(value)
        is_text = isinstance(value, str)
        file[name] = np.bytes_(value.encode()) if is_text else np.atleast_1d(np.asarray(value, float))


def _stem(path: Path) -> str:
    return re.sub(r"(_out)?\.\w+(\.gz)?$", "", path.name)


def write_output(recording: Recording, case: Case, path: Path) -> None:
    """Write an output, which names its input. Without an input in this format, it holds what readers need of one."""
    root = result_tree(recording, case)
    provenance = recording.provenance
    has_input = provenance.get("source_format") == SOURCE_FORMAT and "parent" not in provenance
    with contextlib.ExitStack() as files:
        # The output is entered first and so renamed last, so that it is never there without its samples.
        file = files.enter_context(hdf5.create(path))
        for name in [name for name in root.groups if name.startswith("samples_")]:
            side = path.with_name(f"{_stem(path)}_{name.removeprefix('samples_')}_neurosamp.h5")
            _write_arrays(root.groups.pop(name), files.enter_context(hdf5.create(side)))
        root.put("config_filename", config_filename=provenance["source_file"] if has_input else str(path))
        _write_arrays(root, file)
        outline = outline_tree(case, recording)
        if not has_input:
            _write_config(outline, file)
        file.attrs.update(
            package_versions=to_json(package_versions()),
            provenance=to_json(provenance),
            outline=to_json({"Net": dict(outline.group("Net").leaves()), "variables": recording.parameters}),
        )


def _write_arrays(root: Node, file: h5py.File) -> None:
    for name, value in root.leaves():
        if isinstance(value, dict):
            # The original leaves out the comma after this one value.
            value = "".join(f"{line}\n" for line in format_values(value))
            value = re.sub(r"(synapse_model,\d),", r"\1", value)
        if isinstance(value, str):
            file.create_dataset(name, data=[value.encode()], dtype=h5py.string_dtype("ascii"))
        elif name.endswith(TRANSPOSED):
            dataset = file.create_dataset(name, value.shape[::-1], value.dtype)
            for rows in row_slices(value):
                dataset[:, rows] = value[rows].T
        else:
            hdf5.copy_rows(value, file.create_dataset(name, value.shape, value.dtype))


def read_output(path: Path) -> Recording:
    source = hdf5.Source(path)
    root = _tree(source, source.file)
    with source.reading():
        provenance = from_json(source.file.attrs, "provenance") if "provenance" in source.file.attrs else {}
    config = root.find("config") or _input_of(source, root)
    for name in [name for name in root.groups if name.startswith("pop_result_")]:
        index = name.removeprefix("pop_result_")
        if not config.find(f"pops/pop{index}/SAMP001"):
            continue
        side = path.with_name(f"{_stem(path)}_{index}_neurosamp.h5")
        if found := existing(side):
            samples = hdf5.Source(found)
            root.groups[f"samples_{index}"] = _tree(samples, samples.file, lazy=True)
        else:
            warn(
                f"{path}: the samples of population {index} are left out, since {side.name} is not beside it."
            )
    recording = read_recording_tree(root, config, is_ours=bool(provenance))
    recording.provenance = provenance | {"result_file": str(path)}
    return recording


def describe(path: Path) -> tuple[str, list[Path], dict[str, Any]]:
    source = hdf5.Source(path)
    if "run_away_killed" not in source.file:
        config = _config(source)
        return "case", [path, *side_files.named_in(config, path.parent)], read_outline(config).variables
    root = _tree(source, source.file)
    files = [path, *sorted(path.parent.glob(f"{glob.escape(_stem(path))}_*_neurosamp.h5*"))]
    files += [] if "config" in root else filter(None, [_input_file(path, root)])
    return "result", files, read_outline(root.find("config") or _input_of(source, root)).variables


def _input_file(path: Path, root: Node) -> Path | None:
    """The input that an output names. It is looked for beside the output first, since the name may be relative."""
    named = root.group("config_filename").text("config_filename")
    candidates = (path.parent / PureWindowsPath(named).name, path.parent / named, Path(named))
    return next(filter(None, map(existing, candidates)), None)


def _input_of(source: hdf5.Source, root: Node) -> Node:
    path = source.path
    if found := _input_file(path, root):
        return _config(hdf5.Source(found))
    if "outline" not in source.file.attrs:
        named = root.group("config_filename").text("config_filename")
        raise FormatError(
            f"{path} needs its input {named!r}, the only source of the sizes and the time step. "
            "Put that file beside it."
        )
    with source.reading():
        outline = from_json(source.file.attrs, "outline")
    config = Node(str(path)).put("", explanatory_variables=outline["variables"])
    for name, value in outline["Net"].items():
        config.put(f"Net/{name.split('/')[0]}", str(path)).values[name.split("/")[1]] = value
    return config
