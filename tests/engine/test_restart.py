"""Branching from a saved state."""

import numpy as np
import pytest
from helpers import assert_same
from random_cases import culture_case

import spikenet_core as sn
from spikenet_core.models import balanced, demo


def relay(**connection):
    """Given spikes onto a neuron that cannot fire, saved while pulses are under way and in flight."""
    case = sn.Case(60)
    case.add_population("given", 3, sn.Replay([5, 18.5, 19.6, 19.9, 19.0, 40], [0, 1, 0, 0, 2, 2]))
    case.add_population("E", 2, sn.LIF(V_th=100)).record_traces(["V", "I_AMPA"])
    case.connect(
        "given", "E", sn.AllToAll(), weight=0.01, delay_ms=[0, 0.3, 1, 2, 0.5, 3], name="c", **connection
    )
    sn.simulate(case, until_ms=20, save_state="state.h5")
    return case, sn.load_state("state.h5")


def conductance(recording):
    return recording["E"]["I_AMPA"] / -recording["E"]["V"]


def test_new_weights_act_from_the_branch_on_and_leave_no_residue():
    case, state = relay()
    before = conductance(sn.simulate(case))
    state.case.connections["c"].weight = 0.03
    after = conductance(sn.simulate(state.case, start=state))
    left_over = before[199] * np.exp(-0.02 * np.arange(1, 401))[:, None]
    np.testing.assert_array_equal(after[:200], before[:200])
    np.testing.assert_allclose(after[200:] - left_over, 3 * (before[200:] - left_over), atol=1e-15)


@pytest.mark.parametrize("change", ["plasticity", "statistics"])
def test_pulses_in_flight_pass_to_the_stepwise_delivery(change):
    case, state = relay()
    if change == "plasticity":
        state.case.connections["c"].plasticity = [sn.InhibitorySTDP(eta=0)]
    state.case.connections["c"].record_statistics()
    branch = sn.simulate(state.case, start=state)
    np.testing.assert_allclose(conductance(branch), conductance(sn.simulate(case)), rtol=1e-11)
    assert np.isnan(branch["c"]["I_mean"][:200]).all()
    np.testing.assert_allclose(branch["c"]["I_time_mean"], branch["E"]["I_AMPA"][200:].mean(axis=0))


def test_double_exponential_conductance_is_continuous_when_its_decay_changes():
    _, state = relay(synapse=sn.DoubleExponential(Dt_trans=0.5, tau_decay=5))
    state.case.connections["c"].synapse.tau_decay = 5.01
    g = conductance(sn.simulate(state.case, start=state))
    assert g[200:] == pytest.approx(conductance(sn.simulate(sn.load_state("state.h5").case))[200:], rel=0.02)


def test_a_longer_branch_equals_a_longer_run():
    short = balanced(n_e=80, n_i=20, duration_ms=100)
    sn.simulate(short, save_state="s.h5")
    state = sn.load_state("s.h5")
    state.case.duration_ms = 300
    for _ in range(2):
        assert_same(
            sn.simulate(state.case, start=state), sn.simulate(balanced(n_e=80, n_i=20, duration_ms=300))
        )


def test_learned_weights_are_the_ones_that_a_branch_changes():
    first = sn.simulate(demo(duration_ms=300), save_state="s.h5")
    state = sn.load_state("s.h5")
    assert np.ptp(first["I_to_E"]["weight"]) > 0
    state.case.connections["I_to_E"].weight *= 2
    np.testing.assert_array_equal(
        sn.simulate(state.case, start=state)["I_to_E"]["weight"], 2 * first["I_to_E"]["weight"]
    )


def test_a_killed_run_stays_killed_unless_its_killer_is_eased():
    case = demo(duration_ms=100)
    case.populations["I"].kill_runaway(rate_hz=50, window_ms=10)
    killed = sn.simulate(case, save_state="s.h5")
    state = sn.load_state("s.h5")
    assert_same(sn.simulate(state.case, start=state), killed)
    state.case.populations["I"].killer.rate_hz = 1000
    assert sn.simulate(state.case, start=state).status == "ok"


def test_the_command_builds_a_tree_that_records_its_parents(spikenet):
    sn.save_case(balanced(n_e=80, n_i=20, duration_ms=200), "case.h5")
    spikenet("simulate", "case.h5", "-o", "whole.nc")
    spikenet("simulate", "case.h5", "-o", "half.nc", "--until-ms", 100, "--save-state", "root.h5")
    spikenet("restart", "root.h5", "-o", "same.nc")
    spikenet("restart", "root.h5", "-o", "seed.nc", "--seed", 5)
    spikenet(
        "restart",
        "root.h5",
        "-o",
        "quiet.nc",
        "--set",
        "E.poisson.rate_hz=0",
        "--set",
        "E_to_E.weight*=0",
        "--save-state",
        "child.h5",
    )
    spikenet("restart", "child.h5", "-o", "loud.nc", "--set", "E.V_lk=-40", "--duration-ms", 300)
    whole, half, same, seed, quiet, loud = (
        sn.load_recording(f"{n}.nc") for n in ["whole", "half", "same", "seed", "quiet", "loud"]
    )
    assert_same(same, whole)
    assert half.status == "stopped" and "parent" not in half.provenance
    assert seed.spikes("E")[0].tolist() != whole.spikes("E")[0].tolist()
    assert quiet.spikes("E")[0].max() < 120 and loud.spikes("E")[0].max() > 280
    parent = loud.provenance["parent"]
    assert (parent["file"], parent["time_ms"], parent["parent"]["file"]) == ("child.h5", 200, "root.h5")
    assert parent["parent"]["id"] == same.provenance["parent"]["id"] != parent["id"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "E.V_thr=1"], "Did you mean 'V_th'"),
        (["--set", "E.V_th=high"], "must be a number"),
        (["--set", "E.Cm=-1"], "Cm = -1"),
        (["--set", "E"], "NAME.FIELD=VALUE"),
        (["--duration-ms", 10], "ends before the saved state"),
        (["-o", "state.h5"], "named twice"),
    ],
)
def test_bad_restarts_are_explained(options, message, spikenet):
    relay()
    assert message in spikenet("restart", "state.h5", *options, status=1).err


def test_a_branch_keeps_the_time_step_and_the_populations():
    _, state = relay()
    state.case.dt_ms = 0.05
    with pytest.raises(sn.CaseError, match="dt_ms"):
        sn.simulate(state.case, start=state)
    with pytest.raises(sn.CaseError, match="population 'given'"):
        sn.simulate(demo(duration_ms=100), start=state)


def test_a_culture_branches_with_a_new_mechanism():
    case = culture_case(0, noisy=False)
    case.mechanisms.clear()
    sn.simulate(case, until_ms=100, save_state="s.h5")
    state = sn.load_state("s.h5")
    state.case.add_mechanism(case_mechanism := sn.InhibitionOff(after_ms=120))
    case.add_mechanism(case_mechanism)
    branch = sn.simulate(state.case, start=state)
    assert_same(branch, sn.simulate(case))
    assert branch.spikes("I")[0].max() <= 120


def two_sources(first_delay, second_delay, **connection):
    """One neuron fires at 17 ms and the other at 30 ms, on either side of a branch at 20 ms."""
    case = sn.Case(60)
    case.add_population("given", 2, sn.Replay([17, 30], [0, 1]))
    case.add_population("E", 1, sn.LIF(V_th=100)).record_traces(["V", "I_AMPA"])
    delays = [first_delay, second_delay]
    case.connect("given", "E", sn.AllToAll(), weight=0.01, delay_ms=delays, name="c", **connection)
    return case


@pytest.mark.parametrize(("old", "new"), [(5, 0.5), (0.5, 5), (2.5, 9), (9, 4), (9, 0)])
@pytest.mark.parametrize(
    "connection", [{}, {"plasticity": sn.Depression()}, {"synapse": sn.DoubleExponential(Dt_trans=0.5)}]
)
def test_a_spike_in_flight_keeps_its_delay_and_later_ones_get_the_new_one(old, new, connection):
    expected = conductance(sn.simulate(two_sources(old, new, **connection)))
    sn.simulate(two_sources(old, old, **connection), until_ms=20, save_state="a.h5")
    state = sn.load_state("a.h5")
    state.case.connections["c"].delay_ms = new
    np.testing.assert_allclose(conductance(sn.simulate(state.case, start=state)), expected, atol=1e-15)
    # Saved once more, while the first spike is still on its way.
    sn.simulate(state.case, start=state, until_ms=21, save_state="b.h5")
    state = sn.load_state("b.h5")
    np.testing.assert_allclose(conductance(sn.simulate(state.case, start=state)), expected, atol=1e-15)


@pytest.mark.parametrize(("old", "new"), [(8, 1), (8, 20), (1, 8)])
def test_a_spike_in_flight_in_a_culture_arrives_once(old, new):
    def pair(delay_ms):
        case = sn.Case(60)
        case.add_population("A", 1, sn.TumNeuron(I_bg=60, TAU_REF=100))
        case.add_population("B", 1, sn.TumNeuron(V_REST=14, TAU_REF=0.5))
        case.connect("A", "B", sn.AllToAll(), weight=200, delay_ms=delay_ms, synapse=sn.TumSynapse(y_init=0))
        return case

    whole = sn.simulate(pair(old))
    assert whole["A"].n_spikes == 1 and whole["B"].n_spikes > 3
    sn.simulate(pair(old), until_ms=whole.spikes("A")[0][0] + 4, save_state="a.h5")
    state = sn.load_state("a.h5")
    state.case.connections["A_to_B"].delay_ms = new
    sn.simulate(state.case, start=state, until_ms=state.time_ms + 1, save_state="b.h5")
    for start in (state, sn.load_state("b.h5")):
        assert_same(sn.simulate(start.case, start=start), whole)


@pytest.mark.parametrize("end", ["source", "target"])
@pytest.mark.parametrize("make", [lambda: demo(duration_ms=50), lambda: culture_case(0, SIM_TIME=50)])
def test_a_branch_with_other_wiring_is_refused(make, end):
    sn.simulate(make(), until_ms=20, save_state="s.h5")
    state = sn.load_state("s.h5")
    connection = next(iter(state.case.connections.values()))
    setattr(connection, end, np.roll(getattr(connection, end), 1))
    with pytest.raises(sn.CaseError, match="cannot change the wiring"):
        sn.simulate(state.case, start=state)
