"""`refine:` and `fit:` from a config, and a sweep's question from what its plan or its dataset keeps of it."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import PositiveFloat

from spikenet_core.errors import suggest
from spikenet_core.recording.spike_lists.settings import SpikeSettings
from spikenet_core.sweep.config.axes import AxisReader, Range
from spikenet_core.sweep.config.document import Entry, typed
from spikenet_core.sweep.config.keys import FIT_KEYS, REFINE_KEYS, TARGET_KEYS
from spikenet_core.sweep.plan import Axis, Plan
from spikenet_core.sweep.products import ANSWERS
from spikenet_core.sweep.questions.fit import Fit, Target
from spikenet_core.sweep.questions.measured import Measurements
from spikenet_core.sweep.questions.outcomes import Measure
from spikenet_core.sweep.questions.proposals import require_optuna
from spikenet_core.sweep.questions.refine import Refine, RefinedAxis
from spikenet_core.sweep.usercode.sources import is_reference


@dataclass(frozen=True)
class Saltelli:
    """A Saltelli sample. Its axis has a group of points for each draw: A, A with each parameter from B, then B."""

    axis: str
    parameters: list[str]


Question = Refine | Fit | Saltelli


def is_saltelli(axis: Entry) -> bool:
    return isinstance(axis.value, dict) and "saltelli" in axis.value


def kinds_asked(keys: Mapping[str, Entry]) -> list[str]:
    axes = keys["sweep"].mapping().values() if "sweep" in keys else []
    samples = ["saltelli" for axis in axes if is_saltelli(axis)]
    return [*(kind for kind in ("refine", "fit") if kind in keys), *samples]


def as_provenance(question: Question) -> dict[str, Any]:
    return {type(question).__name__.lower(): json.loads(json.dumps(asdict(question)))}


def question_of(provenance: Mapping[Any, Any]) -> Question | None:
    """The question in a plan's provenance, or in the attributes of sweep.nc, which have it as JSON."""
    if (kind := next((kind for kind in ANSWERS if kind in provenance), None)) is None:
        return None
    fields = dict(json.loads(provenance[kind]) if isinstance(provenance[kind], str) else provenance[kind])
    for name, item_type in (("axes", RefinedAxis), ("ranges", Range), ("targets", Target)):
        if name in fields:
            fields[name] = [item_type(**each) for each in fields[name]]
    return {"refine": Refine, "fit": Fit, "saltelli": Saltelli}[kind](**fields)


def _required(keys: Mapping[str, Entry], name: str, entry: Entry, example: str) -> Entry:
    if name not in keys:
        raise entry.error(f"{entry.key} needs `{name}`, such as {name}: {example}.")
    return keys[name]


def _text(keys: Mapping[str, Entry], name: str) -> str | None:
    return keys[name].as_type(str) if name in keys else None


def read_refine(entry: Entry, axes: list[Axis], swept: Mapping[str, Entry], reader: AxisReader) -> Refine:
    keys = entry.mapping(REFINE_KEYS)
    variable: str | None = _required(keys, "variable", entry, "rate_hz, or status").as_type(str)
    if variable == "status":
        variable, level = None, 0.0
        for name in ("level", "population"):
            if name in keys:
                raise keys[name].error(f"the status has no {name}.")
    else:
        level = _required(keys, "level", entry, "10").as_type(float)
    numeric = {
        axis.name: k
        for k, axis in enumerate(axes)
        if list(axis.values) == [axis.name]
        and len(axis) > 1
        and {*map(type, axis.values[axis.name])} <= {int, float}
    }
    names = list(dict.fromkeys(keys["axes"].as_type(list[str]))) if "axes" in keys else list(numeric)
    for name in names:
        if name not in numeric:
            raise keys["axes"].error(f"{name!r} is no axis of two or more numbers. {suggest(name, numeric)}")
    if not 1 <= len(names) <= 3:
        raise entry.error(
            f"refine works along one to three axes of two or more numbers, and has {len(names)}. "
            + ("Choose them with `axes: [...]`." if names else "Give ranges under `sweep:`.")
        )
    refined = []
    for name in names:
        given, parameter = swept[name].value, reader.signature[name]
        log = isinstance(given, dict) and "log" in given and given["log"].as_type(bool)
        refined.append(
            RefinedAxis(name, numeric[name], axes[numeric[name]].values[name], log, parameter.is_integer)
        )
    rounds = REFINE_KEYS.value(keys, "rounds")
    return Refine(variable, _text(keys, "population"), level, rounds, refined, list(map(len, axes)))


def read_fit(
    entry: Entry, reader: AxisReader, plan: Plan, fixed: dict[str, Any], spikes: SpikeSettings
) -> Fit:
    keys = entry.mapping(FIT_KEYS)
    ranges = reader.ranges(_required(keys, "ranges", entry, "{g_EE: {start: 0.001, stop: 0.01}}"))
    for each in ranges:
        given = keys["ranges"].mapping()[each.name]
        # Both ends are checked against the parameter's bounds now, so that no later round fails on them.
        for share in (0, 1):
            reader.convert(replace(given, value=each.at(share), text=None), reader.signature[each.name])
        if each.name in fixed:
            raise given.error(f"{each.name} is also set under `parameters:`. Keep one.")
        if each.start == each.stop:
            raise given.error(f"{each.name} has a range of no width.")
    listed = _required(keys, "targets", entry, "[{variable: rate_hz, value: 5, tolerance: 0.5}]")
    if not isinstance(listed.value, list) or not listed.value:
        raise listed.error("targets must be a list, such as [{variable: rate_hz, value: 5, tolerance: 0.5}].")
    measurements = Measurements(reader.folder, plan.analysis, spikes)
    targets = [_target(each, measurements) for each in listed.value]
    if not (points := _required(keys, "runs", entry, "60").convert(FIT_KEYS["runs"]) // plan.trials):
        raise keys["runs"].error(f"runs must be at least the {plan.trials} trials of one point.")
    batch = FIT_KEYS.value(keys, "batch")
    checks = FIT_KEYS.value(keys, "checks")
    with entry.blamed():
        require_optuna()
    return Fit(
        ranges, targets, points, batch, checks, plan.provenance["seed"], _config_of_best(plan, fixed, reader)
    )


def _target(entry: Entry, measurements: Measurements) -> Target:
    keys = entry.mapping(TARGET_KEYS)
    variable = _required(keys, "variable", entry, "rate_hz").as_type(str)
    population = _text(keys, "population")
    if ("value" in keys) == ("from" in keys) or ("from_population" in keys and "from" not in keys):
        raise entry.error(f"the target {variable} needs either a `value`, or a file to take it `from`.")
    if "value" in keys:
        value = keys["value"].as_type(float)
    else:
        value = measurements.value(
            keys["from"], Measure(variable, _text(keys, "from_population") or population)
        )
    tolerance = _required(keys, "tolerance", entry, "0.5, or 10%")
    if isinstance(tolerance.value, str) and tolerance.value.endswith("%"):
        percent = Entry(typed(tolerance.value[:-1].strip()), tolerance.where, "tolerance").as_type(
            PositiveFloat
        )
        if not value:
            raise tolerance.error(f"{percent:g}% of 0 is no tolerance. Give it as a number.")
        return Target(variable, population, value, float(f"{abs(value) * percent / 100:.12g}"))
    return Target(variable, population, value, tolerance.as_type(PositiveFloat))


def _config_of_best(plan: Plan, fixed: dict[str, Any], reader: AxisReader) -> dict[str, Any]:
    """The config of the best point. Its paths start from the sweep's folder, where it is written."""

    def from_there(name: Any) -> Any:
        if name is None or Path(name).is_absolute():
            return name
        return Path(os.path.relpath(name, plan.folder)).as_posix()

    def reference(name: str) -> str:
        file, _, function = name.rpartition(":")
        return f"{from_there(file)}:{function}" if is_reference(name) else name

    files = plan.analysis.data_files
    analyses = {
        reference(name): {
            key: from_there(v) if isinstance(v, str) and v in files else v for key, v in settings.items()
        }
        for name, settings in plan.analysis.analyses.items()
    }
    times = {"discard_ms": plan.analysis.discard_ms, "stop_ms": plan.analysis.stop_ms}
    discarded = {key: time_ms for key, time_ms in times.items() if time_ms is not None}
    return {
        "name": f"{plan.name[:95]}_best",
        "model": reference(plan.provenance["model"]),
        "parameters": {
            name: from_there(v) if reader.signature[name].is_path else v for name, v in fixed.items()
        },
        "trials": plan.trials,
        "seed": plan.provenance["seed"],
        "paired": plan.provenance["paired"],
        "analysis": discarded | analyses | ({"keep": plan.keep} if plan.keep else {}),
    }
