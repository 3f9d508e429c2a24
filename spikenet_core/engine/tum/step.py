"""The kernel: the order of things within a step. What synapses do in a step shows in the next one's current."""

import math

import numpy as np

from spikenet_core.engine.jit import inline, kernel
from spikenet_core.engine.jit.memory import BLOCK, NEVER
from spikenet_core.engine.jit.simd import prefetch
from spikenet_core.engine.parallel.threads import meet
from spikenet_core.engine.tum import synapses, wear
from spikenet_core.engine.tum.neurons import integrate
from spikenet_core.engine.tum.tables import Net, Workspace


@kernel
def advance(net: Net, work: Workspace, first: int, stop: int, thread: int, team: np.ndarray) -> int:
    """Simulate from `first`, and return the first step not done."""
    overall, share = net.globals[0], net.shares[thread]
    for k in range(overall.n_spikes):
        synapses.seek(net, thread, k, first)
    for t in range(first, stop):
        for block_number in range(net.blocks.size):
            if net.blocks[block_number].thread == thread:
                integrate(net, work, block_number, t)
        if overall.pulse_limit >= 0:
            wear.kill_due(net, share, t)
        synapses.deliver(net, work, thread, t)
        if not meet(team):
            return t
        if thread == 0:
            _fire(net, t)
        if not meet(team):
            return t
        for k in range(overall.step_first, overall.n_spikes):
            neuron = net.spikes[k].neuron
            prefetch(net.synapses.rows, share.rows + net.spikes[min(k + 16, overall.n_spikes - 1)].neuron)
            soon = net.spikes[min(k + 8, overall.n_spikes - 1)].neuron
            prefetch(net.synapses.delay, net.synapses.rows[share.rows + soon])
            synapses.seek(net, thread, k, t)
            if overall.learns and net.blocks[neuron // BLOCK].thread == thread:
                synapses.learn_at_spike(net, share, neuron, t)
        if overall.stop:
            return t + 1
    return stop


@inline
def _fire(net: Net, t: int) -> None:
    overall, neurons = net.globals[0], net.neurons
    overall.step_first = overall.n_spikes
    for block in net.blocks:
        for k in range(block.first, block.first + block.n_crossed):
            i = neurons.crossed[k] >> 1
            if not math.isfinite(neurons.V[i]):
                overall.stop = overall.failed = 1
                return
            spike = net.spikes[overall.n_spikes]
            spike.step = t
            spike.neuron = i
            spike.mark = neurons.crossed[k] & 1
            overall.n_spikes += 1
            neurons.V[i] = neurons.V_reset[i]
            neurons.ready[i] = min(t + 1 + block.refractory_steps, NEVER)
            neurons.before_ms[i] = neurons.last_ms[i]
            neurons.last_ms[i] = overall.time
            neurons.n_spikes[i] += 1
            if neurons.spike_limited[i] and neurons.n_spikes[i] >= overall.spike_limit:
                neurons.held_at[i] = neurons.V_rest[i]
            overall.M -= overall.M * overall.M_loss
    overall.M += overall.M_rate * (overall.M_max - overall.M)
    overall.time += overall.dt
    while overall.oldest < overall.n_spikes and t - net.spikes[overall.oldest].step >= overall.max_delay:
        overall.oldest += 1
    overall.stop = overall.n_spikes + neurons.V.size > net.spikes.size
    for share in net.shares:
        overall.stop |= share.n_deaths > share.stop - share.first
