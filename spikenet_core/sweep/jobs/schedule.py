"""The batches of one call.

Every run is in one batch of each step. Runs that are done stay in the batch that did them, so that Snakemake's
graph of a finished sweep is the one that made it. The other runs get new batches.
"""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from spikenet_core.sweep.identity.digests import digest_of
from spikenet_core.sweep.jobs import batches
from spikenet_core.sweep.jobs.batches import STEPS, Batches, Step, outcome_file
from spikenet_core.sweep.jobs.packing import Packer
from spikenet_core.sweep.jobs.to_do import Places
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.products import PICTURES, TABLES, fingerprint, is_current


class Schedule:
    def __init__(
        self, plan: Plan, to_do: Places, packer: Packer, data_may_change: bool = False, since: float = 0.0
    ) -> None:
        """A batch whose job ended before the time `since` is not kept, though its runs still count as done."""
        self.plan, self.to_do = plan, to_do
        self.batches: dict[Step, dict[str, list[int]]] = {step: {} for step in STEPS}
        recorded = Batches.load(plan.folder / batches.FILE)
        if recorded is not None:
            self._keep(recorded, since, data_may_change)
        self.kept = {step: set(self.batches[step]) for step in STEPS}
        """The names of the batches that are done."""
        to_simulate = packer.pack("simulate", self.to_do["simulate"])
        to_analyse = packer.pack("analyse", sorted({*self.to_do["analyse"]} - {*self.to_do["simulate"]}))
        self._add("simulate", to_simulate)
        self._add("analyse", to_simulate + to_analyse)
        for step in STEPS:
            # Runs that are done but have lost their batch, as by a kill, need only one job that looks at them.
            covered = {place for places in self.batches[step].values() for place in places}
            if others := [place for place in range(len(plan.runs)) if place not in covered]:
                self._add(step, packer.pack(step, others) if data_may_change else [others])

        record = self.record(plan)
        is_recorded = recorded is None or (recorded.plan, recorded.run_ids) == (record.plan, record.run_ids)
        is_collated = not self.to_do["analyse"] and is_current(plan, TABLES)
        is_planned = is_recorded and is_newer(plan.folder / "plan.json", since)
        # A change to `keep_recordings` has work to do in `generate`, even if no run has.
        is_planned &= recorded is None or recorded.jobs.keep_recordings == plan.jobs.keep_recordings
        self.must_generate = not (is_collated and is_planned)
        """Whether the pipeline must run from its start. Batches that are kept are left out."""
        self.must_report = not is_current(plan, PICTURES)

    def _keep(self, recorded: Batches, since: float, data_may_change: bool) -> None:
        """Take over the batches that are done.

        A batch whose job would now have other inputs is left out, since Snakemake would start it in some later call.
        """
        was_simulated_in = {
            run_id: name for name, ids in recorded.run_ids["simulate"].items() for run_id in ids
        }
        for step in STEPS:
            simulated_in = {
                place: name for name, places in self.batches["simulate"].items() for place in places
            }
            to_do = set(self.to_do[step])
            done = defaultdict(list)
            for place, run in enumerate(self.plan.runs):
                if place not in to_do:
                    done[run.id].append(place)
            for name, run_ids in recorded.run_ids[step].items():
                places = [place for run_id in run_ids for place in done.get(run_id, ())]
                if step == "simulate":
                    has_same_inputs = not data_may_change or all(run_id in done for run_id in run_ids)
                else:
                    now = {simulated_in.get(place) for place in places}
                    has_same_inputs = now == {was_simulated_in.get(run_id) for run_id in run_ids}
                if places and has_same_inputs and is_newer(outcome_file(self.plan.folder, step, name), since):
                    self.batches[step][name] = places

    def _add(self, step: Step, groups: Iterable[list[int]]) -> None:
        """Each batch is named by a hash of the runs that it starts with."""
        for places in groups:
            name = digest_of(" ".join(self.plan.runs[place].id for place in places))[:12]
            self.batches[step].setdefault(name, []).extend(places)
            self.kept[step].discard(name)

    def record(self, plan: Plan) -> Batches:
        """`plan` has the runs' final ids. Two files of a sweep may be the same run, which is listed once.

        With new data, a search may have fewer rounds so far than were scheduled.
        """
        run_ids = {
            step: {
                name: list(dict.fromkeys(plan.runs[place].id for place in places if place < len(plan.runs)))
                for name, places in self.batches[step].items()
            }
            for step in STEPS
        }
        return Batches(fingerprint(plan), run_ids, plan.analysis, plan.jobs)


def is_newer(path: Path, time: float) -> bool:
    return path.exists() and path.stat().st_mtime > time
