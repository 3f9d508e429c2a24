"""A population's routines, from its neuron's dynamics, the currents that it receives and what is recorded."""

from dataclasses import replace
from typing import Any

import numpy as np

from spikenet_core.engine.codegen.routine import ROWS, Place, has_come, load
from spikenet_core.engine.general import tables
from spikenet_core.engine.general.layout import Fields, Layout
from spikenet_core.engine.general.neurons.terms import Term, in_order_of_lif
from spikenet_core.engine.jit.memory import BLOCK, NEVER
from spikenet_core.network import LIF, Population, RandomV
from spikenet_core.network.clock import to_step_array
from spikenet_core.network.component import as_array
from spikenet_core.network.equations.dynamics import IS_FREE, STEP, Dynamics
from spikenet_core.network.equations.expression import (
    Expression,
    leaves_of,
    number,
    rewritten,
    substituted,
    total,
    variable,
    where,
)
from spikenet_core.network.seeds import generator

Stores = list[tuple[Place, Expression]]
_CROSSED = Place(ROWS, tables.MARK_ROW * BLOCK, form="bits")
_FREE = _CROSSED._replace(offset=_CROSSED.offset + BLOCK // 64)


def state_name(name: str) -> str:
    """What a checkpoint calls a neuron's variable. The prefix keeps it apart from the engine's own arrays."""
    return name if name in ("V", "I_leak") else f"variable_{name}"


class Membrane:
    """The neurons of one population, while the case is being laid out."""

    def __init__(self, layout: Layout, population: Population, dynamics: Dynamics) -> None:
        if population.imposed is not None:
            dynamics = replace(dynamics, threshold=number(False), reset={})
        self._layout = layout
        self.population = population
        self.size = population.size
        self.dynamics = dynamics
        self.is_lif = isinstance(population.neuron, LIF)
        self.terms: list[Term] = []
        self.observed: Stores = []
        """What is stored in every step for the recording."""
        self.sampled: Stores = []
        """What is stored only in the steps with a sample."""
        self.n_rows = tables.FIRST_FREE_ROW
        recorded = [*population.traces.variables] if population.traces else []
        if population.centre is not None and "I" in population.centre.variables:
            recorded.append("I_leak")
        self.variables = {
            name: Place(
                "state", layout.add_per_neuron(population.name, (population.name, state_name(name)), start)
            )
            for name, start in self._initial().items()
            if name in recorded or name not in dynamics.for_recording
        }
        # The lanes that fill the last vector are refractory for ever.
        owners = layout.split.owners(population.name)
        ready = layout.counters.add(self.size, 0, (population.name, "ready_step"), NEVER, owners)
        self.ready = Place("counters", ready, form="step")
        self.after = {
            name: where(IS_FREE, value, variable(name)) if name in dynamics.held else value
            for name, value in dynamics.update.items()
            if name in self.variables
        }
        """The values after a step, of the variables that it changes."""
        refractory_ms = np.minimum(as_array(dynamics.refractory_ms), NEVER * layout.dt_ms)
        self.refractory_steps = to_step_array(refractory_ms, layout.dt_ms)

    def _initial(self) -> dict[str, np.ndarray]:
        population = self.population
        initial = dict(self.dynamics.initial)
        if isinstance(start := population.initial_V, RandomV):
            assert isinstance(population.neuron, LIF)
            seed = self._layout.seed if population.seed is None else population.seed
            start = start.draw(generator(seed, "initial_V", population.name), population.neuron, self.size)
        if start is not None:
            initial["V"] = start
        return {name: as_array(values) for name, values in initial.items()}

    def new_row(self) -> Place:
        self.n_rows += 1
        return Place(ROWS, (self.n_rows - 1) * BLOCK)

    def add_draw(self, draw: Fields) -> Place:
        row = self.new_row()
        self._layout.draws.append(draw | {"row": row.offset // BLOCK})
        return row

    def jump_fields(self, name: str) -> Fields:
        return {"jumped": self.variables[name].offset, "is_held": name in self.dynamics.held}

    def fields(self) -> Fields:
        """The fields of the population's row. Call this once all terms and recordings have been added."""
        layout = self._layout
        dynamics = self.dynamics
        after = self.after
        moved = {("variable", name): value for name, value in after.items()} | {("step", None): STEP + 1.0}
        crosses = substituted({"": dynamics.threshold}, moved)[""]
        advance = [(self.variables[name], value) for name, value in after.items()]
        advance += [store for term in self.terms for store in term.stores]
        advance += [*self.observed, (_CROSSED, IS_FREE & crosses), (_FREE, IS_FREE)]
        may_spike = has_come(self.ready, 0)
        find = [(_CROSSED, may_spike & dynamics.threshold), (_FREE, may_spike)]
        reset = [(self.variables[name], value) for name, value in dynamics.reset.items()]

        current = total(term.current for term in (in_order_of_lif(self.terms) if self.is_lif else self.terms))
        meanings: dict[tuple[str, Any], Expression] = {
            ("variable", name): load(place) for name, place in self.variables.items()
        }
        meanings |= {("is_free", None): has_come(self.ready, 1), ("current", None): current}
        may_have_noise = [] if self.is_lif else [value for _, value in (*advance, *self.sampled)]
        for which in leaves_of("normal", *may_have_noise):
            meanings["normal", which] = load(self._add_normal(which))

        def add(stores: Stores, *, is_loop: bool = True) -> int:
            if current.is_constant:  # numpy then works out what depends on it, which decides last bits
                values = rewritten(
                    (value for _, value in stores), lambda node: current if node.kind == "current" else node
                )
                stores = [(place, value) for (place, _), value in zip(stores, values, strict=True)]
            return layout.routines.add(stores, meanings, is_loop=is_loop, is_tailored=is_loop and self.is_lif)

        return {
            "kind": tables.MEMBRANE,
            "advance": add(advance),
            "find": add(find),
            "reset": add(reset, is_loop=False),
            "sample": add(self.sampled) if self.sampled else -1,
            "V": self.variables["V"].offset if "V" in self.variables else -1,
            "needs_finite_V": self.is_lif,
            "ready": self.ready.offset,
            "refractory_steps": layout.constants.parameter(self.refractory_steps),
        }

    def _add_normal(self, which: int) -> Place:
        owner = f"{self.population.name}: xi {which}"
        generators = self._layout.add_generators(owner, self.population.name, self.population.seed)
        return self.add_draw({"kind": tables.NORMAL, "generators": generators})
