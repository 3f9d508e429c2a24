"""Detectors find planted events, and none in Poisson firing."""

import numpy as np
import pytest
from helpers import poisson_trains, recording_of
from scipy.signal import lfilter

import spikenet_core as sn
from spikenet_core import analysis as a

T = 100_000
TIME_MS = np.arange(T) / 10


def firing(rate_hz, n=100, **variables):
    return recording_of(poisson_trains(np.random.default_rng(1), n, T, rate_hz), T, **variables)


def during(*spans):
    return sum((start <= TIME_MS) & (stop > TIME_MS) for start, stop in spans)


def test_bursts_by_hand():
    """Ten neurons in bins of 20 steps. A bin with two spikes is at the threshold: it neither starts nor ends one."""
    bins = {5: 3, 6: 2, 7: 6, 20: 9, 55: 5, 56: 2, 100: 2, 150: 4, 199: 10}
    found = a.bursts(
        recording_of([[20 * b for b, count in bins.items() if i < count] for i in range(10)], 4010)
    )
    assert found.burst_onset_ms.values.tolist() == [10, 300]
    assert found.burst_count == 2
    found = a.bursts(
        recording_of([[20 * b for b, count in bins.items() if i < count] for i in range(10)], 4010),
        dead_time_ms=50,
    )
    np.testing.assert_allclose(found.burst_onset_ms, [10, 110, 300, 398])
    np.testing.assert_allclose(found.burst_duration_ms, [6, 4, 2, np.nan])
    np.testing.assert_allclose(found.burst_peak, [0.6, 0.5, 0.4, 1])
    np.testing.assert_allclose(found.burst_participation, [0.6, 0.5, 0.4, 1])
    assert (found.ibi_mean_ms, found.ibi_cv) == pytest.approx(
        (388 / 3, np.std([100, 190, 98], ddof=1) / (388 / 3))
    )
    assert found.ibi_share.sum() == pytest.approx(1)


@pytest.mark.parametrize(("background", "peak"), [(1, 30), (150, 400)])
def test_the_adaptive_threshold_finds_bursts_where_the_fixed_one_fails(background, peak):
    recording = firing(background + peak * during((1000, 1030), (4000, 4030), (8500, 8530)), n=400)
    assert a.bursts(recording).burst_count != 3
    np.testing.assert_allclose(
        a.bursts(recording, threshold="adaptive").burst_onset_ms, [1000, 4000, 8500], atol=4
    )


@pytest.mark.parametrize("rate_hz", [0.05, 2, 40])
def test_poisson_firing_has_no_events(rate_hz):
    noise = lfilter([1], [1, -0.98], np.random.default_rng(2).normal(size=T))
    recording = firing(rate_hz, 441, lfp=noise[:, None], position=sn.grid_positions(21))
    names = dict.fromkeys(["up_down_states", "ripples", "nucleation"]) | {
        "firing_centre": {"min_rate_hz": 1.5}
    }
    found = sn.analyse(recording, names | {"bursts": {"threshold": "adaptive"}, "modules": {"n_modules": 4}})
    for name in (
        "burst_count",
        "up_count",
        "ripple_count",
        "lead_count",
        "centre_count",
        "nucleation_site_count",
    ):
        assert found[name] == 0, name
    assert a.bursts(recording).burst_count == 0


@pytest.mark.parametrize("threshold_hz", [None, 10])
def test_up_states(threshold_hz):
    found = a.up_down_states(
        firing(20 * during((0, 400), (1000, 1500), (3000, 3800), (6000, 6300), (9700, 1e4))),
        threshold_hz=threshold_hz,
    )
    np.testing.assert_allclose(found.up_onset_ms, [1000, 3000, 6000], atol=12)
    np.testing.assert_allclose(found.up_duration_ms, [500, 800, 300], atol=16)
    np.testing.assert_allclose(found.down_duration_ms, [1500, 2200], atol=16)


def test_avalanches_by_hand():
    found = a.avalanches(recording_of([[0, 10, 11, 13, 50, 99], [11, 51]], 100), gap_ms=0.2)
    assert found.avalanche_size.values.tolist() == [4, 2]
    np.testing.assert_allclose(found.avalanche_duration_ms, [0.4, 0.2])


def test_modules_taking_turns():
    leads = {
        0: [(500, 1500), (6000, 7000)],
        1: [(2000, 3000), (8000, 8050)],
        2: [(9500, 1e4)],
        3: [(4000, 5000)],
    }
    found = a.modules(firing(lambda i: 1 + 25 * during(*leads[i * 4 // 102]), n=102), n_modules=4)
    assert found.lead_module.values.tolist() == [0, 1, 3, 0]
    assert found.switch_level.values.tolist() == [2, 3, 3]
    assert (found.switch_scope, found.switch_entropy_bits) == (3, pytest.approx(np.log2(3)))
    assert found.switch_frequency_hz == pytest.approx(4 / 6.6, rel=0.02)
    assert found.module_rate_hz.sel(module=3, module_time_ms=slice(4200, 4800)).mean() == pytest.approx(
        26, rel=0.15
    )


def test_ripples_are_found_without_delay():
    centres = np.array([2000, 5000, 5400, 9000])
    packets = sum(np.exp(-0.5 * ((TIME_MS - c) / 12) ** 2) for c in centres) * np.sin(
        2 * np.pi * 0.2 * TIME_MS
    )
    field = 50 + packets + np.random.default_rng(3).normal(size=T) + 3 * np.sin(2 * np.pi * 0.008 * TIME_MS)
    found = a.ripples(firing(5, lfp=field[:, None] + 2 * packets[:, None]))
    np.testing.assert_allclose(found.ripple_onset_ms + found.ripple_duration_ms / 2, centres, atol=6)


def test_spectral_peaks():
    recording = firing(
        10 + 5 * np.sin(2 * np.pi * 0.04 * TIME_MS), lfp=2 * np.sin(2 * np.pi * 0.11 * TIME_MS)[:, None]
    )
    assert a.spectrum(recording).peak_frequency_hz == 40
    found = a.spectrum(recording, signal="lfp")
    assert found.peak_frequency_hz == 110 and found.power.sum() * 2 == pytest.approx(2, rel=1e-3)


def test_a_bump_is_followed_across_the_edge_of_the_torus():
    grid, x = sn.grid_positions(21), TIME_MS / 100 % 21
    found = a.firing_centre(
        firing(lambda i: 150 * (sn.distances(np.column_stack([x, 0 * x + 20]), grid[i], 21) < 2.5), n=441)
    )
    assert found.centre_count == found.sizes["centre_time_ms"] == 999
    wanted = np.column_stack([found.centre_time_ms / 100 % 21, np.full(999, 20)])
    assert sn.distances(np.column_stack([found.centre_x, found.centre_y]), wanted, 21).max() < 1


def test_ei_balance_finds_the_lag_in_real_time():
    E = 2 + lfilter([0.1], [1, -0.8], np.random.default_rng(4).normal(size=(5000, 3)), axis=0)
    traces = {
        "I_AMPA": E / 2,
        "I_ext": E / 2,
        "I_GABA": -0.9 * np.roll(E, 4, axis=0),
        "sample_step": np.arange(5000) * 5,
        "sampled_neuron": np.arange(3),
    }
    found = a.ei_balance(recording_of([[]] * 3, 25_000, **traces))
    assert found.ie_ratio == pytest.approx(-0.9) and found.ie_ratio_count == 3
    assert (found.ei_cross_correlation.idxmin(), found.ei_cross_correlation.min()) == (
        2,
        pytest.approx(-1, abs=0.03),
    )


@pytest.mark.parametrize("speed", [0.02, np.inf])
def test_nucleation_sites_of_planted_waves(speed):
    rng = np.random.default_rng(5)
    places, sites = rng.random((10_000, 2)), np.array([[0.2, 0.3], [0.8, 0.7], [0.2, 0.3]])
    delays = np.array([sn.distances(places, site) / speed + rng.random(10_000) for site in sites])
    trains = np.rint(10 * (delays + np.array([[200], [600], [900]]))).T
    found = a.nucleation(recording_of(trains, 12_000, position=places), threshold=0.03)
    if speed == np.inf:
        assert found.sizes["burst"] == 3 and found.nucleated_share == found.nucleation_site_count == 0
        return
    assert found.nucleation_site.values.tolist() == [0, 1, 0] and found.top_sites_share == 1
    assert sn.distances(np.column_stack([found.nucleation_x, found.nucleation_y]), sites).max() < 0.015
    reached = found.first_spike_ms.notnull().values
    assert reached.mean() > 0.8
    np.testing.assert_allclose(
        (found.first_spike_ms + found.ignition_ms).values[reached], trains.T[reached] / 10, atol=1e-3
    )
