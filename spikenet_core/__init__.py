"""Fast, reproducible parameter sweeps of spiking neural networks.

The names here, and those that `spikenet_core.analysis`, `.models`, `.parts` and `.plots` export, are the
public API. They are imported when first used, which keeps the command line quick to start.
"""

import importlib
from typing import TYPE_CHECKING, Any

from spikenet_core.errors import (
    CaseError,
    ConfigError,
    FormatError,
    SimulationError,
    SpikeNetError,
    SpikeNetWarning,
)
from spikenet_core.sweep.compat import moved

if TYPE_CHECKING:
    from spikenet_core import analysis, models, parts, plots
    from spikenet_core.analysis import analyse
    from spikenet_core.engine import Simulation
    from spikenet_core.formats import (
        load_case,
        load_recording,
        read_edges,
        read_picture,
        save_case,
        save_recording,
    )
    from spikenet_core.network import *  # noqa: F403
    from spikenet_core.runner import SavedState, load_state, simulate
    from spikenet_core.sweep.results import Sweep, open_sweep
    from spikenet_core.sweep.results.collecting import collect_cell, collect_vector
    from spikenet_core.sweep.results.joining import join_sweeps
    from spikenet_core.workflow.run import run_sweep

__version__ = "0.2.0"

moved.keep_old_names_importable()

_HOMES = {
    "analysis": ("analyse",),
    "engine": ("Simulation",),
    "formats": ("load_case", "load_recording", "read_edges", "read_picture", "save_case", "save_recording"),
    "runner": ("SavedState", "load_state", "simulate"),
    "sweep.results.joining": ("join_sweeps",),
    "sweep.results.collecting": ("collect_cell", "collect_vector"),
    "sweep.results": ("Sweep", "open_sweep"),
    "workflow.run": ("run_sweep",),
}
_ERRORS = (CaseError, ConfigError, FormatError, SimulationError, SpikeNetError, SpikeNetWarning)


def _public() -> list[str]:
    network = importlib.import_module("spikenet_core.network")
    return sorted(
        [*network.__all__, *(e.__name__ for e in _ERRORS), *(n for names in _HOMES.values() for n in names)]
    )


def __dir__() -> list[str]:
    return _public()


if not TYPE_CHECKING:  # so that type checkers report a misspelt name

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            return _public()
        if name in ("analysis", "models", "parts", "plots"):
            return importlib.import_module(f"spikenet_core.{name}")
        if name.startswith("_") or name not in _public():
            raise AttributeError(f"module 'spikenet_core' has no attribute {name!r}")
        home = next((module for module, names in _HOMES.items() if name in names), "network")
        globals()[name] = getattr(importlib.import_module(f"spikenet_core.{home}"), name)
        return globals()[name]
