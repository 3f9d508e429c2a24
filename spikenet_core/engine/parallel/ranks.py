"""The processes that run one network together. `mpi` has more than one."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")


class Ranks:
    """This one is alone. Rank 0 leads: it has the recording and writes the files.

    All ranks must call the methods below in the same order.
    """

    rank, size = 0, 1

    def gather(self, values: list[Value]) -> list[Value]:
        """For the lead, those of all ranks in their order. The others get none."""
        return values

    def gather_for_all(self, values: list[Value]) -> list[Value]:
        """Like `gather`, but every rank gets the values."""
        return values

    def from_lead(self, make: Callable[[], Value]) -> Value:
        """What the lead gets by calling this."""
        return make()

    def ordering(self, *order: Any) -> contextlib.AbstractContextManager[None]:
        """For the lead. The others carry this out, while it does its own share inside."""
        return contextlib.nullcontext()

    def exchanger(
        self, message_words: Callable[[], np.ndarray], starts: np.ndarray
    ) -> Callable[[], None] | None:
        """What brings each rank's message, a count and then so many words, to the same place in the others' memory."""
        return None


ALONE = Ranks()
