"""Random and time-varying input to one block of neurons. Each draw fills a row of the workspace."""

from spikenet_core.engine.general import tables
from spikenet_core.engine.general.tables import Block, Draw, Net, Population, Workspace
from spikenet_core.engine.jit import inline, noise, on_demand
from spikenet_core.engine.jit.memory import BLOCK, parameter
from spikenet_core.engine.jit.simd import LANES, load, splat, store, to_count, to_float, where


@inline
def update_tables(net: Net, chunk_step: int) -> None:
    """Rebuild the Poisson tables whose rate has changed."""
    for draw in net.draws:
        if draw.table >= 0:
            mean = net.constants[draw.mean >> 1] * net.drive[chunk_step, draw.mean_column]
            if mean != draw.table_mean:
                _build_table(net, draw, mean)


@on_demand
def _build_table(net: Net, draw: Draw, mean: float) -> None:
    noise.build_poisson_table(net.poisson_tables, draw.table, mean)
    draw.table_mean = mean


@inline
def fill(
    net: Net, work: Workspace, draw: Draw, population: Population, block: Block, t: int, chunk_step: int
) -> None:
    generators = draw.generators + block.index * noise.WORDS
    if draw.kind == tables.POISSON:
        if draw.table >= 0:
            _look_up_counts(net, work, draw, block, generators)
        else:
            _work_out_counts(net, work, draw, block, generators, chunk_step)
        if draw.jumped >= 0:
            _jump(net, work, draw, population, block, t)
        return
    if draw.kind == tables.FRAMES:
        frame = draw.mean + int(net.drive[chunk_step, draw.mean_column]) + block.first
        for i in range(0, block.count, LANES):
            store(work.rows, draw.row * BLOCK + i, load(net.constants, frame + i))
        return
    if draw.generators >= 0:
        _draw_normals(net, work, draw, block, generators)
    if draw.kind != tables.NORMAL:
        _scale_normals(net, work, draw, block, chunk_step)


@on_demand
def _draw_normals(net: Net, work: Workspace, draw: Draw, block: Block, generators: int) -> None:
    normals = work.rows[draw.row * BLOCK if draw.kind == tables.NORMAL else 0 :]
    noise.fill_normal(net.generators, generators, work.words, normals, block.count)


@on_demand
def _look_up_counts(net: Net, work: Workspace, draw: Draw, block: Block, generators: int) -> None:
    counts = work.row_counts[2 * draw.row * BLOCK :]
    count = block.count
    noise.fill_bits(net.generators, generators, work.row_words[draw.row * BLOCK :], (count + 1) // 2)
    noise.look_up_poisson(net.poisson_tables, draw.table, counts, count + -count % LANES)


@on_demand
def _work_out_counts(
    net: Net, work: Workspace, draw: Draw, block: Block, generators: int, chunk_step: int
) -> None:
    """Poisson counts for rates that differ between neurons, and so have no table."""
    counts = work.row_counts[2 * draw.row * BLOCK :]
    count = block.count
    for piece in range(draw.pieces):
        noise.fill_bits(net.generators, generators, work.words, count)
        factor = net.drive[chunk_step, draw.mean_column] / draw.pieces
        for i in range(0, count, LANES):
            mean = parameter(net.constants, draw.mean, block.first + i) * factor
            drawn = to_count(noise.poisson_counts(noise.uniform(load(work.words, i)), mean))
            store(counts, i, drawn + load(counts, i) if piece else drawn)


@on_demand
def _jump(net: Net, work: Workspace, draw: Draw, population: Population, block: Block, t: int) -> None:
    first = block.first
    counts = 2 * draw.row * BLOCK
    weight = draw.weight
    is_held = draw.is_held
    variable = draw.jumped + first
    ready = population.ready + first
    for i in range(0, block.count, LANES):
        amount = to_float(load(work.row_counts, counts + i)) * parameter(net.constants, weight, first + i)
        if is_held:
            amount = where(load(net.counters, ready + i) <= t, amount, 0.0)
        store(net.state, variable + i, load(net.state, variable + i) + amount)


@on_demand
def _scale_normals(net: Net, work: Workspace, draw: Draw, block: Block, chunk_step: int) -> None:
    """mean × its factor + std × its factor × the normal values in the scratch row."""
    rows = work.rows
    constants = net.constants
    first = block.first
    count = block.count
    mean = draw.mean
    std = draw.std
    groups = draw.groups
    own = draw.row * BLOCK
    is_noisy = draw.generators >= 0
    mean_factor = splat(net.drive[chunk_step, draw.mean_column])
    std_factor = splat(net.drive[chunk_step, draw.std_column])
    if groups >= 0:
        for i in range(count + -count % LANES):
            group = net.indices[groups + first + i]
            rows[own + i] = net.drive[chunk_step, draw.mean_column + group]
            if is_noisy:
                rows[i] *= net.drive[chunk_step, draw.std_column + group]
        std_factor = splat(1.0)
    for i in range(0, count, LANES):
        value = parameter(constants, mean, first + i) * (load(rows, own + i) if groups >= 0 else mean_factor)
        if is_noisy:
            value += parameter(constants, std, first + i) * std_factor * load(rows, i)
        store(rows, own + i, value)
