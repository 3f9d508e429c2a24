"""The step-by-step delivery, and the plasticity that needs it.

In every step of a pulse, each synapse queues weight × (rise of s) for the step of its arrival.
That follows the model word for word, so it holds when release or weights change during a pulse,
and serves as the check on the fast delivery.
"""

from spikenet_core.engine.conductance.arrivals import arrays_of
from spikenet_core.engine.conductance.tables import Connection, Net, Population, Tile
from spikenet_core.engine.jit import inline, on_demand
from spikenet_core.engine.simd import LANES, at, bits, load, lowest_bit, put, splat, store, where


@on_demand
def update(net: Net, c: Connection, t: int, row: int) -> None:
    """Advance the state of every source, and list those that release in this step."""
    pre = net.populations[c.pre]
    if 0 <= c.depression_start <= t:
        _depress(net, c, pre)
    if 0 <= c.facilitation_start <= t:
        _facilitate(net, c, pre)
    if 0 <= c.stdp_start <= t:
        _update_trace(net, c.pre_trace, c.trace_decay, pre)
        _update_trace(net, c.post_trace, c.trace_decay, net.populations[c.post])
    state = net.state
    s_at = c.s
    left_at = c.steps_left
    release = c.release
    decay = c.decay
    for k in range(pre.first_spike, pre.stop_spike):
        state[left_at + net.spikes[k].neuron] += c.pulse_steps
    c.n_active = 0
    for i in range(0, pre.size, LANES):
        s = load(state, s_at + i)
        left = load(state, left_at + i)
        active = left > 0.0
        lanes = bits(active)
        if lanes:
            store(state, left_at + i, where(active, left - 1.0, left))
            s = where(active, s + load(state, release + i) * (1.0 - s), s)
            while lanes:
                source = i + lowest_bit(lanes)
                net.counters[c.active_sources + c.n_active] = source
                state[c.active_amounts + c.n_active] = state[release + source] * (1.0 - state[s_at + source])
                c.n_active += 1
                lanes &= lanes - 1
        store(state, s_at + i, s * decay)
    if c.s_column >= 0:
        for i in range(pre.size):
            net.series[row, c.s_column + i] = state[s_at + i]
    if c.s_moments >= 0:
        _remember(net, c, pre.size + -pre.size % LANES, t)


@inline
def _remember(net: Net, c: Connection, stride: int, t: int) -> None:
    """Welford's update of the moments of s, as `build_probes.moments_over_time` lays them out."""
    state = net.state
    means = c.s_moments
    squares = c.s_moments + stride
    share = 1.0 / (t + 1 - at(state, squares + stride))
    for i in range(0, stride, LANES):
        deviation = load(state, c.s + i) - load(state, means + i)
        store(state, means + i, load(state, means + i) + deviation * share)
        store(state, squares + i, load(state, squares + i) + deviation * deviation * (1.0 - share))


@inline
def _depress(net: Net, c: Connection, pre: Population) -> None:
    state = net.state
    resource = c.resource
    decay = c.depression_decay
    for k in range(pre.first_spike, pre.stop_spike):
        source = net.spikes[k].neuron
        state[c.release + source] = c.q * state[resource + source]
        if c.depressed >= 0:
            state[c.depressed + source] = state[c.release + source]
        state[resource + source] *= 1.0 - c.depression_fraction
    for i in range(0, pre.size, LANES):
        store(state, resource + i, 1.0 - decay * (1.0 - load(state, resource + i)))


@inline
def _facilitate(net: Net, c: Connection, pre: Population) -> None:
    state = net.state
    for k in range(pre.first_spike, pre.stop_spike):
        source = net.spikes[k].neuron
        state[c.u + source] += c.U * (1.0 - state[c.u + source])
        state[c.x + source] *= 1.0 - state[c.u + source]
    for i in range(0, pre.size, LANES):
        u = load(state, c.u + i)
        x = load(state, c.x + i)
        u = u + c.u_rate * (c.U - u)
        x = x + c.x_rate * (1.0 - x)
        store(state, c.u + i, u)
        store(state, c.x + i, x)
        q = load(state, c.depressed + i) if c.depressed >= 0 else splat(c.q)
        store(state, c.release + i, q * u * x)


@inline
def _update_trace(net: Net, trace: int, decay: float, population: Population) -> None:
    for i in range(trace, trace + population.size, LANES):
        store(net.state, i, load(net.state, i) * decay)
    for k in range(population.first_spike, population.stop_spike):
        net.state[trace + net.spikes[k].neuron] += 1.0


@on_demand
def deliver(net: Net, tile: Tile, t: int) -> None:
    c = net.connections[tile.connection]
    if 0 <= c.stdp_start <= t:
        _learn(net, c, tile)
    state = net.state
    queue = c.queue + tile.first
    slots = c.slots
    stride = c.stride
    now = t % c.slots
    (targets, weights, delays) = arrays_of(c)
    has_weights = c.has_weights
    for k in range(c.n_active):
        row = tile.rows + net.counters[c.active_sources + k]
        amount = state[c.active_amounts + k]
        for synapse in range(net.indices[row], net.indices[row + 1] - 1):
            slot = now + (at(delays, synapse) if delays.size else c.min_delay)
            target = at(targets, synapse)
            place = queue + (slot - slots if slot >= slots else slot) * stride + target
            weight = at(weights, synapse if has_weights else tile.first + target)
            put(state, place, at(state, place) + weight * amount)


@on_demand
def _learn(net: Net, c: Connection, tile: Tile) -> None:
    """Inhibitory STDP. `tile.incoming` lists, for each target, pairs of (synapse, source)."""
    pre = net.populations[c.pre]
    post = net.populations[c.post]
    (targets, weights, _) = arrays_of(c)
    eta = c.eta
    alpha = c.alpha
    least = c.min_weight
    post_trace = c.post_trace + tile.first
    for k in range(pre.first_spike, pre.stop_spike):
        row = tile.rows + net.spikes[k].neuron
        for synapse in range(net.indices[row], net.indices[row + 1] - 1):
            change = eta * (at(net.state, post_trace + at(targets, synapse)) - alpha)
            put(weights, synapse, max(at(weights, synapse) + change, least))
    for k in range(post.first_spike, post.stop_spike):
        if tile.first <= net.spikes[k].neuron < tile.stop:
            row = tile.incoming + net.spikes[k].neuron - tile.first
            for pair in range(net.indices[row], net.indices[row + 1], 2):
                synapse = at(net.indices, pair)
                source = at(net.indices, pair + 1)
                put(weights, synapse, at(weights, synapse) + eta * at(net.state, c.pre_trace + source))
