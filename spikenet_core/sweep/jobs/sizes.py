"""Find sizes past our limits while a sweep is planned, and not in every one of its jobs.

The model is called for the corners of the sweep, in a process that is then thrown away. There its
wiring is counted and not drawn, what it writes goes nowhere, and it gets little time. Whatever else
goes wrong there is left for the run itself to report.
"""

import builtins
import contextlib
import io
import itertools
import multiprocessing
import os
import re
import sys
import warnings
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Any

from spikenet_core.engine.driver import refusal_of_ranks
from spikenet_core.errors import ConfigError
from spikenet_core.network import Edges, limits
from spikenet_core.network import case as case_module
from spikenet_core.network.wiring import base
from spikenet_core.sweep.jobs.tasks import build_case
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.run import Run

MOST_POINTS, MOST_SECONDS = 32, 2.0
_CHANGING = re.compile(
    r"os\.(kill|killpg|system|exec|fork|posix_spawn|mkdir|remove|rename|rmdir|truncate|link|symlink)"
    r"|subprocess\.Popen|socket\.connect"
)


def require_within_limits(plan: Plan, places: Sequence[int], runs_here: bool) -> None:
    """`places` are the runs to simulate. This machine's memory is a limit only if `runs_here`."""
    runs = [] if plan.files else _corners(plan, [plan.runs[place] for place in places])
    if not runs:
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    with warnings.catch_warnings(action="ignore"), receiver, contextlib.suppress(EOFError):
        with sender:
            child = context.Process(target=_try_out, args=(runs, runs_here, plan.jobs.ranks, sender))
            child.start()
        try:
            if receiver.poll(MOST_SECONDS):
                number, message = receiver.recv()
                raise ConfigError(f"Sweep {plan.name}, at {plan.label(runs[number])}: {message}")
        finally:
            child.kill()
            child.join()


def _corners(plan: Plan, runs: list[Run]) -> list[Run]:
    """One run of each point, or of those with the largest and smallest values if there are many."""
    points = {run.index[:-1]: run for run in reversed(runs)}
    if len(points) <= MOST_POINTS:
        return list(points.values())
    ends = []
    for k, axis in enumerate(plan.axes):
        used = sorted({index[k] for index in points}, reverse=True)
        columns = [v for v in axis.values.values() if all(isinstance(x, int | float) for x in v)]
        extremes = [pick(used, key=values.__getitem__) for pick in (max, min) for values in columns]
        ends.append(list(dict.fromkeys(extremes or used)))
    # First the corner of the largest values and its neighbours, so that every axis has its turn.
    top = tuple(end[0] for end in ends)
    near = [(*top[:k], other, *top[k + 1 :]) for k, end in enumerate(ends) for other in end]
    wanted = dict.fromkeys([*near, *itertools.islice(itertools.product(*ends), MOST_POINTS)])
    return [points[index] for index in wanted if index in points]


def _try_out(runs: list[Run], runs_here: bool, ranks: int, sender: Connection) -> None:
    _leave_no_trace()
    counts = _count_wiring()
    for number, run in enumerate(runs):
        counts.clear()
        try:
            case = build_case(run.id, run.origin)
            case.check()
            if ranks > 1 and (refusal := refusal_of_ranks(case)):
                sender.send((number, refusal))
                break
            limits.require_room_for_synapses(sum(counts) + case.n_listed_synapses, "In all")
            limits.require_room_to_simulate(case.n_deferred_synapses)
        except limits.LimitError as error:
            if runs_here or not isinstance(error, limits.MemoryLimitError):
                sender.send((number, str(error)))
                break
        except BaseException:
            continue
    os._exit(0)


def _leave_no_trace() -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    usual_open = io.open
    for descriptor in (1, 2):
        os.dup2(nowhere, descriptor)

    def quiet_open(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        return usual_open(os.devnull if set(mode) & set("wax") else file, mode, *arguments, **options)

    def stop_before_changes(event: str, arguments: tuple[Any, ...]) -> None:
        is_writing = (
            event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR) and arguments[0] != os.devnull
        )
        if is_writing or _CHANGING.fullmatch(event):
            os._exit(0)

    vars(builtins)["open"] = vars(io)["open"] = quiet_open
    sys.addaudithook(stop_before_changes)


class _CountedError(Exception):
    pass


def _count_wiring() -> list[float]:
    """From now on, a rule gives no synapses, and adds the number that it expects to the list returned."""
    counts: list[float] = []

    def count(expected: float, where: str) -> None:
        limits.require_room_for_synapses(expected, where)
        counts.append(expected)
        raise _CountedError

    def wire(*arguments: Any) -> Edges:
        try:
            return base.wire(*arguments)
        except _CountedError:
            return Edges([], [])

    vars(base)["require_room_for_synapses"] = count
    vars(case_module)["wire"] = wire
    return counts
