"""The manual's examples, run in order in an empty folder. `console` blocks are shown only."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SCRIPTS, open_page
from PIL import Image

import spikenet_core as sn
from spikenet_core import analysis, models, parts, plots
from spikenet_core.sweep.config import keys
from spikenet_core.sweep.planning import read_plan

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
PRODUCTS = {
    "README": ["results/bursts/report.html"],
    "own-rule": ["paper/results/rates.pdf"],
    "neuron": ["threshold.png"],
    "transition": ["results/onset/boundary.csv"],
    "spikenet-study": ["results/old/sweep.nc"],
    "clusters": ["on-cluster/profiles/slurm/site.yaml"],
    "tutorial": [
        "my-study/results/first/report.html",
        "my-study/raster.png",
        "my-study/one_run.png",
        "my-study/rates.png",
    ],
    "rules": ["study/results/rates.csv", "study/results/both.csv", "study/results/small/report.html"],
    "storage": ["results/many/sweep.nc"],
    "python": ["results/tonic/report.html"],
    "questions": ["results/trace/boundary.csv", "results/fit_best/sweep.nc", "results/rank/sensitivity.nc"],
    "networks": ["warm.h5", "longer.nc", "sheet.gif"],
    "writing-equations": ["adex.nc"],
    "stimuli": ["evoked.pdf", "psth.png"],
    "figures": ["rates.pdf", "run.png", "slice.pdf", "neurons.svg", "over_time.png"],
    "analyses": ["spikes.csv", "early.pdf"],
    "data": ["day14_analysis.nc", "day14.png", "day14.nwb", "results/cultures/report.html"],
}


def the_readme_shows_its_own_picture():
    bursts = sn.open_sweep("results/bursts").dataset.burst_count
    assert not bursts.sel(g_EE=0.003).any() and bursts.sel(g_EE=0.008, g_EI=0.03).item() >= 3

    def thumbnail(path):
        with Image.open(path) as image:
            return np.asarray(image.convert("RGB").resize((48, 16), Image.Resampling.BOX), float)

    # Another kind of processor gives other spikes, so single cells may differ.
    difference = thumbnail("results/bursts/phase_diagram.png") - thumbnail(ROOT / "docs/figures/readme.png")
    assert np.abs(difference).mean() < 5, "run `python docs/figures/gallery.py readme`"


def the_onset_moves_with_inhibition():
    boundary = pd.read_csv("results/onset/boundary.csv")
    assert len(boundary) >= 3 and boundary.g_EE.between(0.004, 0.008).all()
    assert boundary.g_EE.corr(boundary.g_EI) > 0.5


def has_runs(config, count):
    """For a config that a page leaves to the reader to run."""
    assert len(read_plan(Path(config)).runs) == count


def the_model_fires_as_the_old_study_did():
    has_runs("main.yaml", 15)
    old = sn.open_sweep("results/old").dataset.rate_hz.sel(g_EE=0.0004).item()
    new = sn.analyse(sn.simulate(runpy.run_path("main.py")["main"]()), discard_ms=50).rate_hz.item()
    assert 2 < old < 50 and new == pytest.approx(old, rel=0.2)


def the_cultures_burst_as_they_were_made_to():
    has_runs("like_day14.yaml", 16)
    assert sn.open_sweep("results/cultures").dataset.burst_count.values.ravel().tolist() == [6, 20]


CLAIMS = {
    "README": the_readme_shows_its_own_picture,
    "transition": the_onset_moves_with_inhibition,
    "data": the_cultures_burst_as_they_were_made_to,
    "neuron": lambda: has_runs("moving.yaml", 21),
    "spikenet-study": the_model_fires_as_the_old_study_did,
}


def blocks(page):
    return re.findall(
        r"^```(python|sh|yaml|snakemake)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"python", "sh"} & dict(blocks(p)).keys()], ids=lambda p: p.stem
)
def test_the_examples_run(page):
    script = ["import os, pathlib, subprocess"]
    for language, text in blocks(page):
        if file := re.match(r"# ([\w/]+\.\w+|Snakefile)\n", text):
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
    if page.stem in CLAIMS:
        CLAIMS[page.stem]()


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
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_the_gallery_shows_every_model():
    gallery = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"figures/gallery/(\w+)\.png", gallery)) == sorted(models.MODELS)
    assert sorted(re.findall(r"generated: parameters (\w+)", gallery)) == sorted(models.MODELS)


def test_the_manual_lists_every_table_of_keys():
    listed = re.findall(r"config_keys (\w+)", (ROOT / "docs/config-keys.md").read_text(encoding="utf-8"))
    tables = {name for name, table in vars(keys).items() if isinstance(table, keys.Keys)}
    assert set(listed) == tables - {"MODEL_KEYS", "FILE_KEYS"}  # which repeat other tables


def test_the_generated_parts_are_current():
    renewed = runpy.run_path(str(ROOT / "docs/tools/reference.py"))["renewed_pages"]()
    assert [page.name for page in renewed] == [], "run `make reference`, or `python docs/tools/reference.py`"
    for page in (ROOT / "docs").rglob("*.md"):
        text = page.read_text(encoding="utf-8")
        assert text.count("<!-- generated:") == text.count("<!-- end -->"), page.name


def test_the_api_page_has_every_public_name():
    listed = re.findall(r"^### `(.*)`", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.M)
    public = [
        f"{module.__name__}.{name}".removeprefix("spikenet_core.")
        for module in (sn, analysis, parts, plots)
        for name in module.__all__
    ]
    assert sorted(listed) == sorted(public)


@pytest.mark.slow
def test_the_site_can_be_searched_offline(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path], cwd=ROOT, check=True
    )
    with open_page(tmp_path, "index.html") as page:
        page.locator(".md-search__input").press_sequentially("checkpoint_every_s")
        page.locator(".md-search-result__link[href*='config-keys']").first.click()
        page.wait_for_url("**/config-keys.html*")
        assert "300" in page.locator("tr", has_text="checkpoint_every_s").inner_text()


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {sn.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert re.search(r"^## (\d\S+)", changelog, re.M)[1] == sn.__version__
