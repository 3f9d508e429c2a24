"""What a call does again, what it keeps, and the reasons that it gives."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import EITHER_STORAGE, assert_same, lose_run, run_folder, stored_runs, unpack

import spikenet_core as sn
from spikenet_core.sweep.store import open_store

GRID = "sweep: {drive: [0, 0.5, 3], noise: {start: 0.1, stop: 0.3, step: 0.2}}"


@pytest.fixture
def first(study):
    """The dataset of a study that has been run."""
    study.configure(GRID)
    assert "6 runs, 6 new, 0 done" in study.call().why and study.new_calls() == 6
    return study.dataset()


def test_the_dataset_and_the_table_have_every_run(study, first):
    assert dict(first.sizes) == {"drive": 3, "noise": 2, "trial": 1, "population": 1}
    assert all({"units", "long_name"} <= variable.attrs.keys() for variable in first.variables.values())
    assert first.status.sel(noise=0.3, trial=0).values.tolist() == ["ok", "ok", "killed"]
    assert first.rate_hz.sel(drive=0, noise=0.1) == 0 and first.cv_isi.sel(drive=0).isnull().all()
    table = pd.read_csv(study.results / "summary.csv")
    np.testing.assert_allclose(table["rate_hz"], first.rate_hz.values.ravel())


def test_a_finished_sweep_lacks_only_what_was_not_asked_for(study, first):
    drawing = study.call(report=True)
    assert drawing.was_at_rest and drawing.schedule.must_report and "Why" not in drawing.why
    again = study.call(report=True)
    assert again.was_at_rest and not again.schedule.must_report and study.new_calls() == 0


def test_another_order_of_values_repeats_no_run(study, first):
    study.configure("sweep: {noise: [0.3, 1e-1], drive: [3.0, 0.5, 0]}")
    study.call()
    assert study.new_calls() == 0 and study.dataset().drive.values.tolist() == [3, 0.5, 0]


@EITHER_STORAGE
def test_only_new_points_and_trials_are_run(study, first):
    study.configure("sweep: {drive: [0, 0.4, 0.5, 3], noise: [0.1, 0.3]}\ntrials: 2")
    assert "16 runs, 10 new, 6 done.\nWhy: new points or trials (10 runs)." in study.call().why
    assert study.new_calls() == 10
    xr.testing.assert_equal(study.dataset().sel(drive=first.drive, trial=[0]), first)
    assert study.call().was_at_rest

    study.configure(GRID)
    study.call()
    assert study.new_calls() == 0
    xr.testing.assert_equal(study.dataset(), first)


def test_missing_and_damaged_files_are_made_again(study, first):
    lost, *others = first.run_id.values.ravel()
    cut, flipped = (run_folder(study.results, run_id) / "result.nc" for run_id in others[:2])
    lose_run(study.results, lost)
    cut.write_bytes(cut.read_bytes()[:-1])
    contents, times = bytearray(flipped.read_bytes()), flipped.stat()
    contents[5000] ^= 1
    flipped.write_bytes(contents)
    os.utime(flipped, ns=(times.st_atime_ns, times.st_mtime_ns))
    (run_folder(study.results, others[2]) / "analysis.nc").write_bytes(b"")
    assert "Why: files are missing or damaged (4 runs)." in study.call().why
    assert study.new_calls() == 3
    xr.testing.assert_equal(study.dataset(), first)


def test_a_lost_dataset_is_collated_again(study, first):
    (study.results / "sweep.nc").unlink()
    study.call()
    assert study.new_calls() == 0
    xr.testing.assert_equal(study.dataset(), first)


@EITHER_STORAGE
def test_an_edit_to_an_imported_module_counts_unless_it_keeps_the_meaning(study, first):
    study.write("helper.py", '"""The size."""\n\nSIZE = (20)  # neurons')
    assert "0 new, 6 done" in study.call().why and study.new_calls() == 0
    xr.testing.assert_equal(study.dataset(), first)
    study.write("helper.py", "SIZE = 21")
    assert "Why: helper.py has changed (6 runs)." in study.call().why
    assert study.new_calls() == 6 and not study.dataset().rate_hz.equals(first.rate_hz)


@EITHER_STORAGE
def test_another_analysis_keeps_the_batches_that_simulate(study, first):
    study.configure(GRID + "\nanalysis: {discard_ms: 10}")
    called = study.call()
    assert "6 to analyse again.\nWhy: the analysis has changed (6 runs)." in called.why
    assert called.schedule.kept["simulate"] == set(called.schedule.batches["simulate"])
    assert study.new_calls() == 0 and (study.dataset().analysed_ms.sel(drive=[0, 0.5]) == 190).all()


def test_cores_and_batching_change_no_number(study):
    study.configure("sweep: {drive: [0.4, 0.6]}\ntrials: 2\njobs: {batch_size: 1}\nkeep_cases: true")
    study.call(cores=2)
    apart = study.dataset()
    run = run_folder(study.results, apart.run_id.values[0, 0])
    assert_same(sn.simulate(sn.load_case(run / "case.h5")), sn.load_recording(run / "result.nc"))
    shutil.rmtree(study.results)
    study.configure("sweep: {drive: [0.4, 0.6]}\ntrials: 2")
    study.call(cores=1)
    xr.testing.assert_equal(study.dataset(), apart)
    assert apart.rate_hz[0, 0] != apart.rate_hz[0, 1]
    assert not any(run.has("case") for run in stored_runs(study.results))


@EITHER_STORAGE
def test_a_run_that_raises_or_is_killed_costs_only_itself(study, spikenet, monkeypatch):
    monkeypatch.chdir(study.folder)
    study.configure("sweep: {drive: [0.4, 0.5, 0.6, 0.7]}\njobs: {batch_size: 4}")
    study.write("raise 0.5", "")
    study.write("die 0.6", "")
    said, dataset = study.call(fails=True).said, study.dataset()
    assert dataset.status.values.ravel().tolist() == ["ok", "failed", "failed", "ok"]
    assert dataset.rate_hz.isnull().values.ravel().tolist() == [False, True, True, False]
    run = open_store(Path("results/s"))[dataset.run_id.values[1, 0]]
    parts = ("drive=0.5", "told to fail", f"log: {run.log_place}", "SIGKILL", "2 of 4 runs done")
    for text in (said, spikenet("status").out):
        assert all(part in text for part in parts)
    assert "counted.py" in run.messages() and study.new_calls() == 4
    (study.folder / "raise 0.5").unlink()
    (study.folder / "die 0.6").unlink()
    assert "Why: failed last time (2 runs)." in study.call().why
    assert study.new_calls() == 2 and (study.dataset().status == "ok").all()


def test_a_study_of_release_0_1_keeps_its_runs_across_an_edit_to_a_comment(study):
    shutil.rmtree(study.folder)
    unpack("study_0.1.tar.xz", study.folder)
    before = study.dataset()
    assert "4 runs, 0 new, 4 done" in study.call().why
    xr.testing.assert_equal(study.dataset(), before)
    assert study.call().was_at_rest

    study.write("helper.py", "SIZE = 20  # neurons")
    lose_run(study.results, before.run_id.values[0, 0])
    study.call(trials=3)
    assert study.new_calls() == 3
    xr.testing.assert_equal(study.dataset().sel(trial=[0, 1]), before)


@pytest.mark.parametrize("config", ["built_in.yaml", "own.yaml", "captured.yaml"])
def test_a_study_of_release_0_2_keeps_its_runs(study, config):
    shutil.rmtree(study.folder)
    unpack("study_0.2.tar.xz", study.folder)
    results = study.folder / "results" / Path(config).stem
    before = xr.load_dataset(results / "sweep.nc")
    assert "2 runs, 0 new, 2 done." in study.call(config).why
    xr.testing.assert_equal(xr.load_dataset(results / "sweep.nc"), before)
    study.call(config, name="anew")
    assert_same(
        sn.open_sweep(results).recording(trial=1),
        sn.open_sweep(results.with_name("anew")).recording(trial=1),
        1e-9,
    )


def test_a_built_in_model_of_release_0_1_keeps_its_runs(study):
    unpack("demo_0.1.tar.xz", study.results)
    study.write("config/config.yaml", "name: s\nmodel: demo\nsweep: {g_EE: [0.01], dt_ms: [0.1, 0.05]}")
    assert "2 runs, 1 new, 1 done." in study.call(dry_run=True).why
