"""`Scope`: where in a case a value stands, and the checks that it must pass there."""

import contextlib
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spikenet_core.errors import CaseError
from spikenet_core.network.distributions import Distribution, draw_from
from spikenet_core.network.seeds import generator


class Bounds(NamedTuple):
    text: str
    low: float = -sys.float_info.max
    high: float = sys.float_info.max


FINITE = Bounds("a finite number")
POSITIVE = Bounds("finite and above 0", low=5e-324)
NOT_NEGATIVE = Bounds("finite and not negative", low=0)
FRACTION = Bounds("between 0 and 1", low=0, high=1)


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
        return self.changed(path=(*self.path, name), **changes)

    def changed(self, **changes: Any) -> "Scope":
        """What `dataclasses.replace` gives, in a fifth of its time. A check makes several for each component."""
        scope = object.__new__(Scope)
        vars(scope).update(vars(self), **changes)
        return scope

    def rng(self, purpose: str) -> np.random.Generator:
        return generator(self.seed, *self.path, purpose)

    @property
    def place(self) -> str:
        """The path as messages give it, such as "population 'E', input 'current'"."""
        return ", ".join(self.path)

    def error(self, message: str) -> CaseError:
        return CaseError(f"{self.place}: {message}" if self.path else message)

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this scope's place in front of any `CaseError` from code that has no scope."""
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
        # The commonest cases need no numpy.
        is_plain = isinstance(value, float) or (type(value) is int and abs(value) < 2**53)
        if is_plain and bounds.low <= value <= bounds.high:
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
        if isinstance(value, (float, int)):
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
        shortest = tau_ms if isinstance(tau_ms, float) else np.min(np.asarray(tau_ms, float), initial=np.inf)
        if shortest < self.dt_ms * (1 - 1e-9):
            raise self.error(
                f"{name} = {shortest:g} ms is shorter than a step (dt_ms = {self.dt_ms:g}). "
                "Make it longer, or dt_ms smaller."
            )

    def require_in_order(self, start_ms: float, stop_ms: float | None) -> None:
        if stop_ms is not None and stop_ms < start_ms:
            raise self.error(f"stop_ms = {stop_ms:g} is before start_ms = {start_ms:g}.")

    def require_type(self, name: str, value: object, kind: type, example: str) -> None:
        if not isinstance(value, kind):
            raise self.error(f"{name} must be something like {example}, not {value!r:.60}.")


def is_nearly_whole(number: float) -> bool:
    """Whether only rounding keeps a number from being whole, as with 0.07 * 100 = 7.000000000000001."""
    return abs(number - round(number)) <= 4 * math.ulp(number)


def _in_full(number: float) -> str:
    """The number as text, with as many digits as it takes to show why it is refused."""
    return f"{number:g}" if float(f"{number:g}") == number else repr(float(number))
