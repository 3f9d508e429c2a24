"""Whole sweeps that answer a question."""

import shutil

import pytest
import xarray as xr
import yaml
from helpers import EITHER_STORAGE, open_page

import spikenet_core as sn

FIT = """
    parameters: {noise: 0.02}
    fit:
      ranges: {drive: {start: 0.3, stop: 4, log: true}}
      targets: [{variable: %s, population: E, from: ../target.nc, tolerance: 2%%}]
      runs: %d
      batch: 4
      checks: 3
"""


@EITHER_STORAGE
def test_a_fit_to_data_goes_on_and_is_the_same_on_any_cores(study, spikenet):
    case = sn.Case(200, seed=99)
    cells = case.add_population("data", 20, initial_V=sn.RandomV())
    cells.add_current(0.6, 0.02)
    case.connect(cells, cells, sn.Random(0.1), weight=1e-3, delay_ms=sn.Uniform(0, 2))
    sn.save_recording(sn.simulate(case), "data.nc")
    spikenet("analyse", "data.nc", "-o", study.folder / "target.nc")
    study.configure(FIT % ("isi_mean_ms", 10))
    study.call(cores=1)
    first = study.dataset()
    study.configure(FIT % ("isi_mean_ms", 16))
    study.call(cores=2, report=True)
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

    study.call("results/s/best.yaml")
    assert sn.open_sweep(study.folder / "results/s_best").runs.run_id.item() in longer.run_id
    shutil.rmtree(study.results)
    study.call(cores=2)
    assert study.dataset().run_id.equals(longer.run_id)


def test_sobols_indices_tell_which_parameter_matters(study):
    ranges = "{drive: {start: 0.4, stop: 0.8}, noise: {start: 0, stop: 0.01}}"
    study.configure(f"sweep: {{sample: {{saltelli: 16, ranges: {ranges}}}, label: [a, b]}}")
    study.call(report=True)
    found = xr.load_dataset(study.results / "sensitivity.nc").sel(result="rate_hz", population="E", label="b")
    assert found.total_order.values == pytest.approx([1, 0], abs=0.2) and found.parameter.values.tolist() == [
        "drive",
        "noise",
    ]
    with open_page(study.results) as page:
        assert page.locator("#answer-table svg.index").count() == 4
