"""How a result is written: at the end of a run, or also while it goes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from spikenet_core.network import Case
from spikenet_core.recording import Recording

Write = Callable[[Recording, Case, Path], None]


class ResultWriter(Protocol):
    def follow(self, so_far: Callable[[], Recording]) -> None:
        """Called after each chunk of a run."""

    def finish(self, recording: Recording) -> None: ...


@dataclass
class _AtTheEnd:
    write: Write
    case: Case
    path: Path

    def follow(self, so_far: Callable[[], Recording]) -> None:
        pass

    def finish(self, recording: Recording) -> None:
        self.write(recording, self.case, self.path)


def at_the_end(write: Write) -> Callable[[Case, Path], ResultWriter]:
    return lambda case, path: _AtTheEnd(write, case.without_synapses(), path)
