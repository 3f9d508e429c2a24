"""The records of all packed runs of a sweep, in the packs and journals of its folder `packs/`.

Nothing is ever changed in place. A process adds records to a journal of its own, and makes a pack of them when it
has enough or when it ends. A file is deleted only after whatever is still valid in it has reached another pack.
"""

import contextlib
import functools
import math
import os
import secrets
import threading
import time
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from spikenet_core.errors import FormatError, LaterReleaseError
from spikenet_core.formats.flat import Arrays
from spikenet_core.formats.pack_file import Label, Pack, write_pack
from spikenet_core.sweep.store.journal import ENDING, Journal
from spikenet_core.sweep.store.locks import MACHINE, has_ended, try_lock
from spikenet_core.sweep.store.sealed import SealedFiles, is_sealed

PACK_BYTES = 64 << 20
"""How much goes into one pack before compression. Making it takes twice that memory."""
LARGE_BYTES = 8 << 20
"""A larger record gets a pack of its own, into which it is copied piece by piece."""
KINDS = ("origin", "result", "analysis", "reads", "failure", "log")
"""The kinds of record that a run may have."""
_SYNC_EVERY_S = 2.0
Method = TypeVar("Method", bound=Callable[..., Any])


class _CheckedPack(Pack):
    """Its checksum is computed only when a record in it is asked for, so a job reads no other job's results."""

    def __init__(self, files: SealedFiles, name: str) -> None:
        self.version = files.version(name)
        self._is_whole = functools.cache(lambda: files.is_whole(name))
        try:
            super().__init__(files.folder / name)
        except FormatError as error:
            if self._is_whole() and isinstance(error, LaterReleaseError):
                raise
            self.labels = []

    def is_whole(self, number: int = 0) -> bool:
        return self._is_whole()


File = _CheckedPack | Journal


class Record(NamedTuple):
    label: Label
    file: File
    number: int


Valid = dict[str, dict[str, Record]]


def n_bytes(arrays: Arrays) -> int:
    return sum(math.prod(array.shape) * array.dtype.itemsize for array in arrays.values())


def _locked(method: Method) -> Method:
    """A job's heartbeat and a call's progress bar are threads of their own."""

    @functools.wraps(method)
    def locked(self: "Records", *arguments: Any, **options: Any) -> Any:
        with self._lock:
            return method(self, *arguments, **options)

    return cast(Method, locked)


class Records:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sealed = SealedFiles(folder)
        self.files: dict[str, File] = {}
        self.valid: Valid = {kind: {} for kind in KINDS}
        """By kind and run id. It includes the records that only cancel."""
        self._n_taken: dict[File, int] = {}
        self._lock = threading.RLock()
        self._own: Journal | None = None
        self._owner = os.getpid()
        self._synced_at = time.monotonic()

    def find(self, run_id: str, kind: str) -> Record | None:
        """The valid record, if it is whole."""
        record = self.valid[kind].get(run_id)
        if record is None or record.label.facts is None:
            return None
        if record.file.is_whole(record.number):
            return record
        return self._find_moved(record)

    def arrays(self, run_id: str, kind: str) -> Arrays | None:
        record = self.find(run_id, kind)
        while record is not None:
            try:
                return record.file.arrays(record.number)
            except OSError:
                if (record := self._find_moved(record)) is None:
                    raise
        return None

    def _find_moved(self, record: Record) -> Record | None:
        """Another process may have moved the record to a new pack."""
        if record.file.path.exists():
            return None
        self.refresh()
        return self.find(record.label.run_id, record.label.kind)

    @_locked
    def refresh(self) -> None:
        """Take in what other processes have written and deleted."""
        files: dict[str, File] = {}
        for _ in range(3):  # a journal may become a pack between listing and opening
            names = self._names()
            files = {name: file for name in names if (file := self._current(name, files.get(name)))}
            if len(files) == len(names):
                break
        gone = [file for name, file in self.files.items() if files.get(name) is not file]
        self.files = files
        for file in files.values():
            self._take(file, self.valid)
        if any(self._valid_in(file) for file in gone):
            anew: Valid = {kind: {} for kind in KINDS}
            self._n_taken = {}
            for file in files.values():
                self._take(file, anew)
            self.valid = anew
        for file in gone:
            self._n_taken.pop(file, None)
        if self._own in gone:
            self._own = None

    def _names(self) -> list[str]:
        with contextlib.suppress(FileNotFoundError):
            names = sorted(os.listdir(self.folder))  # noqa: PTH208
            return [name for name in names if is_sealed(name) or (name.endswith(ENDING) and name[0] != ".")]
        return []

    def _current(self, name: str, known: File | None) -> File | None:
        known = known or self.files.get(name)
        with contextlib.suppress(FileNotFoundError):
            if name.endswith(ENDING):
                journal = known if isinstance(known, Journal) else Journal(self.folder / name)
                journal.read_on()
                return journal
            if isinstance(known, _CheckedPack) and known.version == self.sealed.version(name):
                return known
            return _CheckedPack(self.sealed, name)
        return None

    def _take(self, file: File, valid: Valid) -> None:
        first = self._n_taken.get(file, 0)
        for number, label in enumerate(file.labels[first:], first):
            of_kind = valid.setdefault(label.kind, {})
            known = of_kind.get(label.run_id)
            # With equal numbers, one is a copy that a kill has left. A damaged copy must not hide a whole one.
            if (
                known is None
                or label.serial > known.label.serial
                or (label.serial == known.label.serial and self._is_better_copy(file, known))
            ):
                of_kind[label.run_id] = Record(label, file, number)
        self._n_taken[file] = len(file.labels)

    def _is_better_copy(self, file: File, known: Record) -> bool:
        return self.files.get(known.file.path.name) is not known.file or not known.file.is_whole(known.number)

    def _valid_in(self, file: File) -> list[Record]:
        found = (self.valid[label.kind].get(label.run_id) for label in file.labels)
        return [
            record for k, record in enumerate(found) if record and record.file is file and record.number == k
        ]

    @_locked
    def add(self, run_id: str, kind: str, facts: dict[str, Any] | None, arrays: Arrays | None = None) -> None:
        """The record replaces the run's earlier one of its kind. Without facts, it only cancels that."""
        known = self.valid[kind].get(run_id)
        if facts is None and (known is None or known.label.facts is None):
            return
        label = Label(run_id, kind, 0 if known is None else known.label.serial + 1, facts)
        if arrays and n_bytes(arrays) > LARGE_BYTES:
            self._write([(label, arrays)])
            self.refresh()
            return
        if self._own_journal().size > PACK_BYTES:
            self.flush()
        journal = self._own_journal()
        journal.append(label, arrays or {})
        self._take(journal, self.valid)

    def _own_journal(self) -> Journal:
        if self._own is None or self._owner != os.getpid():
            self.folder.mkdir(parents=True, exist_ok=True)
            name = f"{MACHINE}-{secrets.token_hex(6)}{ENDING}"
            # It gets its name once it is locked, or another process could take it for one that was left behind.
            journal = Journal(self.folder / f".{name}.partial", create=True)
            try_lock(journal.descriptor)
            journal.path = journal.path.rename(self.folder / name)
            self._own = self.files[name] = journal
            self._owner = os.getpid()
        return self._own

    @_locked
    def keep_alive(self) -> None:
        """Show other machines that our journal is in use, and let it outlast a power cut."""
        if self._own and self._owner == os.getpid() and time.monotonic() - self._synced_at > _SYNC_EVERY_S:
            os.utime(self._own.descriptor)
            os.fsync(self._own.descriptor)
            self._synced_at = time.monotonic()

    @_locked
    def flush(self, also: Collection[File] = ()) -> None:
        """Make a pack of our own journal, together with these files."""
        own = [self._own] if self._own and self._owner == os.getpid() else []
        self.rewrite([*own, *also])

    @_locked
    def abandoned(self) -> list[File]:
        """The journals whose processes have ended. We lock them, so that no other process makes the same packs."""
        self.refresh()
        journals = [file for file in self.files.values() if isinstance(file, Journal)]
        ended: list[File] = [each for each in journals if has_ended(each.path) and try_lock(each.descriptor)]
        self.refresh()  # for the records that they wrote just before they ended
        return [file for file in ended if file in self.files.values()]

    def packs(self) -> list[_CheckedPack]:
        return [file for file in self.files.values() if isinstance(file, _CheckedPack)]

    def is_wasteful(self, file: File) -> bool:
        return len(self._valid_in(file)) < len(file.labels)

    @_locked
    def rewrite(self, files: Iterable[File], is_kept: Callable[[Label], bool] = lambda label: True) -> None:
        """Move what is valid in these files to new packs, and delete them as they are done."""
        waiting: list[tuple[Label, Arrays]] = []
        emptied: list[File] = []
        moved = set()
        size = 0
        if not (files := list(dict.fromkeys(files))):
            return
        for file in files:
            for number, label in enumerate(file.labels):
                # A copy of a valid record counts too, or two processes could each delete the other's.
                valid = self.valid[label.kind].get(label.run_id)
                is_valid = valid is not None and label.serial == valid.label.serial and label[:2] not in moved
                if is_valid and is_kept(label) and file.is_whole(number):
                    moved.add(label[:2])
                    arrays = dict(file.arrays(number))
                    if (own := n_bytes(arrays)) > LARGE_BYTES:
                        self._write([(label, arrays)])
                    else:
                        waiting.append((label, arrays))
                        size += own + 100 * len(arrays)
            emptied.append(file)
            if size > PACK_BYTES // 2 or file is files[-1]:
                self._write(waiting)
                for each in emptied:
                    each.path.unlink(missing_ok=True)
                waiting, emptied, size = [], [], 0
        self.refresh()

    def _write(self, records: list[tuple[Label, Arrays]]) -> None:
        if records:
            self.sealed.add(secrets.token_hex(6), functools.partial(write_pack, records))


@functools.lru_cache(maxsize=8)
def records_in(folder: Path) -> Records:
    """A process has one for each sweep, since reading all labels takes a moment."""
    return Records(folder)
