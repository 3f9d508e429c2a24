"""A folder for each run, as docs/files.md describes it.

Snakemake deletes a failed job's declared outputs, so it is told of none of these files. Once a product is whole,
a completion record NAME.json is written beside it, with its size and checksum. The product counts as done for as
long as the two agree.
"""

import contextlib
import json
import os
import platform
import time
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from spikenet_core.errors import FormatError
from spikenet_core.formats import save_case
from spikenet_core.formats.analysis_file import AnalysisFile, Parts, write_analysis_parts
from spikenet_core.formats.atomic import write_text
from spikenet_core.formats.netcdf import load_netcdf
from spikenet_core.formats.recording_file import read_recording_file, write_recording_file
from spikenet_core.network import Case
from spikenet_core.recording import Recording
from spikenet_core.sweep.identity.digests import checksum
from spikenet_core.sweep.run import Origin, origin_as_json, origin_from_json
from spikenet_core.sweep.store.interface import (
    REVISION,
    Activity,
    Completion,
    Product,
    Reads,
    Store,
    StoredRun,
)
from spikenet_core.sweep.store.locks import is_free, try_lock

if TYPE_CHECKING:
    import xarray as xr

_PRODUCTS: dict[Product, str] = {"result": "result.nc", "analysis": "analysis.nc", "case": "case.h5"}
_ORIGIN = "run.json"
"""The job that holds the run has the lock of this file."""
_FAILED = "failed.txt"
_RUNNING = "running.txt"
_READS = "reads.json"
_LONGEST_SILENCE_S = 120


class Folders(Store):
    def __init__(self, sweep_folder: Path) -> None:
        self._folder = f"{sweep_folder}/runs"

    def __getitem__(self, run_id: str) -> StoredRun:
        return _RunFolder(f"{self._folder}/{run_id}", run_id)

    def ids(self) -> Collection[str]:
        try:
            return set(os.listdir(self._folder))  # noqa: PTH208
        except FileNotFoundError:
            return ()


def run_in_folder(path: Path) -> StoredRun | None:
    """The run whose folder a user has named, wherever it lies. None for any other path."""
    run = _RunFolder(str(path), path.resolve().name)
    return run if run.has("result") or (path / _ORIGIN).is_file() else None


class _RunFolder(StoredRun):
    def __init__(self, folder: str, run_id: str) -> None:
        # The folder is text, since making Path objects would be most of the time of planning 10,000 runs.
        self._folder = folder
        self.id = run_id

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
    def log_path(self) -> Path:
        return self._path("log.txt")

    def enlist(self, origin: Origin) -> None:
        # A job of a killed call may still hold its lock on this file, so one that is right stays.
        if self._text(_ORIGIN) != (text := json.dumps(origin_as_json(origin), indent=1)):
            self._set_text(_ORIGIN, text)
        self.note_failure(None)
        # Killed jobs leave half-written files. A fresh one may be a living job's, and stays.
        for path in Path(self._folder).glob(".*.partial"):
            with contextlib.suppress(OSError):
                if time.time() - path.stat().st_mtime > 3600:
                    path.unlink()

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

    def save_recording(self, recording: Recording) -> None:
        write_recording_file(recording, self._path(_PRODUCTS["result"]))
        self.mark_complete("result")

    def save_analysis(
        self, variables: Parts, coords: Parts, attrs: dict[str, Any], **facts: Unpack[Completion]
    ) -> None:
        write_analysis_parts(variables, coords, attrs, self._path(_PRODUCTS["analysis"]))
        self.mark_complete("analysis", **facts)

    def save_case(self, case: Case) -> None:
        save_case(case, self._path(_PRODUCTS["case"]))
        self.mark_complete("case")

    def _to_read(self, product: Product) -> Path:
        if not self.has(product):
            remedy = self.failure() or "Run the sweep again to make it."
            raise FormatError(f"Run {self.id} has no {_PRODUCTS[product]}. {remedy}")
        return self._path(_PRODUCTS[product])

    def recording(self, *, lazy: bool = False) -> Recording:
        return read_recording_file(self._to_read("result"), lazy=lazy)

    def analysis(self) -> AnalysisFile:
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
        return record

    def was_completed(self, product: Product) -> bool:
        return self._path(f"{_PRODUCTS[product]}.json").exists()

    def mark_complete(self, product: Product, **facts: Unpack[Completion]) -> None:
        path = self._path(_PRODUCTS[product])
        stat = path.stat()
        record = {
            "size": stat.st_size,
            "times": [stat.st_mtime_ns, stat.st_ctime_ns],
            "checksum": checksum(path),
            "revision": REVISION,
        }
        self._set_text(f"{path.name}.json", json.dumps(record | facts))

    def mark_incomplete(self, product: Product) -> None:
        self._set_text(f"{_PRODUCTS[product]}.json", None)

    @contextlib.contextmanager
    def holding(self) -> Iterator[bool]:
        with self._path(_ORIGIN).open("rb+") as file:
            yield try_lock(file)

    def is_held(self) -> bool | None:
        is_unlocked = is_free(self._path(_ORIGIN))
        return None if is_unlocked is None else not is_unlocked

    def show_activity(self, activity: Activity | None) -> None:
        if activity is None:
            self._set_text(_RUNNING, None)
        else:
            note = "compiling" if activity.is_compiling else ""
            self._path(_RUNNING).write_text(f"{activity.share_done:.4f} {note}\n{platform.node()}")

    def activity(self) -> Activity | None:
        """A job on another machine counts as alive until it falls silent. On this one, the lock tells at once."""
        with contextlib.suppress(OSError, ValueError):
            if time.time() - os.stat(f"{self._folder}/{_RUNNING}").st_mtime < _LONGEST_SILENCE_S:  # noqa: PTH116
                line, _, machine = (self._text(_RUNNING) or "0").partition("\n")
                if machine == platform.node() and self.is_held() is False:
                    return None
                share, _, note = line.partition(" ")
                return Activity(float(share), note == "compiling")
        return None

    def was_interrupted(self) -> bool:
        return self._text(_RUNNING) is not None

    def failure(self) -> str | None:
        return self._text(_FAILED)

    def note_failure(self, reason: str | None) -> None:
        self._set_text(_FAILED, reason and " ".join(reason.split()))

    def log(self, text: str) -> None:
        with self.log_path.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text.rstrip()}\n")
