"""One sweep as a call of Snakemake has planned it."""

import functools
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from spikenet_core.study import SCRIPTS
from spikenet_core.sweep.jobs import batches
from spikenet_core.sweep.jobs.batches import Batches, Step, outcome_file
from spikenet_core.sweep.jobs.generate import Order
from spikenet_core.sweep.jobs.packing import Packer
from spikenet_core.sweep.jobs.schedule import Schedule
from spikenet_core.sweep.jobs.sizes import require_within_limits
from spikenet_core.sweep.jobs.to_do import runs_to_do
from spikenet_core.sweep.plan import Plan, load_plan
from spikenet_core.sweep.planning import Config, read_plan
from spikenet_core.sweep.products import fingerprint
from spikenet_core.workflow.watch import version_of


class PlannedSweep:
    def __init__(
        self,
        config: Config,
        has_rule: Callable[[str], bool],
        parallel_jobs: int,
        on_cluster: bool,
        runs_in_full: bool = True,
    ) -> None:
        """`has_rule` says whether some rule has an output of this name. `runs_in_full` is False under --until."""
        self._rule_output = functools.cache(lambda name: next(filter(has_rule, _spellings(name)), None))
        self.plan = plan = read_plan(config, lambda name: self._rule_output(name) is not None)
        self._data_files = {"simulate": plan.data_files, "analyse": plan.analysis.data_files}
        names = [*plan.data_files, *plan.analysis.data_files]
        self.made_files = list(dict.fromkeys(filter(None, map(self._rule_output, names))))
        """The outputs of the user's rules that the sweep depends on."""
        plain_data = [name for name in names if self._rule_output(name) is None]
        self.source_files = [*map(str, filter(None, [config.path])), *plan.code_files.values(), *plain_data]
        """The other files that decide the plan."""
        self._packer = Packer(plan, parallel_jobs, on_cluster)
        to_do = runs_to_do(plan)
        if not (on_cluster and plan.jobs.is_sized):
            require_within_limits(plan, to_do["simulate"], runs_here=not on_cluster)
        # Snakemake repeats every job that is older than its script, as after an upgrade. So such batches are
        # dropped, and their runs get one job that finds them done.
        newest_script = max(script.stat().st_mtime for script in SCRIPTS.glob("*.py"))
        self.schedule = Schedule(plan, to_do, self._packer, bool(self.made_files), since=newest_script)
        # Only the jobs that analyse wait for the data files of the analyses.
        at_once = runs_in_full and not any(map(self._rule_output, plan.analysis.data_files))
        self.order = Order(
            config, plan, self.schedule, bool(self.made_files), parallel_jobs, on_cluster, at_once
        )
        self.batches, self.kept = self.schedule.batches, self.schedule.kept
        """The schedule's batches and the names of those that are done. Each round of a search replaces both."""
        self._to_do = {step: set(places) for step, places in self.schedule.to_do.items()}
        self._plan_version = version_of(plan.folder / "plan.json")
        self.is_at_rest = not (self.schedule.must_generate or self.made_files)
        """Whether the dataset is sure to stay as it is."""
        self.stage = fingerprint(plan) if plan.is_search and not self.is_at_rest else None
        """Names the step of a search that is to follow these runs, if one is."""

    def follow_search(self) -> None:
        """Take over the plan and the batches that the step of `stage` has left."""
        plan = load_plan(self.plan.folder / "plan.json")
        recorded = Batches.load(self.plan.folder / batches.FILE)
        if fingerprint(plan) == self.stage or recorded is None:
            self.stage = None
            return
        place_of = {run.id: place for place, run in enumerate(plan.runs)}
        self.batches, self.kept = {}, {}
        for step, listed in recorded.run_ids.items():
            self.batches[step] = {name: [place_of[run_id] for run_id in ids] for name, ids in listed.items()}
            self.kept[step] = {name for name in listed if outcome_file(plan.folder, step, name).exists()}
        self.plan = plan
        self.stage = fingerprint(plan)
        self.order = replace(self.order, plan=plan)
        self._look_again(plan)
        vars(self).pop("_simulating_batch", None)

    def _look_again(self, plan: Plan) -> None:
        self._plan_version = version_of(plan.folder / "plan.json")
        self._packer = Packer(plan, self._packer.parallel_jobs, self._packer.on_cluster)
        self._to_do = {step: set(places) for step, places in runs_to_do(plan).items()}

    def made_files_of(self, step: Step, batch: str) -> list[str]:
        """Those of `made_files` that this job needs. A file that is swept matters only to its own runs."""
        if not self.made_files:
            return []
        swept = {str(v) for axis in self.plan.axes for values in axis.values.values() for v in values}
        runs = [self.plan.runs[place] for place in self.batches[step][batch]]
        own = {str(value) for run in runs for value in run.origin.parameters.values()}
        names = [
            name for name in self._data_files[step] if step == "analyse" or name in own or name not in swept
        ]
        return list(dict.fromkeys(filter(None, map(self._rule_output, names))))

    def simulated_in(self, batch: str) -> list[str]:
        """The batches that simulate the runs which this one analyses."""
        return sorted({self._simulating_batch[place] for place in self.batches["analyse"][batch]})

    @functools.cached_property
    def _simulating_batch(self) -> dict[int, str]:
        return {place: name for name, places in self.batches["simulate"].items() for place in places}

    def request(self, step: Step, batch: str) -> dict[str, int]:
        """Snakemake asks again just before it submits a job, by when the data files have been made."""
        file = self.plan.folder / "plan.json"
        if self.made_files and version_of(file) != self._plan_version:
            self._look_again(load_plan(file))
        places = self.batches[step][batch]
        return self._packer.request(step, [place for place in places if place in self._to_do[step]])


def _spellings(name: str) -> list[str]:
    """The names by which a rule may make this file: from here or from the root, or as part of a folder."""
    paths = [path for path in (Path(name), *Path(name).parents) if path.name not in ("", "..")]
    return [*map(str, paths), *map(os.path.abspath, paths)]
