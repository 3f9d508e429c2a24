"""The memory and time that runs need, from the size of their cases.

A few cases are built for this, in a process of their own: the first point, and along each axis
the other end. Other points are interpolated on the assumption that the axes' effects on
each count multiply.
"""

import math
import multiprocessing
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spikenet_core.network import Case, Connection, InhibitorySTDP, SynapseEquations, reuse
from spikenet_core.sweep.jobs.tasks import build_case
from spikenet_core.sweep.plan import Axis, Plan
from spikenet_core.sweep.run import FromFile, Run, has_case

BASE_MB, ASSUMED_HZ = 500, 20


class Cost(NamedTuple):
    mem_mb: float
    seconds: float


class Size(NamedTuple):
    """Counts that tend to be products of a model's parameters."""

    neurons: float = 0
    steps: float = 0
    seconds: float = 0
    synapse_bytes: float = 0
    """Memory for the synapses, at the peak of building them."""
    volley_s: float = 0
    """The time to deliver one spike of every neuron."""
    recording_bytes: float = 0
    recipe_bytes: float = 0
    """Memory for the synapses that only the engine holds, and that ranks share out."""


UNKNOWN = Size(neurons=10_000, steps=100_000, seconds=10, synapse_bytes=1e9, volley_s=1)


def size_of(case: Case) -> Size:
    per_synapse, per_event = (200, 6e-8) if case.engine_name == "tum" else (80, 1e-8)
    events = sum(c.expected_size * (10 if c.plasticity else 1) for c in case.connections.values())
    return Size(
        case.n_neurons,
        case.n_steps,
        case.duration_ms / 1000,
        per_synapse * (case.n_listed_synapses + min(case.n_deferred_synapses, reuse.MOST_SYNAPSES)),
        per_event * events,
        case.recording_bytes(),
        sum(c.recipe.expected * (80 if _learns(c) else 14) for c in case.connections.values() if c.recipe),
    )


def _learns(connection: Connection) -> bool:
    return isinstance(connection.synapse, SynapseEquations) or connection.rule(InhibitorySTDP) is not None


def costs_of(size: Size, ranks: int = 1) -> dict[str, Cost]:
    """The costs at a rate of ASSUMED_HZ, on a processor a few times slower than that of docs/performance.md."""
    volleys = ASSUMED_HZ * size.seconds
    writing_s = size.recording_bytes / 5e7
    loop_s = 1e-8 * size.neurons * size.steps + volleys * size.volley_s
    # Simulation streams its spikes to disk; analysis holds them all.
    network = size.synapse_bytes + 500 * size.neurons
    spikes = volleys * size.neurons
    building_s = size.synapse_bytes / 1.5e8 + size.recipe_bytes / 4e7
    analysed = 60 * spikes + 30 * size.steps + min(size.recording_bytes, 1e9)
    return {
        # A scheduler gives every rank as much as the lead, which also holds the case.
        "simulate": Cost(
            ranks * (BASE_MB + network / 1e6) + size.recipe_bytes / 1e6, 0.1 + loop_s + building_s + writing_s
        ),
        "analyse": Cost(BASE_MB + analysed / 1e6, 0.1 + 2e-6 * spikes + writing_s),
    }


def _file_size(run: Run) -> int:
    return Path(run.origin.file).stat().st_size if isinstance(run.origin, FromFile) else 0


def _build_and_measure(run: Run) -> Size:
    warnings.simplefilter("ignore")
    if not has_case(run.origin):  # the file is converted, which holds all of it in memory
        size = _file_size(run)
        return Size(neurons=size / 50, seconds=1, synapse_bytes=30 * size, recording_bytes=size)
    return size_of(build_case(run.id, run.origin))


def _measure(run: Run) -> Size | None:
    """None if the model fails there. The run itself will then say why."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        future = pool.submit(_build_and_measure, run)
        return None if future.exception() else future.result()


def estimator(plan: Plan) -> Callable[[Run], dict[str, Cost]]:
    if plan.files:
        largest = _measure(max(plan.runs, key=_file_size)) or UNKNOWN
        return lambda _: costs_of(largest, plan.jobs.ranks)
    points = {run.index[:-1]: run for run in plan.runs}
    origin = (0,) * len(plan.axes)
    base = _measure(points[origin]) or _measure(plan.runs[-1]) or UNKNOWN
    factors = [_factors_along(k, axis, points, base) for k, axis in enumerate(plan.axes)]

    def estimate(run: Run) -> dict[str, Cost]:
        scale = math.prod(f[j] for f, j in zip(factors, run.index, strict=False))
        return costs_of(Size(*(_positive(base) * scale).tolist()), plan.jobs.ranks)

    return estimate


def _factors_along(number: int, axis: Axis, points: dict[tuple[int, ...], Run], base: Size) -> np.ndarray:
    """For each position along the sweep's axis with this `number`, each count over that of the first point."""
    numeric = [values for values in axis.values.values() if all(isinstance(x, int | float) for x in values)]
    if numeric:
        probed = {0, *(int(pick(values)) for values in numeric for pick in (np.argmin, np.argmax))}
    else:  # there is no order, and so no extremes
        probed = set(range(min(len(axis), 8)))
    ratios = {}
    for position in sorted(probed):
        index = [0] * len(next(iter(points)))
        index[number] = position
        size = _measure(points[tuple(index)]) if position else base
        ratios[position] = _positive(size or base) / _positive(base)
    if len(numeric) == len(axis.values) == 1:
        (values,) = numeric
        known = sorted(ratios, key=lambda position: values[position])
        counts = np.transpose([ratios[position] for position in known])
        return np.transpose([np.interp(values, np.take(values, known), count) for count in counts])
    largest = np.max(list(ratios.values()), axis=0)
    return np.array([ratios.get(position, largest) for position in range(len(axis))])


def _positive(size: Size) -> np.ndarray:
    """The counts with a floor that costs nothing, so that a count of zero does not make a ratio infinite."""
    return np.maximum(size, Size(1, 1, 1e-4, 1e5, 1e-5, 1e5, 1e5))
