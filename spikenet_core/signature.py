"""Checking values against the keyword parameters of a model or an analysis."""

import ast
import functools
import inspect
import io
import math
import numbers
import re
import sys
import textwrap
import tokenize
import types
import typing
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from spikenet_core.errors import ConfigError, suggest

if TYPE_CHECKING:
    import pydantic

Function = TypeVar("Function", bound=Callable[..., Any])
REQUIRED = inspect.Parameter.empty
_UNITS_BY_ENDING = {"_ms": "ms", "_hz": "Hz", "_mv": "mV", "_na": "nA"}
_USUAL_DESCRIPTIONS = {"duration_ms": "Simulated time", "dt_ms": "Time step"}
_FOR_LINTERS = re.compile(r"#\s*(noqa|type:|fmt:|pyright:|pylint:).*")


class Parameter:
    def __init__(self, name: str, annotation: Any, default: Any, description: str = "") -> None:
        self.name = name
        self.annotation = annotation
        self.default = default
        self.description = description
        self._types = _types_in(annotation)

    @property
    def units(self) -> str:
        """The text in `Annotated[float, "mV"]`, or else what the name ends with."""
        notes = [note for note in getattr(self.annotation, "__metadata__", ()) if isinstance(note, str)]
        if notes:
            return notes[0]
        return next(
            (units for end, units in _UNITS_BY_ENDING.items() if self.name.lower().endswith(end)), "1"
        )

    @property
    def choices(self) -> list[str]:
        return (
            list(map(str, typing.get_args(self.annotation)))
            if typing.get_origin(self.annotation) is typing.Literal
            else []
        )

    @property
    def is_path(self) -> bool:
        return Path in self._types or (self.annotation is Any and isinstance(self.default, Path))

    @property
    def is_text(self) -> bool:
        return self.is_path or self._types - {type(None)} == {str}

    @property
    def is_integer(self) -> bool:
        return int in self._types and float not in self._types

    @functools.cached_property
    def _plain_type(self) -> type | None:
        """The annotation, if it allows any value of one simple type. Units are no constraint."""
        is_annotated = typing.get_origin(self.annotation) is typing.Annotated
        kind, *notes = typing.get_args(self.annotation) if is_annotated else [self.annotation]
        is_plain = kind in (bool, int, float, str) and all(isinstance(note, str) for note in notes)
        return kind if is_plain else None

    @functools.cached_property
    def _adapter(self) -> "pydantic.TypeAdapter":
        import pydantic

        strictness = pydantic.ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
        try:
            return pydantic.TypeAdapter(self.annotation, config=strictness)
        except pydantic.PydanticUserError:  # a class that brings its own settings
            return pydantic.TypeAdapter(self.annotation)

    def convert(self, value: Any) -> Any:
        """`value` as the annotation wants it: 1e4 becomes an int for an int, and 1 a float for a float."""
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            value = int(value) if isinstance(value, numbers.Integral) else float(value)
        if self.annotation is Any:
            return self._like_default(value)
        if isinstance(value, bool) and not self._types & {bool, Any}:
            raise ConfigError(f"{self.name} = {str(value).lower()}, but it is no yes-or-no setting.")
        if type(value) is self._plain_type and (not isinstance(value, float) or math.isfinite(value)):
            return value  # which spares most jobs the import of pydantic
        from pydantic import ValidationError

        try:
            return self._adapter.validate_python(value)
        except ValidationError as error:
            wanted = "; or ".join(dict.fromkeys(e["msg"].removeprefix("Input ") for e in error.errors()))
            if all(e["type"] == "tuple_type" and e["loc"] for e in error.errors()):
                wanted = f"should be a list of lists, such as [{value!r:.60}]"
            raise ConfigError(f"{self.name} = {value!r:.60}, but it {wanted}.") from None

    def _like_default(self, value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            raise ConfigError(f"{self.name} = {value}, but it should be a finite number.")
        if type(value) is int and type(self.default) is float:
            return float(value)
        if (
            isinstance(value, float)
            and value.is_integer()
            and type(self.default) is not float
            and abs(value) < 2**53
        ):
            return int(value)
        return value


def _types_in(annotation: Any) -> set[Any]:
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Annotated:
        return _types_in(arguments[0])
    if typing.get_origin(annotation) is typing.Literal:
        return set(map(type, arguments))
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):  # the same from Python 3.14 on
        return set().union(*map(_types_in, arguments))
    if hasattr(annotation, "__value__"):  # an alias from the statement `type`
        return _types_in(annotation.__value__)
    return {typing.get_origin(annotation) or annotation}


class Signature(dict[str, Parameter]):
    """A function's parameters by name, without the first `skip` and those named in `without`."""

    def __init__(self, function: Callable[..., Any], skip: int = 0, without: tuple[str, ...] = ()) -> None:
        self.owner = getattr(function, "__name__", repr(function))
        for parameter in list(inspect.signature(function).parameters.values())[skip:]:
            if parameter.name not in without and parameter.kind in (
                parameter.KEYWORD_ONLY,
                parameter.POSITIONAL_OR_KEYWORD,
            ):
                self[parameter.name] = Parameter(
                    parameter.name, _annotation(function, parameter), parameter.default
                )
        self |= {parameter.name: parameter for parameter in getattr(function, "declared_parameters", ())}

    @classmethod
    def of(cls, owner: str, parameters: Iterable[Parameter]) -> "Signature":
        signature = cls(lambda: None)
        signature.owner = owner
        signature |= {parameter.name: parameter for parameter in parameters}
        return signature

    def __missing__(self, name: str) -> Parameter:
        raise ConfigError(f"{self.owner} has no parameter {name!r}. {suggest(name, self)}")

    def convert(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: self[name].convert(value) for name, value in values.items()}


def described_signature(model: Callable[..., Any]) -> Signature:
    """What a config may set in a model. The comment beside a parameter is its description."""
    signature = Signature(model, without=("seed",))
    descriptions = _USUAL_DESCRIPTIONS | _comments_on_parameters(getattr(model, "func", model))
    for name, parameter in signature.items():
        parameter.description = parameter.description or descriptions.get(name, "")
    return signature


def _comments_on_parameters(function: Callable[..., Any]) -> dict[str, str]:
    """Of those parameters that have a line to themselves. A function without a source has none."""
    try:
        source = textwrap.dedent(inspect.getsource(function))
        arguments = next(node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.arguments))
    except (OSError, TypeError, SyntaxError, StopIteration):
        return {}
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    comments = {token.start[0]: token for token in tokens if token.type == tokenize.COMMENT}
    found = {}
    for line, token in comments.items():
        names = [each.arg for each in (*arguments.args, *arguments.kwonlyargs) if each.lineno == line]
        if len(names) == 1 and not token.line.lstrip().startswith("def "):
            found[names[0]] = _FOR_LINTERS.sub("", token.string).strip("# ").removesuffix(".")
    return {name: text for name, text in found.items() if text}


def declare(
    parameters: Iterable[Parameter], data_files: Callable[..., list[Path]]
) -> Callable[[Function], Function]:
    """For a model that takes `**settings`: what they are, and which files it reads given them."""

    def mark(function: Function) -> Function:
        vars(function).update(declared_parameters=tuple(parameters), data_files=data_files)
        return function

    return mark


def _annotation(function: Callable[..., Any], parameter: inspect.Parameter) -> Any:
    """One at a time, so that a name which exists only for type checkers costs only its own check."""
    if parameter.annotation is parameter.empty:
        return Any

    def holder() -> None: ...

    holder.__annotations__ = {"value": parameter.annotation}
    module = sys.modules.get(getattr(function, "__module__", ""))
    try:
        return typing.get_type_hints(holder, vars(module) if module else {}, include_extras=True)["value"]
    except (NameError, TypeError, AttributeError):
        return Any
