"""Connections that act by events: their routines, their synapses' variables, and what a checkpoint keeps of them."""

import numpy as np

from spikenet_core.engine.codegen.routine import Index, Place, has_come, load, parameter_of
from spikenet_core.engine.general.build_membrane import Membrane
from spikenet_core.engine.general.layout import Fields, Layout
from spikenet_core.engine.general.synapses import Synapses
from spikenet_core.network import SynapseEquations
from spikenet_core.network.component import as_array
from spikenet_core.network.equations.expression import Expression, rewritten
from spikenet_core.network.equations.names import Names
from spikenet_core.network.equations.synapse import LAST_STEP

_INDEX: dict[str, Index] = {"pre": "source", "post": "neuron"}


class RuleBuilder:
    """Lays out the variables of a connection of `SynapseEquations`, and compiles its statements."""

    def __init__(
        self, layout: Layout, name: str, ends: dict[str, Membrane | None], synapses: Synapses
    ) -> None:
        self._layout = layout
        self._name = name
        self._ends = ends
        self._synapses = synapses
        self._variables = {"weight": Place(f"weights of {name}", 0, "synapse")}

    def fields(self, synapse: SynapseEquations) -> Fields:
        layout = self._layout
        rule = synapse.rule(layout.dt_ms, *(end.dynamics if end else None for end in self._ends.values()))
        has_equations = LAST_STEP in rule.on_pre or LAST_STEP in rule.on_post
        initial = dict(rule.initial)
        if has_equations:
            initial[LAST_STEP] = float(layout.first_step)
        for name, start in initial.items():
            values = self._in_order(as_array(start, self._synapses.size))
            offset = layout.synapse_state.add(values.size, values, (self._name, f"synapse_{name}"))
            self._variables[name] = Place("synapse_state", offset, "synapse")
        return {"on_pre": self._routine(rule.on_pre), "on_post": self._routine(rule.on_post)}

    def _in_order(self, values: np.ndarray) -> np.ndarray:
        if not values.ndim:
            return values
        ordered = np.full(
            self._synapses.positions.max(initial=-1) + 1, values[0] if values.size else 0, values.dtype
        )
        ordered[self._synapses.positions] = values[self._synapses.numbers]
        return ordered

    def _of_neuron(self, side: str, name: str | None) -> Place:
        """Without a name, the step from which the neuron is ready."""
        cells = self._ends[side]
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
            return (
                has_come(self._of_neuron(side, None), 0) if what else load(self._of_neuron(side, node.value))
            )

        def place_of(name: str) -> Place:
            own, _, side = name.rpartition("_")
            return self._variables.get(name) or self._of_neuron(side, own)

        stores = list(zip(map(place_of, changes), rewritten(changes.values(), change), strict=True))
        return self._layout.routines.add(stores) if stores else -1
