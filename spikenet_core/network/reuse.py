"""Drawing wiring and values once for runs that share them, as the points of a paired sweep do."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable, Iterator

import numpy as np

from spikenet_core.machine import available_memory

Arrays = tuple[np.ndarray, ...]
SHARE_OF_MEMORY = 0.15
"""The largest share of the memory that kept draws may take."""
MOST_SYNAPSES = 10_000_000
"""The most synapses of a case that are listed, in place of recipes, so that the next run can reuse them."""


class Draws:
    """What was drawn for the last case that was built within `reusing`."""

    def __init__(self) -> None:
        self._earlier: dict[bytes, Arrays] = {}
        self._latest: dict[bytes, Arrays] = {}
        self._n_bytes = 0
        self._is_needed = False
        self.n_admitted = 0.0

    @contextlib.contextmanager
    def reusing(self, *, will_be_needed: bool = True) -> Iterator[None]:
        """Wrap the building of one case, which may reuse the last one's draws. Its own are kept if `will_be_needed`."""
        self._earlier = self._latest
        self._latest = {}
        self._n_bytes = 0
        self._is_needed = will_be_needed
        self.n_admitted = 0.0
        _in_use.append(self)
        try:
            yield
        finally:
            _in_use.pop()
            self._earlier = {}

    @property
    def is_wanted(self) -> bool:
        return self._is_needed or bool(self._earlier)

    def get(self, key: bytes, draw: Callable[[], Arrays]) -> Arrays:
        if (arrays := self._earlier.pop(key, None)) is None:
            _in_use.append(Draws())  # which keeps nothing, so that a draw within this one is not kept as well
            try:
                arrays = draw()
            finally:
                _in_use.pop()
        n_bytes = self._n_bytes + sum(array.nbytes for array in arrays)
        if not self._is_needed or (n_bytes > 1e7 and n_bytes > SHARE_OF_MEMORY * available_memory()):
            return arrays
        self._latest[key] = arrays
        self._n_bytes = n_bytes
        return tuple(array.copy() for array in arrays)  # the model may change the arrays that it gets


_in_use: list[Draws] = []


def is_wanted() -> bool:
    """Whether the case that is being built may share its draws with the last or with the next."""
    return bool(_in_use) and _in_use[-1].is_wanted


def admits(n_synapses: float) -> bool:
    """Count these synapses towards `MOST_SYNAPSES`, and say whether they fit."""
    if (total := _in_use[-1].n_admitted + n_synapses) > MOST_SYNAPSES:
        return False
    _in_use[-1].n_admitted = total
    return True


def drawn_once(causes: object, draw: Callable[[], Arrays]) -> Arrays:
    """Call `draw`, or reuse the last case's result. `causes` must hold all that the draw depends on."""
    if not is_wanted():
        return draw()
    try:
        key = hashlib.sha256(pickle.dumps(causes)).digest()
    except (pickle.PicklingError, TypeError, AttributeError):
        return draw()
    return _in_use[-1].get(key, draw)
