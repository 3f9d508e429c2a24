"""`Equations`: a neuron that its user writes."""

import functools
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from spikenet_core.errors import suggest
from spikenet_core.network.component import Values, as_array, each
from spikenet_core.network.equations import names as naming
from spikenet_core.network.equations.dynamics import CURRENT, STEP, Dynamics, normal
from spikenet_core.network.equations.expression import Expression, leaves_of, number, parameter, variable
from spikenet_core.network.equations.methods import METHODS, System, integrate
from spikenet_core.network.equations.names import Names
from spikenet_core.network.equations.parser import (
    Definition,
    Line,
    parse_condition,
    parse_equations,
    parse_statements,
)
from spikenet_core.network.neurons import Membrane
from spikenet_core.network.scope import NOT_NEGATIVE, Scope


@dataclass(slots=True, eq=False)
class Equations(Membrane):
    """A neuron as equations, in Brian2's notation, with plain numbers in ms, mV, nA, nF and µS.

    A line of `equations` is `dx/dt = EXPRESSION` or `name = EXPRESSION`, and may end with `: UNIT` and
    `(unless refractory)`. `t` is the time, `I` the current of ordinary inputs and synapses, and `xi` white
    noise. The neuron spikes when `threshold` holds, and then runs the statements in `reset`.

    `method` is euler, rk2, rk4, exact or exponential_euler; by default exact where that applies, and else euler.
    Each value in `parameters` and `initial` is a number, an array or a distribution. Variables start at 0.
    """

    equations: str
    _: KW_ONLY
    threshold: str | None = None
    reset: str | None = None
    refractory_ms: Values = each(0.0, NOT_NEGATIVE)
    method: str | None = None
    parameters: Mapping[str, Values] = field(default_factory=dict)
    initial: Mapping[str, Values] = field(default_factory=dict)

    def check_together(self, scope: Scope) -> None:
        naming.require_text(
            scope, equations=self.equations, threshold=self.threshold or "", reset=self.reset or ""
        )
        if self.method is not None and not (isinstance(self.method, str) and self.method in METHODS):
            raise scope.error(f"there is no method {self.method!r}. {suggest(self.method, METHODS)}")
        if self.reset and not self.threshold:
            raise scope.error("there is a reset, but no threshold at which it would run.")
        self.parameters = naming.checked_values(scope, "parameters", self.parameters)
        self.initial = naming.checked_values(scope, "initial", self.initial)
        with scope.blamed():
            self.dynamics(scope.dt_ms)

    def writable(self) -> list[str]:
        variables = [each.name for each in parse_equations(self.equations) if each.is_derivative]
        return [*variables, *self.parameters]

    def dynamics(self, dt_ms: float, written: Collection[str] = ()) -> Dynamics:
        values = self.parameters.values()
        # Arrays may change, and may be large. As text, 0.0 and −0.0 are different keys.
        is_plain = all(isinstance(value, float) for value in values)
        derive = _derived if is_plain else _derived.__wrapped__
        given: Iterable[Any] = (value.hex() if isinstance(value, float) else value for value in values)
        found = derive(
            (self.equations, self.threshold or "", self.reset or ""),
            self.method,
            tuple(zip(self.parameters, given, strict=True)),
            tuple(self.initial),
            frozenset(name for name in written if name in self.parameters),
            dt_ms,
        )
        starts = {**self.initial, **self.parameters}
        return Dynamics(
            initial={name: starts.get(name, 0.0) for name in found.initial},
            update=dict(found.update),
            held=found.held,
            threshold=found.threshold,
            reset=dict(found.reset),
            # Brian2 counts the whole steps that fit.
            refractory_ms=np.floor(as_array(self.refractory_ms) / dt_ms + 1e-3) * dt_ms,
            names=dict(found.names),
            units=dict(found.units),
        )


@functools.lru_cache(64)
def _derived(
    texts: tuple[str, str, str],
    method: str | None,
    given: tuple[tuple[str, Values | str], ...],
    started: tuple[str, ...],
    written: frozenset[str],
    dt_ms: float,
) -> Dynamics:
    """The dynamics without their starting values and refractory time. A run asks for them five times or more."""
    equations, threshold_text, reset_text = texts
    parameters = {name: float.fromhex(value) if isinstance(value, str) else value for name, value in given}
    definitions = parse_equations(equations)
    reset = parse_statements(reset_text, "reset")
    naming.require_own_names(definitions, parameters)
    for definition in definitions:
        if definition.is_event_driven:
            raise definition.line.error("only a synapse's equations are event-driven.")
    derivatives = {each.name: each for each in definitions if each.is_derivative}
    naming.require_variables(started, derivatives, parameters)
    assigned = {*written, *(statement.name for statement in reset)}
    variables = {name: variable(name) for name in (*derivatives, *filter(assigned.__contains__, parameters))}
    own = {name: parameter(value) for name, value in parameters.items()} | variables

    def noise(definition: Definition) -> Names:
        """Each line that has xi gets a draw of its own."""
        return {"xi": normal(definitions.index(definition)) * parameter(1 / math.sqrt(dt_ms))}

    names = naming.with_subexpressions(definitions, own | {"t": STEP * parameter(dt_ms), "I": CURRENT}, noise)
    slopes = {
        name: naming.looked_up(each.expression, each.line, names | noise(each))
        for name, each in derivatives.items()
    }
    held = frozenset(name for name, each in derivatives.items() if each.is_held)
    lines = {name: each.line for name, each in derivatives.items()}
    at_spikes = names | {"xi": normal(-1)}
    threshold = number(False)
    if threshold_text:
        line, condition = parse_condition(threshold_text, "threshold")
        if line.text in own:
            raise line.error("it must be a condition, such as V > -50.")
        threshold = naming.looked_up(condition, line, at_spikes)
        _require_known_at_spikes(threshold, line)
    for statement in reset:
        for name in leaves_of("name", statement.expression):
            _require_known_at_spikes(at_spikes.get(name, threshold), statement.line)
    return Dynamics(
        initial=dict.fromkeys(variables, 0.0),
        update=integrate(System(slopes, lines, held, dt_ms), method),
        held=held,
        threshold=threshold,
        reset=naming.outcome(reset, names, variables),
        refractory_ms=0.0,
        names={name: value for name, value in names.items() if name != "t"},
        units=dict.fromkeys(parameters, "1") | {each.name: each.unit for each in definitions} | {"I": "nA"},
    )


def is_known_at_spikes(expression: Expression) -> bool:
    return not (leaves_of("current", expression) or leaves_of("normal", expression))


def _require_known_at_spikes(expression: Expression, line: Line) -> None:
    if not is_known_at_spikes(expression):
        raise line.error("I and xi exist only while the variables advance, so this cannot depend on them.")
