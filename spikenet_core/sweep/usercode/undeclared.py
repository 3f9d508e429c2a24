"""Runs that have read files which nobody declared.

That is known only once a run has been built, so it cannot be in the run's first id. The run notes
what it has read. When one of those files differs, the run gets a new id, from its last one and the
files as they are now. So putting a file back finds the earlier run again.
"""

import functools
from pathlib import Path

from spikenet_core.sweep.identity.digests import DataFiles, digest_of
from spikenet_core.sweep.store import Reads, Store
from spikenet_core.sweep.usercode.reads import LISTING, digest_now


class UndeclaredFiles:
    """The files' digests at the time of planning. Files that a rule makes are added to `data`."""

    def __init__(self, data: DataFiles) -> None:
        self._data = data
        self._digest = functools.cache(self._find_digest)

    def _find_digest(self, name: str) -> str:
        if not name.startswith(LISTING) and self._data.is_made(name):
            return self._data.digest(Path(name))
        return digest_now(name)

    def changed(self, reads: Reads) -> list[str]:
        return [name for name, digest in reads.items() if self._digest(name) != digest]

    def follow(self, store: Store, run_id: str) -> tuple[str, list[str]]:
        """The id under which the run belongs now, and the files that are not as in its first version."""
        names: list[str] = []
        while True:
            reads = store[run_id].reads()
            if reads is not None and not (changed := self.changed(reads)):
                return run_id, list(dict.fromkeys(names))
            names += [] if reads is None else changed
            run_id = digest_of(repr([run_id, [(name, self._digest(name)) for name in sorted(reads or {})]]))
