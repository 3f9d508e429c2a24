"""From slopes to the values after one step, by each method of integration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from spikenet_core.errors import CaseError
from spikenet_core.network.equations.dynamics import IS_FREE, STEP
from spikenet_core.network.equations.expression import (
    CONDITIONS,
    Expression,
    apply,
    leaves_of,
    parameter,
    rewritten,
    substituted,
    variable,
    walk,
    where,
)
from spikenet_core.network.equations.linear import LinearSystem, linear_terms
from spikenet_core.network.equations.names import Names
from spikenet_core.network.equations.parser import Line


@dataclass
class System:
    slopes: Names
    lines: Mapping[str, Line]
    held: frozenset[str]
    dt_ms: float

    @property
    def dt(self) -> Expression:
        return parameter(self.dt_ms)

    def moved(self, slopes: Names, time: Expression) -> Names:
        return {name: variable(name) + time * slope for name, slope in slopes.items()}

    def slopes_after(self, slopes: Names, share: float) -> Names:
        """The slopes at the point that `slopes` lead to in this share of a step."""
        point = self.moved(slopes, share * self.dt)
        leaves = {
            ("variable", name): where(IS_FREE, value, variable(name)) if name in self.held else value
            for name, value in point.items()
        }
        return substituted(self.slopes, {**leaves, ("step", None): STEP + share})


def _euler(system: System) -> Names:
    return system.moved(system.slopes, system.dt)


def _rk2(system: System) -> Names:
    return system.moved(system.slopes_after(system.slopes, 0.5), system.dt)


def _rk4(system: System) -> Names:
    k1 = system.slopes
    k2 = system.slopes_after(k1, 0.5)
    k3 = system.slopes_after(k2, 0.5)
    k4 = system.slopes_after(k3, 1.0)
    return system.moved({x: k1[x] + 2 * (k2[x] + k3[x]) + k4[x] for x in k1}, system.dt / 6)


def own_coefficient(name: str, slope: Expression) -> dict[str | None, Expression] | None:
    return linear_terms(slope, lambda leaf: name if leaf.kind == "variable" and leaf.value == name else None)


def _exponential_euler(system: System) -> Names:
    update = {}
    for name, slope in system.slopes.items():
        if (terms := own_coefficient(name, slope)) is None:
            raise system.lines[name].error(f"exponential_euler needs an equation that is linear in {name}.")
        time = system.dt * apply("exprel", terms[name] * system.dt) if name in terms else system.dt
        update[name] = variable(name) + time * slope
    return update


def linear_system(slopes: Names, lines: Mapping[str, Line], who: str) -> LinearSystem:
    """The slopes as a linear system. Other variables and the current count as constant during a step."""
    terms = {}
    for name, slope in slopes.items():
        own = linear_terms(
            slope, lambda leaf: leaf.value if leaf.kind == "variable" and leaf.value in slopes else None
        )
        is_steady = own is not None and all(
            value.is_constant for key, value in own.items() if key is not None
        )
        if own is None or not is_steady or leaves_of("step", slope):
            changing = [other for other in leaves_of("variable", slope) if other not in slopes]
            cause = f" A statement assigns to {changing[0]}, which is then no constant." if changing else ""
            raise lines[name].error(
                f"{who} linear equations, with coefficients that are constant in time.{cause}"
            )
        terms[name] = own
    return LinearSystem.of(terms)


def require_finite(system: LinearSystem, lines: Mapping[str, Line]) -> None:
    for (name, other), value in system.matrix.items():
        if not np.isfinite(value.value).all():
            raise lines[name].error(f"the coefficient of {other} is not finite. Is a time constant 0?")


def _exact(system: System) -> Names:
    linear = linear_system(system.slopes, system.lines, "the method exact needs")
    require_finite(linear, system.lines)
    x = {name: variable(name) for name in system.slopes}
    update = linear.step(x, system.dt_ms)
    if any(name not in system.held and other in system.held for name, other in linear.matrix):
        resting = linear.without(system.held).step(x, system.dt_ms)
        update |= {name: where(IS_FREE, update[name], resting[name]) for name in x if name not in system.held}
    return update


METHODS: dict[str, Callable[[System], Names]] = {
    "euler": _euler,
    "rk2": _rk2,
    "rk4": _rk4,
    "exact": _exact,
    "exponential_euler": _exponential_euler,
}


def integrate(system: System, method: str | None) -> Names:
    for name, slope in system.slopes.items():
        if leaves_of("normal", slope):
            if method not in (None, "euler"):
                raise system.lines[name].error(f"noise needs the method euler, not {method}.")
            if linear_terms(slope, lambda leaf: leaf.value if leaf.kind == "normal" else None) is None:
                raise system.lines[name].error("noise must stand as a term, such as s*xi.")
            method = "euler"
    if method is None:
        try:
            linear_system(system.slopes, system.lines, "")
            method = "exact"
        except CaseError:
            method = "euler"
    system.slopes = _with_fewer_divisions(system.slopes)
    for name, slope in system.slopes.items():
        if any(node.is_constant and not np.isfinite(node.value).all() for node in walk([slope])):
            raise system.lines[name].error(
                "a part of it is not finite. Is a time constant 0, or another divisor?"
            )
    update = METHODS[method](system) if system.slopes else {}
    return dict(zip(update, rewritten(update.values(), _fused), strict=True))


def _fused(node: Expression) -> Expression:
    """Turn a × b + c into one operation."""
    if node.kind == "+":
        for product, term in (node.arguments[::-1], node.arguments):
            if product.kind == "*":
                return apply("times_plus", *product.arguments, term)
    return node


def _with_fewer_divisions(slopes: Names) -> Names:
    """Multiply by the inverses of constants, which is far quicker, unless the last bit could flip a condition."""
    if any(node.kind in (*CONDITIONS, "int") for node in walk(slopes.values())):
        return slopes

    def change(node: Expression) -> Expression:
        if node.kind == "/" and node.arguments[1].kind == "exprel":  # as in the rates of ion channels
            return apply("over_exprel", node.arguments[0], *node.arguments[1].arguments)
        is_by_constant = node.kind == "/" and node.arguments[1].is_constant
        return node.arguments[0] * (1 / node.arguments[1]) if is_by_constant else node

    return dict(zip(slopes, rewritten(slopes.values(), change), strict=True))
