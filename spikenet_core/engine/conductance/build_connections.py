"""Table rows and synapse arrays for connections.

Connections are never merged, even when their time constants agree. That keeps the order of
every sum, and so every spike, independent of what is recorded, and lets a branch change one alone.
"""

import itertools
import math

import numpy as np

from spikenet_core.engine.arena import BLOCK, aligned_zeros, padded
from spikenet_core.engine.conductance import build_lattices, tables
from spikenet_core.engine.conductance.build_events import RuleBuilder
from spikenet_core.engine.conductance.build_membrane import Membrane
from spikenet_core.engine.conductance.build_probes import moments_over_time
from spikenet_core.engine.conductance.covariance import add_covariance
from spikenet_core.engine.conductance.kinetics import Kinetics
from spikenet_core.engine.conductance.layout import Fields, Layout, Samples
from spikenet_core.engine.conductance.sorting import sort_synapses
from spikenet_core.engine.conductance.terms import Term, gain_of, synaptic_term
from spikenet_core.engine.generated.routine import Place, load
from spikenet_core.engine.simd import LANES
from spikenet_core.network import (
    Case,
    Connection,
    Depression,
    Facilitation,
    InhibitorySTDP,
    Jump,
    SynapseEquations,
)
from spikenet_core.network.clock import to_step_array, to_steps
from spikenet_core.network.component import as_array
from spikenet_core.network.equations.expression import number, parameter
from spikenet_core.network.lattice import Lattice
from spikenet_core.network.recording import row_slices
from spikenet_core.network.synapses import ConductanceSynapse
from spikenet_core.network.variables import VARIABLES


def _delay_steps(connection: Connection, dt_ms: float) -> np.ndarray:
    if connection.lattice is not None:
        return to_step_array(connection.lattice.delay_ms, dt_ms).astype(np.uint16)
    delay_ms = as_array(connection.delay_ms, connection.size)
    steps = np.empty(connection.size, np.uint16)
    for rows in row_slices(delay_ms, 1 << 18):
        steps[rows] = to_step_array(delay_ms[rows], dt_ms)
    return steps


class ConnectionBuilder:
    def __init__(self, layout: Layout, case: Case, membranes: dict[str, Membrane]) -> None:
        self._membranes = membranes
        self.layout, self._sizes = layout, {name: p.size for name, p in case.populations.items()}
        self.names: list[str] = []
        self.rows: list[Fields] = []
        self.tiles: list[Fields] = []
        self.kinetics: dict[str, Kinetics] = {}
        """Of the connections that have conductances. The others act by events."""
        self.places: dict[str, np.ndarray] = {}
        """For connections that learn: where each of the case's synapses is in `weights`."""
        dummies = sum(
            (self._tile_bounds(c)[0].size - 1) * self._sizes[c.pre] for c in case.connections.values()
        )
        kernels = sum(build_lattices.room_for(c.lattice) for c in case.connections.values() if c.lattice)
        size = case.n_listed_synapses + dummies + kernels + LANES
        self.weights = aligned_zeros(size, np.float64)
        self.targets, self.delays = aligned_zeros(size, np.uint16), aligned_zeros(size, np.uint16)
        self._used = self.ledger_size = 0

    def _row(self, connection: Connection, delay: np.ndarray) -> Fields:
        self.names.append(connection.name)
        return {
            "pre": list(self._sizes).index(connection.pre),
            "post": list(self._sizes).index(connection.post),
            "min_delay": int(delay.min(initial=tables.END_OF_ROW)),
            "max_delay": int(delay.max(initial=0)),
        }

    def add_events(self, connection: Connection) -> None:
        name, synapse, first = connection.name, connection.synapse, self._used
        delay, weight = _delay_steps(connection, self.layout.dt_ms), as_array(connection.weight)
        row = self._row(connection, delay) | {"has_ring": True, "is_event": True, "pulse_steps": 0}
        is_rule = isinstance(synapse, SynapseEquations)
        self._add_tiles(
            connection, delay, None, has_places=is_rule, has_incoming=bool(getattr(synapse, "on_post", ""))
        )
        if isinstance(synapse, SynapseEquations):
            ends = {"pre": self._membranes.get(connection.pre), "post": self._membranes.get(connection.post)}
            row |= RuleBuilder(self.layout, name, ends, first, self.places[name] - first).fields(synapse)
            self.layout.described[name] = {"weight": VARIABLES["weight"]._replace(units="1")}
        else:
            assert isinstance(synapse, Jump)
            row |= self._membranes[connection.post].jump_fields(synapse.variable)
            row |= {
                "shares_weight": connection.size and weight.min() == weight.max(),
                "weight": weight.flat[0] if weight.size else 0.0,
            }
            if row["shares_weight"] and row["min_delay"] == row["max_delay"]:
                row["least_counted"] = self._least_counted(connection)
        self.rows.append(row | {"first_synapse": first})

    def _least_counted(self, connection: Connection) -> int:
        """Counting pays once there is an arrival for every second target. The counts have 16 bits."""
        n_pre, n_post = self._sizes[connection.pre], self._sizes[connection.post]
        in_degrees = sum(
            np.bincount(connection.target[rows], minlength=n_post) for rows in row_slices(connection.target)
        )
        return math.ceil(n_pre * n_post / connection.size / 2) if np.max(in_degrees) < 1 << 16 else -1

    def add_conductances(self, connection: Connection, stepwise: bool, least_slots: int) -> None:
        """A queue gets at least `least_slots` steps."""
        layout, name, synapse = self.layout, connection.name, connection.synapse
        assert isinstance(synapse, ConductanceSynapse)
        n_pre, n_post = self._sizes[connection.pre], self._sizes[connection.post]
        kinetics, delay = Kinetics.of(synapse, layout.dt_ms), _delay_steps(connection, layout.dt_ms)
        fast = not kinetics.steps or (
            kinetics.suits_fast_delivery and not (stepwise or connection.plasticity)
        )
        row: Fields = self._row(connection, delay) | {
            "has_ring": fast,
            "is_event": False,
            "pulse_steps": kinetics.steps,
            "decay": kinetics.decay,
            "decay_rate": layout.dt_ms / synapse.tau_decay,
            "q": kinetics.q,
        }
        if fast:
            row |= self._pulses(name, n_pre, kinetics) | {
                "sums": layout.state.add(2 * n_post, name=(name, "sums"))
            }
            term = self._from_sums(name, n_post, kinetics, synapse, row["sums"])
        else:
            slots, stride = max(row["max_delay"] + 1, least_slots), padded(n_post)
            row |= {
                "queue": layout.state.add(slots * stride, name=(name, "queue")),
                "slots": slots,
                "stride": stride,
            }
            due = Place("state", row["queue"], period=slots, stride=stride)
            term = synaptic_term(
                layout, name, n_post, synapse, parameter(gain_of(layout, synapse)) * load(due)
            )
            term.stores.append((due, number(0.0)))
        if not fast or (kinetics.steps and (connection.statistics or connection.covariance)):
            row |= self._release(connection, n_pre, kinetics)
            row |= self._plasticity(connection, n_pre, n_post, kinetics.q)
        learns = connection.rule(InhibitorySTDP) is not None
        if connection.lattice is not None:
            self._add_lattice(connection, connection.lattice, delay)
        else:
            self._add_tiles(
                connection, delay, kinetics if fast else None, has_places=learns, has_incoming=learns
            )
        self._membranes[connection.post].terms.append(term)
        self.rows.append(row)
        self.kinetics[name] = kinetics

    def _pulses(self, name: str, n_pre: int, kinetics: Kinetics) -> Fields:
        layout = self.layout
        a_period, b_period = kinetics.powers(tables.PERIOD)
        return {
            "pulse_end": layout.counters.add(n_pre, name=(name, "pulse_end_step")),
            "waiting": layout.counters.add(n_pre, name=(name, "pulses_waiting")),
            "s_end": layout.state.add(n_pre, name=(name, "s_at_pulse_end")),
            "inverse_powers": layout.constants.array(1 / kinetics.powers(np.arange(tables.PERIOD))),
            "a": kinetics.a,
            "s_limit": kinetics.s_limit,
            "r_n": kinetics.r**kinetics.steps,
            "a_period": a_period,
            "b_period": b_period,
            "b_pulse": b_period ** (kinetics.steps // tables.PERIOD),
        }

    def _from_sums(
        self, name: str, n_post: int, kinetics: Kinetics, synapse: ConductanceSynapse, sums: int
    ) -> Term:
        layout = self.layout
        gains = (
            gain_of(layout, synapse)
            if kinetics.steps
            else np.array([1, -1]) / (synapse.tau_decay - synapse.Dt_trans)
        )
        powers = layout.constants.array(gains * kinetics.powers(np.arange(tables.PERIOD)))
        a, b = (load(Place("constants", powers + k, "fixed", period=tables.PERIOD, stride=2)) for k in (0, 1))
        arriving = a * load(Place("state", sums, form="even")) + b * load(Place("state", sums, form="odd"))
        term = synaptic_term(layout, name, n_post, synapse, arriving, decays=kinetics.steps > 0)
        term.usual = None if synapse.receptor == "NMDA" else "pulses"
        return term

    def _release(self, connection: Connection, n_pre: int, kinetics: Kinetics) -> Fields:
        layout, name = self.layout, connection.name
        row = {
            "s": layout.state.add(n_pre, name=(name, "s")),
            "steps_left": layout.state.add(n_pre, name=(name, "pulse_steps_left")),
            # Only depression remembers a release from one step to the next.
            "release": layout.state.add(
                n_pre, kinetics.q, (name, "release") if connection.rule(Depression) else None
            ),
            "active_sources": layout.indices.add(n_pre),
            "active_amounts": layout.state.add(n_pre),
        }
        if connection.statistics:
            row["s_moments"] = moments_over_time(layout, name, n_pre, "s")
        if (times := connection.covariance) is not None:
            row["s_column"] = layout.add_series(n_pre)
            add_covariance(layout, name, "s", Samples(layout.add_flags(times), row["s_column"], n_pre), times)
        return row

    def _plasticity(self, connection: Connection, n_pre: int, n_post: int, q: float) -> Fields:
        state, name, dt = self.layout.state, connection.name, self.layout.dt_ms
        row: Fields = {}
        if depression := connection.rule(Depression):
            row |= {
                "depression_start": to_steps(depression.start_ms, dt),
                "resource": state.add(n_pre, 1.0, (name, "resource")),
                "depression_fraction": depression.fraction,
                "depression_decay": math.exp(-dt / depression.tau_ms),
            }
        if facilitation := connection.rule(Facilitation):
            row |= {
                "facilitation_start": to_steps(facilitation.start_ms, dt),
                "u": state.add(n_pre, facilitation.u_initial, (name, "u")),
                "x": state.add(n_pre, 1.0, (name, "x")),
                "U": facilitation.U,
                "u_rate": dt / facilitation.tau_facilitation_ms,
                "x_rate": dt / facilitation.tau_recovery_ms,
            }
            if depression and not facilitation.replaces_depression:
                row["depressed"] = state.add(n_pre, q, (name, "depressed_release"))
        if stdp := connection.rule(InhibitorySTDP):
            row |= {
                "stdp_start": to_steps(stdp.start_ms, dt),
                "pre_trace": state.add(n_pre, name=(name, "pre_trace")),
                "post_trace": state.add(n_post, name=(name, "post_trace")),
                "eta": stdp.eta,
                "alpha": 2 * stdp.target_rate_hz / 1000 * stdp.tau_ms,
                "trace_decay": math.exp(-dt / stdp.tau_ms),
                "min_weight": -math.inf if stdp.min_weight is None else stdp.min_weight,
            }
        return row

    def _tile_bounds(self, connection: Connection) -> tuple[np.ndarray, np.ndarray]:
        """Where the tiles begin and the last one ends, and their threads."""
        shares = self.layout.thread_bounds(self._sizes[connection.post])
        firsts = np.concatenate([np.arange(*ends, tables.MAX_TILE) for ends in itertools.pairwise(shares)])
        return np.append(firsts, shares[-1]), np.searchsorted(shares, firsts, side="right") - 1

    def _add_tiles(
        self,
        connection: Connection,
        delay: np.ndarray,
        pulses: Kinetics | None,
        *,
        has_places: bool,
        has_incoming: bool,
    ) -> None:
        factor = pulses.a if pulses and pulses.steps else None
        bounds, threads = self._tile_bounds(connection)
        n_pre = self._sizes[connection.pre]
        rows = np.zeros(threads.size * n_pre + 1, np.int64)
        is_in_order = threads.size == 1 and bool((connection.source[1:] >= connection.source[:-1]).all())
        if is_in_order:
            rows[:] = np.searchsorted(connection.source, np.arange(n_pre + 1, dtype=np.int32))
        places = np.empty(connection.size if has_places else 0, np.int64)
        sort_synapses(
            _read_only(connection.source),
            _read_only(connection.target),
            _read_only(as_array(connection.weight)),
            delay,
            np.searchsorted(bounds, np.arange(0, bounds[-1], BLOCK), side="right") - 1,
            bounds[:-1].copy(),
            factor or 1.0,
            np.zeros(bounds[-1] if factor else 0),
            rows,
            np.zeros(tables.END_OF_ROW, np.int64),
            np.empty(0 if is_in_order else connection.size, np.int32),
            self.weights[self._used :],
            self.targets[self._used :],
            self.delays[self._used :],
            places,
        )
        first_row = self.layout.indices.array(rows + self._used)
        if has_places:
            self.places[connection.name] = places + self._used
        if has_incoming:
            incoming = self._incoming(connection, self.places[connection.name])
        self._used += int(rows[-1])
        for k, thread in enumerate(threads):
            tile = {"connection": len(self.rows), "thread": thread, "first": bounds[k], "stop": bounds[k + 1]}
            tile["rows"] = first_row + k * n_pre
            if pulses is not None:
                tile |= self._ledger(int(rows[(k + 1) * n_pre] - rows[k * n_pre]), pulses.steps)
            self.tiles.append(tile | ({"incoming": incoming + bounds[k]} if has_incoming else {}))

    def _add_lattice(self, connection: Connection, lattice: Lattice, delay: np.ndarray) -> None:
        first, (bounds, threads) = self._used, self._tile_bounds(connection)
        weights, delays, tiles = build_lattices.lay_out(self.layout, lattice, delay, bounds, first)
        self._used += weights.size
        self.weights[first : self._used], self.delays[first : self._used] = weights, delays
        for tile, thread in zip(tiles, threads, strict=True):
            self.tiles.append(tile | {"connection": len(self.rows), "thread": thread})

    def _ledger(self, n_synapses: int, pulse_steps: int) -> Fields:
        """Pages that hold nothing yet, so that pulses from before a checkpoint are looked up."""
        entries = max(n_synapses // tables.SYNAPSES_PER_ENTRY, min(n_synapses, tables.LEAST_ENTRIES))
        pages, size = (pulse_steps, padded(entries // pulse_steps + 1)) if pulse_steps else (1, tables.BATCH)
        first, self.ledger_size = self.ledger_size, self.ledger_size + pages * (size + LANES)
        return {"ledger": first, "page_size": size, "page_lengths": self.layout.indices.add(pages, -1)}

    def _incoming(self, connection: Connection, places: np.ndarray) -> int:
        """Pairs of (synapse, source) in order of target, and where each target's begin."""
        order = np.argsort(connection.target, kind="stable")
        pairs = self.layout.indices.array(np.column_stack([places[order], connection.source[order]]))
        counts = np.bincount(connection.target, minlength=self._sizes[connection.post])
        return self.layout.indices.array(pairs + 2 * np.concatenate([[0], np.cumsum(counts)]))


def _read_only(array: np.ndarray) -> np.ndarray:
    """Numba compiles once for each of writable and read-only arrays, so pass the same kind always."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
