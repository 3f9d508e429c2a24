"""The sweep among a user's own rules, and under Snakemake's own options."""

import itertools
import os
import re
import shutil
import time

import pytest
import xarray as xr
from helpers import ROOT, lose_run, run_folder, stored_runs, unpack

HEAD = "from spikenet_core.study import WORKFLOW\n"
DOWNSTREAM = """
rule mine:
    input: "results/s/sweep.nc"
    output: "copy.nc"
    shell: "cp {input} {output}"
"""


def add_rules(study, text):
    study.write("Snakefile", study.read("Snakefile") + text)


def copied(study, *options, new, status=0):
    """What the rule downstream has, after a call that must build `new` cases, and what that call has said."""
    said = study.launch("copy.nc", *options, "--cores", 1, status=status)
    assert study.new_calls() == new
    xr.testing.assert_identical(dataset := xr.load_dataset(study.folder / "copy.nc"), study.dataset())
    return dataset, said


def assert_at_rest(study, *words):
    assert "Nothing to be done" in (said := study.launch(*words)) and "Why" not in said


def finish(study, config):
    """A study with a rule downstream, as it is when all is done and `.snakemake` has been deleted."""
    add_rules(study, DOWNSTREAM)
    study.configure(config)
    study.call()
    study.new_calls()
    shutil.copy(study.results / "sweep.nc", study.folder / "copy.nc")


def test_a_rule_downstream_follows_a_lost_run_and_another_analysis(study):
    add_rules(study, DOWNSTREAM)
    study.configure("sweep: {drive: [0.4, 0.5]}")
    first, _ = copied(study, new=2)
    assert not (study.results / "report.html").exists()

    lose_run(study.results, first.run_id.values[0, 0])
    xr.testing.assert_equal(copied(study, new=1)[0], first)
    assert_at_rest(study, "copy.nc")

    study.configure("sweep: {drive: [0.4, 0.5]}\nanalysis: {discard_ms: 50}")
    written = (study.results / "sweep.nc").stat().st_mtime_ns
    said = study.launch("-n", "./results/s/sweep.nc")
    assert "rule collate" in said and "rule simulate" not in said
    assert (study.results / "sweep.nc").stat().st_mtime_ns == written
    assert (copied(study, new=0)[0].analysed_ms == 150).all()


def test_a_rule_downstream_gets_new_runs_though_times_say_that_all_is_done(study):
    finish(study, "sweep: {drive: [0.4, 0.5]}")
    study.configure("sweep: {drive: [0.4, 0.5, 0.6]}")
    os.utime(study.results / "sweep.nc", (time.time() + 3600,) * 2)
    dataset, said = copied(study, "--config", "trials=2", "--rerun-triggers", "mtime", new=4)
    assert dataset.status.shape == (3, 2) and "Why: new points or trials (4 runs)." in said
    assert_at_rest(study, "copy.nc", "--config", "trials=2")


def test_a_dataset_that_needs_no_run_is_renewed_and_may_be_asked_for_by_its_full_path(study):
    finish(study, "sweep: {drive: [0.4, 0.5, 0.6]}")
    before = study.dataset()
    study.configure("sweep: {drive: [0.5, 0.4]}")
    dataset, _ = copied(study, study.results / "sweep.nc", new=0)
    xr.testing.assert_equal(dataset, before.sel(drive=[0.5, 0.4]))


def test_a_lost_job_gives_up_its_finished_runs_and_blames_the_one_it_was_at(study):
    finish(study, "sweep: {drive: [0.4, 0.5, 0.6]}\njobs: {batch_size: 3}")
    study.write("helper.py", "SIZE = 21")
    study.write("lose 0.5", "")
    dataset, said = copied(study, "--no-hooks", new=2, status=1)
    assert dataset.status.values.ravel().tolist() == ["ok", "failed", "pending"]
    assert "Its job was cancelled" in said and "The sweep is unfinished" in said
    (study.folder / "lose 0.5").unlink()
    study.call()
    assert study.new_calls() == 2 and (study.dataset().status == "ok").all()


def test_a_copy_of_a_finished_study_is_at_rest_whatever_its_times(study):
    finish(study, "sweep: {drive: [0.4, 0.5]}")
    study.call(report=True)
    moved = study.folder.with_name("moved")
    shutil.copytree(study.folder, moved, symlinks=True, copy_function=shutil.copy)
    shutil.rmtree(study.folder)
    study.folder = moved
    # Each step's inputs are newer than its outputs. Only the user's own rule goes by times.
    backwards = ["report.html", "sweep.nc", "batches/*.analysed", "batches/*.simulated", "*.json"]
    files = [path for pattern in backwards for path in study.results.glob(pattern)]
    files += [moved / name for name in ("copy.nc", "config/config.yaml", "counted.py")]
    for k, path in enumerate(files):
        os.utime(path, (time.time() + k,) * 2)
    assert_at_rest(study, "all", "copy.nc")


def test_a_rule_upstream_makes_a_data_file(study):
    def rates(new):
        dataset, said = copied(study, new=new)
        return dataset.rate_hz.values.ravel().tolist(), said

    study.write(
        "driven.py",
        """
        from pathlib import Path
        import counted

        def model(*, file: Path, seed: int = 0):
            return counted.model(drive=float(file.read_text()), seed=seed)
        """,
    )
    study.write(
        "config/config.yaml", "name: s\nmodel: ../driven.py:model\nsweep: {file: [../data/a, ../data/b]}"
    )
    assert (
        "data/a does not exist" in study.launch(status=1).replace("config/../", "")
        and not study.results.exists()
    )
    add_rules(
        study,
        DOWNSTREAM
        + 'rule data:\n    input: "{x}.txt"\n    output: "data/{x}"\n    shell: "cp {input} {output}"',
    )
    study.write("a.txt", "0")
    study.write("b.txt", "0.6")
    assert "rule simulate" in study.launch("-n")
    study.write("data/a", "0")
    study.call(sweep={"file": ["../data/a"]})
    assert study.new_calls() == 1
    shutil.rmtree(study.folder / "data")  # a is made again as it was, and b for the first time
    (silent, firing), _ = rates(new=1)
    assert silent == 0 < firing
    assert_at_rest(study, "copy.nc")

    study.write("a.txt", "0.8")  # data/a is still the old one when the sweep is planned
    assert "data/a will be made again" in study.launch("copy.nc", "-n")
    (faster, same), said = rates(new=1)
    assert faster > same == firing and "Why: data/a has changed (1 run)." in said

    study.write("c.txt", "0.7")  # in place of b, which was in one batch with a
    study.write("config/config.yaml", study.read("config/config.yaml").replace("data/b", "data/c"))
    assert rates(new=1)[0][0] == faster
    assert_at_rest(study, "copy.nc")


JOIN = """
rule join:
    input: "results/weak/sweep.nc", "{}results/strong +1/sweep.nc"
    output: "both.nc"
    default_target: True
    run:
        import xarray as xr
        xr.concat([xr.load_dataset(name) for name in input], "drive").to_netcdf(output[0])
"""
TWO_SWEEPS = {
    "listed": 'config["sweeps"] = ["config/weak.yaml", "config/strong.yaml"]\ninclude: WORKFLOW\n'
    + JOIN.format(""),
    "modules": """
import yaml
module weak:
    snakefile: WORKFLOW
    config: {"sweeps": ["config/weak.yaml"]}
use rule * from weak as weak_*
module strong:
    snakefile: WORKFLOW
    config: yaml.safe_load(open("config/strong.yaml")) | {"model": "counted.py:model"}
    prefix: "other"
use rule * from strong as strong_*
"""
    + JOIN.format("other/"),
}


@pytest.mark.parametrize("way", TWO_SWEEPS)
def test_one_snakefile_joins_two_sweeps(study, way):
    def configure(strong):
        study.write("config/weak.yaml", "model: ../counted.py:model\nsweep: {drive: [0.4]}")
        study.write(
            "config/strong.yaml", f"name: strong +1\nmodel: ../counted.py:model\nsweep: {{drive: {strong}}}"
        )

    study.write("Snakefile", HEAD + TWO_SWEEPS[way])
    configure("[6e-1]")
    study.call("config/strong.yaml", results="other/results" if way == "modules" else "results")
    study.write("both.nc", "out of date")
    assert study.new_calls() == 1
    configure("[6e-1, 0.7]")
    study.launch()
    both = xr.load_dataset(study.folder / "both.nc")
    assert both.drive.values.tolist() == [0.4, 0.6, 0.7] and (both.rate_hz.diff("drive") > 0).all()
    assert_at_rest(study)
    assert study.new_calls() == 2


def test_snakemakes_own_options_on_the_shipped_example(study):
    shutil.rmtree(study.folder)
    shutil.copytree(ROOT / "examples/own_rule", study.folder, ignore=shutil.ignore_patterns("results", ".*"))
    results = study.folder / "results/inhibition"

    def edges():
        graph = study.launch("--rulegraph")
        names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
        return {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}

    def summary():
        rows = [
            line.split("\t") for line in study.launch("--summary").splitlines() if line.startswith("results/")
        ]
        return {row[0]: (row[2], *row[-2:]) for row in rows}

    chain = ["generate", "simulate", "analyse", "collate", "report", "all"]
    assert (before := edges()) >= {*itertools.pairwise(chain), ("collate", "draw_rates")}
    assert summary()["results/inhibition/sweep.nc"] == ("collate", "missing", "update pending")
    assert "good condition" in study.launch("--lint") and not (study.folder / "results").exists()

    said = study.launch("--until", "simulate", "--cores", 1)
    assert [(run.has("result"), run.has("analysis")) for run in stored_runs(results)] == [(True, False)] * 12
    assert "12 of 12 runs simulated, 0 of them analysed" in said
    assert "12 to analyse again" in study.launch("--no-hooks", "--cores", 1)
    assert (study.folder / "results/rates.png").stat().st_size > 1000
    assert {state[1:] for state in summary().values()} == {("ok", "no update")} and edges() == before
    assert "Adding phase_diagram.png" in study.launch("--report", "all.html")

    def written():
        files = [path for run in stored_runs(results) for path in run_folder(results, run.id).glob("*.nc")]
        return {path: path.stat().st_mtime_ns for path in files}

    before_forcing = written()
    study.launch("--forceall", "--cores", 1)
    assert written() == before_forcing


def test_a_study_of_release_0_1_runs_with_its_own_snakefile_and_keeps_its_runs(study):
    shutil.rmtree(study.folder)
    unpack("study_0.1.tar.xz", study.folder)
    before = study.dataset()
    lose_run(study.results, before.run_id.values[0, 0])
    said = study.launch("--config", "trials=3")
    assert study.new_calls() == 3 and len(said.splitlines()) < 15
    xr.testing.assert_equal(study.dataset().sel(trial=[0, 1]), before)
    assert_at_rest(study, "--config", "trials=3")
