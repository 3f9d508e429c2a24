"""Handing runs to jobs: at the start of a call, and again after each round of a search."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from spikenet_core.errors import ConfigError
from spikenet_core.spelling import counted
from spikenet_core.sweep.compat.text_ids import remember_sources
from spikenet_core.sweep.jobs.batches import FILE, STEPS, Batches, outcome_file
from spikenet_core.sweep.jobs.freeing import drop_recordings
from spikenet_core.sweep.jobs.packing import Packer
from spikenet_core.sweep.jobs.reasons import describe
from spikenet_core.sweep.jobs.schedule import Schedule
from spikenet_core.sweep.jobs.to_do import Doubts, Places, runs_to_do
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.planning import Config, read_plan
from spikenet_core.sweep.products import fingerprint, mark_stale


@dataclass(frozen=True)
class Order:
    """What a call hands to the rule `generate`."""

    config: Config
    plan: Plan
    """The schedule's plan, or in a search that of the latest round."""
    schedule: Schedule
    data_may_change: bool
    """Whether rules make data files of the sweep, which they may have done since it was planned."""
    parallel_jobs: int
    on_cluster: bool
    """These two are for the `Packer` of the rounds to come."""
    analyses_at_once: bool

    def changed(self) -> ConfigError:
        return ConfigError(
            f"{self.config.path} has changed since this sweep was planned. Start the sweep again."
        )


def generate(order: Order, say: Callable[[str], None]) -> tuple[Plan, Batches]:
    plan, to_do = order.schedule.plan, order.schedule.to_do
    if order.data_may_change and (final := _plan_again(order)) != plan:
        said = describe(plan, to_do)
        plan = final
        to_do = runs_to_do(final)
        if (description := describe(plan, to_do)) != said:
            say(description)
    if plan.jobs.keep_recordings is False:
        drop_recordings(plan, to_do, "by config")
    return plan, _prepare(order, plan, to_do, order.schedule)


def plan_next_round(order: Order, say: Callable[[str], None]) -> str:
    """Extend plan.json and batches.json, and give a line on what was added. No run is tried twice in one call."""
    plan = read_plan(order.config)
    last = order.plan
    recorded = Batches.load(plan.folder / FILE)
    if plan.folder != last.folder or plan.provenance.keys() != last.provenance.keys():
        raise order.changed()
    if fingerprint(plan) == fingerprint(last):
        if plan.is_open != last.is_open:
            plan.save(plan.folder / "plan.json")
        return "no further round\n"
    tried = {run_id for ids in recorded.run_ids["analyse"].values() for run_id in ids} if recorded else set()
    to_do: Places = {
        step: [place for place in places if plan.runs[place].id not in tried]
        for step, places in runs_to_do(plan).items()
    }
    schedule = Schedule(plan, to_do, Packer(plan, order.parallel_jobs, order.on_cluster))
    _prepare(order, plan, to_do, schedule).save(plan.folder / FILE)
    plan.save(plan.folder / "plan.json")
    is_check = "fit" in plan.provenance and plan.added is not None
    what = "checking the best point on fresh seeds" if is_check else f"round {plan.runs[-1].round}"
    text = f"{plan.name}: {what}, with {counted(len(to_do['analyse']), 'run')} to do"
    say(text)
    return f"{text}\n"


def _prepare(order: Order, plan: Plan, to_do: Places, schedule: Schedule) -> Batches:
    """Enlist the runs that are to be done, and remove the outcomes and logs of batches that are no more."""
    if to_do["analyse"]:
        mark_stale(plan)
    store, doubts = plan.store, Doubts(plan)
    store.tidy()
    for place in to_do["analyse"]:
        run = plan.runs[place]
        doubts.mark(store[run.id])
        store[run.id].enlist(run.origin)
    store.flush()
    remember_sources(plan)
    batches = replace(schedule.record(plan), analyses_at_once=order.analyses_at_once)
    _forget_other_batches(plan.folder, batches)
    return batches


def _plan_again(order: Order) -> Plan:
    plan = read_plan(order.config)
    first = order.schedule.plan
    has_same_axes = plan.axes == first.axes or "fit" in plan.provenance
    if (plan.folder, plan.trials) != (first.folder, first.trials) or not has_same_axes:
        raise order.changed()
    return plan


def _forget_other_batches(folder: Path, batches: Batches) -> None:
    for path in folder.glob("batches/*.searched"):
        path.unlink(missing_ok=True)
    for step in STEPS:
        outcomes = outcome_file(folder, step, "*")
        for path in (*outcomes.parent.glob(outcomes.name), *folder.glob(f"logs/{step}/*.log")):
            if path.stem not in batches.run_ids[step]:
                path.unlink(missing_ok=True)
