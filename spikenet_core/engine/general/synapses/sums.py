"""Two sums for each target, by which a spike reaches a synapse twice and not once in each step of its pulse.

During a pulse the open fraction s rises by q(1 − s) and decays by e in each step, so it nears
s* = qe/(1 − r) geometrically, with r = (1 − q)e. The k-th rise is then a + b·rᵏ, where
a = q(1 − s*) and b = q(s* − s₀). Each target keeps two sums: A of weight × a, and B of
weight × b·rᵏ. A pulse adds to both when it arrives, and takes away what is left when it ends.

The stored weights include the factor a, and are rounded so that A is exact (see `Sorter`). B is
stored divided by r to the power of (step mod PERIOD), so it is rewritten once per period and
only read in between. A spike during a pulse waits for that pulse's end, which is what SpikeNet's
pulse counter amounts to. Double-exponential synapses use the same two sums for their slow and
fast components, and never take away.

This module follows the pulses of the sources, and keeps the sums. A way that extends `SumWay` adds to them.
"""

import math

import numpy as np

from spikenet_core.engine.codegen.routine import Place, load
from spikenet_core.engine.general.layout import Fields
from spikenet_core.engine.general.neurons.terms import Term, gain_of, synaptic_term
from spikenet_core.engine.general.shares.share import Share
from spikenet_core.engine.general.synapses import rings
from spikenet_core.engine.general.synapses.kinetics import ConductanceWay, Flight
from spikenet_core.engine.general.synapses.way import Plan, Saved
from spikenet_core.engine.general.tables import PERIOD, Net, Reader, Ring, Workspace
from spikenet_core.engine.general.tasks import PERIOD_START, task
from spikenet_core.engine.jit import inline, simd
from spikenet_core.engine.jit.memory import NEVER
from spikenet_core.engine.jit.rows import Row


class Sources(Row):
    ring: int
    pulse_end: int  # in `Net.counters`: the step at which each source's last pulse ends,
    waiting: int  # and how many of its spikes wait for that
    n_waiting: int  # the sum of those
    s_end: int  # in `Net.state`: each source's open fraction at that step
    decay_rate: float
    s_limit: float
    r_n: float  # r to the power of the pulse's steps


class Rescaling(Row):
    sums: int
    first: int
    stop: int
    a_period: float
    b_period: float


class SumReader(Reader):
    sums: int  # in `Net.state`: A and B of each target in turn
    inverse_powers: int  # in `Net.constants`: the factors on what is added to them, for each step of a period


class SumWay(ConductanceWay):
    def add_sums(self, plan: Plan) -> Fields:
        """Add the ring, the sums and their current. Returns the fields of a `SumReader`."""
        layout, name, kinetics, post = self.layout, self.name, self.kinetics, plan.connection.post
        self._ring = rings.add_ring(self, kinetics.steps, {} if self.keeps_old_delays else plan.saved)
        self._late: np.ndarray | None = None
        """Rows of (step, target, weight), for arrivals that keep the delay which they had before a branch."""
        self.add_source_task(
            _begin_pulses,
            ring=self._ring,
            pulse_end=layout.counters.add(self.n_pre, name=(name, "pulse_end_step")),
            waiting=layout.counters.add(self.n_pre, name=(name, "pulses_waiting")),
            n_waiting=plan.saved["pulses_waiting"].sum() if "pulses_waiting" in plan.saved else 0,
            s_end=layout.state.add(self.n_pre, name=(name, "s_at_pulse_end")),
            decay_rate=layout.dt_ms / self.model.tau_decay,
            s_limit=kinetics.s_limit,
            r_n=kinetics.r**kinetics.steps,
        )
        owners = layout.split.owners(post).repeat(2)
        sums = layout.state.add(2 * self.n_post, name=(name, "sums"), owners=owners)
        a, b = kinetics.powers(PERIOD)
        for target_range in self.target_ranges:
            self.add_target_task(PERIOD_START, _rescale, target_range, sums=sums, a_period=a, b_period=b)
        powers = kinetics.powers(np.arange(PERIOD))
        plan.membranes[post].terms.append(self._term(post, sums, powers))
        return {"sums": sums, "inverse_powers": layout.constants.array(1 / powers)}

    def _term(self, post: str, sums: int, powers: np.ndarray) -> Term:
        layout, synapse, is_kinetic = self.layout, self.model, self.kinetics.steps > 0
        if is_kinetic:
            gained = gain_of(layout, synapse) * powers
        else:
            gained = np.array([1, -1]) / (synapse.tau_decay - synapse.Dt_trans) * powers
        factors = layout.constants.array(gained)
        a, b = (load(Place("constants", factors + k, "fixed", period=PERIOD, stride=2)) for k in (0, 1))
        A, B = load(Place("state", sums, form="even")), load(Place("state", sums, form="odd"))
        term = synaptic_term(layout, self.name, post, synapse, a * A + b * B, decays=is_kinetic)
        term.usual = None if synapse.receptor == "NMDA" else "pulses"
        return term

    def begin_chunk(self, shares: list[Share], step: int) -> int:
        """Add the late arrivals of this step to the sums, and stop the chunk at the next."""
        if self._late is None:
            return NEVER
        steps, targets, weights = self._late.T
        due = targets[steps == step].astype(int)
        amounts = weights[steps == step, None] / self.kinetics.scale_before(step)
        for share in shares:
            np.add.at(share.views[self.name, "sums"].reshape(-1, 2), due, amounts)
        self._late = self._late[steps > step]
        return int(steps[steps > step].min(initial=NEVER))

    def save(self, share: Share, saved: Saved, step: int) -> None:
        """Also save what the stepwise way would hold, since a branch may take that way."""
        kinetics, pulses = self.kinetics, share.in_flight(self._ring)
        saved |= rings.describe_pulses(pulses) | {"sums_scale": kinetics.scale_before(step)}
        if kinetics.steps and "s" not in saved:
            to_end = saved["pulse_end_step"].astype(np.int64) - step
            s = saved["s"] = saved["s_at_pulse_end"] * kinetics.decay ** np.maximum(-to_end, 0)
            under_way = pulses[step - pulses["start"] < kinetics.steps]
            gap = (under_way["s"] - kinetics.s_limit) * kinetics.r ** (step - under_way["start"])
            s[under_way["source"]] = kinetics.s_limit + gap
            waiting_steps = saved["pulses_waiting"] * float(kinetics.steps)
            saved["pulse_steps_left"] = np.maximum(to_end, 0) + waiting_steps
        flight = Flight.joined(self.ranks.gather([self.flight(share, pulses, step)]))
        flight = flight._replace(weight=flight.weight / kinetics.a)
        order = np.argsort(flight.target, kind="stable")  # so that the shares make no difference
        order = order[(flight.age < flight.delay + max(kinetics.steps, 1))[order]]
        saved |= {f"flight_{name}": values[order] for name, values in flight._asdict().items()}
        if self._late is not None:
            saved["late_arrivals"] = self._late.copy()

    def restore(self, share: Share, saved: Saved, step: int) -> None:
        super().restore(share, saved, step)
        sums = share.views[self.name, "sums"].reshape(-1, 2)
        if self.kinetics.steps:
            self._rebuild(sums, self.saved_flight(share, saved, step), step)
            return
        sums *= saved["sums_scale"] / self.kinetics.scale_before(step)
        late = saved.get("late_arrivals", np.empty((0, 3)))
        if self.keeps_old_delays:
            target, weight, _, age, delay = self.saved_flight(share, saved, step)
            late = np.concatenate([late, np.column_stack([step + delay - age, target, weight])])
        self._late = late if late.size else None

    def _rebuild(self, sums: np.ndarray, flight: Flight, step: int) -> None:
        """A pulse takes away what it once added, so the sums must agree with the present weights and kinetics."""
        kinetics, since = self.kinetics, flight.age - flight.delay
        _, scale = kinetics.scale_before(step)
        is_acting = (since > 0) & (since <= kinetics.steps)
        target, weight, b, since = (x[is_acting] for x in (flight.target, flight.weight, flight.b, since))
        A = np.bincount(target, weight, len(sums))
        B = np.bincount(target, weight * b / kinetics.a * kinetics.r**since, len(sums)) / scale
        # If nothing has changed, B differs by rounding alone. Keeping the saved bits makes the run identical.
        rounding = 1e-10 * np.abs(flight.weight).max(initial=0) * kinetics.q / kinetics.a / scale
        saved_A, saved_B = sums.T
        if not (np.array_equal(A, saved_A) and np.allclose(B, saved_B, rtol=1e-10, atol=rounding or 1e300)):
            saved_A[:] = A
            saved_B[:] = B


@task
def _begin_pulses(net: Net, work: Workspace, own: Sources, t: int) -> None:
    ring = net.rings[np.uint64(own.ring)]
    pre = net.populations[np.uint64(ring.pre)]
    if own.n_waiting:
        for k in range(ring.head, ring.tail):
            source = rings.pulse_at(net, ring, k).source
            if net.counters[own.waiting + source] and net.counters[own.pulse_end + source] <= t:
                net.counters[own.waiting + source] -= 1
                own.n_waiting -= 1
                _begin_pulse(net, own, ring, source, t)
    for k in range(pre.first_spike, pre.stop_spike):
        source = net.spikes[k].neuron
        if net.counters[own.pulse_end + source] > t:
            net.counters[own.waiting + source] += 1
            own.n_waiting += 1
        else:
            _begin_pulse(net, own, ring, source, t)
    rings.forget_finished(net, ring, t)


@inline
def _begin_pulse(net: Net, own: Sources, ring: Ring, source: int, t: int) -> None:
    s = net.state[own.s_end + source] * math.exp((net.counters[own.pulse_end + source] - t) * own.decay_rate)
    net.state[own.s_end + source] = own.s_limit + (s - own.s_limit) * own.r_n
    net.counters[own.pulse_end + source] = t + ring.pulse_steps
    rings.append(net, ring, source, t, s)


@task
def _rescale(net: Net, work: Workspace, own: Rescaling, t: int) -> None:
    factors = simd.where((simd.lane_numbers() & 1) == 0, simd.splat(own.a_period), own.b_period)
    for i in range(own.sums + 2 * own.first, own.sums + 2 * own.stop, simd.LANES):
        simd.store(net.state, i, simd.load(net.state, i) * factors)
