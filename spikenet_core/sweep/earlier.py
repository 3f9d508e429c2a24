"""Runs of release 0.1, whose ids are hashes of their model's text, comments included.

They keep those ids. So that they are also found after an edit to a comment, the sweep's folder
remembers the text that they were made from.
"""

import contextlib
import json
import os
from collections.abc import Callable
from pathlib import Path

from spikenet_core.errors import FormatError
from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep import store
from spikenet_core.sweep.meaning import meanings
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.sources import Code, Sources
from spikenet_core.sweep.store import RunFolder

FILE = "earlier_sources.json"


def _remembered(folder: Path) -> list[Sources]:
    """The texts in FILE, or else the one in a plan that release 0.1 has left."""
    if (folder / FILE).exists():
        try:
            return list(map(dict, json.loads((folder / FILE).read_text(encoding="utf-8"))))
        except (ValueError, TypeError):
            raise FormatError(
                f"{folder / FILE} is damaged. Restore it, or delete it: runs of release 0.1 are then found "
                "only if their model's text is unchanged."
            ) from None
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        document = json.loads((folder / "plan.json").read_text(encoding="utf-8"))
        if document["format_version"] == 1:
            return [document["plan"]["provenance"]["model_source"]]
    return []


class EarlierRuns:
    """Chooses each run's id, among those that it may have in a sweep's folder."""

    def __init__(self, folder: Path, model: Code) -> None:
        self.folder = folder
        # Release 0.1 also took in the packages of an environment that this one builds on.
        same = [
            texts
            for texts in _remembered(folder)
            if meanings(model.sources).items() <= meanings(texts).items()
        ]
        # A run that is nowhere gets the first, so that one which is rebuilt has its id again.
        digests = [*map(model.text_digest, same), model.digest, model.text_digest(model.sources)]
        self._digests = list(dict.fromkeys(digests))
        self._present = (
            {path.name for path in os.scandir(folder / "runs")} if (folder / "runs").is_dir() else ()
        )

    def choose(self, id_under: Callable[[str], str]) -> str:
        """`id_under` gives the run's id under a digest of the model."""
        ids = [id_under(digest) for digest in self._digests]
        found = [run_id for run_id in ids if run_id in self._present] or ids[:1]
        return found[0] if len(found) == 1 else max(found, key=self._headway)

    def _headway(self, run_id: str) -> tuple[bool, bool]:
        run = RunFolder(self.folder, run_id)
        return run.is_simulated(), (run / store.CHECKPOINT).exists()


def remember_sources(plan: Plan) -> None:
    """Call this before plan.json is replaced."""
    texts = _remembered(plan.folder)
    if any("same_as" in run.recipe for run in plan.runs) and plan.provenance["model_source"] not in texts:
        texts.append(plan.provenance["model_source"])
    if texts:
        write_text(plan.folder / FILE, json.dumps(texts))
