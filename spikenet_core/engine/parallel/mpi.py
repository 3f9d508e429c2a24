"""Ranks of MPI. The lead runs the ordinary program, and the others do what it tells them."""

import contextlib
import importlib.util
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from spikenet_core.engine.parallel.ranks import ALONE, Ranks, Value
from spikenet_core.errors import ConfigError, SimulationError, SpikeNetError

_LAUNCHED = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
"""Variables in which a launcher says how many ranks it has started."""
_INSTALL = "pip install 'spikenet-core[mpi]'. If the machine has no MPI of its own, also pip install mpich."


def is_one_of_several() -> bool:
    """Whether a launcher has started this process beside others."""
    return any(os.environ.get(name, "1") != "1" for name in _LAUNCHED)


def require_mpi() -> None:
    """Check that MPI is installed, without starting it."""
    if importlib.util.find_spec("mpi4py") is None:
        raise ConfigError(f"Running over MPI needs mpi4py: {_INSTALL}")


class MpiRanks(Ranks):
    def __init__(self) -> None:
        require_mpi()
        try:
            from mpi4py import MPI
            from mpi4py.util import pkl5
        except (ImportError, RuntimeError) as error:
            raise ConfigError(
                f"MPI cannot be loaded ({str(error).splitlines()[0]}). Try {_INSTALL}"
            ) from None
        self._mpi = MPI
        self._world = pkl5.Intracomm(MPI.COMM_WORLD)
        self.rank, self.size = self._world.rank, self._world.size
        self.is_in_step = True
        """False while the other ranks carry out an order. It stays False if the lead fails meanwhile."""
        if self.size == 1 and is_one_of_several():
            raise ConfigError(
                "The ranks cannot find each other, since mpiexec belongs to another MPI than the one that mpi4py uses "
                f"({MPI.get_vendor()[0]}). Start them with that one's mpiexec."
            )

    def gather(self, values: list[Value]) -> list[Value]:
        _wait(self._world.Ibarrier())
        return [value for own in self._world.gather(values) or () for value in own]

    def gather_for_all(self, values: list[Value]) -> list[Value]:
        _wait(self._world.Ibarrier())
        return [value for own in self._world.allgather(values) for value in own]

    def from_lead(self, make: Callable[[], Value]) -> Value:
        value = None if self.rank else make()
        _wait(self._world.Ibarrier())
        return self._world.bcast(value)

    def exchanger(self, message_words: Callable[[], np.ndarray], starts: np.ndarray) -> Callable[[], None]:
        """No rank knows how long the others' messages are. So each sends a generous length, and again if too short."""
        places = starts.copy()
        rooms = np.diff(places, append=message_words().size)
        counts = np.ones_like(places)

        def send(words: np.ndarray) -> None:
            _wait(self._world.Iallgatherv(self._mpi.IN_PLACE, [words, counts, places, self._mpi.INT32_T]))

        def exchange() -> None:
            words = message_words()
            send(words)
            lengths = words[places] + 1
            if (lengths > counts).any():
                counts[:] = np.clip(2 * lengths, 1, rooms)
                send(words)

        return exchange

    def abort(self) -> NoReturn:
        """End all ranks."""
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
        time.sleep(0.2)  # for the launcher to pass on what has been printed
        self._world.Abort(1)
        raise SystemExit(1)

    @contextlib.contextmanager
    def ordering(self, *order: Any) -> Iterator[None]:
        if not self.is_in_step:
            raise SimulationError("The ranks cannot go on after the error above.")
        self.is_in_step = False
        self.from_lead(lambda: order)
        try:
            yield
        except SimulationError:  # the engine raises this only when all ranks have reported
            self.is_in_step = True
            raise
        self.is_in_step = True


def _wait(request: Any) -> None:
    """MPI's own waiting would not let another rank have the core."""
    tries = 0
    while not request.Test():
        tries += 1
        if tries < 20_000:
            os.sched_yield()
        else:
            time.sleep(2e-4)


@contextlib.contextmanager
def leading(ignored: Sequence[signal.Signals] = (signal.SIGINT,)) -> Iterator[Ranks]:
    """Only the lead runs the `with` block. The other ranks ignore these signals, serve the lead, and then exit."""
    ranks = MpiRanks()
    if ranks.rank:
        for number in ignored:
            signal.signal(number, signal.SIG_IGN)
        _serve(ranks)
    try:
        yield ranks if ranks.size > 1 else ALONE
    except BaseException as error:
        if not ranks.is_in_step and not isinstance(error, KeyboardInterrupt):
            _explain(error, 0)
        raise
    finally:
        if not ranks.is_in_step:
            ranks.abort()
        ranks.from_lead(lambda: ())


def _serve(ranks: MpiRanks) -> NoReturn:
    from spikenet_core.engine.parallel.spread import Follower

    follower = Follower(ranks)
    try:
        while order := ranks.from_lead(lambda: ()):
            follower.carry_out(*order)
    except BaseException as error:
        time.sleep(1)  # if the lead has met the same error, it is the one to say so
        _explain(error, ranks.rank)
        ranks.abort()
    raise SystemExit(0)


def _explain(error: BaseException, rank: int) -> None:
    if not isinstance(error, SpikeNetError | MemoryError | OSError):
        traceback.print_exception(error)
    print(f"Rank {rank} has failed, which ends all ranks: {error or type(error).__name__}", file=sys.stderr)
