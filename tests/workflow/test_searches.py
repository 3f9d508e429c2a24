"""Sweeps that answer a question, through Snakemake."""

import os
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from helpers import open_page, wait_until

import spikenet_core as sn

TONIC = """
    import spikenet_core as sn

    def model(*, drive: float = 0.5, tau_ref: float = 2.0, seed: int = 0):
        with open("calls.txt", "a") as calls:
            print(drive, tau_ref, seed, file=calls)
        case = sn.Case(2000, dt_ms=0.05, seed=seed)
        case.add_population("E", 1, sn.LIF(tau_ref=tau_ref)).add_current(drive)
        return case
"""
REFINE = """
    sweep:
      drive: {start: 0.4, stop: 1.6, num: 5}
      tau_ref: {start: 1, stop: 8, num: 5, log: true}
    refine: {variable: rate_hz, population: E, level: 100, rounds: %d}
"""


def tonic_rate_hz(drive, tau_ref):
    steady = -70 + drive / 0.0167
    return 1000 / (tau_ref + 0.25 / 0.0167 * np.log((steady + 60) / (steady + 50)))


def test_a_neurons_rate_is_traced_across_a_kill(study, spikenet):
    study.write("counted.py", TONIC)
    study.configure(REFINE % 2)
    assert "Further rounds depend on these" in study.run("-n")
    process = study.start("--cores", 1)
    wait_until(lambda: len(list(study.results.glob("runs/*/result.nc.json"))) > 30)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    study.configure(REFINE % 3)
    study.run("results/s/boundary.csv")
    sweep, boundary = sn.open_sweep(study.results), pd.read_csv(study.results / "boundary.csv")
    assert (
        tonic_rate_hz(boundary.drive, boundary.tau_ref).values == pytest.approx(100, rel=0.03)
        and len(boundary) > 40
    )
    assert sweep.dataset.status.shape == (5, 5, 1) and len(sweep.runs) < 33**2 / 4
    assert len(sweep.runs) == len(list(study.results.glob("runs/*"))) >= study.new_calls() - 1
    table = sweep.to_table()
    assert table.rate_hz.values == pytest.approx(tonic_rate_hz(table.drive, table.tau_ref), rel=0.02)
    assert set(table["round"]) == {0, 1, 2, 3} and len(pd.read_csv(study.results / "summary.csv")) == len(
        table
    )
    last = table.iloc[-1]
    assert sweep.recording(drive=last.drive, tau_ref=last.tau_ref).n_spikes == last.spike_count
    assert xr.load_dataset(study.results / "sweep.nc", group="added").sizes["point"] == len(table) - 25
    assert sn.collect_cell(sweep, "rate_hz").shape == (5, 5, 1)

    study.run()
    shutil.rmtree(study.folder / ".snakemake")
    assert "Nothing to be done" in study.run() and study.new_calls() == 0
    with open_page(study.results) as page:
        assert (
            page.locator("#boundary").count() == 1 and page.locator("circle.added").count() == len(table) - 25
        )
        page.locator("circle.added").last.click()
        assert last.run_id in page.locator("#plot-command").inner_text()
    study.configure(REFINE.partition("    refine")[0])
    study.run()
    assert not (study.results / "boundary.csv").exists() and study.new_calls() == 0
    assert "Only a sweep with `refine`" in study.run("results/s/boundary.csv", status=1)


FIT = """
    parameters: {noise: 0.02}
    fit:
      ranges: {drive: {start: 0.3, stop: 4, log: true}}
      targets: [{variable: %s, population: E, from: ../target.nc, tolerance: 2%%}]
      runs: %d
      batch: 4
      checks: 3
"""


def test_a_fit_to_data_goes_on_and_is_the_same_on_any_cores(study, spikenet):
    case = sn.Case(200, seed=99)
    cells = case.add_population("data", 20, initial_V=sn.RandomV())
    cells.add_current(0.6, 0.02)
    case.connect(cells, cells, sn.Random(0.1), weight=1e-3, delay_ms=sn.Uniform(0, 2))
    sn.save_recording(sn.simulate(case), "data.nc")
    spikenet("analyse", "data.nc", "-o", study.folder / "target.nc")
    study.configure(FIT % ("isi_mean_ms", 10))
    study.run("--cores", 1)
    first = study.dataset()
    study.configure(FIT % ("isi_mean_ms", 16))
    study.run("--cores", 2)
    longer, best = study.dataset(), yaml.safe_load((study.results / "best.yaml").read_text())
    assert (
        longer.run_id[:10].equals(first.run_id)
        and study.new_calls() <= 16 + 2 * 3
        and "killed" in longer.status
    )
    assert best["parameters"] == {"noise": 0.02, "drive": pytest.approx(0.6, rel=0.02)}
    assert best["extra"]["targets"][0]["fresh_seeds"]["is_met"]
    assert sn.open_sweep(study.results).added.trial.values.tolist() == [1, 2, 3]
    with open_page(study.results) as page:
        assert "met" in page.locator("#answer-table").inner_text() and page.locator("#raster").count() == 1
        page.select_option("#added", index=1)
        assert "trial 1" in page.locator("#run-title").inner_text()

    study.run("sweep", "results/s/best.yaml", program="spikenet")
    assert sn.open_sweep(study.folder / "results/s_best").runs.run_id.item() in longer.run_id
    shutil.rmtree(study.results)
    study.run("--cores", 2, "results/s/sweep.nc")
    assert study.dataset().run_id.equals(longer.run_id)


def test_a_search_in_a_module_goes_past_failures_and_follows_its_data(study):
    study.write(
        "counted.py",
        (study.folder / "counted.py")
        .read_text()
        .replace("seed: int = 0)", "size: Path = None, seed: int = 0)"),
    )
    study.configure(
        "parameters: {size: ../size.txt}\nsweep: {drive: [0.4, 0.8]}\nrefine: {variable: status, rounds: 2}"
    )
    study.write(
        "Snakefile",
        """
        from spikenet_core.study import WORKFLOW
        module first:
            snakefile: WORKFLOW
            config: {"sweeps": ["config/config.yaml"]}
        use rule * from first as first_*
        rule size:
            input: "wanted.txt"
            output: "size.txt"
            shell: "cp {input} {output}"
        rule all:
            input: "results/s/boundary.csv"
            default_target: True
        """,
    )
    for name in ("wanted.txt", "raise 0.8", "raise 0.6"):
        study.write(name, "")
    study.run(status=1)
    assert pd.read_csv(study.results / "boundary.csv").drive.tolist() == [0.55] and study.new_calls() == 4
    for name in ("raise 0.8", "raise 0.6"):
        (study.folder / name).unlink()
    study.run()
    assert (
        pd.read_csv(study.results / "boundary.csv").empty
        and study.dataset().status.values.tolist() == [["ok"]] * 2
    )
    assert "Nothing to be done" in study.run()
    study.write("wanted.txt", "other")
    study.write("raise 0.8", "")
    study.run(status=1)
    assert pd.read_csv(study.results / "boundary.csv").drive.tolist() == [0.75]


def test_a_misspelt_variable_ends_the_search_and_keeps_its_runs(study):
    study.configure("sweep: {drive: [0.4, 0.6]}\nrefine: {variable: rate, level: 50}")
    said = study.run(status=1)
    assert (
        "Did you mean 'rate_hz'" in said
        and "Traceback" not in said
        and "Exception" not in said
        and study.new_calls() == 2
    )


def test_sobols_indices_and_joined_sweeps(study):
    ranges = "{drive: {start: 0.4, stop: 0.8}, noise: {start: 0, stop: 0.01}}"
    study.configure(f"sweep: {{sample: {{saltelli: 16, ranges: {ranges}}}, label: [a, b]}}")
    study.run()
    found = xr.load_dataset(study.results / "sensitivity.nc").sel(result="rate_hz", population="E", label="b")
    assert found.total_order.values == pytest.approx([1, 0], abs=0.2) and found.parameter.values.tolist() == [
        "drive",
        "noise",
    ]
    with open_page(study.results) as page:
        assert page.locator("#answer-table svg.index").count() == 4

    configs = {
        "a": "sweep: {drive: [0.4, 0.6]}\ntrials: 2",
        "b": "parameters: {drive: 0.8, label: z}\nsweep: {noise: [0, 0.1]}",
        "c": "sweep: {p: {linked: {drive: [0.4, 0.6]}}}",
        "d": "parameters: {drive: 0.8}\nsweep: {p: {linked: {noise: [0, 0.2]}}}",
    }
    for name, text in configs.items():
        study.write(f"{name}.yaml", f"model: counted.py:model\nanalysis: {{keep: [burst_onset_ms]}}\n{text}")
    study.run("--config", "sweeps=[a.yaml,b.yaml,c.yaml,d.yaml]")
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
    with pytest.raises(sn.ConfigError, match="has no axis or parameter"):
        sn.join_sweeps([a, study.results])
