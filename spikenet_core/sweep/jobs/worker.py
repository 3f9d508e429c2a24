"""One job: a batch of runs, of which any may fail or be killed without harm to the others.

The runs are done in a child process. If that dies, as when it is killed for memory, the run that
it was at has failed, and a new child takes the rest.
"""

import contextlib
import ctypes
import gc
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
from multiprocessing.process import BaseProcess
from pathlib import Path

from spikenet_core.engine.parallel.ranks import ALONE, Ranks
from spikenet_core.errors import ConfigError, SimulationError, SpikeNetError, SpikeNetWarning
from spikenet_core.network.reuse import Draws
from spikenet_core.recording import Recording
from spikenet_core.sweep.jobs import tasks
from spikenet_core.sweep.jobs.batches import QUICK_S, Batches, Step
from spikenet_core.sweep.jobs.heartbeat import Heartbeat
from spikenet_core.sweep.run import FromModel
from spikenet_core.sweep.store import Store, StoredRun

MAX_WARNINGS = 5
"""How many different warnings a job passes on. All are in the runs' logs."""


class Batch:
    """The runs of one job, and its settings."""

    def __init__(self, path: Path, batches: Batches, step: Step, run_ids: list[str]) -> None:
        """`path` is that of batches.json."""
        self.path, self.step = path, step
        self.analysis, self.jobs = batches.analysis, batches.jobs
        self.analyses_at_once = batches.analyses_at_once and self.jobs.ranks == 1
        self.wanted = self.jobs.wanted(self.analysis)
        self.store = self.jobs.open_store(path.parent)
        self.runs = [self.store[run_id] for run_id in run_ids]

    @classmethod
    def load(cls, path: Path, step: Step, name: str) -> "Batch":
        batches = Batches.load(path)
        if batches is None or name not in batches.run_ids[step]:
            raise ConfigError(f"{path} has no batch {name}. A later call has planned the sweep anew.")
        return cls(path, batches, step, batches.run_ids[step][name])

    def needs(self, run: StoredRun) -> bool:
        if self.step == "simulate":
            return run.needs_recording(self.wanted) or (self.wanted.case and run.completion("case") is None)
        return run.analysed(self.wanted.analysis_keys) is None and run.is_simulated()


def run_batch(batch: Batch, threads: int, retries_left: int, launcher: str = "mpiexec") -> str:
    """Do what the batch's runs still need, and give a line for each on what became of it.

    The last attempt comes only after all others were lost. It does no work, so that it cannot be lost
    in the same way, and lets the sweep go on with the runs that are done.
    """
    try:
        if retries_left == 0:
            _give_up(batch)
        elif batch.step == "simulate" and batch.jobs.ranks > 1:
            _launch_each(batch, launcher)
        else:
            _supervise(batch, threads, may_ask_for_more=retries_left > 1)
    finally:
        _leave_tidy(batch.store)
    return "".join(f"{run.id} {run.state(batch.wanted)}\n" for run in batch.runs)


def _leave_tidy(store: Store) -> None:
    with contextlib.suppress(OSError):  # with a full disk, all that was saved stays as it is, and counts
        store.flush()
        store.tidy()


def _give_up(batch: Batch) -> None:
    for run in batch.runs:
        if run.was_interrupted() and batch.needs(run) and not run.is_held():
            reason = "Its job was cancelled, or killed for time or memory."
            _report(run, f"{reason} The next call goes on from its checkpoint.")


class _Progress(ctypes.Structure):
    """How far the child has come. This is shared memory, which the parent can read after the child has died."""

    _fields_ = (
        ("place", ctypes.c_int64),
        ("out_of_memory", ctypes.c_bool),
        ("leaves_analyses", ctypes.c_bool),
    )
    place: int
    """The place of the run that is under way, in the list of those to do."""
    out_of_memory: bool
    leaves_analyses: bool
    """Set once an analysis in a job that simulates has failed or has been slow."""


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


def _wiring_of(run: StoredRun) -> str:
    """A key that is the same for runs that may share their wiring."""
    origin = run.origin()
    return f"trial {origin.trial:07}" if isinstance(origin, FromModel) and origin.paired else run.id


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
        batch.store.refresh()
        if batch.needs(run := runs[progress.place]):
            progress.out_of_memory |= child.exitcode == -signal.SIGKILL
            _report(run, _cause_of_death(child.exitcode or 0))
        else:  # the run was saved, so it was its analysis that died
            progress.leaves_analyses = True
            run.show_activity(None)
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
    for run in sorted(filter(batch.needs, batch.runs), key=lambda run: run.was_interrupted()):
        run.note_failure(None)
        own = [sys.executable, "-m", "spikenet_core.sweep.jobs.over_ranks", str(batch.path), run.id]
        stop.child = subprocess.Popen([*words, *own], stdin=subprocess.DEVNULL)
        status = stop.child.wait()
        stop.child = None
        if stop.requested:
            raise SimulationError("The job was told to stop. What is done is kept.")
        batch.store.refresh()
        if batch.needs(run) and run.failure() is None:
            _report(
                run,
                f"Its ranks have ended early, and {words[0]} with status {status}. The job's log says why.",
            )


def lead_run(path: Path, run_id: str, ranks: Ranks) -> None:
    """The lead rank's work on a run of the sweep whose batches are listed at `path`."""
    if (batches := Batches.load(path)) is None:
        raise ConfigError(f"{path} cannot be read.")
    batch = Batch(path, batches, "simulate", [run_id])
    _work(batch, 1, batch.runs, _Progress(), os.getppid(), ranks)


def _cause_of_death(code: int) -> str:
    if code == -signal.SIGKILL:
        return "The process was killed (SIGKILL), most likely for using too much memory. Raise jobs.mem_mb."
    if code < 0:
        return f"The process ended suddenly, by {signal.Signals(-code).name}."
    return f"The process ended suddenly, with status {code}."


def _report(run: StoredRun, reason: str, details: str = "") -> None:
    print(f"Run {run.id} failed: {reason}", file=sys.stderr)
    # With a full disk none of this can be written, but the run still lacks its completion.
    with contextlib.suppress(OSError):
        run.log(details or reason)
        run.note_failure(reason)
        run.show_activity(None)


def _work(
    batch: Batch,
    threads: int,
    runs: list[StoredRun],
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

    def do(run: StoredRun) -> None:
        run.note_failure(None)
        with heartbeat.beating(run), _logging_warnings(run, passed_on):
            if batch.step == "analyse":
                tasks.analyse_run(run, batch.analysis, batch.wanted)
                return
            following = progress.place + 1
            is_shared = following < len(runs) and _wiring_of(runs[following]) == _wiring_of(run)
            building = drawn.reusing(will_be_needed=is_shared)
            began = time.monotonic()
            recording = tasks.simulate_run(
                run, batch.jobs, batch.wanted, threads, should_stop, building, ranks
            )
            is_quick = time.monotonic() - began < QUICK_S
            if recording and is_quick and batch.analyses_at_once and not progress.leaves_analyses:
                progress.leaves_analyses = not _analyse_at_once(batch, run, recording)

    first = progress.place
    next_look = 0.0
    while progress.place < len(runs) and not should_stop(0.0):
        run = runs[progress.place]
        try:
            with run.holding() as is_ours:
                if not is_ours:  # a job that has outlived its call is at this run
                    time.sleep(0.2)
                    next_look = 0.0
                    continue
                if (now := time.monotonic()) >= next_look:
                    batch.store.refresh()
                    # Looking for what such a job has done takes no more than a fiftieth of the time.
                    next_look = now + 50 * (time.monotonic() - now)
                if batch.needs(run):
                    do(run)
        except tasks.StoppedError:
            return
        except (Exception, SystemExit) as error:
            progress.out_of_memory |= isinstance(error, MemoryError)
            reason = str(error) if isinstance(error, SpikeNetError) else f"{type(error).__name__}: {error}"
            _report(run, reason, traceback.format_exc())
        progress.place += 1
        if progress.place == first + 1:
            # The garbage collector need not search what the first run has imported again and again.
            gc.freeze()


def _analyse_at_once(batch: Batch, run: StoredRun, recording: Recording) -> bool:
    """Whether it went well. A failure is left for the rule `analyse` to meet again and to report."""
    began = time.monotonic()
    try:
        if run.analysed(batch.wanted.analysis_keys) is None:
            tasks.analyse_run(run, batch.analysis, batch.wanted, recording)
    except (Exception, SystemExit):
        return False
    return time.monotonic() - began < QUICK_S


@contextlib.contextmanager
def _logging_warnings(run: StoredRun, passed_on: set[str]) -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, *_: object, **__: object) -> None:
        run.log(f"warning: {message}")
        if str(message) not in passed_on and len(passed_on) < MAX_WARNINGS:
            passed_on.add(str(message))
            usual(f"run {run.id}: {message}", SpikeNetWarning, __file__, 0)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
