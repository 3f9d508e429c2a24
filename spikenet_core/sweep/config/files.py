"""A sweep over existing inputs or outputs, whose explanatory variables become its coordinates."""

import contextlib
import glob
import json
import math
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from spikenet_core.errors import SpikeNetWarning
from spikenet_core.formats.atomic import write_text
from spikenet_core.formats.registry import describe_file, holds_spikes, read_recording
from spikenet_core.formats.spikes.nest import thread_files
from spikenet_core.recording.spike_lists.settings import SpikeSettings
from spikenet_core.sweep.config.document import Entry
from spikenet_core.sweep.config.keys import FILE_KEYS, MAX_RUNS
from spikenet_core.sweep.config.spikes import updated
from spikenet_core.sweep.identity.digests import digest_of, file_digest, portable
from spikenet_core.sweep.identity.plain import canonical
from spikenet_core.sweep.identity.runs import file_run_id
from spikenet_core.sweep.plan import Axis, Plan
from spikenet_core.sweep.run import FromFile, Run

LABELS = ("loop_num", "seed")
"""Variables that number the runs. They become an axis only if nothing else varies."""


Given = dict[str, object] | None
"""The settings of a file of spikes from elsewhere, or None for any other file."""


def plan_files(empty: Plan, entry: Entry, spikes: SpikeSettings, folder: Path) -> Plan:
    paths: dict[str, Given] = {}
    for item in entry.value if isinstance(entry.value, list) else [entry]:
        paths |= _matches(item, spikes, folder)
    if not 0 < len(paths) <= MAX_RUNS:
        raise entry.error(f"there are {len(paths):,} files, but a sweep has from 1 to {MAX_RUNS:,} runs.")
    with entry.blamed():
        facts = _facts(paths, empty.folder / "files.json")
    variables = [fact["variables"] for fact in facts]
    axes, positions = _axes(variables, list(paths))
    runs = []
    trials = Counter[tuple[int, ...]]()
    for path, fact, position in zip(paths, facts, positions, strict=True):
        origin = FromFile(path, fact["role"], _scalars(fact["variables"]), paths[path])
        runs.append(Run(file_run_id(fact["digest"]), (*position, trials[position]), origin))
        trials[position] += 1
    shared = {name: v for name, v in variables[0].items() if all(own.get(name) == v for own in variables)}
    provenance = {"files": len(paths), "parameters": shared} | empty.provenance
    return replace(empty, axes=axes, trials=max(trials.values()), runs=runs, provenance=provenance)


def _matches(item: Entry, spikes: SpikeSettings, folder: Path) -> dict[str, Given]:
    """The files of NEST's threads are one recording, which goes by the first of them."""
    pattern = item
    if isinstance(item.value, dict):
        keys = item.mapping(FILE_KEYS)
        if "path" not in keys:
            raise item.error(
                "an item of `files` with settings needs a `path`, as in {path: a.csv, duration_ms: 6e5}."
            )
        pattern, spikes = keys["path"], updated(spikes, keys)
    text = str(Path(pattern.as_type(str)).expanduser())
    if not (found := sorted(glob.glob(text, root_dir=folder, recursive=True))):  # noqa: PTH207
        raise pattern.error(f"nothing matches {text!r}. Paths in a config start from the config's folder.")
    with pattern.blamed():
        paths = [thread_files(folder / name)[0] for name in found]
    return {portable(path): spikes.given if holds_spikes(path, spikes) else None for path in paths}


class _Description(NamedTuple):
    role: str
    parts: list[Path]
    variables: dict[str, Any]
    digest: str


def _describe(path: Path, spikes: Given) -> _Description:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpikeNetWarning)  # each run gives them again, in its log
        if spikes is not None:
            variables = read_recording(path, SpikeSettings.checked(spikes)).parameters
            return _Description("result", thread_files(path), variables, _digest_of_spikes(path, spikes))
        role, parts, variables = describe_file(path)
    return _Description(role, parts, variables, digest_of(repr([role, *map(file_digest, parts)])))


def _digest_of_spikes(path: Path, spikes: dict[str, object]) -> str:
    """Other settings make another recording of the same file, and so another run."""
    return digest_of(repr([json.dumps(spikes), *map(file_digest, thread_files(path))]))


def present_run_id(origin: FromFile) -> str:
    """The id that the run has with its file as it is now."""
    path, spikes = Path(origin.file), origin.spikes
    return file_run_id(_describe(path, None).digest if spikes is None else _digest_of_spikes(path, spikes))


def _facts(paths: dict[str, Given], cache: Path) -> list[dict[str, Any]]:
    """Each file's role, digest and variables. They are remembered, since reading all takes long."""
    known = {}
    with contextlib.suppress(OSError, ValueError):
        known = json.loads(cache.read_text(encoding="utf-8"))
    facts = {}
    for path, spikes in paths.items():
        fact = known.get(path)
        if fact is None or not _is_current(fact, path, spikes):
            role, parts, variables, digest = _describe(Path(path), spikes)
            stamps = _stamps([path, *map(portable, parts)])
            fact = {"role": role, "stamps": stamps, "digest": digest, "variables": variables}
            if spikes is not None:
                fact["spikes"] = spikes
        facts[path] = fact
    if facts != known:
        write_text(cache, json.dumps(facts))
    return list(facts.values())


def _is_current(fact: dict[str, Any], path: str, spikes: Given) -> bool:
    threads = [] if spikes is None else map(portable, thread_files(Path(path)))
    return fact.get("spikes") == spikes and fact["stamps"] == _stamps([*fact["stamps"], *threads])


def _stamps(paths: Iterable[str]) -> dict[str, list[int] | None]:
    """The size and time of each file that exists."""
    stamps: dict[str, list[int] | None] = dict.fromkeys(paths)
    for name in stamps:
        if Path(name).exists():
            stat = Path(name).stat()
            stamps[name] = [stat.st_size, stat.st_mtime_ns]
    return stamps


def _scalars(variables: dict[str, Any]) -> dict[str, Any]:
    """A vector whose values are all the same counts as that value; other vectors are no coordinates."""
    single = {
        name: v[0] if isinstance(v, list) and len(set(map(repr, v))) == 1 else v
        for name, v in variables.items()
    }
    return {name: v for name, v in single.items() if isinstance(v, int | float | str) and name.isidentifier()}


def _first_equals(values: list[Any]) -> tuple[int, ...]:
    """For each value, where it first occurs."""
    first_of: dict[str, int] = {}
    return tuple(first_of.setdefault(canonical(value), row) for row, value in enumerate(values))


def _axes(variables: list[dict[str, Any]], paths: list[str]) -> tuple[list[Axis], list[tuple[int, ...]]]:
    """A grid if the files come near to filling one, and otherwise one axis along the files."""
    rows = [_scalars(values) for values in variables]
    columns = {name: [row.get(name) for row in rows] for name in rows[0] if "comment" not in name}
    columns = {name: v for name, v in columns.items() if None not in v and len(set(map(canonical, v))) > 1}
    columns = {name: values for name, values in columns.items() if name not in LABELS} or columns
    # Variables that sort the files into the same groups move together, and share an axis.
    groups: dict[tuple[int, ...], list[str]] = {}
    for name, values in columns.items():
        groups.setdefault(_first_equals(values), []).append(name)
    axes, positions = [], []
    for firsts, names in groups.items():
        leading = columns[names[0]]
        order = sorted(set(firsts), key=lambda row: (isinstance(leading[row], str), leading[row]))
        axes.append(Axis(names[0], {name: [columns[name][row] for row in order] for name in names}))
        place_of = {row: place for place, row in enumerate(order)}
        positions.append([place_of[row] for row in firsts])
    if axes and math.prod(map(len, axes)) <= 2 * len(rows):
        return axes, list(zip(*positions, strict=True))
    return [Axis("file", {"file": paths} | columns)], [(k,) for k in range(len(rows))]
