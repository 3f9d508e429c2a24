"""Analyses against SpikeNet's Matlab, against Elephant, and on their edge cases."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import poisson_trains, recording_of

import spikenet_core as sn
from spikenet_core import analysis as a
from spikenet_core.analysis.common import by_neuron
from spikenet_core.analysis.correlations import shuffle_raster
from spikenet_core.analysis.suite import ANALYSES
from spikenet_core.models import demo
from spikenet_core.recording import Group


@pytest.fixture(scope="module")
def expected(reference):
    return json.loads((reference / "analysis/expected.json").read_text())


@pytest.fixture(scope="module")
def kept(reference):
    return a.discard(sn.load_recording(reference / "analysis/case.ygout.gz"), 500)


def close(actual, wanted):
    np.testing.assert_allclose(actual, np.array(wanted, float), rtol=1e-9, atol=1e-9)


def test_rates_and_intervals_match_matlab(reference, expected):
    found = sn.analyse(sn.load_recording(reference / "analysis/case.ygout.gz"), {"smoothed_rate": None})
    assert found.analysed_ms == 4500
    close(found.network_rate_hz, expected["Hz_overall"])
    for k, wanted in enumerate(expected["populations"]):
        own = found.isel(population=k, neuron=found.neuron_population == k)
        close(own.neuron_rate_hz, wanted["rate"])
        close(own.neuron_cv_isi**2, wanted["CV2_ISI"])
        close([own.spike_count, own.isi_mean_ms], [wanted["spike_count"], wanted["ISI_mean"]])
        close(own.cv_isi, np.nanmean(np.sqrt(np.array(wanted["CV2_ISI"], float))))
        close(
            own.smoothed_rate_hz * 4001 / 4000, wanted["Hz_t_every_100"]
        )  # the original's kernel is that much too high


def test_correlations_match_matlab(kept, expected):
    pairs = [((f"pop{p}", i), (f"pop{q}", j)) for p, i, q, j in expected["correlation"]["pairs"]]
    close(a.pair_correlations(kept, pairs), expected["correlation"]["value"])


def test_spike_triggered_rate_matches_matlab(kept, expected):
    wanted, too_high = expected["stPR"], (97 / 96) ** 2
    found = a.spike_triggered_rate(kept, neurons=wanted["neurons"])
    close(found.neuron_coupling_hz * too_high, wanted["c"])
    for neuron, curve in wanted["curves"].items():
        close(
            found.neuron_stpr_hz.sel(coupled_neuron=int(neuron), lag_ms=wanted["lags_ms"]) * too_high, curve
        )


@pytest.mark.parametrize(("key", "gap_ms"), [("intended", None), ("counted_once_gap_1", 0.1)])
def test_avalanches_match(key, gap_ms, kept, expected):
    found, wanted = a.avalanches(kept, gap_ms=gap_ms), expected["avalanche"][key]
    close(found.avalanche_gap_ms, wanted["dt_sep"])
    close(found.avalanche_size[:50], wanted["first_50"])
    close(np.bincount(found.avalanche_size)[1:], wanted["histogram_from_size_1"])


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")
def test_against_elephant(kept):
    import quantities as pq
    from elephant import conversion, spike_train_correlation, statistics

    trains = [t for t in kept.to_neo().segments[0].spiketrains if t.annotations["population"] == "pop0"]
    found = sn.analyse(kept, {"local_variation": None, "fano_factor": {"window_ms": 250}}, discard_ms=0)
    busy = [k for k, train in enumerate(trains) if len(train) >= 5][:30]
    for k in busy:
        intervals = statistics.isi(trains[k])
        close(found.neuron_cv_isi[k], statistics.cv(intervals, ddof=1))
        close(found.neuron_lv[k], statistics.lv(intervals))
        windows = [
            trains[k][(trains[k] >= t) & (trains[k] < t + 250 * pq.ms)]
            for t in np.arange(500, 5000, 250) * pq.ms
        ]
        close(
            found.neuron_fano[k] * 17 / 18, statistics.fanofactor(windows)
        )  # Elephant's variance divides by n
    close(
        found.isi_mean_ms[0], np.concatenate([statistics.isi(t).magnitude for t in trains if len(t)]).mean()
    )
    binned = conversion.BinnedSpikeTrain([trains[k] for k in busy], bin_size=10 * pq.ms)
    ours = a.pair_correlations(
        kept, [(("pop0", busy[0]), ("pop0", k)) for k in busy], window_ms=10, bin_ms=10
    )
    close(ours, spike_train_correlation.correlation_coefficient(binned, binary=True)[0])


def test_poisson_firing_has_the_textbook_values():
    recording = recording_of(poisson_trains(np.random.default_rng(0), 200, 200_000, 20), 200_000)
    found = sn.analyse(
        recording,
        dict.fromkeys(
            ["local_variation", "fano_factor", "correlation", "synchrony", "isi_distribution", "spectrum"]
        ),
    )
    for name in ("cv_isi", "cv_squared", "lv", "fano"):
        assert found[name].item() == pytest.approx(1, abs=0.03)
    assert abs(found.correlation.item()) < 0.005 and found.correlation_count == 1000
    assert found.synchrony.item() == pytest.approx(200**-0.5, rel=0.05)
    close(found.isi_share.sum(), found.isi_share.sum().clip(0.97, 1))
    np.testing.assert_allclose(
        found.isi_share[0], -np.diff(np.exp(-np.geomspace(1, 1e4, 41) / 50)), atol=0.003
    )
    assert found.power[0, 5:].mean() == pytest.approx(2 * 20 / 200, rel=0.03)


def test_identical_neurons_are_fully_synchronous():
    recording = recording_of(poisson_trains(np.random.default_rng(0), 1, 20_000, 20) * 3, 20_000)
    close([a.synchrony(recording).synchrony[0], a.correlation(recording).correlation[0]], [1, 1])
    assert a.correlation(recording).correlation_count == 3


def test_shuffling_keeps_each_neurons_and_each_bins_count():
    trains = poisson_trains(np.random.default_rng(0), 5, 300, 2000)
    shuffled = shuffle_raster(trains, np.random.default_rng(1))
    assert [len(set(t)) for t in shuffled] == [len(t) for t in trains] and set(shuffled[0]) != set(trains[0])
    assert sorted(np.concatenate(shuffled)) == sorted(np.concatenate(trains))


def test_few_spikes_give_nan_beside_a_count():
    trains = [[], [10], [10, 30], [10, 30, 70], [0, 10, 30, 60, 100]]
    found = sn.analyse(recording_of(trains, 1000), {"local_variation": None, "fano_factor": {"window_ms": 3}})
    close(found.neuron_cv_isi, [None] * 4 + [np.std([1, 2, 3, 4], ddof=1) / 2.5])
    close(found.neuron_lv, [None] * 3 + [1 / 3, 1 / 9 + 1 / 25 + 1 / 49])
    assert (found.cv_isi_count, found.lv_count, found.fano_count, found.rate_hz) == (1, 2, 4, 22)
    counts = np.bincount(
        np.array(trains[4]) // 30, minlength=33
    )  # a spike on an edge opens a bin; the last 1 ms is no bin
    close(found.neuron_fano[4], counts.var(ddof=1) / counts.mean())


@pytest.mark.parametrize("n_steps", [0, 1, 2, 25, 5000])
@pytest.mark.parametrize("trains", [[[]] * 4, [[0], [], [], []]])
def test_no_analysis_crashes_or_gives_a_quiet_zero(trains, n_steps):
    samples = dict.fromkeys(("V", "I_AMPA", "I_GABA"), np.zeros((n_steps, 1)))
    extra = {
        "lfp": np.zeros((n_steps, 1)),
        "sample_step": np.arange(n_steps),
        "sampled_neuron": np.arange(1),
        "position": sn.grid_positions(2),
    }
    recording = recording_of([train[:n_steps] for train in trains], n_steps, **samples, **extra)
    none = {"source": np.empty(0, int), "target": np.empty(0, int), "weight": np.empty(0)}
    recording.connections["E_to_E"] = sn.Group(4, none, ends=("E", "E"))
    recording.events["go"] = np.array([100.0, 250.0])
    settings = {"modules": {"n_modules": 2}, "spike_triggered_rate": {"shuffle": True}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "2 of 2 events are left out|The Fano factor across")
        found = sn.analyse(recording, dict.fromkeys(ANALYSES) | settings)
    for name in [
        "cv_isi",
        "lv",
        "correlation",
        "ibi_mean_ms",
        "ibi_cv",
        "up_mean_ms",
        "ie_ratio",
        "centre_jump_mean",
        "avalanche_size_mean",
    ]:
        assert found[name].isnull().all(), name
    assert found.cv_isi_count == found.lv_count == found.correlation_count == 0
    assert all({"units", "long_name"} <= variable.attrs.keys() for variable in found.variables.values())
    if not recording.n_spikes:
        assert found.synchrony.isnull() and found.peak_frequency_hz.isnull() and found.fano.isnull()
        assert (found.rate_hz == 0) if n_steps else found.rate_hz.isnull()


def test_a_run_killed_within_the_transient_is_analysed_whole():
    killed = replace(recording_of([[1, 2, 3]], 500), killed=True, planned_steps=10_000)
    with pytest.warns(sn.SpikeNetWarning, match="all of it is analysed"):
        found = sn.analyse(killed, discard_ms=200)
    assert (found.status, found.rate_hz, found.analysed_ms) == ("killed", 60, 50)


def test_discard_keeps_everything_lined_up():
    case = demo(duration_ms=20)
    case.populations["E"].record_lfp()
    whole = sn.simulate(case)
    before, after = whole.to_xarray("E"), a.discard(whole, 5.1).to_xarray("E")
    for name, time in (("lfp", "time_ms"), ("V", "sample_time_ms"), ("spike_neuron", "spike_time_ms")):
        np.testing.assert_array_equal(after[name], before[name][before[time].values >= 5.1])
        np.testing.assert_array_equal(after[time], before[time][before[time].values >= 5.1])


def test_a_users_function_may_give_numbers_arrays_or_a_dictionary():
    def total(recording):
        return recording.n_spikes

    def more(recording, *, scale=1):
        return {"firsts": scale * recording["E"]["spike_step"][:2], "named": ("lag", [1, 2], {"units": "ms"})}

    found = sn.analyse(recording_of([[3, 4, 5]], 100), {total: None, more: {"scale": 2}})
    assert (found.total, found.firsts.values.tolist(), found.named.units) == (3, [6, 8], "ms")
    for output, message in (
        ({"rate_hz": 1}, "another analysis"),
        (None, "Give numbers"),
        ({"a/b": 1}, "letters"),
    ):
        with pytest.raises(sn.ConfigError, match=message):
            sn.analyse(recording_of([[3]], 100), {lambda _, output=output: output: None})


@pytest.mark.parametrize(
    ("analyses", "message"),
    [
        ({"burst": None}, "Did you mean 'bursts'"),
        ({"bursts": {"bin_ms": -1}}, "bin_ms = -1"),
        ({"bursts": {"treshold": 1}}, "Did you mean 'threshold'"),
        ({"ripples": None}, "record_lfp"),
        ({"firing_centre": None}, "square grid"),
    ],
)
def test_wrong_settings_are_named(analyses, message):
    with pytest.raises(sn.ConfigError, match=message):
        sn.analyse(recording_of([[1], [2]], 100), analyses)


@pytest.mark.parametrize("last_step", [2**20 - 1, 2**21, 2**31 - 2])
def test_spikes_are_ordered_by_neuron_however_many_bits_that_takes(last_step):
    spikes = {"spike_step": [0, 5, last_step, last_step], "spike_neuron": [2046, 0, 0, 2046]}
    neurons, steps = by_neuron(Group(2047, {name: np.array(v, np.int32) for name, v in spikes.items()}))
    assert neurons.tolist() == [0, 0, 2046, 2046]
    assert steps.tolist() == [5, last_step, 0, last_step]
