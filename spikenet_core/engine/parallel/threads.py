"""Threads that run one kernel together, and meet at barriers."""

import os
import platform
import threading
from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types

from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.memory import aligned_zeros
from spikenet_core.engine.jit.simd import Emitter, primitive
from spikenet_core.engine.jit.values import call_named
from spikenet_core.machine import available_cores

MIN_NEURONS_PER_THREAD = 8_000
"""With fewer neurons, waiting at the barriers costs more than the second thread gains."""

# The words of a team's array. The first is written often, and so has a cache line to itself.
_ARRIVED = 0
_ROUND = 16
_ABANDONED = 17
_SIZE = 18


def useful_threads(requested: int, n_neurons: int) -> int:
    useful = min(requested, n_neurons // MIN_NEURONS_PER_THREAD)
    return min(useful, available_cores()) if useful > 1 else 1


def run_together(count: int, work: Callable[[int, np.ndarray], int]) -> list[int]:
    """Call `work(thread, team)` on `count` threads, and return their results."""
    team = aligned_zeros(32, np.int64)
    team[_SIZE] = count
    errors: list[BaseException] = []
    results = [0] * count

    def helper(thread: int) -> None:
        try:
            results[thread] = work(thread, team)
        except BaseException as error:
            errors.append(error)
            team[_ABANDONED] = 1

    helpers = [threading.Thread(target=helper, args=(thread,), daemon=True) for thread in range(1, count)]
    try:
        for thread in helpers:
            thread.start()
        results[0] = work(0, team)
    except BaseException:
        team[_ABANDONED] = 1
        raise
    for thread in helpers:
        thread.join()
    if errors:
        raise errors[0]
    return results


@primitive(lambda array, index, amount: types.int64)
def _atomic_add(e: Emitter, array: ir.Value, index: ir.Value, amount: ir.Value) -> ir.Value:
    return e.builder.atomic_rmw("add", e.pointer(array, index), e.cast(2, amount, types.int64), "acq_rel")


@primitive(lambda array, index: types.int64)
def _atomic_load(e: Emitter, array: ir.Value, index: ir.Value) -> ir.Value:
    return e.builder.load_atomic(e.pointer(array, index), "acquire", 8)


@primitive(lambda: types.none)
def _pause(e: Emitter) -> None:
    if platform.machine().lower() in ("x86_64", "amd64"):
        call_named(e.builder, "llvm.x86.sse2.pause", ir.VoidType())


@primitive(lambda: types.none)
def _give_way(e: Emitter) -> None:
    if os.name == "posix":
        call_named(e.builder, "sched_yield", ir.IntType(32))


@inline
def meet(team: np.ndarray) -> bool:
    """Wait for all threads of the team. Returns False if one has failed, and the others must then stop."""
    if team[_SIZE] == 1:
        return True
    now = _atomic_load(team, _ROUND)
    if _atomic_add(team, _ARRIVED, 1) == team[_SIZE] - 1:
        team[_ARRIVED] = 0
        _atomic_add(team, _ROUND, 1)
        return True
    spins = 0
    while _atomic_load(team, _ROUND) == now:
        if _atomic_load(team, _ABANDONED):
            return False
        spins += 1
        if spins > 2000:
            _give_way()
        else:
            _pause()
    return True
