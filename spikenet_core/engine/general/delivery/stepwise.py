"""Kinetic synapses, step by step: in every step of a pulse, a synapse queues weight × (rise of s) for its arrival.

That follows the model word for word, so it holds when release or weights change during a pulse, and serves as the
check on `pulses`. Inhibitory STDP, which changes the weights, is here too.
"""

import math

import numpy as np

from spikenet_core.engine.codegen import routine
from spikenet_core.engine.general.neurons.terms import gain_of, synaptic_term
from spikenet_core.engine.general.shares.share import Share
from spikenet_core.engine.general.synapses.arrays import arrays_of
from spikenet_core.engine.general.synapses.kinetics import ConductanceWay, Kinetics
from spikenet_core.engine.general.synapses.release import add_release
from spikenet_core.engine.general.synapses.way import Plan, Saved
from spikenet_core.engine.general.tables import Net, TargetRange, Workspace
from spikenet_core.engine.general.tasks import RELEASE, task
from spikenet_core.engine.jit.memory import padded
from spikenet_core.engine.jit.rows import Row
from spikenet_core.engine.jit.simd import LANES, at, load, put, store
from spikenet_core.network import InhibitorySTDP, Kinetic
from spikenet_core.network.clock import to_steps
from spikenet_core.network.equations.expression import number, parameter


class Queue(TargetRange):
    queue: int  # in `Net.state`: a ring with a row of `stride` values for each step
    queue_steps: int
    stride: int
    active: int  # as in `Release`
    amounts: int


class Trace(Row):
    population: int
    start: int
    trace: int
    decay: float


class Learning(TargetRange):
    pre: int
    post: int
    start: int
    pre_trace: int
    post_trace: int
    incoming: int  # from `Sorter.add_incoming`
    eta: float
    alpha: float
    min_weight: float


def _steps_in_flight(plan: Plan) -> int:
    """The length of a queue for what is in flight, if the saved state needs one.

    What is queued cannot be turned back into pulses, and pulses can keep their old delays only in a queue.
    """
    if plan.is_retimed and len(delays := plan.saved.get("flight_delay", ())):
        return int(np.max(delays)) + 1
    return len(plan.saved.get("queue", ())) // padded(plan.layout.split.size(plan.connection.post))


class StepwiseWay(ConductanceWay):
    @staticmethod
    def suits(plan: Plan) -> bool:
        if not isinstance(synapse := plan.connection.synapse, Kinetic):
            return False
        is_needed = bool(plan.wants_stepwise or plan.connection.plasticity or _steps_in_flight(plan))
        return is_needed or not Kinetics.of(synapse, plan.layout.dt_ms).suits_sums

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        layout, post, stdp = self.layout, plan.connection.post, plan.connection.rule(InhibitorySTDP)
        sorter = self.sort_synapses(plan, learns=stdp is not None)
        steps, stride = max(self.synapses.max_delay + 1, _steps_in_flight(plan)), padded(self.n_post)
        queue = layout.add_per_neuron(post, (self.name, "queue"), rows=steps)
        due = routine.Place("state", queue, period=steps, stride=stride)
        arriving = parameter(gain_of(layout, self.model)) * routine.load(due)
        term = synaptic_term(layout, self.name, post, self.model, arriving)
        term.stores.append((due, number(0.0)))
        plan.membranes[post].terms.append(term)
        fields = add_release(self, plan.connection) | {"queue": queue, "queue_steps": steps, "stride": stride}
        if stdp is not None:
            self._add_stdp(stdp, sorter.add_incoming(self.synapses, layout.indices))
        for target_range in self.target_ranges:
            self.add_target_task(RELEASE, _enqueue, target_range, **fields)

    def _add_stdp(self, stdp: InhibitorySTDP, incoming: int) -> None:
        state, dt_ms = self.layout.state, self.layout.dt_ms
        start, decay = to_steps(stdp.start_ms, dt_ms), math.exp(-dt_ms / stdp.tau_ms)
        fields = {
            "pre_trace": state.add(self.n_pre, name=(self.name, "pre_trace")),
            "post_trace": state.add(self.n_post, name=(self.name, "post_trace")),
            "incoming": incoming,
            "eta": stdp.eta,
            "alpha": 2 * stdp.target_rate_hz / 1000 * stdp.tau_ms,
            "min_weight": -math.inf if stdp.min_weight is None else stdp.min_weight,
        }
        for population, trace in ((self.pre, fields["pre_trace"]), (self.post, fields["post_trace"])):
            self.add_source_task(_update_trace, population=population, start=start, trace=trace, decay=decay)
        for target_range in self.target_ranges:
            self.add_target_task(RELEASE, _learn, target_range, start=start, **fields)

    def save(self, share: Share, saved: Saved, step: int) -> None:
        # Rolled, so that the first row is due at `step` however long the queue is.
        saved["queue"] = np.roll(saved["queue"], -step * padded(self.n_post))

    def restore(self, share: Share, saved: Saved, step: int) -> None:
        """A state that `pulses` has saved has no queue. What its pulses have released so far is queued now."""
        super().restore(share, saved, step)
        kinetics, queue = self.kinetics, share.views[self.name, "queue"].reshape(-1, padded(self.n_post))
        queue[:] = 0
        if "queue" in saved:
            queue.ravel()[: saved["queue"].size] = saved["queue"]
        else:
            target, weight, b, age, delay = self.saved_flight(share, saved, step)
            for k in range(kinetics.steps):
                due = (k < age) & (k + delay >= age)
                released = weight[due] * (kinetics.a + b[due] * kinetics.r**k)
                np.add.at(queue, ((k + delay - age)[due], target[due]), released)
        queue[:] = np.roll(queue, step, axis=0)


@task
def _enqueue(net: Net, work: Workspace, own: Queue, t: int) -> None:
    state = net.state
    queue, queue_steps, stride = own.queue + own.first, own.queue_steps, own.stride
    now = t % queue_steps
    targets, weights, delays = arrays_of(own)
    has_weights = own.has_weights
    for k in range(net.counters[own.active]):
        row = own.rows + net.counters[own.active + 1 + k]
        amount = state[own.amounts + k]
        for synapse in range(net.indices[row], net.indices[row + 1] - 1):
            due = now + (at(delays, synapse) if delays.size else own.min_delay)
            target = at(targets, synapse)
            place = queue + (due - queue_steps if due >= queue_steps else due) * stride + target
            weight = at(weights, synapse if has_weights else own.first + target)
            put(state, place, at(state, place) + weight * amount)


@task
def _update_trace(net: Net, work: Workspace, own: Trace, t: int) -> None:
    if t < own.start:
        return
    population, trace, decay = net.populations[own.population], own.trace, own.decay
    for i in range(trace, trace + population.size, LANES):
        store(net.state, i, load(net.state, i) * decay)
    for k in range(population.first_spike, population.stop_spike):
        net.state[trace + net.spikes[k].neuron] += 1.0


@task
def _learn(net: Net, work: Workspace, own: Learning, t: int) -> None:
    if t < own.start:
        return
    pre, post = net.populations[own.pre], net.populations[own.post]
    targets, weights, _ = arrays_of(own)
    eta, alpha, least, post_trace = own.eta, own.alpha, own.min_weight, own.post_trace + own.first
    for k in range(pre.first_spike, pre.stop_spike):
        row = own.rows + net.spikes[k].neuron
        for synapse in range(net.indices[row], net.indices[row + 1] - 1):
            change = eta * (at(net.state, post_trace + at(targets, synapse)) - alpha)
            put(weights, synapse, max(at(weights, synapse) + change, least))
    for k in range(post.first_spike, post.stop_spike):
        target = net.spikes[k].neuron
        if own.first <= target < own.stop:
            for pair in range(net.indices[own.incoming + target], net.indices[own.incoming + target + 1], 2):
                synapse, source = at(net.indices, pair), at(net.indices, pair + 1)
                put(weights, synapse, at(weights, synapse) + eta * at(net.state, own.pre_trace + source))
