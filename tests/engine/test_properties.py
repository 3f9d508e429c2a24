"""Seeded random cases, against a plain model and against themselves run in other ways."""

import numpy as np
import plain_equations
import plain_model
import pytest
from helpers import assert_same, assert_same_state
from random_cases import conductance_case, culture_case, delayed, equations_case, written_case

import spikenet_core as sn
from spikenet_core.engine.parallel import threads

ALL_KINDS = [(conductance_case, seed) for seed in range(25)] + [(culture_case, seed) for seed in range(12)]
ALL_KINDS += [(equations_case, seed) for seed in range(12)] + [(written_case, seed) for seed in range(6)]


@pytest.mark.parametrize("seed", range(25))
def test_engine_follows_the_plain_model(seed):
    case = conductance_case(seed, noisy=False, most_neurons=40)
    recording = sn.simulate(case)
    spikes, traces, weights = plain_model.run(case, recording.n_steps)
    for name, group in recording.populations.items():
        assert list(zip(group["spike_step"], group["spike_neuron"], strict=True)) == spikes[name]
        if "V" in group:
            expected = np.array(traces[name])[np.ix_(group["sample_step"], group["sampled_neuron"])]
            np.testing.assert_allclose(group["V"], expected, rtol=1e-9)
    for name, group in recording.connections.items():
        if "weight" in group:
            np.testing.assert_allclose(group["weight"], weights[name], atol=1e-15)
    assert recording.n_spikes


@pytest.mark.parametrize("seed", range(10))
def test_random_equations_follow_the_plain_model(seed):
    case = written_case(seed)
    recording = sn.simulate(case)
    spikes, traces, weights = plain_equations.run(case)
    for name, group in recording.populations.items():
        np.testing.assert_array_equal([group["spike_step"], group["spike_neuron"]], np.nonzero(spikes[name]))
        np.testing.assert_allclose(group["V"], traces[name], rtol=1e-9)
        assert group.n_spikes > group.size
    for name, group in recording.connections.items():
        np.testing.assert_allclose(group["weight"], weights[name], atol=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_fast_and_stepwise_delivery_agree(seed):
    case = conductance_case(seed)
    assert_same(
        sn.Simulation(case).run(), sn.Simulation(case, delivery="stepwise").run(), rtol=1e-8, atol=1e-11
    )


@pytest.mark.parametrize(("make", "seed"), ALL_KINDS)
def test_resuming_is_identical(make, seed):
    case = make(seed)
    whole = sn.simulate(case)
    first, second = np.sort(np.random.default_rng(seed).uniform(0, case.duration_ms, 2))
    sn.simulate(case, until_ms=first, save_state="a.h5")
    state = sn.load_state("a.h5")
    middle = sn.Simulation(state.case, start=state.checkpoint)
    middle.run(second)
    assert_same(sn.Simulation(state.case, start=middle.checkpoint()).run(), whole)


@pytest.mark.parametrize(("make", "seed"), ALL_KINDS)
def test_cases_and_recordings_survive_our_files(make, seed):
    case = make(seed)
    sn.save_case(case, "case.h5")
    sn.save_recording(sn.simulate(sn.load_case("case.h5")), "result.nc")
    assert_same(sn.load_recording("result.nc"), sn.simulate(case))


@pytest.mark.parametrize(("make", "seed"), ALL_KINDS[::2])
def test_threads_change_no_bit(make, seed, monkeypatch):
    monkeypatch.setattr(threads, "MIN_NEURONS_PER_THREAD", 1)
    monkeypatch.setattr(threads, "available_cores", lambda: 3)
    case = (
        make(seed, most_neurons=900, duration_ms=20)
        if make is not culture_case
        else make(seed, N=900, SIM_TIME=100)
    )
    start = sn.Simulation(case, threads=3)
    start.run(case.duration_ms / 2)
    assert_same(sn.Simulation(case, start=start.checkpoint(), threads=2).run(), sn.simulate(case))


@pytest.mark.parametrize(
    ("make", "seed"), [each for each in ALL_KINDS if each[0] is not culture_case and each[1] < 12]
)
def test_threads_that_seldom_meet_change_no_bit(make, seed, monkeypatch):
    monkeypatch.setattr(threads, "MIN_NEURONS_PER_THREAD", 1)
    monkeypatch.setattr(threads, "available_cores", lambda: 4)
    case = delayed(make(seed, most_neurons=900, duration_ms=45), 0.3 + seed % 3)
    alone, together = sn.Simulation(case), sn.Simulation(case, threads=2 + seed % 3)
    assert_same(together.run(27), alone.run(27))
    assert_same_state(together.checkpoint(), alone.checkpoint())
    branch = delayed(case, 1)
    assert_same(
        sn.Simulation(branch, start=alone.checkpoint(), threads=3).run(),
        sn.Simulation(branch, start=alone.checkpoint()).run(),
    )


@pytest.mark.parametrize("onset_ms", [20, 21, 22.5])
def test_a_sudden_runaway_is_killed_in_its_step_though_threads_seldom_meet(onset_ms, monkeypatch):
    monkeypatch.setattr(threads, "MIN_NEURONS_PER_THREAD", 1)
    monkeypatch.setattr(threads, "available_cores", lambda: 2)
    case = sn.Case(50)
    E = case.add_population("E", 600)
    E.add_current(np.linspace(4, 8, 600), start_ms=onset_ms)
    E.kill_runaway(rate_hz=20, window_ms=10, min_ms=0)
    E.record_traces("V", neurons=[0, 599])
    case.connect(E, E, sn.Random(0.01), weight=0.001, delay_ms=3)
    alone, together = sn.Simulation(case), sn.Simulation(case, threads=2)
    recording = alone.run()
    assert recording.killed and onset_ms < recording.duration_ms < onset_ms + 2
    assert_same(together.run(), recording)
    assert_same_state(together.checkpoint(), alone.checkpoint())


@pytest.mark.parametrize("seed", range(10))
def test_recording_changes_no_spike(seed):
    case = conductance_case(seed)
    with_all = sn.simulate(case)
    for part in case.parts():
        if hasattr(part, "traces"):
            part.traces, part.statistics = None, False
    assert_same(with_all, sn.simulate(case), subset=True)


@pytest.mark.filterwarnings("ignore::spikenet_core.errors.SpikeNetWarning")
@pytest.mark.parametrize("file", ["r_out.h5", "r.ygout"])
@pytest.mark.parametrize("seed", range(12))
def test_recordings_survive_spikenets_formats(seed, file):
    case = conductance_case(seed)
    recording = sn.simulate(case)
    sn.save_recording(recording, file, case)
    read = sn.load_recording(file)
    assert (read.n_steps, read.killed) == (recording.n_steps, recording.killed)
    for own, other in zip(recording.populations.values(), read.populations.values(), strict=True):
        for name in {"spike_step", "spike_neuron", "V", "I_K", "sample_step", "V_std", "lfp"} & own.keys():
            np.testing.assert_allclose(
                other[name], own[name], rtol=1e-5 * (own[name].dtype == float), err_msg=name
            )


def exportable_case(seed, text):
    rng = np.random.default_rng(seed)
    case = sn.Case(
        50, dt_ms=0.1, decay_before_current=not text, parameters={"loop_num": seed, "comment": "a note"}
    )
    for name in "AB":
        n = int(rng.integers(1, 30))
        p = case.add_population(
            name,
            n,
            sn.LIF(V_th=rng.uniform(-56, -54)),
            adaptation=sn.Adaptation() if rng.random() < 0.5 else None,
        )
        p.add_current(rng.uniform(0.5, 1, n))
        p.add_conductance(rng.uniform(0, 0.01, n))
        p.perturb(rng.uniform(0, 40))
        p.record_traces(["V", "I_GABA"], [0], steps=rng.choice(500, 9, replace=False))
        p.record_lfp(np.ones((2, n)))
    for pre, post in ("AA", "BA", "AB"):
        rules = [
            rule(start_ms=rng.uniform(0, 20))
            for rule in (sn.Depression, sn.InhibitorySTDP)
            if rng.random() < 0.5
        ]
        receptor = rng.choice(["AMPA", "GABA", "NMDA"]).item()
        synapse = sn.Kinetic(receptor, tau_decay=7)
        case.connect(
            pre,
            post,
            sn.AllToAll(True),
            weight=sn.Uniform(0, 0.01),
            delay_ms=sn.Uniform(0, 3),
            synapse=synapse,
            plasticity=rules,
        ).record_statistics()
    return case


@pytest.mark.filterwarnings("ignore::spikenet_core.errors.SpikeNetWarning")
@pytest.mark.parametrize("file", ["x_in.h5", "x.ygin"])
@pytest.mark.parametrize("seed", range(8))
def test_cases_survive_spikenets_formats(seed, file):
    case = exportable_case(seed, text=file.endswith("ygin"))
    sn.save_case(case, file)
    read = sn.load_case(file)
    assert read.parameters == case.parameters
    assert_same(sn.simulate(read), sn.simulate(case))


@pytest.mark.parametrize("seed", range(10))
def test_cultures_survive_neurosims_format(seed):
    case = culture_case(seed)
    sn.save_case(case, "folder")
    recording = sn.simulate(case)
    assert_same(sn.simulate(sn.load_case("folder")), recording)
    sn.save_recording(recording, "out", case)
    assert_same(recording, sn.load_recording("out"), subset=True)
