"""Where a sweep's runs are kept. No code outside this package knows the names or places of a run's files."""

from pathlib import Path

from spikenet_core.sweep.store.folders import Folders, run_in_folder
from spikenet_core.sweep.store.interface import (
    FINISHED,
    Activity,
    Completion,
    Product,
    Reads,
    Store,
    StoredRun,
)

__all__ = [
    "FINISHED",
    "Activity",
    "Completion",
    "Product",
    "Reads",
    "Store",
    "StoredRun",
    "open_store",
    "run_in_folder",
]


def open_store(sweep_folder: Path) -> Store:
    return Folders(sweep_folder)
