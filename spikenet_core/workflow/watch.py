"""Following one sweep through its folder, from any process or machine."""

import contextlib
from pathlib import Path

from spikenet_core.errors import SpikeNetError
from spikenet_core.sweep.plan import Plan, load_plan
from spikenet_core.sweep.products import ANSWERS, PICTURES, TABLES, is_current
from spikenet_core.sweep.status import Status
from spikenet_core.sweep.store.locks import SWEEP_LOCK, is_free


def version_of(path: Path) -> tuple[int, int] | None:
    """It changes whenever the file is written anew."""
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_mtime_ns


class Watch:
    def __init__(self, plan: Plan, from_next_plan: bool = False) -> None:
        """With `from_next_plan`, the sweep counts as started once `generate` has written its plan."""
        self.plan, self.has_started = plan, not from_next_plan
        self._status: Status | None = None
        self._versions = {name: version_of(plan.folder / name) for name in ("plan.json", *TABLES, *PICTURES)}

    @property
    def status(self) -> Status:
        if self._status is None:
            self._status = Status(self.plan)
        return self._status

    def _is_new(self, name: str) -> bool:
        return version_of(self.plan.folder / name) not in (None, self._versions[name])

    def look(self) -> None:
        if self._is_new("plan.json"):
            with contextlib.suppress(SpikeNetError):  # gone again, so the plan that we have must do
                self._versions["plan.json"] = version_of(self.plan.folder / "plan.json")
                self.plan = load_plan(self.plan.folder / "plan.json")
                self._status = None
                self.has_started = True
        elif self._status is not None:
            self._status.refresh()

    @property
    def is_at_rest(self) -> bool:
        """No call is running the sweep, and no job is at one of its runs."""
        counts = self.status.counts
        if (is_unlocked := is_free(self.plan.folder / SWEEP_LOCK)) is None:
            return not (counts["running"] or counts["simulated"] or counts["waiting"])
        return is_unlocked and not counts["running"]

    @property
    def has_failed(self) -> bool:
        """Runs have failed, or had to be collated as pending."""
        is_partial = self._is_new("sweep.nc") and not self.status.complete
        return self.has_started and (is_partial or self.status.counts["failed"] > 0)

    def advice(self) -> list[str]:
        is_unfinished = (
            self.status.n_done + self.status.counts["failed"] < len(self.plan.runs) or self.plan.is_open
        )
        return ["No call is running it. Run it again to go on."] if is_unfinished and self.is_at_rest else []

    def closing_words(self, most: int = 20) -> str:
        status, plan = self.status, self.plan
        lines = [status.summary(), *status.details(most)]
        if status.n_done + status.counts["failed"] < len(plan.runs) or plan.is_open:
            lines.append("The sweep is unfinished. Run it again to go on; what is done is kept.")
        elif not status.complete:
            lines.append("Some runs failed. The next call retries only those.")
        names = [name for name in (*PICTURES, *TABLES) if self._is_new(name) or is_current(plan, [name])]
        if "sweep.nc" in names:
            names += [name for name in ANSWERS.values() if (plan.folder / name).exists()]
        if names:
            lines.append(f"Results: {plan.folder}/ ({', '.join(names)})")
        return "\n".join(lines)
