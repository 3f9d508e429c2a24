"""One network over several ranks. Only the lead has the case; it hands the others what they need of it."""

import io
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from spikenet_core.engine.general import GeneralEngine
from spikenet_core.engine.parallel.ranks import Ranks
from spikenet_core.engine.protocol import Chunk, Outputs
from spikenet_core.errors import CaseError
from spikenet_core.network import Case
from spikenet_core.network.component import Component
from spikenet_core.network.recipe import Name, Pairs, Recipe
from spikenet_core.network.scope import Bounds
from spikenet_core.recording import Checkpoint, Group, Recording
from spikenet_core.recording.checkpoint import State


class SpreadEngine:
    """The lead's engine. Each method orders the other ranks to call the same method of their engines."""

    def __init__(
        self, case: Case, start: Checkpoint | None, retimed: set[str], stepwise: bool, ranks: Ranks
    ) -> None:
        case = _relaying(case, ranks)
        self._ranks = ranks
        file = io.BytesIO()
        _Packer(file).dump((case, start and _without_recordings(start, case), retimed))
        with ranks.ordering("begin", file.getvalue(), stepwise):
            self._engine = GeneralEngine(case, start, retimed, 1, stepwise, ranks)
        self.described = self._engine.described

    def advance(self, first: int, stop: int) -> Chunk:
        with self._ranks.ordering("advance", first, stop):
            return self._engine.advance(first, stop)

    def summary(self, step: int) -> Outputs:
        with self._ranks.ordering("summary", step):
            return self._engine.summary(step)

    def state(self, step: int) -> State:
        with self._ranks.ordering("state", step):
            return self._engine.state(step)


class Follower:
    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self._engine: GeneralEngine | None = None

    def carry_out(self, method: str, *arguments: Any) -> None:
        if method != "begin":
            getattr(self._engine, method)(*arguments)
            return
        self._engine = None  # this frees the last network before the next is built
        packed, stepwise = arguments
        case, start, retimed = pickle.loads(packed)
        for connection in case.connections.values():
            if connection.recipe is not None:
                connection.recipe.ranks = self._ranks
        self._engine = GeneralEngine(case, start, retimed, 1, stepwise, self._ranks)


class _Relayed(Recipe):
    """The lead draws or reads each piece, and sends it on. So all ranks must make the same calls in turn."""

    def __init__(self, original: Recipe, ranks: Ranks) -> None:
        self._original = original
        self.ranks = ranks
        self.sizes = original.sizes

    def __getstate__(self) -> dict[str, Any]:
        return {"sizes": self.sizes}

    @property
    def expected(self) -> float:
        return self.ranks.from_lead(lambda: self._original.expected)

    @property
    def size(self) -> int:
        return self.ranks.from_lead(lambda: self._original.size)

    def shared(self, name: Name) -> float | None:
        return self.ranks.from_lead(lambda: self._original.shared(name))

    def span(self, name: Name, wanted: Bounds) -> tuple[float, float]:
        return self.ranks.from_lead(lambda: self._original.span(name, wanted))

    def wiring(self) -> Pairs:
        return self._passed_on(iter(()) if self.ranks.rank else self._original.wiring())

    def wiring_twice(self) -> tuple[Pairs, Pairs]:
        first, second = (iter(()), iter(())) if self.ranks.rank else self._original.wiring_twice()
        return self._passed_on(first), self._passed_on(second)

    def _passed_on(self, pairs: Pairs) -> Pairs:
        while (piece := self.ranks.from_lead(lambda: next(pairs, None))) is not None:
            yield piece

    def reader(self, name: Name) -> Callable[[int], np.ndarray]:
        read = np.empty if self.ranks.rank else self._original.reader(name)
        return lambda count: self.ranks.from_lead(lambda: read(count))


def _relaying(case: Case, ranks: Ranks) -> Case:
    connections = dict(case.connections)
    none = np.empty(0, np.int32)
    for name, connection in connections.items():
        if connection.lattice is None:
            sizes = case.populations[connection.pre].size, case.populations[connection.post].size
            recipe = _Relayed(connection.as_recipe(*sizes), ranks)
            connections[name] = replace(
                connection, source=none, target=none, weight=0.0, delay_ms=0.0, recipe=recipe
            )
    return replace(case, connections=connections, attachments={}, parameters={}, provenance={})


def _without_recordings(start: Checkpoint, case: Case) -> Checkpoint:
    """The checkpoint without its recording, except for the spikes that a runaway killer goes by."""
    past = start.recording
    watched = {
        name: Group(group.size, {"spike_step": group["spike_step"]})
        for name, group in past.populations.items()
        if case.populations[name].killer is not None
    }
    return Checkpoint(
        start.state,
        Recording(
            dt_ms=past.dt_ms,
            n_steps=past.n_steps,
            planned_steps=past.planned_steps,
            killed=past.killed,
            populations=watched,
        ),
    )


class _Packer(pickle.Pickler):
    """The other ranks do not have a user's classes, so a component is sent as the built-in class that it extends."""

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, Component) or type(value) is value.kind():
            return NotImplemented
        if method := value.replaced_method():
            raise CaseError(
                f"{type(value).__name__} cannot run over MPI, since it replaces the method {method} of "
                f"{value.kind().__name__}. Write it as Equations."
            )
        return _made, (value.kind(), value.fields_of_kind())


def _made(kind: type[Component], fields: dict[str, Any]) -> Component:
    return kind(**fields)
