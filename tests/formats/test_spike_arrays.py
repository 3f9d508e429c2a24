"""`Recording.from_spikes` and `Recording.from_neo`."""

import tracemalloc

import neo
import numpy as np
import pytest
import quantities as pq

import spikenet_core as sn
from spikenet_core import Recording

HOUR_MS = 3_600_000


def test_spikes_are_sorted_and_keep_their_labels():
    recording = Recording.from_spikes([30, 10, 20], ["A10", "A2", "A10"], duration_ms=100, n_neurons=3)
    assert recording["pop0"].labels.tolist() == ["A2", "A10", ""]
    np.testing.assert_array_equal(recording.spikes("pop0"), [[10, 20, 30], [0, 1, 1]])


@pytest.mark.parametrize(("ids", "indices"), [([0, 3], [0, 3]), ([2, 5], [1, 4]), ([12, 87], [0, 1])])
def test_numbers_that_fit_the_population_keep_their_places(ids, indices):
    recording = Recording.from_spikes([1, 2], ids, duration_ms=10, n_neurons=5)
    assert recording["pop0"]["spike_neuron"].tolist() == indices
    assert recording["pop0"].labels[indices].tolist() == list(map(str, ids))


def test_trains_and_populations():
    trains = {"a": [5.0, 1.0], "b": [], "c": [2.0]}
    recording = Recording.from_spikes(trains, population=["E", "E", "I"], duration_ms=500)
    assert sn.analysis.rates(recording).rate_hz.to_series().to_dict() == {"E": 2, "I": 2}


@pytest.mark.parametrize(
    ("time_ms", "duration_ms", "dt_ms", "kept_ms"),
    [
        (0.3, 1000, 0.1, 0.3),
        (0.04, 1000, 0.02, 0.04),
        (1 / 30, 1000, 0.001, 0.033),
        (1000, 1000, 0.001, 999.999),
        (HOUR_MS - 1 / 30, HOUR_MS, 0.002, HOUR_MS - 0.034),
    ],
)
def test_the_step_suits_the_times(time_ms, duration_ms, dt_ms, kept_ms):
    recording = Recording.from_spikes([[time_ms]], duration_ms=duration_ms)
    assert (recording.dt_ms, recording.duration_ms) == (dt_ms, duration_ms)
    assert recording.spikes("pop0")[0] == pytest.approx([kept_ms], abs=1e-8)


def test_a_step_that_moves_spikes_is_told():
    with pytest.warns(sn.SpikeNetWarning, match="steps of 0.05 ms"):
        Recording.from_spikes([[0.02]], duration_ms=24 * HOUR_MS)


def test_times_may_start_before_zero():
    recording = Recording.from_spikes([[-50, 20]], start_ms=-100, duration_ms=200)
    assert recording.spikes("pop0")[0].tolist() == [-50, 20]


def test_spikes_at_one_time_all_count():
    with pytest.warns(sn.SpikeNetWarning, match="4 in all"):
        recording = Recording.from_spikes([[7] * 5], duration_ms=1000)
    found = sn.analyse(recording, {"local_variation": {}})
    assert found.rate_hz.item() == 5
    assert np.isnan([found.cv_isi.item(), found.lv.item()]).all()


def test_an_hour_timed_to_microseconds_is_analysed_in_little_memory():
    beats_ms = np.arange(60, HOUR_MS, 125)
    times_ms = beats_ms + np.random.default_rng(1).uniform(-20, 20, beats_ms.size)
    recording = Recording.from_spikes([times_ms], duration_ms=HOUR_MS)
    analyses = {"spectrum": {"segment_ms": 20_000}, "smoothed_rate": {}, "avalanches": {}}
    sn.analyse(sn.analysis.window(recording, 0, 1000), analyses)  # since tracing their imports is slow
    tracemalloc.start()
    found = sn.analyse(recording, analyses)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 5e8  # a count for each step would take 7e9
    assert found.peak_frequency_hz.item() == 8
    assert found.smoothed_rate_hz.mean().item() == pytest.approx(8, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [0]), "one neuron for each time"),
        (([1, np.nan], [0, 0]), "spike 1: the time is nan"),
        (([1, 2], [0, np.nan]), "spike 1: the neuron is missing"),
        (([1, 2] * pq.s, [0, 0]), "plain numbers of ms"),
        (([0, 1], [2.0, 3.5]), "The times come first"),
        (([1, 2],), "the neuron of each"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(sn.FormatError, match=message):
        Recording.from_spikes(*arguments, duration_ms=10)


def test_neo_gives_units_span_names_and_events():
    segment = neo.Segment()
    segment.spiketrains.append(neo.SpikeTrain([2.5, 1.25], units="s", t_start=1, t_stop=3, name="A1"))
    segment.spiketrains.append(neo.SpikeTrain([], units="ms", t_start=1000, t_stop=3000, name="A2"))
    segment.events.append(neo.Event([2] * pq.s, name="flash"))
    recording = Recording.from_neo(segment)
    assert (recording.start_ms, recording.duration_ms) == (1000, 2000)
    assert recording.spikes("pop0")[0].tolist() == [1250, 2500]
    assert recording["pop0"].labels.tolist() == ["A1", "A2"]
    assert recording.events["flash"].tolist() == [2000]
    with pytest.raises(sn.FormatError, match="same t_start and t_stop"):
        Recording.from_neo([*segment.spiketrains, neo.SpikeTrain([], units="s", t_stop=3)])


def test_a_recording_comes_back_from_neo():
    trains = {"x": [0.1, 7.3], "y": [], "z": [7.3]}
    recording = Recording.from_spikes(trains, population=["I", "I", "E"], duration_ms=10)
    recording["E"].is_input = True
    back = Recording.from_neo(recording.to_neo())
    assert sn.analyse(back).identical(sn.analyse(recording))
    np.testing.assert_array_equal(back.spikes("I"), [[0.1, 7.3], [0, 0]])
