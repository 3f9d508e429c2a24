"""One step of a block of neurons. The arithmetic is in its population's routines; see `membrane`."""

from spikenet_core.engine.general.neurons import draws
from spikenet_core.engine.general.probes import observe
from spikenet_core.engine.general.routines import run
from spikenet_core.engine.general.tables import Block, Net, Population, Workspace
from spikenet_core.engine.jit import inline, on_demand
from spikenet_core.engine.jit.memory import BLOCK
from spikenet_core.engine.jit.simd import at, count_bits, lowest_bit, put


@inline
def advance(net: Net, work: Workspace, block: Block, t: int, chunk_step: int) -> None:
    """Reset the neurons that have spiked, and advance the block. Notes the neurons that will spike at t + 1."""
    population = net.populations[block.population]
    for k in range(population.first_draw, population.stop_draw):
        draws.fill(net, work, net.draws[k], population, block, t, chunk_step)
    for k in range(block.n_crossed):
        run(net, work, population.reset, at(net.indices, block.crossed + k), 0, 0, t)
    if population.sample >= 0:
        observe.sample(net, work, population, block, t, chunk_step)
    run(net, work, population.advance, block.first, block.count, 0, t)
    _list_marked(net, work, block)
    for k in range(population.first_statistic, population.stop_statistic):
        observe.statistics(net, work, net.statistics[k], population, block, chunk_step)
    if population.lfp_count > 0:
        observe.local_field(net, work, population, block, chunk_step)


@on_demand
def shuffle(net: Net, work: Workspace, population: Population, t: int, chunk_step: int) -> None:
    """Note how far each potential is to move in this step. The resets come first; a LIF neuron's may run twice."""
    state = net.state
    V = population.V
    shift = population.shuffle_shift
    state[shift : shift + population.size] = 0.0
    if not net.drive[chunk_step, population.shuffle_column]:
        return
    for block in net.blocks[population.first_block : population.stop_block]:
        for k in range(block.n_crossed):
            run(net, work, population.reset, at(net.indices, block.crossed + k), 0, 0, t)
    for i in range(population.size):
        state[shift + i] = state[V + net.indices[population.shuffle_order + i]] - state[V + i]


@inline
def find_crossings(net: Net, work: Workspace, block: Block, t: int) -> None:
    """Note the neurons that will spike in step `t`, as `advance` would have, from the state alone."""
    run(net, work, net.populations[block.population].find, block.first, block.count, 0, t)
    _list_marked(net, work, block)


@inline
def _list_marked(net: Net, work: Workspace, block: Block) -> None:
    position, n_free = block.crossed, 0
    for word in range((block.count + 63) >> 6):
        # The marks beyond a short block's end are left over from another block.
        own = -1 if block.count >= 64 * (word + 1) else (1 << (block.count & 63)) - 1
        n_free += count_bits(at(work.marks, BLOCK // 64 + word) & own)
        crossed = at(work.marks, word) & own
        while crossed:
            put(net.indices, position, block.first + 64 * word + lowest_bit(crossed))
            position += 1
            crossed &= crossed - 1
    block.n_crossed = position - block.crossed
    block.n_frozen = block.count - n_free
