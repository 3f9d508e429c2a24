"""What a call is about to do, and why, in words."""

import contextlib
from collections import Counter
from pathlib import Path
from typing import Any

from spikenet_core.errors import SpikeNetError
from spikenet_core.spelling import counted
from spikenet_core.sweep.identity.plain import canonical
from spikenet_core.sweep.identity.syntax import meanings
from spikenet_core.sweep.jobs.to_do import Doubts, Places
from spikenet_core.sweep.plan import Plan, load_plan
from spikenet_core.sweep.products import TABLES, fingerprint, is_current
from spikenet_core.sweep.run import FromFile, FromModel, Run
from spikenet_core.sweep.status import damage_in_words
from spikenet_core.sweep.store import Product, StoredRun

MANY_FOLDERS = 1000


def describe(plan: Plan, to_do: Places, must_generate: bool = False) -> str:
    """A line that counts the runs, and one that says why if the sweep has been run before."""
    new = len(to_do["simulate"])
    again = len(to_do["analyse"]) - len(to_do["simulate"])
    counts = [counted(len(plan.runs), "run"), f"{new:,} new", f"{len(plan.runs) - new - again:,} done"]
    if again:
        counts.append(f"{again:,} to analyse again")
    lines = [
        f"Sweep {plan.name}: {', '.join(counts)}.{' Further rounds depend on these.' if plan.is_open else ''}"
    ]
    if not (to_do["analyse"] or must_generate):
        return lines[0]
    last = None
    with contextlib.suppress(SpikeNetError):  # without an earlier plan, all is simply new
        last = load_plan(plan.folder / "plan.json")
        reasons = _reasons_to_run(plan, to_do, last) or _reasons_to_collate(plan, last, must_generate)
        if reasons:
            lines.append(f"Why: {'; '.join(reasons)}.")
    lines += damage_in_words(plan.store)
    if plan.jobs.storage is None and new >= MANY_FOLDERS and (last is None or len(last.runs) < MANY_FOLDERS):
        lines.append(
            "Each run gets a folder of its own. For so many, `storage: packed` is quicker and needs few files."
        )
    return "\n".join(lines)


def _reasons_to_run(plan: Plan, to_do: Places, last: Plan) -> list[str]:
    if not to_do["analyse"]:
        return []
    last_ids = {run.id for run in last.runs}
    last_points = {_point(last, run) for run in last.runs}
    to_simulate = set(to_do["simulate"])
    change = _change(plan, last)
    reasons = Counter[str]()
    store, doubts = plan.store, Doubts(plan)
    for place in to_do["analyse"]:
        run = plan.runs[place]
        stored = store[run.id]
        lacks_case = plan.jobs.keep_cases and not stored.needs_recording(plan.wanted)
        if place not in to_simulate:
            if (completion := stored.completion("analysis")) is None:
                reason = _mishap(stored, "analysis")
            else:
                reason = doubts.about_analysis(completion) or "the analysis has changed"
        elif doubt := doubts.about_result(stored.completion("result")):
            reason = doubt
        elif stored.dropped() and not lacks_case:
            need = (
                "the analysis needs them"
                if stored.may_lack_recording(plan.wanted)
                else "the config keeps them"
            )
            reason = f"recordings were dropped, and are simulated again since {need}"
        elif run.id in last_ids:
            reason = "keep_cases needs the network" if lacks_case else _mishap(stored, "result")
        elif _point(plan, run) not in last_points:
            reason = "new points or trials"
        else:
            reason = change or _have_changed(
                run.origin.changed_files if isinstance(run.origin, FromModel) else []
            )
        reasons[reason] += 1
    return [f"{reason} ({counted(count, 'run')})" for reason, count in reasons.most_common()]


def _reasons_to_collate(plan: Plan, last: Plan, must_generate: bool) -> list[str]:
    if fingerprint(plan) != fingerprint(last):
        return [f"{_what_is_shown_differently(plan, last)}, so the runs are collated again"]
    if plan.jobs.keep_recordings != last.jobs.keep_recordings:
        return ["keep_recordings has changed"]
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
        sources = _differing(plan.provenance.get("model_source", {}), last.provenance.get("model_source", {}))
        whose = (
            "the model's" if plan.code_files.keys() & sources else "with this release, the built-in model's"
        )
        return f"{whose} text, which sweep.nc holds, has changed"
    return "the config has changed"


def _point(plan: Plan, run: Run) -> str:
    """What makes this the same place in two plans, whatever else has changed."""
    if isinstance(run.origin, FromFile):
        return run.origin.file
    return canonical(
        [{name: run.origin.parameters[name] for axis in plan.axes for name in axis.values}, run.trial]
    )


def _mishap(run: StoredRun, product: Product) -> str:
    if run.failure() is not None:
        return "failed last time"
    is_lost = run.was_completed(product) or run.has("analysis") or run.origin() is None
    return "files are missing or damaged" if is_lost else "not finished last time"


def _change(plan: Plan, last: Plan) -> str | None:
    """Why a point that was run before has another id now, if the plans show it."""
    now, then = plan.provenance, last.provenance
    if "model" not in now or "model" not in then:
        has_settings = any(origin.spikes is not None for origin in plan.files.values())
        return "the file or its settings have changed" if has_settings else "the file has changed"
    if now["model"] != then["model"]:
        return f"the model is now {now['model']}"
    if awaited := [name for name, digest in plan.data_files.items() if digest.startswith("awaited")]:
        return f"{awaited[0]} is yet to be made"
    code = _differing(meanings(now["model_source"]), meanings(then["model_source"]))
    changed = [
        *(_name_of_code(plan, name) for name in code if name in plan.code_files),
        *(name for name in _differing(plan.data_files, last.data_files) if name in last.data_files),
        *(name for name in _differing(now["parameters"], then["parameters"]) if name in then["parameters"]),
        *(key for key in ("seed", "paired") if now[key] != then[key]),
    ]
    return _have_changed(list(dict.fromkeys(changed))) if changed else None


def _name_of_code(plan: Plan, source: str) -> str:
    file = plan.code_files[source]
    is_written_out = Path(file).is_relative_to(plan.folder / "code")  # by run_sweep
    return (
        f"{plan.provenance['model'].rpartition(':')[2]} or something that it uses" if is_written_out else file
    )


def _have_changed(changed: list[str]) -> str:
    if not changed:
        return "a data file, a built-in model or the engine has changed"
    names = ", ".join(changed[:5]) + (" and more" if len(changed) > 5 else "")
    return f"{names} {'has' if len(changed) == 1 else 'have'} changed"


def _differing(now: dict[str, Any], then: dict[str, Any]) -> list[str]:
    return [name for name in now if name not in then or now[name] != then[name]]
