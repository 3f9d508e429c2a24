"""A run's folder, and what it says about the run's state.

Snakemake deletes a failed job's declared outputs, so it is told of none of these files. Once a file is
whole, a completion record NAME.json is written beside it, with its size and checksum. The file counts as done for as
long as the two agree.
"""

import contextlib
import json
import os
import platform
import time
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple, TypedDict, Unpack

from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep.locks import is_free

RESULT = "result.nc"
ANALYSIS = "analysis.nc"
CASE = "case.h5"
RECIPE = "run.json"
CHECKPOINT = "checkpoint.h5"
LOG = "log.txt"
FAILED = "failed.txt"
RUNNING = "running.txt"
READS = "reads.json"
REVISION = 1
"""In each completion record but those of release 0.1, so that a later release can tell which results to check."""


class Completion(TypedDict, total=False):
    """The contents of a completion record."""

    size: int
    times: list[int]
    """Of the file's last modification and change, in ns. While they stay the same, the checksum is trusted."""
    checksum: int
    revision: int
    in_doubt: bool
    """Set for a result that a job must look at before it counts; see `corrections`."""
    # An analysis also has these.
    key: str
    status: str
    reads: dict[str, str]
    processor: str


class Activity(NamedTuple):
    share_done: float
    is_compiling: bool


def checksum(path: str | Path) -> int:
    total = 0
    with open(path, "rb") as file:  # noqa: PTH123
        while piece := file.read(1 << 20):
            total = zlib.crc32(piece, total)
    return total


class RunFolder:
    def __init__(self, sweep_folder: Path, run_id: str) -> None:
        # Text, since making Path objects would be most of the time of planning 10,000 runs.
        self.id = run_id
        self._name = f"{sweep_folder}/runs/{run_id}"

    def __truediv__(self, name: str) -> Path:
        return Path(f"{self._name}/{name}")

    def text(self, name: str) -> str | None:
        try:
            with open(f"{self._name}/{name}", encoding="utf-8") as file:  # noqa: PTH123
                return file.read()
        except (OSError, ValueError):
            return None

    def completion(self, name: str) -> Completion | None:
        """The completion record of a file that is whole. The checksum is computed only if the file has been touched."""
        try:
            completion = json.loads(self.text(f"{name}.json") or "")
            stat = os.stat(f"{self._name}/{name}")  # noqa: PTH116
            if stat.st_size != completion["size"]:
                return None
            if [stat.st_mtime_ns, stat.st_ctime_ns] != completion["times"]:
                if checksum(self / name) != completion["checksum"]:
                    return None
                with contextlib.suppress(OSError):  # copied, say: spare the next call the reading
                    write_text(
                        self / f"{name}.json",
                        json.dumps(completion | {"times": [stat.st_mtime_ns, stat.st_ctime_ns]}),
                        sync=False,
                    )
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return completion

    def mark_complete(self, name: str, **facts: Unpack[Completion]) -> None:
        stat = (self / name).stat()
        completion: Completion = {
            "size": stat.st_size,
            "times": [stat.st_mtime_ns, stat.st_ctime_ns],
            "checksum": checksum(self / name),
            "revision": REVISION,
        }
        write_text(self / f"{name}.json", json.dumps(completion | facts), sync=False)

    def mark_incomplete(self, name: str) -> None:
        """The file counts as done no more. It stays until it is replaced."""
        self.remove(f"{name}.json")

    def is_in_doubt(self) -> bool:
        """Whether it has a result that a job must look at before it counts."""
        completion = self.completion(RESULT)
        return completion is not None and completion.get("in_doubt", False)

    def is_simulated(self, keep_case: bool = False) -> bool:
        completion = self.completion(RESULT)
        if completion is None or completion.get("in_doubt"):
            return False
        return not keep_case or self.completion(CASE) is not None

    def analysis_completion(self, keys: Collection[str]) -> Completion | None:
        completion = self.completion(ANALYSIS)
        return completion if completion is not None and completion.get("key") in keys else None

    def analysed_status(self, keys: Collection[str]) -> str | None:
        """Such as "ok", if the run has been analysed under one of these keys."""
        completion = self.analysis_completion(keys)
        return None if completion is None else completion.get("status")

    def failure(self) -> str | None:
        """Why the last attempt failed, in one line."""
        return self.text(FAILED)

    def fail(self, reason: str, details: str = "") -> None:
        self.log(details or reason)
        write_text(self / FAILED, " ".join(reason.split()), sync=False)
        self.remove(RUNNING)

    def log(self, text: str) -> None:
        with (self / LOG).open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text.rstrip()}\n")

    def mark_running(self, activity: Activity) -> None:
        note = "compiling" if activity.is_compiling else ""
        (self / RUNNING).write_text(f"{activity.share_done:.4f} {note}\n{platform.node()}")

    def activity(self) -> Activity | None:
        """Of a run that has been heard from in the last two minutes. On this machine, its lock tells at once."""
        with contextlib.suppress(OSError, ValueError):
            if time.time() - os.stat(f"{self._name}/{RUNNING}").st_mtime < 120:  # noqa: PTH116
                line, _, machine = (self.text(RUNNING) or "0").partition("\n")
                if machine == platform.node() and is_free(self / RECIPE):
                    return None
                share, _, note = line.partition(" ")
                return Activity(float(share), note == "compiling")
        return None

    def was_interrupted(self) -> bool:
        return self.text(RUNNING) is not None

    def remove(self, *names: str) -> None:
        for name in names:
            (self / name).unlink(missing_ok=True)

    def remove_leftovers(self) -> None:
        """Half-written files of killed jobs. A fresh one may be another job's, and stays."""
        for path in Path(self._name).glob(".*.partial"):
            with contextlib.suppress(OSError):
                if time.time() - path.stat().st_mtime > 3600:
                    path.unlink()
