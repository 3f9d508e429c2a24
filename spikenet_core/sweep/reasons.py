"""What a call is about to do, and why, in words."""

import contextlib
from collections import Counter
from pathlib import Path
from typing import Any

from spikenet_core.errors import SpikeNetError
from spikenet_core.sweep import store
from spikenet_core.sweep.axes import canonical
from spikenet_core.sweep.doubts import Doubts
from spikenet_core.sweep.freshness import TABLES, fingerprint, is_current
from spikenet_core.sweep.meaning import meanings
from spikenet_core.sweep.plan import Plan, Run, load_plan
from spikenet_core.sweep.schedule import Places
from spikenet_core.sweep.store import RunFolder


def count_runs(count: int) -> str:
    return "1 run" if count == 1 else f"{count:,} runs"


def describe(plan: Plan, to_do: Places, must_generate: bool = False) -> str:
    """A line that counts the runs, and one that says why if the sweep has been run before."""
    new = len(to_do["simulate"])
    again = len(to_do["analyse"]) - len(to_do["simulate"])
    counts = [count_runs(len(plan.runs)), f"{new:,} new", f"{len(plan.runs) - new - again:,} done"]
    if again:
        counts.append(f"{again:,} to analyse again")
    lines = [
        f"Sweep {plan.name}: {', '.join(counts)}.{' Further rounds depend on these.' if plan.is_open else ''}"
    ]
    with contextlib.suppress(SpikeNetError):  # without an earlier plan, all is simply new
        last = load_plan(plan.folder / "plan.json")
        reasons = _reasons_to_run(plan, to_do, last) or _reasons_to_collate(plan, last, must_generate)
        if reasons:
            lines.append(f"Why: {'; '.join(reasons)}.")
    return "\n".join(lines)


def _reasons_to_run(plan: Plan, to_do: Places, last: Plan) -> list[str]:
    if not to_do["analyse"]:
        return []
    last_ids = {run.id for run in last.runs}
    last_points = {_point(last, run) for run in last.runs}
    to_simulate = set(to_do["simulate"])
    change = _change(plan, last)
    reasons = Counter[str]()
    doubts = Doubts(plan)
    for place in to_do["analyse"]:
        run = plan.runs[place]
        folder = RunFolder(plan.folder, run.id)
        if place not in to_simulate:
            completion = folder.completion(store.ANALYSIS)
            if completion is None:
                reasons[_mishap(folder, store.ANALYSIS)] += 1
            else:
                reasons[doubts.about_analysis(completion) or "the analysis has changed"] += 1
        elif doubts.about_result(folder) or folder.is_in_doubt():
            reasons["runs of release 0.1 are checked, and simulated again only if they were wrong"] += 1
        elif run.id in last_ids:
            lacks_case = plan.jobs.keep_cases and folder.is_simulated()
            reasons["keep_cases needs the network" if lacks_case else _mishap(folder, store.RESULT)] += 1
        elif _point(plan, run) not in last_points:
            reasons["new points or trials"] += 1
        else:
            reasons[change or _have_changed(run.recipe.get("changed_files", []))] += 1
    return [f"{reason} ({count_runs(count)})" for reason, count in reasons.most_common()]


def _reasons_to_collate(plan: Plan, last: Plan, must_generate: bool) -> list[str]:
    if fingerprint(plan) != fingerprint(last):
        return [f"{_what_is_shown_differently(plan, last)}, so the runs are collated again"]
    if not is_current(plan, TABLES):
        return ["sweep.nc or summary.csv is missing or out of date"]
    if must_generate:
        return [
            "the rules are newer than the results, or the record of jobs is lost, so the runs are collated again"
        ]
    return []


def _what_is_shown_differently(plan: Plan, last: Plan) -> str:
    if (plan.axes, plan.trials) != (last.axes, last.trials):
        return "the sweep's values or trials have changed"
    if [run.id for run in plan.runs] != [run.id for run in last.runs]:
        return "the sweep is back at runs that are done"
    if plan.provenance.get("model_source") != last.provenance.get("model_source"):
        return "the model's text, which sweep.nc holds, has changed"
    return "the config has changed"


def _point(plan: Plan, run: Run) -> str:
    """What makes this the same place in two plans, whatever else has changed."""
    return run.recipe.get("file") or canonical(
        [{name: run.recipe["parameters"][name] for axis in plan.axes for name in axis.values}, run.trial]
    )


def _mishap(run: RunFolder, name: str) -> str:
    if run.failure() is not None:
        return "failed last time"
    was_done = (run / f"{name}.json").exists() or (run / store.ANALYSIS).exists()
    return (
        "files are missing or damaged"
        if was_done or not (run / store.RECIPE).exists()
        else "not finished last time"
    )


def _change(plan: Plan, last: Plan) -> str | None:
    """Why a point that was run before has another id now, if the plans show it."""
    now, then = plan.provenance, last.provenance
    if "model" not in now or "model" not in then:
        has_settings = any("spikes" in run.recipe for run in plan.runs)
        return "the file or its settings have changed" if has_settings else "the file has changed"
    if now["model"] != then["model"]:
        return f"the model is now {now['model']}"
    if awaited := [name for name, digest in plan.data_files.items() if digest.startswith("awaited")]:
        return f"{awaited[0]} is yet to be made"
    code = _differing(meanings(now["model_source"]), meanings(then["model_source"]))
    changed = [
        *(_name_of_code(plan, name) for name in code),
        *(name for name in _differing(plan.data_files, last.data_files) if name in last.data_files),
        *_differing(now["parameters"], then["parameters"]),
        *(key for key in ("seed", "paired") if now[key] != then[key]),
    ]
    return _have_changed(list(dict.fromkeys(changed))) if changed else None


def _name_of_code(plan: Plan, source: str) -> str:
    file = plan.code_files.get(source, "the model's code")
    is_written_out = Path(file).is_relative_to(plan.folder / "code")  # by run_sweep
    return (
        f"{plan.provenance['model'].rpartition(':')[2]} or something that it uses" if is_written_out else file
    )


def _have_changed(changed: list[str]) -> str:
    if not changed:
        return "a data file, or this release's engine, has changed"
    names = ", ".join(changed[:5]) + (" and more" if len(changed) > 5 else "")
    return f"{names} {'has' if len(changed) == 1 else 'have'} changed"


def _differing(now: dict[str, Any], then: dict[str, Any]) -> list[str]:
    return [name for name in now if name not in then or now[name] != then[name]]
