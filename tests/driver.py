"""What a call of Snakemake does with a sweep, in this process.

A real call starts Python anew for each of its jobs, which takes far longer than a test's runs. This one takes the
steps of workflow/scripts/ in their order. It knows nothing of times, targets or a user's rules.
"""

import contextlib
import functools
import importlib
import multiprocessing
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import spikenet_core as sn
from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep.config.document import entry_of
from spikenet_core.sweep.jobs import batches
from spikenet_core.sweep.jobs.generate import generate, plan_next_round
from spikenet_core.sweep.jobs.reasons import describe
from spikenet_core.sweep.jobs.schedule import Schedule
from spikenet_core.sweep.jobs.worker import Batch, run_batch
from spikenet_core.sweep.plan import RESULTS, load_plan
from spikenet_core.sweep.planning import Config
from spikenet_core.sweep.questions.answers import write_answer
from spikenet_core.sweep.results.collate import collate
from spikenet_core.sweep.usercode.calling import loaded_functions
from spikenet_core.workflow.planned import PlannedSweep
from spikenet_core.workflow.watch import Watch


@dataclass(frozen=True)
class Called:
    schedule: Schedule
    why: str
    """What the call was about to do, and why."""
    said: str
    """That, what its steps have said, and its closing words."""

    @property
    def was_at_rest(self):
        """The dataset was up to date, and every batch was kept, so no job had a reason to start."""
        schedule = self.schedule
        all_kept = all(schedule.kept[step] == set(schedule.batches[step]) for step in batches.STEPS)
        return all_kept and not schedule.must_generate


def in_a_job(batch, outcome):
    """A job is a process of its own, since it takes over signals and may be killed. Its last attempt does no work."""

    def attempt(retries_left):
        _forget_users_code()
        write_text(outcome, run_batch(batch, batch.jobs.threads, retries_left))

    _load_what_jobs_need()
    for retries_left in (1, 0):
        job = multiprocessing.get_context("fork").Process(target=attempt, args=[retries_left])
        job.start()
        job.join()
        if job.exitcode == 0:
            return
    raise AssertionError(f"The job for {outcome} has failed at its last attempt.")


def call(file, *, results=RESULTS, cores=1, dry_run=False, report=False, fails=False, job=in_a_job, **keys):
    """Run the sweep of a config file from the working folder. `keys` replace the file's, as `--config` does.

    With `fails`, the call must be one that would end with status 1 because of its runs. Mistakes are raised.
    Jobs inherit the test's filters, so a warning that the test does not expect fails its run.
    """
    config = Config(Path(file), entry_of(keys, "--config", retype=True), Path(results))
    with _as_a_new_process():
        sweep = PlannedSweep(config, lambda _: False, cores, on_cluster=False)
        schedule, folder = sweep.schedule, sweep.plan.folder
        why = describe(sweep.plan, schedule.to_do, schedule.must_generate)
        if dry_run:
            return Called(schedule, why, why)
        said, watch = [why], Watch(sweep.plan, from_next_plan=True)
        if schedule.must_generate:
            _make_dataset(sweep, job, said.append)
            if config.answers():
                said.append(write_answer(sn.open_sweep(folder)))
        if report and (schedule.must_generate or schedule.must_report):
            from spikenet_core.report.products import write_pictures  # which loads matplotlib

            write_pictures(load_plan(folder / "plan.json"))
        watch.look()
        called = Called(schedule, why, "\n".join([*said, watch.closing_words()]))
        assert watch.has_failed == fails, called.said
        return called


def _make_dataset(sweep, job, say):
    folder = sweep.plan.folder

    def run_jobs():
        for step in batches.STEPS:
            for name in sorted(sweep.batches[step].keys() - sweep.kept[step]):
                job(Batch.load(folder / batches.FILE, step, name), batches.outcome_file(folder, step, name))

    plan, recorded = generate(sweep.order, say)
    recorded.save(folder / batches.FILE)
    plan.save(folder / "plan.json")
    run_jobs()
    while sweep.stage is not None:
        write_text(folder / "batches" / f"{sweep.stage}.searched", plan_next_round(sweep.order, say))
        sweep.follow_search()
        if sweep.stage is not None:
            run_jobs()
    collate(load_plan(folder / "plan.json"))


@contextlib.contextmanager
def _as_a_new_process():
    """A call sees the user's files as they are now, and leaves none of them loaded."""
    path = list(sys.path)
    sys.path.insert(0, str(Path.cwd()))
    _forget_users_code()
    try:
        yield
    finally:
        sys.path[:] = path
        _forget_users_code()


def _forget_users_code():
    loaded_functions.clear()
    here = f"{Path.cwd()}/"
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(here):
            del sys.modules[name]
    importlib.invalidate_caches()


@functools.cache
def _load_what_jobs_need():
    """Jobs inherit the kernels and modules of this process, and would else each load them anew."""
    with warnings.catch_warnings(action="ignore"):
        sn.analyse(sn.simulate(sn.models.demo()))
