"""Looking up the names in a text, and what its statements do."""

import graphlib
import keyword
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from spikenet_core.errors import CaseError, suggest
from spikenet_core.network.component import Values
from spikenet_core.network.equations.expression import Expression, leaves_of, substituted, where
from spikenet_core.network.equations.parser import FUNCTIONS, Definition, Line, Statement
from spikenet_core.network.scope import Scope

MAX_VARIABLES = 50
Names = dict[str, Expression]
_RESERVED = {
    "t": "the time",
    "I": "the summed current of the ordinary inputs and synapses",
    "xi": "white noise",
    "pi": "π",
    **dict.fromkeys(FUNCTIONS, "a function"),
}
_UNITS = ("ms", "second", "mV", "volt", "nA", "pA", "amp", "nS", "uS", "siemens", "pF", "nF", "Hz")
_OF_BRIAN2 = {
    "dt": "Give the step as a parameter.",
    "N": "Give the size as a parameter.",
    **dict.fromkeys("ij", "Give a parameter with a value for each neuron or synapse."),
    **dict.fromkeys(("lastspike", "lastupdate"), "Give a parameter, and set it to t in a statement."),
    "not_refractory": "Mark the variable's line with (unless refractory).",
    "I_post": "It is the sum of the ordinary currents. Give the neuron a variable for this synapse to act on.",
}


def checked_values(scope: Scope, what: str, given: Any) -> dict[str, Values]:
    """`parameters` or `initial`, with distributions drawn."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise scope.error(f'{what} must be a dictionary such as {{"tau": 20}}, not {given!r:.60}.')
    return {name: scope.inside(what).values(name, value) for name, value in given.items()}


def require_text(scope: Scope, **texts: Any) -> None:
    for name, text in texts.items():
        if not isinstance(text, str):
            raise scope.error(f"{name} must be text, not {text!r:.60}.")


def require_own_names(definitions: Iterable[Definition], parameters: Collection[str], free: str = "") -> None:
    """Refuse names that are reserved or defined twice. `free` is a reserved name that is allowed here."""
    seen: dict[str, Definition] = {}
    for each in definitions:
        if fault := _fault_of(each.name, free):
            raise each.line.error(fault)
        if each.name in seen:
            raise each.line.error(f"{each.name} is already defined in {seen[each.name].line.place}.")
        if each.name in parameters:
            raise each.line.error(
                f"{each.name} is also a parameter. If that is its start, move it to `initial`."
            )
        seen[each.name] = each
    for name in parameters:
        if fault := _fault_of(name, free):
            raise CaseError(f"parameters: {fault}")
    if (count := sum(each.is_derivative for each in seen.values())) > MAX_VARIABLES:
        raise CaseError(f"equations: there are {count} variables; the limit is {MAX_VARIABLES}.")


def _fault_of(name: str, free: str) -> str | None:
    if name in _RESERVED and name != free:
        return f"{name} is {_RESERVED[name]}. Choose another name, such as {name}_0."
    if (usual := unicodedata.normalize("NFKC", name)) != name:
        return f"{name!r} has a sign that only looks like a letter. Write {usual!r}."
    if not name.isidentifier() or keyword.iskeyword(name):
        return (
            f"{name!r} cannot be a name. Use letters, digits and underscores, and no word that Python keeps."
        )
    return None


def require_variables(
    initial: Iterable[str], variables: Collection[str], parameters: Collection[str]
) -> None:
    for name in initial:
        if name in parameters:
            raise CaseError(f"initial: {name} is a parameter, and starts at the value that it has there.")
        if name not in variables:
            raise CaseError(f"initial: there is no variable {name!r}. {suggest(name, variables)}")


def unknown(line: Line, name: str, valid: Iterable[str]) -> CaseError:
    if name in _UNITS:
        return line.error(f"{name} is not known. Numbers are plain, in ms, mV, nA, nF and µS.")
    if name in _OF_BRIAN2:
        return line.error(f"{name} is not known here. {_OF_BRIAN2[name]}")
    if name in FUNCTIONS:
        return line.error(f"{name} is a function, as in {name}(x).")
    return line.error(f"{name!r} is no variable or parameter. {suggest(name, valid)}")


def looked_up(expression: Expression, line: Line, names: Names) -> Expression:
    for name in leaves_of("name", expression):
        if name not in names:
            raise unknown(line, name, names)
    return substituted({"": expression}, {("name", name): value for name, value in names.items()})[""]


def with_subexpressions(
    definitions: Iterable[Definition], names: Names, extra: Callable[[Definition], Names]
) -> Names:
    """`names` and the lines `NAME = ...`, which may stand in any order. `extra` gives names that only one line has."""
    named = {each.name: each for each in definitions if not each.is_derivative}
    uses = {name: leaves_of("name", each.expression) for name, each in named.items()}
    try:
        order = [name for name in graphlib.TopologicalSorter(uses).static_order() if name in named]
    except graphlib.CycleError as error:
        circle = error.args[1]
        raise named[circle[0]].line.error(f"these depend on each other: {' → '.join(circle)}.") from None
    known = {name: each.expression for name, each in named.items()} | names
    for name in order:
        known[name] = looked_up(named[name].expression, named[name].line, known | extra(named[name]))
    return known


def outcome(
    statements: tuple[Statement, ...],
    names: Names,
    writable: Mapping[str, Expression],
    guards: Mapping[str, Expression] | None = None,
) -> Names:
    """The new value of each variable that the statements change. Each statement sees those before it.

    `writable` has the leaf of each name that may be assigned to. A name in `guards` changes only if its guard holds.
    A new name is a temporary value, provided that a later statement reads it.
    """
    changed: Names = {}
    temporary: Names = {}
    for k, (line, name, expression) in enumerate(statements):
        so_far = {(writable[key].kind, writable[key].value): value for key, value in changed.items()}
        used = {key: names[key] for key in leaves_of("name", expression) if key in names}
        value = looked_up(expression, line, names | substituted(used, so_far) | temporary)
        if name in writable:
            if guards and name in guards:
                value = where(guards[name], value, changed.get(name, writable[name]))
            changed[name] = value
        elif name in names or name in _RESERVED:
            raise line.error(f"{name} cannot be assigned to. Variables and parameters can.")
        elif name in leaves_of("name", *(later.expression for later in statements[k + 1 :])):
            temporary[name] = value
        else:
            raise unknown(line, name, writable)
    return changed
