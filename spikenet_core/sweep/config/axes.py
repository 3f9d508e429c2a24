"""The axes of a sweep: lists, ranges, linked parameters, tables of points, and samples."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Context, Decimal
from pathlib import Path
from typing import Any

import numpy as np

from spikenet_core.formats.table import read_table
from spikenet_core.signature import Parameter, Signature
from spikenet_core.sweep.config.document import Entry, typed
from spikenet_core.sweep.config.keys import GROUP_KEYS, INTERVAL_KEYS, MAX_RUNS, RANGE_KEYS, Keys
from spikenet_core.sweep.identity.plain import canonical
from spikenet_core.sweep.plan import Axis

Convert = Callable[[Entry, Parameter], Any]
_TWELVE_DIGITS = Context(prec=12)
_SAMPLES = ("sobol", "latin_hypercube", "saltelli")


@dataclass(frozen=True)
class Range:
    """The range of a parameter that is sampled or fitted."""

    name: str
    start: float
    stop: float
    log: bool
    is_integer: bool

    @property
    def _ends(self) -> tuple[float, float]:
        """The ends to interpolate between. A range of integers goes one further, so that each has an equal share."""
        if self.is_integer:
            return min(self.start, self.stop), max(self.start, self.stop) + 1
        return self.start, self.stop

    def at(self, share: float) -> float:
        value = between(*self._ends, share, self.log)
        return min(int(max(self.start, self.stop)), math.floor(value)) if self.is_integer else value

    def share_of(self, value: float) -> float:
        (start, stop) = self._ends
        value = value + 0.5 * self.is_integer
        share = (
            math.log(value / start) / math.log(stop / start) if self.log else (value - start) / (stop - start)
        )
        return min(max(share, 0.0), 1.0)


class AxisReader:
    def __init__(self, signature: Signature, folder: Path, convert: Convert) -> None:
        self.signature = signature
        self.folder = folder
        self.convert = convert

    def read(self, entry: Entry) -> Axis:
        keys = entry.value if isinstance(entry.value, dict) else {}
        groups = {"linked": self.linked, "table": self.table, **dict.fromkeys(_SAMPLES, self.sample)}
        if (kind := next((key for key in groups if key in keys), None)) is None:
            if entry.key in (*_SAMPLES, "ranges") and entry.key not in self.signature:
                raise entry.error("a sample needs a name of its own, as in sample: {sobol: 8, ranges: ...}.")
            if keys and entry.key not in self.signature:
                entry.mapping([*groups, *RANGE_KEYS])
            columns = {entry.key: self.values(entry)}
        else:
            columns = groups[kind](entry)
            if not entry.key.isidentifier() or (entry.key in self.signature and entry.key not in columns):
                raise entry.error(
                    f"{entry.key!r} cannot name this group. Use a new word, or one of its own parameters."
                )
        axis = Axis(
            entry.key,
            {name: [self.convert(v, self.parameter(v)) for v in values] for name, values in columns.items()},
        )
        if not axis.values or not len(axis):
            raise entry.error(f"{entry.key} has no values.")
        # A Saltelli sample needs all its points. One that repeats is run only once.
        if kind != "saltelli":
            self.require_distinct(axis, next(iter(columns.values())))
        return axis

    def parameter(self, entry: Entry) -> Parameter:
        if entry.key == "seed":
            raise entry.error("seed is not swept or set here. Use `trials:` and `seed:` at the top level.")
        with entry.blamed():
            return self.signature[entry.key]

    def require_distinct(self, axis: Axis, entries: list[Entry]) -> None:
        columns = [axis.values[axis.name]] if axis.name in axis.values else axis.values.values()
        seen: set[str] = set()
        for entry, point in zip(entries, zip(*columns, strict=True), strict=True):
            if (key := canonical(point)) in seen:
                raise entry.error(
                    f"{axis.name} has the point {key[1:-1]} twice. Use `trials:` to repeat a point."
                )
            seen.add(key)

    def values(self, entry: Entry) -> list[Entry]:
        parameter = self.parameter(entry)
        if isinstance(entry.value, list):
            return entry.value
        if not isinstance(entry.value, dict):
            if entry.value is None or (isinstance(entry.value, str) and "," in entry.value):
                raise entry.error(f"{entry.key} needs values in brackets, such as [1, 2, 3], or a range.")
            return [entry]
        numbers = _range(entry)
        if parameter.is_integer and "log" in entry.value and entry.value["log"].as_type(bool):
            numbers = [round(number) for number in numbers]
        return [Entry(number, entry.where, entry.key) for number in numbers]

    def linked(self, entry: Entry) -> dict[str, list[Entry]]:
        members = entry.mapping(["linked"])["linked"].mapping()
        columns = {name: self.values(member) for name, member in members.items()}
        if len(set(map(len, columns.values()))) > 1:
            lengths = ", ".join(f"{name} has {len(values)}" for name, values in columns.items())
            raise entry.error(f"linked parameters need the same number of values, but {lengths}.")
        return columns

    def table(self, entry: Entry) -> dict[str, list[Entry]]:
        file = entry.mapping(["table"])["table"]
        if not (path := self.folder / file.as_type(Path)).is_file():
            raise file.error(f"{path} does not exist. Paths in a config start from the config's folder.")
        table = read_table(path, self.signature)
        columns = {}
        for name, cells in table.columns.items():
            parameter = self.signature[name]
            if "" in cells:
                raise table.error(cells.index(""), name, "is empty.")
            if not parameter.is_text and any(
                isinstance(typed(cell.replace(",", ".")), float) for cell in cells
            ):
                cells = table.number_texts(name)
            columns[name] = [
                Entry(cell if parameter.is_text else typed(cell), f"{path}, line {line}", name, cell)
                for cell, line in zip(cells, table.lines, strict=True)
            ]
        return columns

    def ranges(self, entry: Entry) -> list[Range]:
        """The ranges, sorted by name so that the order in which they are written changes no point."""
        if not (members := dict(sorted(entry.mapping().items()))):
            raise entry.error("`ranges:` needs {start: ..., stop: ...} for each parameter.")
        ranges = []
        for name, member in members.items():
            parameter = self.parameter(member)
            (start, stop, log) = _ends(member, INTERVAL_KEYS)
            ranges.append(Range(name, float(start), float(stop), log, parameter.is_integer))
        return ranges

    def sample(self, entry: Entry) -> dict[str, list[Entry]]:
        from scipy.stats import qmc

        kind = next(kind for kind in _SAMPLES if kind in entry.value)
        keys = entry.mapping([kind, "ranges", "seed"])
        if "ranges" not in keys:
            raise entry.error("a sample needs `ranges:`, with {start: ..., stop: ...} for each parameter.")
        ranges = self.ranges(keys["ranges"])
        count = GROUP_KEYS.value(keys, kind)
        most = MAX_RUNS // (len(ranges) + 2)
        seed = GROUP_KEYS.value(keys, "seed")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            if kind != "saltelli":
                sampler = qmc.Sobol if kind == "sobol" else qmc.LatinHypercube
                points = sampler(len(ranges), rng=seed).random(count)
            elif not 4 <= count <= most:
                raise keys[kind].error(
                    f"saltelli = {count:,}, but it must be from 4 to {most:,}. Powers of 2 are best."
                )
            else:
                points = _saltelli_groups(qmc.Sobol(2 * len(ranges), rng=seed).random(count))
        places = keys["ranges"].mapping()
        return {
            each.name: [
                Entry(each.at(share), places[each.name].where, each.name) for share in shares.tolist()
            ]
            for each, shares in zip(ranges, points.T, strict=True)
        }


def _saltelli_groups(draws: np.ndarray) -> np.ndarray:
    """Each draw's halves are A and B. It gives A, then A with each value in turn from B, and then B."""
    a, b = np.split(draws[:, None], 2, axis=2)
    count = a.shape[2]
    is_from_b = np.vstack([np.zeros(count), np.eye(count), np.ones(count)]).astype(bool)
    return np.where(is_from_b, b, a).reshape(-1, count)


def _decimal(entry: Entry) -> Decimal:
    return Decimal(repr(entry.as_type(float)))


def _ends(entry: Entry, valid: Keys) -> tuple[Decimal, Decimal, bool]:
    if isinstance(entry.value, list):
        raise entry.error(f"the range of {entry.key} must be written as {{start: ..., stop: ...}}.")
    keys = entry.mapping(valid)
    if "start" not in keys or "stop" not in keys:
        raise entry.error(f"the range of {entry.key} needs both start and stop.")
    start = _decimal(keys["start"])
    stop = _decimal(keys["stop"])
    log = valid.value(keys, "log")
    if log and start * stop <= 0:
        raise entry.error(f"the logarithmic range of {entry.key} cannot reach or cross zero.")
    return start, stop, log


def between(start: float, stop: float, share: float, log: bool) -> float:
    return _between(Decimal(repr(start)), Decimal(repr(stop)), Decimal(share), log)


def _between(start: Decimal, stop: Decimal, share: Decimal, log: bool) -> float:
    """The value at a share of a range. It is computed in decimal, so that 0.03 is the number that a user types."""
    if share in (0, 1):
        return float(stop if share else start)
    value = start * (stop / start) ** share if log else start + (stop - start) * share
    return float(_TWELVE_DIGITS.plus(value)) if log or abs(value) > abs(stop - start) / 10**20 else 0.0


def _range(entry: Entry) -> list[Any]:
    start, stop, log = _ends(entry, RANGE_KEYS)
    keys = entry.mapping()
    if ("num" in keys) == ("step" in keys) or (log and "step" in keys):
        raise entry.error(f"the range of {entry.key} needs {'num' if log else 'either num or step'}.")
    if "num" in keys:
        count = RANGE_KEYS.value(keys, "num")
        return [_between(start, stop, Decimal(k) / max(count - 1, 1), log) for k in range(count)]
    step = _decimal(keys["step"])
    if not step or (stop - start) / step < 0:
        raise keys["step"].error(f"step = {step} does not lead from {start} to {stop}.")
    if (count := int((stop - start) / step) + 1) > MAX_RUNS:
        raise keys["step"].error(f"this step gives {count:,} values; the limit is {MAX_RUNS:,} runs.")
    return [float(start + k * step) for k in range(count)]
