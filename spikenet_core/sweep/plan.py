"""The plan of a sweep: all its runs and settings, as plain data that jobs read from `plan.json`."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from spikenet_core.errors import ConfigError, FormatError
from spikenet_core.formats.atomic import write_text
from spikenet_core.formats.stamp import FORMAT_VERSIONS
from spikenet_core.sweep.run import FromFile, Run
from spikenet_core.sweep.store import Store, Wanted, open_store

RESULTS = Path("results")
POINT = "point"
"""The dimension of the points that a search has chosen."""


@dataclass(frozen=True)
class Axis:
    """One dimension of the dataset. All its parameters have a value at each of its positions."""

    name: str
    values: dict[str, list[Any]]

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))


@dataclass(frozen=True)
class AnalysisPlan:
    discard_ms: float | None = None
    analyses: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Settings, by built-in name or FILE.py:FUNCTION."""
    digests: dict[str, str] = field(default_factory=dict)
    key: str = ""
    """A hash of all that decides the results of the analyses."""
    text_key: str = ""
    """Another key that is accepted; see `compat.text_ids`."""
    data_files: dict[str, str] = field(default_factory=dict)
    """The digest of each data file that the analyses depend on."""
    stop_ms: float | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The settings as results show them."""
        times = {"discard_ms": self.discard_ms}
        if self.stop_ms is not None:
            times["stop_ms"] = self.stop_ms
        return times | self.analyses

    @property
    def keys(self) -> tuple[str, str]:
        return self.key, self.text_key


@dataclass(frozen=True)
class JobSettings:
    batch_size: int | None = None
    threads: int = 1
    mem_mb: int | None = None
    runtime_min: int | None = None
    checkpoint_every_s: float = 300.0
    keep_cases: bool = False
    ranks: int = 1
    keep_recordings: bool | None = None
    storage: str | None = None
    """These two are None if the config does not say."""

    def wanted(self, analysis: AnalysisPlan) -> Wanted:
        return Wanted(analysis.keys, self.keep_recordings, self.keep_cases)

    def open_store(self, sweep_folder: Path) -> Store:
        return open_store(sweep_folder, packs_new_runs=self.storage == "packed")

    @property
    def is_sized(self) -> bool:
        """With all three given, no case need be built on the login node, where it may not fit."""
        return bool(self.mem_mb and self.runtime_min and self.batch_size)


@dataclass(frozen=True)
class Plan:
    folder: Path
    """results/NAME. It is where the plan is, and is not saved in it."""
    name: str
    axes: list[Axis]
    trials: int
    runs: list[Run]
    analysis: AnalysisPlan
    keep: list[str]
    """Variables to collate that would otherwise stay in each run's file."""
    jobs: JobSettings
    units: dict[str, str]
    provenance: dict[str, Any]
    """The config's text, the model and its source, the fixed parameters and the seed."""
    data_files: dict[str, str] = field(default_factory=dict)
    """The digest of each data file that the model depends on."""
    code_files: dict[str, str] = field(default_factory=dict)
    """Where each of the model's sources is."""
    added: Axis | None = None
    """The points that `refine` has added, or the best one of `fit` for its further trials."""
    is_open: bool = False
    """Whether a search may add rounds once these runs are done."""
    config_file: str | None = None
    """Its path from `folder`, if the sweep has one."""
    proposals: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    """The points that a fit has proposed, so that another version of Optuna repeats no run."""

    @property
    def store(self) -> Store:
        """It is opened anew at each use."""
        return self.jobs.open_store(self.folder)

    @property
    def wanted(self) -> Wanted:
        return self.jobs.wanted(self.analysis)

    @property
    def files(self) -> dict[tuple[int, ...], FromFile]:
        """For a sweep over existing files, each one by its run's index."""
        return {run.index: run.origin for run in self.runs if isinstance(run.origin, FromFile)}

    @property
    def is_search(self) -> bool:
        return "refine" in self.provenance or "fit" in self.provenance

    def on_grid(self) -> "Plan":
        return replace(self, runs=[run for run in self.runs if run.added is None], added=None)

    def off_grid(self) -> "Plan | None":
        """The added runs, as a sweep of their own."""
        if self.added is None:
            return None
        added = [(run, run.added) for run in self.runs if run.added is not None]
        runs = [replace(run, index=(point, run.index[-1]), added=None) for run, point in added]
        return replace(self, axes=[self.added], trials=len(runs) // len(self.added), runs=runs, added=None)

    def values_at(self, index: tuple[int, ...]) -> dict[str, Any]:
        """The swept parameters at a position of the grid."""
        places = zip(self.axes, index, strict=False)
        return {name: column[k] for axis, k in places for name, column in axis.values.items()}

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.axes), self.trials)

    def label(self, run: Run) -> str:
        """Such as `g_EE=0.002, g_EI=0.03, trial=0`."""
        values = self.values_at(run.index)
        if run.added is not None:
            values = {name: run.origin.parameters[name] for name in values}
        return ", ".join(f"{name}={value}" for name, value in (*values.items(), ("trial", run.trial)))

    def save(self, path: Path) -> None:
        document = vars(self) | {
            "axes": [vars(axis) for axis in self.axes],
            "added": self.added and vars(self.added),
            "runs": [run.as_json() for run in self.runs],
            "analysis": asdict(self.analysis),
            "jobs": asdict(self.jobs),
        }
        del document["folder"]
        write_text(path, json.dumps({"format_version": FORMAT_VERSIONS["plan"], "plan": document}))


def load_plan(path: Path) -> Plan:
    """Earlier versions of the format lack only fields that have defaults."""
    if not path.is_file():
        raise ConfigError(
            f"{path.parent} is not the folder of a sweep that has started: it has no {path.name}."
        )
    try:
        document = json.loads(path.read_text(encoding="utf-8"))
        if document["format_version"] > FORMAT_VERSIONS["plan"]:
            raise ConfigError(f"{path} was written by a later release. Upgrade spikenet-core.")
        plan = document["plan"]
        plan["axes"] = [Axis(**axis) for axis in plan["axes"]]
        plan["runs"] = [Run.from_json(**run) for run in plan["runs"]]
        plan["added"] = plan.get("added") and Axis(**plan["added"])
        plan |= {"analysis": AnalysisPlan(**plan["analysis"]), "jobs": JobSettings(**plan["jobs"])}
        return Plan(path.parent, **plan)
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise FormatError(f"{path} is damaged ({error!r:.80}). Run the sweep again to rewrite it.") from None
