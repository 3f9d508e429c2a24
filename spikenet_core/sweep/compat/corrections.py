"""Runs that release 0.1 may have got wrong. Only those are done again, under the ids that they have.

It dropped one of Depression and Facilitation, ignored some subclasses, rounded some half steps down, and
counted Poisson and replayed neurons among the network's. Only a run's case can tell whether it is
concerned. So runs whose model's text gives cause are put in doubt, and their jobs build them to see.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from spikenet_core.formats.spikenet.conventions import has_times_on_half_steps
from spikenet_core.network import Case, Depression, Facilitation, Replay
from spikenet_core.network.clock import just_below_half_steps
from spikenet_core.network.component import COMPONENTS
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.store import Completion, StoredRun

_TIME = r"(?:delay|tau_ref|Dt_trans|_ms)\w*"


class Corrections:
    """Which of a sweep's products may be wrong. Each method gives the reason in words, or None."""

    def __init__(self, plan: Plan) -> None:
        self._gives_cause = _gives_cause(plan)

    def about_result(self, completion: Completion) -> str | None:
        if completion.get("in_doubt") or (self._gives_cause and _is_from_first_release(completion)):
            return "runs of release 0.1 are checked, and simulated again only if they were wrong"
        return None

    def about_analysis(self, completion: Completion) -> str | None:
        if _is_from_first_release(completion) and completion["status"] == "killed":
            return "release 0.1 may have analysed too little of a killed run"
        return None


def _gives_cause(plan: Plan) -> bool:
    if files := plan.files.values():
        return any(origin.file.endswith(".h5") and origin.role == "case" for origin in files)
    text = "\n".join(plan.provenance["model_source"].values())
    has_both_rules = "Depression" in text and "Facilitation" in text
    has_subclass = re.search(rf"class \w+\(.*\b({'|'.join(COMPONENTS)})\b", text)
    return bool(
        has_both_rules
        or has_subclass
        or re.search("Replay|PoissonNeuron", text)
        or _has_half_steps(plan, text)
    )


def _has_half_steps(plan: Plan, text: str) -> bool:
    values: dict[str, Any] = plan.provenance["parameters"] | {
        name: v for axis in plan.axes for name, v in axis.values.items()
    }
    lines = "\n".join([text, *(f"{name} = {value}" for name, value in values.items())])

    def numbers_after(name: str) -> list[float]:
        found = re.findall(rf"{name}(?:: \w+)? *= *(\[.*?\]|[\d.]+)", lines)
        return [float(number) for part in found for number in re.findall(r"\d*\.\d+", part)]

    steps_ms = filter(None, [0.1, *numbers_after(r"\bdt\w*")])
    return any(just_below_half_steps(numbers_after(_TIME), dt_ms).any() for dt_ms in steps_ms)


def _is_from_first_release(completion: Completion) -> bool:
    return "revision" not in completion


def _was_simulated_wrongly(case: Case) -> bool:
    rules = [(c.rule(Depression), c.rule(Facilitation)) for c in case.connections.values()]
    replayed = [p.neuron.times_ms for p in case.populations.values() if isinstance(p.neuron, Replay)]
    return (
        any(
            depression and facilitation and not facilitation.replaces_depression
            for depression, facilitation in rules
        )
        or any(type(part) is not part.kind() for part in case.parts())
        or any(np.any(just_below_half_steps(times, case.dt_ms)) for times in replayed)
        or has_times_on_half_steps(case)
    )


def settle_doubt(run: StoredRun, case: Case) -> None:
    """Check a run that is in doubt against its case. Whichever of its products is wrong counts as done no more."""
    if not (run.completion("result") or {}).get("in_doubt"):
        return
    inputs = [name for name, population in case.populations.items() if population.neuron.is_input]
    if _was_simulated_wrongly(case):
        run.log("Release 0.1 simulated this case wrongly, so it is simulated again.")
        run.mark_incomplete("analysis")
        run.mark_incomplete("result")
        return
    if inputs:
        run.log(
            "Release 0.1 counted the input populations among the network's, so the run is analysed again."
        )
        run.mark_incomplete("analysis")
        recording = run.recording()
        marked = {name: replace(recording.populations[name], is_input=True) for name in inputs}
        run.save_recording(replace(recording, populations=recording.populations | marked))
    run.amend("result", in_doubt=False)
