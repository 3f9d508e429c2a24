"""Runs the kernel in chunks, acts between them, and moves its state in and out."""

import copy
import math
from typing import Any

import numpy as np

from spikenet_core.engine.jit.memory import BLOCK, NEVER, aligned_zeros, n_blocks
from spikenet_core.engine.jit.rows import Table, table, zeros
from spikenet_core.engine.parallel.threads import run_together
from spikenet_core.engine.protocol import Chunk, Outputs, not_finite
from spikenet_core.engine.tum import flight, tables, wear
from spikenet_core.engine.tum.build import Builder
from spikenet_core.engine.tum.step import advance
from spikenet_core.engine.tum.synapses import FIXED_POINT, sum_resources
from spikenet_core.engine.tum.tables import MARK, NEURON, STEP
from spikenet_core.engine.tum.timetable import Periodic, StimulationWatch
from spikenet_core.errors import CaseError
from spikenet_core.network import (
    Case,
    CurrentNoise,
    Homeostasis,
    InhibitionOff,
    PairSTDP,
    PulseLimit,
    ResourceMeans,
    SpikeLimit,
    StimulationOff,
)
from spikenet_core.network.clock import running_steps
from spikenet_core.network.variables import NETWORK, Variable
from spikenet_core.recording import Checkpoint
from spikenet_core.recording.checkpoint import State

_NEURON_STATE = ("V", "ready", "n_spikes", "last_ms", "before_ms")
_SYNAPSE_STATE = ("touched", "y", "z", "u", "w", "pulses", "pulse_end")


def _room_for_spikes(size: int, threads: int) -> tuple[Table[tables.Spike], Any]:
    return zeros(tables.Spike, size), np.asarray(zeros(tables.Cursor, threads * size)).reshape(threads, size)


class TumEngine:
    def __init__(self, case: Case, start: Checkpoint | None, is_retimed: bool, threads: int) -> None:
        built = self._built = Builder(case, threads)
        self.described: dict[str, dict[str, Variable]] = {}
        self._dt_ms = case.dt_ms
        self._seed = case.seed
        self._n_synapses = case.n_synapses
        self._spike_limit = copy.copy(case.mechanism(SpikeLimit))
        self._pulse_limit = copy.copy(case.mechanism(PulseLimit))
        self._excitatory = [
            name
            for name, connection in case.connections.items()
            if not built.models[connection.pre].inhibitory
        ]
        self._pairs = {
            name: (connection.source.copy(), connection.target.copy())
            for name, connection in case.connections.items()
            if built.synapses.w.size
        }
        self.net = tables.Net(
            built.neurons,
            built.synapses,
            built.blocks,
            built.shares,
            self._globals(case),
            *_room_for_spikes(2 * built.size + (1 << 17), threads),
        )
        self._workspaces = [
            tables.Workspace(*(aligned_zeros(BLOCK, t) for t in ("f8", "f8", "f8", "u8")))
            for _ in range(threads)
        ]
        self._stimulation_off_step = -1
        self._timetable(case, start)
        saved = {} if start is None else start.state
        done = 0 if start is None else start.step
        self._restore(saved, done, is_retimed)
        had_pulses = any("pulses" in saved.get(name, {}) for name in built.places)
        self._apply_limits(done, fresh=not had_pulses)

    def _globals(self, case: Case) -> Table[tables.Globals]:
        spike_limit, pulse_limit = self._spike_limit, self._pulse_limit
        noise = case.mechanism(CurrentNoise)
        homeostasis = case.mechanism(Homeostasis)
        stdp = case.mechanism(PairSTDP)
        row: dict[str, float] = dict.fromkeys(tables.Globals.dtype.names or (), 0) | {
            "max_delay": self._built.synapses.delay.max(),
            "stride": self._built.size,
            "dt": case.dt_ms,
            "M": homeostasis.M_max if homeostasis else 1.0,
            "noise_std": noise.std if noise else 0.0,
            "spike_limit": math.ceil(min(spike_limit.limit, NEVER)) if spike_limit else -1,
            "pulse_limit": math.ceil(min(pulse_limit.limit, NEVER)) if pulse_limit else -1,
            "threshold": pulse_limit.threshold if pulse_limit else 0.0,
        }
        if homeostasis:
            row |= {
                "M_loss": homeostasis.b,
                "M_max": homeostasis.M_max,
                "M_rate": case.dt_ms / homeostasis.tau_ms,
            }
        if stdp:
            row |= {"learns": 1} | {
                k: getattr(stdp, k) for k in ("multiplicative", "A_plus", "A_minus", "tau_plus", "tau_minus")
            }
        return table(tables.Globals, [row])

    def _timetable(self, case: Case, start: Checkpoint | None) -> None:
        dt = case.dt_ms
        end = case.duration_ms + case.dt_ms
        means = case.mechanism(ResourceMeans)
        stdp = case.mechanism(PairSTDP)
        off = case.mechanism(StimulationOff)
        silence = case.mechanism(InhibitionOff)
        self._means = means and Periodic.counted_down(dt, means.every_ms, dt)
        self._snapshots = None
        if stdp and stdp.output_period_ms:
            self._snapshots = Periodic.counted_down(stdp.first_output_ms, stdp.output_period_ms, dt)
        self._silenced_from = (
            running_steps(np.nextafter(min(silence.after_ms, end), np.inf), dt) if silence else NEVER
        )
        self._watch = off and StimulationWatch(
            copy.copy(off), dt, case.n_steps, case.n_neurons, start.recording if start else None
        )

    def advance(self, first: int, stop: int) -> Chunk:
        overall = self.net.globals[0]
        watch = self._watch if self._stimulation_off_step < 0 else None
        stops = [event.after(first) for event in (self._means, self._snapshots) if event]
        if self._silenced_from > first:
            stops.append(self._silenced_from)
        if watch:
            stops.append(watch.next_look(first))
        stop = min([stop, *stops])
        self._place_spikes(self._in_flight())
        net, before = self.net, overall.n_spikes
        done = run_together(
            len(self._workspaces), lambda k, team: advance(net, self._workspaces[k], first, stop, k, team)
        )[0]
        for name, span in self._built.spans.items():
            if overall.failed and not np.isfinite(net.neurons.V[span]).all():
                raise not_finite(name, net.neurons.V[span], done - 1, self._dt_ms)
        spikes = self._spike_columns()[before : overall.n_spikes]
        periodic = self._periodic_rows(done if done > first else None)
        rows = self._spike_rows(spikes) | periodic | self._death_rows()
        if watch and done > first:
            watch.count(spikes[:, STEP])
            if watch.is_met(done):
                self._stimulation_off_step = done - 1
        if done > first and done in (self._silenced_from, self._stimulation_off_step + 1):
            self._apply_limits(done, fresh=False)
        return Chunk(done, False, rows)

    def _in_flight(self) -> np.ndarray:
        return self._spike_columns()[self.net.globals[0].oldest : self.net.globals[0].n_spikes].copy()

    def _spike_columns(self) -> np.ndarray:
        """The memory of `Net.spikes`, with a column for each field."""
        return np.asarray(self.net.spikes).view(np.int32).reshape(-1, 3)

    def _place_spikes(self, in_flight: np.ndarray) -> None:
        if len(in_flight) + 2 * self._built.size > len(self.net.spikes):
            spikes, cursors = _room_for_spikes(2 * (len(in_flight) + self._built.size), len(self._workspaces))
            self.net = self.net._replace(spikes=spikes, cursors=cursors)
        self._spike_columns()[: len(in_flight)] = in_flight
        self.net.globals["oldest"] = 0
        self.net.globals["n_spikes"] = len(in_flight)

    def _apply_limits(self, done: int, fresh: bool) -> None:
        """Set which neurons are stimulated, held or limited from here on. Without stimulation none is a pacemaker."""
        neurons = self.net.neurons
        spike_limit, pulse_limit = self._spike_limit, self._pulse_limit
        limits = (neurons.spike_limited, spike_limit), (neurons.pulse_limited, pulse_limit)
        if self._stimulation_off_step >= 0:
            neurons.I_bg[:] = neurons.p_sp[:] = 0
        for name, span in self._built.spans.items():
            model = self._built.models[name]
            ordinary = neurons.I_bg[span] < model.pacemaker_current
            for limited, limit in limits:
                limited[span] = limit is not None and ordinary | (not limit.spare_pacemakers)
            is_silenced = model.inhibitory and done >= self._silenced_from
            neurons.held_at[span] = model.V_REST if is_silenced else np.nan
        spent = neurons.spike_limited & (neurons.n_spikes >= self.net.globals[0].spike_limit)
        neurons.held_at[spent] = neurons.V_rest[spent]
        self.net.globals["holds"] = spike_limit is not None or done >= self._silenced_from
        if pulse_limit is not None:
            wear.schedule_all(self.net, done - 1, fresh)

    def _spike_rows(self, spikes: np.ndarray) -> Outputs:
        rows: Outputs = {}
        for name, span in self._built.spans.items():
            own = spikes[(spikes[:, NEURON] >= span.start) & (spikes[:, NEURON] < span.stop)]
            rows[name, "spike_step"] = own[:, STEP]
            rows[name, "spike_neuron"] = own[:, NEURON] - np.int32(span.start)
            rows[name, "spike_is_pacemaker"] = own[:, MARK].astype(np.int8)
        return rows

    def _periodic_rows(self, done: int | None) -> Outputs:
        def due(event: Periodic) -> np.ndarray:
            return np.array([done - 1] if done and event.is_at(done) else [], np.int32)

        rows: Outputs = {}
        if self._means:
            steps = due(self._means)
            sums = np.zeros(6, np.int64)
            for step in steps:
                sum_resources(self.net.synapses, int(step), sums)
            scale = FIXED_POINT * self._n_synapses or np.nan
            y, z, u = (((int(high) << 30) + int(low)) / scale for high, low in sums.reshape(3, 2))
            means = {"x_mean": 1 - y - z, "y_mean": y, "z_mean": z, "u_mean": u, "M": self.net.globals[0].M}
            rows = {(NETWORK, "sample_step"): steps}
            rows |= {(NETWORK, name): np.full(steps.size, value) for name, value in means.items()}
        if self._snapshots is None:
            return rows
        for name in self._excitatory:
            steps = due(self._snapshots)
            places = self._built.places[name]
            rows[name, "snapshot_step"] = steps
            rows[name, "w_history"] = (
                self.net.synapses.w[places][None] if steps.size else np.empty((0, places.size))
            )
        return rows

    def _death_rows(self) -> Outputs:
        if self._pulse_limit is None:
            return {}
        synapses, shares = self.net.synapses, self.net.shares
        keys = np.concatenate([synapses.deaths[2 * share.first :][: share.n_deaths] for share in shares])
        shares["n_deaths"] = 0
        steps = (keys >> 32).astype(np.int32)
        numbers = self._built.numbers[keys & (2**32 - 1)]
        order = np.lexsort((numbers, steps))
        rows = {}
        first = 0
        for name, places in self._built.places.items():
            own = order[(numbers[order] >= first) & (numbers[order] < first + places.size)]
            rows[name, "death_step"] = steps[own]
            rows[name, "death_synapse"] = numbers[own] - np.int32(first)
            first += places.size
        return rows

    def summary(self, step: int) -> Outputs:
        outputs: Outputs = {
            (name, "neuron_id"): self.net.neurons.ids[span]
            for name, span in self._built.spans.items()
            if self._built.models[name].ids is not None
        }
        for name, (source, target) in self._pairs.items():
            outputs |= {
                (name, "source"): source,
                (name, "target"): target,
                (name, "w"): self.net.synapses.w[self._built.places[name]],
            }
        if self._watch:
            steps = [self._stimulation_off_step] if self._stimulation_off_step >= 0 else []
            outputs[NETWORK, "off_step"] = np.array(steps, np.int32)
        return outputs

    def _neuron_views(self, span: slice) -> dict[str, np.ndarray]:
        neurons = self.net.neurons
        per_block = self.net.neurons.generators.reshape(len(self.net.blocks), -1)
        own = {"currents": neurons.currents.reshape(-1, self._built.size)[:, span]}
        # Named after the seed, so that a branch with a new seed starts new generators.
        own[f"generators_{self._seed}"] = per_block[span.start // BLOCK : n_blocks(span.stop)]
        return own | {name: getattr(neurons, name)[span] for name in _NEURON_STATE}

    def state(self, step: int) -> State:
        overall = self.net.globals[0]
        entries = self._in_flight()
        in_flight = self._spike_rows(entries[entries[:, MARK] >= 0])
        state = {
            NETWORK: {
                "time_and_M": np.array([overall.time, overall.M]),
                "off_step": np.array([self._stimulation_off_step]),
            }
        }
        for name, span in self._built.spans.items():
            state[name] = {key: view.copy() for key, view in self._neuron_views(span).items()}
            state[name] |= {key: in_flight[name, key] for key in ("spike_step", "spike_neuron")}
        for name, places in self._built.places.items():
            arrays = {key: getattr(self.net.synapses, key) for key in _SYNAPSE_STATE}
            state[name] = {key: array[places] for key, array in arrays.items() if array.size}
        for name, arrivals in flight.describe_arrivals(self.net, self._built, entries, step).items():
            state[name] |= arrivals
        return state

    def _restore(self, saved: State, done: int, is_retimed: bool) -> None:
        in_flight = [np.empty((0, 3), np.int32)]
        overall = self.net.globals[0]
        if saved and NETWORK not in saved:
            raise CaseError(
                "The saved state is of a conductance-based network, so this case cannot go on from it."
            )
        if saved:
            overall.time, M = saved[NETWORK]["time_and_M"]
            overall.M = M if overall.M_rate else 1.0
            self._stimulation_off_step = int(saved[NETWORK]["off_step"][0]) if self._watch else -1
        for name, span in self._built.spans.items():
            if (own := saved.get(name)) is None:
                continue
            for key, view in self._neuron_views(span).items():
                if key in own and own[key].shape == view.shape:
                    view[:] = own[key]
                elif key == "currents":
                    view[0] = own[key].sum(axis=0)
            steps = own["spike_step"]
            in_flight.append(np.column_stack([steps, own["spike_neuron"] + span.start, 0 * steps]))
        spikes = np.concatenate(in_flight[:1] if is_retimed else in_flight)
        keys = ("late_arrivals", "arrivals") if is_retimed else ("late_arrivals",)
        singles = flight.single_arrivals(self.net, self._built, saved, keys)
        order = np.lexsort((spikes[:, NEURON], spikes[:, STEP]))
        self._place_spikes(np.concatenate([singles, spikes[order]]))
        for name, places in self._built.places.items():
            if name not in saved:
                self.net.synapses.touched[places] = done - 1
                self._built.add_initial_currents(name)
            for key, values in saved.get(name, {}).items():
                if key not in _SYNAPSE_STATE:
                    continue
                if values.size != places.size:
                    raise CaseError(
                        f"connection {name!r}: the saved state has {values.size} synapses, not {places.size}."
                    )
                if (array := getattr(self.net.synapses, key)).size:
                    array[places] = values
                elif key == "w" and (values != 0.5).any():
                    raise CaseError(
                        f"connection {name!r} has learned or lost weights. Keep PairSTDP, with A_plus = A_minus = 0."
                    )
