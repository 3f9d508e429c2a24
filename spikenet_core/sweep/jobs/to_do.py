"""Which runs of a plan are still to be simulated or analysed. The store decides that, and not `.snakemake`."""

from spikenet_core.sweep.compat.corrections import Corrections
from spikenet_core.sweep.identity.digests import DataFiles
from spikenet_core.sweep.jobs.batches import Step
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.run import has_case
from spikenet_core.sweep.store import Completion, StoredRun
from spikenet_core.sweep.usercode.undeclared import UndeclaredFiles

Places = dict[Step, list[int]]
"""Runs by their places in `plan.runs`, since their ids change if a rule makes a data file anew."""


class Doubts:
    """Reasons not to count a product as done, although it is whole and has the right id.

    Only the call that plans a sweep weighs them. It tells the jobs by changing the products' completions.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._corrections = Corrections(plan)
        self._files = UndeclaredFiles(DataFiles())

    def about_result(self, completion: Completion | None) -> str | None:
        return None if completion is None else self._corrections.about_result(completion)

    def about_analysis(self, completion: Completion) -> str | None:
        if changed := self._files.changed(completion.get("reads", {})):
            return f"{changed[0]}, which an analysis reads, has changed"
        return self._corrections.about_analysis(completion)

    def mark(self, run: StoredRun) -> None:
        if self.about_result(run.completion("result")):
            run.amend("result", in_doubt=True)
        completion = run.analysed(self._plan.analysis.keys)
        if completion and self.about_analysis(completion):
            run.mark_incomplete("analysis")


def runs_to_do(plan: Plan) -> Places:
    """A run that is to be simulated is also to be analysed."""
    to_do: Places = {"simulate": [], "analyse": []}
    store, doubts, wanted = plan.store, Doubts(plan), plan.wanted
    for place, run in enumerate(plan.runs):
        stored = store[run.id]
        analysis = stored.analysed(wanted.analysis_keys)
        is_analysed = analysis is not None and not doubts.about_analysis(analysis)
        if (result := stored.completion("result")) is None:
            needs_recording = not (is_analysed and stored.may_lack_recording(wanted))
        else:
            needs_recording = bool(doubts.about_result(result))
        if needs_recording or (wanted.case and has_case(run.origin) and stored.completion("case") is None):
            to_do["simulate"].append(place)
        elif is_analysed:
            continue
        to_do["analyse"].append(place)
    store.remember_checks()
    return to_do
