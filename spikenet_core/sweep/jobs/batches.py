"""`batches.json`: which runs each job has, and the settings that jobs need."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep.plan import AnalysisPlan, JobSettings

Step = Literal["simulate", "analyse"]
STEPS: tuple[Step, ...] = ("simulate", "analyse")
FILE = "batches.json"
QUICK_S = 5.0
"""A job analyses its runs at once only while each step takes less than this. Longer ones would gain nothing,
and are left to the jobs that have asked for the memory and the time to analyse."""


def outcome_file(folder: Path, step: Step, batch: str) -> Path:
    """Where a batch's job says what became of each of its runs."""
    return folder / "batches" / f"{batch}.{step}d"


@dataclass(frozen=True)
class Batches:
    """Every run is in one batch of each step. The file holds no work, and is made again if it is lost."""

    plan: str
    """The plan's fingerprint."""
    run_ids: dict[Step, dict[str, list[str]]]
    """The runs of each batch, by the step and the batch's name."""
    analysis: AnalysisPlan
    jobs: JobSettings
    analyses_at_once: bool = False
    """Whether a job that simulates may also analyse, which spares reading the recordings back."""

    def save(self, path: Path) -> None:
        write_text(
            path, json.dumps(vars(self) | {"analysis": asdict(self.analysis), "jobs": asdict(self.jobs)})
        )

    @classmethod
    def load(cls, path: Path) -> "Batches | None":
        try:
            data = json.loads(path.read_text(encoding="utf-8"))
            run_ids = {step: dict(data["run_ids"][step]) for step in STEPS}
            settings = {"analysis": AnalysisPlan(**data["analysis"]), "jobs": JobSettings(**data["jobs"])}
            return cls(**data | {"run_ids": run_ids} | settings)
        except (OSError, ValueError, KeyError, TypeError):
            return None
