"""Which format a file has, and the functions that read and write any of them.

To add a format, give it a module and a line in `FORMATS`, or in `SPIKE_FORMATS` if it holds no cases.
"""

import json
import time
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from spikenet_core.errors import FormatError
from spikenet_core.formats import case_file, hdf5, recording_file
from spikenet_core.formats.neurosim import network_files
from spikenet_core.formats.neurosim import reading as neurosim
from spikenet_core.formats.neurosim.output import FolderWriter
from spikenet_core.formats.nwb import read_nwb, write_nwb
from spikenet_core.formats.spikenet import hdf5_files, text_export, text_input, text_output
from spikenet_core.formats.spikes.nest import read_nest
from spikenet_core.formats.spikes.spike_table import read_spike_table
from spikenet_core.formats.stamp import kind_of, to_json
from spikenet_core.formats.writer import ResultWriter, at_the_end
from spikenet_core.network import Case, Equations, Jump, SynapseEquations
from spikenet_core.recording import Recording
from spikenet_core.recording.spike_lists.settings import SpikeSettings

AnyPath = str | PathLike[str]


Description = tuple[str, list[Path], dict[str, Any]]
"""Whether a file is a "case" or a "result", all the files that it consists of, and its explanatory variables."""


class Format(NamedTuple):
    name: str
    engines: tuple[str, ...]
    case_endings: tuple[str, ...]
    result_endings: tuple[str, ...]
    """The endings of the names that ask for this format. The longest match counts, and "/" stands for a folder."""
    read_case: Callable[[Path, int | None], Case]
    """Takes the path, and a seed that replaces the file's or None."""
    write_case: Callable[[Case, Path], None]
    read_result: Callable[[Path], Recording]
    open_result: Callable[[Case, Path], ResultWriter]
    default_result: Callable[[Path], Path]
    """Gives the path of the result for an input's path, if the user names none."""
    describe: Callable[[Path], Description]


def _stamped(ending: str) -> Callable[[Path], Path]:
    """SpikeNet's names: the input's name up to its first dot, and the Unix time in ms."""

    def name(source: Path) -> Path:
        now = time.time_ns() // 10**6
        paths = (
            source.with_name(f"{source.name.partition('.')[0]}_{ms}{ending}") for ms in range(now, 2 * now)
        )
        return next(path for path in paths if not path.exists())

    return name


def _reseeding(read: Callable[[Path], Case]) -> Callable[[Path, int | None], Case]:
    def read_case(path: Path, seed: int | None) -> Case:
        case = read(path)
        if seed is not None:
            case.reseed(seed)
        return case

    return read_case


def _describe_ours(path: Path) -> Description:
    source = hdf5.Source(path)
    if kind_of(source.file.attrs) == "case":
        return "case", [path], json.loads(to_json(case_file.read_case_file(path, lazy=True).parameters))
    return "result", [path], recording_file.read_recording_file(path).parameters


OURS = Format(
    "this package's",
    ("conductance", "tum"),
    (".h5", ".hdf5"),
    (".nc",),
    _reseeding(case_file.read_case_file),
    case_file.write_case_file,
    recording_file.read_recording_file,
    at_the_end(lambda recording, _, path: recording_file.write_recording_file(recording, path)),
    _stamped(".nc"),
    _describe_ours,
)
SPIKENET_HDF5 = Format(
    "SpikeNet's HDF5",
    ("conductance",),
    ("_in.h5",),
    (".h5",),
    _reseeding(hdf5_files.read_input),
    hdf5_files.write_input,
    hdf5_files.read_output,
    at_the_end(hdf5_files.write_output),
    _stamped("_out.h5"),
    hdf5_files.describe,
)
FORMATS = (
    OURS,
    SPIKENET_HDF5,
    Format(
        "SpikeNet's text",
        ("conductance",),
        (".ygin",),
        (".ygout",),
        _reseeding(text_input.read_input),
        text_export.write_input,
        text_output.read_output,
        at_the_end(text_output.write_output),
        _stamped(".ygout"),
        text_output.describe,
    ),
    Format(
        "NeuroSim-TM's",
        ("tum",),
        ("/", ".txt"),
        ("/", "raster.txt"),
        neurosim.read_input,
        network_files.write_input,
        neurosim.read_output,
        FolderWriter,
        lambda source: source if source.is_dir() else source.parent,
        neurosim.describe,
    ),
)
SPIKE_FORMATS: dict[str, Callable[[Path, SpikeSettings], Recording]] = {
    ".csv": read_spike_table,
    ".tsv": read_spike_table,
    ".txt": read_spike_table,
    ".dat": read_nest,
    ".gdf": read_nest,
    ".nwb": read_nwb,
}
"""The readers of spikes from elsewhere, by the endings of the names."""


class _WrongRole(FormatError):
    """A file is not a case, though it may be a result, or the other way round."""


def _by_name(path: Path, role: str) -> Format | None:
    name = f"{path.name}/" if path.is_dir() or not path.suffix else path.name.lower()
    matches = [
        (len(e), k) for k, f in enumerate(FORMATS) for e in getattr(f, f"{role}_endings") if name.endswith(e)
    ]
    return FORMATS[max(matches)[1]] if matches else None


def _unknown(path: Path, role: str) -> FormatError:
    endings = [ending for f in FORMATS for ending in getattr(f, f"{role}_endings")]
    if role == "result" and path.exists():
        endings += SPIKE_FORMATS
    listed = ", ".join("a folder" if ending == "/" else f"*{ending}" for ending in endings)
    return _WrongRole(f"{path}: its name does not tell the format of a {role}. Use one of: {listed}.")


def format_of(path: Path, role: str) -> Format:
    """The format of an existing file, whose `role` is "case" or "result". HDF5 files are told by their contents."""
    if not path.exists():
        raise FormatError(f"{path} does not exist.")
    plain = path.with_name(path.name.removesuffix(".gz")) if path.suffix == ".gz" else path
    if plain.suffix.lower() in (".h5", ".hdf5", ".nc") and not path.is_dir():
        source = hdf5.Source(path)
        with source.reading():
            if kind_of(source.file.attrs):
                return OURS
            if ("run_away_killed" in source.file) != (role == "result"):
                raise _WrongRole(f"{path} is not a {role}, of this package or of SpikeNet.")
            return SPIKENET_HDF5
    if (found := _by_name(plain, role)) is None:
        raise _unknown(path, role)
    return found


def format_to_write(case: Case, path: Path, role: str) -> Format:
    # The name of a new folder may have a dot in it too, as in run_0.5.
    is_folder = case.engine_name == "tum" and not path.suffix[1:].isalpha() and not path.is_file()
    if (found := _by_name(path, role) or (_by_name(Path("folder"), role) if is_folder else None)) is None:
        raise _unknown(path, role)
    if path.suffix == ".txt" and not path.is_dir():
        raise FormatError(f"{path}: NeuroSim-TM's files go into a folder. Give that folder's name.")
    if case.engine_name not in found.engines:
        raise FormatError(f"{path}: {found.name} format cannot hold a case of the {case.engine_name} engine.")
    if found is not OURS:
        for component in case.parts():
            if isinstance(component, Equations | SynapseEquations | Jump):
                name = type(component).__name__
                raise FormatError(f"{path}: {found.name} format cannot hold {name}. Use our own format.")
    return found


def _ending(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def holds_spikes(path: Path, settings: SpikeSettings) -> bool:
    """Whether a file has one of the `SPIKE_FORMATS`. NeuroSim-TM's files end with .txt too, but need no settings."""
    if _ending(path) == ".txt" and (not settings.given or path.name == "input.txt"):
        return False
    return _ending(path) in SPIKE_FORMATS and path.is_file()


def describe_file(path: Path) -> Description:
    try:
        return format_of(path, "case").describe(path)
    except _WrongRole:
        return format_of(path, "result").describe(path)


def load_case(path: AnyPath, *, seed: int | None = None) -> Case:
    """Read our case file, SpikeNet's `*_in.h5` or `*.ygin`, or NeuroSim-TM's `input.txt` or its folder."""
    return format_of(Path(path), "case").read_case(Path(path), seed)


def open_case(path: Path, seed: int | None) -> Case:
    """`load_case`, for a case that is only to be run. Large connections stay in our own file until they are needed."""
    if format_of(path, "case") is not OURS:
        return load_case(path, seed=seed)
    return _reseeding(lambda file: case_file.read_case_file(file, lazy=True))(path, seed)


def save_case(case: Case, path: AnyPath) -> None:
    """Write `*_in.h5` and `*.ygin` for SpikeNet, a folder for NeuroSim-TM, and any other `*.h5` as ours."""
    case.check()
    format_to_write(case, Path(path), "case").write_case(case, Path(path))


def load_recording(
    path: AnyPath,
    *,
    duration_ms: float | None = None,
    start_ms: float | None = None,
    time_unit: str | None = None,
    n_neurons: int | Mapping[str, int] | None = None,
    time_column: str | int | None = None,
    neuron_column: str | int | None = None,
) -> Recording:
    """Read our `*.nc`, SpikeNet's `*_out.h5` or `*.ygout`, gzipped or not, or a NeuroSim-TM folder.

    Spikes from elsewhere are read too: a table of neurons and times, NEST's `*.dat` or `*.gdf`, or `*.nwb`.
    The keywords are for those, and say what the file does not. docs/data.md describes them.
    """
    settings = {
        "duration_ms": duration_ms,
        "start_ms": start_ms,
        "time_unit": time_unit,
        "n_neurons": n_neurons,
        "time_column": time_column,
        "neuron_column": neuron_column,
    }
    return read_recording(Path(path), SpikeSettings.checked(settings))


def read_recording(path: Path, settings: SpikeSettings) -> Recording:
    is_neurosims = path.name.lower().endswith(("input.txt", "raster.txt", "raster.txt.gz"))
    is_other_text = _ending(path) == ".txt" and not is_neurosims
    if holds_spikes(path, settings) or (is_other_text and path.is_file()):
        return SPIKE_FORMATS[_ending(path)](path, settings)
    found = format_of(path, "result")
    if settings.given:
        raise FormatError(
            f"{path} is in {found.name} format, which needs no {next(iter(settings.given))}. Leave that out. "
            "To analyse a part of it, use --discard-ms and --stop-ms."
        )
    return found.read_result(path)


def save_recording(recording: Recording, path: AnyPath, case: Case | None = None) -> None:
    """Write `*.nc` as ours, or `*.nwb`. The originals' formats (`*.h5`, `*.ygout`, a folder) also need the `case`."""
    if Path(path).suffix.lower() == ".nwb":
        write_nwb(recording, Path(path))
    elif case is not None:
        format_to_write(case, Path(path), "result").open_result(case, Path(path)).finish(recording)
    elif _by_name(Path(path), "result") is OURS:
        recording_file.write_recording_file(recording, path)
    else:
        raise FormatError(f"{path}: without the case, a recording can be saved as *.nc or *.nwb only.")
