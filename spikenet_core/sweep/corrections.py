"""Runs that release 0.1 may have got wrong. Only those are done again, under the ids that they have.

It dropped one of Depression and Facilitation, ignored some subclasses, rounded some half steps down, and
counted Poisson and replayed neurons among the network's. Only a run's case can tell whether it is
concerned. So runs whose model's text gives cause are put in doubt, and their jobs build them to see.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from spikenet_core.formats import load_recording, save_recording
from spikenet_core.formats.spikenet.conventions import has_times_on_half_steps
from spikenet_core.network import Case, Depression, Facilitation, Replay
from spikenet_core.network.clock import just_below_half_steps
from spikenet_core.network.component import COMPONENTS
from spikenet_core.sweep import store
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.store import Completion, RunFolder

_TIME = r"(?:delay|tau_ref|Dt_trans|_ms)\w*"


def gives_cause(plan: Plan) -> bool:
    if "model_source" not in plan.provenance:
        return any(
            run.recipe["file"].endswith(".h5") and run.recipe.get("role") != "result" for run in plan.runs
        )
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


def is_from_first_release(completion: Completion | None) -> bool:
    return completion is not None and "revision" not in completion


def was_simulated_wrongly(case: Case) -> bool:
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


def settle_doubt(run: RunFolder, case: Case) -> None:
    """Afterwards the run counts as simulated if it is right. It loses its analysis if that is wrong."""
    inputs = [name for name, population in case.populations.items() if population.neuron.is_input]
    if was_simulated_wrongly(case):
        run.log("Release 0.1 simulated this case wrongly, so it is simulated again.")
        run.mark_incomplete(store.ANALYSIS)
        run.mark_incomplete(store.RESULT)
        return
    if inputs:
        run.log(
            "Release 0.1 counted the input populations among the network's, so the run is analysed again."
        )
        run.mark_incomplete(store.ANALYSIS)
        recording = load_recording(run / store.RESULT)
        marked = {name: replace(recording.populations[name], is_input=True) for name in inputs}
        save_recording(replace(recording, populations=recording.populations | marked), run / store.RESULT)
    run.mark_complete(store.RESULT)
