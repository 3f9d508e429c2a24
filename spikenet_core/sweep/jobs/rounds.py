"""The step between two rounds of a search: the next runs, from the results so far."""

from collections.abc import Callable

from spikenet_core.sweep.jobs import batches
from spikenet_core.sweep.jobs.batches import Batches
from spikenet_core.sweep.jobs.generate import Order, prepare
from spikenet_core.sweep.jobs.packing import Packer
from spikenet_core.sweep.jobs.reasons import count_runs
from spikenet_core.sweep.jobs.schedule import Schedule
from spikenet_core.sweep.jobs.to_do import Places, runs_to_do
from spikenet_core.sweep.planning import read_plan
from spikenet_core.sweep.products import fingerprint


def plan_next_round(order: Order, say: Callable[[str], None]) -> str:
    """Extend plan.json and batches.json, and give a line on what was added. No run is tried twice in one call."""
    plan = read_plan(order.config)
    last = order.plan
    recorded = Batches.load(plan.folder / batches.FILE)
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
    prepare(plan, to_do, schedule.record(plan)).save(plan.folder / batches.FILE)
    plan.save(plan.folder / "plan.json")
    is_check = "fit" in plan.provenance and plan.added is not None
    what = "checking the best point on fresh seeds" if is_check else f"round {plan.runs[-1].round}"
    text = f"{plan.name}: {what}, with {count_runs(len(to_do['analyse']))} to do"
    say(text)
    return f"{text}\n"
