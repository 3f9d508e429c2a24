"""The step-by-step delivery, and the plasticity that needs it.

In every step of a pulse, each synapse queues weight × (rise of s) for the step of its arrival.
That follows the model word for word, so it holds when release or weights change during a pulse,
and serves as the check on the fast delivery.
"""

from spikenet_core.engine.general.arrivals import arrays_of
from spikenet_core.engine.general.tables import Connection, Net, Population, TargetRange
from spikenet_core.engine.jit import inline, on_demand
from spikenet_core.engine.jit.simd import LANES, at, bits, load, lowest_bit, put, splat, store, where


@on_demand
def update(net: Net, connection: Connection, t: int, chunk_step: int) -> None:
    """Advance the state of every source, and list those that release in this step."""
    pre = net.populations[connection.pre]
    if 0 <= connection.depression_start <= t:
        _depress(net, connection, pre)
    if 0 <= connection.facilitation_start <= t:
        _facilitate(net, connection, pre)
    if 0 <= connection.stdp_start <= t:
        _update_trace(net, connection.pre_trace, connection.trace_decay, pre)
        _update_trace(net, connection.post_trace, connection.trace_decay, net.populations[connection.post])
    state = net.state
    s_at = connection.s
    left_at = connection.steps_left
    release = connection.release
    decay = connection.decay
    for k in range(pre.first_spike, pre.stop_spike):
        state[left_at + net.spikes[k].neuron] += connection.pulse_steps
    connection.n_active = 0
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
                net.counters[connection.active_sources + connection.n_active] = source
                state[connection.active_amounts + connection.n_active] = state[release + source] * (
                    1.0 - state[s_at + source]
                )
                connection.n_active += 1
                lanes &= lanes - 1
        store(state, s_at + i, s * decay)
    if connection.s_column >= 0:
        for i in range(pre.size):
            net.series[chunk_step, connection.s_column + i] = state[s_at + i]
    if connection.s_moments >= 0:
        _remember(net, connection, pre.size + -pre.size % LANES, t)


@inline
def _remember(net: Net, connection: Connection, stride: int, t: int) -> None:
    """Welford's update of the moments of s, as `build_probes.moments_over_time` lays them out."""
    state = net.state
    means = connection.s_moments
    squares = connection.s_moments + stride
    share = 1.0 / (t + 1 - at(state, squares + stride))
    for i in range(0, stride, LANES):
        deviation = load(state, connection.s + i) - load(state, means + i)
        store(state, means + i, load(state, means + i) + deviation * share)
        store(state, squares + i, load(state, squares + i) + deviation * deviation * (1.0 - share))


@inline
def _depress(net: Net, connection: Connection, pre: Population) -> None:
    state = net.state
    resource = connection.resource
    decay = connection.depression_decay
    for k in range(pre.first_spike, pre.stop_spike):
        source = net.spikes[k].neuron
        state[connection.release + source] = connection.q * state[resource + source]
        if connection.depressed >= 0:
            state[connection.depressed + source] = state[connection.release + source]
        state[resource + source] *= 1.0 - connection.depression_fraction
    for i in range(0, pre.size, LANES):
        store(state, resource + i, 1.0 - decay * (1.0 - load(state, resource + i)))


@inline
def _facilitate(net: Net, connection: Connection, pre: Population) -> None:
    state = net.state
    for k in range(pre.first_spike, pre.stop_spike):
        source = net.spikes[k].neuron
        state[connection.u + source] += connection.U * (1.0 - state[connection.u + source])
        state[connection.x + source] *= 1.0 - state[connection.u + source]
    for i in range(0, pre.size, LANES):
        u = load(state, connection.u + i)
        x = load(state, connection.x + i)
        u = u + connection.u_rate * (connection.U - u)
        x = x + connection.x_rate * (1.0 - x)
        store(state, connection.u + i, u)
        store(state, connection.x + i, x)
        q = load(state, connection.depressed + i) if connection.depressed >= 0 else splat(connection.q)
        store(state, connection.release + i, q * u * x)


@inline
def _update_trace(net: Net, trace: int, decay: float, population: Population) -> None:
    for i in range(trace, trace + population.size, LANES):
        store(net.state, i, load(net.state, i) * decay)
    for k in range(population.first_spike, population.stop_spike):
        net.state[trace + net.spikes[k].neuron] += 1.0


@on_demand
def deliver(net: Net, target_range: TargetRange, t: int) -> None:
    connection = net.connections[target_range.connection]
    if 0 <= connection.stdp_start <= t:
        _learn(net, connection, target_range)
    state = net.state
    queue = connection.queue + target_range.first
    queue_steps = connection.queue_steps
    stride = connection.stride
    now = t % queue_steps
    targets, weights, delays = arrays_of(connection)
    has_weights = connection.has_weights
    for k in range(connection.n_active):
        row = target_range.rows + net.counters[connection.active_sources + k]
        amount = state[connection.active_amounts + k]
        for synapse in range(net.indices[row], net.indices[row + 1] - 1):
            due = now + (at(delays, synapse) if delays.size else connection.min_delay)
            target = at(targets, synapse)
            place = queue + (due - queue_steps if due >= queue_steps else due) * stride + target
            weight = at(weights, synapse if has_weights else target_range.first + target)
            put(state, place, at(state, place) + weight * amount)


@on_demand
def _learn(net: Net, connection: Connection, target_range: TargetRange) -> None:
    """Inhibitory STDP. `target_range.incoming` lists, for each target, pairs of (synapse, source)."""
    pre = net.populations[connection.pre]
    post = net.populations[connection.post]
    targets, weights, _ = arrays_of(connection)
    eta = connection.eta
    alpha = connection.alpha
    least = connection.min_weight
    post_trace = connection.post_trace + target_range.first
    for k in range(pre.first_spike, pre.stop_spike):
        row = target_range.rows + net.spikes[k].neuron
        for synapse in range(net.indices[row], net.indices[row + 1] - 1):
            change = eta * (at(net.state, post_trace + at(targets, synapse)) - alpha)
            put(weights, synapse, max(at(weights, synapse) + change, least))
    for k in range(post.first_spike, post.stop_spike):
        if target_range.first <= net.spikes[k].neuron < target_range.stop:
            row = target_range.incoming + net.spikes[k].neuron - target_range.first
            for pair in range(net.indices[row], net.indices[row + 1], 2):
                synapse = at(net.indices, pair)
                source = at(net.indices, pair + 1)
                put(
                    weights,
                    synapse,
                    at(weights, synapse) + eta * at(net.state, connection.pre_trace + source),
                )
