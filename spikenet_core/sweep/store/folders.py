"""A folder for each run, as docs/files.md describes it.

Snakemake deletes a failed job's declared outputs, so it is told of none of these files. Once a product is whole,
a completion record NAME.json is written beside it, with its size and checksum. The product counts as done for as
long as the two agree.
"""

import contextlib
import json
import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from spikenet_core.formats import hdf5, save_case
from spikenet_core.formats.analysis_file import Analysis, AnalysisFile, Parts, write_analysis_parts
from spikenet_core.formats.atomic import remove_leftovers, write_text
from spikenet_core.formats.checkpoint_file import remove_checkpoint_file
from spikenet_core.formats.flat import Arrays, flatten_analysis, flatten_recording
from spikenet_core.formats.netcdf import load_netcdf
from spikenet_core.formats.recording_file import read_recording_file, write_recording_file
from spikenet_core.network import Case
from spikenet_core.recording import Recording
from spikenet_core.sweep.identity.digests import checksum, is_run_id
from spikenet_core.sweep.run import Origin, origin_as_json, origin_from_json
from spikenet_core.sweep.store.interface import (
    REVISION,
    Completion,
    Dropped,
    Product,
    Reads,
    Store,
    StoredRun,
    log_line,
)
from spikenet_core.sweep.store.locks import is_free, try_lock
from spikenet_core.sweep.store.shared import SharedWiring, names_in, shared_wiring

if TYPE_CHECKING:
    import xarray as xr

_PRODUCTS: dict[Product, str] = {"result": "result.nc", "analysis": "analysis.nc", "case": "case.h5"}
_ORIGIN = "run.json"
"""The job that holds the run has the lock of this file."""
_FAILED = "failed.txt"
_RUNNING = "running.txt"
_READS = "reads.json"
_LOG = "log.txt"
_OF_FILE = ("size", "times", "checksum")
"""The part of a completion record that describes its file."""


class Folders(Store):
    def __init__(self, sweep_folder: Path) -> None:
        self._folder = f"{sweep_folder}/runs"
        self.wiring = shared_wiring(sweep_folder.absolute())

    def __getitem__(self, run_id: str) -> "RunFolder":
        return RunFolder(f"{self._folder}/{run_id}", run_id, self.wiring)

    def ids(self) -> Collection[str]:
        try:
            return set(filter(is_run_id, os.listdir(self._folder)))  # noqa: PTH208
        except FileNotFoundError:
            return ()

    def remove(self, run_ids: Collection[str], keep_reads: bool) -> None:
        for run_id in run_ids:
            self[run_id].remove(keep_reads)

    def remember_checks(self) -> None:
        self.wiring.files.remember_checks()


class RunFolder(StoredRun):
    def __init__(self, folder: str, run_id: str, wiring: SharedWiring) -> None:
        # The folder is text, since making Path objects would be most of the time of planning 10,000 runs.
        self._folder = folder
        self.id = run_id
        self._wiring = wiring

    @property
    def _sign_of_life(self) -> str:
        return f"{self._folder}/{_RUNNING}"

    def is_enlisted(self) -> bool:
        return os.path.exists(f"{self._folder}/{_ORIGIN}")  # noqa: PTH110

    def _path(self, name: str) -> Path:
        return Path(f"{self._folder}/{name}")

    def _text(self, name: str) -> str | None:
        try:
            with open(f"{self._folder}/{name}", encoding="utf-8") as file:  # noqa: PTH123
                return file.read()
        except (OSError, ValueError):
            return None

    def _set_text(self, name: str, text: str | None, sync: bool = False) -> None:
        if text is None:
            self._path(name).unlink(missing_ok=True)
        else:
            write_text(self._path(name), text, sync=sync)

    @property
    def checkpoint(self) -> Path:
        return self._path("checkpoint.h5")

    @property
    def log_place(self) -> str:
        return f"{self._folder}/{_LOG}"

    def enlist(self, origin: Origin) -> None:
        # A job of a killed call may still hold its lock on this file, so one that is right stays.
        if self._text(_ORIGIN) != (text := json.dumps(origin_as_json(origin), indent=1)):
            self._set_text(_ORIGIN, text)
        self.note_failure(None)
        remove_leftovers(Path(self._folder))

    def origin(self) -> Origin | None:
        try:
            return origin_from_json(json.loads(self._text(_ORIGIN) or ""))
        except (ValueError, TypeError):
            return None

    def reads(self) -> Reads | None:
        try:
            return dict(json.loads(self._text(_READS) or "{}"))
        except (ValueError, TypeError):
            return None

    def note_reads(self, reads: Reads) -> None:
        self._set_text(_READS, json.dumps(reads, indent=1) if reads else None, sync=True)

    def save_recording(self, recording: Recording, fixed: Collection[str] = ()) -> None:
        shared = self._wiring.take(recording, fixed, way_up="../..")
        write_recording_file(recording, self._path(_PRODUCTS["result"]), shared)
        self._mark_complete("result", {"shared": names_in(shared)} if shared else {})

    def save_analysis(
        self, variables: Parts, coords: Parts, attrs: dict[str, Any], **facts: Unpack[Completion]
    ) -> None:
        write_analysis_parts(variables, coords, attrs, self._path(_PRODUCTS["analysis"]))
        self._mark_complete("analysis", facts)

    def save_case(self, case: Case) -> None:
        save_case(case, self._path(_PRODUCTS["case"]))
        self._mark_complete("case", {})

    def _to_read(self, product: Product) -> Path:
        if not self.has(product):
            raise self._absence(product, _PRODUCTS[product])
        return self._path(_PRODUCTS[product])

    def recording(self, *, lazy: bool = False) -> Recording:
        return read_recording_file(self._to_read("result"), lazy=lazy)

    def analysis(self) -> Analysis:
        return AnalysisFile(self._to_read("analysis"))

    def analysis_dataset(self) -> "xr.Dataset":
        return load_netcdf(self._to_read("analysis"), "analysis")

    def has(self, product: Product) -> bool:
        return self._path(_PRODUCTS[product]).is_file()

    def completion(self, product: Product) -> Completion | None:
        """The checksum is computed only if the file's times of modification and change are not those recorded."""
        name = _PRODUCTS[product]
        try:
            record = json.loads(self._text(f"{name}.json") or "")
            stat = os.stat(f"{self._folder}/{name}")  # noqa: PTH116
            if stat.st_size != record["size"]:
                return None
            if (times := [stat.st_mtime_ns, stat.st_ctime_ns]) != record["times"]:
                if checksum(self._path(name)) != record["checksum"]:
                    return None
                with contextlib.suppress(
                    OSError
                ):  # the file was copied, say: spare the next call the reading
                    self._set_text(f"{name}.json", json.dumps(record | {"times": times}))
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return record if self._wiring.are_whole(record.get("shared", ())) else None

    def was_completed(self, product: Product) -> bool:
        return self._path(f"{_PRODUCTS[product]}.json").exists()

    def amend(self, product: Product, **facts: Unpack[Completion]) -> None:
        self._set_text(
            f"{_PRODUCTS[product]}.json",
            json.dumps({**(self.completion(product) or {}), "revision": REVISION, **facts}),
        )

    def _mark_complete(self, product: Product, facts: Completion) -> None:
        path = self._path(_PRODUCTS[product])
        stat = path.stat()
        record = {
            "size": stat.st_size,
            "times": [stat.st_mtime_ns, stat.st_ctime_ns],
            "checksum": checksum(path),
            "revision": REVISION,
        }
        # A record that is half written counts as none, so it needs no temporary name.
        with open(f"{path}.json", "w", encoding="utf-8") as file:  # noqa: PTH123
            file.write(json.dumps(record | facts))

    def mark_incomplete(self, product: Product) -> None:
        self._set_text(f"{_PRODUCTS[product]}.json", None)

    def drop_recording(self, note: Dropped) -> None:
        self._set_text(f"{_PRODUCTS['result']}.json", json.dumps(note), sync=True)
        self._path(_PRODUCTS["result"]).unlink(missing_ok=True)

    def dropped(self) -> Dropped | None:
        with contextlib.suppress(ValueError, TypeError):
            if "dropped" in (note := json.loads(self._text(f"{_PRODUCTS['result']}.json") or "")):
                return note
        return None

    def n_bytes(self, product: Product | None = None) -> int:
        paths = [self._path(_PRODUCTS[each]) for each in ([product] if product else _PRODUCTS)]
        return sum(path.stat().st_size for path in paths if path.is_file())

    @contextlib.contextmanager
    def holding(self) -> Iterator[bool]:
        with self._path(_ORIGIN).open("rb+") as file:
            yield try_lock(file)

    def is_held(self) -> bool | None:
        is_unlocked = is_free(self._path(_ORIGIN))
        return None if is_unlocked is None else not is_unlocked

    def failure(self) -> str | None:
        return self._text(_FAILED)

    def note_failure(self, reason: str | None) -> None:
        self._set_text(_FAILED, reason and " ".join(reason.split()))

    def log(self, text: str) -> None:
        with self._path(_LOG).open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(log_line(text))

    def messages(self) -> str:
        return self._text(_LOG) or ""

    def remove(self, keep_reads: bool) -> None:
        """Files of the user's own stay."""
        remove_checkpoint_file(self.checkpoint)
        self._delete(_PRODUCTS, [] if keep_reads else [_READS])

    def _delete(self, products: Iterable[Product], others: list[str]) -> None:
        names = [f"{_PRODUCTS[product]}{ending}" for product in products for ending in (".json", "")]
        # The origin goes first, since without it a run is looked for in the packs.
        for name in (_ORIGIN, *names, *others, _LOG, _FAILED, _RUNNING):
            self._set_text(name, None)
        for path in Path(self._folder).glob(".*.partial"):
            path.unlink()
        with contextlib.suppress(OSError):
            Path(self._folder).rmdir()

    def flattened(self, product: Product) -> tuple[dict[str, Any], Arrays]:
        """A whole result or analysis as a pack holds it: its completion and its arrays."""
        facts = {key: value for key, value in (self.completion(product) or {}).items() if key not in _OF_FILE}
        source = hdf5.Source(self._to_read(product))
        with source.reading():
            attrs = {key: np.asarray(value).tolist() for key, value in source.file.attrs.items()}
        if product == "analysis":
            own = {key: value for key, value in attrs.items() if key not in ("contents", "coordinates")}
            return facts, flatten_analysis(*self.analysis().parts(), own)
        recording = self.recording()
        shared = self._wiring.take(recording, recording.connections if "shared" in facts else (), way_up="..")
        facts |= {"shared": names_in(shared)} if shared else {}
        return facts, flatten_recording(recording, shared, attrs["package_versions"])

    def leave_to_pack(self) -> None:
        """Delete what a pack now has. A kept case stays, and so do any files of the user's own."""
        self._delete(["result", "analysis"], [_READS])
