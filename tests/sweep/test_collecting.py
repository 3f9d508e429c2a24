"""What reaches the dataset, and what can be collected from a sweep's runs afterwards."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import EITHER_STORAGE, ROOT

import spikenet_core as sn


@EITHER_STORAGE
def test_own_analyses_reach_the_dataset_and_repeat_no_simulation(study, spikenet):
    study.configure('sweep: {drive: [0.4, 0.6], label: ["=1+1", no]}')
    study.call()
    study.new_calls()
    study.write(
        "mine.py",
        "def firsts(recording, *, count: int = 1):\n    return {'total': recording.n_spikes, "
        "'times': recording.spikes('E')[0][:count]}\n",
    )
    study.configure(
        'sweep: {drive: [0.4, 0.6], label: ["=1+1", no]}\nanalysis:\n  discard_ms: 50\n  spectrum:\n'
        "  keep: [neuron_rate_hz]\n  ../mine.py:firsts: {count: 1e3}"
    )
    assert "4 to analyse again.\nWhy: the analysis has changed (4 runs)." in study.call().why
    dataset = study.dataset()
    assert study.new_calls() == 0 and dataset.label.values.tolist() == ["=1+1", "no"]
    assert (dataset.total == dataset.times.count("times_index")).all() and dataset.times.min() >= 50
    assert dataset.power.dims[-1] == "frequency_hz" and dataset.sizes["neuron"] == 20
    assert "\n0.4,'=1+1,0,E,ok" in (study.results / "summary.csv").read_text()

    sweep = sn.open_sweep(study.results)
    recording = sweep.recording(drive=0.6, label="no")
    assert recording.parameters["drive"] == 0.6 and "def model" in recording.provenance["model_source"]
    rates = sn.collect_vector(sweep, "neuron_rate_hz")
    assert set(rates["population"]) == {"E"}
    np.testing.assert_array_equal(rates["neuron_rate_hz"], dataset.neuron_rate_hz.values.ravel())
    tidy = sn.collect_vector(sweep, "E/V")
    assert len(tidy) == 4 * 20 * 2 and {
        "drive",
        "label",
        "trial",
        "sample_time_ms",
        "sampled_neuron",
        "V",
    } <= set(tidy)
    cells = sn.collect_cell(study.results, lambda r: r["E"]["spike_step"])
    np.testing.assert_array_equal(
        cells.sel(drive=0.6, label="no", trial=0).item(), recording["E"]["spike_step"]
    )
    spikenet("collect", study.results, "E/spike_neuron", "-o", "spikes.nc")
    assert xr.load_dataset("spikes.nc").spike_count.sel(drive=0.6, label="no") == recording.n_spikes
    spikenet("collect", study.results, "rate_hz", "-o", "rates.csv")
    np.testing.assert_allclose(pd.read_csv("rates.csv")["rate_hz"], dataset.rate_hz.values.ravel())

    study.write("mine.py", "def firsts(recording, *, count: int = 1):\n    return 1 / 0\n")
    assert "mine.py, line 2: ZeroDivisionError" in study.call(fails=True).said and study.new_calls() == 0


def test_existing_inputs_and_outputs_sweep_by_their_explanatory_variables(
    study, reference, spikenet, tmp_path
):
    for k, (drive, V_th) in enumerate([(0.5, -50), (0.5, -52), (0.7, -50), (0.7, -52), (0.7, -52)]):
        case = sn.Case(
            100,
            parameters={
                "drive": drive,
                "twice": 2 * drive,
                "V_th": V_th,
                "loop_num": k,
                "N_ext": 7,
                "comment1": f"run {k}",
            },
        )
        case.add_population("E", 5, sn.LIF(V_th=V_th)).add_current(drive)
        sn.save_case(case, path := study.folder / "old" / (f"{k}_in.h5" if k % 2 else f"{k}.ygin"))
        spikenet("simulate", path)
    study.folder = tmp_path / "anywhere"
    study.write("in.yaml", "files: ['../étude one/old/*_in.h5', '../étude one/old/*.ygin']")
    study.write("out.yaml", "files: ['../étude one/old/*_out.h5', '../étude one/old/*.ygout']")
    for name in ("in", "out"):
        study.call(f"{name}.yaml", report=True)
        dataset = xr.load_dataset(study.folder / "results" / name / "sweep.nc")
        assert (
            dataset.status.sizes == {"drive": 2, "V_th": 2, "trial": 2}
            and (dataset.status == "missing").sum() == 3
        )
        assert dataset.twice.values.tolist() == [1, 1.4] and dataset.N_ext == 7
        assert dataset.loop_num.sel(drive=0.5, V_th=-52, trial=0) == 1
        assert (
            dataset.rate_hz.sel(drive=0.7, V_th=-52).min()
            > dataset.rate_hz.sel(drive=0.5, V_th=-50, trial=0)
            > 0
        )
    study.write("cultures.yaml", f"files: {reference}/neurosim/spatial/stdp*")
    study.call("cultures.yaml", report=True)
    assert xr.load_dataset(study.folder / "results/cultures/sweep.nc").burst_count.sel(
        STDP_status=[1, 2]
    ).values.ravel().tolist() == [4, 5]


def test_the_mininet_data_set(study):
    study.call(ROOT / "config/examples/mininet.yaml", report=True)
    dataset = xr.load_dataset(study.folder / "results/mininet/sweep.nc")
    assert (
        dataset.status.sizes == {"network": 2, "weights": 2, "input": 4, "trial": 10}
        and (dataset.status == "ok").all()
    )
    run = dataset.sel(network="EI", weights="distributed", input="frozen_noise", trial=3)
    assert run.V.dims == run.spikes.dims == ("cell", "time_ms") and run.V.shape == (20, 2000)
    assert run.spikes.sum() == run.spike_count and (run.V.where(run.spikes > 0).mean() == -70)
    assert (
        run.W.min() < 0
        and run.input_current.sel(time_ms=100) > 0
        and set(run.hidden_state.dropna("time_ms").values) == {0, 1}
    )


def test_sweeps_are_joined_by_their_parameters(study):
    configs = {
        "a": "sweep: {drive: [0.4, 0.6]}\ntrials: 2",
        "b": "parameters: {drive: 0.8, label: z}\nsweep: {noise: [0, 0.1]}",
        "c": "sweep: {p: {linked: {drive: [0.4, 0.6]}}}",
        "d": "parameters: {drive: 0.8}\nsweep: {p: {linked: {noise: [0, 0.2]}}}",
    }
    for name, text in configs.items():
        study.write(f"{name}.yaml", f"model: counted.py:model\nanalysis: {{keep: [burst_onset_ms]}}\n{text}")
        study.call(f"{name}.yaml", report=True)
    a, b, c, d = (sn.open_sweep(study.folder / "results" / name) for name in configs)
    groups = sn.join_sweeps([c, d])
    assert groups.drive.values.tolist() == [[0.4, 0.6], [0.8, 0.8]] and groups.noise.values.tolist() == [
        [0.1, 0.1],
        [0, 0.2],
    ]
    joined = sn.join_sweeps([a, b.folder])
    assert joined.status.dims == ("sweep", "drive", "noise", "trial") and joined.label.values.tolist() == [
        "a",
        "z",
    ]
    assert (joined.status == "ok").sum() == 6 and (joined.status == "missing").sum() == 18
    assert joined.rate_hz.sel(sweep="b", drive=0.8, noise=0, trial=0) == b.dataset.rate_hz.sel(
        noise=0, trial=0
    )
    assert (
        joined.rate_hz.sel(sweep="a", noise=0.1, drive=[0.4, 0.6]).values == a.dataset.rate_hz.values
    ).all()
    joined.to_netcdf("joined.nc", engine="h5netcdf")
    xr.testing.assert_equal(xr.load_dataset("joined.nc"), joined)

    study.configure("sweep: {sample: {sobol: 2, ranges: {drive: {start: 0.4, stop: 0.8}}}}")
    study.call()
    with pytest.raises(sn.ConfigError, match="has no axis or parameter"):
        sn.join_sweeps([a, study.results])
