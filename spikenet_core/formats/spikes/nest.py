"""The text files of NEST's spike recorder, and of NEST 2's spike detector.

Each thread writes its own file, LABEL-RECORDER-THREAD.dat. NEST 3 starts it with two comments and a header.
NEST 2 calls it .gdf, writes no header, and gives times in ms with decimals, or in steps without.
"""

import re
from pathlib import Path

import numpy as np

from spikenet_core.errors import FormatError, warn
from spikenet_core.formats.spikes.cells import read_cells
from spikenet_core.formats.spikes.headings import read_heading
from spikenet_core.formats.spikes.spike_table import NEST_OFFSET, read_spike_table, spikes_of
from spikenet_core.formats.table import Table
from spikenet_core.formats.text import read_start, read_text
from spikenet_core.recording import Recording
from spikenet_core.recording.spike_lists.building import on_steps
from spikenet_core.recording.spike_lists.listing import Neuron, Spikes
from spikenet_core.recording.spike_lists.settings import SpikeSettings
from spikenet_core.spelling import is_number

_THREAD_FILE = re.compile(r"(?P<recorder>.*-\d+)-(?P<thread>\d+)(?P<ending>\.(dat|gdf)(\.gz)?)")
_NEST_3 = "# NEST version"
_NEST_2_ROW = re.compile(r"\d+\t\d+(\.\d+)?(\t|\n|$)")


def thread_files(path: Path) -> list[Path]:
    """The files of all threads of the recorder that wrote this one. A file of another program stands alone."""
    if not (own := _THREAD_FILE.fullmatch(path.name)):
        return [path]
    matches = [_THREAD_FILE.fullmatch(other.name) for other in path.parent.iterdir()]
    shared = ("recorder", "ending")
    alike = [match for match in matches if match and match.group(*shared) == own.group(*shared)]
    files = [path.with_name(match.string) for match in sorted(alike, key=lambda match: int(match["thread"]))]
    return files if len(files) == 1 or _is_from_nest(path) else [path]


def _is_from_nest(path: Path) -> bool:
    text = read_start(path)
    has_its_name = ".gdf" in path.suffixes or bool(_THREAD_FILE.fullmatch(path.name))
    return text.startswith(_NEST_3) or (has_its_name and (not text or bool(_NEST_2_ROW.match(text))))


def read_nest(path: Path, settings: SpikeSettings) -> Recording:
    """Read NEST's spikes. Other programs call their tables .dat too, and those are read as any table is."""
    if not _is_from_nest(path):
        return read_spike_table(path, settings)
    files = thread_files(path)
    _report_threads(path, files)
    tables = [_read_thread(file) for file in files]
    spikes = _joined(path, [spikes_of(table, settings) for table in tables if table.lines])
    return Recording(**on_steps(spikes, settings))


def _report_threads(path: Path, files: list[Path]) -> None:
    threads = [int(match["thread"]) for file in files if (match := _THREAD_FILE.fullmatch(file.name))]
    if missing := [thread for thread in range(len(threads)) if thread not in threads]:
        warn(f"{path}: NEST writes a file for each thread, and that of thread {missing[0]} is not beside it.")
    if len(files) > 1:
        warn(f"The files of {len(files)} threads, {files[0]} to {files[-1].name}, are read as one recording.")


def _read_thread(path: Path) -> Table:
    text = read_text(path)
    table = read_cells(path, text)
    if not table.lines:
        return table
    if not text.endswith("\n"):
        warn(f"{path}, line {table.lines[-1]}: NEST ends every line, so this file may have been cut off.")
    if not table.header:
        table.header = _header_of_nest_2(table, text)
    for heading, cells in zip(table.header, table.columns.values(), strict=True):
        is_of_spike = heading == NEST_OFFSET or read_heading(heading).role in ("neuron", "time")
        if not is_of_spike and is_number(cells[0]):
            raise FormatError(
                f"{path} has {heading!r} beside its senders and times, as the file of a multimeter or a weight "
                "recorder has. Give the file of a spike recorder."
            )
    return table


def _header_of_nest_2(table: Table, text: str) -> list[str]:
    """NEST 2 ends each row with a tab. A .dat file without those may be another program's, in any unit."""
    if ".gdf" not in table.path.suffixes and "\t\n" not in text:
        names = ["sender", "time"]
    elif all(map(str.isdecimal, table.columns.get("2", ()))):
        names = ["sender", "time_step", NEST_OFFSET]
    else:
        names = ["sender", "time_ms"]
    names += [f"column {number}" for number in list(table.columns)[len(names) :]]
    return names[: len(table.columns)]


def _joined(path: Path, threads: list[Spikes]) -> Spikes:
    homes: dict[Neuron, str] = {}
    owners = [np.empty(0, np.int64)]
    for thread in threads:
        owners.append(thread.owners + len(homes))
        for neuron in thread.neurons:
            if homes.setdefault(neuron, thread.source) != thread.source:
                raise FormatError(
                    f"{homes[neuron]} and {thread.source} both have neuron {neuron.label}, so they are not the "
                    "threads of one run. Put the files of each run in a folder of their own."
                )
    firsts = np.cumsum([0, *(thread.times_ms.size for thread in threads)])

    def locate(spike: int) -> str:
        k = int(np.searchsorted(firsts, spike, side="right")) - 1
        return threads[k].locate(spike - firsts[k])

    times_ms = np.concatenate([np.empty(0), *(thread.times_ms for thread in threads)])
    return Spikes(str(path), times_ms, np.concatenate(owners), list(homes), False, locate)
