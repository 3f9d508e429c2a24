"""Reasons not to count a file as done, although it is whole and has the right id."""

from spikenet_core.sweep import corrections, store
from spikenet_core.sweep.digests import DataFiles
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.store import Completion, RunFolder
from spikenet_core.sweep.undeclared import UndeclaredFiles


class Doubts:
    """Only the call that plans a sweep weighs them. It tells the jobs through the completion records."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._gives_cause = corrections.gives_cause(plan)
        self._files = UndeclaredFiles(DataFiles())

    def about_result(self, run: RunFolder) -> bool:
        return self._gives_cause and corrections.is_from_first_release(run.completion(store.RESULT))

    def about_analysis(self, completion: Completion) -> str | None:
        """The reason, in words."""
        if changed := self._files.changed(completion.get("reads", {})):
            return f"{changed[0]}, which an analysis reads, has changed"
        if corrections.is_from_first_release(completion) and completion["status"] == "killed":
            return "release 0.1 may have analysed too little of a killed run"
        return None

    def mark(self, run: RunFolder) -> None:
        if self.about_result(run):
            run.mark_complete(store.RESULT, in_doubt=True)
        completion = run.analysis_completion(self._plan.analysis.keys)
        if completion and self.about_analysis(completion):
            run.mark_incomplete(store.ANALYSIS)
