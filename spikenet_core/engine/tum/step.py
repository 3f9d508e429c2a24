"""The kernel: the order of things within a step. What synapses do in a step shows in the next one's current."""

import math

import numpy as np

from spikenet_core.engine.jit import inline, kernel
from spikenet_core.engine.simd import prefetch
from spikenet_core.engine.threads import meet
from spikenet_core.engine.tum import neurons, synapses, wear
from spikenet_core.engine.tum.tables import NEVER, Net, Workspace


@kernel
def advance(net: Net, work: Workspace, first: int, stop: int, thread: int, team: np.ndarray) -> int:
    """Simulate from `first`, and return the first step not done."""
    g, share = net.globals[0], net.shares[thread]
    for k in range(g.n_spikes):
        synapses.seek(net, thread, k, first)
    for t in range(first, stop):
        for b in range(net.blocks.size):
            if net.blocks[b].thread == thread:
                neurons.integrate(net, work, b, t)
        if g.pulse_limit >= 0:
            wear.kill_due(net, share, t)
        synapses.deliver(net, work, thread, t)
        if not meet(team):
            return t
        if thread == 0:
            _fire(net, t)
        if not meet(team):
            return t
        for k in range(g.step_first, g.n_spikes):
            neuron = net.spikes[k].neuron
            prefetch(net.synapses.rows, share.rows + net.spikes[min(k + 16, g.n_spikes - 1)].neuron)
            prefetch(
                net.synapses.delay,
                net.synapses.rows[share.rows + net.spikes[min(k + 8, g.n_spikes - 1)].neuron],
            )
            synapses.seek(net, thread, k, t)
            if g.learns and net.blocks[neuron // neurons.BLOCK].thread == thread:
                synapses.learn_at_spike(net, share, neuron, t)
        if g.stop:
            return t + 1
    return stop


@inline
def _fire(net: Net, t: int) -> None:
    g, n = net.globals[0], net.neurons
    g.step_first = g.n_spikes
    for block in net.blocks:
        for k in range(block.first, block.first + block.n_crossed):
            i = n.crossed[k] >> 1
            if not math.isfinite(n.V[i]):
                g.stop = g.failed = 1
                return
            spike = net.spikes[g.n_spikes]
            spike.step = t
            spike.neuron = i
            spike.mark = n.crossed[k] & 1
            g.n_spikes += 1
            n.V[i] = n.V_reset[i]
            n.ready[i] = min(t + 1 + block.refractory_steps, NEVER)
            n.before_ms[i], n.last_ms[i] = n.last_ms[i], g.time
            n.n_spikes[i] += 1
            if n.spike_limited[i] and n.n_spikes[i] >= g.spike_limit:
                n.held_at[i] = n.V_rest[i]
            g.M -= g.M * g.M_loss
    g.M += g.M_rate * (g.M_max - g.M)
    g.time += g.dt
    while g.oldest < g.n_spikes and t - net.spikes[g.oldest].step >= g.max_delay:
        g.oldest += 1
    g.stop = g.n_spikes + n.V.size > net.spikes.size
    for share in net.shares:
        g.stop |= share.n_deaths > share.stop - share.first
