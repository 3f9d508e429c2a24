"""`storage: packed` gives what folders give, and keeps the same promises."""

import multiprocessing
import os
import random
import resource
import shutil
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import DATA, assert_same, assert_same_runs

import spikenet_core as sn
from spikenet_core.formats.pack_file import Label
from spikenet_core.sweep.run import FromModel
from spikenet_core.sweep.store import open_store, records
from spikenet_core.sweep.store.journal import Journal

SIX = "sweep: {drive: [0.4, 0.5, 3]}\ntrials: 2\nstorage: packed\n"
OWN = """
    import xarray as xr
    def mine(recording):
        times, _ = recording.spikes("E")
        kind = type(recording.parameters["shape"]).__name__
        return {"first": times[:3] if times.size else times[:0], "about": kind, "is_fast": times.size > 300}
"""
WITH_ALL = """
    import numpy as np
    import spikenet_core as sn
    from spikenet_core import parts

    def model(*, drive: float = 0.5, shape: tuple[int, int] = (1, 2), seed: int = 0):
        case = sn.Case(50, seed=seed)
        E = case.add_population("é/ %E", 20, positions=np.ones((20, 2)))
        F = case.add_population("E", 10, parts.conductance_lif(I_dc=drive))
        source = case.add_population("in", 5, sn.PoissonNeuron(100))
        E.add_current(drive, 0.1)
        E.record_traces("V", [0, 1])
        F.record_traces("g_e", [0])
        rule = parts.pair_stdp("g_e", A_plus=1e-5, A_minus=1e-5, w_max=0.01)
        case.connect(source, F, sn.AllToAll(), weight=0.001, synapse=rule)
        case.attach("mask", np.eye(2), ["a", "b"])
        case.attach("one", 1.5)
        case.add_events("flash", [10, 20])
        return case
"""


def packs(study):
    return sorted(study.results.glob("packs/*.h5"))


def holder_of(study, run_id, kind="result"):
    return study.store.records.valid[kind][run_id].file.path


def test_both_kinds_of_storage_give_the_same_in_every_detail(study):
    study.write("counted.py", WITH_ALL)
    study.write("mine.py", OWN)
    study.configure(
        "sweep: {drive: [0, 0.6]}\nanalysis: {'../mine.py:mine': {}, keep: [neuron_rate_hz], spectrum: {}}"
    )
    study.call(name="folders", report=True)
    study.call(storage="packed", report=True)
    assert not (study.results / "runs").exists()
    assert_same_runs(sn.open_sweep(study.results), sn.open_sweep(study.folder / "results/folders"))
    assert set(study.dataset().about.values.ravel()) == {"list"}
    assert (study.results / "report.html").read_text().count("spikeGaps") > 2


def test_a_packed_sweep_grows_and_is_analysed_anew_without_repeating_a_run(study):
    study.configure(SIX)
    study.call(cores=2)
    first = study.dataset()
    assert study.new_calls() == 6 and study.call().was_at_rest and len(packs(study)) == 3
    assert "3 new, 6 done" in study.call(trials=3).why and study.new_calls() == 3
    study.configure(f"{SIX}analysis: {{discard_ms: 10}}")
    assert "6 to analyse again" in study.call().why and not study.dataset().rate_hz.equals(first.rate_hz)
    study.configure(SIX.replace("packed", "folders"))
    study.call(trials=4)
    assert study.new_calls() == 3 and len(list(study.results.glob("runs/*"))) == 3
    xr.testing.assert_equal(study.dataset().sel(trial=[0, 1]), first)


def test_a_sweep_in_folders_goes_on_packed(study):
    study.configure("sweep: {drive: [0.4, 0.5]}")
    study.call()
    assert "2 new, 2 done" in study.call(storage="packed", trials=2).why and study.new_calls() == 4
    assert len(list(study.results.glob("runs/*"))) == 2 and (study.dataset().status == "ok").all()


def test_h5py_alone_reads_a_pack_as_the_manual_says(study):
    study.configure(SIX)
    study.call()
    sweep = sn.open_sweep(study.results)
    run_id = sweep.run_id(drive=0.5, trial=1)
    with h5py.File(holder_of(study, run_id)) as file:
        (table,) = (table for table in file.values() if table.attrs["kind"] == b"result")
        start, *shape = table["places/populations/E/V"][list(table["run_id"]).index(run_id.encode())]
        found = table["values/populations/E/V"][start : start + np.prod(shape)].reshape(shape)
        assert (file.attrs["format"], file.attrs["format_version"]) == (b"spikenet-core pack", 1)
    np.testing.assert_array_equal(found, sweep.recording(run_id=run_id)["E"]["V"])


def test_a_damaged_pack_costs_its_own_runs_and_no_others(study):
    study.configure(f"{SIX}jobs: {{batch_size: 2}}")
    study.call()
    whole, rng = study.dataset(), random.Random(1)
    study.new_calls()
    for damage in ("flip", "flip", "zeros", "zeros", "cut", "empty", "delete"):
        run_id = rng.choice(whole.run_id.values.ravel().tolist())
        path = holder_of(study, run_id)
        n_own = sum(holder_of(study, each) == path for each in whole.run_id.values.ravel())
        data, times = bytearray(path.read_bytes()), path.stat()
        at = rng.choice(np.flatnonzero(data).tolist())
        changed = {"flip": bytes([data[at] ^ 1]), "zeros": bytes(512)}.get(damage, b"")
        data[at : at + len(changed)] = changed
        path.write_bytes({"cut": data[:at], "empty": b""}.get(damage, data))
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
        if damage == "delete":
            path.unlink()
        assert f"{n_own} new" in study.call().why and study.new_calls() == n_own <= 2, damage
        xr.testing.assert_equal(study.dataset(), whole)


def test_a_pack_of_a_later_release_is_refused_and_not_redone(study, monkeypatch):
    study.configure(SIX)
    with monkeypatch.context() as later:
        later.setitem(sn.formats.stamp.FORMAT_VERSIONS, "pack", 2)
        study.call()
    records.records_in.cache_clear()
    with pytest.raises(sn.FormatError, match="Upgrade spikenet-core"):
        study.call()


def test_version_1_of_the_pack_and_of_the_journal_opens():
    shutil.copytree(DATA / "formats/v3/sweep", "sweep")
    sweep, released = sn.open_sweep("sweep"), sn.open_sweep(DATA / "formats/v2/sweep")
    assert_same(sweep.recording(), released.recording(), rtol=1e-12)  # that sample has other last bits
    xr.testing.assert_equal(sweep.analysis().rate_hz, released.analysis().rate_hz)
    assert "A message in a journal" in open_store(Path("sweep"))[sweep.run_id()].messages()


def test_version_2_of_the_result_opens_with_its_wiring_and_names_what_a_copy_lacks():
    path = DATA / "formats/v3/wired/runs" / ("0" * 16) / "result.nc"
    wiring = sn.load_recording(path)["E_to_E"]
    assert set(zip(wiring["source"], wiring["target"], strict=True)) == set(np.ndindex(100, 100))
    alone = sn.load_recording(shutil.copy(path, "."))
    assert alone.n_spikes == 0 and (alone["E_to_E"]["weight"] == 0.5).all()
    with pytest.raises(sn.FormatError, match="kept once for its whole sweep"):
        alone["E_to_E"]["source"]


def test_a_journal_gives_the_records_before_any_damage_and_nothing_wrong():
    rng = np.random.default_rng(2)
    journal, written = Journal(Path("a"), create=True), [rng.random(k) for k in range(6)]
    ends = []
    for k, values in enumerate(written):
        journal.append(Label(f"{k}", "result", 0, {}), {"values": values})
        ends.append(journal.size)
    data = Path("a").read_bytes()
    for at in range(len(data)):
        for damaged in (
            data[:at],
            data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :],
            data[:at] + bytes(len(data)),
        ):
            Path("b").write_bytes(damaged)
            (found := Journal(Path("b"))).read_on()
            whole = [k for k in range(len(found.labels)) if found.is_whole(k)]
            assert set(whole) >= {k for k, end in enumerate(ends) if end <= at}
            assert all(np.array_equal(found.arrays(k)["values"], written[k]) for k in whole)


def in_another_process(work):
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    process.join()
    return process.exitcode


def test_a_run_counts_from_the_moment_it_is_saved():
    recording = sn.simulate(sn.models.demo())

    def save_and_die():
        open_store(Path("s"), packs_new_runs=True)["0" * 16].save_recording(recording)
        os.kill(os.getpid(), signal.SIGKILL)

    assert in_another_process(save_and_die) == -signal.SIGKILL
    assert_same(open_store(Path("s"))["0" * 16].recording(), recording)
    open_store(Path("s")).tidy()
    assert [path.suffix for path in Path("s/packs").iterdir()] == [".h5"]
    assert_same(open_store(Path("s"))["0" * 16].recording(), recording)


def test_a_living_jobs_journal_and_hold_are_respected():
    store = open_store(Path("s"), packs_new_runs=True)
    run, other = store["1" * 16], store["2" * 16]
    run.enlist(FromModel("demo", {}, 0, 0, True))

    def look():
        open_store(Path("s")).tidy()
        with run.holding() as is_ours, other.holding() as is_other_ours:
            os._exit(int(is_ours or not is_other_ours))

    with run.holding():
        assert in_another_process(look) == 0 and run.is_held()
    assert [path.suffix for path in Path("s/packs").iterdir()] == [".journal1"] and run.is_held() is False


def test_a_full_disk_costs_only_the_run_that_does_not_fit():
    recording = sn.simulate(sn.models.demo())
    ids = [f"{k:016x}" for k in range(20)]

    def fill():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
        store = open_store(Path("s"), packs_new_runs=True)
        for count, run_id in enumerate(ids):
            try:
                store[run_id].save_recording(recording)
            except OSError:
                store[run_id].note_failure("full")
                os._exit(count)

    count, store = in_another_process(fill), open_store(Path("s"))
    assert count >= 2 and store[ids[count]].failure() == "full" and not store[ids[count]].has("result")
    for run_id in ids[:count]:
        assert_same(store[run_id].recording(), recording)


def test_large_recordings_and_full_journals_become_packs_of_their_own(monkeypatch):
    monkeypatch.setattr(records, "PACK_BYTES", 60_000)
    case = sn.Case(300)
    case.add_population("E", 400).record_traces("V")
    large, small = sn.simulate(case), sn.simulate(sn.models.demo())
    store = open_store(Path("s"), packs_new_runs=True)
    for k in range(9):
        store[f"{k:016x}"].save_recording(small if k else large)
    assert len(list(Path("s/packs").glob("*.h5"))) >= 2
    found = store["0" * 16].recording()
    assert_same(found, large)
    stored = found["E"].stored["V"]
    assert not isinstance(stored, np.ndarray)
    np.testing.assert_array_equal(stored[2000:5:-7], large["E"]["V"][2000:5:-7])
    for k in range(1, 9):
        assert_same(store[f"{k:016x}"].recording(), small)


def test_commands_reach_a_packed_run_by_the_name_of_its_folder(study, spikenet, monkeypatch):
    study.configure(SIX)
    study.write("raise 0.4", "")
    said = study.call(fails=True).said
    monkeypatch.chdir(study.folder)
    failed, ok = study.dataset().run_id.values[:2, 0]
    assert f"log: spikenet status results/s --log {failed}" in said
    assert "RuntimeError: told to fail" in spikenet("status", "results/s", "--log", failed).out
    assert "told to fail" in spikenet("plot", f"results/s/runs/{failed}", "-o", "a.png", status=1).err
    spikenet("plot", f"results/s/runs/{ok}", "-o", "a.png")
    spikenet("convert", f"results/s/runs/{ok}", "-o", "a.nc")
    assert_same(sn.load_recording("a.nc"), sn.open_sweep("results/s").recording(run_id=ok))
    (study.folder / "raise 0.4").unlink()
    assert "failed last time (2 runs)" in study.call().why


def test_a_large_sweep_in_folders_mentions_the_key_once(study, monkeypatch):
    monkeypatch.setattr("spikenet_core.sweep.jobs.reasons.MANY_FOLDERS", 3)
    study.configure("sweep: {drive: [0.4]}")
    said = [study.call(trials=trials).why for trials in (2, 5, 9)]
    assert ["storage: packed" in text for text in said] == [False, True, False]
    assert "packed" not in study.call(name="t", trials=5, storage="folders", dry_run=True).why
