"""Modules that have moved since release 0.2. Their old names still import them."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVES = {
    ("network", "recording"): "burst_rule checkpoint group neo_export recording spike_lists",
    ("report", "plots"): "figures frames kinds movies panels run_plots slices style summary=labels "
    "sweep_plots trial_plots",
    ("report", "plots.answers"): "boundary_figure=boundary fit_figure=fit indices_figure=indices "
    "questions=phase_diagram",
    ("sweep", "sweep"): "freshness=products locks=store.locks digests=identity.digests "
    "meaning=identity.syntax",
    ("sweep", "sweep.compat"): "corrections earlier=text_ids",
    ("sweep", "sweep.config"): "analysis_settings=analyses axes document existing=files keys schema "
    "spike_settings=spikes values",
    ("sweep", "sweep.jobs"): "batches doubts=to_do estimates generate heartbeat over_ranks packing reasons "
    "rounds=generate schedule sizes tasks worker",
    ("sweep", "sweep.results"): "collate collecting dataset joining matching",
    ("sweep", "sweep.usercode"): "capture chance=seeding loaded=calling reads sources undeclared",
    ("workflow", "workflow"): "chatter=console",
    ("engine", "engine"): "conductance=general generated=codegen",
    ("engine", "engine.parallel"): "mpi ranks spread threads",
    ("engine", "engine.jit"): "bundle memory noise rows simd vector_math=elementary",
    ("engine.generated", "engine.jit"): "elementary values",
    ("engine.conductance", "engine.general"): "branching=saving build_connections=build "
    "build_probes=probes.build covariance=probes.covariance observe=probes.observe",
    ("engine.conductance", "engine.general.delivery"): "arrivals=pulses build_events=rules "
    "build_lattices=lattices lattices",
    ("engine.conductance", "engine.general.neurons"): "build_inputs=inputs "
    "build_interventions=interventions build_membrane=membrane build_neurons=populations draws "
    "membrane=blocks spikes terms",
    ("engine.conductance", "engine.general.shares"): "exchange part=share split",
    ("engine.conductance", "engine.general.synapses"): "events kinetics pulses=sums release sorting",
}
"""From one package to another: the modules, each as NAME or as OLD=NEW."""
MODULES = {
    f"spikenet_core.{old}.{name.partition('=')[0]}": f"spikenet_core.{new}.{name.rpartition('=')[2]}"
    for (old, new), names in _MOVES.items()
    for name in names.split()
}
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
