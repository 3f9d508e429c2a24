"""Lay a case out in memory."""

import copy
import functools

import numpy as np

from spikenet_core.engine.jit.memory import BLOCK, NEVER, aligned_zeros, padded
from spikenet_core.engine.jit.noise import seed_generators
from spikenet_core.engine.jit.rows import Table, table
from spikenet_core.engine.jit.simd import LANES
from spikenet_core.engine.tum import tables
from spikenet_core.errors import CaseError
from spikenet_core.network import Case, Connection, PairSTDP, PulseLimit, TumNeuron, TumSynapse
from spikenet_core.network.clock import countdown_steps
from spikenet_core.network.component import Values, as_array
from spikenet_core.network.limits import require_memory
from spikenet_core.network.stored import row_slices

MAX_TAU_I_VALUES = 256


def _synapse(connection: Connection) -> TumSynapse:
    assert isinstance(connection.synapse, TumSynapse)
    return connection.synapse


class Builder:
    """`spans` says where each population is, and `places` where each connection's synapses are."""

    def __init__(self, case: Case, threads: int) -> None:
        require_memory(100 * case.n_synapses, f"Simulating {case.n_synapses:,} synapses")
        self.spans: dict[str, slice] = {}
        self.models: dict[str, TumNeuron] = {}
        self.size = 0
        for name, population in case.populations.items():
            assert isinstance(population.neuron, TumNeuron)
            self.spans[name] = slice(self.size, self.size + population.size)
            self.models[name] = copy.copy(population.neuron)
            self.size += padded(population.size, BLOCK)
        values = [
            np.unique(as_array(_synapse(connection).tau_I))
            for connection in case.connections.values()
            if connection.size
        ]
        self.tau_I = np.unique(np.concatenate(values)) if values else np.array([np.inf])
        if self.tau_I.size > MAX_TAU_I_VALUES or self.tau_I.size * self.size > NEVER:
            raise CaseError(
                f"The synapses have {self.tau_I.size:,} different tau_I; the limit is {MAX_TAU_I_VALUES}."
            )
        self.blocks = self._blocks(case.dt_ms, threads)
        self.neurons = self._neurons(case)
        self.synapses = self._synapses(case, threads)

    def _blocks(self, dt_ms: float, threads: int) -> Table[tables.Block]:
        rows = [
            {
                "first": first,
                "count": min(BLOCK, span.stop - first),
                "thread": (first - span.start) * threads // (span.stop - span.start),
                "perfect": model.perfect,
                "refractory_steps": countdown_steps(min(model.TAU_REF, NEVER * dt_ms), dt_ms),
                "spontaneous": as_array(model.p_sp).any(),
                "gain": dt_ms / model.TAU_M,
                **{
                    name: getattr(model, name)
                    for name in ("R_IN", "C_M", "V_REST", "V_TH", "pacemaker_current")
                },
            }
            for span, model in zip(self.spans.values(), self.models.values(), strict=True)
            for first in range(span.start, span.stop, BLOCK)
        ]
        return table(tables.Block, rows)

    def _neurons(self, case: Case) -> tables.Neurons:
        kinds = dict.fromkeys(("ready", "n_spikes", "ids", "crossed"), "i4")
        kinds |= dict.fromkeys(("inhibitory", "spike_limited", "pulse_limited"), "?")
        arrays = {name: aligned_zeros(self.size, kinds.get(name, "f8")) for name in tables.Neurons._fields}
        # Two generators a block: for spontaneous spikes, and for current noise.
        words = [
            seed_generators(case.seed, 2 * padded(span.stop - span.start, BLOCK), name)
            for name, span in self.spans.items()
        ]
        neurons = tables.Neurons(**arrays)._replace(
            currents=aligned_zeros(self.tau_I.size * self.size, float),
            decays=np.maximum(1 - case.dt_ms / self.tau_I, 1e-300),
            generators=np.concatenate(words),
        )
        neurons.ready[:] = NEVER
        neurons.held_at[:] = np.nan
        neurons.last_ms[:] = -100
        neurons.before_ms[:] = -100
        for span, model in zip(self.spans.values(), self.models.values(), strict=True):
            neurons.V[span] = model.V_REST
            neurons.ready[span] = 0
            neurons.inhibitory[span] = model.inhibitory
            neurons.I_bg[span], neurons.V_rest[span] = model.drive(span.stop - span.start)
            neurons.p_sp[span] = as_array(model.p_sp)
            neurons.V_reset[span] = neurons.V_rest[span] if model.perfect else model.V_RESET
            neurons.ids[span] = np.arange(span.start, span.stop) if model.ids is None else model.ids
        return neurons

    def _sort(self, case: Case, threads: int) -> tuple[np.ndarray, np.ndarray]:
        """Find `places` and `shares`, and return the rows and the delays."""
        ends = np.cumsum([0, *(connection.size for connection in case.connections.values())])
        keys = np.empty(ends[-1], np.int64)
        for connection, own in zip(case.connections.values(), np.split(keys, ends[1:-1]), strict=False):
            for piece in row_slices(own, 1 << 20):
                target = connection.target[piece] + self.spans[connection.post].start
                source = connection.source[piece] + self.spans[connection.pre].start
                row = self.blocks["thread"][target // BLOCK] * (self.size + 1) + source
                steps = countdown_steps(as_array(connection.delay_ms, connection.size)[piece], case.dt_ms)
                own[piece] = row << 16 | np.maximum(steps, 1)
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        rows = np.searchsorted(keys, np.arange(threads * (self.size + 1)) << 16).reshape(threads, -1)
        places = np.empty(keys.size, np.int32)
        delays = aligned_zeros(padded(keys.size + LANES * threads), np.uint16)
        shares = []
        for k, row in enumerate(rows):
            # A vector's worth of dummies after each share, since stores reach that far.
            first = row[0] + LANES * k
            stop = row[-1] + LANES * k
            places[order[row[0] : row[-1]]] = np.arange(first, stop, dtype=np.int32)
            delays[first:stop] = keys[row[0] : row[-1]]  # their low 16 bits
            row += LANES * k
            shares.append({"rows": k * (self.size + 1), "first": first, "stop": stop})
        self.shares = table(tables.Share, shares)
        self.places = dict(zip(case.connections, np.split(places, ends[1:-1]), strict=False))
        return rows.ravel(), delays

    def _synapses(self, case: Case, threads: int) -> tables.Synapses:
        rows, delays = self._sort(case, threads)
        stdp = case.mechanism(PairSTDP)
        wears = case.mechanism(PulseLimit) is not None
        # The arrays of a mechanism that is off stay empty.
        size = delays.size
        sizes = {"delay_ms": size if stdp else 0, "incoming": 0, "incoming_rows": 0}
        sizes |= dict.fromkeys(("w", "source"), size if wears or stdp else 0)
        sizes |= dict.fromkeys(("pulses", "pulse_end", "heap", "heap_place"), size if wears else 0)
        sizes["deaths"] = 2 * size if wears else 0
        kinds = dict.fromkeys(
            ("current_index", "touched", "source", "incoming", "pulses", "pulse_end", "heap_place"), "i4"
        )
        kinds |= dict.fromkeys(("incoming_rows", "heap", "deaths"), "i8")
        arrays = {
            name: aligned_zeros(sizes.get(name, size), kinds.get(name, "f8"))
            for name in tables.Synapses._fields
        }
        synapses = tables.Synapses(**arrays)._replace(
            rows=rows, delay=delays, shared_q=np.full(LANES, self.neurons.decays[0])
        )
        if self.tau_I.size == 1:
            synapses = synapses._replace(log_active=np.full(LANES, np.log(self.neurons.decays[0])))
        synapses.touched[:] = -1
        synapses.w[:] = stdp.w_initial if stdp else 0.5
        synapses.pulse_end[:] = NEVER
        synapses.heap_place[:] = -1
        for name, connection in case.connections.items():
            for piece in row_slices(self.places[name], 1 << 18):
                self._fill(synapses, connection, piece, case.dt_ms)
        if stdp:
            real = np.concatenate([np.empty(0, np.int32), *self.places.values()])
            target = synapses.current_index[real] % self.size
            order = np.argsort(target, kind="stable")
            incoming_rows = np.searchsorted(target[order], np.arange(self.size + 1))
            synapses = synapses._replace(incoming=real[order], incoming_rows=incoming_rows)
        return synapses

    def _fill(self, synapses: tables.Synapses, connection: Connection, piece: slice, dt_ms: float) -> None:
        def values(of: Values) -> np.ndarray:
            return as_array(of, connection.size)[piece]

        def log_step(tau: np.ndarray) -> np.ndarray:
            return np.log(np.maximum(1 - dt_ms / np.where(tau > 0, tau, np.inf), 1e-300))

        place = self.places[connection.name][piece]
        model = _synapse(connection)
        first_of_class = np.searchsorted(self.tau_I, values(model.tau_I)) * self.size
        target = self.spans[connection.post].start + connection.target[piece]
        synapses.current_index[place] = first_of_class + target
        synapses.A[place] = values(connection.weight)
        synapses.y[place] = model.y_init
        synapses.z[place] = model.z_init
        synapses.U[place] = synapses.u[place] = values(model.U)
        synapses.log_recovery[place] = log_step(values(model.tau_rec))
        if values(model.tau_facil).any():  # zeros that are never written take no memory
            synapses.log_facilitation[place] = log_step(values(model.tau_facil))
        if self.tau_I.size > 1:
            synapses.log_active[place] = log_step(values(model.tau_I))
        if synapses.source.size:
            synapses.source[place] = connection.source[piece] + self.spans[connection.pre].start
        if synapses.delay_ms.size:
            synapses.delay_ms[place] = values(connection.delay_ms)

    @functools.cached_property
    def numbers(self) -> np.ndarray:
        """The inverse of `places`, with the connections end to end."""
        places = np.concatenate([np.empty(0, np.int32), *self.places.values()])
        numbers = np.zeros(self.synapses.delay.size, np.int32)
        numbers[places] = np.arange(places.size)
        return numbers

    def add_initial_currents(self, name: str) -> None:
        """Add one connection's initial currents in the case's order, which is the same for any number of threads."""
        synapses, neurons = self.synapses, self.neurons
        for piece in row_slices(self.places[name], 1 << 18):
            place = self.places[name][piece]
            w = synapses.w[place] if synapses.w.size else 0.5
            index = synapses.current_index[place]
            current = 2 * w * synapses.A[place] * synapses.y[place] * neurons.decays[index // self.size]
            np.add.at(neurons.currents, index, current)
