"""The sweep among a user's own rules, and under Snakemake's own options."""

import itertools
import os
import re
import shutil
import time

import pytest
import xarray as xr
from helpers import ROOT, unpack

HEAD = "from spikenet_core.study import WORKFLOW\n"
DOWNSTREAM = """
rule mine:
    input: "results/s/sweep.nc"
    output: "copy.nc"
    shell: "cp {input} {output}"
"""


def add_rules(study, text):
    study.write("Snakefile", (study.folder / "Snakefile").read_text() + text)


def forget(study):
    shutil.rmtree(study.folder / ".snakemake")


def test_a_rule_downstream_is_right_after_any_change(study):
    def copy(*options, new):
        study.run("copy.nc", *options)
        assert study.new_calls() == new
        xr.testing.assert_identical(dataset := xr.load_dataset(study.folder / "copy.nc"), study.dataset())
        return dataset

    def assert_at_rest(*options):
        assert "Nothing to be done" in (said := study.run("copy.nc", *options)) and "Why" not in said

    add_rules(study, DOWNSTREAM)
    study.configure("sweep: {drive: [0.4, 0.5]}")
    first = copy(new=2)
    assert not (study.results / "report.html").exists()
    assert_at_rest()

    study.configure("sweep: {drive: [0.4, 0.5, 0.6]}")
    assert copy("--rerun-triggers", "mtime", new=1).sizes["drive"] == 3

    forget(study)
    os.utime(study.results / "sweep.nc", (time.time() + 3600,) * 2)
    assert copy("--config", "trials=2", new=3).sizes["trial"] == 2
    assert_at_rest("--config", "trials=2")

    study.configure("sweep: {drive: [0.4, 0.5]}")
    forget(study)
    xr.testing.assert_equal(copy(new=0), first)

    shutil.rmtree(study.results / "runs" / first.run_id.values[0, 0])
    xr.testing.assert_equal(copy(new=1), first)
    assert_at_rest()
    forget(study)
    for name in ("config/config.yaml", "counted.py"):
        (study.folder / name).touch()
    assert_at_rest()

    study.configure("sweep: {drive: [0.4, 0.5]}\nanalysis: {discard_ms: 50}")
    assert "rule simulate" not in study.run("copy.nc", "-n")
    assert (copy(new=0).analysed_ms == 150).all()

    study.write("raise 0.5", "")
    study.write("helper.py", "SIZE = 21")
    study.run("copy.nc", "--no-hooks", status=1)
    assert xr.load_dataset(study.folder / "copy.nc").status.values.ravel().tolist() == ["ok", "failed"]


def test_a_rule_upstream_makes_a_data_file(study):
    def rates(new):
        said = study.run("copy.nc", "--cores", 1)
        assert study.new_calls() == new
        return xr.load_dataset(study.folder / "copy.nc").rate_hz.values.ravel().tolist(), said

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
        "data/a does not exist" in study.run(status=1).replace("config/../", "")
        and not study.results.exists()
    )
    add_rules(
        study,
        DOWNSTREAM
        + 'rule data:\n    input: "{x}.txt"\n    output: "data/{x}"\n    shell: "cp {input} {output}"',
    )
    study.write("a.txt", "0")
    study.write("b.txt", "0.6")
    assert "rule simulate" in study.run("-n")
    (silent, firing), _ = rates(new=2)
    assert silent == 0 < firing and "Nothing to be done" in rates(new=0)[1]

    study.write("a.txt", "0.8")  # data/a is still the old one when the sweep is planned
    assert "data/a will be made again" in study.run("copy.nc", "-n")
    (faster, same), said = rates(new=1)
    assert faster > same == firing and "Why: data/a has changed (1 run)." in said
    shutil.rmtree(study.folder / "data")
    assert rates(new=0)[0] == [faster, firing] and "Nothing to be done" in rates(new=0)[1]

    study.write("c.txt", "0.7")  # in place of b, which was in one batch with a
    study.write(
        "config/config.yaml", (study.folder / "config/config.yaml").read_text().replace("data/b", "data/c")
    )
    assert rates(new=1)[0][0] == faster and "Nothing to be done" in rates(new=0)[1]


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
    study.run()
    assert "Nothing to be done" in study.run() and study.new_calls() == 2
    configure("[6e-1, 0.7]")
    study.run()
    both = xr.load_dataset(study.folder / "both.nc")
    assert both.drive.values.tolist() == [0.4, 0.6, 0.7] and (both.rate_hz.diff("drive") > 0).all()
    assert study.new_calls() == 1


def test_snakemakes_own_options_on_the_shipped_example(study):
    shutil.rmtree(study.folder)
    shutil.copytree(ROOT / "examples/own_rule", study.folder, ignore=shutil.ignore_patterns("results", ".*"))
    runs = study.folder / "results/inhibition/runs"

    def edges():
        graph = study.run("--rulegraph")
        names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
        return {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}

    def summary():
        rows = [
            line.split("\t") for line in study.run("--summary").splitlines() if line.startswith("results/")
        ]
        return {row[0]: (row[2], *row[-2:]) for row in rows}

    chain = ["generate", "simulate", "analyse", "collate", "report", "all"]
    assert (before := edges()) >= {*itertools.pairwise(chain), ("collate", "draw_rates")}
    assert summary()["results/inhibition/sweep.nc"] == ("collate", "missing", "update pending")
    assert "good condition" in study.run("--lint") and not (study.folder / "results").exists()

    said = study.run("--until", "simulate")
    assert len(list(runs.glob("*/result.nc"))) == 12 and not list(runs.glob("*/analysis.nc"))
    assert "12 of 12 runs simulated, 0 of them analysed" in said
    assert "12 to analyse again" in study.run("--no-hooks")
    assert (study.folder / "results/rates.png").stat().st_size > 1000
    assert {state[1:] for state in summary().values()} == {("ok", "no update")} and edges() == before
    assert "Adding phase_diagram.png" in study.run("--report", "all.html")

    written = {path: path.stat().st_mtime_ns for path in runs.glob("*/*.nc")}
    study.run("--forceall")
    assert written == {path: path.stat().st_mtime_ns for path in runs.glob("*/*.nc")}


def test_a_study_of_release_0_1_runs_unchanged_and_keeps_its_runs(study):
    shutil.rmtree(study.folder)
    unpack("study_0.1.tar.xz", study.folder)
    before = study.dataset()
    assert "4 runs, 0 new, 4 done" in study.run()
    xr.testing.assert_equal(study.dataset(), before)
    assert "Nothing to be done" in study.run()

    study.write("helper.py", "SIZE = 20  # neurons")
    shutil.rmtree(study.results / "runs" / before.run_id.values[0, 0])
    said = study.run("--config", "trials=3")
    assert study.new_calls() == 3 and len(said.splitlines()) < 15
    xr.testing.assert_equal(study.dataset().sel(trial=[0, 1]), before)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('config["sweeps"] = ["config/config.yaml"] * 2', "Two sweeps have the name 'first'"),
        ('config["sweeps"] = [{"model": "demo"}]', "must list config files"),
        (
            'config.update(sweeps=["config/config.yaml"], model="demo")',
            "both `sweeps` and a sweep of its own",
        ),
        ('config["model"] = "demo"', "needs a `name`"),
    ],
)
def test_a_mistake_in_naming_the_sweeps_is_explained(study, line, message):
    study.write("Snakefile", f"{HEAD}{line}\ninclude: WORKFLOW")
    said = study.run("-n", status=1)
    assert message in said and "Traceback" not in said
