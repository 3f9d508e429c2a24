"""The base of every part of a case.

A component is a dataclass whose numeric fields are declared with `each`, `single` or `per_step`.
That declaration is all that checking, drawing from distributions and saving need to know.
"""

import contextlib
import copy
import functools
import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from spikenet_core.errors import CaseError
from spikenet_core.network.distributions import Distribution, draw_from
from spikenet_core.network.seeds import generator

Values: TypeAlias = float | Sequence[float] | np.ndarray | Distribution
"""One number for all neurons (or synapses), one number each, or a distribution to draw them from."""

Indices: TypeAlias = Sequence[int] | np.ndarray


class Bounds(NamedTuple):
    text: str
    low: float = -np.finfo(float).max
    high: float = np.finfo(float).max


FINITE = Bounds("a finite number")
POSITIVE = Bounds("finite and above 0", low=5e-324)
NOT_NEGATIVE = Bounds("finite and not negative", low=0)
FRACTION = Bounds("between 0 and 1", low=0, high=1)


def each(default: Any = MISSING, bounds: Bounds = FINITE) -> Any:
    """A field of type `Values`."""
    return field(default=default, metadata={"per": "item", "bounds": bounds})


def single(default: Any = MISSING, bounds: Bounds = FINITE) -> Any:
    """A field that is one number."""
    return field(default=default, metadata={"per": "none", "bounds": bounds})


def per_step(bounds: Bounds = FINITE) -> Any:
    """An optional field with one number per step, or with rows of them."""
    return field(default=None, metadata={"per": "step", "bounds": bounds})


@dataclass(frozen=True)
class Scope:
    """Where in a case a component stands, and what it is checked against there."""

    path: tuple[str, ...]
    dt_ms: float
    n_steps: int
    seed: int
    size: int = 1
    item: str = "neuron"

    def inside(self, name: str, **changes: Any) -> "Scope":
        return replace(self, path=(*self.path, name), **changes)

    def rng(self, purpose: str) -> np.random.Generator:
        return generator(self.seed, *self.path, purpose)

    def error(self, message: str) -> CaseError:
        return CaseError(": ".join([", ".join(self.path), message]) if self.path else message)

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this place in front of an error that does not know it."""
        try:
            yield
        except CaseError as error:
            raise self.error(str(error)) from None

    def numbers(self, name: str, value: Any, bounds: Bounds = FINITE) -> np.ndarray:
        """`value` as floats of any shape, all within `bounds`."""
        try:
            array = np.asarray(value)
        except ValueError:
            raise self.error(f"{name} has rows of different lengths.") from None
        if array.dtype.kind not in "biuf":
            raise self.error(f"{name} must be made of numbers, not {value!r:.60}.")
        array = array.astype(float, copy=False)
        if array.size and not (array.min() >= bounds.low and array.max() <= bounds.high):
            first = np.argwhere(~((array >= bounds.low) & (array <= bounds.high)))[0]
            place = str(first.tolist()) if array.ndim else ""
            raise self.error(
                f"{name}{place} = {_in_full(array[tuple(first)])}, but it must be {bounds.text}."
            )
        return array

    def number(self, name: str, value: Any, bounds: Bounds = FINITE) -> float:
        # The commonest case needs no numpy.
        if isinstance(value, float) and bounds.low <= value <= bounds.high:
            return float(value)
        array = self.numbers(name, value, bounds)
        if array.ndim:
            raise self.error(f"{name} must be one number, not {array.size} of them.")
        return float(array)

    def count(self, name: str, value: Any, least: int = 0) -> int:
        number = self.number(name, value)
        if not is_nearly_whole(number) or round(number) < least:
            raise self.error(f"{name} = {number:.15g}, but it must be a whole number, {least} or more.")
        return int(value) if number.is_integer() else round(number)

    def values(self, name: str, value: Any, bounds: Bounds = FINITE) -> float | np.ndarray:
        """`Values` as a float or as one float per item."""
        if isinstance(value, float):
            return self.number(name, value, bounds)
        if isinstance(value, Distribution):
            try:
                value = draw_from(value, self.size, self.seed, *self.path, name)
            except CaseError as error:
                raise self.error(f"{name}: {error}") from None
        array = self.numbers(name, value, bounds)
        if array.shape not in ((), (self.size,)):
            raise self.error(
                f"{name} has shape {array.shape}. Give one number, or one per {self.item} ({self.size})."
            )
        return array if array.ndim else float(array)

    def series(self, name: str, value: Any, bounds: Bounds = FINITE) -> np.ndarray:
        array = self.numbers(name, value, bounds)
        if array.ndim not in (1, 2) or array.shape[-1] != self.n_steps or not array.size:
            raise self.error(f"{name} has shape {array.shape}. Give one number per step ({self.n_steps}).")
        return array

    def indices(self, name: str, value: Any, size: int | None = None) -> np.ndarray:
        """`value` as a vector of 0-based indices below `size`, by default the number of items."""
        size = self.size if size is None else size
        array = np.asarray(value)
        if array.dtype.kind == "b":
            raise self.error(f"{name} holds True and False. Give indices, such as numpy.flatnonzero(mask).")
        if array.dtype.kind not in "iu":
            array = self.numbers(name, value)
        if array.ndim != 1:
            raise self.error(f"{name} must be a list of indices, but has shape {array.shape}.")
        self._require_below(name, array, size)
        whole = array.astype(np.int32, copy=False)
        if array.dtype.kind == "f" and (wrong := np.flatnonzero(whole != array)).size:
            raise self.error(f"{name}[{wrong[0]}] = {_in_full(array[wrong[0]])} is not a whole number.")
        return whole

    def _require_below(self, name: str, array: np.ndarray, size: int) -> None:
        if array.size and (array.min() < 0 or array.max() >= size):
            first = np.flatnonzero((array < 0) | (array >= size))[0]
            raise self.error(
                f"{name}[{first}] = {array[first]:.12g} is out of range. Indices run from 0 to {size - 1}."
            )

    def require_resolved(self, name: str, tau_ms: Any) -> None:
        """Refuse a time constant that is shorter than a step."""
        if np.size(tau_ms) and (shortest := np.min(tau_ms)) < self.dt_ms * (1 - 1e-9):
            raise self.error(
                f"{name} = {shortest:g} ms is shorter than a step (dt_ms = {self.dt_ms:g}). "
                "Make it longer, or dt_ms smaller."
            )

    def require_type(self, name: str, value: object, kind: type, example: str) -> None:
        if not isinstance(value, kind):
            raise self.error(f"{name} must be something like {example}, not {value!r:.60}.")


def is_nearly_whole(number: float) -> bool:
    """Such as 0.07 * 100, which is 7.000000000000001."""
    return abs(number - round(number)) <= 4 * math.ulp(number)


def _in_full(number: float) -> str:
    """With as many digits as it takes to show why it is refused."""
    return f"{number:g}" if float(f"{number:g}") == number else repr(float(number))


def own_copy(value: Any) -> Any:
    """A copy that no later change to the user's array, list or object can reach."""
    if isinstance(value, int | float | str | None):
        return value
    if isinstance(value, list) and value and isinstance(value[0], int | float):
        return list(value)  # many times quicker than a deep copy
    return copy.deepcopy(value)


field_names: Callable[[Any], list[str]] = functools.lru_cache(256)(
    lambda kind: [spec.name for spec in fields(kind)]
)


COMPONENTS: dict[str, type["Component"]] = {}
"""Our component classes by name: the only classes that a case file can ask for."""


@dataclass(slots=True, eq=False)
class Component:
    engine: ClassVar[str | None] = None
    """The engine that this part needs, if it belongs to one."""
    is_abstract: ClassVar[bool]
    """Set in a class that only its subclasses make whole."""

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("spikenet_core."):
            COMPONENTS[cls.__name__] = cls

    def __post_init__(self) -> None:
        for spec in fields(self):
            setattr(self, spec.name, own_copy(getattr(self, spec.name)))

    @classmethod
    def kind(cls) -> type["Component"]:
        """The class itself if it is ours. A user's subclass runs, and is saved, as the one of ours that it extends."""
        return next(
            parent for parent in cls.__mro__ if parent in (Component, COMPONENTS.get(parent.__name__))
        )

    @classmethod
    def replaced_method(cls) -> str | None:
        """One by which a user's subclass behaves otherwise than its `kind`, so that its values do not describe it."""
        methods = inspect.getmembers(cls.kind(), inspect.isfunction)
        replaced = (name for name, method in methods if getattr(cls, name) is not method)
        return next((name for name in replaced if not name.startswith(("_", "check"))), None)

    def fields_of_kind(self) -> dict[str, Any]:
        """Those that it holds, but for any that a user's subclass adds."""
        return {name: value for name, value in self.held().items() if name in field_names(self.kind())}

    def _check_class(self, scope: Scope) -> None:
        own = type(self)
        kind = self.kind()
        if vars(kind).get("is_abstract"):
            known = [
                name
                for name, cls in COMPONENTS.items()
                if issubclass(cls, kind) and "is_abstract" not in vars(cls)
            ]
            raise scope.error(
                f"{own.__name__} is no model that the engines know. Use or extend one of: {', '.join(known)}."
            )
        for parent in own.__mro__[: own.__mro__.index(kind)]:
            declared = parent.__annotations__ if "__dataclass_fields__" in vars(parent) else ()
            for spec in fields(kind):
                if spec.name in vars(parent) and spec.name not in declared:
                    raise scope.error(
                        f"{parent.__name__} sets {spec.name} as an attribute of the class, which has no effect. "
                        f"Pass it as {own.__name__}({spec.name}=...), or make the class a dataclass with that field."
                    )

    def held(self) -> dict[str, Any]:
        """Its fields by name, but for those that are worked out only when asked for."""
        return {name: getattr(self, name) for name in field_names(type(self))}

    def check(self, scope: Scope) -> None:
        """Draw distributions, turn lists into arrays, and raise `CaseError` at the first wrong value."""
        readers = {"item": scope.values, "none": scope.number, "step": scope.series}
        self._check_class(scope)
        # Not its own fields: a subclass that gives one another default loses its declaration.
        held = self.held()
        for spec in fields(self.kind()):
            if spec.metadata and spec.name in held and not (held[spec.name] is None and spec.default is None):
                read = readers[spec.metadata["per"]]
                setattr(self, spec.name, read(spec.name, held[spec.name], spec.metadata["bounds"]))
        self.check_together(scope)

    def check_together(self, scope: Scope) -> None:
        """Check what the declarations of single fields cannot express."""

    def parts(self) -> Iterator["Component"]:
        """This component and all those inside it."""
        yield self
        for value in self.held().values():
            if isinstance(value, Component):
                yield from value.parts()
            elif isinstance(value, dict | list):
                for part in value.values() if isinstance(value, dict) else value:
                    if isinstance(part, Component):
                        yield from part.parts()


def as_array(values: Values | None, size: int | None = None) -> np.ndarray:
    """Checked `Values` as an array. With `size`, a lone number is repeated without using memory."""
    array = np.asarray(values, dtype=float)
    return array if size is None else np.broadcast_to(array, (size,))
