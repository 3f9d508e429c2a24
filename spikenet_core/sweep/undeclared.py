"""Runs that have read files which nobody declared.

That is known only once a run has been built, so it cannot be in the run's first id. The run notes
what it has read. When one of those files differs, the run gets a new id, from its last one and the
files as they are now. So putting a file back finds the earlier run again.
"""

import functools
import json
from pathlib import Path

from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep import store
from spikenet_core.sweep.digests import DataFiles, digest_of
from spikenet_core.sweep.reads import LISTING, Reads, digest_now
from spikenet_core.sweep.store import RunFolder


def noted_reads(run: RunFolder) -> Reads | None:
    """None if the note is damaged."""
    try:
        return dict(json.loads(run.text(store.READS) or "{}"))
    except (ValueError, TypeError):
        return None


def note_reads(run: RunFolder, reads: Reads) -> None:
    if reads:
        write_text(run / store.READS, json.dumps(reads, indent=1))
    else:
        run.remove(store.READS)


class UndeclaredFiles:
    """As they are while a sweep is planned. Those that a rule makes are added to `data`."""

    def __init__(self, data: DataFiles) -> None:
        self._data = data
        self._digest = functools.cache(self._find_digest)

    def _find_digest(self, name: str) -> str:
        if not name.startswith(LISTING) and self._data.is_made(name):
            return self._data.digest(Path(name))
        return digest_now(name)

    def changed(self, reads: Reads) -> list[str]:
        return [name for name, digest in reads.items() if self._digest(name) != digest]

    def follow(self, folder: Path, run_id: str) -> tuple[str, list[str]]:
        """The id under which the run belongs now, and the files that are not as in its first version."""
        names: list[str] = []
        while True:
            reads = noted_reads(RunFolder(folder, run_id))
            if reads is not None and not (changed := self.changed(reads)):
                return run_id, list(dict.fromkeys(names))
            names += [] if reads is None else changed
            run_id = digest_of(repr([run_id, [(name, self._digest(name)) for name in sorted(reads or {})]]))
