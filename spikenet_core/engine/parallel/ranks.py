"""The processes that run one network together. `mpi` has the class for more than one."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")


class Ranks:
    """A process that runs alone. Of several, rank 0 leads: it has the recording and writes the files.

    All ranks must call the methods below in the same order.
    """

    rank, size = 0, 1

    def gather(self, values: list[Value]) -> list[Value]:
        """The lead gets the values of all ranks, in the ranks' order. The other ranks get an empty list."""
        return values

    def gather_for_all(self, values: list[Value]) -> list[Value]:
        """Like `gather`, but every rank gets the values."""
        return values

    def from_lead(self, make: Callable[[], Value]) -> Value:
        """The lead calls `make`, and every rank gets the result."""
        return make()

    def ordering(self, *order: Any) -> contextlib.AbstractContextManager[None]:
        """The other ranks carry out the lead's order, while the lead does its own share in the `with` block."""
        return contextlib.nullcontext()

    def exchanger(
        self, message_words: Callable[[], np.ndarray], starts: np.ndarray
    ) -> Callable[[], None] | None:
        """A function that copies each rank's message, a count and that many words, to the same place in all ranks."""
        return None


ALONE = Ranks()
