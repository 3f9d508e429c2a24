"""Spikes from elsewhere under `files:`, and as the targets of a fit."""

from pathlib import Path

import driver
import pytest
import xarray as xr

import spikenet_core as sn
from spikenet_core.sweep.planning import read_plan

NEST_HEADER = "# NEST version: 3.10.0\n# RecordingBackendASCII version: 2\nsender\ttime_ms\n"


def plan_of(text):
    Path("c.yaml").write_text(text)
    return read_plan(Path("c.yaml"))


@pytest.fixture(autouse=True)
def _cultures(_own_folder):
    Path("a.csv").write_text("electrode,time\nA1,0.1\nA2,0.5\nA1,0.9\n")
    Path("b.txt").write_text("electrode time\nB7 1.5\n")


@pytest.mark.slow
def test_a_sweep_over_recordings():
    simulated = sn.Recording.from_spikes([[1.0], [], []], duration_ms=1000)
    del simulated["pop0"].stored["neuron_label"]
    sn.save_recording(simulated, "run.nc")
    Path("c.yaml").write_text(
        "files: [a.csv, {path: b.txt, duration_ms: 2000}, run.nc]\n"
        "spikes: {duration_ms: 1000, time_unit: s, n_neurons: 2}\n"
        "analysis: {channel_bursts: {}, keep: [neuron_rate_hz]}\n"
    )
    driver.call("c.yaml", report=True)
    found = xr.load_dataset("results/c/sweep.nc").squeeze()
    assert found.rate_hz.values.tolist() == [1.5, 0.25, 1 / 3]
    assert found.neuron_label.values.tolist() == [["A1", "A2", ""], ["B7", "", ""], ["", "", ""]]
    assert Path("results/c/report.html").stat().st_size


def test_settings_and_contents_decide_a_run_s_id():
    def run_id(settings):
        return plan_of(f"files: a.csv\nspikes: {{{settings}}}\n").runs[0].id

    first = run_id("duration_ms: 1000, time_unit: s")
    assert run_id("time_unit: s, duration_ms: 1e3") == first
    others = [run_id("duration_ms: 2000, time_unit: s"), run_id("duration_ms: 1000, time_unit: ms")]
    Path("a.csv").write_text("electrode,time\nA1,0.1\n")
    assert len({first, *others, run_id("duration_ms: 1000, time_unit: s")}) == 4


def test_the_threads_of_nest_are_one_run():
    config = "files: '*.dat'\nspikes: {duration_ms: 10}\n"
    for name, neuron in (("x-3-0", 2), ("x-3-1", 1), ("y-3-0", 1)):
        Path(f"{name}.dat").write_text(f"{NEST_HEADER}{neuron}\t1.000\n")
    before = plan_of(config).runs
    assert [run.origin.file for run in before] == ["x-3-0.dat", "y-3-0.dat"]
    Path("y-3-1.dat").write_text(f"{NEST_HEADER}2\t4.000\n")
    assert [new.id == old.id for new, old in zip(plan_of(config).runs, before, strict=True)] == [True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("files: a.csv\n", "line 1: a.csv does not say whether.*`spikes:`"),
        ("files: a.csv\nspikes: {time_unit: s}\n", "how long the recording lasted"),
        ("files: a.csv\nspikes:\n  time_unit: days\n", "line 3: time_unit = 'days' is no unit"),
        ("files: [{duration_ms: 5}]\n", "needs a `path`"),
        ("model: demo\nspikes: {duration_ms: 5}\n", "line 2: spikes describes"),
    ],
)
def test_mistakes_are_found_before_any_job(text, message):
    with pytest.raises(sn.ConfigError, match=message):
        plan_of(text)


def test_a_fit_takes_its_targets_through_its_own_analysis():
    plan = plan_of(
        "model: balanced\n"
        "spikes: {duration_ms: 1000, time_unit: s, n_neurons: 4}\n"
        "analysis: {discard_ms: 200, channel_bursts: {start_isi_ms: 10}}\n"
        "fit:\n  ranges: {g_EE: {start: 0.001, stop: 0.01}}\n  runs: 4\n  targets:\n"
        "    - {variable: rate_hz, population: E, from: a.csv, tolerance: 10%}\n"
        "    - {variable: bursting_count, population: E, from: a.csv, tolerance: 1}\n"
    )
    assert [target["value"] for target in plan.provenance["fit"]["targets"]] == [2 / 4 / 0.8, 0]
