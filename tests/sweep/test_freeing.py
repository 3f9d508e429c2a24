"""Packing and cleaning a sweep, dropping recordings, and wiring that is kept once."""

import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same, assert_same_runs, stored_runs, unpack

import spikenet_core as sn
from spikenet_core.sweep.jobs.tasks import build_case
from spikenet_core.sweep.store.locks import try_lock

pytestmark = pytest.mark.usefixtures("in_study")
BOTH = pytest.mark.parametrize("storage", ["folders", "packed"])
FOUR = "sweep: {drive: [0.4, 0.6]}\ntrials: 2\n"


@pytest.fixture
def in_study(study, monkeypatch):
    monkeypatch.chdir(study.folder)


def n_bytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_packing_keeps_every_run_and_the_users_own_files(study, spikenet):
    study.configure(f"{FOUR}keep_cases: true\nanalysis: {{spectrum: {{}}}}")
    study.write("raise 0.6", "")
    study.call(fails=True)
    shutil.copytree(study.results, "before")
    own = study.results / "runs" / study.dataset().run_id.values[0, 0]
    (own / "mine.png").write_text("")
    assert "moved 2 runs out of folders" in spikenet("pack", "results/s").out
    assert {path.name for path in own.iterdir()} == {"mine.png", "case.h5", "case.h5.json"}
    assert_same_runs(sn.open_sweep(study.results), sn.open_sweep("before"))
    Path("raise 0.6").unlink()
    assert "2 new, 2 done" in study.call().why and study.call().was_at_rest


def test_a_packed_study_of_release_0_1_is_reused(study, spikenet, monkeypatch):
    unpack("study_0.1.tar.xz", Path("old"))
    study.folder = Path("old").absolute()
    monkeypatch.chdir(study.folder)
    before = study.dataset()
    assert "moved 4 runs" in spikenet("pack", "s").out and not list(Path("results/s/runs").iterdir())
    assert "2 new, 4 done" in study.call(trials=3).why
    xr.testing.assert_equal(study.dataset().sel(trial=[0, 1]), before)


@pytest.mark.parametrize(
    ("storage", "words"),
    [
        ("folders", ["pack"]),
        ("folders", ["clean", "--yes"]),
        ("packed", ["clean", "--yes"]),
        ("folders", ["clean", "--recordings", "--yes"]),
        ("packed", ["clean", "--recordings", "--yes"]),
    ],
)
def test_a_kill_at_any_step_loses_nothing(storage, words, study, spikenet, monkeypatch):
    study.configure(f"sweep: {{drive: [0.4]}}\nstorage: {storage}")
    study.call(trials=3)
    study.call(trials=2)
    whole = study.dataset()
    shutil.copytree(study.results, "before")
    for last_step in itertools.count():
        shutil.rmtree(study.results)
        shutil.copytree("before", study.results)
        if (child := os.fork()) == 0:
            die_at_step(last_step, monkeypatch)
            spikenet(*words)
            os._exit(0)
        if os.waitpid(child, 0)[1] == 0:
            break
        assert "0 new, 2 done." in study.call(trials=2, dry_run=True).why
        spikenet(*words)
        for run_id in whole.run_id.values.ravel():
            assert study.store[run_id].analysis()["rate_hz"] in whole.rate_hz
    assert last_step >= 2


def die_at_step(last_step, monkeypatch):
    """A step is the renaming or deleting of a file."""
    steps = itertools.count()
    for name in ("replace", "rename", "unlink"):

        def step(*arguments, usual=getattr(os, name), **options):  # noqa: B008
            if os.path.lexists(arguments[0]) and next(steps) == last_step:
                os._exit(9)
            return usual(*arguments, **options)

        monkeypatch.setattr(os, name, step)


@BOTH
def test_clean_lists_and_then_removes_the_runs_that_are_named_no_more(storage, study, spikenet):
    study.configure(f"{FOUR}storage: {storage}")
    study.call()
    study.configure(f"sweep: {{drive: [0.6]}}\ntrials: 2\nstorage: {storage}")
    study.call()
    before, size = study.dataset(), n_bytes(study.results)
    said = spikenet("clean", "results/s").out
    assert said.count("drive=0.4") == 2 and "2 runs (" in said and len(stored_runs(study.results)) == 4
    study.write("more.yaml", "name: s\nmodel: counted.py:model\nsweep: {drive: [0.4]}")
    assert "has 1 run (" in spikenet("clean", "more.yaml").out
    assert "That has freed" in spikenet("clean", "results/s", "--yes").out and n_bytes(study.results) < size
    assert len(stored_runs(study.results)) == 2 and study.call().was_at_rest

    spikenet("clean", "results/s", "--run", before.run_id.values[0, 1], "--yes")
    assert "1 new, 1 done" in study.call().why and study.dataset().equals(before)
    assert "has no run '../..'" in spikenet("clean", "results/s", "--run", "../..", "--yes", status=1).err


@BOTH
def test_clean_keeps_the_way_to_a_run_whose_undeclared_file_has_changed(storage, study, spikenet):
    study.write("helper.py", "from pathlib import Path\nSIZE = int(Path('size.txt').read_text())")
    study.configure(f"storage: {storage}")
    for size in ("20", "21"):
        study.write("size.txt", size)
        study.call()
    assert "removed 1 run" in spikenet("clean", "--yes").out and "has 0 runs" in spikenet("clean").out
    assert study.call().was_at_rest


def test_nothing_is_removed_from_a_sweep_that_is_running(study, spikenet):
    study.configure("")
    study.call()
    with (study.results / ".lock").open("ab+") as lock:
        try_lock(lock)
        assert all("is running" in spikenet(*words, status=1).err for words in (["pack"], ["clean", "--yes"]))


@BOTH
def test_clean_spares_what_the_config_names_what_a_typo_has_displaced_and_the_users_files(
    storage, study, spikenet
):
    study.configure(f"{FOUR}storage: {storage}")
    study.call()
    study.call(trials=1)
    assert "has 0 runs" in spikenet("clean", "s").out
    note = study.results / "runs" / study.dataset().run_id.values[0, 0] / "note.txt"
    study.write(note, "")
    study.write("helper.py", "SIZE = 'twenty'")
    study.call(fails=True)
    assert (
        "4 failed" in spikenet("clean", "s", "--yes", status=1).err and len(stored_runs(study.results)) == 8
    )
    assert "removed 4 runs" in spikenet("clean", "s", "--yes", "--anyway").out and note.exists()


def test_a_damaged_pack_is_named_until_it_is_removed(study, spikenet):
    study.configure(f"{FOUR}storage: packed")
    study.call()
    largest = max(study.results.glob("packs/*.h5"), key=lambda path: path.stat().st_size)
    os.truncate(largest, 5000)
    named = f"results/s/packs/{largest.name} is damaged"
    assert named in spikenet("status").out and named in study.call().why
    assert "damaged or were replaced. Add --yes" in spikenet("clean").out
    spikenet("clean", "--yes")
    assert not largest.exists() and "damaged" not in spikenet("status").out + spikenet("clean").out


@BOTH
def test_dropped_recordings_are_simulated_again_only_when_a_call_needs_them(storage, study, spikenet):
    study.configure(f"{FOUR}storage: {storage}")
    study.call()
    whole, size, kept = (
        study.dataset(),
        n_bytes(study.results),
        sn.open_sweep(study.results).recording(drive=0.6),
    )
    assert "has 4 recordings" in spikenet("clean", "--recordings").out and n_bytes(study.results) >= size
    assert "removed 4 recordings" in spikenet("clean", "--recordings", "--yes").out
    assert n_bytes(study.results) < size and study.call().was_at_rest
    spikenet("collate")
    xr.testing.assert_equal(study.dataset(), whole)
    with pytest.raises(sn.FormatError, match="It was dropped"):
        sn.open_sweep(study.results).recording(drive=0.6)
    assert "4 new" in study.call(keep_recordings=True, dry_run=True).why
    study.configure(f"{FOUR}storage: {storage}\nanalysis: {{discard_ms: 5}}")
    assert "are simulated again since the analysis needs them (4 runs)" in study.call().why
    assert_same(sn.open_sweep(study.results).recording(drive=0.6), kept)


@BOTH
@pytest.mark.parametrize("is_quick", [True, False])
def test_keep_recordings_false(storage, is_quick, study, monkeypatch):
    def recorded():
        return [run.has("result") for run in stored_runs(study.results)]

    monkeypatch.setattr("spikenet_core.sweep.jobs.worker.QUICK_S", 100 * is_quick)
    study.write(
        "mine.py", "import os\ndef mine(recording):\n    assert not os.path.exists('fail')\n    return 1"
    )
    study.configure(f"{FOUR}storage: {storage}\nanalysis: {{'../mine.py:mine': {{}}}}")
    study.write("fail", "")
    study.call(keep_recordings=False, fails=True)
    assert all(recorded()) and study.new_calls() == 4
    Path("fail").unlink()
    study.call(keep_recordings=False, report=True)
    assert not any(recorded()) and study.new_calls() == 0 and study.call(keep_recordings=False).was_at_rest
    assert "since the config keeps them" in study.call().why and all(recorded())
    size = n_bytes(study.results)
    study.call(keep_recordings=False)
    assert not any(recorded()) and study.new_calls() == 4 and n_bytes(study.results) < size


def test_recordings_deleted_by_hand_do_not_blank_the_dataset(study, spikenet):
    study.configure(FOUR)
    study.call()
    whole = study.dataset()
    for path in study.results.glob("runs/*/result.nc"):
        path.unlink()
    assert "4 analysed but without a recording" in spikenet("collate").out
    xr.testing.assert_equal(study.dataset(), whole)
    assert "4 new" in study.call(dry_run=True).why and "0 new" in study.call(keep_recordings=False).why


@BOTH
def test_an_analysis_that_kills_its_process_loses_no_simulation(storage, study):
    study.write(
        "mine.py",
        "import os\ndef mine(_):\n    return os.path.exists('die') and os.kill(os.getpid(), 9)",
    )
    study.configure(f"{FOUR}storage: {storage}\nanalysis: {{'../mine.py:mine': {{}}}}")
    study.write("die", "")
    assert "SIGKILL" in study.call(fails=True).said
    Path("die").unlink()
    assert "0 new" in study.call().why and study.new_calls() == 4


WIRED = """
    import spikenet_core as sn
    from spikenet_core import parts

    def model(*, drive: float = 0.3, learns: bool = False, seed: int = 0):
        case = sn.Case(20, seed=seed)
        E = case.add_population("E", 300, parts.conductance_lif(I_dc=drive))
        rule = sn.SynapseEquations(on_pre="g_e_post += weight" + "; weight *= 1.01" * learns)
        case.connect(E, E, sn.Random(0.5), weight=sn.Uniform(0, 1e-4), synapse=rule)
        return case
"""


@BOTH
def test_wiring_that_does_not_change_is_kept_once(storage, study, spikenet):
    study.write("counted.py", WIRED)
    study.configure(f"sweep: {{drive: [0.3, 0.4, 0.5, 0.6]}}\nstorage: {storage}\njobs: {{batch_size: 1}}")
    study.call()
    sweep = sn.open_sweep(study.results)
    run = study.store[sweep.run_id(drive=0.5)]
    alone = sn.simulate(build_case(run.id, run.origin()))
    assert_same(sweep.recording(drive=0.5), alone)
    shared = list(study.results.glob("shared/*.h5"))
    all_else = n_bytes(study.results) - n_bytes(study.results / "shared")
    assert len(shared) == 3 and all_else < alone["E_to_E"]["weight"].nbytes
    spikenet("convert", f"results/s/runs/{run.id}", "-o", "alone.nc")
    if storage == "folders":
        with xr.open_dataset(f"results/s/runs/{run.id}/result.nc", group="connections/E_to_E") as group:
            np.testing.assert_array_equal(group.weight, alone["E_to_E"]["weight"])
        spikenet("pack")
        assert_same(sweep.recording(drive=0.5), alone)

    shared[0].write_bytes(shared[0].read_bytes()[::-1])
    assert "missing or damaged (4 runs)" in study.call().why
    assert_same(sweep.recording(drive=0.5), alone)
    study.configure(f"parameters: {{learns: true}}\nstorage: {storage}")
    study.call()
    spikenet("clean", "--yes")
    assert not list(study.results.glob("shared/*.h5"))
    assert_same(sn.load_recording("alone.nc"), alone)
