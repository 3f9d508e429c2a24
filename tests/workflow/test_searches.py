"""The rounds of a search, as Snakemake's checkpoints."""

import os
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import open_page, stored_runs, wait_until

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


def test_a_neurons_rate_is_traced_across_a_kill(study):
    study.write("counted.py", TONIC)
    study.configure(REFINE % 2)
    assert "Further rounds depend on these" in study.call(dry_run=True).why
    process = study.start("--cores", 1)
    wait_until(lambda: sum(run.was_completed("result") for run in stored_runs(study.results)) > 30)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    study.configure(REFINE % 3)
    study.launch("results/s/boundary.csv", "--cores", 1)
    sweep, boundary = sn.open_sweep(study.results), pd.read_csv(study.results / "boundary.csv")
    assert (
        tonic_rate_hz(boundary.drive, boundary.tau_ref).values == pytest.approx(100, rel=0.03)
        and len(boundary) > 40
    )
    assert sweep.dataset.status.shape == (5, 5, 1) and len(sweep.runs) < 33**2 / 4
    assert len(sweep.runs) == len(stored_runs(study.results)) >= study.new_calls() - 1
    table = sweep.to_table()
    assert table.rate_hz.values == pytest.approx(tonic_rate_hz(table.drive, table.tau_ref), rel=0.02)
    assert set(table["round"]) == {0, 1, 2, 3} and len(pd.read_csv(study.results / "summary.csv")) == len(
        table
    )
    last = table.iloc[-1]
    assert sweep.recording(drive=last.drive, tau_ref=last.tau_ref).n_spikes == last.spike_count
    assert xr.load_dataset(study.results / "sweep.nc", group="added").sizes["point"] == len(table) - 25
    assert sn.collect_cell(sweep, "rate_hz").shape == (5, 5, 1)

    study.call(report=True)
    shutil.rmtree(study.folder / ".snakemake")
    assert "Nothing to be done" in study.launch() and study.new_calls() == 0
    with open_page(study.results) as page:
        assert (
            page.locator("#boundary").count() == 1 and page.locator("circle.added").count() == len(table) - 25
        )
        page.locator("circle.added").last.click()
        assert last.run_id in page.locator("#plot-command").inner_text()
    study.configure(REFINE.partition("    refine")[0])
    study.call()
    assert not (study.results / "boundary.csv").exists() and study.new_calls() == 0
    assert "Only a sweep with `refine`" in study.launch("results/s/boundary.csv", status=1)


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
    for name in ("wanted.txt", "size.txt", "raise 0.8", "raise 0.6"):
        study.write(name, "")
    study.call(fails=True)
    assert pd.read_csv(study.results / "boundary.csv").drive.tolist() == [0.55] and study.new_calls() == 4
    for name in ("raise 0.8", "raise 0.6"):
        (study.folder / name).unlink()
    (study.folder / "size.txt").unlink()
    study.launch("--cores", 1)
    assert (
        pd.read_csv(study.results / "boundary.csv").empty
        and study.dataset().status.values.tolist() == [["ok"]] * 2
    )
    assert "Nothing to be done" in study.launch()
    study.write("wanted.txt", "other")
    study.write("raise 0.8", "")
    study.launch("--cores", 1, status=1)
    assert pd.read_csv(study.results / "boundary.csv").drive.tolist() == [0.75]


def test_a_misspelt_variable_ends_the_search_and_keeps_its_runs(study):
    study.configure("sweep: {drive: [0.4, 0.6]}\nrefine: {variable: rate, level: 50}")
    said = study.launch("--cores", 1, status=1)
    assert (
        "Did you mean 'rate_hz'" in said
        and "Traceback" not in said
        and "Exception" not in said
        and study.new_calls() == 2
    )
