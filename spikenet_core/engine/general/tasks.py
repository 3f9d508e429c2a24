"""Tasks: the compiled functions by which the ways of delivering spikes take part in a step.

A task is `function(net, work, own, t)`, where `own` is a row of the class that its annotation names. The kernel calls
each task by its address, so it knows no way of delivering, and a case compiles only the tasks that it uses.
The tasks of a phase run in the order in which they were added:

- PERIOD_START: once in `PERIOD` steps, before any other task of that step.
- SOURCES: when a step's spikes are known from all shares, which may be up to the least delay later.
- RELEASE: straight after that, once tiny values have been flushed to 0.
- ARRIVAL: in the step itself, before the neurons advance.
- AFTER_ARRIVAL: when every connection has delivered what arrives in the step.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types

from spikenet_core.engine.general.tables import Net, Reader, Task, Workspace
from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.bundle import Bundle
from spikenet_core.engine.jit.compiling import Compiled, call_compiled
from spikenet_core.engine.jit.rows import Row, Table, one_row, table
from spikenet_core.engine.jit.simd import Emitter, at, primitive

# The phases, in their order. They are numpy's integers, since numba would compile `run` once for each plain one.
_N_PHASES = 5
PERIOD_START, SOURCES, RELEASE, ARRIVAL, AFTER_ARRIVAL = np.arange(_N_PHASES)


class TaskCode(NamedTuple):
    compiled: Compiled
    row: type[Row]


def task(function: Callable[[Net, Workspace, Any, int], None]) -> TaskCode:
    return TaskCode(Compiled(function, no_cpython_wrapper=True), function.__annotations__["own"])


class Tasks:
    """One share's tasks. This object keeps their rows alive."""

    def __init__(self) -> None:
        self._phases: list[list[tuple[Compiled, Table]]] = [[] for _ in range(_N_PHASES)]
        self.readers: list[Reader] = []
        """The rows that need cursors."""

    def add(self, phase: np.int64, code: TaskCode, fields: dict[str, Any]) -> Any:
        """Returns the task's row, which takes from `fields` those that it declares."""
        rows = one_row(code.row, fields)
        self._phases[phase].append((code.compiled, rows))
        if issubclass(code.row, Reader):
            self.readers.append(cast(Reader, rows[0]))
        return rows[0]

    def linked(self, net: Net, work: Workspace) -> Net:
        """`net` with the table of tasks. They are compiled now, unless the cache has them."""
        entries = []
        for compiled, rows in (each for phase in self._phases for each in phase):
            if not compiled.is_ready:
                compiled.prepare(tuple(map(numba.typeof, (Bundle(net), Bundle(work), rows[0], 0))))
            entries.append({"code": compiled.address, "row": np.asarray(rows).ctypes.data})
        return net._replace(tasks=table(Task, entries), phases=np.cumsum([0, *map(len, self._phases)]))


@inline
def run(net: Net, work: Workspace, phase: np.int64, t: int) -> None:
    for k in range(at(net.phases, phase), at(net.phases, phase + 1)):
        entry = net.tasks[np.uint64(k)]
        _call(entry.code, net, work, entry.row, t)


@primitive(lambda code, net, work, row, t: types.none)
def _call(e: Emitter, code: ir.Value, net: ir.Value, work: ir.Value, row: ir.Value, t: ir.Value) -> None:
    # Numba passes a record as a pointer, whatever its fields.
    kinds = (*e.types[1:3], types.voidptr, types.int64)
    call_compiled(e, code, kinds, (net, work, e.cast(3, row, types.voidptr), t))
