"""One job: a batch of runs, of which any may fail or be killed without harm to the others.

The runs are done in a child process. If that dies, as when it is killed for memory, the run that
it was at has failed, and a new child takes the rest.
"""

import contextlib
import gc
import json
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from spikenet_core.errors import SpikeNetError
from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep import store, tasks
from spikenet_core.sweep.plan import AnalysisPlan, JobSettings
from spikenet_core.sweep.store import RunFolder


@dataclass(frozen=True)
class Batch:
    folder: str
    run_ids: list[str]
    analysis: AnalysisPlan
    jobs: JobSettings

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(asdict(self)), sync=False)

    @classmethod
    def load(cls, path: Path) -> "Batch":
        data = json.loads(path.read_text(encoding="utf-8"))
        return cls(
            data["folder"], data["run_ids"], AnalysisPlan(**data["analysis"]), JobSettings(**data["jobs"])
        )


class _Stop:
    """Set by SIGTERM and SIGINT, which schedulers and users send before they give up on a job."""

    def __init__(self) -> None:
        self.requested = False
        self.child: Any = None
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._handle)

    def _handle(self, *_: object) -> None:
        self.requested = True
        if self.child is not None:
            self.child.terminate()


def run_batch(batch: Batch, step: str, threads: int = 1, may_retry: bool = False) -> bool:
    """Do the "simulate" or "analyse" step. False if the job should be tried again, or was stopped."""
    runs = [RunFolder(Path(batch.folder), run_id) for run_id in batch.run_ids]
    # A run that took a whole job down goes last, so that it cannot hold up the others again.
    runs.sort(key=RunFolder.was_interrupted)
    context, stop, out_of_memory = multiprocessing.get_context("fork"), _Stop(), False
    position = context.RawArray("q", [0, 0])  # the run that the child is at, and whether memory ran out
    while position[0] < len(runs) and not stop.requested:
        child = context.Process(target=_work, args=(batch, step, threads, runs, position, os.getpid()))
        child.start()
        stop.child = child
        child.join()
        stop.child = None
        if position[0] < len(runs) and not stop.requested:
            if child.exitcode == 0:  # the child alone was told to stop
                return False
            out_of_memory |= child.exitcode == -signal.SIGKILL
            _report(runs[position[0]], _cause_of_death(child.exitcode or 0))
            position[0] += 1
    return position[0] == len(runs) and not (may_retry and (out_of_memory or position[1]))


def _cause_of_death(code: int) -> str:
    if code == -signal.SIGKILL:
        return "The process was killed (SIGKILL), most likely for using too much memory. Raise jobs.mem_mb."
    return f"The process ended suddenly, {f'by {signal.Signals(-code).name}' if code < 0 else f'with status {code}'}."


def _report(run: RunFolder, reason: str, details: str = "") -> None:
    print(f"Run {run.id} failed: {reason}", file=sys.stderr)
    with contextlib.suppress(OSError):  # with a full disk, the run is still known by its missing receipt
        run.fail(reason, details)


def _work(batch: Batch, step: str, threads: int, runs: list[RunFolder], position: Any, parent: int) -> None:
    stop, share, said = _Stop(), [0.0], set[str]()

    def should_stop(share_done: float) -> bool:
        share[0] = share_done
        return stop.requested or os.getppid() != parent

    def heartbeat() -> None:
        while not time.sleep(store.HEARTBEAT_S):  # type: ignore[func-returns-value]
            with contextlib.suppress(OSError, IndexError):
                if (run := runs[position[0]]).was_interrupted():
                    run.mark_running(share[0])

    threading.Thread(target=heartbeat, daemon=True).start()
    first = position[0]
    while position[0] < len(runs) and not should_stop(0.0):
        run = runs[position[0]]
        try:
            with _logging_warnings(run, said):
                if not _do(batch, step, run, threads, should_stop):
                    return
        except (Exception, SystemExit) as error:
            position[1] |= isinstance(error, MemoryError)
            reason = str(error) if isinstance(error, SpikeNetError) else f"{type(error).__name__}: {error}"
            _report(run, reason, traceback.format_exc())
        position[0] += 1
        if position[0] == first + 1:  # what the first run has imported need not be searched again and again
            gc.freeze()


def _do(batch: Batch, step: str, run: RunFolder, threads: int, should_stop: Any) -> bool:
    keep_case = batch.jobs.keep_cases and step == "simulate"
    if step == "simulate" and run.is_simulated(keep_case):
        return True
    if step == "analyse" and (not run.is_simulated() or run.analysed_status(batch.analysis.keys)):
        return True
    run.remove(store.FAILED)
    run.mark_running(float(step == "analyse"))
    if step == "analyse":
        tasks.analyse_run(run, batch.analysis)
    elif not tasks.simulate_run(run, batch.jobs, threads, should_stop):
        run.remove(store.RUNNING)
        return False
    run.remove(store.RUNNING)
    return True


@contextlib.contextmanager
def _logging_warnings(run: RunFolder, said: set[str]) -> Iterator[None]:
    """All go to the run's log, and the first few of a job to its own output too."""

    def show(message: object, *_: object, **__: object) -> None:
        run.log(f"warning: {message}")
        if str(message) not in said and len(said) < 5:
            said.add(str(message))
            print(f"warning: run {run.id}: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
