"""The ready-made parts and the field's standard networks, against theory and published figures."""

import numpy as np
import pytest

import spikenet_core as sn
from spikenet_core import models, parts
from spikenet_core.models.brunel import mean_field_rate_hz


def response(neuron, variable, weight, record="V"):
    """To one spike at 0 ms."""
    case = sn.Case(50)
    case.add_population("in", 1, sn.Replay([0.0], [0]))
    case.add_population("E", 1, neuron).record_traces(record)
    case.connect("in", "E", sn.AllToAll(), weight=weight, synapse=sn.Jump(variable))
    return sn.simulate(case)["E"][record][:, 0]


def test_the_responses_of_current_based_neurons():
    t = np.arange(500) * 0.1
    np.testing.assert_allclose(
        response(parts.current_lif("delta"), "V", 2) + 70, 2 * np.exp(-t / 10), atol=1e-11
    )
    alpha = response(parts.current_lif("alpha", tau_i=3), "I_i", -0.1, "I_syn")
    np.testing.assert_allclose(alpha, -0.1 * t / 3 * np.exp(1 - t / 3), atol=1e-14)
    # Potjans and Diesmann (2014): 87.81 pA gives a peak of 0.15 mV.
    assert response(parts.current_lif(tau_e=0.5), "I_e", 0.08781).max() + 70 == pytest.approx(0.15, rel=1e-3)


def test_the_firing_patterns_of_naud_2008():
    neuron = parts.adex(
        C=[0.2, 0.2, 0.13, 0.2, 0.2, 0.1, 0.1, 0.1],
        g_L=[0.01, 0.012, 0.018, 0.01, 0.012, 0.01, 0.01, 0.012],
        E_L=[-70, -70, -58, -58, -70, -65, -65, -60],
        a=np.array([2, 2, 4, 2, -10, -10, 10, -11]) / 1000,
        tau_w=[30, 300, 150, 120, 300, 90, 90, 130],
        b=[0, 0.06, 0.12, 0.1, 0, 0.03, 0.1, 0.03],
        V_reset=[-58, -58, -50, -46, -58, -47, -47, -48],
        I_dc=[0.5, 0.5, 0.4, 0.21, 0.3, 0.11, 0.18, 0.16],
    )
    (case := sn.Case(600)).add_population("E", 8, neuron)
    times, neurons = sn.simulate(case).spikes("E")
    assert np.bincount(neurons).tolist() == pytest.approx([60, 12, 12, 11, 45, 32, 1, 33], abs=1)
    first = times[np.unique(neurons, return_index=True)[1]] - 0.1  # Brian2 stamps a spike one step earlier
    assert first == pytest.approx([14.4, 15.1, 5.7, 16.4, 33.8, 57.5, 30.4, 15.9])


def test_izhikevichs_neuron_starts_to_fire_where_its_rest_vanishes():
    """With b = 0.2 that is at a current of 4, and it turns unstable just below."""
    (case := sn.Case(2000)).add_population("E", 2, parts.izhikevich(I_dc=[3.0, 4.1]))
    times, neurons = sn.simulate(case).spikes("E")
    assert set(neurons[times > 500]) == {1}


def learned(rule, pre_ms, post_ms):
    case = sn.Case(100)
    case.add_population("pre", 1, sn.Replay(pre_ms, [0] * len(pre_ms)))
    spikes = " or ".join(f"abs(t - {time}) < 0.01" for time in post_ms)
    case.add_population("post", 1, sn.Equations("dg/dt = 0", threshold=spikes)).record_traces("g")
    case.connect("pre", "post", sn.AllToAll(), weight=1.0, synapse=rule)
    recording = sn.simulate(case)
    return recording["pre_to_post"]["weight"].item() - 1, recording["post"]["g"][:, 0]


def test_the_windows_of_pair_and_triplet_stdp():
    pair = parts.pair_stdp("g", A_plus=0.1, A_minus=0.2, w_max=2, tau_minus=30)
    assert learned(pair, [10], [25])[0] == pytest.approx(0.1 * np.exp(-15 / 20))
    assert learned(pair, [25], [10])[0] == pytest.approx(-0.2 * np.exp(-15 / 30))
    triplet = parts.triplet_stdp("g", A2_plus=0.01, A3_plus=0.1, A2_minus=0.02, A3_minus=0.3, w_max=2)
    post_pre_post = -0.02 * np.exp(-10 / 33.7) + np.exp(-5 / 16.8) * (0.01 + 0.1 * np.exp(-15 / 125))
    pre_post_pre = 0.01 * np.exp(-10 / 16.8) - np.exp(-5 / 33.7) * (0.02 + 0.3 * np.exp(-15 / 101))
    assert learned(triplet, [20], [10, 25])[0] == pytest.approx(post_pre_post)
    assert learned(triplet, [10, 25], [20])[0] == pytest.approx(pre_post_pre)


@pytest.mark.parametrize("tau_facilitation", [None, 5.0])
def test_the_steady_release_of_tsodyks_markram(tau_facilitation):
    rule = parts.tsodyks_markram("g", U=0.3, tau_recovery=20, tau_facilitation=tau_facilitation)
    u = 0.3 / (1 - 0.7 * np.exp(-2 / tau_facilitation)) if tau_facilitation else 0.3
    x = (1 - np.exp(-0.1)) / (1 - (1 - u) * np.exp(-0.1))
    g = learned(rule, list(range(0, 100, 2)), [500])[1]
    assert g[-1] - g[-25] == pytest.approx(u * x, rel=1e-6)


def test_a_fixed_total_of_synapses():
    cells = (case := sn.Case(1)).add_population("E", 20)
    c = case.connect(cells, cells, sn.FixedTotal(38_000), weight=0)
    counts = np.bincount(20 * c.source + c.target, minlength=400).reshape(20, 20)
    assert c.size == 38_000 and not counts.trace()
    assert counts[~np.eye(20, dtype=bool)].var() == pytest.approx(100, rel=0.25)


def analysed(case, **more):
    return sn.analyse(sn.simulate(case), more, discard_ms=200)


@pytest.mark.parametrize(
    ("g", "eta", "theory", "rate", "cv", "rhythm"),
    [
        (3, 2, 327.0, 312.5, 0.0, None),
        (6, 4, 55.84, 60.7, 0.92, 180),
        (5, 2, 37.95, 37.7, 0.41, None),
        (4.5, 0.9, 6.52, 5.5, None, 22),
    ],
)
def test_brunels_four_states(g, eta, theory, rate, cv, rhythm):
    """The rates and rhythms of his figure 8. The CVs, and the first rate, are those of a replication."""
    assert mean_field_rate_hz(g, eta) == pytest.approx(theory, rel=1e-3)
    case = models.brunel(g=g, eta=eta, duration_ms=300 if g == 3 else 1200)
    found = analysed(case, spectrum={"segment_ms": 100 if g == 3 else 250}).sel(population="E")
    assert found.rate_hz == pytest.approx(rate, rel=0.1)
    assert cv is None or found.cv_isi == pytest.approx(cv, abs=0.1)
    assert rhythm is None or found.peak_frequency_hz == pytest.approx(rhythm, rel=0.2)


@pytest.mark.parametrize(
    ("model", "duration_ms", "n_spikes"),
    [(models.cuba, 10_000, 217_699), (models.coba, 10_000, 676_559), (models.cobahh, 1000, 144_340)],
)
def test_the_benchmarks_of_brette_2007_fire_as_in_brian2(model, duration_ms, n_spikes):
    """The counts are Brian2 2.10's for these very networks. They are chaotic, so last bits may change ours a little."""
    assert sn.simulate(model(duration_ms=duration_ms)).n_spikes == pytest.approx(n_spikes, rel=0.03)


def test_the_microcircuit_has_the_references_counts_and_a_small_one_its_rates():
    """With a tenth of the neurons and of their inputs, the rates fall by up to a half, as layer 2/3's do."""
    full = models.microcircuit()
    assert (full.n_neurons, full.n_synapses, len(full.connections)) == (77_169, 298_880_968, 55)
    assert full.populations["L4E"].neuron.parameters["I_dc"] == pytest.approx(2100 * 8 * 87.81e-3 * 0.5e-3)
    reference = np.array([0.903, 2.965, 4.414, 5.876, 7.569, 8.633, 1.105, 7.829])
    for small in (
        {"scale": 0.2, "in_degree_scale": 0.2},
        {"scale": 0.1, "in_degree_scale": 0.1, "drive": "poisson"},
    ):
        recording = sn.simulate(
            models.microcircuit(**small, thalamus=True, thalamus_start_ms=1400, thalamus_stop_ms=1410)
        )
        times = {name: recording.spikes(name)[0] for name in recording.populations}
        rates = [
            np.sum((times[name] >= 500) & (times[name] < 1400)) / recording[name].size / 0.9
            for name in full.populations
        ]
        assert (rates > 0.5 * reference).all() and (rates < 1.1 * reference).all()
        assert times["thalamus"].size == pytest.approx(902 * 1.2, rel=0.1) and np.ptp(times["thalamus"]) < 10
        assert np.sum(abs(times["L4E"] - 1405) < 5) > 1.5 * 0.01 * rates[2] * recording["L4E"].size


def test_izhikevichs_network_fires_as_in_his_own_program():
    """That gives 7.05 to 7.23 Hz. The intervals are compared with his scheme in plain numpy, on our wiring."""
    found = analysed(case := models.izhikevich(duration_ms=10_000))
    assert found.network_rate_hz == pytest.approx(7.14, rel=0.04)
    cells, first = case.populations.values(), {"E": 0, "I": 800}
    a, b, c, d = (
        np.concatenate([np.full(p.size, p.neuron.parameters[key]) for p in cells]) for key in "abcd"
    )
    weights, noise = np.zeros((1000, 1000)), np.repeat([5, 2], [800, 200])
    for each in case.connections.values():
        weights[each.source + first[each.pre], each.target + first[each.post]] = each.weight
    rng, v, u, fired = np.random.default_rng(0), np.full(1000, -65.0), -65 * b, []
    for _ in range(10_000):
        fired.append(now := v >= 30)
        v, u, current = (
            np.where(now, c, v),
            u + d * now,
            noise * rng.standard_normal(1000) + weights[now].sum(axis=0),
        )
        for _ in range(2):
            v = v + 0.5 * (0.04 * v**2 + 5 * v + 140 - u + current)
        u = u + a * (b * v - u)
    intervals = [np.diff(np.flatnonzero(train)) for train in np.array(fired[200:]).T]
    cvs = np.array([each.std(ddof=1) / each.mean() if each.size >= 4 else np.nan for each in intervals])
    assert found.cv_isi.values == pytest.approx([np.nanmean(cvs[:800]), np.nanmean(cvs[800:])], abs=0.03)


def test_stdp_drives_the_weights_to_both_bounds():
    weights = sn.simulate(models.song_stdp())["inputs_to_E"]["weight"] / 0.01
    lowest, *middle, highest = np.histogram(weights, 10, (0, 1))[0]
    assert min(lowest, highest) > 2 * np.median(middle) and weights.min() >= 0 and weights.max() <= 1


@pytest.mark.parametrize(("coherence", "winner", "loser"), [(0.512, "A", "B"), (-0.512, "B", "A")])
def test_the_pool_with_the_stronger_stimulus_wins_and_stays_active(coherence, winner, loser):
    case = models.wang_decision(
        coherence=coherence, stimulus_start_ms=500, stimulus_stop_ms=1500, duration_ms=2200
    )
    recording = sn.simulate(case)

    def rate_hz(pool, start_ms, stop_ms):
        times = recording.spikes(pool)[0]
        return np.sum((start_ms <= times) & (times < stop_ms)) / 240 / (stop_ms - start_ms) * 1000

    assert 0.5 < rate_hz(winner, 100, 500) < 5
    assert rate_hz(winner, 1900, 2200) > 10 and rate_hz(loser, 1900, 2200) < 4
