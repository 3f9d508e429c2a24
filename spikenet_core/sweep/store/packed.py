"""`storage: packed`: many runs in each file, as docs/storage.md describes it.

A run stays in the kind of storage in which it was begun, until `spikenet pack` moves it. So one sweep may have both
kinds, and the config's key decides only where new runs go.
"""

import contextlib
import fcntl
import functools
import shlex
import tempfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, cast

from spikenet_core.formats import flat
from spikenet_core.formats.analysis_file import Analysis, Parts, write_analysis_parts
from spikenet_core.formats.atomic import remove_leftovers
from spikenet_core.formats.checkpoint_file import remove_checkpoint_file
from spikenet_core.formats.netcdf import load_netcdf
from spikenet_core.formats.stamp import stamp
from spikenet_core.network import Case
from spikenet_core.recording import Recording
from spikenet_core.sweep.run import Origin, origin_as_json, origin_from_json
from spikenet_core.sweep.store.folders import Folders
from spikenet_core.sweep.store.interface import (
    REVISION,
    Activity,
    Completion,
    Dropped,
    Product,
    Reads,
    Store,
    StoredRun,
    log_line,
)
from spikenet_core.sweep.store.records import KINDS, PACK_BYTES, File, records_in
from spikenet_core.sweep.store.shared import names_in

if TYPE_CHECKING:
    import xarray as xr

PACKS = "packs"
_held_here: set[str] = set()
"""The runs that this process holds, whose locks the system would not report to it."""


class Packed(Store):
    def __init__(self, sweep_folder: Path, takes_new_runs: bool) -> None:
        self.folder = sweep_folder
        self.under_way = f"{sweep_folder}/under_way"
        self.folders = Folders(sweep_folder)
        self.wiring = self.folders.wiring
        self.records = records_in(sweep_folder.absolute() / PACKS)
        self.emptied: set[File] = set()
        """The files from which this process has dropped recordings."""
        self._takes_new_runs = takes_new_runs
        self.refresh()

    @functools.cached_property
    def _in_folders(self) -> Collection[str]:
        return self.folders.ids()

    @functools.cached_property
    def holds(self) -> Path:
        """A file that stays empty. To hold a run is to have the lock of one of its bytes."""
        Path(self.under_way).mkdir(exist_ok=True)
        return Path(self.under_way, ".holds")

    def _is_known(self, run_id: str) -> bool:
        return any(run_id in of_kind for of_kind in self.records.valid.values())

    def __getitem__(self, run_id: str) -> StoredRun:
        if run_id not in self._in_folders:
            is_packed = self._takes_new_runs or self._is_known(run_id)
        else:  # a packed run's folder holds only its case
            is_packed = self._is_known(run_id) and not self.folders[run_id].is_enlisted()
        return _PackedRun(self, run_id) if is_packed else self.folders[run_id]

    def ids(self) -> Collection[str]:
        return {*self._in_folders}.union(*self.records.valid.values())

    def in_reading_order(self, run_ids: Iterable[str]) -> list[str]:
        analyses = self.records.valid["analysis"]
        return sorted(
            run_ids, key=lambda i: (id(analyses[i].file), analyses[i].number) if i in analyses else (0, 0)
        )

    def refresh(self) -> None:
        self.records.refresh()

    def flush(self) -> None:
        self.records.flush(also=self.emptied.intersection(self.records.packs()))
        self.emptied.clear()

    def tidy(self) -> None:
        self.records.rewrite(self.records.abandoned())
        for folder in (self.records.folder, Path(self.under_way)):
            remove_leftovers(folder)

    def remember_checks(self) -> None:
        self.records.sealed.remember_checks()
        self.folders.remember_checks()

    def damaged(self) -> list[str]:
        return self.records.sealed.damaged() + super().damaged()

    def has_waste(self) -> bool:
        return any(not pack.is_whole() or self.records.is_wasteful(pack) for pack in self.records.packs())

    def remove(self, run_ids: Collection[str], keep_reads: bool) -> None:
        gone = set(run_ids)
        self.folders.remove(gone.intersection(self._in_folders), keep_reads)
        for path in Path(self.under_way).glob("*.running"):
            if path.stem in gone:
                path.unlink()
        for path in Path(self.under_way).glob("*.h5"):
            if path.stem in gone:
                remove_checkpoint_file(path)
        records = self.records
        to_rewrite = [
            file
            for file in records.packs()
            if not file.is_whole()
            or records.is_wasteful(file)
            or any(own.run_id in gone for own in file.labels)
        ]
        records.rewrite(
            to_rewrite, lambda label: label.run_id not in gone or (keep_reads and label.kind == "reads")
        )

    def pack(self, run_ids: Iterable[str]) -> int:
        """Move these finished runs out of their folders, and join the small packs. Gives the number moved."""
        in_folders = [self.folders[run_id] for run_id in run_ids if run_id in self._in_folders]
        to_move = [folder for folder in in_folders if not isinstance(self[folder.id], _PackedRun)]
        # A few at a time, so that this needs little more room than the sweep has.
        for first in range(0, len(to_move), 1000):
            for folder in (some := to_move[first : first + 1000]):
                run = _PackedRun(self, folder.id)
                if (origin := folder.origin()) is not None:
                    run.enlist(origin)
                run.note_reads(folder.reads() or {})
                run.set_messages(folder.messages())
                if (note := folder.dropped()) is not None:
                    run.drop_recording(note)
                else:
                    self.records.add(run.id, "result", *folder.flattened("result"))
                self.records.add(run.id, "analysis", *folder.flattened("analysis"))
            self.flush()
            for folder in some:
                folder.leave_to_pack()
        for folder in in_folders:  # a call that was killed may have left some of their files
            folder.leave_to_pack()
        small = [each for each in self.records.packs() if each.path.stat().st_size < PACK_BYTES // 16]
        if len(small := [each for each in small if each.is_whole()]) > 1:
            self.records.rewrite(small)
        return len(to_move)


class _PackedRun(StoredRun):
    def __init__(self, store: Packed, run_id: str) -> None:
        self._store = store
        self._records = store.records
        self.id = run_id
        self._origin: Origin | None = None

    @property
    def _sign_of_life(self) -> str:
        return f"{self._store.under_way}/{self.id}.running"

    @property
    def checkpoint(self) -> Path:
        return Path(f"{self._store.under_way}/{self.id}.h5")

    @property
    def log_place(self) -> str:
        return shlex.join(["spikenet", "status", str(self._store.folder), "--log", self.id])

    def _facts(self, kind: str) -> dict[str, Any] | None:
        record = self._records.find(self.id, kind)
        return None if record is None else record.label.facts

    def _text(self, kind: str) -> Any:
        arrays = self._records.arrays(self.id, kind)
        return None if arrays is None else flat.from_array(arrays[flat.ABOUT])

    def _set_text(self, kind: str, value: Any) -> None:
        self._records.add(
            self.id, kind, {} if value else None, {flat.ABOUT: flat.as_array(value)} if value else {}
        )

    def enlist(self, origin: Origin) -> None:
        if self.origin() != origin:
            self._set_text("origin", origin_as_json(origin))
            self._origin = None
        self.note_failure(None)

    def origin(self) -> Origin | None:
        if self._origin is None and (fields := self._text("origin")) is not None:
            self._origin = origin_from_json(fields)
        return self._origin

    def reads(self) -> Reads | None:
        # A result carries a copy, since the note itself may lie in another file that is lost.
        return self._facts("reads") or (self._facts("result") or {}).get("reads", {})

    def note_reads(self, reads: Reads) -> None:
        self._records.add(self.id, "reads", reads or None)

    def save_recording(self, recording: Recording, fixed: Collection[str] = ()) -> None:
        shared = self._store.wiring.take(recording, fixed, way_up="..")
        facts = {"revision": REVISION, "shared": names_in(shared), "reads": self.reads()}
        arrays = flat.flatten_recording(recording, shared, stamp("pack")["package_versions"])
        self._records.add(self.id, "result", {key: value for key, value in facts.items() if value}, arrays)

    def save_analysis(
        self, variables: Parts, coords: Parts, attrs: dict[str, Any], **facts: Unpack[Completion]
    ) -> None:
        arrays = flat.flatten_analysis(variables, coords, stamp("analysis") | attrs)
        self._records.add(self.id, "analysis", {"revision": REVISION, **facts}, arrays)

    def save_case(self, case: Case) -> None:
        self._store.folders[self.id].save_case(case)

    def _arrays(self, product: Product) -> flat.Arrays:
        if not (arrays := self._records.arrays(self.id, product)):
            raise self._absence(product, "recording" if product == "result" else product)
        return arrays

    def recording(self, *, lazy: bool = False) -> Recording:
        return flat.recording_from(self._arrays("result"), self._records.folder)

    def analysis(self) -> Analysis:
        return flat.analysis_from(self._arrays("analysis"))

    def analysis_dataset(self) -> "xr.Dataset":
        """It goes through a file, so that it is in every detail what a run's folder would give."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "analysis.nc")
            write_analysis_parts(*self.analysis().parts(), self._text("analysis"), path)
            return load_netcdf(path, "analysis")

    def has(self, product: Product) -> bool:
        return self.completion(product) is not None

    def completion(self, product: Product) -> Completion | None:
        if product == "case":
            return self._store.folders[self.id].completion(product)
        facts = self._facts(product)
        if facts is None or "dropped" in facts:
            return None
        if "shared" in facts and not self._store.wiring.are_whole(facts["shared"]):
            return None
        return cast(Completion, facts)

    def was_completed(self, product: Product) -> bool:
        """A pack that cannot be read at all may have held it."""
        return self.id in self._records.valid[product] or not all(
            f.labels for f in self._records.files.values()
        )

    def amend(self, product: Product, **facts: Unpack[Completion]) -> None:
        amended = {**(self._facts(product) or {}), "revision": REVISION, **facts}
        self._records.add(self.id, product, amended, self._arrays(product))

    def mark_incomplete(self, product: Product) -> None:
        self._records.add(self.id, product, None)

    def drop_recording(self, note: Dropped) -> None:
        if (record := self._records.find(self.id, "result")) is not None:
            self._store.emptied.add(record.file)
        self._records.add(self.id, "result", dict(note))

    def dropped(self) -> Dropped | None:
        facts = self._facts("result")
        return cast(Dropped, facts) if facts and "dropped" in facts else None

    def n_bytes(self, product: Product | None = None) -> int:
        """Compression hides a run's own size, so each record counts as an equal share of its table."""
        records = (self._records.find(self.id, kind) for kind in ([product] if product else KINDS))
        own = sum(record.file.n_bytes(record.number) for record in records if record is not None)
        return own + (self._store.folders[self.id].n_bytes() if product is None else 0)

    @contextlib.contextmanager
    def _lock(self, kind: int) -> Iterator[bool | None]:
        """Gives None if the file system has no locks."""
        with self._store.holds.open("ab+", buffering=0) as file:
            is_ours: bool | None = True
            try:
                fcntl.lockf(file, kind | fcntl.LOCK_NB, 1, int(self.id[:15], 16))
            except (BlockingIOError, PermissionError):
                is_ours = False
            except OSError:
                is_ours = None
            yield is_ours

    @contextlib.contextmanager
    def holding(self) -> Iterator[bool]:
        with self._lock(fcntl.LOCK_EX) as is_ours:
            _held_here.add(self.id)
            try:
                yield is_ours is not False
            finally:
                _held_here.discard(self.id)

    def is_held(self) -> bool | None:
        if self.id in _held_here:
            return True
        with contextlib.suppress(OSError), self._lock(fcntl.LOCK_SH) as is_free:
            return None if is_free is None else not is_free
        return None

    def show_activity(self, activity: Activity | None) -> None:
        super().show_activity(activity)
        self._records.keep_alive()

    def failure(self) -> str | None:
        return self._text("failure")

    def note_failure(self, reason: str | None) -> None:
        self._set_text("failure", reason and " ".join(reason.split()))

    def log(self, text: str) -> None:
        self.set_messages(self.messages() + log_line(text))

    def set_messages(self, text: str) -> None:
        self._set_text("log", text)

    def messages(self) -> str:
        return self._text("log") or ""
