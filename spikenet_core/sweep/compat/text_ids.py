"""Runs of release 0.1, whose ids are hashes of their model's text, comments included.

They keep those ids. So that they are also found after an edit to a comment, the sweep's folder
remembers the text that they were made from.
"""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path

from spikenet_core.errors import FormatError
from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep.identity.syntax import meanings
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.run import FromModel
from spikenet_core.sweep.store import open_store
from spikenet_core.sweep.usercode.sources import Code, Sources

FILE = "earlier_sources.json"
_OF_FIRST_RELEASE = '{"format_version": 1,'
"""How such a plan starts. A large plan of a later release need not be read to its end."""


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
    with (
        contextlib.suppress(OSError, ValueError, KeyError, TypeError),
        (folder / "plan.json").open(encoding="utf-8") as file,
    ):
        if (start := file.read(len(_OF_FIRST_RELEASE))) == _OF_FIRST_RELEASE:
            return [json.loads(start + file.read())["plan"]["provenance"]["model_source"]]
    return []


def text_digest(code: Code) -> str:
    """The digest that release 0.1 gave to a model or an analysis with this very text."""
    return code.digest_with(code.hashed_sources)


class EarlierRuns:
    """Chooses each run's id, among those that it may have in a sweep's folder."""

    def __init__(self, folder: Path, model: Code) -> None:
        self._store = open_store(folder)
        self._present = self._store.ids()
        built_in = {name: text for name, text in model.hashed_sources.items() if name not in model.files}
        remembered = [texts | built_in for texts in _remembered(folder)]
        # A remembered text may have more files, since release 0.1 also took in those of some installed packages.
        now = meanings(model.hashed_sources).items()
        same = [texts for texts in remembered if now <= meanings(texts).items()]
        # A run that is not in the store gets its id from the first digest. That is the remembered one, so that an
        # old run whose folder was deleted gets its old id back.
        self._digests = list(dict.fromkeys([*map(model.digest_with, same), model.digest, text_digest(model)]))

    def choose(self, id_under: Callable[[str], str]) -> str:
        """`id_under` gives the run's id under a digest of the model."""
        ids = [id_under(digest) for digest in self._digests[: None if self._present else 1]]
        found = [run_id for run_id in ids if run_id in self._present] or ids[:1]
        return found[0] if len(found) == 1 else max(found, key=self._headway)

    def _headway(self, run_id: str) -> tuple[bool, bool]:
        run = self._store[run_id]
        return run.is_simulated(), run.checkpoint.exists()


def remember_sources(plan: Plan) -> None:
    """Call this before plan.json is replaced."""
    texts = _remembered(plan.folder)
    has_other_ids = any(isinstance(run.origin, FromModel) and run.origin.same_as for run in plan.runs)
    if has_other_ids and plan.provenance["model_source"] not in texts:
        texts.append(plan.provenance["model_source"])
    if texts:
        write_text(plan.folder / FILE, json.dumps(texts))
