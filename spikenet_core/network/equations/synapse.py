"""`SynapseEquations`: a synapse that its user writes."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import numpy as np

from spikenet_core.errors import CaseError, warn
from spikenet_core.network.component import Values
from spikenet_core.network.equations import names as naming
from spikenet_core.network.equations.dynamics import STEP, Dynamics
from spikenet_core.network.equations.expression import (
    Expression,
    apply,
    leaves_of,
    number,
    parameter,
    rewritten,
    substituted,
    total,
    variable,
)
from spikenet_core.network.equations.linear import products
from spikenet_core.network.equations.methods import linear_system, own_coefficient, require_finite
from spikenet_core.network.equations.names import Names
from spikenet_core.network.equations.neuron import is_known_at_spikes
from spikenet_core.network.equations.parser import (
    Definition,
    Line,
    Statement,
    parse_equations,
    parse_statements,
)
from spikenet_core.network.scope import Scope
from spikenet_core.network.synapses import Synapse

SIDES = ("pre", "post")
LAST_STEP = "last step"
"""The variable that holds the step of a synapse's last event. No text can name it."""


class Rule(NamedTuple):
    """What the events do. `on_pre` and `on_post` give the new values of the variables that they change, by name.

    A neuron's variable is a leaf of the kind "pre" or "post". Its parameters are "pre_parameter" and
    "post_parameter", and "pre_is_open" and "post_is_open" say whether its held variables may be written.
    """

    initial: dict[str, Values]
    on_pre: Names
    on_post: Names


@dataclass(slots=True, eq=False)
class SynapseEquations(Synapse):
    """A synapse with variables of its own, in the notation of `Equations`.

    The statements in `on_pre` run when the source's spike arrives, and those in `on_post` when the target
    spikes. `weight` is the synapse's own, and `NAME_pre` and `NAME_post` are its neurons' variables. The
    equations must be linear, and are solved exactly from one event to the next. The recording has the final weights.
    """

    engine = "conductance"

    equations: str = ""
    _: KW_ONLY
    on_pre: str | None = None
    on_post: str | None = None
    parameters: Mapping[str, Values] = field(default_factory=dict)
    initial: Mapping[str, Values] = field(default_factory=dict)

    def check_together(self, scope: Scope) -> None:
        naming.require_text(
            scope, equations=self.equations, on_pre=self.on_pre or "", on_post=self.on_post or ""
        )
        self.parameters = naming.checked_values(scope, "parameters", self.parameters)
        self.initial = naming.checked_values(scope, "initial", self.initial)
        with scope.blamed():
            if not any(self._statements()):
                raise CaseError("it has neither on_pre nor on_post, and so would do nothing.")
        learns_w = "w" in self.parameters and "w" in self.assigned()
        if learns_w and "weight" not in f"{self.on_pre} {self.on_post}":
            warn(
                f"{scope.place}: what w learns is not recorded, and the weight is not used. Call w `weight`."
            )

    def _statements(self) -> tuple[tuple[Statement, ...], ...]:
        return parse_statements(self.on_pre or "", "on_pre"), parse_statements(self.on_post or "", "on_post")

    def assigned(self) -> list[str]:
        return [statement.name for statements in self._statements() for statement in statements]

    @property
    def uses_sources(self) -> bool:
        """Whether it reads or writes anything of its source neurons."""
        lines: list[Definition | Statement] = [
            *parse_equations(self.equations),
            *(s for statements in self._statements() for s in statements),
        ]
        own = {*self.parameters, *(each.name for each in parse_equations(self.equations))}
        return any(
            name.endswith("_pre") and name not in own
            for line in lines
            for name in (line.name, *leaves_of("name", line.expression))
        )

    def written(self, side: str) -> set[str]:
        """The variables and parameters of its source or target that it assigns to."""
        return {name.removesuffix(f"_{side}") for name in self.assigned() if name.endswith(f"_{side}")}

    def rule(self, dt_ms: float, pre: Dynamics | None, post: Dynamics | None) -> Rule:
        """What the events do between neurons with these dynamics, which are None without a membrane."""
        definitions = parse_equations(self.equations)
        naming.require_own_names(definitions, self.parameters, free="I")
        derivatives = {each.name: each for each in definitions if each.is_derivative}
        subexpressions = [each.name for each in definitions if not each.is_derivative]
        if "weight" in {*self.parameters, *self.initial, *subexpressions}:
            raise CaseError("weight is given to connect, and cannot be defined here.")
        naming.require_variables(self.initial, derivatives, self.parameters)
        initial = {name: self.initial.get(name, 0.0) for name in derivatives if name != "weight"}
        initial |= {name: value for name, value in self.parameters.items() if name in self.assigned()}
        names = {"t": STEP * parameter(dt_ms)}
        writable = Names()
        guards = Names()
        for side, neuron in zip(SIDES, (pre, post), strict=True):
            if neuron is not None:
                names |= _seen_from_synapse(neuron, side)
                writable |= {
                    f"{x}_{side}": Expression(side, value=x)
                    for x in neuron.initial.keys() - neuron.for_recording
                }
                guards |= {f"{x}_{side}": Expression(f"{side}_is_open") for x in neuron.held}
        if taken := {*self.parameters, *(each.name for each in definitions)} & names.keys():
            raise CaseError(f"{min(taken)} is a name of one of its neurons, so the synapse needs another.")
        writable |= {name: variable(name) for name in (*initial, "weight")}
        names |= {name: parameter(value) for name, value in self.parameters.items()} | writable
        names = naming.with_subexpressions(definitions, names, lambda _: {})
        for each in definitions:
            if each.is_held:
                raise each.line.error("a synapse is never refractory.")
        slopes = {
            name: naming.looked_up(each.expression, each.line, names) for name, each in derivatives.items()
        }
        now = _at_the_event(slopes, {name: each.line for name, each in derivatives.items()}, dt_ms)

        def event(statements: tuple[Statement, ...]) -> Names:
            changed = naming.outcome(statements, names, writable, guards)
            return now | substituted(changed, {("variable", name): value for name, value in now.items()})

        on_pre, on_post = (event(statements) if statements else {} for statements in self._statements())
        return Rule(initial, on_pre, on_post)


def _seen_from_synapse(neuron: Dynamics, side: str) -> Names:
    def change(node: Expression) -> Expression:
        if node.kind == "parameter":
            return Expression(f"{side}_parameter", value=node.value)
        return Expression(side, value=node.value) if node.kind == "variable" else node

    known = {
        x: value
        for x, value in neuron.names.items()
        if x not in neuron.for_recording and is_known_at_spikes(value)
    }
    return dict(zip((f"{name}_{side}" for name in known), rewritten(known.values(), change), strict=True))


def _at_the_event(slopes: Names, lines: Mapping[str, Line], dt_ms: float) -> Names:
    """The synapse's variables, brought from its last event to the present step."""
    if not slopes:
        return {}
    for name, slope in slopes.items():
        if any(leaves_of(kind, slope) for kind in (*SIDES, "step")):
            raise lines[name].error(
                "between events, a synapse cannot follow the time or its neurons' variables."
            )
    steps = STEP - variable(LAST_STEP)
    if any((slopes.keys() - {name}) & set(leaves_of("variable", slope)) for name, slope in slopes.items()):
        return _coupled(slopes, lines, dt_ms, steps) | {LAST_STEP: STEP}
    now = {}
    elapsed = steps * parameter(dt_ms)
    for name, slope in slopes.items():
        if (terms := own_coefficient(name, slope)) is None:
            raise lines[name].error("a synapse needs linear equations.")
        if name in terms and terms[name].is_constant and not np.isfinite(terms[name].value).all():
            raise lines[name].error(f"the coefficient of {name} is not finite. Is a time constant 0?")
        exponent = terms.get(name, number(0.0)) * elapsed
        now[name] = variable(name) * apply("exp", exponent)
        if None in terms:
            now[name] += terms[None] * elapsed * apply("exprel", exponent)
    return now | {LAST_STEP: STEP}


def _coupled(slopes: Names, lines: Mapping[str, Line], dt_ms: float, steps: Expression) -> Names:
    """One step takes x to P x + c. The engine repeats that by squaring, in the operation "repeat"."""
    system = linear_system(slopes, lines, "a synapse needs")
    require_finite(system, lines)
    P, Q = system.propagators(dt_ms)
    pairs = tuple((system.variables.index(x), system.variables.index(y)) for x, y in P)
    offsets = [total(products(Q, name, system.rest)) for name in slopes]
    repeated = Expression("repeat", (steps, *map(variable, slopes), *offsets, *P.values()), pairs)
    return {name: Expression("element", (repeated,), k) for k, name in enumerate(slopes)}
