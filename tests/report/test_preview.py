"""What the report stores of a run, on recordings made by hand."""

import base64

import numpy as np
import pytest
from helpers import poisson_trains, recording_of

from spikenet_core.report.preview import preview_of
from spikenet_core.report.trace_preview import ReadingAllowance, trace_previews


def unpack(packed):
    return np.frombuffer(base64.b64decode(packed["bytes"]), np.dtype(packed["type"]).newbyteorder("<"))


def values_of(line):
    levels = unpack(line["levels"])
    return np.where(levels == 65535, np.nan, line["low"] + levels * line["resolution"])


def analysed(from_ms, for_ms):
    return {"analysed_from_ms": from_ms, "analysed_ms": for_ms, "burst_onset_ms": [], "burst_duration_ms": []}


def test_a_busy_run_shows_fewer_neurons_with_all_their_spikes():
    trains = poisson_trains(np.random.default_rng(0), 100, 10_000, 100)
    recording = recording_of(trains, 10_000)
    (population,) = preview_of(recording, analysed(0, 1000), room_bytes=4000, allowance=ReadingAllowance())[
        "populations"
    ]
    steps = np.cumsum(unpack(population["spikeGaps"]))
    rows = unpack(population["spikeRows"])
    assert population["rows"] == 10 and unpack(population["counts"]).sum() == recording.n_spikes
    for row in range(10):
        assert steps[rows == row].tolist() == trains[10 * row].tolist()


def test_intervals_are_those_of_the_analysed_time():
    recording = recording_of([[0, 100, 200, 300, 1300, 1900], []], 2000)
    preview = preview_of(recording, analysed(10, 150), room_bytes=10_000, allowance=ReadingAllowance())
    # There are 20 bins to a decade, so 10 ms opens bin 20 and 100 ms bin 40.
    assert preview["analysed"] == (10, 160) and preview["populations"][0]["intervals"] == [(20, 2), (40, 1)]


def test_uneven_samples_keep_their_times_and_their_gaps():
    potentials = np.array([[-70.0, 1], [np.nan, 1], [-50, 1], [np.inf, 1], [-61.234, 1]])
    steps = np.array([5, 6, 7, 400, 410])
    recording = recording_of([[], [7]], 500, V=potentials, sample_step=steps, sampled_neuron=np.array([1, 0]))
    (trace,), _ = trace_previews(recording, most_values=100, allowance=ReadingAllowance())
    assert np.repeat(unpack(trace["gaps"]), unpack(trace["repeats"])).cumsum().tolist() == steps.tolist()
    first, second = trace["lines"]
    assert values_of(first) == pytest.approx([-70, np.nan, -50, np.nan, -61.234], abs=0.001, nan_ok=True)
    assert values_of(second).tolist() == [1] * 5
    assert first["name"] == "neuron 1" and unpack(first["spikes"]).tolist() == [7]


def test_a_last_short_block_keeps_its_peak():
    recording = recording_of([[]], 7, V_mean=np.array([0.0, 1, 2, 3, 4, 5, 9]))
    (trace,), _ = trace_previews(recording, most_values=6, allowance=ReadingAllowance())
    assert trace["block"] == 3 and values_of(trace["lines"][0]) == pytest.approx(
        [0, 3, 9, 2, 5, 9], abs=0.001
    )


def test_traces_beyond_the_allowance_are_named():
    recording = recording_of([[]], 100, lfp=np.zeros((100, 8)), V_mean=np.zeros(100))
    allowance = ReadingAllowance(bytes_left=1000)
    shown, left_out = trace_previews(recording, 1000, allowance)
    assert [trace["label"] for trace in shown] == ["V_mean (mV)"] and left_out == ["lfp of E"]
    assert trace_previews(recording, 1000, allowance) == ([], ["lfp of E", "V_mean of E"])
