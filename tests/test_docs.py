"""The manual's examples, run in order in an empty folder. `console` blocks are shown only."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, SCRIPTS

import spikenet_core as sn
from spikenet_core import analysis, models, parts, plots
from spikenet_core.sweep.config import read_plan

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PRODUCTS = {
    "tutorial": ["my-study/results/first/report.html", "my-study/one_run.png", "my-study/rates.png"],
    "rules": ["study/results/rates.csv", "study/results/both.csv", "study/results/small/report.html"],
    "python": ["results/tonic/report.html"],
    "questions": ["results/trace/boundary.csv", "results/fit_best/sweep.nc", "results/rank/sensitivity.nc"],
    "networks": ["warm.h5", "longer.nc", "sheet.gif"],
    "writing-equations": ["adex.nc"],
    "stimuli": ["evoked.pdf", "psth.png"],
    "figures": ["rates.pdf", "run.png", "slice.pdf", "neurons.svg", "over_time.png"],
    "analyses": ["spikes.csv", "early.pdf"],
}


def blocks(page):
    return re.findall(
        r"^```(python|sh|yaml|snakemake)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


@pytest.mark.workflow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"python", "sh"} & dict(blocks(p)).keys()], ids=lambda p: p.stem
)
def test_the_examples_run(page):
    script = ["import os, pathlib, subprocess"]
    for language, text in blocks(page):
        if file := re.match(r"# (\w+\.\w+|Snakefile)\n", text):
            script.append(f"pathlib.Path({file[1]!r}).write_text({text!r})")
        elif language == "python":
            script.append(text)
        elif language == "sh":
            script += [
                f"os.chdir({line[3:]!r})"
                if line.startswith("cd ")
                else f"subprocess.check_call({line!r}, shell=True)"
                for line in text.splitlines()
            ]
    env = os.environ | {"PATH": f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}", "MPLBACKEND": "agg"}
    subprocess.run([sys.executable, "-c", "\n".join(script)], env=env, check=True)
    assert all(Path(name).stat().st_size for name in PRODUCTS[page.stem])


def test_the_configs_are_valid():
    shown = [text for page in PAGES for _, text in blocks(page) if re.match(r"model: \w+\n", text)]
    for k, text in enumerate(shown):
        Path(f"{k}.yaml").write_text(text, encoding="utf-8")
    assert len(shown) >= 3
    assert all(read_plan(path).runs for path in [*Path().glob("*.yaml"), *(ROOT / "config").rglob("*.yaml")])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text(encoding="utf-8").lower()


def test_the_public_api_only_grows():
    now = {
        f"{module.__name__}.{name}"
        for module in (sn, analysis, models, parts, plots)
        for name in module.__all__
    }
    assert now == set((ROOT / "tests/data/public_api.txt").read_text().split()), (
        "add names there; remove none"
    )
