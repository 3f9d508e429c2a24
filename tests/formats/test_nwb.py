"""NWB files, judged by pynwb and nwbinspector."""

import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pynwb
import pytest
from nwbinspector import Importance, inspect_nwbfile

import spikenet_core as sn
from spikenet_core.recording import Group


def spikes(steps, neurons):
    return {"spike_step": np.array(steps, np.int32), "spike_neuron": np.array(neurons, np.int32)}


@pytest.fixture
def run():
    """Killed after 5 ms. The potentials of I have more neurons than samples."""
    excitatory = spikes([0, 3, 3, 49], [2, 0, 2, 0]) | {
        "sample_step": np.array([10, 20, 30]),
        "sampled_neuron": np.array([0, 2]),
        "V": np.array([[-70.0, -60], [-69, -59], [-68, -58]]),
        "lfp": np.arange(50.0).reshape(50, 1),
    }
    inhibitory = spikes([], []) | {
        "sample_step": np.array([5, 6]),
        "sampled_neuron": np.arange(3),
        "V": np.arange(6.0).reshape(2, 3),
    }
    return sn.Recording(
        dt_ms=0.1,
        n_steps=50,
        planned_steps=100,
        killed=True,
        populations={
            "E": Group(3, excitatory),
            "I": Group(3, inhibitory),
            "in/out": Group(1, spikes([7], [0]), is_input=True),
        },
        connections={"E_to_I": Group(3, {"weight": np.array([0.5, 0.25])})},
        parameters={"g_EE": 0.002},
        provenance={"model": "mine.py:net", "model_source": "def net(): ...", "seed": 7},
        events={"flash: on": np.array([1.5, 4.0])},
    )


def critical(path):
    return list(inspect_nwbfile(path, importance_threshold=Importance.CRITICAL))


def test_pynwb_finds_everything_in_its_place(run, spikenet):
    sn.save_recording(run, "run.nc")
    assert spikenet("convert", "run.nc", "-o", "run.nwb").err == ""
    assert critical("run.nwb") == []
    with pynwb.NWBHDF5IO("run.nwb") as io:
        file = io.read()
        units = file.units.to_dataframe()
        assert units.population.tolist() == [*"EEEIII", "in/out"]
        assert units.spike_times.map(len).tolist() == [2, 0, 2, 0, 0, 0, 1]
        assert units.spike_times[0] == pytest.approx([0.0003, 0.0049])
        potential, lfp = file.acquisition["E.V"], file.acquisition["E.lfp"]
        assert potential.unit == "volts"
        assert potential.get_data_in_units()[:, 1] == pytest.approx([-0.060, -0.059, -0.058])
        assert potential.get_timestamps() == pytest.approx([0.001, 0.002, 0.003])
        assert (lfp.rate, lfp.unit, lfp.data[49, 0]) == (10_000, "amperes", 49)
        parts = [file.acquisition[f"I.V.{k}"].data[:] for k in range(2)]
        np.testing.assert_array_equal(np.hstack(parts), run["I"]["V"])
        assert file.get_all_events().index.tolist() == [0.0015, 0.004]
        assert file.scratch["E_to_I.weight"].data[:].tolist() == [0.5, 0.25]
        assert file.source_script == "def net(): ..."


def test_it_reads_back(run):
    sn.save_recording(run, "run.nwb")
    back = sn.load_recording("run.nwb")
    for name in run.populations:
        np.testing.assert_array_equal(back.spikes(name), run.spikes(name))
    assert (back.dt_ms, back.parameters, back.provenance) == (0.1, run.parameters, run.provenance)
    assert back.events["flash: on"].tolist() == [1.5, 4.0]
    assert sn.analyse(back).identical(sn.analyse(run))


@pytest.mark.parametrize("times_ms", [[], [100.0125, 3000.5]])
def test_spikes_from_elsewhere_keep_their_labels(times_ms):
    recording = sn.Recording.from_spikes({"Ä1": times_ms, "B2": []}, duration_ms=4000, start_ms=100)
    sn.save_recording(recording, "mea.nwb")
    if times_ms:  # nwbinspector 0.7 itself fails on a table without any spike
        assert critical("mea.nwb") == []
    back = sn.load_recording("mea.nwb")
    assert back["pop0"].labels.tolist() == ["Ä1", "B2"]
    np.testing.assert_array_equal(back.spikes("pop0"), recording.spikes("pop0"))


def write_units(*rows):
    file = pynwb.NWBFile("a culture", "1", datetime(2024, 1, 1, tzinfo=UTC))
    for row in rows:
        file.add_unit(**row)
    file.add_trial(start_time=1.5, stop_time=2.0)
    with pynwb.NWBHDF5IO("other.nwb", "w") as io:
        io.write(file)


def test_another_program_s_units_table(spikenet):
    observed = {"obs_intervals": [[1.0, 3.0]]}
    write_units({"id": 17, "spike_times": [1.25, 2.5]} | observed, {"id": 4, "spike_times": []} | observed)
    recording = sn.load_recording("other.nwb")
    assert recording.spikes("pop0")[0].tolist() == [1250, 2500]
    assert recording["pop0"].labels.tolist() == ["17", "4"]
    assert recording.events["trials"].tolist() == [1500]
    assert "pop0: 0.5 Hz" in spikenet("analyse", "other.nwb").out


def test_a_duration_that_the_file_does_not_give_is_asked_for(spikenet):
    write_units({"spike_times": [0.5]})
    assert "--duration-ms" in spikenet("analyse", "other.nwb", status=1).err
    assert "pop0: 0.25 Hz" in spikenet("analyse", "other.nwb", "--duration-ms", 4000).out
    write_units({"spike_times": [0.5], "obs_intervals": [[0.0, 1.0], [2.0, 3.0]]})
    assert "one and the same interval" in spikenet("analyse", "other.nwb", status=1).err


def test_what_cannot_be_read_is_told_plainly(spikenet, monkeypatch):
    write_units()
    assert "no units table" in spikenet("analyse", "other.nwb", status=1).err
    Path("other.nwb").write_bytes(Path("other.nwb").read_bytes()[:5000])
    assert "cut off" in spikenet("analyse", "other.nwb", status=1).err
    monkeypatch.setitem(sys.modules, "pynwb", None)
    assert "spikenet-core[nwb]" in spikenet("analyse", "other.nwb", status=1).err
