"""Reading a NeuroSim-TM folder: as a case, or as a result."""

import secrets
from pathlib import Path
from typing import Any

import numpy as np

from spikenet_core.errors import CaseError, FormatError, warn
from spikenet_core.formats.neurosim import building, saved
from spikenet_core.formats.neurosim.columns import Columns
from spikenet_core.formats.neurosim.input_file import completed, input_path, read_settings
from spikenet_core.formats.neurosim.settings import Settings, complete, expand, has_currents
from spikenet_core.formats.text import existing
from spikenet_core.network import Case, limits
from spikenet_core.network.clock import to_step_array, to_steps
from spikenet_core.recording import Group, Recording


def read_input(path: Path, seed: int | None) -> Case:
    """Read a case. Without a seed here or in the file, each reading gives a new network, as in NeuroSim-TM."""
    path = input_path(path)
    values, own_seed = read_settings(path)
    seed = next(choice for choice in (seed, own_seed, secrets.randbits(31)) if choice is not None)
    try:
        case = building.build_culture(completed(path, values), seed, path.parent, all_outputs=True)
    except CaseError as error:
        raise FormatError(f"{path}: {error}") from None
    case.provenance["source_file"] = str(path)
    return case


def _overridden(input_file: Path | None, given: Settings, *, quiet: bool) -> tuple[Settings, Path]:
    if input_file is None:
        return complete(expand(given)), Path()
    path = input_path(Path(input_file))
    return completed(path, read_settings(path, quiet=quiet)[0] | expand(given)), path.parent


def make_culture(given: Settings, seed: int, input_file: Path | None, *, all_outputs: bool) -> Case:
    """The network of `input_file`, or of the guide's defaults, with the `given` keys changed."""
    settings, folder = _overridden(input_file, given, quiet=False)
    if input_file is None and any(value for name, value in settings.items() if name.startswith("use_saved")):
        raise CaseError("Saved files are looked for beside input_file, so that must be given too.")
    return building.build_culture(settings, seed, folder, all_outputs=all_outputs)


def files_used(input_file: Path, given: Settings) -> list[Path]:
    settings, folder = _overridden(input_file, given, quiet=True)
    return [input_path(input_file), *saved.saved_files(folder, settings)]


def _folder(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def describe(path: Path) -> tuple[str, list[Path], dict[str, Any]]:
    """A folder that has been run stands for its result, and its `input.txt` for the case."""
    folder = _folder(path)
    raster = existing(folder / "raster.txt") if path.is_dir() or path.name.startswith("raster.txt") else None
    file = input_path(folder if raster else path)
    values, seed = read_settings(file, quiet=True)
    settings = completed(file, values)
    variables = {name: value for name, value in (settings | {"seed": seed}).items() if value is not None}
    if raster is None:
        return "case", [file, *saved.saved_files(folder, settings)], variables
    return "result", [file, raster, *filter(None, [existing(folder / "activity.txt")])], variables


def read_output(path: Path) -> Recording:
    folder = _folder(path)
    settings = completed(folder / "input.txt", read_settings(input_path(folder), quiet=True)[0])
    n = settings["N"]
    dt = settings["dt"]
    bursts = building.burst_settings(settings)
    limits.require_at_most(n, limits.MAX_NEURONS, f"{folder}: the number of neurons")
    planned = n_steps = building.planned_steps(settings)
    raster = Columns(folder / "raster.txt", ("time", "neuron"), drop="pm")
    raster.require(
        (raster["time"] >= 0) & (raster["time"] <= (planned + 1) * dt * (1 + 1e-5)),
        "this time is outside SIM_TIME. Is input.txt that of this run?",
    )
    steps = np.minimum(to_step_array(raster["time"], dt), planned - 1)
    neurons = raster.neurons("neuron", n)
    if existing(folder / "activity.txt"):
        activity = Columns(folder / "activity.txt", ("time", "activity"))
        width = to_steps(bursts["bin_ms"], dt)
        if len(activity) < planned // width:
            n_steps = len(activity) * width
            warn(
                f"{folder}: the run is unfinished. It is read up to {n_steps * dt:g} of {settings['SIM_TIME']:g} ms."
            )
        if (counted := activity["activity"].sum() * n) > 1.001 * len(raster) + 0.5:
            raise FormatError(
                f"{raster.path} has {len(raster)} spikes, but activity.txt counts {counted:.0f}. Is it cut off?"
            )
    order = np.lexsort((neurons, steps))[: (steps < n_steps).sum()]
    steps = steps[order].astype(np.int32)
    neurons = neurons[order]
    once = (np.diff(steps, prepend=-1) != 0) | (np.diff(neurons, prepend=-1) != 0)
    if not once.all():
        raise FormatError(
            f"{raster.path} has two spikes of neuron {neurons[~once][0]} at one time. "
            "Its six digits are too few for this run."
        )
    return Recording(
        dt_ms=dt,
        n_steps=n_steps,
        planned_steps=planned,
        populations=_populations(_network(folder, settings), steps, neurons),
        parameters={name: value for name, value in settings.items() if value is not None},
        provenance={"result_file": str(folder), "burst_settings": bursts},
    )


def _network(folder: Path, settings: Settings) -> saved.Saved:
    """The neurons' kinds and places, from the outputs or else from the saved files that the run used."""
    network = saved.Saved(folder, settings["N"])

    def find(name: str, use_saved: bool) -> Path | None:
        network.prefix = "saved_" if use_saved and not existing(folder / name) else ""
        return existing(folder / f"{network.prefix}{name}")

    if find(saved.COORDINATES, settings["use_saved_coordinates"]):
        network.read_positions()
    currents = has_currents(settings)
    if find(saved.CURRENTS[0] if currents else saved.CHANCES, settings["use_saved_stimulation_data"]):
        network.read_stimulation(currents)
    return network


def _populations(network: saved.Saved, steps: np.ndarray, neurons: np.ndarray) -> dict[str, Group]:
    groups = {}
    for name, kind in (("E", 0), ("I", 1), ("all", -1)):
        if (ids := np.flatnonzero(network.kinds == kind).astype(np.int32)).size:
            own = network.kinds[neurons] == kind
            spikes = {
                "spike_step": steps[own],
                "spike_neuron": np.searchsorted(ids, neurons[own]).astype(np.int32),
            }
            places = {} if network.positions is None else {"position": network.positions[ids]}
            groups[name] = Group(ids.size, {**spikes, "neuron_id": ids, **places})
    return groups
