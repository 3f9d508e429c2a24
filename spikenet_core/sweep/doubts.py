"""Reasons not to count a file as done, although it is whole and has the right id."""

from typing import Any

from spikenet_core.sweep import corrections, store
from spikenet_core.sweep.digests import DataFiles
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.store import RunFolder
from spikenet_core.sweep.undeclared import UndeclaredFiles


class Doubts:
    """Only the call that plans a sweep weighs them. It tells the jobs through the receipts."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._gives_cause = corrections.gives_cause(plan)
        self._files = UndeclaredFiles(DataFiles())

    def about_result(self, run: RunFolder) -> bool:
        return self._gives_cause and corrections.is_from_first_release(run.receipt(store.RESULT))

    def about_analysis(self, receipt: dict[str, Any]) -> str | None:
        """The reason, in words."""
        if changed := self._files.changed(receipt.get("reads", {})):
            return f"{changed[0]}, which an analysis reads, has changed"
        if corrections.is_from_first_release(receipt) and receipt["status"] == "killed":
            return "release 0.1 may have analysed too little of a killed run"
        return None

    def mark(self, run: RunFolder) -> None:
        if self.about_result(run):
            run.write_receipt(store.RESULT, in_doubt=True)
        receipt = run.analysis_receipt(self._plan.analysis.keys)
        if receipt and self.about_analysis(receipt):
            run.withdraw(store.ANALYSIS)
