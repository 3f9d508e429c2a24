"""How far a sweep has come."""

from collections import Counter

from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.run import Run
from spikenet_core.sweep.store import FINISHED, Activity, Store


class Status:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.states = {run.id: "waiting" for run in plan.runs}
        self.refresh()

    def refresh(self) -> None:
        """Look again at the runs that were not finished."""
        self._store, wanted = self.plan.store, self.plan.wanted
        for run_id, state in self.states.items():
            if state not in FINISHED:
                self.states[run_id] = self._store[run_id].state(wanted)
        self.counts = Counter(self.states[run.id] for run in self.plan.runs)

    def runs(self, state: str) -> list[Run]:
        return [run for run in self.plan.runs if self.states[run.id] == state]

    @property
    def n_done(self) -> int:
        return sum(self.counts[state] for state in FINISHED)

    @property
    def complete(self) -> bool:
        return self.n_done == len(self.plan.runs)

    def running(self) -> list[tuple[Run, Activity]]:
        found = [(run, self._store[run.id].activity()) for run in self.runs("running")]
        return [(run, activity) for run, activity in found if activity is not None]

    def summary(self) -> str:
        counts = self.counts
        total = len(self.plan.runs)
        if counts["simulated"]:
            simulated = self.n_done + counts["simulated"]
            text = f"{simulated:,} of {total:,} runs simulated, {self.n_done:,} of them analysed"
        else:
            text = f"{self.n_done:,} of {total:,} runs done"
        if counts["killed"]:
            text += f" ({counts['killed']:,} killed as runaway)"
        others = [f"{counts[state]:,} {state}" for state in ("running", "waiting", "failed") if counts[state]]
        if counts["unrecorded"]:
            others.append(f"{counts['unrecorded']:,} analysed but without a recording")
        return ", ".join([f"{self.plan.name}: {text}", *others])

    def details(self, most: int = 20) -> list[str]:
        """A line for each run that is under way, and three for each that has failed."""
        lines = damage_in_words(self._store)
        for run, activity in self.running()[:most]:
            doing = "compiling the simulator" if activity.is_compiling else f"{activity.share_done:.0%}"
            lines.append(f"running {run.id} ({self.plan.label(run)}): {doing}")
        failed = self.runs("failed")
        for run in failed[:most]:
            stored = self._store[run.id]
            lines += [
                f"failed  {run.id} ({self.plan.label(run)})",
                f"  {stored.failure()}",
                f"  log: {stored.log_place}",
            ]
        if len(failed) > most:
            lines.append(f"... and {len(failed) - most:,} more. `spikenet status --all` lists them.")
        return lines


def damage_in_words(store: Store) -> list[str]:
    return [
        f"{name} is damaged, so its runs do not count. Restore it, or remove it with `spikenet clean`."
        for name in store.damaged()
    ]
