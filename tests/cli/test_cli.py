"""The command line."""

import os
import pty
import signal
import subprocess
import sys

import pytest
import xarray as xr
from helpers import assert_same, run_folder

import spikenet_core as sn
from spikenet_core.models import MODELS, balanced, demo


def test_help_imports_nothing_heavy():
    code = "import sys, spikenet_core.cli; print({'numpy', 'numba', 'h5py', 'xarray', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_simulate_then_analyse(spikenet, tmp_path):
    sn.save_case(demo(duration_ms=200), "my case é.h5")
    spikenet("simulate", "my case é.h5")
    (result,) = tmp_path.glob("my case é_*.nc")
    (tmp_path / "a.yaml").write_text("analysis: {fano_factor: {window_ms: 10}}")
    assert (
        "100 ms analysed"
        in spikenet("analyse", result, "-o", "out/a.nc", "--discard-ms", 100, "--config", "a.yaml").out
    )
    found = xr.load_dataset("out/a.nc")
    assert {"rate_hz", "cv_isi", "burst_count", "ibi_mean_ms", "status", "run_id", "fano"} <= set(found)
    assert found.rate_hz.sel(population="I") == (sn.load_recording(result).spikes("I")[0] >= 100).sum()


def test_a_table_of_spikes_is_drawn_as_its_conversion_is(spikenet, tmp_path):
    (tmp_path / "s.csv").write_text("neuron,time\n0,0.01\n1,0.02\n0,0.07\n")
    settings = ("--duration-ms", 100, "--time-unit", "s", "--n-neurons", 5)
    assert "--time-unit" in spikenet("plot", "s.csv", "-o", "none.png", status=1).err
    spikenet("convert", "s.csv", "-o", "s.nc", *settings)
    spikenet("plot", "s.nc", "-k", "raster", "-o", "converted.png")
    spikenet("plot", "s.csv", "-k", "raster", "-o", "direct.png", *settings)
    assert (tmp_path / "direct.png").read_bytes() == (tmp_path / "converted.png").read_bytes()


def test_a_run_without_a_result_says_why(spikenet, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/run.json").write_text("{}")
    assert "has no result yet" in spikenet("analyse", "run", status=1).err
    (tmp_path / "run/failed.txt").write_text("ValueError: too hot")
    assert "failed: ValueError: too hot" in spikenet("plot", "run", "-o", "a.png", status=1).err


def test_analysing_a_run_says_that_its_sweeps_settings_are_not_used(spikenet, study):
    study.configure("analysis: {discard_ms: 50}")
    study.call()
    run = run_folder(study.results, study.dataset().run_id.item())
    assert "give the sweep's --config" in spikenet("analyse", run, "-o", "a.nc").err
    assert "default settings" not in spikenet("analyse", run, "-o", "b.nc", "--discard-ms", 50).err


def test_one_bad_input_does_not_stop_the_others(spikenet, copy_of, tmp_path):
    (tmp_path / "bad_in.h5").write_text("not HDF5")
    folder = copy_of("spikenet-text/silent")
    assert "bad_in.h5 is damaged" in spikenet("simulate", "bad_in.h5", folder / "case.ygin", status=1).err
    assert len(list(folder.glob("*.ygout"))) == 1


def test_an_output_without_its_input(spikenet, copy_of, reference, tmp_path):
    folder = copy_of("spikenet-hdf5/runaway")
    spikenet("simulate", folder / "case_in.h5", "-o", "ours_out.h5")
    (folder / "case_in.h5").unlink()
    assert spikenet("analyse", "ours_out.h5").out.startswith("killed, 50.2 ms")
    (tmp_path / "case_out.h5").write_bytes((reference / "spikenet-hdf5/runaway/case_out.h5").read_bytes())
    assert "needs its input 'case_in.h5'" in spikenet("analyse", "case_out.h5", status=1).err


def test_convert(spikenet, reference):
    spikenet("convert", reference / "spikenet-text/synf/case.ygin", "-o", "c_in.h5")
    spikenet("convert", reference / "spikenet-text/synf/case.ygout", "-o", "r.nc")
    assert sn.simulate(sn.load_case("c_in.h5")).n_spikes == sn.load_recording("r.nc").n_spikes == 395


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate gone.h5", "gone.h5 does not exist"),
        ("simulate .", "input.txt does not exist"),
        ("simulate case.h5 -o case.h5", "named twice"),
        ("simulate case.h5 -o r.csv", "Use one of: *.nc"),
        ("simulate case.h5 -o case.h5/r.nc", "case.h5"),
        ("simulate case.h5 case.h5 -o r.nc", "one input"),
        ("analyse case.h5", "is a case file"),
        ("restart case.h5", "is a case file"),
        ("status", "No sweep has started"),
        ("collect results/x rate_hz -o x.csv", "has no sweep.nc"),
        ("models balance", "Did you mean 'balanced'"),
    ],
)
def test_mistakes_end_with_a_message(words, message, spikenet):
    sn.save_case(demo(), "case.h5")
    assert message in spikenet(*words.split(), status=1).err


def test_models_lists_parameters_defaults_and_units(spikenet):
    listed = [line.split() for line in spikenet("models").out.splitlines()]
    assert all([name] in listed for name in MODELS)
    assert all(
        row in listed
        for row in (
            ["g_EI", "0.03", "uS"],
            ["Aee", "38.0", "pA"],
            ["lambda", "0.01", "L"],
            ["network", "E", "E", "|", "EI"],
        )
    )


def test_init_overwrites_nothing(spikenet, tmp_path):
    spikenet("init", "s")
    (tmp_path / "s/model.py").write_text("mine")
    assert (
        "already has" in spikenet("init", "s", status=1).err
        and (tmp_path / "s/model.py").read_text() == "mine"
    )


def test_a_long_run_shows_progress_on_a_terminal_and_ctrl_c_leaves_no_file(tmp_path):
    sn.save_case(balanced(duration_ms=1e7), "case.h5")
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "spikenet_core.cli", "simulate", "case.h5", "-o", "r.nc"],
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    seen = b""
    try:
        while b"Simulating" not in seen:
            seen += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) != 0
    finally:
        process.kill()
    assert [path.name for path in tmp_path.iterdir()] == ["case.h5"]


def test_every_exported_name_exists():
    from spikenet_core import analysis, models

    assert all(getattr(module, name) for module in (sn, analysis, models) for name in module.__all__)


def test_an_interrupt_saves_the_state(spikenet, monkeypatch):
    case = sn.models.balanced(n_e=80, n_i=20, duration_ms=100)
    sn.save_case(case, "case.h5")
    usual_run = sn.Simulation.run

    def interrupted_run(simulation, until_ms, on_chunk):
        signal.raise_signal(signal.SIGINT)
        return usual_run(simulation, 40, on_chunk=on_chunk)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch:
        patch.setattr(sn.Simulation, "run", interrupted_run)
        said = spikenet("simulate", "case.h5", "-o", "a.nc", "--save-state", "s.h5", status=130).err
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert "spikenet restart s.h5" in said and sn.load_state("s.h5").time_ms == 40
    spikenet("restart", "s.h5", "-o", "b.nc")
    assert_same(sn.load_recording("b.nc"), sn.simulate(case))


def test_copies_under_mpiexec_are_told_of_the_flag(spikenet, monkeypatch):
    sn.save_case(sn.models.balanced(n_e=8, n_i=2, duration_ms=1), "case.h5")
    monkeypatch.setenv("PMI_SIZE", "2")
    assert "add --mpi" in spikenet("simulate", "case.h5", "-o", "a.nc").err
