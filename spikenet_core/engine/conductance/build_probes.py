"""Table rows for recordings, each with the function that turns the kernel's output into variables."""

import copy
import functools

import numpy as np

from spikenet_core.engine.arena import BLOCK, padded
from spikenet_core.engine.conductance import tables
from spikenet_core.engine.conductance.layout import Fields, Layout, n_blocks
from spikenet_core.engine.protocol import Outputs
from spikenet_core.engine.simd import LANES
from spikenet_core.network import Population
from spikenet_core.network.inputs import Pathway
from spikenet_core.network.probes import Traces


def population_probes(layout: Layout, population: Population) -> Fields:
    name, size = population.name, population.size
    row: Fields = {}
    if (traces := population.traces) is not None:
        row["probe"] = _traces(layout, name, size, traces)
        if "I_leak" in traces.variables:
            row["stale_leak"] = layout.state.add(size, name=(name, "I_leak"))
    if population.statistics:
        row["V_moments"] = moments_over_time(layout, name, size, "V", "I_input")
        row["I_moments"] = row["V_moments"] + 2 * padded(size) + LANES
        row["V_column"] = _moments_over_neurons(layout, name, size, "V")
        row["I_column"] = _moments_over_neurons(layout, name, size, "I_input")
        row["category_sums"] = _mean_currents(layout, name, size)
    if population.lfp_weights is not None:
        row |= _local_field(layout, name, np.asarray(population.lfp_weights))
    return row


def pathway_probes(layout: Layout, name: str, size: int, pathway: Pathway) -> Fields:
    term: Fields = {}
    if pathway.traces is not None:
        term["probe"] = _traces(layout, name, size, pathway.traces)
    if pathway.statistics:
        term["moments"] = moments_over_time(layout, name, size, "I")
        term["statistics_column"] = _moments_over_neurons(layout, name, size, "I")
    return term


def _traces(layout: Layout, owner: str, size: int, traces: Traces) -> int:
    traces, dt_ms = copy.deepcopy(traces), layout.dt_ms
    neurons = np.asarray(traces.neurons)

    def flags(first: int, stop: int) -> np.ndarray:
        column = np.zeros((stop - first, 1))
        column[np.asarray(traces.steps_between(first, stop, dt_ms), np.int64) - first] = 1
        return column

    flag_column = layout.add_schedule(flags)
    column = layout.add_series(neurons.size * len(traces.variables))

    def read(first: int, drive: np.ndarray, series: np.ndarray) -> Outputs:
        rows = np.flatnonzero(drive[:, flag_column])
        outputs = {(owner, "sample_step"): (first + rows).astype(np.int32)}
        for k, variable in enumerate(traces.variables):
            outputs[owner, variable] = series[
                rows, column + k * neurons.size : column + (k + 1) * neurons.size
            ]
        return outputs

    layout.series_readers.append(read)
    layout.summaries.append(lambda _: {(owner, "sampled_neuron"): neurons.copy()})
    order = np.argsort(neurons, kind="stable")
    codes = [tables.VARIABLE_CODES.index(name) for name in traces.variables if name != "I"]
    layout.probes.append(
        {
            "flag_column": flag_column,
            "column": column,
            "count": neurons.size,
            "neurons": layout.indices.array(neurons[order]),
            "slots": layout.indices.array(order),
            "bounds": layout.indices.array(
                np.searchsorted(neurons[order], np.arange(n_blocks(size) + 1) * BLOCK)
            ),
            "variables": layout.indices.array(codes),
            "n_variables": len(codes),
        }
    )
    return len(layout.probes) - 1


def _in_order(parts: np.ndarray) -> np.ndarray:
    """The sum over axis 0, from first to last whatever the length of the chunk."""
    return functools.reduce(np.add, parts)


def _moments_over_neurons(layout: Layout, owner: str, size: int, variable: str) -> int:
    counts = np.minimum(BLOCK, size - np.arange(0.0, size, BLOCK))[:, None]
    column = layout.add_series(2 * counts.size)

    def read(first: int, drive: np.ndarray, series: np.ndarray) -> Outputs:
        own = series[:, column : column + 2 * counts.size].T.copy()
        means, squares = own[::2], own[1::2]
        mean = _in_order(means * counts) / size
        spread = np.maximum(_in_order(squares + counts * (means - mean) ** 2), 0)
        return {
            (owner, f"{variable}_mean"): mean,
            (owner, f"{variable}_std"): np.sqrt(_variance(spread, size)),
        }

    layout.series_readers.append(read)
    return column


def _variance(squares: np.ndarray, count: float) -> np.ndarray:
    return squares / (count - 1) if count > 1 else np.full_like(squares, np.nan)


def moments_over_time(layout: Layout, owner: str, size: int, *variables: str) -> int:
    """For each variable: the means, the summed squared deviations, and the step that they count from."""
    stride, key = padded(size), (owner, f"moments_{variables[0]}")
    initial = np.zeros((len(variables), 2 * stride + LANES))
    initial[:, 2 * stride] = layout.first_step

    def summary(step: int) -> Outputs:
        outputs = {}
        for variable, values in zip(
            variables, layout.state.views[key].reshape(len(variables), -1), strict=True
        ):
            count = step - values[2 * stride]
            outputs[owner, f"{variable}_time_mean"] = values[:size] + (0 if count else np.nan)
            outputs[owner, f"{variable}_time_var"] = _variance(values[stride : stride + size], count)
        return outputs

    layout.summaries.append(summary)
    return layout.state.add(initial.size, initial.ravel(), key)


def _mean_currents(layout: Layout, owner: str, size: int) -> int:
    names, stride = tables.VARIABLE_CODES[: tables.I_K], padded(size)

    def summary(step: int) -> Outputs:
        count = step - layout.state.views[owner, "moments_V"][2 * stride]
        with np.errstate(divide="ignore", invalid="ignore"):
            means = layout.state.views[owner, "current_sums"].reshape(-1, stride)[:, :size] / count
            ratio = means[tables.I_GABA] / (means[tables.I_AMPA] + means[tables.I_NMDA] + means[tables.I_EXT])
        outputs = {(owner, f"{name}_time_mean"): mean for name, mean in zip(names, means, strict=True)}
        return outputs | {(owner, "IE_ratio"): ratio}

    layout.summaries.append(summary)
    return layout.state.add(len(names) * stride, name=(owner, "current_sums"))


def _local_field(layout: Layout, owner: str, weights: np.ndarray) -> Fields:
    count, size = weights.shape
    width = n_blocks(size) * count
    column = layout.add_series(width)

    def read(first: int, drive: np.ndarray, series: np.ndarray) -> Outputs:
        parts = series[:, column : column + width].reshape(-1, n_blocks(size), count)
        return {(owner, "lfp"): _in_order(parts.swapaxes(0, 1))}

    layout.series_readers.append(read)
    rows = layout.constants.array(np.pad(weights, [(0, 0), (0, padded(size) - size)]))
    return {"lfp_weights": rows, "lfp_count": count, "lfp_column": column}
