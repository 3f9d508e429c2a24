"""One job: a batch of runs, of which any may fail or be killed without harm to the others.

The runs are done in a child process. If that dies, as when it is killed for memory, the run that
it was at has failed, and a new child takes the rest.
"""

import contextlib
import ctypes
import gc
import json
import multiprocessing
import os
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from pathlib import Path

from spikenet_core.engine.parallel.ranks import ALONE, Ranks
from spikenet_core.errors import ConfigError, SimulationError, SpikeNetError, SpikeNetWarning
from spikenet_core.network.reuse import Draws
from spikenet_core.sweep import store, tasks
from spikenet_core.sweep.batches import Batches, Step
from spikenet_core.sweep.heartbeat import Heartbeat
from spikenet_core.sweep.locks import is_free, try_lock
from spikenet_core.sweep.plan import AnalysisPlan, JobSettings
from spikenet_core.sweep.status import state_of
from spikenet_core.sweep.store import RunFolder

MAX_WARNINGS = 5
"""How many different ones a job passes on. All are in the runs' logs."""


@dataclass(frozen=True)
class Batch:
    step: Step
    runs: list[RunFolder]
    analysis: AnalysisPlan
    jobs: JobSettings
    path: Path
    """Of batches.json."""

    @classmethod
    def load(cls, path: Path, step: Step, name: str) -> "Batch":
        batches = Batches.load(path)
        if batches is None or name not in batches.run_ids[step]:
            raise ConfigError(f"{path} has no batch {name}. A later call has planned the sweep anew.")
        runs = [RunFolder(path.parent, run_id) for run_id in batches.run_ids[step][name]]
        return cls(step, runs, batches.analysis, batches.jobs, path)

    def needs(self, run: RunFolder) -> bool:
        if self.step == "simulate":
            return not run.is_simulated(self.jobs.keep_cases)
        return run.is_simulated() and not run.analysed_status(self.analysis.keys)


def run_batch(batch: Batch, threads: int, retries_left: int, launcher: str = "mpiexec") -> str:
    """Do what the batch's runs still need, and give a line for each on what became of it.

    The last attempt comes only after all others were lost. It does no work, so that it cannot be lost
    in the same way, and lets the sweep go on with the runs that are done.
    """
    if retries_left == 0:
        _give_up(batch)
    elif batch.step == "simulate" and batch.jobs.ranks > 1:
        _launch_each(batch, launcher)
    else:
        _supervise(batch, threads, may_ask_for_more=retries_left > 1)
    return "".join(f"{run.id} {state_of(run, batch.analysis)}\n" for run in batch.runs)


def _give_up(batch: Batch) -> None:
    for run in batch.runs:
        if run.was_interrupted() and batch.needs(run) and is_free(run / store.RECIPE) is not False:
            reason = "Its job was cancelled, or killed for time or memory."
            _report(run, f"{reason} The next call goes on from its checkpoint.")


class _Progress(ctypes.Structure):
    """It is in shared memory, so that the parent can read it also after the child has died."""

    _fields_ = (("place", ctypes.c_int64), ("out_of_memory", ctypes.c_bool))
    place: int
    """Of the run that is under way, in the list of those to do."""
    out_of_memory: bool


class _Stop:
    """Set by SIGTERM and SIGINT, which schedulers and users send before they give up on a job."""

    def __init__(self) -> None:
        self.requested = False
        self.child: BaseProcess | subprocess.Popen[bytes] | None = None
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._handle)

    def _handle(self, *_: object) -> None:
        self.requested = True
        if self.child is not None:
            self.child.terminate()


def _wiring_of(run: RunFolder) -> str:
    """The same for runs that may share their wiring."""
    with contextlib.suppress(ValueError, KeyError, TypeError):
        if (recipe := json.loads(run.text(store.RECIPE) or ""))["paired"]:
            return f"trial {recipe['trial']:07}"
    return run.id


def _supervise(batch: Batch, threads: int, may_ask_for_more: bool) -> None:
    # A run that took a whole job down goes last, so that it cannot hold up the others again.
    runs = sorted(filter(batch.needs, batch.runs), key=lambda run: (run.was_interrupted(), _wiring_of(run)))
    context = multiprocessing.get_context("fork")
    stop = _Stop()
    progress = context.RawValue(_Progress)
    while progress.place < len(runs) and not stop.requested:
        arguments = (batch, threads, runs, progress, os.getpid())
        child = stop.child = context.Process(target=_work, args=arguments)
        child.start()
        child.join()
        stop.child = None
        if child.exitcode == 0 or stop.requested or progress.place == len(runs):
            break
        progress.out_of_memory |= child.exitcode == -signal.SIGKILL
        _report(runs[progress.place], _cause_of_death(child.exitcode or 0))
        progress.place += 1
    if progress.place < len(runs):
        raise SimulationError("The job was told to stop. What is done is kept.")
    if progress.out_of_memory and may_ask_for_more:
        raise SimulationError("A run was out of memory, so the job is tried again with more.")


def _launch_each(batch: Batch, launcher: str) -> None:
    """Each run gets ranks of its own, so that it cannot take others down with them."""
    stop = _Stop()
    words = [*shlex.split(launcher), "-n", str(batch.jobs.ranks)]
    # An MPI that pip has installed is the one that mpi4py loads, even if the environment was never activated.
    if beside_python := shutil.which(words[0], path=sysconfig.get_path("scripts")):
        words[0] = beside_python
    elif not shutil.which(words[0]):
        raise ConfigError(
            f"`ranks` needs {words[0]}, which was not found. Load your MPI, or pip install mpich."
        )
    for run in sorted(filter(batch.needs, batch.runs), key=RunFolder.was_interrupted):
        run.remove(store.FAILED)
        own = [sys.executable, "-m", "spikenet_core.sweep.over_ranks", str(batch.path), run.id]
        stop.child = subprocess.Popen([*words, *own], stdin=subprocess.DEVNULL)
        status = stop.child.wait()
        stop.child = None
        if stop.requested:
            raise SimulationError("The job was told to stop. What is done is kept.")
        if batch.needs(run) and not (run / store.FAILED).exists():
            _report(
                run,
                f"Its ranks have ended early, and {words[0]} with status {status}. The job's log says why.",
            )


def lead_run(path: Path, run_id: str, ranks: Ranks) -> None:
    """The lead rank's work on a run of the sweep whose batches are listed at `path`."""
    if (batches := Batches.load(path)) is None:
        raise ConfigError(f"{path} cannot be read.")
    runs = [RunFolder(path.parent, run_id)]
    _work(
        Batch("simulate", runs, batches.analysis, batches.jobs, path),
        1,
        runs,
        _Progress(),
        os.getppid(),
        ranks,
    )


def _cause_of_death(code: int) -> str:
    if code == -signal.SIGKILL:
        return "The process was killed (SIGKILL), most likely for using too much memory. Raise jobs.mem_mb."
    if code < 0:
        return f"The process ended suddenly, by {signal.Signals(-code).name}."
    return f"The process ended suddenly, with status {code}."


def _report(run: RunFolder, reason: str, details: str = "") -> None:
    print(f"Run {run.id} failed: {reason}", file=sys.stderr)
    with contextlib.suppress(
        OSError
    ):  # with a full disk, the run is still known by its missing completion record
        run.fail(reason, details)


def _work(
    batch: Batch,
    threads: int,
    runs: list[RunFolder],
    progress: _Progress,
    parent: int,
    ranks: Ranks = ALONE,
) -> None:
    """Do the runs from `progress.place` on."""
    stop = _Stop()
    heartbeat = Heartbeat()
    passed_on = set[str]()
    drawn = Draws()
    if batch.step == "simulate":
        heartbeat.notice_compiling()

    def should_stop(share_done: float) -> bool:
        heartbeat.share_done = share_done
        return stop.requested or os.getppid() != parent

    def do(run: RunFolder) -> bool:
        """False if it was told to stop."""
        with (run / store.RECIPE).open("rb+") as lock:
            # A job that has outlived its call may be at this run.
            while not try_lock(lock):
                if should_stop(0.0):
                    return False
                time.sleep(0.2)
            if not batch.needs(run):
                return True
            run.remove(store.FAILED)
            with heartbeat.beating(run), _logging_warnings(run, passed_on):
                if batch.step == "simulate":
                    following = progress.place + 1
                    is_shared = following < len(runs) and _wiring_of(runs[following]) == _wiring_of(run)
                    building = drawn.reusing(will_be_needed=is_shared)
                    return tasks.simulate_run(run, batch.jobs, threads, should_stop, building, ranks)
                tasks.analyse_run(run, batch.analysis)
                return True

    first = progress.place
    while progress.place < len(runs) and not should_stop(0.0):
        run = runs[progress.place]
        try:
            if not do(run):
                return
        except (Exception, SystemExit) as error:
            progress.out_of_memory |= isinstance(error, MemoryError)
            reason = str(error) if isinstance(error, SpikeNetError) else f"{type(error).__name__}: {error}"
            _report(run, reason, traceback.format_exc())
        progress.place += 1
        if (
            progress.place == first + 1
        ):  # what the first run has imported need not be searched again and again
            gc.freeze()


@contextlib.contextmanager
def _logging_warnings(run: RunFolder, passed_on: set[str]) -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, *_: object, **__: object) -> None:
        run.log(f"warning: {message}")
        if str(message) not in passed_on and len(passed_on) < MAX_WARNINGS:
            passed_on.add(str(message))
            usual(f"run {run.id}: {message}", SpikeNetWarning, __file__, 0)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
