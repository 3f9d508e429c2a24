"""The text of equations and statements. It is data: Python's parser reads it, and nothing ever runs it."""

import ast
import functools
import math
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from spikenet_core.errors import CaseError, suggest
from spikenet_core.network.equations.expression import Expression, apply, number, walk, where

MAX_CHARACTERS = 20_000
MAX_LINE = 1_000
MAX_DEPTH = 100
MAX_OPERATIONS = 2_000
_OF_ONE = ("exp", "exprel", "log", "sqrt", "abs", "sin", "cos", "tanh", "cosh", "sinh", "int")
FUNCTIONS = (*_OF_ONE, "clip", "min", "max")
_OPERATORS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS: dict[type, str] = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_NAME = r"[^\W\d]\w*"
_HELD = "unless refractory"


class Line(NamedTuple):
    place: str
    """Where the line stands, such as "equations, line 2"."""
    text: str

    def error(self, message: str) -> CaseError:
        return CaseError(f"{self.place} ({self.text!r:.80}): {message}")


class Definition(NamedTuple):
    """`dNAME/dt = ...` or `NAME = ...`. Its expression has a leaf of the kind "name" for each name."""

    line: Line
    name: str
    expression: Expression
    is_derivative: bool
    unit: str
    is_held: bool
    is_event_driven: bool
    """Whether it has Brian2's flag (event-driven). A synapse's equations always are, so the flag changes nothing."""


class Statement(NamedTuple):
    line: Line
    name: str
    expression: Expression
    """The new value, so `x + 1` for `x += 1`."""


def _lines(text: str, what: str) -> Iterator[Line]:
    """The lines that hold more than a comment, numbered from the first line that is not empty."""
    if len(text) > MAX_CHARACTERS:
        raise CaseError(f"{what}: the text has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}.")
    for count, whole in enumerate(text.strip().splitlines(), 1):
        line = Line(f"{what}, line {count}", whole.partition("#")[0].strip())
        if len(line.text) > MAX_LINE:
            raise line.error(f"the limit is {MAX_LINE:,} characters in a line. Give parts of it names.")
        if line.text:
            yield line


def _within_limit(expressions: list[Expression], what: str) -> None:
    if (count := sum(bool(node.arguments) for node in walk(expressions))) > MAX_OPERATIONS:
        raise CaseError(f"{what}: the text has {count:,} operations; the limit is {MAX_OPERATIONS:,}.")


@functools.lru_cache(256)
def parse_equations(text: str) -> tuple[Definition, ...]:
    definitions = tuple(map(_definition, _lines(text, "equations")))
    _within_limit([each.expression for each in definitions], "equations")
    return definitions


def _definition(line: Line) -> Definition:
    text, is_held = re.subn(r"\(\s*unless\s+refractory\s*\)$", "", line.text)
    text, is_event_driven = re.subn(r"\(\s*event-driven\s*\)$", "", text)
    text, _, unit = (field.strip() for field in text.partition(":"))
    if re.search("[=;:]", unit):
        raise line.error(f"{unit!r} is no unit. Give each equation a line of its own.")
    if "refractory" in unit.lower() or unit.count("(") != unit.count(")"):
        raise line.error(f"{unit!r} is no unit. The flag is written ({_HELD}), at the end of the line.")
    if flag := re.search(r"(?:^|\s)\(([a-z][a-z ,-]{4,})\)$", unit):
        raise line.error(f"there is no flag ({flag[1]}). The only one is ({_HELD}).")
    if not (found := re.fullmatch(rf"(?:d({_NAME})\s*/\s*dt|({_NAME}))\s*=(?!=)(.*)", text)):
        remedy = " Give its value under `parameters`." if re.fullmatch(_NAME, text) else ""
        raise line.error(f"a line is `dx/dt = EXPRESSION` or `name = EXPRESSION`.{remedy}")
    variable, subexpression, right_side = found.groups()
    if is_held and not variable:
        raise line.error(f"only a variable with a derivative can be marked ({_HELD}).")
    expression = as_number(_expression(right_side, line))
    flags = bool(is_held), bool(is_event_driven)
    return Definition(line, variable or subexpression, expression, bool(variable), unit or "1", *flags)


@functools.lru_cache(256)
def parse_statements(text: str, what: str) -> tuple[Statement, ...]:
    statements = []
    for whole in _lines(text, what):
        for line in (Line(whole.place, one.strip()) for one in whole.text.split(";") if one.strip()):
            if not (found := re.fullmatch(rf"({_NAME})\s*([-+*/]?)=(?!=)(.*)", line.text)):
                raise line.error("a statement is a name, then one of = += -= *= /=, and then an expression.")
            name, operator, right_side = found.groups()
            value = as_number(_expression(right_side, line))
            if operator:
                value = apply(operator, Expression("name", value=name), value)
            statements.append(Statement(line, name, value))
    _within_limit([each.expression for each in statements], what)
    return tuple(statements)


@functools.lru_cache(256)
def parse_condition(text: str, what: str) -> tuple[Line, Expression]:
    line = Line(f"{what}, line 1", " ".join(each.text for each in _lines(text, what)))
    if len(line.text) > MAX_LINE:
        raise line.error(f"the limit is {MAX_LINE:,} characters.")
    condition = _expression(line.text, line)
    if not (condition.is_condition or condition.kind == "name"):
        raise line.error("it must be a condition, such as V > -50.")
    return line, _as_condition(condition)


def _expression(text: str, line: Line) -> Expression:
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(text.strip(), mode="eval")
    except (RecursionError, MemoryError):
        raise line.error(f"it is nested deeper than the limit of {MAX_DEPTH} levels.") from None
    except (SyntaxError, ValueError) as error:
        reason = str(getattr(error, "msg", error)).partition(". ")[0]
        if "never closed" in reason:
            reason += ". It must end on the same line, so give parts of a long one names"
        if "nested" in reason:
            reason = f"it is nested deeper than the limit of {MAX_DEPTH} levels"
        raise line.error(f"{text.strip()!r:.80} is no expression: {reason}.") from None
    return _convert(tree.body, line, 0)


def as_number(value: Expression) -> Expression:
    """A condition counts as 1 or 0."""
    return where(value, 1.0, 0.0) if value.is_condition else value


def _as_condition(value: Expression) -> Expression:
    return value if value.is_condition else apply("!=", value, 0.0)


def _convert(node: ast.expr, line: Line, depth: int) -> Expression:
    if depth > MAX_DEPTH:
        raise line.error(f"it is nested deeper than the limit of {MAX_DEPTH} levels.")

    def inner(child: ast.expr) -> Expression:
        return _convert(child, line, depth + 1)

    def value(child: ast.expr) -> Expression:
        return as_number(inner(child))

    match node:
        case ast.Constant(value=int() | float() as written) if not isinstance(written, bool):
            if not abs(written) < 1e308:
                raise line.error("a number is too large.")
            return number(float(written))
        case ast.Name(id=name):
            return number(math.pi) if name == "pi" else Expression("name", value=name)
        case ast.BinOp(op=ast.BitXor()):
            raise line.error("write a power with **, not with ^.")
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            raise line.error("join conditions with `and` and `or`, not with & and |.")
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return apply(_OPERATORS[type(operator)], value(left), value(right))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return -value(operand) if isinstance(sign, ast.USub) else value(operand)
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return ~_as_condition(inner(operand))
        case ast.BoolOp(op=operator, values=operands):
            join = functools.partial(apply, "and" if isinstance(operator, ast.And) else "or")
            return functools.reduce(join, (_as_condition(inner(each)) for each in operands))
        case ast.Compare(left=left, ops=signs, comparators=others) if {*map(type, signs)} <= {*_COMPARISONS}:
            sides = [value(side) for side in (left, *others)]
            tests = (apply(_COMPARISONS[type(sign)], *sides[k : k + 2]) for k, sign in enumerate(signs))
            return functools.reduce(Expression.__and__, tests)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                raise line.error(f"there is no function {name!r}. {suggest(name, FUNCTIONS)}")
            return _call(name, list(map(value, arguments)), line)
    raise line.error(
        "an expression has only numbers, names, + - * / **, comparisons, `and`, `or`, `not` and the functions "
        f"{', '.join(FUNCTIONS)}."
    )


def _call(name: str, arguments: list[Expression], line: Line) -> Expression:
    if name in _OF_ONE and len(arguments) == 1:
        return apply(name, *arguments)
    if name == "clip" and len(arguments) == 3:
        return _smaller(_larger(arguments[0], arguments[1]), arguments[2])
    if name in ("min", "max") and len(arguments) >= 2:
        return functools.reduce(_smaller if name == "min" else _larger, arguments)
    wanted = {"clip": "three arguments", "min": "two or more", "max": "two or more"}.get(name, "one argument")
    raise line.error(f"{name} takes {wanted}, not {len(arguments)}.")


def _smaller(a: Expression, b: Expression) -> Expression:
    return where(b < a, b, a)


def _larger(a: Expression, b: Expression) -> Expression:
    return where(b > a, b, a)
