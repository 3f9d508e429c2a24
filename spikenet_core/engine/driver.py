"""The driver that all engines share: chunks of steps, recordings, checkpoints and progress."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np

from spikenet_core.engine.parallel.ranks import ALONE, Ranks
from spikenet_core.engine.protocol import Engine, Outputs
from spikenet_core.engine.stream import Stream, StreamView
from spikenet_core.errors import CaseError
from spikenet_core.machine import processor_kind
from spikenet_core.network import Case
from spikenet_core.network.clock import to_steps
from spikenet_core.network.component import own_copy
from spikenet_core.network.stored import row_slices
from spikenet_core.recording import Checkpoint, Group, Recording

Delivery = Literal["fast", "stepwise"]
CHUNK_SECONDS = 0.1


class Simulation:
    """A run in progress. It copies what it needs, so later changes to the case do not reach it.

    `start` continues from a checkpoint, of this case or of one that it was derived from.
    `threads` is an upper limit; it never changes the result. `delivery="stepwise"` uses the
    plain, slow way of delivering spikes, as a check on the fast one. Large recordings wait
    in nameless files in `scratch`, by default the system's temporary folder. With `ranks`, from
    `mpi.leading`, each rank has one thread.
    """

    def __init__(
        self,
        case: Case,
        *,
        start: Checkpoint | None = None,
        threads: int = 1,
        delivery: Delivery = "fast",
        scratch: Path | None = None,
        ranks: Ranks = ALONE,
    ) -> None:
        case.check()
        if delivery not in ("fast", "stepwise"):
            raise CaseError(f"delivery must be 'fast' or 'stepwise', not {delivery!r}.")
        if start is not None:
            _require_same_network(case, start)
        self.dt_ms, self.n_steps = case.dt_ms, case.n_steps
        self.step = 0 if start is None else start.step
        from spikenet_core.engine.wiring_check import (
            changed_delays,
            describe_starts,
            describe_wiring,
            warn_of_changed_starts,
        )

        self._wiring = describe_wiring(case)
        self._starts = describe_starts(case)
        warn_of_changed_starts(self._starts, {} if start is None else start.state)
        retimed = set() if start is None else changed_delays(self._wiring(), start.state)
        self._engine = _make_engine(case, start, retimed, threads, delivery, ranks)
        self._inputs = {name for name, population in case.populations.items() if population.neuron.is_input}
        self._sizes = {name: population.size for name, population in case.populations.items()}
        self._target_sizes = {name: targets.size for name, targets, _ in case.pathways()}
        self._positions: Outputs = {
            (name, "position"): np.array(population.positions)
            for name, population in case.populations.items()
            if population.positions is not None
        }
        self._ends = {name: (c.pre, c.post) for name, c in case.connections.items()}
        self._recorded_wiring: Outputs = {
            (name, key): np.array(np.broadcast_to(getattr(c, key), c.size))
            for name, c in case.connections.items()
            for key in ("source", "target", "weight")
            if c.is_wiring_recorded
        }
        self._attachments = own_copy(case.attachments)
        self._events = case.event_times()
        self._parameters = own_copy(case.parameters)
        self._provenance = own_copy(case.provenance) | {"seed": case.seed, "processor": processor_kind()}
        self._chunk_steps = max(1, 10**7 // case.n_neurons)
        _, self.killed, nothing = self._engine.advance(self.step, self.step)
        self._streams = {key: Stream(rows, scratch) for key, rows in nothing.items()}
        if start is not None:
            self._inherit(start.recording)

    @property
    def finished(self) -> bool:
        """Whether the run has reached its end, or has been killed."""
        return self.killed or self.step >= self.n_steps

    def run(
        self, until_ms: float | None = None, *, on_chunk: Callable[["Simulation"], object] | None = None
    ) -> Recording:
        """Simulate to the end, or until `until_ms`. `on_chunk` is called about ten times a second."""
        stop = self.n_steps if until_ms is None else min(to_steps(until_ms, self.dt_ms), self.n_steps)
        while self.step < stop and not self.killed:
            began = time.perf_counter()
            chunk = self._engine.advance(self.step, min(self.step + self._chunk_steps, stop))
            for key, rows in chunk.rows.items():
                self._streams[key].append(rows)
            pace = (chunk.stop - self.step) / max(time.perf_counter() - began, 1e-6)
            self._chunk_steps = max(1, int(min(pace * CHUNK_SECONDS, 4 * self._chunk_steps, 1e6)))
            self.step, self.killed = chunk.stop, chunk.killed
            if on_chunk is not None:
                on_chunk(self)
        return self.recording()

    def recording(self) -> Recording:
        """All that has been recorded so far."""
        groups = {
            name: Group(size, {}, name in self._inputs, dict(self._engine.described.get(name, {})))
            for name, size in (self._sizes | self._target_sizes).items()
        }
        views = {key: StreamView(stream) for key, stream in self._streams.items()}
        constant = self._positions | self._recorded_wiring
        for (owner, name), array in (views | constant | self._engine.summary(self.step)).items():
            groups.setdefault(owner, Group(sum(self._sizes.values()))).stored[name] = array
        for name, ends in self._ends.items():
            if {"source", "target", "weight"} <= groups[name].keys():
                groups[name].ends = ends
        return Recording(
            dt_ms=self.dt_ms,
            n_steps=self.step,
            planned_steps=self.n_steps,
            killed=self.killed,
            populations={name: groups[name] for name in self._sizes},
            connections={
                name: group for name, group in groups.items() if name not in self._sizes and group.stored
            },
            attachments=self._attachments,
            events=own_copy(self._events),
            parameters=own_copy(self._parameters),
            provenance=own_copy(self._provenance),
        )

    def checkpoint(self) -> Checkpoint:
        """The present state and recordings, from which the run can be continued."""
        state = self._engine.state(self.step)
        for name, checksums in (*self._wiring().items(), *self._starts.items()):
            state[name] |= checksums
        return Checkpoint(state, self.recording(), tuple(self._streams))

    def _inherit(self, past: Recording) -> None:
        """Carry over what was recorded in the same way before. A new series is NaN until now."""
        old = past.populations | past.connections
        new = self.recording()
        for (owner, name), stream in self._streams.items():
            first_dim = new[owner].variable(name).dims[0]
            before = None
            if owner in old and _is_recorded_alike(old[owner], new[owner], first_dim):
                before = old[owner].stored.get(name)
            if before is None or before.shape[1:] != stream.row_shape:
                blank = np.array(np.nan if stream.dtype.kind == "f" else 0, stream.dtype)
                n_rows = self.step if first_dim == "step" else 0
                before = np.broadcast_to(blank, (n_rows, *stream.row_shape))
            for rows in row_slices(before):
                stream.append(before[rows])


def _is_recorded_alike(old: Group, new: Group, dim: str) -> bool:
    """Whether the variables along `dim` can go on where they were. They have the same times, so all can or none."""
    if dim == "sample":
        wanted = {name for name in new if new.variable(name).dims[0] == "sample"}
        has_same_neurons = np.array_equal(old.get("sampled_neuron", ()), new.get("sampled_neuron", ()))
        return wanted <= set(old) and has_same_neurons
    if dim == "snapshot":
        return np.array_equal(old.get("sampled_synapse", ()), new.get("sampled_synapse", ()))
    if dim == "centre":
        return all(name in old for name in ("V_centre", "I_centre") if name in new)
    return True


def _require_same_network(case: Case, start: Checkpoint) -> None:
    past = start.recording
    if case.dt_ms != past.dt_ms:
        raise CaseError(f"dt_ms = {case.dt_ms:g}, but the saved state has {past.dt_ms:g}. It cannot change.")
    if case.n_steps < start.step:
        raise CaseError(
            f"duration_ms = {case.duration_ms:g} ends before the saved state, at {past.duration_ms:g} ms. "
            "Durations count from the start of the first run."
        )
    for name, group in past.populations.items():
        if name not in case.populations or case.populations[name].size != group.size:
            raise CaseError(
                f"The saved state has a population {name!r} of {group.size}; the case must keep it."
            )


def obstacle_to_splitting(case: Case) -> str | None:
    """What keeps the case on one thread, if anything: a use of other neurons' variables, not just their spikes."""
    for name, connection in case.connections.items():
        if getattr(connection.synapse, "uses_sources", False):
            return f"connection {name!r} uses variables of its source neurons"
    shuffled = [name for name, population in case.populations.items() if population.shuffle is not None]
    return f"population {shuffled[0]!r} shuffles its potentials" if shuffled else None


def refusal_of_ranks(case: Case) -> str | None:
    if case.engine_name == "tum":
        return "A culture, of NeuroSim-TM's TumNeurons, cannot run over MPI. It can use threads."
    if obstacle := obstacle_to_splitting(case):
        return f"This case cannot run over MPI, where only spikes pass between ranks: {obstacle}."
    return None


def _make_engine(
    case: Case, start: Checkpoint | None, retimed: set[str], threads: int, delivery: Delivery, ranks: Ranks
) -> Engine:
    """`retimed` are the connections whose delays differ from those in `start`."""
    from spikenet_core.engine.parallel.threads import useful_threads

    if ranks.size > 1:
        from spikenet_core.engine.parallel.spread import SpreadEngine

        if refusal := refusal_of_ranks(case):
            raise CaseError(refusal)
        return SpreadEngine(case, start, retimed, delivery == "stepwise", ranks)
    threads = useful_threads(threads, case.n_neurons)
    if obstacle_to_splitting(case):
        threads = 1
    # The check has made sure that all components need the same engine, and asking each again would take long.
    if next(iter(case.populations.values())).neuron.engine == "tum":
        from spikenet_core.engine.tum import TumEngine

        return TumEngine(case, start, bool(retimed), threads)
    from spikenet_core.engine.general import GeneralEngine

    return GeneralEngine(case, start, retimed, threads, delivery == "stepwise")
