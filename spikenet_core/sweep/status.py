"""How far a sweep has come."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from spikenet_core.sweep import store
from spikenet_core.sweep.plan import AnalysisPlan, Plan, Run
from spikenet_core.sweep.store import RunFolder

FINISHED = ("ok", "killed", "stopped")


def state_of(run: RunFolder, analysis: AnalysisPlan) -> str:
    """One of ok, killed, failed, running, simulated (but not analysed) and waiting."""
    simulated = run.is_simulated()
    if simulated and (status := run.analysed_status(analysis.keys)):
        return status
    if run.failure() is not None:
        return "failed"
    if run.progress() is not None:
        return "running"
    return "simulated" if simulated else "waiting"


@dataclass
class Status:
    plan: Plan
    folder: Path

    def __post_init__(self) -> None:
        key = self.plan.analysis
        self.states = {run.id: state_of(RunFolder(self.folder, run.id), key) for run in self.plan.runs}
        self.counts = Counter(self.states[run.id] for run in self.plan.runs)

    def runs(self, state: str) -> list[Run]:
        return [run for run in self.plan.runs if self.states[run.id] == state]

    @property
    def complete(self) -> bool:
        return all(state in FINISHED for state in self.states.values())

    def summary(self) -> str:
        counts = self.counts
        killed = f" ({counts['killed']:,} killed as runaway)" * bool(counts["killed"])
        words = {"running": "running", "simulated": "to analyse", "waiting": "waiting", "failed": "failed"}
        others = "".join(f", {counts[state]:,} {word}" for state, word in words.items() if counts[state])
        return (
            f"{self.plan.name}: {sum(counts[s] for s in FINISHED):,} of {len(self.plan.runs):,} runs "
            f"done{killed}{others}"
        )

    def details(self, most: int = 20) -> list[str]:
        """A line for each run that is under way, and three for each that has failed."""
        lines = []
        for run in self.runs("running")[:most]:
            lines.append(
                f"running {run.id} ({self.plan.label(run)}): {RunFolder(self.folder, run.id).progress() or 0:.0%}"
            )
        for run in (failed := self.runs("failed"))[:most]:
            folder = RunFolder(self.folder, run.id)
            lines += [
                f"failed  {run.id} ({self.plan.label(run)})",
                f"  {folder.failure()}",
                f"  log: {folder / store.LOG}",
            ]
        if len(failed) > most:
            lines.append(f"... and {len(failed) - most:,} more. `spikenet status --all` lists them.")
        return lines
