"""Arithmetic as a graph. Whatever depends on constants alone is worked out at once, by numpy."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Operand: TypeAlias = "Expression | float"


def _exprel(x: np.ndarray) -> np.ndarray:
    return np.where(x == 0, 1.0, np.expm1(x) / x)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negative": np.negative,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "where": np.where,
    "floor": np.floor,
    "int": np.trunc,
    "abs": np.abs,
    "exprel": _exprel,
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "cosh", "sinh")},
}
CONDITIONS = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not")
_CONSTANTS = frozenset(["number", "parameter"])
_KIND = operator.attrgetter("kind")


class Expression:
    """An operation on its `arguments`, or else a leaf with a `value`.

    A "number" is part of the compiled code. A "parameter" is read from memory, so its values can change
    without compiling again. A "variable" has a name. See `dynamics` for the other leaves.
    """

    __slots__ = ("arguments", "kind", "value")

    def __init__(self, kind: str, arguments: tuple["Expression", ...] = (), value: Any = None) -> None:
        self.kind = kind
        self.arguments = arguments
        self.value = value

    @property
    def is_constant(self) -> bool:
        return self.kind in _CONSTANTS

    @property
    def is_condition(self) -> bool:
        return self.kind in CONDITIONS or (self.is_constant and self.value.dtype == bool)

    def __add__(self, other: Operand) -> "Expression":
        return apply("+", self, other)

    def __radd__(self, other: float) -> "Expression":
        return apply("+", other, self)

    def __sub__(self, other: Operand) -> "Expression":
        return apply("-", self, other)

    def __rsub__(self, other: float) -> "Expression":
        return apply("-", other, self)

    def __mul__(self, other: Operand) -> "Expression":
        return apply("*", self, other)

    def __rmul__(self, other: float) -> "Expression":
        return apply("*", other, self)

    def __truediv__(self, other: Operand) -> "Expression":
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> "Expression":
        return apply("/", other, self)

    def __neg__(self) -> "Expression":
        return apply("negative", self)

    def __lt__(self, other: Operand) -> "Expression":
        return apply("<", self, other)

    def __le__(self, other: Operand) -> "Expression":
        return apply("<=", self, other)

    def __gt__(self, other: Operand) -> "Expression":
        return apply(">", self, other)

    def __ge__(self, other: Operand) -> "Expression":
        return apply(">=", self, other)

    def __and__(self, other: "Expression") -> "Expression":
        return apply("and", self, other)

    def __or__(self, other: "Expression") -> "Expression":
        return apply("or", self, other)

    def __invert__(self) -> "Expression":
        return apply("not", self)


def number(value: float) -> Expression:
    return Expression("number", value=np.asarray(value, bool if isinstance(value, bool) else float))


def parameter(values: ArrayLike | Any) -> Expression:
    """One number, or one for each neuron or synapse."""
    return Expression("parameter", value=np.asarray(values, float))


def variable(name: str) -> Expression:
    return Expression("variable", value=name)


def apply(kind: str, *operands: Operand) -> Expression:
    arguments = tuple([each if isinstance(each, Expression) else number(each) for each in operands])
    if kind not in OPERATIONS or not _are_constant(arguments):
        return Expression(kind, arguments)
    with np.errstate(all="ignore"):
        value = np.asarray(OPERATIONS[kind](*(each.value for each in arguments)))
    is_number = all(each.kind == "number" for each in arguments)
    return Expression("number" if is_number else "parameter", value=value)


def _are_constant(arguments: tuple[Expression, ...]) -> bool:
    return _CONSTANTS.issuperset(map(_KIND, arguments))


def where(condition: Expression, if_true: Operand, if_false: Operand) -> Expression:
    return apply("where", condition, if_true, if_false)


def total(terms: Iterable[Expression]) -> Expression:
    """The sum of the terms, added from first to last."""
    listed = list(terms)
    return functools.reduce(Expression.__add__, listed) if listed else number(0.0)


def walk(roots: Iterable[Expression]) -> list[Expression]:
    """Each node once, after its arguments. It does not recurse, so the graph may be of any depth."""
    seen: set[Expression] = set()
    order: list[Expression] = []
    unfinished: list[Expression] = []
    waiting: list[Expression | None] = [*roots]
    waiting.reverse()
    while waiting:
        if (node := waiting.pop()) is None:  # which follows the arguments of the last unfinished node
            order.append(unfinished.pop())
        elif node not in seen:
            seen.add(node)
            if node.arguments:
                unfinished.append(node)
                waiting.append(None)
                waiting += node.arguments[::-1]
            else:
                order.append(node)
    return order


def rewritten(
    roots: Iterable[Expression],
    change: Callable[[Expression], Expression],
    done: dict[Expression, Expression] | None = None,
) -> list[Expression]:
    """The roots with `change` applied to each node, arguments first. `done` maps old nodes to new, across calls."""
    roots = list(roots)
    new = {} if done is None else done
    for node in walk(roots):
        if node in new:
            continue
        arguments = tuple(map(new.__getitem__, node.arguments))
        if arguments == node.arguments:
            new[node] = change(node)
        elif node.value is None:
            new[node] = change(apply(node.kind, *arguments))
        else:
            new[node] = change(Expression(node.kind, arguments, node.value))
    return [new[root] for root in roots]


def substituted(
    expressions: Mapping[str, Expression], leaves: Mapping[tuple[str, Any], Expression]
) -> dict[str, Expression]:
    """The expressions with some leaves replaced. The keys of `leaves` are their kinds and values."""

    kinds = {kind for kind, _ in leaves}

    def change(node: Expression) -> Expression:
        return leaves.get((node.kind, node.value), node) if node.kind in kinds else node

    return dict(zip(expressions, rewritten(expressions.values(), change), strict=True))


def leaves_of(kind: str, *roots: Expression) -> list[Any]:
    """The distinct values of the leaves of this kind."""
    return list(dict.fromkeys(node.value for node in walk(roots) if node.kind == kind))
