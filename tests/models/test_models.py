"""The built-in models do what their sources describe."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import spikenet_core as sn
from spikenet_core.models import balanced, cortex, inhibitory_plasticity, mininet


def test_balanced_goes_from_irregular_firing_to_bursts():
    calm, wild = (
        sn.analyse(sn.simulate(balanced(g_EE=g)), {"synchrony": None}, discard_ms=200) for g in (0.002, 0.007)
    )
    assert (
        calm.burst_count == 0
        and 0.6 < calm.cv_isi[0] < 1.2
        and 2 < calm.rate_hz[0] < 15
        and calm.synchrony[0] < 0.15
    )
    assert wild.burst_count >= 3 and wild.burst_participation_mean > 0.9 and wild.status == "ok"


def test_cortex_fires_like_the_original_on_its_workload():
    """SpikeNet gives 3.5 and 7.6 Hz there, on one realisation of this wiring."""
    case = cortex(seed=1)
    assert (case.n_neurons, case.n_synapses) == (4969, pytest.approx(4.5e6, rel=0.01))
    rates = sn.analyse(sn.simulate(case), discard_ms=200).rate_hz
    assert rates.values == pytest.approx([3.5, 7.6], rel=0.08)


@pytest.mark.parametrize(("g_EI", "starts_above"), [(0.003, True), (0.05, False)])
def test_inhibitory_plasticity_settles_near_the_target(g_EI, starts_above):
    def final_rate(**settings):
        recording = sn.simulate(inhibitory_plasticity(g_EI=g_EI, **settings))
        counts = recording["E"].spike_counts(recording.n_steps)
        return counts[-recording.n_steps // 5 :].mean() * 1e4 / recording["E"].size

    without_learning = final_rate(eta=0, duration_ms=500)
    assert without_learning > 10 if starts_above else without_learning < 3
    assert final_rate() == pytest.approx(5, rel=0.2)


def integrate_mininet(case, g):
    """The data set's equations by adaptive Runge-Kutta, with spikes found as events."""
    W, E, R, driven, course = (
        case.attachments[k].values for k in ("W", "cell_E_rest", "cell_R", "driven", "input_current")
    )
    times, neurons = [], []

    def slope(t, V):
        x = np.maximum(t - np.array(times) - 15, 0)
        S = np.bincount(np.array(neurons, int), np.exp(-x / 2) - np.exp(-x / 0.4), 20)
        return (
            E - V + R * (driven * course[min(int(t / case.dt_ms), course.size - 1)] - g * (S @ W) * V)
        ) / 100

    def threshold(t, V):
        return V.max() + 55

    threshold.terminal, threshold.direction = True, 1
    t, V = 0.0, E
    while (
        solution := solve_ivp(slope, (t, 200), V, events=threshold, max_step=0.2, rtol=1e-7, atol=1e-7)
    ).status == 1:
        t, V = solution.t[-1], solution.y[:, -1]
        times.append(t)
        neurons.append(V.argmax())
        V[V.argmax()] = -70
    return np.array(times), np.array(neurons), solution.y[:, -1]


@pytest.mark.parametrize(("network", "g", "shape"), [("E", 0.32, "step"), ("EI", 0.5, "ramp")])
def test_mininet_agrees_with_scipy(network, g, shape):
    case = mininet(network=network, weights="distributed", input=shape, dt_ms=0.002, seed=2)
    case.populations["neurons"].traces.every_ms = 0.002 * 99_999
    recording, (times, neurons, V) = sn.simulate(case), integrate_mininet(case, g)
    own_times, own_neurons = recording.spikes("neurons")
    assert (neurons >= 5).any()
    for i in range(20):
        np.testing.assert_allclose(own_times[own_neurons == i], times[neurons == i], atol=0.1)
    np.testing.assert_allclose(recording["neurons"]["V"][-1], V, atol=0.05)


@pytest.mark.parametrize("shape", ["step", "ramp", "double_ramp", "frozen_noise"])
def test_in_mininet_the_driven_neurons_drive_the_others(shape):
    case, cut = mininet(input=shape, seed=1), mininet(input=shape, seed=1, g_E_network=0)
    linked, alone = (sn.simulate(c)["neurons"] for c in (case, cut))
    assert set(alone["spike_neuron"]) == set(range(5)) and np.ptp(alone["V"][:, 5:], axis=0).max() == 0
    reached = case.attachments["W"].values[:5, 5:].any(axis=0)
    assert ((linked["V"] - alone["V"])[:, 5:].max(axis=0)[reached] > 0.5).all()
    course = case.attachments["input_current"].values
    assert course.max() == 60 and not course[:200].any() and not course[1800:].any()
    np.testing.assert_array_equal(course, mininet(input=shape, seed=2).attachments["input_current"].values)


def test_mininet_wiring():
    W, inhibitory = (mininet(network="EI").attachments[name].values for name in ("W", "inhibitory"))
    assert np.count_nonzero(W) == 190 and not W.diagonal().any() and set(W.ravel()) == {-1, 0, 1}
    assert (
        inhibitory.sum() == inhibitory[5:].sum() == 3
        and (W[inhibitory == 1] <= 0).all()
        and (W[inhibitory == 0] >= 0).all()
    )
