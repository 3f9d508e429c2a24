"""Tables of neurons and times, as people save them."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spikenet_core as sn

SPIKES = [("1", 12.5), ("2", 250.0), ("1", 300.25), ("10", 999.0)]
PLAIN = "neuron,time_ms\n1,12.5\n2,250\n1,300.25\n10,999\n"


def load(text, name="spikes.csv", **settings):
    """The recording, and its warnings as one text."""
    Path(name).write_bytes(text.encode() if isinstance(text, str) else text)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording = sn.load_recording(name, **{"duration_ms": 1000} | settings)
    return recording, "\n".join(str(warning.message) for warning in caught)


def listed(recording, population="pop0"):
    times_ms, neurons = recording.spikes(population)
    return list(zip(recording[population].labels[neurons].tolist(), times_ms.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.encode("utf-8-sig"),
        gzip.compress(PLAIN.encode(), mtime=0),
        "Time (s),Electrode\n0.999,10\n0.0125,1\n0.25,2\n0.30025,1\n",
        "Zeit [s];Kanal\n0,0125;1\n0,25;2\n0,30025;1\n0,999;10\n;\n",
        "Culture 3, day 14\n\nUnit ID\tSpikeTimeUs\n1\t12500\n2\t250000\n1\t300250\n10\t999000\n",
        "spike times by neuron\nneuron   Time (µs)\n 1 12500\n 2 250000 \n 1 300250\n10\t999000\n",
        "# neuron,time_ms\n1.0e+00 1.25e+01\n2.0e+00 2.5e+02\n1.0e+00 3.0025e+02\n1.0e+01 9.99e+02\n",
        "neuron,time\n,[ms]\n1,12.5\n2,250\n1,300.25\n10,999\n",
        ",i,t/ms\n0,1,12.5\n1,2,250\n2,1,300.25\n3,10,999\n",
        '"cell" "time_ms"\n"1" 1 12.5\n"2" 2 250\n"3" 1 300.25\n"4" 10 999\n',
        'id,channel,time in ms\n7,1,"12,5"\n8,2,250\n9,1,"300,25"\n10,10,999\n',
        "neuron,time_ms\n1,12.5\n2,250\n# the second half\nneuron,time_ms\n1,300.25\n10,999",
    ],
)
def test_every_spelling_gives_the_same_spikes(text):
    assert listed(load(text)[0]) == SPIKES


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("1 12.5\n2 250\n1 300.25\n10 999\n", {"time_unit": "ms"}),
        ("0,0125;1\n0,25;2\n0,30025;1\n0,999;10\n", {"time_unit": "s"}),
        ("250,1\n5000,2\n6005,1\n19980,10\n", {"time_unit": "20kHz", "time_column": 1}),
        ("sample,cluster\n50,1\n1000,2\n1201,1\n3996,10\n", {"time_unit": "0.25 ms"}),
        (
            "wer,wann (ms)\n1,12.5\n2,250\n1,300.25\n10,999\n",
            {"time_column": "wann (ms)", "neuron_column": "wer"},
        ),
        ("a,b\n1,12.5\n2,250\n1,300.25\n10,999\n", {"time_column": 2, "neuron_column": 1, "time_unit": "ms"}),
    ],
)
def test_settings_say_what_the_table_does_not(text, settings):
    assert listed(load(text, "spikes.txt", **settings)[0]) == SPIKES


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (PLAIN, {"duration_ms": None}, "how long the recording lasted.*--duration-ms.*999 ms"),
        ("neuron,time\n1,0.5\n", {}, "s, ms or us.*--time-unit"),
        ("neuron,Time (a.u.)\n1,0.5\n", {}, "s, ms or us"),
        ("neuron,sample\n1,5\n", {"time_unit": "ms"}, "counts steps or samples"),
        (PLAIN, {"time_unit": "s"}, "has its times in ms"),
        (PLAIN, {"duration_ms": 500}, "line 5: the spike at 999 ms is after.*--stop-ms"),
        (PLAIN + "3,-2\n", {}, "line 6: the spike at -2 ms is before.*--start-ms"),
        (PLAIN + "3,NaN\n", {}, "line 6: time_ms = 'NaN' is not a plain number"),
        (PLAIN + "3\n", {}, "line 6: time_ms = '' is empty"),
        (PLAIN + "#N/A,4\n", {}, "line 6: the neuron is missing"),
        (PLAIN + "Total,4\n", {}, "line 6: 'Total' is a summary"),
        (PLAIN + "3,4,5\n", {}, "line 6: .*unquoted decimal comma"),
        ("neuron;time_us\n1;1.500\n2;20\n", {}, "line 2: .*decimals or thousands"),
        (PLAIN, {"n_neurons": 2}, "has 3 neurons"),
        ("1,5\n2,7\n", {"time_unit": "ms"}, "no header.*--time-column"),
        ("channel,unit,time_ms\n1,1,5\n", {}, "'channel', 'unit' holds the neurons"),
        ("trial,neuron,time_ms\n1,1,5\n2,1,6\n", {}, "several values of 'trial'"),
        ("A1,A2,A3\n0.1,0.2,0.3\n", {}, "a row for each spike"),
        ("neuron,time_ms\n", {}, "no spikes.*--n-neurons"),
        ("", {}, "is empty"),
    ],
)
def test_what_is_unknown_or_wrong_is_refused_with_its_place(text, settings, message):
    with pytest.raises(sn.FormatError, match=rf"^spikes\.csv.*{message}"):
        load(text, **settings)


def test_what_is_assumed_is_said():
    assert "the 3 neurons that fire are taken to be all" in load(PLAIN)[1]
    assert load(PLAIN, n_neurons=10)[1] == ""
    assert "column 2 is taken for the times" in load("1,0.5\n", time_unit="s")[1]
    assert "'a1' and 'A1' are taken for two" in load("neuron,time_ms\na1,1\nA1,2\n")[1]
    assert "no spikes, so all neurons are taken to be silent" in load("neuron,time_ms\n", n_neurons=2)[1]
    assert "line 6: a row that starts with #" in load(PLAIN + "#A1,5\n")[1]
    doubled, said = load(PLAIN + "2,250\n")
    assert doubled.n_spikes == 5
    assert "line 6: this neuron has another spike at 250 ms" in said


def test_a_spike_list_with_settings_beside_it_and_wells_below():
    recording, said = load(
        "Investigator,,Time (s),Electrode,Amplitude(mV)\nRecording Name,plate,0.5,A1_12,0.02\n"
        "Plate Type,24 wells,0.75,B2_11,0.03\nThreshold,6,,,\n\nWell Information,,,,\nWell,A1,A2,A3,A4,A5,A6\n"
    )
    assert listed(recording) == [("A1_12", 500), ("B2_11", 750)]
    for words in (
        "line 4: a row with neither",
        "line 6: the 'Well Information'",
        "'Amplitude(mV)'",
        "2 wells",
    ):
        assert words in said


def test_wells_and_units_of_a_channel_are_kept_apart():
    text = "well,channel,unit,time_ms\nB1,3,1,5\nA1,3,1,6\nA1,3,2,7\n"
    recording, said = load(text, neuron_column="channel+unit", n_neurons=4)
    assert "`bursts` takes all for one network" in said
    assert {name: group.size for name, group in recording.populations.items()} == {"A1": 4, "B1": 4}
    assert listed(recording, "A1") == [("3/1", 6), ("3/2", 7)]


@pytest.mark.parametrize(("site", "name"), [("shank", "id"), ("Electrode", "label"), ("ch", "n")])
def test_a_vague_column_that_tells_the_neurons_of_a_site_apart_is_asked_about(site, name):
    text = f"{site},{name},time_ms\n1,7,5\n1,8,6\n2,7,7\n1,7,8\n"
    with pytest.raises(sn.FormatError, match=f"which of '{site}', '{name}' holds the neurons"):
        load(text)
    joined, _ = load(text, neuron_column=f"{site}+{name}")
    assert listed(joined) == [("1/7", 5), ("1/8", 6), ("2/7", 7), ("1/7", 8)]


@pytest.mark.parametrize("names", ["0123", "0102", "aaba"], ids=["rows", "spikes of a site", "sites"])
def test_a_vague_column_that_only_counts_or_renames_is_left_out(names):
    recording, said = load("shank,id,time_ms\n1,{},5\n1,{},6\n2,{},7\n1,{},8\n".format(*names))
    assert listed(recording) == [("1", 5), ("1", 6), ("2", 7), ("1", 8)]
    assert "and not 'id'" in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Tetrode,Cluster,time_ms\n1,1,5\n2,1,6\n", "join them"),
        ("Electrode;Time [ms]\nA1;250,5\nA1;1.250,5\n", "without separators between the thousands"),
        ("neuron,time_ms\n0,100000\n0,100010\n", "If it began later, give its start"),
    ],
)
def test_the_advice_fits_the_whole_table(text, message):
    with pytest.raises(sn.FormatError, match=message):
        load(text)


def test_the_bursts_of_a_sparse_array_are_found_with_the_settings_that_the_warning_gives():
    rng = np.random.default_rng(1)
    times_ms = np.repeat(np.arange(10) * 3000 + 1000, 60) + rng.uniform(0, 200, 600)
    array = sn.Recording.from_spikes(times_ms, rng.integers(6, size=600), duration_ms=30_000, n_neurons=24)
    with pytest.warns(sn.SpikeNetWarning, match="bin_ms: 50, dead_time_ms: 500"):
        assert sn.analysis.bursts(array).burst_count < 10
    found = sn.analysis.bursts(array, bin_ms=50, dead_time_ms=500)
    assert (found.burst_count, found.ibi_mean_ms) == (10, 3000)


def test_the_command_analyses_a_table(spikenet):
    Path("mea.csv").write_text("Electrode;Time (s)\nA10;0,5\nA2;0,1\nA2;1,7\nA2;0,9\n")
    assert "--duration-ms" in spikenet("analyse", "mea.csv", status=1).err
    spikenet("analyse", "mea.csv", "--duration-ms", 2000, "--n-neurons", 4, "-o", "whole.nc")
    whole = xr.load_dataset("whole.nc")
    assert whole.rate_hz.item() == 4 / 4 / 2
    assert whole.neuron_label.values.tolist() == ["A2", "A10", "", ""]
    np.testing.assert_array_equal(whole.neuron_rate_hz, [1.5, 0.5, 0, 0])

    spikenet("convert", "mea.csv", "--duration-ms", 2000, "--n-neurons", "pop0=4", "-o", "mea.nc")
    spikenet("analyse", "mea.nc", "--stop-ms", 1000, "-o", "half.nc")
    half = xr.load_dataset("half.nc")
    assert (half.rate_hz.item(), half.neuron_label.values[0]) == (3 / 4, "A2")
    assert "needs no duration_ms" in spikenet("analyse", "mea.nc", "--duration-ms", 5, status=1).err

    Path("c.yaml").write_text("files: mea.csv\nspikes: {duration_ms: 4000, n_neurons: 2}\n")
    assert "pop0: 0.25 Hz" in spikenet("analyse", "mea.csv", "--config", "c.yaml", "--n-neurons", 4).out
