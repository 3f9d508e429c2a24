"""The files of currents and of spikes that a SpikeNet input may name."""

import functools
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import h5py
import numpy as np

from spikenet_core.formats import hdf5
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.formats.text import existing
from spikenet_core.network import Population
from spikenet_core.network.clock import to_ms

CURRENTS, SPIKES = "file_current_input", "file_spike_input"


def _path(node: Node, folder: Path) -> Path:
    """The file that a protocol names: from the working directory, as in SpikeNet, or else beside the input."""
    named = node.text("fname")
    candidates = (Path(named), folder / named, folder / PureWindowsPath(named).name)
    if (found := next(filter(None, map(existing, candidates)), None)) is None:
        raise node.error(f"the file {named!r} is neither in the working directory nor beside the input.")
    return found


def named_in(config: Node, folder: Path) -> Iterator[Path]:
    for population in config.put("pops").groups.values():
        yield from (_path(node, folder) for name in (CURRENTS, SPIKES) if (node := population.find(name)))


def _contents(node: Node, folder: Path) -> Node:
    source = hdf5.Source(_path(node, folder))
    contents = Node(str(source.path))
    with source.reading():
        datasets = {name: item for name, item in source.file.items() if isinstance(item, h5py.Dataset)}
    contents.values = {name: functools.partial(source.read, item) for name, item in datasets.items()}
    return contents


def add_currents(node: Node, folder: Path, population: Population, dt_ms: float) -> Node:
    """Add a file's frames as an input. Returns the file's tree, so that a later error can name it."""
    file = _contents(node, folder)
    if (frame_rate := file.number("frame_rate")) <= 0:
        raise file.error(f"frame_rate = {frame_rate:g}, but it must be above 0.")
    length = max(1, int(min(1000 / (frame_rate * dt_ms), 2**31)))
    start, stop = (max(0, file.integer(name, least=-(2**31))) for name in ("start_step", "end_step"))
    source = population.add_frames(
        file.number("mean_curr") * file.matrix("current", population.size),
        frame_ms=to_ms(length, dt_ms),
        start_ms=to_ms(start, dt_ms),
        stop_ms=to_ms(max(start, stop), dt_ms),
    )
    if "current_ind" in node:  # from a restart file
        source.skip_ms = to_ms(node.integer("current_ind") * length + node.integer("framestep"), dt_ms)
    return file


def add_spikes(node: Node, folder: Path, population: Population, dt_ms: float) -> Node:
    """Impose a file's spikes, and return its tree.

    Times count from the second event's. After the last event comes one empty step, and then the list again.
    """
    file = _contents(node, folder)
    times = file.vector("t")
    x, y = (file.vector(name, times.size, "value of t") for name in "xy")
    width, height = (file.integer(name, least=1) for name in ("max_x", "max_y"))
    if not np.isfinite([times, x, y]).all() or np.any(np.mod([x, y], 1)):
        raise file.error("x and y must be whole numbers, and t finite.")
    if times.size < 2 or np.any(np.diff(times) < 0):
        raise file.error("t must have two events or more, in ascending order.")
    neurons = x + width * y
    size = min(width * height, population.size)
    if (wrong := np.flatnonzero((neurons < 0) | (neurons >= size))).size:
        k = wrong[0]
        raise file.error(
            f"event {k} at ({x[k]:g}, {y[k]:g}) is of neuron {neurons[k]:g}, but there are only {size}."
        )
    if not (microseconds := int(1000 * dt_ms)):
        raise file.error("its times are in whole microseconds, so dt must be 0.001 ms or more.")
    steps = np.maximum((np.trunc(times) - np.trunc(times[1])) // microseconds, 0).astype(np.int64)
    period = int(steps[-1]) + 2
    steps = (steps - (node.integer("spike_ind") if "spike_ind" in node else 0)) % period
    steps, neurons = np.unique([steps, neurons.astype(np.int64)], axis=1)
    population.impose_spikes(steps * dt_ms, neurons, repeat_ms=to_ms(period, dt_ms))
    return file
