"""Reading the variables that are to be collated from all runs' analyses.

Runs whose variables have the same shapes and labels form a block. All further work is done once for each block, and
most sweeps have only one.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from spikenet_core.errors import ConfigError, suggest, warn
from spikenet_core.formats.analysis_file import Analysis
from spikenet_core.network.limits import require_memory
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.run import Run

OF_NEURONS = ("neuron_population", "neuron_index", "neuron_label")


@dataclass
class Column:
    """One variable, from all runs that have it."""

    dims: tuple[str, ...]
    attrs: dict[str, str]
    values: dict[int, np.ndarray] = field(default_factory=dict)
    """By block. An array has a first axis over the block's runs, unless it holds labels, which those runs share."""

    def shape_in(self, block: int) -> tuple[int, ...]:
        return self.values[block].shape[self.values[block].ndim - len(self.dims) :]


class Gathered(NamedTuple):
    blocks: list[np.ndarray]
    """The runs of each block, by their places in the flattened grid."""
    columns: dict[str, Column]
    labels: dict[str, Column]
    """The labels of the columns' own dimensions."""


class _Variable(NamedTuple):
    name: str
    dims: tuple[str, ...]
    attrs: dict[str, str]
    is_label: bool


@dataclass
class _Block:
    variables: list[_Variable]
    first: list[np.ndarray]
    """The values of its first run."""
    values: list[Any]
    """For each variable but the labels, the bytes or else the texts of all its runs."""
    run_ids: list[str] = field(default_factory=list)


def gather(plan: Plan, runs: list[Run]) -> Gathered:
    """`runs` are those of the plan that are analysed."""
    numbers = defaultdict(list)  # two files of a sweep may be the same run
    for number, run in enumerate(runs):
        numbers[run.id].append(number)
    places = (
        np.ravel_multi_index(np.transpose([run.index for run in runs]), plan.shape) if runs else np.empty(0)
    )
    found = Gathered([], {}, {})
    # The order of the variables and labels follows the plan, and not the order in which the runs were read.
    blocks = sorted(_read(plan, numbers), key=lambda block: min(numbers[i][0] for i in block.run_ids))
    for block in blocks:
        rows = [row for row, run_id in enumerate(block.run_ids) for _ in numbers[run_id]]
        for (name, dims, attrs, is_label), first, values in zip(
            block.variables, block.first, block.values, strict=True
        ):
            column = (found.labels if dims == (name,) else found.columns).setdefault(
                name, Column(dims, attrs)
            )
            if column.dims != dims:
                raise ConfigError(
                    f"{name} has the dimensions {dims} in run {block.run_ids[0]}, but {column.dims} in others."
                )
            if is_label:
                column.values[len(found.blocks)] = first
            else:
                flat = (
                    np.array(values, object) if first.dtype == object else np.frombuffer(values, first.dtype)
                )
                column.values[len(found.blocks)] = flat.reshape(len(block.run_ids), *first.shape)[rows]
        found.blocks.append(places[[number for run_id in block.run_ids for number in numbers[run_id]]])
    return found


def _read(plan: Plan, run_ids: Iterable[str]) -> list[_Block]:
    store = plan.store
    blocks: dict[tuple[Any, ...], _Block] = {}
    labels: dict[tuple[Any, ...], np.ndarray] = {}
    offered: set[str] = set()
    previous = None
    n_bytes = n_checked = 0
    for run_id in store.in_reading_order(run_ids):
        analysis = store[run_id].analysis()
        if previous is None or (analysis.dims, analysis.attrs) != (previous.dims, previous.attrs):
            variables = _wanted(analysis, plan.keep)
            layout = repr(variables)
            offered |= analysis.dims.keys()
        previous = analysis
        arrays = []
        key: list[Any] = [layout]
        for name, _, _, is_label in variables:
            values = analysis[name]
            if name == "neuron_population" and name not in plan.keep:
                values = analysis["population"][values]
            if is_label:  # equal labels become one array, which later steps know by its identity
                contents = tuple(values.tolist()) if values.dtype == object else values.tobytes()
                values = labels.setdefault((name, values.dtype, contents), values)
            arrays.append(values)
            key.append(id(values) if is_label else (values.shape, values.dtype))
        if (block := blocks.get(tuple(key))) is None:
            empty = [[] if values.dtype == object else bytearray() for values in arrays]
            block = blocks[tuple(key)] = _Block(variables, arrays, empty)
        block.run_ids.append(run_id)
        for variable, values, into in zip(variables, arrays, block.values, strict=True):
            if not variable.is_label:
                into += values.ravel().tolist() if values.dtype == object else values.tobytes()
                n_bytes += values.nbytes
        if n_bytes > n_checked + 1e7:
            require_memory(3 * (n_checked := n_bytes), "Collating the arrays of this sweep's analyses")
    for name in plan.keep:
        if offered and name not in offered:
            warn(f"analysis.keep: no analysis gave {name!r}. {suggest(name, sorted(offered))}")
    return list(blocks.values())


def _wanted(analysis: Analysis, keep: list[str]) -> list[_Variable]:
    names = [name for name in analysis.dims if "collated" not in analysis.attrs[name] or name in keep]
    used = {dim for name in names for dim in analysis.dims[name]}
    if "neuron" in used:
        names += OF_NEURONS
    wanted = []
    for name, dims in analysis.dims.items():
        if (name in used if dims == (name,) else name in names) and name not in ("status", "run_id"):
            attrs = {key: value for key, value in analysis.attrs[name].items() if key != "collated"}
            if name == "neuron_population" and name not in keep:
                attrs["long_name"] = "the neuron's population"
            wanted.append(_Variable(name, dims, attrs, is_label=dims == (name,) or name in OF_NEURONS))
    return wanted
