"""From a config file to a plan. Everything is checked here, before any job starts."""

import functools
import inspect
import itertools
import math
import os
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from spikenet_core.engine.parallel.mpi import require_mpi
from spikenet_core.errors import ConfigError
from spikenet_core.sweep.compat.text_ids import EarlierRuns
from spikenet_core.sweep.config.analyses import plan_analyses
from spikenet_core.sweep.config.axes import AxisReader
from spikenet_core.sweep.config.document import Entry, read_document
from spikenet_core.sweep.config.files import plan_files
from spikenet_core.sweep.config.keys import JOB_KEYS, MAX_RUNS, MODEL_KEYS, TOP_KEYS
from spikenet_core.sweep.config.spikes import spike_settings
from spikenet_core.sweep.config.values import converter
from spikenet_core.sweep.identity.digests import DataFiles
from spikenet_core.sweep.identity.runs import Identifier, model_run_id
from spikenet_core.sweep.plan import RESULTS, AnalysisPlan, Axis, JobSettings, Plan
from spikenet_core.sweep.products import ANSWERS
from spikenet_core.sweep.questions.fit import Fit
from spikenet_core.sweep.questions.planning import plan_fit, plan_refinement
from spikenet_core.sweep.questions.refine import Refine
from spikenet_core.sweep.questions.settings import (
    Question,
    Saltelli,
    as_provenance,
    is_saltelli,
    kinds_asked,
    read_fit,
    read_refine,
)
from spikenet_core.sweep.run import FromModel, Run
from spikenet_core.sweep.usercode.sources import load_model
from spikenet_core.sweep.usercode.undeclared import UndeclaredFiles


@dataclass(frozen=True)
class Config:
    """Where the keys of one sweep come from: a file, values from elsewhere, or both."""

    path: Path | None
    given: Entry | None = None
    """Keys that replace the file's, as from Snakemake's `--config`."""
    results: Path = RESULTS

    @property
    def folder(self) -> Path:
        """The folder from which the config's paths start."""
        return Path() if self.path is None else self.path.parent

    def read(self) -> tuple[Entry, str]:
        """The keys, and the text that results show as their config."""
        if self.path is None:
            assert self.given is not None
            return self.given, yaml.safe_dump(self.given.plain(), sort_keys=False, allow_unicode=True)
        document, text = read_document(self.path)
        document.mapping()
        return document if self.given is None else document.updated(self.given), text

    def name(self) -> str:
        return _name(self.read()[0], self.path)

    def answers(self) -> list[str]:
        """The file that its question gives, if it has one."""
        return [ANSWERS[kind] for kind in kinds_asked(self.read()[0].mapping())[:1]]


def read_plan(config: Config | Path, is_made: Callable[[str], bool] = lambda name: False) -> Plan:
    """`is_made` says whether a rule makes a data file. While one is missing, the runs' ids are stand-ins."""
    config = Config(config) if isinstance(config, Path) else config
    document, text = config.read()
    keys = document.mapping(TOP_KEYS)
    folder = config.folder
    name = _name(document, config.path)
    given = _section(keys, "jobs").mapping(JOB_KEYS)
    jobs = {key: JOB_KEYS.value(given, key) for key in JOB_KEYS}
    if jobs["ranks"] > 1:
        with given["ranks"].blamed():
            if jobs["threads"] > 1:
                raise ConfigError("each rank has one thread. Give `ranks` or `threads`, not both.")
            require_mpi()
    analysis, keep = plan_analyses(_section(keys, "analysis"), folder, DataFiles(is_made))
    kept = {key: TOP_KEYS.value(keys, key) for key in ("keep_cases", "keep_recordings", "storage")}
    settings = JobSettings(**jobs, **kept)
    empty = Plan(config.results / name, name, [], 1, [], analysis, keep, settings, {}, {"config": text})
    if config.path is not None:
        empty = replace(empty, config_file=os.path.relpath(config.path, empty.folder))
    if "files" in keys:
        if clash := next((key for key in MODEL_KEYS if key in keys), None):
            raise keys[clash].error(
                f"{clash} has no meaning beside `files:`, which stands in place of a model."
            )
        return plan_files(empty, keys["files"], spike_settings(keys), folder)
    if "model" not in keys:
        raise document.error("the config needs `model:` (a built-in name, or FILE.py:FUNCTION) or `files:`.")
    if "spikes" in keys and "fit" not in keys:
        raise keys["spikes"].error(
            "spikes describes the files under `files:` or a fit's targets, and there are neither."
        )
    return _plan_model(empty, keys, folder, DataFiles(is_made))


def _section(keys: dict[str, Entry], key: str) -> Entry:
    return keys.get(key, Entry(None, "", key))


def read_analysis(path: Path) -> AnalysisPlan:
    document, _ = read_document(path)
    analysis, _ = plan_analyses(_section(document.mapping(TOP_KEYS), "analysis"), path.parent, DataFiles())
    return analysis


def _name(document: Entry, path: Path | None) -> str:
    """The sweep's name is checked strictly, since it names a folder and appears in job scripts."""
    if (entry := document.mapping().get("name")) is None:
        if path is None:
            raise document.error("the sweep needs a `name`, for its folder under results/.")
        entry = Entry(path.stem, str(path), "name")
    name = entry.as_type(str)
    # Vowel signs, accents and joiners belong to their letters, though to a pattern they are none.
    letters = "".join(
        c for c in name if not unicodedata.category(c).startswith("M") and c not in "\u200c\u200d"
    )
    if not re.fullmatch(r"\w([\w.+ -]*\w)?", letters) or len(name) > 100 or len(name.encode()) > 240:
        raise entry.error(
            f"name = {name!r} cannot name a folder under results/. Use up to 100 letters, digits, spaces "
            "and . + - _, with a letter or digit at each end."
        )
    return name


def _plan_model(empty: Plan, keys: dict[str, Entry], folder: Path, data: DataFiles) -> Plan:
    with keys["model"].blamed():
        model = load_model(keys["model"].as_type(str), folder, data)
    if "seed" not in inspect.signature(model.function).parameters:
        raise keys["model"].error(
            f"{model.reference} needs a parameter `seed`, to pass on as Case(..., seed=seed)."
        )
    identifier = Identifier(model.function, data)
    reader = AxisReader(identifier.signature, folder, converter(folder, data))
    fixed = {
        name: reader.convert(e, reader.parameter(e))
        for name, e in _section(keys, "parameters").mapping().items()
    }
    axes: list[Axis] = []
    for entry in _section(keys, "sweep").mapping().values():
        axis = reader.read(entry)
        for name in axis.values:
            if name in fixed or any(name in other.values for other in axes):
                raise entry.error(
                    f"{name} is also {'set under `parameters:`' if name in fixed else 'swept above'}. Keep one."
                )
        axes.append(axis)
    trials = TOP_KEYS.value(keys, "trials")
    seed = TOP_KEYS.value(keys, "seed")
    paired = TOP_KEYS.value(keys, "paired")
    if (total := math.prod(map(len, axes)) * trials) > MAX_RUNS:
        raise keys["sweep"].error(f"the sweep has {total:,} runs; the limit is {MAX_RUNS:,}.")
    earlier = EarlierRuns(empty.folder, model)
    undeclared = UndeclaredFiles(data)
    store = empty.store

    def make_runs(values: dict[str, Any], index: tuple[int, ...], numbers: range) -> list[Run]:
        given = fixed | values
        runs = []
        point = identifier.point(given)
        for place, trial in enumerate(numbers):
            origin = FromModel(model.reference, given, seed, trial, paired)
            id_under = functools.partial(model_run_id, origin, point)
            run_id, changed_files = undeclared.follow(store, earlier.choose(id_under))
            if run_id != (usual := id_under(model.digest)):
                origin = replace(origin, same_as=usual, changed_files=changed_files)
            runs.append(Run(run_id, (*index, place), origin))
        return runs

    swept = {name for axis in axes for name in axis.values}
    held = {name: value for name, value in (identifier.defaults | fixed).items() if name not in swept}
    provenance = empty.provenance | {"model": model.reference, "model_source": model.sources}
    provenance |= {"parameters": held, "seed": seed, "paired": paired}
    units = {name: parameter.units for name, parameter in identifier.signature.items()}
    plan = replace(empty, axes=axes, trials=trials, runs=[], units=units, provenance=provenance)
    plan = replace(plan, data_files=data.digests, code_files=model.files)
    question = _question(keys, reader, plan, fixed)
    if question is not None:
        provenance |= as_provenance(question)
    if isinstance(question, Fit):
        for each in question.ranges:
            held.pop(each.name, None)
        with keys["fit"].blamed():
            return plan_fit(plan, question, make_runs)
    with keys["model"].blamed():
        for index in itertools.product(*(range(len(axis)) for axis in axes)):
            plan.runs.extend(make_runs(plan.values_at(index), index, range(trials)))
    if isinstance(question, Refine):
        with keys["refine"].blamed():
            return plan_refinement(plan, question, make_runs)
    return plan


def _question(
    keys: dict[str, Entry], reader: AxisReader, plan: Plan, fixed: dict[str, Any]
) -> Question | None:
    kinds = kinds_asked(keys)
    swept = _section(keys, "sweep").mapping()
    if len(kinds) > 1:
        raise keys.get(kinds[0], keys["model"]).error(
            f"a sweep answers one question, but this has {' and '.join(kinds)}."
        )
    if kinds == ["fit"]:
        if swept:
            raise keys["sweep"].error(
                "a fit chooses its own points, so it takes no `sweep:`. Use `parameters:`."
            )
        return read_fit(keys["fit"], reader, plan, fixed, spike_settings(keys))
    if kinds == ["refine"]:
        return read_refine(keys["refine"], plan.axes, swept, reader)
    samples = (axis for axis in plan.axes if is_saltelli(swept[axis.name]))
    return next((Saltelli(axis.name, list(axis.values)) for axis in samples), None)
