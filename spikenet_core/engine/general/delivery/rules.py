"""`SynapseEquations`: a generated routine runs when a spike reaches a synapse, and another when its target fires."""

import numpy as np

from spikenet_core.engine.codegen.routine import Index, Place, has_come, load, parameter_of
from spikenet_core.engine.general.routines import run
from spikenet_core.engine.general.shares import exchange
from spikenet_core.engine.general.shares.share import Share
from spikenet_core.engine.general.synapses import events, rings
from spikenet_core.engine.general.synapses.arrays import arrays_of
from spikenet_core.engine.general.synapses.way import Plan, Saved
from spikenet_core.engine.general.tables import Net, Reader, Workspace
from spikenet_core.engine.general.tasks import AFTER_ARRIVAL, task
from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.memory import PackedArrays
from spikenet_core.engine.jit.rows import Row
from spikenet_core.engine.jit.simd import at
from spikenet_core.network import SynapseEquations
from spikenet_core.network.component import Values, as_array
from spikenet_core.network.equations.expression import Expression, rewritten
from spikenet_core.network.equations.names import Names
from spikenet_core.network.equations.synapse import LAST_STEP
from spikenet_core.network.variables import VARIABLES

_INDEX: dict[str, Index] = {"pre": "source", "post": "neuron"}


class OnPre(Reader):
    routine: int


class LateOnPre(events.LateEvents):
    routine: int


class OnPost(Row):
    post: int
    first: int
    stop: int
    incoming: int  # from `Sorter.add_incoming`
    routine: int


class RuleWay(events.EventWay):
    @staticmethod
    def suits(plan: Plan) -> bool:
        return isinstance(plan.connection.synapse, SynapseEquations)

    @staticmethod
    def goes_on_from(plan: Plan) -> bool:
        return "has_rule" in plan.saved

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        connection, layout, synapse = plan.connection, plan.layout, plan.connection.synapse
        assert isinstance(synapse, SynapseEquations)
        sorter = self.sort_synapses(plan, learns=True)
        incoming = sorter.add_incoming(self.synapses, layout.indices) if synapse.on_post else None
        self._cells = {"pre": plan.membranes.get(connection.pre), "post": plan.membranes.get(connection.post)}
        rule = synapse.rule(layout.dt_ms, *(end.dynamics if end else None for end in self._cells.values()))
        initial = dict(rule.initial)
        if LAST_STEP in rule.on_pre or LAST_STEP in rule.on_post:
            initial[LAST_STEP] = float(layout.first_step)
        self._add_variables(initial)
        self.add_ring(plan)
        if rule.on_pre:
            on_pre = self._routine(rule.on_pre)
            self.add_tasks(_deliver_late, _deliver_one_delay, _deliver_many_delays, routine=on_pre)
        if rule.on_post:
            fields = {"incoming": incoming, "routine": self._routine(rule.on_post)}
            for target_range in self.target_ranges:
                self.add_target_task(AFTER_ARRIVAL, _follow_targets, target_range, **fields)
        del self._cells  # they would keep the case's populations in memory
        recorded = ["weight", "weight_history"] if connection.weight_history else ["weight"]
        layout.described[self.name] = {key: VARIABLES[key]._replace(units="1") for key in recorded}

    def save(self, share: Share, saved: Saved, step: int) -> None:
        super().save(share, saved, step)
        saved["has_rule"] = np.ones(1, int)

    def _add_variables(self, initial: dict[str, Values]) -> None:
        arrays, memories = PackedArrays(np.float64), self.layout.routines.memories
        self._variables = {"weight": Place(f"weights of {self.name}", 0, "synapse")}
        for name, start in initial.items():
            values = self._in_order(as_array(start, self.synapses.size))
            offset = arrays.add(values.size, values, (self.name, f"synapse_{name}"))
            self._variables[name] = Place(f"variables of {self.name}", offset, "synapse")
        memories[f"weights of {self.name}"] = self.synapses.weights
        memories[f"variables of {self.name}"] = arrays.allocate()[0]
        self.learning |= {name: view for (_, name), view in arrays.views.items()}

    def _in_order(self, values: np.ndarray) -> np.ndarray:
        """Values that are in the case's order of synapses, moved to the synapses' positions."""
        if not values.ndim:
            return values
        size = self.synapses.positions.max(initial=-1) + 1
        ordered = np.full(size, values[0] if values.size else 0, values.dtype)
        ordered[self.synapses.positions] = values[self.synapses.numbers]
        return ordered

    def _of_neuron(self, side: str, name: str | None) -> Place:
        """The place of a neuron's variable. Without a name, it is that of the step from which the neuron is ready."""
        cells = self._cells[side]
        assert cells is not None
        return (cells.ready if name is None else cells.variables[name])._replace(per=_INDEX[side])

    def _routine(self, changes: Names) -> int:
        def change(node: Expression) -> Expression:
            side, _, what = node.kind.partition("_")
            if node.kind == "variable":
                return load(self._variables[node.value])
            if node.kind == "parameter":
                return parameter_of("synapse", self._in_order(node.value))
            if side not in _INDEX:
                return node
            if what == "parameter":
                return parameter_of(_INDEX[side], node.value)
            place = self._of_neuron(side, None if what else node.value)
            return has_come(place, 0) if what else load(place)

        def place_of(name: str) -> Place:
            own, _, side = name.rpartition("_")
            return self._variables.get(name) or self._of_neuron(side, own)

        stores = list(zip(map(place_of, changes), rewritten(changes.values(), change), strict=True))
        return self.layout.routines.add(stores)


@task
def _deliver_one_delay(net: Net, work: Workspace, own: OnPre, t: int) -> None:
    rings.catch_up(net, own, t)
    for k in range(own.first_arriving, own.stop_arriving):
        _run_on_pre(net, work, own, k, events.whole_row(net, own, k).stop, t)


@task
def _deliver_many_delays(net: Net, work: Workspace, own: OnPre, t: int) -> None:
    rings.catch_up(net, own, t)
    for first in range(own.first_arriving, own.stop_arriving, work.due.size):
        count = events.list_due(net, work, own, first, t)
        for turn in range(events.FIRST_TURN, count):
            events.look_ahead(net, work, own, turn, count, t)
            if turn >= 0:
                k = at(work.due, turn)
                _run_on_pre(net, work, own, k, rings.cursor_at(net, own, k).arriving, t)


@inline
def _run_on_pre(net: Net, work: Workspace, own: OnPre, k: int, stop: int, t: int) -> None:
    """Run the routine in spike `k`'s synapses, from its cursor's `behind` until before `stop`."""
    source = rings.pulse_at(net, net.rings[np.uint64(own.ring)], k).source
    targets = arrays_of(own).targets
    for synapse in range(rings.cursor_at(net, own, k).behind, stop):
        run(net, work, own.routine, own.first + at(targets, synapse), synapse, source, t)


@task
def _deliver_late(net: Net, work: Workspace, own: LateOnPre, t: int) -> None:
    while events.is_late_due(own, t):
        late = events.take_late(own)
        run(net, work, own.routine, late.target, late.synapse, late.source, t)


@task
def _follow_targets(net: Net, work: Workspace, own: OnPost, t: int) -> None:
    """Run the routine in the synapses onto the neurons that spike in this step."""
    post = net.populations[own.post]
    for word in range(post.first_word, post.stop_word, exchange.WORDS):
        target = exchange.neuron_at(net, word)
        if own.first <= target < own.stop:
            for pair in range(net.indices[own.incoming + target], net.indices[own.incoming + target + 1], 2):
                run(net, work, own.routine, target, at(net.indices, pair), at(net.indices, pair + 1), t)
