"""What every way of keeping runs offers.

A store takes and gives values, and no paths, so that runs need not have files of their own. Any process can
reach any run by its id alone, which is how a run can start from another, or an analysis read several.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict, Unpack

from spikenet_core.formats.analysis_file import AnalysisFile, Parts
from spikenet_core.network import Case
from spikenet_core.recording import Recording
from spikenet_core.sweep.run import Origin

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
    # The rest are of an analysis. They spare planning and collating the opening of it.
    key: str
    status: str
    reads: Reads
    processor: str


class Activity(NamedTuple):
    share_done: float
    is_compiling: bool


class StoredRun(ABC):
    """One run in a store. It need not be there yet."""

    id: str

    @property
    @abstractmethod
    def checkpoint(self) -> Path:
        """Where the job that holds the run keeps its checkpoint. Scratch files go beside it."""

    @property
    @abstractmethod
    def log_path(self) -> Path:
        """Where a user can read the run's messages."""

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
    def save_recording(self, recording: Recording) -> None:
        """A product is saved whole or not at all, and has a completion once this returns."""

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
    def analysis(self) -> AnalysisFile:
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
    def mark_complete(self, product: Product, **facts: Unpack[Completion]) -> None:
        """Give the product as it is now a new completion."""

    @abstractmethod
    def mark_incomplete(self, product: Product) -> None:
        """The product counts as done no more. It stays until it is replaced."""

    @abstractmethod
    def holding(self) -> AbstractContextManager[bool]:
        """Keep other jobs off the run. Gives False if another one holds it. A hold ends with its process."""

    @abstractmethod
    def is_held(self) -> bool | None:
        """None if the file system cannot tell."""

    @abstractmethod
    def show_activity(self, activity: Activity | None) -> None:
        """The holder calls this every few seconds, and with None when it leaves the run in good order."""

    @abstractmethod
    def activity(self) -> Activity | None:
        """None unless a job is at the run now, on any machine."""

    @abstractmethod
    def was_interrupted(self) -> bool:
        """Whether a job has taken the run up and has not left it in good order."""

    @abstractmethod
    def failure(self) -> str | None:
        """Why the last attempt failed, in one line."""

    @abstractmethod
    def note_failure(self, reason: str | None) -> None: ...

    @abstractmethod
    def log(self, text: str) -> None: ...

    def is_simulated(self, keep_case: bool = False) -> bool:
        completion = self.completion("result")
        if completion is None or completion.get("in_doubt"):
            return False
        return not keep_case or self.completion("case") is not None

    def analysed(self, keys: Collection[str]) -> Completion | None:
        """The completion of the run's analysis, if that was made under one of these keys."""
        completion = self.completion("analysis")
        return completion if completion is not None and completion.get("key") in keys else None

    def state(self, analysis_keys: Collection[str]) -> str:
        """One of FINISHED, or failed, running, simulated (but not analysed) or waiting."""
        is_simulated = self.is_simulated()
        if is_simulated and (completion := self.analysed(analysis_keys)):
            return completion["status"]
        if self.failure() is not None:
            return "failed"
        if is_simulated:
            return "simulated"
        return "waiting" if self.activity() is None else "running"


class Store(ABC):
    """All runs that one sweep has ever had, by their ids."""

    @abstractmethod
    def __getitem__(self, run_id: str) -> StoredRun: ...

    @abstractmethod
    def ids(self) -> Collection[str]:
        """The runs of which the store has anything."""
