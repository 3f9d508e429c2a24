"""Writing out a function of a script or a notebook as a module that a job can load.

The module has the function's source, and all that it uses from around it: imports, other functions,
and plain values as they are now. So the runs' ids follow all of those, and nothing is pickled.
"""

import __future__

import ast
import builtins
import dataclasses
import enum
import inspect
import math
import symtable
import sys
import types
import typing
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from spikenet_core.errors import ConfigError
from spikenet_core.sweep.compat import hashed
from spikenet_core.sweep.identity.built_in import without_added
from spikenet_core.sweep.identity.digests import portable
from spikenet_core.sweep.usercode.sources import USER_MODULE

MAX_VALUES = 200_000
"""The most values that the arrays and lists which a function takes along may hold."""
_PUBLIC_MODULES = [f"spikenet_core{part}" for part in ("", ".analysis", ".models", ".parts", ".plots")]
_REMEDY = (
    "Make it inside the function, import it from a .py file, "
    "or read it from a file that a parameter of type Path names."
)


def file_of(function: Callable[..., Any]) -> Path | None:
    """The file that gives this function when it is run on its own, if there is one."""
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module is None or module.__package__ or _import_path(function) is None:
        return None
    file = Path(getattr(module, "__file__", ""))
    return file if file.suffix == ".py" and function.__qualname__ == function.__name__ else None


def as_module(function: Callable[..., Any]) -> str:
    name = getattr(function, "__name__", "")
    if not name.isidentifier() or inspect.ismethod(function):
        raise ConfigError(
            f"{function!r:.80} cannot be sent to a job. Define a function with `def`, and set its values in the config."
        )
    writer = _Writer()
    writer.bind(name, function, user="run_sweep")
    around = getattr(inspect.unwrap(function), "__globals__", {})
    if "DATA_FILES" in around and _import_path(function) is None:
        listed = around["DATA_FILES"]
        home = Path(around.get("__file__", "notebook")).parent
        files = [home / file for file in ([listed] if isinstance(listed, str | Path) else listed)]
        return f"{writer.text()}\n\nDATA_FILES_FROM_WORKING_FOLDER = {[portable(file) for file in files]!r}\n"
    return writer.text()


def _import_path(value: Any) -> tuple[str, str] | None:
    """The module and the name by which another process finds this very class or function."""
    home = getattr(value, "__module__", None)
    name = getattr(value, "__name__", None)
    for candidate in (home, "numpy"):  # many of numpy's functions do not say where they are from
        module = sys.modules.get(str(candidate))
        if _is_importable(module) and isinstance(name, str) and getattr(module, name, None) is value:
            return _lasting_home(str(candidate), name, value), name
    return None


def _lasting_home(module: str, name: str, value: Any) -> str:
    """A module's name goes into the runs' ids, so for our own classes and functions it must outlast any move."""
    if module.startswith("spikenet_core."):
        for public in filter(None, map(sys.modules.get, _PUBLIC_MODULES)):
            if name in public.__all__ and getattr(public, name) is value:
                return hashed.home_of(public.__name__, name)
    return hashed.module_name(module)


def _is_importable(module: object) -> bool:
    """Libraries such as mpi4py also put things that are no modules into `sys.modules`."""
    if not isinstance(module, types.ModuleType) or getattr(module, "__spec__", None) is None:
        return False
    return module.__name__ not in ("__main__", "__mp_main__") and not module.__name__.startswith(USER_MODULE)


class _CannotTravelError(Exception):
    pass


class _Writer:
    def __init__(self) -> None:
        self._bound: dict[str, Any] = {}
        self._futures: set[str] = set()
        self._imports: set[str] = set()
        self._definitions: list[str] = []
        self._n_values = 0

    def text(self) -> str:
        header = '"""Written by run_sweep, which writes it again at each call."""'
        imports = "\n".join([*self._futures, *sorted(self._imports)])
        return "\n\n\n".join(filter(None, [header, imports, *self._definitions])) + "\n"

    def bind(self, name: str, value: Any, user: str) -> None:
        """Have `name` stand for `value` in the module. `user` is the function that needs it."""
        if name in self._bound:
            if self._bound[name] is not value:
                raise ConfigError(
                    f"{user} and another function mean different things by {name!r}. Rename one."
                )
            return
        self._bound[name] = value
        if inspect.ismodule(value) and _is_importable(value):
            module = hashed.module_name(value.__name__)
            self._imports.add(f"import {module}" + ("" if module == name else f" as {name}"))
        elif (found := _import_path(value) or _find_in_modules(value, name)) is not None:
            module, own = found
            self._imports.add(f"from {module} import {own}" + ("" if own == name else f" as {name}"))
        elif inspect.isfunction(inspect.unwrap(value)) and not inspect.ismethod(value):
            self._define(name, value)
        else:
            self._definitions.append(f"{name} = {self._literal_for(value, repr(name), user)}")

    def _define(self, name: str, value: Any) -> None:
        function = inspect.unwrap(value)
        if function.__name__ not in (name, "<lambda>"):
            self.bind(function.__name__, value, user=name)
            self._definitions.append(f"{name} = {function.__name__}")
            return
        source = self._source(name, function, is_wrapped=function is not value)
        postpones = bool(function.__code__.co_flags & __future__.annotations.compiler_flag)
        if postpones:
            self._futures.add("from __future__ import annotations")
        around = function.__globals__ | _closure(function)
        needed, in_annotations = _names_used(source)
        for used in sorted(needed | in_annotations):
            if used in around and used not in ("__name__", "__builtins__"):
                self.bind(used, around[used], user=name)
            elif (
                used not in self._bound and not hasattr(builtins, used) and (used in needed or not postpones)
            ):
                raise ConfigError(
                    f"{name} uses {used!r}, which is not defined around it. Run the cell that defines it."
                )
        self._imports.update(f"import {module}" for module in _submodules(source, around))
        self._definitions.append(source)

    def _source(self, name: str, function: types.FunctionType, is_wrapped: bool) -> str:
        node, text = _node_of(function)
        as_written = ast.dump(node)
        # Python worked the defaults out when the function was defined, from values that may have changed since.
        arguments = node.args
        arguments.defaults = [
            self._default(default, value, name)
            for default, value in zip(arguments.defaults, function.__defaults__ or (), strict=True)
        ]
        arguments.kw_defaults = [
            default and self._default(default, (function.__kwdefaults__ or {})[argument.arg], name)
            for argument, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
        ]
        if isinstance(node, ast.Lambda):
            return f"{name} = {ast.unparse(node)}"
        if is_wrapped and not node.decorator_list:
            raise ConfigError(
                f"{name} is wrapped by a call, which cannot be sent to a job. Use a decorator (@...)."
            )
        if not is_wrapped:  # this is the bare function, so its decorators have left it as it is, or hold it
            node.decorator_list = []
        return text if node.col_offset == 0 and ast.dump(node) == as_written else ast.unparse(node)

    def _default(self, written: ast.expr, value: Any, user: str) -> ast.expr:
        if isinstance(written, ast.Constant):
            return written
        if isinstance(written, ast.Name) and callable(value):
            self.bind(written.id, value, user)
            return written
        literal = self._literal_for(value, f"the default {ast.unparse(written)}", user)
        return ast.parse(literal, mode="eval").body

    def _literal_for(self, value: Any, what: str, user: str) -> str:
        try:
            return self._literal(value)
        except (_CannotTravelError, RecursionError) as error:
            raise ConfigError(
                f"{user} uses {what}, which cannot be sent to a job: {error}. {_REMEDY}"
            ) from None

    def _literal(self, value: Any) -> str:
        """An expression that gives exactly this value."""
        kind = type(value)
        self._n_values += 1
        if self._n_values + (value.size if kind is np.ndarray else 0) > MAX_VALUES:
            raise _CannotTravelError(f"it has more than {MAX_VALUES:,} values")
        if kind is float and not math.isfinite(value):
            return f'float("{value}")'
        if value is types.NoneType:
            return "None"
        if value is None or kind in (bool, int, float, complex, str, bytes, range):
            return repr(value)
        if kind in (list, tuple, set, frozenset):
            items = list(map(self._literal, value))
            listed = f"[{', '.join(items if kind in (list, tuple) else sorted(items))}]"
            return listed if kind is list else f"{kind.__name__}({listed})"
        if kind is dict:
            return "{" + ", ".join(f"{self._literal(k)}: {self._literal(v)}" for k, v in value.items()) + "}"
        if isinstance(value, PurePath):
            return f"{self._qualified(Path)}({str(value)!r})"
        if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufcU":
            values = self._literal(value.ravel().tolist())
            array = f"{self._qualified(np.array)}({values}, {value.dtype.str!r})"
            return f"{array}.reshape({value.shape})" if kind is np.ndarray else f"{array}[0]"
        if isinstance(value, enum.Enum):
            return f"{self._qualified(kind)}[{value.name!r}]"
        if dataclasses.is_dataclass(kind) and all(field.init for field in dataclasses.fields(kind)):
            held = without_added(kind, {f.name: getattr(value, f.name) for f in dataclasses.fields(kind)})
            fields = [f"{name}={self._literal(item)}" for name, item in held.items()]
            return f"{self._qualified(kind)}({', '.join(fields)})"
        if (origin := typing.get_origin(value)) is not None:  # an alias, such as mV = Annotated[float, "mV"]
            arguments = list(map(self._literal, typing.get_args(value)))
            generic = typing.Union if origin is types.UnionType else origin
            return f"{self._qualified(generic)}[{', '.join(arguments)}]"
        if inspect.isfunction(value) and value.__name__.isidentifier():
            self.bind(value.__name__, value, user=value.__name__)
            return value.__name__
        if inspect.isclass(value) or _import_path(value):
            return self._qualified(value)
        raise _CannotTravelError(f"it holds a {kind.__name__}")

    def _qualified(self, value: Any) -> str:
        if (found := _import_path(value)) is None:
            raise _CannotTravelError(
                f"the class {value.__name__} is not defined in a file that can be imported"
            )
        alias = f"_{found[0].replace('.', '_')}"
        self._imports.add(f"import {found[0]} as {alias}")
        self._bound[alias] = sys.modules.get(found[0])  # a function's defaults may use the alias
        return f"{alias}.{found[1]}"


def _find_in_modules(value: Any, name: str) -> tuple[str, str] | None:
    """The home of a name that a library offers without saying where it is from, such as `scipy.stats.norm`."""
    if callable(value):
        for home, module in sorted(sys.modules.items(), key=lambda item: (len(item[0]), item[0])):
            if _is_importable(module) and vars(module).get(name) is value:
                return home, name
    return None


def _node_of(function: types.FunctionType) -> tuple[ast.FunctionDef | ast.Lambda, str]:
    """The function's syntax tree, and its text."""
    code = function.__code__
    try:
        lines = inspect.findsource(code)[0]
        nodes = list(ast.walk(ast.parse("".join(lines))))
    except (OSError, TypeError, SyntaxError):
        nodes, lines = [], []
    found = [
        node
        for node in nodes
        if isinstance(node, ast.FunctionDef | ast.Lambda)
        and getattr(node, "name", "<lambda>") == code.co_name
        and min(part.lineno for part in [node, *getattr(node, "decorator_list", ())]) == code.co_firstlineno
    ]
    if len(found) != 1:
        raise ConfigError(
            f"The source of {function.__qualname__} cannot be found. Define it with `def`, in a file or a cell."
        )
    return found[0], "".join(lines[code.co_firstlineno - 1 : found[0].end_lineno]).rstrip()


def _closure(function: types.FunctionType) -> dict[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells}


def _names_used(source: str) -> tuple[set[str], set[str]]:
    """The names that a definition takes from around it when it runs, and those in its annotations."""

    def globals_in(table: symtable.SymbolTable) -> Iterator[str]:
        yield from (s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced())
        for inner in table.get_children():
            yield from globals_in(inner)

    tree = ast.parse(source)
    notes = [getattr(node, "annotation", None) or getattr(node, "returns", None) for node in ast.walk(tree)]
    in_annotations = {n.id for note in filter(None, notes) for n in ast.walk(note) if isinstance(n, ast.Name)}
    table = symtable.symtable(f"from __future__ import annotations\n{source}", "<function>", "exec")
    return set(globals_in(table)), in_annotations


def _submodules(source: str, around: dict[str, Any]) -> Iterator[str]:
    """`import scipy.stats` binds only `scipy`, so what is used of it must be imported too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            module = around.get(first)
            if inspect.ismodule(module) and (name := f"{module.__name__}.{rest}") in sys.modules:
                yield f"{name} as _"
