"""What one call of Snakemake has to do: the runs that are not done, in batches.

Snakemake's own files for a call are under a folder with a new random name. So its idea of what is
up to date never matters: the run folders alone decide, with or without `.snakemake`.
"""

import contextlib
import json
import math
import secrets
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep import store
from spikenet_core.sweep.collate import is_current
from spikenet_core.sweep.earlier import remember_sources
from spikenet_core.sweep.estimates import Cost, estimator
from spikenet_core.sweep.plan import Plan, Run
from spikenet_core.sweep.store import RunFolder
from spikenet_core.sweep.worker import Batch

TARGET_JOB_SECONDS = 900
"""On a cluster, short runs are batched up to this estimated time, since a job costs 10 s or more."""
JOBS_PER_CORE = 2
MAX_BATCH = 500


@dataclass
class Job:
    runs: list[Run] = field(default_factory=list)
    simulates: bool = True
    costs: dict[str, Cost] = field(default_factory=lambda: dict.fromkeys(("simulate", "analyse"), Cost(0, 0)))

    def add(self, run: Run, costs: dict[str, Cost]) -> None:
        self.runs.append(run)
        for step, (mem_mb, seconds) in self.costs.items():
            self.costs[step] = Cost(max(mem_mb, costs[step].mem_mb), seconds + costs[step].seconds)


class Schedule:
    def __init__(self, plan: Plan, cores: int, on_cluster: bool) -> None:
        self.plan = plan
        self.work = plan.folder / ".jobs" / secrets.token_hex(4)
        distinct = {run.id: run for run in plan.runs}.values()
        self.to_simulate: list[Run] = []
        self.to_analyse: list[Run] = []
        for run in distinct:
            folder = RunFolder(plan.folder, run.id)
            if not folder.is_simulated(plan.jobs.keep_cases and run.recipe.get("role") != "result"):
                self.to_simulate.append(run)
            elif not folder.analysed_status(plan.analysis.keys):
                self.to_analyse.append(run)
        self.n_done = len(distinct) - len(self.to_simulate) - len(self.to_analyse)
        batches = self._for_cluster(cores) if on_cluster else self._for_cores(cores)
        self.jobs = {f"{'batch' if job.simulates else 'again'}{k}": job for k, job in enumerate(batches)}
        self.up_to_date = not self.jobs and is_current(plan)

    def describe(self) -> str:
        plan, again = self.plan, f", {len(self.to_analyse):,} to analyse again" * bool(self.to_analyse)
        return (
            f"Sweep {plan.name}: {len(plan.runs):,} run{'s' * (len(plan.runs) != 1)}, "
            f"{len(self.to_simulate):,} new, {self.n_done:,} done{again}."
        )

    def _for_cores(self, cores: int) -> list[Job]:
        """Runs are dealt out in turn, so that each job gets its share of the slow corner of a sweep."""
        jobs = []
        for runs, simulates in ((self.to_simulate, True), (self.to_analyse, False)):
            slots = max(1, cores // self.plan.jobs.threads)
            count = min(len(runs), slots * (JOBS_PER_CORE if len(runs) > 8 * slots else 1))
            count = (
                math.ceil(len(runs) / size)
                if (size := self.plan.jobs.batch_size)
                else max(count, len(runs) // MAX_BATCH)
            )
            jobs += [Job(runs[k::count], simulates) for k in range(count)]
        return jobs

    def _for_cluster(self, cores: int) -> list[Job]:
        settings = self.plan.jobs
        if not (self.to_simulate or self.to_analyse):
            return []
        # With all three given, no case need be built on the login node, where it may not fit.
        given = settings.mem_mb and settings.runtime_min and settings.batch_size
        estimate = (lambda _: Job().costs) if given else estimator(self.plan)
        jobs: list[Job] = []
        for runs, step in ((self.to_simulate, "simulate"), (self.to_analyse, "analyse")):
            job, most = None, settings.batch_size or min(MAX_BATCH, math.ceil(len(runs) / cores))
            longest = math.inf if settings.batch_size else TARGET_JOB_SECONDS
            if settings.runtime_min and not settings.batch_size:
                longest = min(longest, 30 * settings.runtime_min)
            for run in runs:
                costs = estimate(run)
                if (
                    job is None
                    or len(job.runs) >= most
                    or job.costs[step].seconds + costs[step].seconds > longest
                ):
                    jobs.append(job := Job(simulates=step == "simulate"))
                job.add(run, costs)
        return jobs

    def request(self, name: str, step: str) -> dict[str, int]:
        """What a job asks a scheduler for at its first attempt."""
        cost, settings = self.jobs[name].costs[step], self.plan.jobs
        return {
            "mem_mb": settings.mem_mb or math.ceil(1.5 * cost.mem_mb),
            "runtime": settings.runtime_min or 5 + math.ceil(2 * cost.seconds / 60),
        }

    def begin(self) -> None:
        """Leave what `generate` needs, and clear away what killed calls have left."""
        for old in self.work.parent.glob("*"):
            with contextlib.suppress(OSError):
                if time.time() - old.stat().st_mtime > 60 * 86400:
                    shutil.rmtree(old)
        self.plan.save(self.work / "plan.json")
        write_text(
            self.work / "jobs.json",
            json.dumps({n: [run.id for run in job.runs] for n, job in self.jobs.items()}),
        )

    def rescue(self) -> bool:
        """After jobs were lost: analyse what they had finished, and blame the runs that they were at.

        False if no job was lost, so that something else went wrong.
        """
        lost = [name for name in self.jobs if not (self.work / f"{name}.analysed").exists()]
        if not lost or not (self.work / "generated").exists():
            return False
        for name in lost:
            for run in self.jobs[name].runs:
                if (folder := RunFolder(self.plan.folder, run.id)).was_interrupted():
                    folder.fail(
                        "Its job was cancelled, or killed for time or memory. "
                        "The next call goes on from its checkpoint."
                    )
            if not (self.work / f"{name}.simulated").exists() and self.jobs[name].simulates:
                subprocess.run(
                    [sys.executable, "-m", "spikenet_core.cli.steps", "analyse", self.work / f"{name}.json"],
                    check=False,
                )
        return True

    def end(self) -> None:
        shutil.rmtree(self.work, ignore_errors=True)


def generate(plan: Plan, work: Path) -> None:
    """Give each run that is to be done its folder and recipe, and each job its list of runs."""
    recipes = {run.id: run.recipe for run in plan.runs}
    for name, run_ids in json.loads((work / "jobs.json").read_text(encoding="utf-8")).items():
        for run_id in run_ids:
            run = RunFolder(plan.folder, run_id)
            write_text(run / store.RECIPE, json.dumps(recipes[run_id], indent=1), sync=False)
            run.remove(store.FAILED)
            run.remove_leftovers()
        Batch(str(plan.folder), run_ids, plan.analysis, plan.jobs).save(work / f"{name}.json")
    remember_sources(plan)
    plan.save(plan.folder / "plan.json")
