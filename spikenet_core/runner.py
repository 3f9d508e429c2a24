"""Running a case from Python, with saved states and progress."""

import contextlib
import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from spikenet_core.engine import Simulation
from spikenet_core.engine.parallel.ranks import ALONE, Ranks
from spikenet_core.errors import FormatError
from spikenet_core.formats.checkpoint_file import read_checkpoint_file, write_checkpoint_file
from spikenet_core.formats.checkpoint_rows import RowWriter
from spikenet_core.network import Case
from spikenet_core.recording import Checkpoint, Recording

OnChunk = Callable[[Simulation], object]


@dataclass(eq=False)
class SavedState:
    """What `load_state` gives. Change `case` as you like, and pass the state to `simulate` as often as you like."""

    case: Case
    """The case that was running, with the weights that it had learned."""
    checkpoint: Checkpoint
    path: Path

    @property
    def time_ms(self) -> float:
        """How far the run had come when the state was saved."""
        return self.checkpoint.recording.duration_ms

    def describe(self) -> dict[str, Any]:
        """What a result records as its parent. `id` tells one state from another under the same name."""
        digest = hashlib.sha256()
        for owner, arrays in sorted(self.checkpoint.state.items()):
            for name, array in sorted(arrays.items()):
                digest.update(f"{owner}/{name}".encode() + np.ascontiguousarray(array).tobytes())
        earlier = self.checkpoint.recording.provenance.get("parent")
        return {
            "file": str(self.path),
            "id": digest.hexdigest()[:16],
            "time_ms": self.time_ms,
            "parent": earlier,
        }


def load_state(path: str | PathLike[str], *, lazy: bool = False) -> SavedState:
    """Read a file that `simulate(..., save_state=path)` or `spikenet simulate --save-state` wrote.

    With `lazy`, large connections stay in the file until they are needed.
    """
    checkpoint, case = read_checkpoint_file(Path(path), lazy)
    if case is None:
        raise FormatError(
            f"{path} is a sweep's own checkpoint, which has no case. Run the sweep again to go on."
        )
    if any("delay_checksum" not in checkpoint.state.get(name, {}) for name in case.connections):
        # Version 1 of the format lacks what a branch needs to know of the wiring. The case has it.
        checkpoint = Checkpoint(Simulation(case, start=checkpoint).checkpoint().state, checkpoint.recording)
    for name, connection in case.connections.items():
        # Learned weights move into the case, so that a user who changes its weights changes the learned ones.
        if (learned := checkpoint.state.get(name, {}).pop("weight", None)) is not None:
            connection.weight = learned
            connection.signed = connection.signed or bool((learned < 0).any())
    return SavedState(case, checkpoint, Path(path))


def simulate(
    case: Case,
    *,
    start: SavedState | None = None,
    until_ms: float | None = None,
    save_state: str | PathLike[str] | None = None,
    save_every_s: float = 300.0,
    threads: int = 1,
    progress: bool = True,
) -> Recording:
    """Run a case to its end, or until `until_ms`.

    With `start`, go on from a saved state; the recording then includes the time before it, and names
    it as its parent. With `save_state`, write the state there every `save_every_s` seconds and at
    the end. A progress bar appears on a terminal when a run takes over a second.
    """
    simulation = begin(case, start, threads)
    saver = None if save_state is None else StateSaver(Path(save_state), case, save_every_s)
    return finish(simulation, until_ms, saver, progress)


def begin(
    case: Case, start: SavedState | None, threads: int, scratch: Path | None = None, ranks: Ranks = ALONE
) -> Simulation:
    if start is None:
        return Simulation(case, threads=threads, scratch=scratch, ranks=ranks)
    case = replace(case, provenance=case.provenance | {"parent": start.describe()})
    return Simulation(case, start=start.checkpoint, threads=threads, scratch=scratch, ranks=ranks)


class StateSaver:
    """Saves a simulation's state when called, if the last save was at least `every_s` ago."""

    def __init__(self, path: Path, case: Case | None, every_s: float) -> None:
        self.path = path
        self.case = case
        self.every_s = every_s
        self._last = time.monotonic()
        self._rows = RowWriter(path)

    def __call__(self, simulation: Simulation) -> None:
        if time.monotonic() - self._last >= self.every_s and not simulation.finished:
            self.save_quickly(simulation)

    def save_quickly(self, simulation: Simulation) -> None:
        """Save the state with long recordings in a side file, to which only their new rows are written."""
        write_checkpoint_file(simulation.checkpoint(), self.case, self.path, self._rows)
        self._last = time.monotonic()

    def save(self, simulation: Simulation) -> None:
        """Save the state as one file that stands alone."""
        write_checkpoint_file(simulation.checkpoint(), self.case, self.path)
        self._last = time.monotonic()


def finish(
    simulation: Simulation, until_ms: float | None, saver: StateSaver | None, progress: bool, *others: OnChunk
) -> Recording:
    with _progress_bar(simulation, progress and sys.stderr.isatty()) as show:

        def on_chunk(_: Simulation) -> None:
            for listener in (show, *others, saver):
                if listener is not None:
                    listener(simulation)

        recording = simulation.run(until_ms, on_chunk=on_chunk)
    if saver is not None:
        saver.save(simulation)
    return recording


@contextlib.contextmanager
def _progress_bar(simulation: Simulation, wanted: bool) -> Iterator[OnChunk]:
    if not wanted:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, auto_refresh=False)
    task = bar.add_task("Simulating", total=simulation.n_steps, completed=simulation.step)
    appears = time.monotonic() + 1

    def show(_: Simulation) -> None:
        if time.monotonic() >= appears:
            bar.start()
        bar.update(task, completed=simulation.step, refresh=True)

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
