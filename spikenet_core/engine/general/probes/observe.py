"""Recordings, taken from the rows that a block's routines fill. Nothing here changes the dynamics.

Sums over neurons are left per block, for `probes.build` to add up in a fixed order.
"""

import numpy as np

from spikenet_core.engine.general.routines import run
from spikenet_core.engine.general.tables import Block, Net, Population, Statistic, Workspace
from spikenet_core.engine.jit import on_demand
from spikenet_core.engine.jit.memory import BLOCK
from spikenet_core.engine.jit.simd import LANES, at, lane_numbers, load, put, splat, total, where


@on_demand
def sample(net: Net, work: Workspace, population: Population, block: Block, t: int, chunk_step: int) -> None:
    """The values are worked out only for the vectors that hold a sampled neuron."""
    indices, series = net.indices, net.series[chunk_step]
    for number in range(population.first_probe, population.stop_probe):
        probe = net.probes[np.uint64(number)]
        done = -1
        if not net.drive[chunk_step, probe.flag_column]:
            continue
        for k in range(at(indices, probe.bounds + block.index), at(indices, probe.bounds + block.index + 1)):
            i = at(indices, probe.neurons + k) - block.first
            if i & -LANES != done:
                done = i & -LANES
                run(net, work, population.sample, block.first, done + LANES, done, t)
            column = probe.column + at(indices, probe.columns + k)
            for v in range(probe.n_variables):
                put(series, column + v * probe.count, at(work.rows, at(indices, probe.rows + v) * BLOCK + i))


@on_demand
def statistics(
    net: Net, work: Workspace, statistic: Statistic, population: Population, block: Block, chunk_step: int
) -> None:
    """The block's mean, and its summed squared deviation."""
    values = (
        work.rows[statistic.row * BLOCK :] if statistic.row >= 0 else net.state[population.V + block.first :]
    )
    # As deviations from the first value, the sums keep their digits when all are alike.
    first = at(values, 0)
    count = block.count
    sums = splat(0.0)
    squares = splat(0.0)
    for i in range(0, count & -LANES, LANES):
        deviation = load(values, i) - first
        sums = sums + deviation
        squares = squares + deviation * deviation
    if count % LANES:
        deviation = where(lane_numbers() < count % LANES, load(values, count & -LANES) - first, 0.0)
        sums = sums + deviation
        squares = squares + deviation * deviation
    excess = total(sums) / count
    column = statistic.column + 2 * block.index
    net.series[chunk_step, column] = first + excess
    net.series[chunk_step, column + 1] = total(squares) - excess * excess * count


@on_demand
def local_field(net: Net, work: Workspace, population: Population, block: Block, chunk_step: int) -> None:
    for electrode in range(population.lfp_count):
        stride = population.size + -population.size % LANES
        weights = population.lfp_weights + electrode * stride + block.first
        field = splat(0.0)
        for i in range(0, block.count, LANES):
            is_own = lane_numbers() < block.count - i
            currents = where(is_own, load(work.rows, population.lfp_row * BLOCK + i), 0.0)
            field += load(net.constants, weights + i) * currents
        column = population.lfp_column + block.index * population.lfp_count + electrode
        net.series[chunk_step, column] = total(field)
