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

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types

from spikenet_core.engine.general.tables import Net, Task, Workspace
from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.bundle import Bundle
from spikenet_core.engine.jit.compiling import Compiled, call_compiled
from spikenet_core.engine.jit.rows import Row, Table, table
from spikenet_core.engine.jit.simd import Emitter, at, primitive

# The phases, in their order. They are numpy's integers, since numba would compile `run` once for each plain one.
_N_PHASES = 5
PERIOD_START, SOURCES, RELEASE, ARRIVAL, AFTER_ARRIVAL = np.arange(_N_PHASES)


class TaskCode(NamedTuple):
    compiled: Compiled
    row: type[Row]
    given: list[str]
    """The fields of the row that have no default."""


def task(function: Callable[[Net, Workspace, Any, int], None]) -> TaskCode:
    row = function.__annotations__["own"]
    given = [name for name in row.dtype.names if not hasattr(row, name)]
    return TaskCode(Compiled(function, no_cpython_wrapper=True), row, given)


class Tasks:
    """One share's tasks."""

    def __init__(self) -> None:
        self._rows: dict[type[Row], list[dict[str, Any]]] = {}
        self._phases: list[list[tuple[TaskCode, int]]] = [[] for _ in range(_N_PHASES)]

    def add(self, phase: np.int64, code: TaskCode, fields: dict[str, Any]) -> None:
        """The task's row takes those of the `fields` that it declares."""
        rows = self._rows.setdefault(code.row, [])
        self._phases[phase].append((code, len(rows)))
        rows.append({name: fields[name] for name in code.given})

    def link(self, net: Net, work: Workspace) -> tuple[Net, dict[type[Row], Table]]:
        """Compile the tasks. Returns `net` with them, and the tables of their rows, which must outlive it."""
        tables = {kind: table(kind, rows) for kind, rows in self._rows.items()}
        starts = {kind: np.asarray(rows).ctypes.data for kind, rows in tables.items()}
        entries = []
        for (compiled, kind, _), k in itertools.chain(*self._phases):
            if not compiled.is_ready:
                compiled.prepare(tuple(map(numba.typeof, (Bundle(net), Bundle(work), tables[kind][k], 0))))
            entries.append({"code": compiled.address, "row": starts[kind] + k * kind.dtype.itemsize})
        phases = np.array([0, *itertools.accumulate(map(len, self._phases))])
        return net._replace(tasks=table(Task, entries), phases=phases), tables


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
