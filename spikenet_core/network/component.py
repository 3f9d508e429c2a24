"""The base class of everything that a case is made of.

A component is a dataclass whose numeric fields are declared with `each`, `single` or `per_step`.
That declaration is all that checking, drawing from distributions and saving need to know.
"""

import copy
import functools
import inspect
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar, TypeAlias, cast

import numpy as np

from spikenet_core.network.distributions import Distribution
from spikenet_core.network.scope import FINITE, Bounds, Scope

Values: TypeAlias = float | Sequence[float] | np.ndarray | Distribution
"""One number for all neurons (or synapses), one number each, or a distribution to draw them from."""

Indices: TypeAlias = Sequence[int] | np.ndarray


def each(default: Any = MISSING, bounds: Bounds = FINITE) -> Any:
    """A field of type `Values`."""
    return field(default=default, metadata={"per": "item", "bounds": bounds})


def single(default: Any = MISSING, bounds: Bounds = FINITE) -> Any:
    """A field that is one number."""
    return field(default=default, metadata={"per": "none", "bounds": bounds})


def per_step(bounds: Bounds = FINITE) -> Any:
    """An optional field with one number per step, or with rows of them."""
    return field(default=None, metadata={"per": "step", "bounds": bounds})


def own_copy(value: Any) -> Any:
    """A copy that no later change to the user's array, list or object can reach."""
    if isinstance(value, _IMMUTABLE):
        return value
    if isinstance(value, list) and all(issubclass(kind, _IMMUTABLE) for kind in set(map(type, value))):
        return list(value)  # many times quicker than a deep copy
    if type(value) is dict:
        return {key: own_copy(item) for key, item in value.items()}
    if COMPONENTS.get(type(value).__name__) is type(value):  # a user's subclass may hold more than its fields
        twin = object.__new__(type(value))
        for name, item in value.held().items():
            object.__setattr__(twin, name, own_copy(item))
        return twin
    return copy.deepcopy(value)


def field_names(kind: type["Component"]) -> tuple[str, ...]:
    """The class itself keeps the names, since `dataclasses.fields` would slow the checks."""
    if "_field_names" not in kind.__dict__:
        kind._field_names = tuple(spec.name for spec in fields(kind))
    return kind._field_names


@functools.cache
def _declared(kind: type) -> tuple[tuple[str, str, Bounds, bool], ...]:
    """Of each numeric field: its name, what it has a value for, its bounds, and whether it may be None."""
    numeric = (spec for spec in fields(kind) if spec.metadata)
    return tuple((s.name, s.metadata["per"], s.metadata["bounds"], s.default is None) for s in numeric)


COMPONENTS: dict[str, type["Component"]] = {}
"""Our component classes by name: the only classes that a case file can ask for."""
_IMMUTABLE = (int, float, str, type(None))


@dataclass(slots=True, eq=False)
class Component:
    engine: ClassVar[str | None] = None
    """The engine that this component needs, if it belongs to one."""
    is_abstract: ClassVar[bool]
    """True in a base class that cannot be simulated itself. It is read with `vars`, so it is not inherited."""
    _field_names: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("spikenet_core."):
            COMPONENTS[cls.__name__] = cls

    def __post_init__(self) -> None:
        for name in field_names(type(self)):
            if not isinstance(value := getattr(self, name), _IMMUTABLE):
                setattr(self, name, own_copy(value))

    @classmethod
    def kind(cls) -> type["Component"]:
        """The nearest class of ours in the ancestry. A user's subclass is simulated and saved as that class."""
        if COMPONENTS.get(cls.__name__) is cls:
            return cls
        return next(
            parent for parent in cls.__mro__ if parent in (Component, COMPONENTS.get(parent.__name__))
        )

    @classmethod
    def replaced_method(cls) -> str | None:
        """A method that a user's subclass overrides, if any. The fields alone then do not describe the component."""
        methods = inspect.getmembers(cls.kind(), inspect.isfunction)
        replaced = (name for name, method in methods if getattr(cls, name) is not method)
        return next((name for name in replaced if not name.startswith(("_", "check"))), None)

    def fields_of_kind(self) -> dict[str, Any]:
        """`held`, without the fields that a user's subclass adds."""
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
        """The fields' values by name, without any that are computed only on demand."""
        return {name: getattr(self, name) for name in field_names(type(self))}

    def check(self, scope: Scope) -> None:
        """Draw distributions, turn lists into arrays, and raise `CaseError` at the first wrong value."""
        readers = {"item": scope.values, "none": scope.number, "step": scope.series}
        self._check_class(scope)
        # The declarations come from our own class, since a subclass that changes a default loses the metadata.
        held = self.held()
        for name, per, bounds, is_optional in _declared(cast(type, self.kind())):
            if name in held and not (held[name] is None and is_optional):
                setattr(self, name, readers[per](name, held[name], bounds))
        self.check_together(scope)

    def check_together(self, scope: Scope) -> None:
        """Check what the declarations of single fields cannot express."""

    def parts(self) -> Iterator["Component"]:
        """This component and all those inside it."""
        yield self
        for value in self.held().values():
            if isinstance(value, Component):
                yield from value.parts()
            elif isinstance(value, (dict, list)):
                for item in value.values() if isinstance(value, dict) else value:
                    if isinstance(item, Component):
                        yield from item.parts()


def as_array(values: Values | None, size: int | None = None) -> np.ndarray:
    """Checked `Values` as an array. With `size`, a lone number is repeated without using memory."""
    array = np.asarray(values, dtype=float)
    return array if size is None else np.broadcast_to(array, (size,))
