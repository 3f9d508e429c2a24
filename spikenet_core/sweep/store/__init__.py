"""Where a sweep's runs are kept. No code outside this package knows the names or places of a run's files."""

from pathlib import Path

from spikenet_core.sweep.identity.digests import is_run_id
from spikenet_core.sweep.store.folders import Folders, RunFolder
from spikenet_core.sweep.store.interface import (
    FINISHED,
    Activity,
    Completion,
    Dropped,
    Product,
    Reads,
    Store,
    StoredRun,
    Wanted,
)
from spikenet_core.sweep.store.packed import PACKS, Packed
from spikenet_core.sweep.store.shared import shared_wiring

__all__ = [
    "FINISHED",
    "Activity",
    "Completion",
    "Dropped",
    "Packed",
    "Product",
    "Reads",
    "Store",
    "StoredRun",
    "Wanted",
    "open_store",
    "run_in_folder",
]


def open_store(sweep_folder: Path, packs_new_runs: bool = False) -> Store:
    if packs_new_runs or (sweep_folder / PACKS).is_dir():
        return Packed(sweep_folder, packs_new_runs)
    return Folders(sweep_folder)


def run_in_folder(path: Path) -> StoredRun | None:
    """The run whose folder a user has named, or None for any other path.

    A folder may have been copied anywhere. A packed run goes by the name that its folder would have.
    """
    path = path.resolve()
    if path.name == "result.nc" and not path.exists():
        path = path.parent
    sweep_folder = path.parent.parent
    if path.parent.name == "runs" and is_run_id(path.name):
        store = open_store(sweep_folder)
        return store[path.name] if path.name in store.ids() else None
    run = RunFolder(str(path), path.name, shared_wiring(sweep_folder))
    return run if run.has("result") or run.is_enlisted() else None
