"""The open fraction s of a kinetic connection's sources, step by step, with short-term plasticity and recordings."""

import math

import numpy as np

from spikenet_core.engine.general.layout import Fields, Samples
from spikenet_core.engine.general.probes.build import moments_over_time
from spikenet_core.engine.general.probes.covariance import add_covariance
from spikenet_core.engine.general.synapses.kinetics import ConductanceWay
from spikenet_core.engine.general.tables import Net, Workspace
from spikenet_core.engine.general.tasks import task
from spikenet_core.engine.jit.memory import padded, parameter
from spikenet_core.engine.jit.rows import Row
from spikenet_core.engine.jit.simd import LANES, at, bits, load, lowest_bit, store, where
from spikenet_core.network import Connection, Depression, Facilitation
from spikenet_core.network.clock import to_steps


class Release(Row):
    pre: int
    pulse_steps: int
    decay: float
    s: int  # in `Net.state`, like the next three
    steps_left: int
    release: int  # the fraction of 1 − s by which s rises in each step of a pulse
    amounts: int  # the rise of each source that is active in this step
    active: int  # in `Net.counters`: the number of those sources, and then the sources


class Depressing(Row):
    pre: int
    start: int
    resource: int
    release: int
    depressed: int  # a copy of the release that facilitation starts from, or else the release itself
    q: float
    fraction: float
    decay: float


class Facilitating(Row):
    pre: int
    start: int
    u: int
    x: int
    release: int
    base: int  # a parameter code in `Net.state`: the release without facilitation
    U: float
    u_rate: float
    x_rate: float


class Recorded(Row):
    s: int
    size: int
    into: int  # the moments in `Net.state`, or the first column of `Net.series`


def add_release(way: ConductanceWay, connection: Connection) -> Fields:
    """Add the tasks that follow the sources. Returns the fields of their `Release`."""
    layout, name, n_pre, kinetics = way.layout, way.name, way.n_pre, way.kinetics
    row: Fields = {
        "s": layout.state.add(n_pre, name=(name, "s")),
        "steps_left": layout.state.add(n_pre, name=(name, "pulse_steps_left")),
        # Only depression remembers a release from one step to the next.
        "release": layout.state.add(
            n_pre, kinetics.q, (name, "release") if connection.rule(Depression) else None
        ),
        "amounts": layout.state.add(n_pre),
        "active": layout.counters.add(1 + n_pre),
    }
    _add_plasticity(way, connection.rule(Depression), connection.rule(Facilitation), row["release"])
    way.add_source_task(_release, pulse_steps=kinetics.steps, decay=kinetics.decay, **row)
    if connection.statistics:
        moments = moments_over_time(layout, name, n_pre, None, "s")
        way.add_source_task(_remember, s=row["s"], size=padded(n_pre), into=moments)
    if (times := connection.covariance) is not None:
        column = layout.add_series(np.zeros(n_pre, np.int32))
        add_covariance(layout, name, "s", Samples(layout.add_flags(times), column, n_pre), times)
        way.add_source_task(_sample, s=row["s"], size=n_pre, into=column)
    return row


def _add_plasticity(
    way: ConductanceWay, depression: Depression | None, facilitation: Facilitation | None, release: int
) -> None:
    state, dt_ms, q = way.layout.state, way.layout.dt_ms, way.kinetics.q
    depressed = release
    if depression and facilitation and not facilitation.replaces_depression:
        depressed = state.add(way.n_pre, q, (way.name, "depressed_release"))
    if depression:
        way.add_source_task(
            _depress,
            start=to_steps(depression.start_ms, dt_ms),
            resource=state.add(way.n_pre, 1.0, (way.name, "resource")),
            release=release,
            depressed=depressed,
            q=q,
            fraction=depression.fraction,
            decay=math.exp(-dt_ms / depression.tau_ms),
        )
    if facilitation:
        way.add_source_task(
            _facilitate,
            start=to_steps(facilitation.start_ms, dt_ms),
            u=state.add(way.n_pre, facilitation.u_initial, (way.name, "u")),
            x=state.add(way.n_pre, 1.0, (way.name, "x")),
            release=release,
            base=state.parameter(q) if depressed == release else 2 * depressed + 1,
            U=facilitation.U,
            u_rate=dt_ms / facilitation.tau_facilitation_ms,
            x_rate=dt_ms / facilitation.tau_recovery_ms,
        )


@task
def _release(net: Net, work: Workspace, own: Release, t: int) -> None:
    """Advance the open fraction of every source, and list those that release in this step."""
    state, pre = net.state, net.populations[own.pre]
    s_at, left_at, release, decay = own.s, own.steps_left, own.release, own.decay
    for k in range(pre.first_spike, pre.stop_spike):
        state[left_at + net.spikes[k].neuron] += own.pulse_steps
    count = 0
    for i in range(0, pre.size, LANES):
        s = load(state, s_at + i)
        left = load(state, left_at + i)
        active = left > 0.0
        lanes = bits(active)
        if lanes:
            store(state, left_at + i, where(active, left - 1.0, left))
            s = where(active, s + load(state, release + i) * (1.0 - s), s)
            while lanes:
                source = i + lowest_bit(lanes)
                net.counters[own.active + 1 + count] = source
                state[own.amounts + count] = state[release + source] * (1.0 - state[s_at + source])
                count += 1
                lanes &= lanes - 1
        store(state, s_at + i, s * decay)
    net.counters[own.active] = count


@task
def _depress(net: Net, work: Workspace, own: Depressing, t: int) -> None:
    if t < own.start:
        return
    state, pre, resource, decay = net.state, net.populations[own.pre], own.resource, own.decay
    for k in range(pre.first_spike, pre.stop_spike):
        source = net.spikes[k].neuron
        state[own.release + source] = state[own.depressed + source] = own.q * state[resource + source]
        state[resource + source] *= 1.0 - own.fraction
    for i in range(0, pre.size, LANES):
        store(state, resource + i, 1.0 - decay * (1.0 - load(state, resource + i)))


@task
def _facilitate(net: Net, work: Workspace, own: Facilitating, t: int) -> None:
    if t < own.start:
        return
    state, pre, base = net.state, net.populations[own.pre], own.base
    for k in range(pre.first_spike, pre.stop_spike):
        source = net.spikes[k].neuron
        state[own.u + source] += own.U * (1.0 - state[own.u + source])
        state[own.x + source] *= 1.0 - state[own.u + source]
    for i in range(0, pre.size, LANES):
        u = load(state, own.u + i)
        x = load(state, own.x + i)
        u = u + own.u_rate * (own.U - u)
        x = x + own.x_rate * (1.0 - x)
        store(state, own.u + i, u)
        store(state, own.x + i, x)
        store(state, own.release + i, parameter(state, base, i) * u * x)


@task
def _sample(net: Net, work: Workspace, own: Recorded, t: int) -> None:
    series = net.series[t - net.status[0].first_step]
    for i in range(own.size):
        series[own.into + i] = net.state[own.s + i]


@task
def _remember(net: Net, work: Workspace, own: Recorded, t: int) -> None:
    """Welford's update of the moments of s, as `moments_over_time` lays them out."""
    state, means, squares = net.state, own.into, own.into + own.size
    fraction = 1.0 / (t + 1 - at(state, squares + own.size))
    for i in range(0, own.size, LANES):
        deviation = load(state, own.s + i) - load(state, means + i)
        store(state, means + i, load(state, means + i) + deviation * fraction)
        store(state, squares + i, load(state, squares + i) + deviation * deviation * (1.0 - fraction))
