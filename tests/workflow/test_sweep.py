"""The workflow, through Snakemake: work is done once, and never lost."""

import os
import re
import shutil
import signal

import numpy as np
import pandas as pd
import xarray as xr
from helpers import ROOT, assert_same, wait_until

import spikenet_core as sn
from spikenet_core.sweep.jobs.tasks import build_case
from spikenet_core.sweep.store import open_store


def test_the_dataset_and_work_done_once(study):
    study.configure("sweep: {drive: [0, 0.5, 3], noise: {start: 0.1, stop: 0.3, step: 0.2}}")
    assert "6 runs, 6 new, 0 done" in study.run("-n") and not study.results.exists()
    study.run()
    first = study.dataset()
    assert study.new_calls() == 6
    assert dict(first.sizes) == {"drive": 3, "noise": 2, "trial": 1, "population": 1}
    assert all({"units", "long_name"} <= variable.attrs.keys() for variable in first.variables.values())
    assert first.status.sel(noise=0.3, trial=0).values.tolist() == ["ok", "ok", "killed"]
    assert first.rate_hz.sel(drive=0, noise=0.1) == 0 and first.cv_isi.sel(drive=0).isnull().all()
    table = pd.read_csv(study.results / "summary.csv")
    np.testing.assert_allclose(table["rate_hz"], first.rate_hz.values.ravel())
    assert "Nothing to be done" in study.run()

    study.configure("sweep: {noise: [0.3, 1e-1], drive: [3.0, 0.5, 0]}")
    written = (study.results / "sweep.nc").stat().st_mtime_ns
    assert "collate" in study.run("-n", "./results/s/sweep.nc")
    assert (study.results / "sweep.nc").stat().st_mtime_ns == written
    shutil.rmtree(study.folder / ".snakemake")
    study.run(study.results / "sweep.nc")
    assert study.new_calls() == 0 and study.dataset().drive.values.tolist() == [3, 0.5, 0]

    study.configure("sweep: {drive: [0, 0.4, 0.5, 3], noise: [0.1, 0.3]}\ntrials: 2")
    shutil.rmtree(study.folder / ".snakemake")
    assert "16 runs, 10 new, 6 done.\nWhy: new points or trials (10 runs)." in study.run()
    assert study.new_calls() == 10
    xr.testing.assert_equal(study.dataset().sel(drive=first.drive, trial=[0]), first)

    whole = study.dataset()
    runs = [study.results / "runs" / run_id for run_id in whole.run_id.values.ravel()]
    shutil.rmtree(runs[0])
    (runs[1] / "result.nc").write_bytes((runs[1] / "result.nc").read_bytes()[:-1])
    flipped, times = bytearray((runs[2] / "result.nc").read_bytes()), (runs[2] / "result.nc").stat()
    flipped[5000] ^= 1
    (runs[2] / "result.nc").write_bytes(flipped)
    os.utime(runs[2] / "result.nc", ns=(times.st_atime_ns, times.st_mtime_ns))
    (runs[3] / "analysis.nc").write_bytes(b"")
    assert "Why: files are missing or damaged (4 runs)." in study.run()
    assert study.new_calls() == 3
    xr.testing.assert_equal(study.dataset(), whole)

    moved = study.folder.with_name("moved")
    shutil.copytree(
        study.folder,
        moved,
        symlinks=True,
        ignore=shutil.ignore_patterns(".snakemake"),
        copy_function=shutil.copy,
    )
    shutil.rmtree(study.folder)
    study.folder = moved
    assert "Nothing to be done" in study.run()
    (study.results / "sweep.nc").unlink()
    study.run()
    assert study.new_calls() == 0 and (study.results / "sweep.nc").exists()

    study.write("helper.py", '"""The size."""\n\nSIZE = (20)  # neurons')
    assert "0 new, 16 done" in study.run() and study.new_calls() == 0
    xr.testing.assert_equal(study.dataset(), whole)
    study.write("helper.py", "SIZE = 21")
    assert "Why: helper.py has changed (16 runs)." in study.run()
    assert study.new_calls() == 16 and not study.dataset().rate_hz.equals(whole.rate_hz)


def test_cores_and_batching_change_no_number(study):
    study.configure("sweep: {drive: [0.4, 0.6]}\ntrials: 2\njobs: {batch_size: 1}\nkeep_cases: true")
    study.run("--cores", 2)
    apart = study.dataset()
    run = study.results / "runs" / apart.run_id.values[0, 0]
    assert_same(sn.simulate(sn.load_case(run / "case.h5")), sn.load_recording(run / "result.nc"))
    shutil.rmtree(study.results)
    study.configure("sweep: {drive: [0.4, 0.6]}\ntrials: 2")
    study.run("--cores", 1)
    xr.testing.assert_equal(study.dataset(), apart)
    assert apart.rate_hz[0, 0] != apart.rate_hz[0, 1] and not list(study.results.rglob("case.h5"))


def test_threads_reach_the_jobs_and_never_exceed_the_cores(study):
    study.configure("trials: 4\njobs: {threads: 3}")
    for cores, expected in ((2, ["2"]), (6, ["3", "3"])):
        said = study.run("--dry-run", "--cores", cores)
        assert re.findall(r"threads: (\d+)", said) == expected


def test_a_run_that_raises_or_is_killed_costs_only_itself(study):
    study.configure("sweep: {drive: [0.4, 0.5, 0.6, 0.7]}\njobs: {batch_size: 4}")
    study.write("raise 0.5", "")
    study.write("die 0.6", "")
    said, dataset = study.run(status=1), study.dataset()
    assert dataset.status.values.ravel().tolist() == ["ok", "failed", "failed", "ok"]
    assert dataset.rate_hz.isnull().values.ravel().tolist() == [False, True, True, False]
    log = f"results/s/runs/{dataset.run_id.values[1, 0]}/log.txt"
    for text in (said, study.run("status", program="spikenet")):
        assert all(part in text for part in ("drive=0.5", "told to fail", log, "SIGKILL", "2 of 4 runs done"))
    assert "counted.py" in (study.folder / log).read_text() and study.new_calls() == 4
    (study.folder / "raise 0.5").unlink()
    (study.folder / "die 0.6").unlink()
    assert "Why: failed last time (2 runs)." in study.run()
    assert study.new_calls() == 2 and (study.dataset().status == "ok").all()


LONG = "sweep: {duration_ms: [100, 150000]}\nparameters: {drive: 0.26}\njobs: {checkpoint_every_s: 0.2, batch_size: 1}"


def uninterrupted(study, monkeypatch):
    monkeypatch.chdir(study.folder)
    sweep = sn.open_sweep(study.results)
    run_id = sweep.run_id(duration_ms=150_000)
    origin = open_store(study.results)[run_id].origin()
    return sweep.recording(run_id=run_id), sn.simulate(build_case(run_id, origin))


def test_after_kill_9_a_run_goes_on_to_an_identical_result(study, monkeypatch):
    study.configure(LONG)
    study.write("helper.py", "SIZE = 500")
    process = study.start("--cores", 2)
    (checkpoint,) = wait_until(lambda: list(study.results.glob("runs/*/checkpoint.h5")))
    os.killpg(process.pid, signal.SIGSTOP)
    assert "running" in study.run("status", program="spikenet")
    study.run("collate", "results/s", program="spikenet")
    assert study.dataset().status.values[1, 0] == "pending"
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    # Of two calls at once, one waits for the other.
    for process in [study.start(), study.start()]:
        assert process.wait(300) == 0, process.communicate()[0]
    assert (
        "Resumed from the checkpoint" in checkpoint.with_name("log.txt").read_text()
        and not checkpoint.exists()
    )
    assert (checkpoint.with_name("log.txt").read_text()).count("Resumed") == 1
    assert_same(*uninterrupted(study, monkeypatch))


def test_jobs_that_outlive_their_call_are_not_repeated_by_the_next(study):
    study.configure("sweep: {drive: [0.4, 0.5, 0.6, 0.7]}")
    study.write("hold", "")
    first = study.start("--cores", 1)
    wait_until((study.folder / "calls.txt").exists)
    first.kill()
    second = study.start("--cores", 2)
    wait_until(lambda: len((study.folder / "calls.txt").read_text().splitlines()) == 3)
    (study.folder / "hold").unlink()
    assert second.wait(300) == 0, second.communicate()[0]
    assert study.new_calls() == 4 and (study.dataset().status == "ok").all()


def test_a_lost_job_gives_up_its_finished_runs_and_blames_the_one_it_was_at(study):
    study.configure("sweep: {drive: [0.4, 0.5, 0.6]}\njobs: {batch_size: 3}")
    study.write("lose 0.5", "")
    said = study.run("--no-hooks", status=1)
    assert study.dataset().status.values.ravel().tolist() == ["ok", "failed", "pending"]
    assert "Its job was cancelled" in said and "The sweep is unfinished" in said and study.new_calls() == 2
    (study.folder / "lose 0.5").unlink()
    study.run()
    assert study.new_calls() == 2 and (study.dataset().status == "ok").all()


def test_own_analyses_reach_the_dataset_and_repeat_no_simulation(study):
    study.configure('sweep: {drive: [0.4, 0.6], label: ["=1+1", no]}')
    study.run()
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
    assert "4 to analyse again.\nWhy: the analysis has changed (4 runs)." in study.run()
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
    study.run("collect", "results/s", "E/spike_neuron", "-o", "spikes.nc", program="spikenet")
    assert (
        xr.load_dataset(study.folder / "spikes.nc").spike_count.sel(drive=0.6, label="no")
        == recording.n_spikes
    )
    study.run("collect", "results/s", "rate_hz", "-o", "rates.csv", program="spikenet")
    np.testing.assert_allclose(
        pd.read_csv(study.folder / "rates.csv")["rate_hz"], dataset.rate_hz.values.ravel()
    )

    study.write("mine.py", "def firsts(recording, *, count: int = 1):\n    return 1 / 0\n")
    assert "mine.py, line 2: ZeroDivisionError" in study.run(status=1) and study.new_calls() == 0


def test_a_given_config_replaces_the_default_and_a_mistake_has_no_traceback(study):
    study.write("other/c.yaml", "name: été 2\nmodel: demo\n")
    study.run("--configfile", "other/c.yaml", "--config", "trials=2")
    assert dict(xr.load_dataset(study.folder / "results/été 2/sweep.nc").sizes) == {
        "trial": 2,
        "population": 2,
    }
    study.write("other/c.yaml", "model: demo\nswep: {}\n")
    said = study.run("--configfile", "other/c.yaml", status=1)
    assert "other/c.yaml, line 2: unknown key 'swep'" in said and "Traceback" not in said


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
        study.run("sweep", f"{name}.yaml", program="spikenet")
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
    study.run("sweep", "cultures.yaml", program="spikenet")
    assert xr.load_dataset(study.folder / "results/cultures/sweep.nc").burst_count.sel(
        STDP_status=[1, 2]
    ).values.ravel().tolist() == [4, 5]


def test_the_mininet_data_set(study):
    study.run("--configfile", ROOT / "config/examples/mininet.yaml")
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
