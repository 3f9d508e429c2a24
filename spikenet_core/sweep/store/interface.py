"""What every way of keeping runs offers.

A store takes and gives values, and no paths, so that runs need not have files of their own. Any process can
reach any run by its id alone, which is how a run can start from another, or an analysis read several.
"""

import os
import platform
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict, Unpack

from spikenet_core.errors import FormatError
from spikenet_core.formats.analysis_file import Analysis, Parts
from spikenet_core.network import Case
from spikenet_core.recording import Recording
from spikenet_core.sweep.run import Origin
from spikenet_core.sweep.store.locks import LONGEST_SILENCE_S
from spikenet_core.sweep.store.shared import SharedWiring

if TYPE_CHECKING:
    import xarray as xr

Product = Literal["result", "analysis", "case"]
Reads = dict[str, str]
"""The digest of each undeclared file that a user's code has read, by its name."""
FINISHED = ("ok", "killed", "stopped")
REVISION = 1
"""Each completion records this number, so that a later release can tell which results it must check."""


class Completion(TypedDict, total=False):
    """What is known about a product that is whole."""

    revision: int
    in_doubt: bool
    """Set for a result that a job must check before it counts; see `compat.corrections`."""
    shared: list[str]
    """The files of shared wiring to which a result refers."""
    # The rest are of an analysis. They spare planning and collating the opening of it.
    key: str
    status: str
    reads: Reads
    processor: str


class Dropped(TypedDict):
    """What stands in place of a recording that was removed on purpose."""

    dropped: Literal["by config", "by command"]
    n_bytes: int


class Wanted(NamedTuple):
    """What a run must have to count as done."""

    analysis_keys: Collection[str]
    recording: bool | None = None
    """None wants a recording unless the user has dropped it by a command."""
    case: bool = False


class Activity(NamedTuple):
    share_done: float
    is_compiling: bool


def log_line(text: str) -> str:
    return f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text.rstrip()}\n"


class StoredRun(ABC):
    """One run in a store. It need not be there yet."""

    id: str

    @property
    @abstractmethod
    def _sign_of_life(self) -> str:
        """The path of the file in which the holder shows its activity."""

    @property
    @abstractmethod
    def checkpoint(self) -> Path:
        """Where the job that holds the run keeps its checkpoint. Scratch files go beside it."""

    @property
    @abstractmethod
    def log_place(self) -> str:
        """The file or the command by which a user can read the run's messages."""

    @abstractmethod
    def enlist(self, origin: Origin) -> None:
        """Make the run ready for a job, and forget that an earlier attempt has failed."""

    @abstractmethod
    def origin(self) -> Origin | None:
        """None if the run is not enlisted."""

    @abstractmethod
    def reads(self) -> Reads | None:
        """What the run's model has read. None if the note of that is damaged."""

    @abstractmethod
    def note_reads(self, reads: Reads) -> None: ...

    @abstractmethod
    def save_recording(self, recording: Recording, fixed: Collection[str] = ()) -> None:
        """A product is saved whole or not at all, and has a completion once this returns.

        `fixed` names the connections whose wiring other runs are likely to have too.
        """

    @abstractmethod
    def save_analysis(
        self, variables: Parts, coords: Parts, attrs: dict[str, Any], **facts: Unpack[Completion]
    ) -> None: ...

    @abstractmethod
    def save_case(self, case: Case) -> None: ...

    @abstractmethod
    def recording(self, *, lazy: bool = False) -> Recording:
        """With `lazy`, each variable is read only when it is used."""

    @abstractmethod
    def analysis(self) -> Analysis:
        """For reading single variables of many runs quickly."""

    @abstractmethod
    def analysis_dataset(self) -> "xr.Dataset": ...

    @abstractmethod
    def has(self, product: Product) -> bool:
        """Whether the product is there to be read, even if it is out of date or damaged."""

    @abstractmethod
    def completion(self, product: Product) -> Completion | None:
        """None unless the product is there and whole."""

    @abstractmethod
    def was_completed(self, product: Product) -> bool:
        """Whether the product has been whole at some time."""

    @abstractmethod
    def amend(self, product: Product, **facts: Unpack[Completion]) -> None:
        """Add to the completion of a whole product, which thereby also gets the present revision."""

    @abstractmethod
    def mark_incomplete(self, product: Product) -> None:
        """The product counts as done no more."""

    @abstractmethod
    def drop_recording(self, note: Dropped) -> None: ...

    @abstractmethod
    def dropped(self) -> Dropped | None: ...

    @abstractmethod
    def n_bytes(self, product: Product | None = None) -> int:
        """About how much room the product takes, or else the whole run."""

    @abstractmethod
    def holding(self) -> AbstractContextManager[bool]:
        """Keep other jobs off the run. Gives False if another one holds it. A hold ends with its process."""

    @abstractmethod
    def is_held(self) -> bool | None:
        """None if the file system cannot tell."""

    @abstractmethod
    def failure(self) -> str | None:
        """Why the last attempt failed, in one line."""

    @abstractmethod
    def note_failure(self, reason: str | None) -> None: ...

    @abstractmethod
    def log(self, text: str) -> None: ...

    @abstractmethod
    def messages(self) -> str:
        """All that was logged."""

    def show_activity(self, activity: Activity | None) -> None:
        """The holder calls this every few seconds, and with None when it leaves the run in good order."""
        if activity is None:
            Path(self._sign_of_life).unlink(missing_ok=True)
        else:
            note = "compiling" if activity.is_compiling else ""
            Path(self._sign_of_life).write_text(f"{activity.share_done:.4f} {note}\n{platform.node()}")

    def activity(self) -> Activity | None:
        """None unless a job is at the run now.

        A job on another machine counts as alive until it falls silent. On this one, its hold tells at once.
        """
        try:
            if time.time() - os.stat(self._sign_of_life).st_mtime > LONGEST_SILENCE_S:  # noqa: PTH116
                return None
            line, _, machine = (Path(self._sign_of_life).read_text() or "0").partition("\n")
            share, _, note = line.partition(" ")
            has_died = machine == platform.node() and self.is_held() is False
            return None if has_died else Activity(float(share), note == "compiling")
        except (OSError, ValueError):
            return None

    def was_interrupted(self) -> bool:
        """Whether a job has taken the run up and has not left it in good order."""
        return os.path.exists(self._sign_of_life)  # noqa: PTH110

    def _absence(self, product: Product, name: str) -> FormatError:
        remedy = self.failure() or "Run the sweep again to make it."
        if product == "result" and self.dropped():
            remedy = "It was dropped. To have it simulated again, run the sweep with `keep_recordings: true`."
        return FormatError(f"Run {self.id} has no {name}. {remedy}")

    def is_simulated(self) -> bool:
        completion = self.completion("result")
        return completion is not None and not completion.get("in_doubt")

    def analysed(self, keys: Collection[str]) -> Completion | None:
        """The completion of the run's analysis, if that was made under one of these keys."""
        completion = self.completion("analysis")
        return completion if completion is not None and completion.get("key") in keys else None

    def may_lack_recording(self, wanted: Wanted) -> bool:
        """Whether the run needs no recording once it is analysed."""
        if wanted.recording is not None:
            return not wanted.recording
        return (note := self.dropped()) is not None and note["dropped"] == "by command"

    def needs_recording(self, wanted: Wanted) -> bool:
        """Whether the run must be simulated for its recording, or to settle a doubt about that."""
        if (completion := self.completion("result")) is not None:
            return completion.get("in_doubt", False)
        return not (self.analysed(wanted.analysis_keys) and self.may_lack_recording(wanted))

    def state(self, wanted: Wanted) -> str:
        """One of FINISHED, or failed, running, simulated (but not analysed), unrecorded (but analysed) or waiting."""
        analysis = self.analysed(wanted.analysis_keys)
        needs_recording = self.needs_recording(wanted)
        if analysis and not needs_recording:
            return analysis["status"]
        if self.failure() is not None:
            return "failed"
        if not needs_recording:
            return "simulated"
        if self.activity() is not None:
            return "running"
        return "unrecorded" if analysis and self.completion("result") is None else "waiting"


class Store(ABC):
    """All runs that one sweep has ever had, by their ids. It shows what other processes had done when it was opened."""

    wiring: SharedWiring

    @abstractmethod
    def __getitem__(self, run_id: str) -> StoredRun: ...

    @abstractmethod
    def ids(self) -> Collection[str]:
        """The runs of which the store has anything."""

    @abstractmethod
    def remove(self, run_ids: Collection[str], keep_reads: bool) -> None:
        """Delete these runs, and whatever else the store holds that no run needs. No job may be running."""

    def unused_wiring(self) -> set[str]:
        """The files of shared wiring to which no result refers."""
        present = self.wiring.names()
        results = (self[run_id].completion("result") or {} for run_id in (self.ids() if present else ()))
        return present.difference(*(result.get("shared", ()) for result in results))

    def damaged(self) -> list[str]:
        """The files of several runs that have been found to be damaged so far."""
        return self.wiring.files.damaged()

    def has_waste(self) -> bool:
        """Whether `remove` would free room even without any run."""
        return False

    def in_reading_order(self, run_ids: Iterable[str]) -> list[str]:
        """The runs in the order in which their analyses are quickest to read."""
        return list(run_ids)

    def refresh(self) -> None:  # noqa: B027
        """Take in what other processes have done meanwhile."""

    def flush(self) -> None:  # noqa: B027
        """A process calls this when it has written all. Nothing is lost without it, but the store is left untidy."""

    def tidy(self) -> None:  # noqa: B027
        """Clear up after the processes that have ended without a flush."""

    def remember_checks(self) -> None:  # noqa: B027
        """Spare later calls the checking of the files that were found whole. Jobs do not call this."""
