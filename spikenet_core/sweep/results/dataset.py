"""A sweep's dataset, from the analyses of its runs."""

import json
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spikenet_core.errors import warn
from spikenet_core.formats.stamp import stamp, to_json
from spikenet_core.network.limits import require_memory
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.results.gathering import OF_NEURONS, Column, gather
from spikenet_core.sweep.status import Status
from spikenet_core.sweep.store import FINISHED

_PROMISED = {
    "rate_hz": (("population",), "Hz", "mean firing rate"),
    "cv_isi": (("population",), "1", "mean CV of interspike intervals"),
    "burst_count": ((), "1", "population bursts"),
    "ibi_mean_ms": ((), "ms", "mean time from one burst's onset to the next"),
}


def build_dataset(plan: Plan, status: Status) -> xr.Dataset:
    store = plan.store
    analysed = {run.id: store[run.id].analysed(plan.analysis.keys) for run in plan.runs}
    # A run that has lost its recording is to be done again, but until then its analysis holds.
    run_states = {
        run_id: own["status"] if own and status.states[run_id] == "unrecorded" else status.states[run_id]
        for run_id, own in analysed.items()
    }
    blocks, columns, labels = gather(plan, [run for run in plan.runs if run_states[run.id] in FINISHED])
    _unlabel_where_ambiguous(columns, labels)
    _fill_neuron_labels(columns)
    for name, (dims, units, long_name) in _PROMISED.items():
        columns.setdefault(name, Column(dims, {"units": units, "long_name": long_name}))
    inner = {dim: _union(label.values.values()) for dim, label in labels.items()}
    inner.setdefault("population", np.empty(0, str))
    taken = {
        "trial",
        "status",
        "run_id",
        *columns,
        *(dim for column in columns.values() for dim in column.dims),
    }

    def free(name: str) -> str:
        return f"{name}_parameter" if name in taken else name

    outer = (*(free(axis.name) for axis in plan.axes), "trial")
    states = np.full(plan.shape, "missing", object)
    ids = np.full(plan.shape, "", object)
    for run in plan.runs:
        state = run_states[run.id]
        states[run.index] = state if state in (*FINISHED, "failed") else "pending"
        ids[run.index] = run.id
    variables: dict[str, Any] = {
        name: ((*outer, *column.dims), _stack(name, column, plan, blocks, labels, inner), column.attrs)
        for name, column in columns.items()
    }
    _warn_of_identical_trials(plan, {name: values for name, (_, values, _) in variables.items()}, states)
    neurons = {
        name: _constant_if_possible(variables.pop(name), columns[name])
        for name in OF_NEURONS
        if name in columns and name not in plan.keep
    }
    variables["status"] = (outer, states, {"units": "1", "long_name": "ok, killed (runaway) or failed"})
    variables["run_id"] = (outer, ids, {"units": "1", "long_name": "the run's folder under runs/"})
    coords: dict[str, Any] = {
        "trial": ("trial", np.unique([run.trial for run in plan.runs]), {"units": "1", "long_name": "trial"})
    }
    coords |= neurons
    if plan.is_search and "round" not in (*taken, *plan.units):
        rounds = np.zeros(plan.shape[:-1], int)
        for run in plan.runs:
            rounds[run.index[:-1]] = run.round
        variables["round"] = (outer[:-1], rounds, {"units": "1", "long_name": "round of the search"})
    for axis, dim in zip(plan.axes, outer, strict=False):
        for name, values in ({axis.name: list(range(len(axis)))} | axis.values).items():
            if name in taken:
                warn(
                    f"The parameter {name} is called {free(name)} in sweep.nc, since a result has the same name."
                )
            coords[free(name)] = (
                dim,
                as_coordinate(values),
                {"units": plan.units.get(name, "1"), "long_name": name},
            )
    for dim, ticks in inner.items():
        coords[dim] = (dim, ticks, labels[dim].attrs if dim in labels else {"units": "1", "long_name": dim})
    for name, (dims_of, values) in _file_coordinates(plan, outer).items():
        coords.setdefault(free(name), (dims_of, values, {"units": "1", "long_name": name}))
    attrs = {
        key: value if isinstance(value, str) else to_json(value) for key, value in plan.provenance.items()
    }
    settings = to_json(plan.analysis.settings)
    processors = Counter(own.get("processor") or "unknown" for run in plan.runs if (own := analysed[run.id]))
    return xr.Dataset(
        variables,
        coords,
        stamp("sweep")
        | {"name": plan.name, "analysis_settings": settings, "processors": to_json(processors)}
        | attrs,
    )


def _unlabel_where_ambiguous(columns: dict[str, Column], labels: dict[str, Column]) -> None:
    """Runs cannot be aligned on labels that repeat or are NaN. Their values keep their order, beside DIM_label."""
    for dim, label in list(labels.items()):
        distinct = {id(values): values for values in label.values.values()}.values()
        if len(distinct) > 1 and any(pd.Series(values).nunique() < len(values) for values in distinct):
            name = f"{dim}_label"
            while name in columns or name in labels:
                name += "_"
            warn(
                f"The labels of {dim} repeat or are NaN, so runs are not aligned on them. Each run's own are in {name}."
            )
            columns[name] = labels.pop(dim)


def _fill_neuron_labels(columns: dict[str, Column]) -> None:
    """Recorded neurons have labels. Simulated ones in the same sweep get empty ones."""
    if "neuron_label" in columns:
        for block, neurons in columns["neuron_index"].values.items():
            columns["neuron_label"].values.setdefault(block, np.full(neurons.size, "", object))


def _constant_if_possible(stacked: Any, column: Column) -> Any:
    """A coordinate of its own dimension alone if all runs agree on it, and else of the runs too."""
    first = next(iter(column.values.values()))
    is_constant = all(own is first for own in column.values.values())
    return (column.dims, first, column.attrs) if is_constant else stacked


def _warn_of_identical_trials(plan: Plan, results: dict[str, np.ndarray], states: np.ndarray) -> None:
    if plan.trials < 2 or "model" not in plan.provenance or "spike_count" not in results:
        return
    is_done = np.isin(states, FINISHED)
    has_fired = (results["spike_count"] > 0).any(axis=-1)
    is_judged = (is_done & is_done[..., :1] & has_fired)[..., 1:]

    def is_as_first_trial(values: np.ndarray) -> bool:
        later = values[..., 1:, :]
        first = np.broadcast_to(values[..., :1, :], later.shape)
        return np.array_equal(later[is_judged], first[is_judged], equal_nan=True)

    judged = [results[name] for name in ("spike_count", "cv_isi", "isi_mean_ms") if name in results]
    if is_judged.any() and all(map(is_as_first_trial, judged)):
        warn(
            f"All trials of each point have the same spike counts and intervals. Either {plan.provenance['model']} "
            "does not use its seed, which it should pass on as Case(..., seed=seed), or nothing in it is random."
        )


def _union(labels: Iterable[np.ndarray]) -> np.ndarray:
    distinct = list({id(values): values for values in labels}.values())
    if all(np.array_equal(values, distinct[0]) for values in distinct):
        return distinct[0]
    joined = np.concatenate(distinct)
    return np.array(list(dict.fromkeys(joined)), object) if joined.dtype == object else np.unique(joined)


def _stack(
    name: str,
    column: Column,
    plan: Plan,
    blocks: list[np.ndarray],
    labels: dict[str, Column],
    inner: dict[str, np.ndarray],
) -> np.ndarray:
    """The values are aligned on the labels where a dimension has them, and padded at the end where it has none."""
    shapes = {block: column.shape_in(block) for block in column.values}
    shape = tuple(
        len(inner[d]) if d in inner else max(own[k] for own in shapes.values())
        for k, d in enumerate(column.dims)
    )
    n_runs = math.prod(plan.shape)
    kinds = {array.dtype for array in column.values.values()} or {np.dtype(float)}
    is_text = np.dtype(object) in kinds
    is_filled = sum(blocks[block].size for block, own in shapes.items() if own == shape) == n_runs
    require_memory(24 * n_runs * math.prod(shape), f"The variable {name} over the whole sweep")
    if is_text:
        stacked = np.full((n_runs, *shape), "", object)
    elif is_filled:
        stacked = np.zeros((n_runs, *shape), np.result_type(*kinds))
    else:  # whole numbers become floats, so that the gaps can be NaN
        stacked = np.full((n_runs, *shape), np.nan, np.result_type(*kinds, float))
    places: dict[int, np.ndarray] = {}
    for block, array in column.values.items():
        spots = []
        for dim, length in zip(column.dims, shapes[block], strict=True):
            own = labels[dim].values.get(block) if dim in labels else None
            if own is not None and own is not inner[dim] and id(own) not in places:
                lookup = {label: k for k, label in enumerate(inner[dim].tolist())}
                places[id(own)] = np.array([lookup[label] for label in own.tolist()], int)
            spots.append(places.get(id(own), np.arange(length)))
        stacked[np.ix_(blocks[block], *spots)] = array.astype(str) if is_text else array
    return stacked.reshape(plan.shape + shape)


def as_coordinate(values: list[Any]) -> np.ndarray:
    """Numbers stay numbers. Any other axis is text, with JSON for the values that are none."""
    if all(isinstance(value, int | float) for value in values):
        array = np.array(values)
        if array.dtype != object:  # as it is for huge integers
            return array
    return np.array([value if isinstance(value, str) else json.dumps(value) for value in values], object)


def _file_coordinates(plan: Plan, dims: tuple[str, ...]) -> dict[str, tuple[tuple[str, ...], Any]]:
    """For a sweep of existing files: each run's file, and the variables that are not axes."""
    rows = {index: {"file": origin.file} | origin.parameters for index, origin in plan.files.items()}
    coordinates = {}
    for name in dict.fromkeys(name for row in rows.values() for name in row):
        values = [rows.get(index, {}).get(name) for index in np.ndindex(plan.shape)]
        blank = "" if any(isinstance(value, str) for value in values) else math.nan
        array = as_coordinate([blank if value is None else value for value in values]).reshape(plan.shape)
        constant = name != "file" and len({row.get(name) for row in rows.values()}) == 1
        coordinates[name] = ((), array[next(iter(rows))]) if constant else (dims, array)
    return coordinates
