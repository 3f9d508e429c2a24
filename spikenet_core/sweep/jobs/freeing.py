"""Making a sweep take less room: packing its runs, and removing what is needed no more.

Each step first makes what replaces a file, and only then deletes the file. So a kill loses nothing.
"""

import contextlib
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from spikenet_core.errors import ConfigError
from spikenet_core.spelling import counted
from spikenet_core.sweep.jobs.to_do import Places, runs_to_do
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.planning import Config, read_plan
from spikenet_core.sweep.run import FromModel
from spikenet_core.sweep.store import Packed, StoredRun
from spikenet_core.sweep.store.locks import SWEEP_LOCK, try_lock


class Amount(NamedTuple):
    n_runs: int
    n_bytes: int

    def words(self, noun: str) -> str:
        return f"{counted(self.n_runs, noun)} ({size_in_words(self.n_bytes)})"


class Room(NamedTuple):
    n_files: int
    n_bytes: int

    @classmethod
    def of(cls, folder: Path) -> "Room":
        sizes = [Path(root, name).lstat().st_size for root, _, names in os.walk(folder) for name in names]
        return cls(len(sizes), sum(sizes))

    def __str__(self) -> str:
        return f"{size_in_words(self.n_bytes)} in {counted(self.n_files, 'file')}"


def size_in_words(n_bytes: float) -> str:
    for unit, size in (("GB", 1e9), ("MB", 1e6)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{n_bytes / 1e3:,.0f} kB"


@contextlib.contextmanager
def alone_with(plan: Plan) -> Iterator[None]:
    """Keep calls off the sweep, and refuse if one is running or has left a job behind."""
    with (plan.folder / SWEEP_LOCK).open("ab+") as lock:
        store = plan.store
        if not try_lock(lock) or any(store[run_id].activity() for run_id in store.ids()):
            raise ConfigError(f"{plan.folder} is running. Try again when it has ended.")
        store.tidy()
        yield


def _finished(plan: Plan, to_do: Places) -> list[str]:
    unfinished = {plan.runs[place].id for place in to_do["analyse"]}
    return list(dict.fromkeys(run.id for run in plan.runs if run.id not in unfinished))


def pack(plan: Plan) -> int:
    """Move the plan's finished runs from their folders into packs. Gives their number."""
    return Packed(plan.folder, takes_new_runs=False).pack(_finished(plan, runs_to_do(plan)))


def drop_recordings(
    plan: Plan, to_do: Places, why: Literal["by config", "by command"], for_real: bool = True
) -> Amount:
    """Drop those of the runs that are analysed as the plan says."""
    store = plan.store
    sizes = {i: store[i].n_bytes("result") for i in _finished(plan, to_do) if store[i].has("result")}
    if for_real:
        for run_id, size in sizes.items():
            store[run_id].drop_recording({"dropped": why, "n_bytes": size})
        store.flush()
    return Amount(len(sizes), sum(sizes.values()))


def dropped_by_config(plan: Plan) -> str | None:
    """What `keep_recordings: false` has freed, in words."""
    if plan.jobs.keep_recordings is not False:
        return None
    store = plan.store
    sizes = [note["n_bytes"] for run in plan.runs if (note := store[run.id].dropped())]
    # A recording that is dropped at once never reaches a pack, so its size there is not known.
    measure = ", counted before compression" if isinstance(store, Packed) else ""
    return f"{plan.name}: keep_recordings has dropped {Amount(len(sizes), sum(sizes)).words('recording')}{measure}"


def unnamed_runs(plan: Plan, config: Path | None) -> list[StoredRun]:
    """The runs that neither the latest call names, nor the config as it is now, by default that call's own."""
    named = {run.id for run in plan.runs}
    if config is None and plan.config_file is not None:
        config = plan.folder.resolve() / plan.config_file
    if config is not None and config.is_file():
        config, folder = config.resolve(), plan.folder.resolve()
        with contextlib.chdir(folder.parent.parent):
            if (now := Config(config, results=folder.parent)).name() == plan.name:
                named |= {run.id for run in read_plan(now).runs}
    store = plan.store
    others = (store[run_id] for run_id in sorted({*store.ids()} - named))
    return [run for run in others if run.origin() or run.has("result") or run.has("analysis")]


def remove_runs(plan: Plan, run_ids: Collection[str]) -> None:
    """Also removes what no run needs: superseded analyses, damaged packs, and wiring that no result refers to."""
    # A run whose undeclared files have changed is found through its predecessors' notes of what they have read.
    has_successors = any(isinstance(run.origin, FromModel) and run.origin.changed_files for run in plan.runs)
    plan.store.remove(run_ids, keep_reads=has_successors)
    plan.store.wiring.remove(plan.store.unused_wiring())
