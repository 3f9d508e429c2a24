"""Modules that have moved since release 0.2. Their old names still import them."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED_TOGETHER = {
    ("network", "recording"): "burst_rule checkpoint group neo_export recording spike_lists",
    ("report", "plots"): "figures frames kinds movies panels run_plots slices style sweep_plots trial_plots",
    ("sweep", "sweep.compat"): "corrections",
    ("sweep", "sweep.config"): "axes document keys schema values",
    ("sweep", "sweep.identity"): "digests",
    (
        "sweep",
        "sweep.jobs",
    ): "batches estimates generate heartbeat packing reasons rounds schedule sizes tasks worker",
    ("sweep", "sweep.results"): "collate collecting dataset joining matching",
    ("sweep", "sweep.store"): "locks",
    ("sweep", "sweep.usercode"): "capture reads sources undeclared",
    ("engine", "engine.parallel"): "mpi ranks spread threads",
}
_RENAMED = {
    "report.boundary_figure": "plots.answers.boundary",
    "report.fit_figure": "plots.answers.fit",
    "report.indices_figure": "plots.answers.indices",
    "report.questions": "plots.answers.phase_diagram",
    "report.summary": "plots.labels",
    "sweep.analysis_settings": "sweep.config.analyses",
    "sweep.chance": "sweep.usercode.seeding",
    "sweep.doubts": "sweep.jobs.to_do",
    "sweep.earlier": "sweep.compat.text_ids",
    "sweep.existing": "sweep.config.files",
    "sweep.freshness": "sweep.products",
    "sweep.loaded": "sweep.usercode.calling",
    "sweep.meaning": "sweep.identity.syntax",
    "sweep.over_ranks": "sweep.jobs.over_ranks",
    "sweep.spike_settings": "sweep.config.spikes",
    "workflow.chatter": "workflow.console",
    "engine.conductance": "engine.general",
    "engine.generated": "engine.codegen",
}
MODULES = {
    f"spikenet_core.{old}.{name}": f"spikenet_core.{new}.{name}"
    for (old, new), names in _MOVED_TOGETHER.items()
    for name in names.split()
} | {f"spikenet_core.{old}": f"spikenet_core.{new}" for old, new in _RENAMED.items()}
"""The present name of each. The modules of a package that has moved go with it, unless they are listed."""


def _present_name(old: str) -> str | None:
    if old in MODULES:
        return MODULES[old]
    package, _, module = old.rpartition(".")
    return f"{MODULES[package]}.{module}" if package in MODULES else None


class _Importer:
    """Gives the one module under both its names, so that its classes are not defined twice."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _present_name(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's empty module will do, since it is replaced at once."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(str(_present_name(module.__name__)))


def keep_old_names_importable() -> None:
    # Before Python's own finders, which would load the modules of a moved package a second time.
    sys.meta_path.insert(0, _Importer())


def from_config_module(name: str) -> Any:
    """The package `sweep.config` has taken the name of the module that is now `sweep.planning`."""
    if name not in ("Config", "read_analysis", "read_plan"):
        raise AttributeError(f"module 'spikenet_core.sweep.config' has no attribute {name!r}")
    return getattr(importlib.import_module("spikenet_core.sweep.planning"), name)
