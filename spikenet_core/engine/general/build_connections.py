"""Table rows and synapse arrays for connections.

Connections are never merged, even when their time constants agree. That keeps the order of
every sum, and so every spike, independent of what is recorded, and lets a branch change one alone.
"""

import math

import numpy as np

from spikenet_core.engine.codegen.routine import Place, load
from spikenet_core.engine.general import build_lattices, tables
from spikenet_core.engine.general.build_events import RuleBuilder
from spikenet_core.engine.general.build_membrane import Membrane
from spikenet_core.engine.general.build_probes import moments_over_time
from spikenet_core.engine.general.covariance import add_covariance
from spikenet_core.engine.general.kinetics import Kinetics
from spikenet_core.engine.general.layout import Fields, Layout, Samples
from spikenet_core.engine.general.synapses import Sorter, Synapses, target_ranges_onto
from spikenet_core.engine.general.terms import Term, gain_of, synaptic_term
from spikenet_core.engine.jit.memory import padded
from spikenet_core.engine.jit.simd import LANES
from spikenet_core.engine.parallel.ranks import Ranks
from spikenet_core.network import (
    Case,
    Connection,
    Depression,
    Facilitation,
    InhibitorySTDP,
    Jump,
    SynapseEquations,
)
from spikenet_core.network.clock import to_steps
from spikenet_core.network.equations.expression import number, parameter
from spikenet_core.network.recipe import joined
from spikenet_core.network.synapses import ConductanceSynapse
from spikenet_core.network.variables import VARIABLES


class ConnectionBuilder:
    def __init__(self, layout: Layout, case: Case, membranes: dict[str, Membrane], ranks: Ranks) -> None:
        self._membranes, self._ranks = membranes, ranks
        self.layout = layout
        self._sizes = {name: p.size for name, p in case.populations.items()}
        self.names: list[str] = []
        self.rows: list[Fields] = []
        self.target_ranges: list[Fields] = []
        self.synapses: dict[str, Synapses] = {}
        self.kinetics: dict[str, Kinetics] = {}
        """Of the connections that have conductances. The others act by events."""
        self.learning: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        """The sources and targets of the connections that learn. Only the lead rank keeps them."""
        self.arrival_log_size = 0

    def add_events(self, connection: Connection) -> None:
        name, synapse = connection.name, connection.synapse
        row = {"has_ring": True, "is_event": True, "pulse_steps": 0}
        if isinstance(synapse, SynapseEquations):
            self._add_target_ranges(connection, None, learns=True, has_incoming=bool(synapse.on_post))
            ends = {"pre": self._membranes.get(connection.pre), "post": self._membranes.get(connection.post)}
            row |= RuleBuilder(self.layout, name, ends, self.synapses[name]).fields(synapse)
            recorded = ["weight", "weight_history"] if connection.weight_history else ["weight"]
            self.layout.described[name] = {key: VARIABLES[key]._replace(units="1") for key in recorded}
        else:
            assert isinstance(synapse, Jump)
            sorter = self._add_target_ranges(connection, None, learns=False, has_incoming=False)
            row |= self._membranes[connection.post].jump_fields(synapse.variable)
            row |= self._counting(connection, sorter)
        self._add_row(connection, row)

    def _add_row(self, connection: Connection, row: Fields) -> None:
        ends = {end: list(self._sizes).index(getattr(connection, end)) for end in ("pre", "post")}
        self.names.append(connection.name)
        self.rows.append(row | ends | self.synapses[connection.name].fields())

    def _counting(self, connection: Connection, sorter: Sorter) -> Fields:
        """Counting pays once there is an arrival for every second target. The counts have 16 bits."""
        synapses = self.synapses[connection.name]
        n_pairs = self._sizes[connection.pre] * self._sizes[connection.post]
        if synapses.has_weights or synapses.min_delay < synapses.max_delay or not synapses.size:
            return {}
        if synapses.size >= 1 << 16 and max(self._ranks.share([sorter.most_onto_one(synapses)])) >= 1 << 16:
            return {}
        return {"least_counted": math.ceil(n_pairs / synapses.size / 2)}

    def add_conductances(self, connection: Connection, stepwise: bool, least_queue_steps: int) -> None:
        """A queue gets at least `least_queue_steps` steps."""
        layout = self.layout
        name = connection.name
        synapse = connection.synapse
        assert isinstance(synapse, ConductanceSynapse)
        n_pre = self._sizes[connection.pre]
        n_post = self._sizes[connection.post]
        kinetics = Kinetics.of(synapse, layout.dt_ms)
        post = connection.post
        fast = not kinetics.steps or (
            kinetics.suits_fast_delivery and not (stepwise or connection.plasticity)
        )
        if connection.lattice is not None:
            target_ranges = target_ranges_onto(post, layout.split)
            self.synapses[name] = build_lattices.lay_out(layout, connection.lattice, target_ranges)
            self.target_ranges += [
                target_range | {"connection": len(self.rows)} for target_range in target_ranges
            ]
        else:
            learns = connection.rule(InhibitorySTDP) is not None
            self._add_target_ranges(
                connection, kinetics if fast else None, learns=learns, has_incoming=learns
            )
        row: Fields = {
            "has_ring": fast,
            "is_event": False,
            "pulse_steps": kinetics.steps,
            "decay": kinetics.decay,
            "decay_rate": layout.dt_ms / synapse.tau_decay,
            "q": kinetics.q,
        }
        if fast:
            row |= self._pulses(name, n_pre, kinetics) | {
                "sums": layout.state.add(
                    2 * n_post, name=(name, "sums"), owners=layout.split.owners(post).repeat(2)
                )
            }
            term = self._from_sums(name, post, kinetics, synapse, row["sums"])
        else:
            queue_steps = max(self.synapses[name].max_delay + 1, least_queue_steps)
            stride = padded(n_post)
            row |= {
                "queue": layout.add_per_neuron(post, (name, "queue"), rows=queue_steps),
                "queue_steps": queue_steps,
                "stride": stride,
            }
            due = Place("state", row["queue"], period=queue_steps, stride=stride)
            term = synaptic_term(layout, name, post, synapse, parameter(gain_of(layout, synapse)) * load(due))
            term.stores.append((due, number(0.0)))
        if not fast or (kinetics.steps and (connection.statistics or connection.covariance)):
            row |= self._release(connection, n_pre, kinetics)
            row |= self._plasticity(connection, n_pre, n_post, kinetics.q)
        self._membranes[post].terms.append(term)
        self._add_row(connection, row)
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
        self, name: str, post: str, kinetics: Kinetics, synapse: ConductanceSynapse, sums: int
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
        term = synaptic_term(layout, name, post, synapse, arriving, decays=kinetics.steps > 0)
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
            "active_sources": layout.counters.add(n_pre),
            "active_amounts": layout.state.add(n_pre),
        }
        if connection.statistics:
            row["s_moments"] = moments_over_time(layout, name, n_pre, None, "s")
        if (times := connection.covariance) is not None:
            row["s_column"] = layout.add_series(np.zeros(n_pre, np.int32))
            add_covariance(layout, name, "s", Samples(layout.add_flags(times), row["s_column"], n_pre), times)
        return row

    def _plasticity(self, connection: Connection, n_pre: int, n_post: int, q: float) -> Fields:
        state = self.layout.state
        name = connection.name
        dt = self.layout.dt_ms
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

    def _add_target_ranges(
        self, connection: Connection, pulses: Kinetics | None, *, learns: bool, has_incoming: bool
    ) -> Sorter:
        layout, n_pre = self.layout, self._sizes[connection.pre]
        recipe = connection.as_recipe(n_pre, self._sizes[connection.post])
        target_ranges = target_ranges_onto(connection.post, layout.split)
        factor = pulses.a if pulses and pulses.steps else None
        sorter = Sorter(recipe, target_ranges, layout.dt_ms, factor=factor, learns=learns)
        synapses = self.synapses[connection.name] = sorter.lay_out()
        if learns:
            self.learning[connection.name] = joined(pair for pair in recipe.wiring() if not self._ranks.rank)
        first_row = layout.indices.array(sorter.rows)
        incoming = self._incoming(sorter, synapses, recipe.sizes[1]) if has_incoming else None
        for k, target_range in enumerate(target_ranges):
            target_range |= {"connection": len(self.rows), "rows": first_row + k * n_pre}
            if pulses is not None:
                target_range |= self._arrival_log(
                    int(sorter.rows[(k + 1) * n_pre] - sorter.rows[k * n_pre]), pulses.steps
                )
            if incoming is not None:
                target_range["incoming"] = incoming + target_range["first"]
        self.target_ranges += target_ranges
        return sorter

    def _arrival_log(self, n_synapses: int, pulse_steps: int) -> Fields:
        """Pages that hold nothing yet, so that pulses from before a checkpoint are looked up."""
        entries = max(n_synapses // tables.SYNAPSES_PER_ENTRY, min(n_synapses, tables.LEAST_ENTRIES))
        pages, size = (pulse_steps, padded(entries // pulse_steps + 1)) if pulse_steps else (1, tables.BATCH)
        first = self.arrival_log_size
        self.arrival_log_size += pages * (size + LANES)
        return {"first_page": first, "page_size": size, "page_lengths": self.layout.indices.add(pages, -1)}

    def _incoming(self, sorter: Sorter, synapses: Synapses, n_post: int) -> int:
        """Pairs of (synapse, source) in order of target, and where each target's begin."""
        source, target = sorter.ends_of(synapses, synapses.positions)
        order = np.argsort(target, kind="stable")
        pairs = self.layout.indices.array(np.column_stack([synapses.positions[order], source[order]]))
        counts = np.bincount(target, minlength=n_post)
        return self.layout.indices.array(pairs + 2 * np.concatenate([[0], np.cumsum(counts)]))
