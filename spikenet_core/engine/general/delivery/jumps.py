"""A `Jump`: each arrival adds the synapse's weight to a variable of its target."""

import math

import numpy as np

from spikenet_core.engine.general.synapses import events, rings
from spikenet_core.engine.general.synapses.arrays import Sorter, arrays_of
from spikenet_core.engine.general.synapses.way import Plan
from spikenet_core.engine.general.tables import Net, Reader, Workspace
from spikenet_core.engine.general.tasks import task
from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.memory import NEVER
from spikenet_core.engine.jit.simd import LANES, at, load, put, store, to_float, where
from spikenet_core.network import Jump


class Jumps(Reader):
    jumped: int  # the variable, in `Net.state`
    is_held: int  # whether a refractory target ignores jumps
    ready: int  # as in `Population`
    least_counted: int  # from this many spikes in a step on, arrivals are counted and not added one by one


class LateJumps(events.LateEvents):
    jumped: int
    is_held: int
    ready: int


class JumpWay(events.EventWay):
    @staticmethod
    def suits(plan: Plan) -> bool:
        return isinstance(plan.connection.synapse, Jump)

    @staticmethod
    def goes_on_from(plan: Plan) -> bool:
        return "events" in plan.saved and "has_rule" not in plan.saved

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        assert isinstance(plan.connection.synapse, Jump)
        cells = plan.membranes[plan.connection.post]
        fields = cells.jump_fields(plan.connection.synapse.variable) | {"ready": cells.ready.offset}
        fields["least_counted"] = self._least_counted(self.sort_synapses(plan))
        self.add_ring(plan)
        self.add_tasks(_deliver_late, _deliver_one_delay, _deliver_many_delays, **fields)

    def _least_counted(self, sorter: Sorter) -> int:
        """Counting pays once there is an arrival for every second target. The counts have 16 bits.

        The limit depends on the whole connection and not on a target range, so the shares change no rounding.
        """
        synapses = self.synapses
        if synapses.has_weights or synapses.min_delay < synapses.max_delay or not synapses.size:
            return NEVER
        may_overflow = synapses.size >= 2**16
        if may_overflow and max(self.ranks.gather_for_all([sorter.most_onto_one(synapses)])) >= 2**16:
            return NEVER
        return math.ceil(self.n_pre * self.n_post / synapses.size / 2)


@task
def _deliver_one_delay(net: Net, work: Workspace, own: Jumps, t: int) -> None:
    rings.catch_up(net, own, t)
    is_counted = own.stop_arriving - own.first_arriving >= own.least_counted
    for k in range(own.first_arriving, own.stop_arriving):
        cursor = events.whole_row(net, own, k)
        if is_counted:
            _count(work.arrivals, arrays_of(own).targets, cursor.behind, cursor.stop)
        else:
            _jump(net, own, cursor.behind, cursor.stop, t)
    if is_counted:
        _add_counted(net, work, own, t)


@task
def _deliver_many_delays(net: Net, work: Workspace, own: Jumps, t: int) -> None:
    rings.catch_up(net, own, t)
    for first in range(own.first_arriving, own.stop_arriving, work.due.size):
        count = events.list_due(net, work, own, first, t)
        for turn in range(events.FIRST_TURN, count):
            events.look_ahead(net, work, own, turn, count, t)
            if turn >= 0:
                cursor = rings.cursor_at(net, own, at(work.due, turn))
                _jump(net, own, cursor.behind, cursor.arriving, t)


@task
def _deliver_late(net: Net, work: Workspace, own: LateJumps, t: int) -> None:
    while events.is_late_due(own, t):
        late = events.take_late(own)
        if not own.is_held or net.counters[own.ready + late.target] <= t:
            net.state[own.jumped + late.target] += late.weight


@inline
def _jump(net: Net, own: Jumps, first: int, stop: int, t: int) -> None:
    values = net.state[np.uint64(own.jumped + own.first) :]
    targets, weights, _ = arrays_of(own)
    if own.is_held:
        ready = net.counters[np.uint64(own.ready + own.first) :]
        weight_mask = -own.has_weights
        for synapse in range(first, stop):
            target = at(targets, synapse)
            is_free = at(ready, target) <= t  # a factor, since a branch would be mispredicted
            put(values, target, at(values, target) + at(weights, synapse & weight_mask) * is_free)
    elif not own.has_weights:
        weight = at(weights, 0)
        for synapse in range(first, stop):
            put(values, at(targets, synapse), at(values, at(targets, synapse)) + weight)
    else:
        for synapse in range(first, stop):
            put(values, at(targets, synapse), at(values, at(targets, synapse)) + at(weights, synapse))


@inline
def _count(counts: np.ndarray, targets: np.ndarray, first: int, stop: int) -> None:
    """Unlike the variable itself, the counts fit the first-level cache."""
    for synapse in range(first, stop):
        put(counts, at(targets, synapse), at(counts, at(targets, synapse)) + 1)


@inline
def _add_counted(net: Net, work: Workspace, own: Jumps, t: int) -> None:
    variable, ready, is_held = own.jumped + own.first, own.ready + own.first, own.is_held
    weight = at(arrays_of(own).weights, 0)
    for i in range(0, own.stop - own.first, LANES):
        amount = to_float(load(work.arrivals, i)) * weight
        store(work.arrivals, i, 0)
        if is_held:
            amount = where(load(net.counters, ready + i) <= t, amount, 0.0)
        store(net.state, variable + i, load(net.state, variable + i) + amount)
