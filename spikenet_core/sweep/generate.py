"""The first step of a sweep: a folder and a recipe for each run that is to be done."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spikenet_core.errors import ConfigError
from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep import store
from spikenet_core.sweep.batches import STEPS, Batches, outcome_file
from spikenet_core.sweep.config import Config, read_plan
from spikenet_core.sweep.doubts import Doubts
from spikenet_core.sweep.earlier import remember_sources
from spikenet_core.sweep.freshness import mark_stale
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.reasons import describe
from spikenet_core.sweep.schedule import Places, Schedule, runs_to_do
from spikenet_core.sweep.store import RunFolder


@dataclass(frozen=True)
class Order:
    """What a call hands to the rule `generate`."""

    config: Config
    plan: Plan
    """The schedule's, or in a search the latest round's."""
    schedule: Schedule
    data_may_change: bool
    """Whether rules make data files of the sweep, which they may have done since it was planned."""
    parallel_jobs: int
    on_cluster: bool
    """For the rounds to come, as `Packer` takes them."""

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
    return plan, prepare(plan, to_do, order.schedule.record(plan))


def prepare(plan: Plan, to_do: Places, batches: Batches) -> Batches:
    """Give the runs that are to be done their recipes, and remove what other jobs than these have left."""
    if to_do["analyse"]:
        mark_stale(plan)
    doubts = Doubts(plan)
    for place in to_do["analyse"]:
        run = RunFolder(plan.folder, plan.runs[place].id)
        doubts.mark(run)
        _prepare(run, plan.runs[place].recipe)
    remember_sources(plan)
    _forget_other_batches(plan.folder, batches)
    return batches


def _plan_again(order: Order) -> Plan:
    plan = read_plan(order.config)
    first = order.schedule.plan
    has_same_axes = plan.axes == first.axes or "fit" in plan.provenance
    if (plan.folder, plan.trials) != (first.folder, first.trials) or not has_same_axes:
        raise order.changed()
    return plan


def _prepare(run: RunFolder, recipe: dict[str, Any]) -> None:
    # A job of a killed call may still hold its lock on this file, so one that is right stays.
    if run.text(store.RECIPE) != (text := json.dumps(recipe, indent=1)):
        write_text(run / store.RECIPE, text, sync=False)
    run.remove(store.FAILED)
    run.remove_leftovers()


def _forget_other_batches(folder: Path, batches: Batches) -> None:
    for path in folder.glob("batches/*.searched"):
        path.unlink(missing_ok=True)
    for step in STEPS:
        outcomes = outcome_file(folder, step, "*")
        for path in (*outcomes.parent.glob(outcomes.name), *folder.glob(f"logs/{step}/*.log")):
            if path.stem not in batches.run_ids[step]:
                path.unlink(missing_ok=True)
