"""The plan of a sweep: all its runs and settings, as plain data that jobs read from `plan.json`."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from spikenet_core.errors import ConfigError, FormatError
from spikenet_core.formats.atomic import write_text
from spikenet_core.formats.stamp import FORMAT_VERSIONS
from spikenet_core.sweep.axes import Axis

RESULTS = Path("results")


@dataclass(frozen=True)
class Run:
    id: str
    index: tuple[int, ...]
    """Its position along each axis, and then its trial."""
    recipe: dict[str, Any]
    """All that building its case needs. It is kept as `run.json` in the run's folder.

    `same_as` is the usual id of a run that has another: one from release 0.1, or one that it got
    because of `changed_files`, which its model reads without declaring them.
    """


@dataclass(frozen=True)
class AnalysisPlan:
    discard_ms: float | None = None
    analyses: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Settings, by built-in name or FILE.py:FUNCTION."""
    digests: dict[str, str] = field(default_factory=dict)
    key: str = ""
    """Changes when the result of analysing would."""
    text_key: str = ""
    """The key that release 0.1 gave, from the text of the user's analyses. It is accepted too."""
    data_files: dict[str, str] = field(default_factory=dict)
    """The digest of each data file that the analyses depend on."""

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

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.axes), self.trials)

    def label(self, run: Run) -> str:
        """Such as `g_EE=0.002, g_EI=0.03, trial=0`."""
        values = [
            f"{name}={column[k]}"
            for axis, k in zip(self.axes, run.index, strict=False)
            for name, column in axis.values.items()
        ]
        return ", ".join([*values, f"trial={run.index[-1]}"])

    def save(self, path: Path) -> None:
        document = vars(self) | {
            "axes": [vars(axis) for axis in self.axes],
            "runs": [vars(run) for run in self.runs],
            "analysis": asdict(self.analysis),
            "jobs": asdict(self.jobs),
        }
        del document["folder"]
        write_text(path, json.dumps({"format_version": FORMAT_VERSIONS["plan"], "plan": document}))


def load_plan(path: Path) -> Plan:
    """Version 1 of the format lacks only fields that have defaults."""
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
        plan["runs"] = [Run(run["id"], tuple(run["index"]), run["recipe"]) for run in plan["runs"]]
        plan |= {"analysis": AnalysisPlan(**plan["analysis"]), "jobs": JobSettings(**plan["jobs"])}
        return Plan(path.parent, **plan)
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise FormatError(f"{path} is damaged ({error!r:.80}). Run the sweep again to rewrite it.") from None
