"""Table rows for recordings, each with the function that turns the kernel's output into variables."""

import functools

import numpy as np

from spikenet_core.engine.codegen.routine import Place, load
from spikenet_core.engine.general.layout import Fields, Layout, Samples
from spikenet_core.engine.general.neurons.membrane import Membrane, Stores
from spikenet_core.engine.general.neurons.terms import V, sum_of
from spikenet_core.engine.general.probes.covariance import add_covariance
from spikenet_core.engine.jit.memory import BLOCK, n_blocks, padded
from spikenet_core.engine.jit.simd import LANES
from spikenet_core.engine.protocol import Outputs
from spikenet_core.network.equations.dynamics import CURRENT, STEP
from spikenet_core.network.equations.expression import Expression, apply, total
from spikenet_core.network.inputs import Pathway
from spikenet_core.network.probes import CURRENTS, Centre, Times, Traces
from spikenet_core.network.variables import SAMPLED, Variable

_SUMMED = ("I_AMPA", "I_GABA", "I_NMDA", "I_ext")


def add_recordings(layout: Layout, cells: Membrane, pathways: dict[str, Pathway]) -> Fields:
    """Add the recordings of a population, and of the connections and inputs onto it. Returns fields of its row."""
    population = cells.population
    name = cells.population.name
    size = cells.size
    owners = layout.split.owners(name)
    row = {"first_probe": len(layout.probes), "first_statistic": len(layout.statistics)}
    if (traces := population.traces) is not None:
        values = {key: sum_of(cells.terms, key) for key in CURRENTS} | cells.dynamics.names
        _add_traces(layout, name, cells, traces, values)
        units = cells.dynamics.units
        layout.described[name] = {
            key: Variable(SAMPLED, units[key], key) for key in traces.variables if key in units
        }
    if population.statistics:
        moments = moments_over_time(layout, name, size, owners, "V", "I_input")
        _add_statistic(layout, name, cells, "V", cells.after.get("V", V), moments)
        _add_statistic(layout, name, cells, "I_input", CURRENT, moments + 2 * padded(size) + LANES)
        _add_mean_currents(layout, cells)
    if population.centre is not None:
        _add_centre(layout, cells, population.centre)
    if (times := population.covariance) is not None:
        samples = _add_probe(layout, cells, times, np.arange(size), [cells.after.get("V", V)])
        add_covariance(layout, name, "V", samples, times)
    if population.lfp_weights is not None:
        field = total(apply("abs", sum_of(cells.terms, key)) for key in ("I_AMPA", "I_GABA"))
        row |= _local_field(layout, name, np.asarray(population.lfp_weights))
        row["lfp_row"] = _stored_in_row(cells, cells.observed, field)
    for term in cells.terms:
        if (pathway := pathways.get(term.owner)) and pathway.traces is not None:
            _add_traces(layout, term.owner, cells, pathway.traces, {"I": term.current})
        if pathway and pathway.statistics:
            moments = moments_over_time(layout, term.owner, size, owners, "I")
            _add_statistic(layout, term.owner, cells, "I", term.current, moments)
    return row | {"stop_probe": len(layout.probes), "stop_statistic": len(layout.statistics)}


def _stored_in_row(cells: Membrane, stores: Stores, value: Expression) -> int:
    row = cells.new_row()
    stores.append((row, value))
    return row.offset // BLOCK


def _add_statistic(
    layout: Layout, owner: str, cells: Membrane, name: str, value: Expression, moments: int
) -> None:
    """Record the value's moments over time, by Welford's update, and over the neurons."""
    means = Place("state", moments)
    squares = Place("state", moments + padded(cells.size))
    fraction = 1.0 / (STEP + 1.0 - load(Place("state", moments + 2 * padded(cells.size), "fixed")))
    mean = load(means)
    deviation = value - mean
    cells.observed += [
        (means, mean + deviation * fraction),
        (squares, load(squares) + deviation * deviation * (1.0 - fraction)),
    ]
    row = -1 if name == "V" else _stored_in_row(cells, cells.observed, value)
    column = _moments_over_neurons(layout, owner, cells, name)
    layout.statistics.append({"row": row, "column": column})


def _add_probe(
    layout: Layout, cells: Membrane, times: Times, neurons: np.ndarray, values: list[Expression]
) -> Samples:
    flag_column = layout.add_flags(times)
    column = layout.add_series(np.tile(layout.split.owners(cells.population.name)[neurons], len(values)))
    order = np.argsort(neurons, kind="stable")
    bounds = np.searchsorted(neurons[order], np.arange(n_blocks(cells.size) + 1) * BLOCK)
    rows = [_stored_in_row(cells, cells.sampled, value) for value in values]
    layout.probes.append(
        {
            "flag_column": flag_column,
            "column": column,
            "count": neurons.size,
            "neurons": layout.indices.array(neurons[order]),
            "columns": layout.indices.array(order),
            "bounds": layout.indices.array(bounds),
            "rows": layout.indices.array(rows),
            "n_variables": len(rows),
        }
    )
    return Samples(flag_column, column, neurons.size)


def _add_traces(
    layout: Layout, owner: str, cells: Membrane, traces: Traces, values: dict[str, Expression]
) -> None:
    neurons = np.array(traces.neurons)
    names = list(traces.variables)
    samples = _add_probe(layout, cells, traces, neurons, [values[name] for name in names])

    def read(first: int, drive: np.ndarray, series: np.ndarray) -> Outputs:
        outputs = {(owner, name): samples.values(drive, series, k) for k, name in enumerate(names)}
        return {(owner, "sample_step"): samples.steps(first, drive)} | outputs

    layout.series_readers.append(read)
    layout.summaries.append(lambda _: {(owner, "sampled_neuron"): neurons.copy()})


def _add_centre(layout: Layout, cells: Membrane, centre: Centre) -> None:
    owner = cells.population.name
    names = list(centre.variables)
    angles = np.array(centre.angles).T
    values = [cells.after["V"] if name == "V" else cells.after["I_leak"] + CURRENT for name in names]
    samples = _add_probe(layout, cells, centre, np.arange(cells.size), values)
    sines = np.sin(angles).copy()
    cosines = np.cos(angles).copy()

    def read(first: int, drive: np.ndarray, series: np.ndarray) -> Outputs:
        outputs = {(owner, "centre_step"): samples.steps(first, drive)}
        for k, name in enumerate(names):
            weights = samples.values(drive, series, k)[:, None]
            y, x = (weights * sines).sum(2), (weights * cosines).sum(2)
            outputs[owner, f"{name}_centre"] = np.arctan2(y, x)
        return outputs

    layout.series_readers.append(read)


def _in_order(by_block: np.ndarray) -> np.ndarray:
    """The sum over axis 0, from first to last whatever the length of the chunk."""
    return functools.reduce(np.add, by_block)


def _moments_over_neurons(layout: Layout, owner: str, cells: Membrane, variable: str) -> int:
    size = cells.size
    counts = np.minimum(BLOCK, size - np.arange(0.0, size, BLOCK))[:, None]
    column = layout.add_series(layout.split.block_owners(cells.population.name).repeat(2))

    def read(first: int, drive: np.ndarray, series: np.ndarray) -> Outputs:
        own = series[:, column : column + 2 * counts.size].T.copy()
        means = own[::2]
        squares = own[1::2]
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


def moments_over_time(
    layout: Layout, owner: str, size: int, owners: np.ndarray | None, *variables: str
) -> int:
    """Add state for each variable: the means, the summed squared deviations, and the step that they count from.

    Without `owners`, every share works out the moments of all neurons.
    """
    stride = padded(size)
    key = (owner, f"moments_{variables[0]}")
    initial = np.zeros((len(variables), 2 * stride + LANES))
    initial[:, 2 * stride] = layout.first_step

    def summary(step: int) -> Outputs:
        outputs = {}
        rows = layout.state.views[key].reshape(len(variables), -1)
        for variable, values in zip(variables, rows, strict=True):
            count = step - values[2 * stride]
            outputs[owner, f"{variable}_time_mean"] = values[:size] + (0 if count else np.nan)
            outputs[owner, f"{variable}_time_var"] = _variance(values[stride : stride + size], count)
        return outputs

    layout.summaries.append(summary)
    if owners is not None:
        owners = np.concatenate([owners, owners, owners[:LANES]])
    return layout.state.add(initial.size, initial.ravel(), key, owners=owners)


def _add_mean_currents(layout: Layout, cells: Membrane) -> None:
    owner = cells.population.name
    size = cells.size
    stride = padded(cells.size)

    def summary(step: int) -> Outputs:
        count = step - layout.state.views[owner, "moments_V"][2 * stride]
        with np.errstate(divide="ignore", invalid="ignore"):
            means = layout.state.views[owner, "current_sums"].reshape(-1, stride)[:, :size] / count
            AMPA, GABA, NMDA, external = means
            ratio = GABA / (AMPA + NMDA + external)
        outputs = {(owner, f"{name}_time_mean"): mean for name, mean in zip(_SUMMED, means, strict=True)}
        return outputs | {(owner, "IE_ratio"): ratio}

    layout.summaries.append(summary)
    first = layout.add_per_neuron(owner, (owner, "current_sums"), rows=len(_SUMMED))
    for k, name in enumerate(_SUMMED):
        if any(term.category == name for term in cells.terms):
            place = Place("state", first + k * stride)
            cells.observed.append((place, load(place) + sum_of(cells.terms, name)))


def _local_field(layout: Layout, owner: str, weights: np.ndarray) -> Fields:
    count, size = weights.shape
    width = n_blocks(size) * count
    column = layout.add_series(layout.split.block_owners(owner).repeat(count))

    def read(first: int, drive: np.ndarray, series: np.ndarray) -> Outputs:
        by_block = series[:, column : column + width].reshape(-1, n_blocks(size), count)
        return {(owner, "lfp"): _in_order(by_block.swapaxes(0, 1))}

    layout.series_readers.append(read)
    rows = layout.constants.array(np.pad(weights, [(0, 0), (0, padded(size) - size)]))
    return {"lfp_weights": rows, "lfp_count": count, "lfp_column": column}
