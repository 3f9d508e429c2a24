"""A run's recorded traces, reduced to the room that they have in the report."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from spikenet_core.analysis.common import runs_of
from spikenet_core.network.variables import SAMPLED
from spikenet_core.plots.labels import label_of
from spikenet_core.recording import Group, Recording
from spikenet_core.report.packing import Packed, pack, pack_counts

MOST_VARIABLES = 8
MOST_LINES = 5
_MOST_BYTES_AT_ONCE = 64_000_000
_NO_LEVEL = 65535
"""The level that stands for a value that is not finite. The levels below it divide a line's range evenly."""
_FIRST = ("V", "lfp")


class Line(TypedDict):
    name: str
    spikes: Packed | None
    """For a potential, the steps in which that neuron fired."""
    low: float
    resolution: float
    """A value is `low` plus its level times this."""
    levels: Packed
    """A level for each sample. If a block has several samples, the lowest of every block and then the highest."""


class Trace(TypedDict):
    title: str
    label: str
    columns: int
    """How many lines were recorded."""
    block: int
    """The number of samples that each point stands for."""
    gaps: Packed
    repeats: Packed
    """The steps from one point to the next, and how many times in a row each such gap occurs."""
    lastStep: int
    lines: list[Line]


class Recorded(NamedTuple):
    """A variable that varies with time."""

    owner: str
    group: Group
    name: str

    @property
    def title(self) -> str:
        return f"{self.name} of {self.owner}"

    @property
    def n_samples(self) -> int:
        return self.group.stored[self.name].shape[0]

    @property
    def n_columns(self) -> int:
        return math.prod(self.group.stored[self.name].shape[1:])

    @property
    def n_bytes(self) -> int:
        return self.n_samples * self.n_columns * self.group.stored[self.name].dtype.itemsize

    @property
    def n_lines(self) -> int:
        return min(self.n_columns, MOST_LINES)


@dataclass
class ReadingAllowance:
    """How much of its runs' traces one report may still read, so that it stays quick to write.

    Samples are stored by time, so those of five neurons cannot be read without all the others'.
    """

    bytes_left: int = 200_000_000

    def take(self, n_bytes: int) -> bool:
        """Whether a variable of this size may be read. If so, it is counted."""
        if n_bytes > min(self.bytes_left, _MOST_BYTES_AT_ONCE):
            return False
        self.bytes_left -= n_bytes
        return True


def trace_previews(
    recording: Recording, most_values: int, allowance: ReadingAllowance
) -> tuple[list[Trace], list[str]]:
    """The traces that are shown, and the titles of those that are too many or too large."""
    shown: list[Recorded] = []
    left_out = []
    for recorded in _recorded_over_time(recording):
        if not recorded.n_bytes:
            continue
        if len(shown) < MOST_VARIABLES and allowance.take(recorded.n_bytes):
            shown.append(recorded)
        else:
            left_out.append(recorded.title)
    values_per_line = most_values // max(1, sum(recorded.n_lines for recorded in shown))
    return [_trace(recorded, values_per_line) for recorded in shown], left_out


def _recorded_over_time(recording: Recording) -> list[Recorded]:
    """The traces, with potentials and LFPs first. The count of refractory neurons, which every run has, is none."""
    found = [
        Recorded(owner, group, name)
        for owner, group in (*recording.populations.items(), *recording.connections.items())
        for name in group
        if group.variable(name).dims[0] in ("sample", "step")
        and name not in ("sample_step", "refractory_count")
    ]
    return sorted(found, key=lambda each: _FIRST.index(each.name) if each.name in _FIRST else len(_FIRST))


def _trace(recorded: Recorded, values_per_line: int) -> Trace:
    group = recorded.group
    about = group.variable(recorded.name)
    n_samples = recorded.n_samples
    block = 1 if n_samples <= values_per_line else math.ceil(n_samples / max(1, values_per_line // 2))
    steps = group["sample_step"] if about.dims[0] == "sample" else np.arange(n_samples)
    gaps, _, repeats = runs_of(np.diff(steps[::block], prepend=0))
    values = group[recorded.name].reshape(n_samples, -1)
    numbers = group["sampled_neuron"].tolist() if about.dims == SAMPLED else range(recorded.n_columns)
    lines = []
    for column, number in enumerate(numbers[:MOST_LINES]):
        name = f"{about.dims[1].removeprefix('sampled_')} {number}" if len(about.dims) > 1 else ""
        line = _line(name, values[:, column], block)
        if recorded.name == "V" and "spike_step" in group:
            line["spikes"] = pack_counts(group["spike_step"][group["spike_neuron"] == number])
        lines.append(line)
    return {
        "title": f"{recorded.title}: {about.long_name}",
        "label": label_of(recorded.name, about.units),
        "columns": recorded.n_columns,
        "block": block,
        "gaps": pack_counts(gaps),
        "repeats": pack_counts(repeats),
        "lastStep": int(steps[-1]),
        "lines": lines,
    }


def _line(name: str, values: np.ndarray, block: int) -> Line:
    if block > 1:
        values = _extremes(values, block)
    values = np.ascontiguousarray(values)
    is_known = np.isfinite(values)
    known = values[is_known].astype(float, copy=False)
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    resolution = (high - low) / (_NO_LEVEL - 1)
    levels = np.full(values.size, _NO_LEVEL, np.uint16)
    levels[is_known] = np.rint((known - low) / (resolution or 1))
    return {
        "name": name,
        "spikes": None,
        "low": low,
        "resolution": resolution,
        "levels": pack(levels, "uint16"),
    }


def _extremes(values: np.ndarray, block: int) -> np.ndarray:
    """The lowest value of each block, and then the highest. Taking every n-th sample would lose the peaks."""
    n_whole = values.size - values.size % block
    # numpy reduces long rows much faster than many short ones.
    rows = np.ascontiguousarray(values[:n_whole].reshape(-1, block).T)
    rest = values[n_whole:]
    pieces = []
    for extreme in (np.fmin, np.fmax):
        pieces.append(extreme.reduce(rows))
        if rest.size:
            pieces.append(extreme.reduce(rest, keepdims=True))
    return np.concatenate(pieces)
