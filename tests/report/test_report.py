"""The report in a real browser, and the figures."""

import re

import matplotlib
import pytest
from helpers import Study, open_page

pytestmark = [pytest.mark.workflow, pytest.mark.xdist_group("report")]
EVIL = "</script><script>window.hacked=1</script><img src=x onerror=window.hacked=1>$^$"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("report") / "study")
    study.write(
        "counted.py",
        (study.folder / "counted.py")
        .read_text()
        .replace('"E", SIZE', f"{EVIL!r}, SIZE, positions=sn.grid_positions(5)[:20]"),
    )
    study.configure(
        f"sweep: {{drive: [0.4, 0.6, 0.7, 3], noise: [0, 0.2], label: [a, '{EVIL}']}}\ntrials: 2\n"
        f"analysis: {{bursts: {{threshold: 0.1, dead_time_ms: 30}}}}"
    )
    study.write("raise 0.7", "")
    study.run(status=1)
    return study.results


@pytest.fixture
def page(results):
    with open_page(results) as page:
        yield page


def test_a_run_with_positions_shows_frames(page):
    assert page.locator("#sheet image.frame").count() == 5


def test_the_report_can_be_clicked_through(page):
    assert page.locator("#chart rect.point").count() == 8
    assert [page.locator(f"#chart .mark.{state}").count() for state in ("killed", "failed")] == [2, 2]
    raster = page.get_attribute("#raster", "href")
    page.locator("#chart .point").nth(3).click()
    assert page.inner_text("#run-title") == "drive = 0.6, noise = 0.2, label = a, trial 0: ok"
    assert page.get_attribute("#raster", "href") != raster and page.locator("#run .burst").count() > 1
    assert all(
        text in page.text_content("#run")
        for text in ("rate (Hz)", "interspike interval (ms)", "inter-burst interval (ms)", EVIL)
    )
    page.select_option("#axis2", index=1)
    page.select_option("#trial", "1")
    assert page.inner_text("#run-title").endswith(f"label = {EVIL}, trial 1: ok")
    page.locator("#chart .point").nth(4).click()
    assert "told to fail" in page.inner_text("#run")
    page.select_option("#statistic", "burst_count")
    page.select_option("#y", "(curve)")
    assert page.locator("#chart circle.point").count() == 4 and page.locator("#chart .spread").count() == 1
    assert "population bursts" in page.text_content("#chart") and page.locator("#axis1").count() == 1
    assert "def model" in page.text_content("main") and "duration_ms" in page.inner_text("main")


def test_previews_are_limited_and_the_others_say_how_to_draw_them(
    results, page, monkeypatch, spikenet, tmp_path
):
    from spikenet_core import open_sweep
    from spikenet_core.report import page as module

    monkeypatch.setattr(module, "MAX_PREVIEWS", 3)
    module.write_report(open_sweep(results), tmp_path / "few.html")
    page.goto((tmp_path / "few.html").as_uri())
    page.select_option("#trial", "1")
    assert "no picture" in page.inner_text("#run") and "pictures of 3 runs" in page.inner_text("main")
    spikenet(*page.inner_text("#plot-command").split()[1:])
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_plots_have_units_on_their_axes(results, spikenet, tmp_path, monkeypatch):
    monkeypatch.setitem(matplotlib.rcParams, "svg.fonttype", "none")
    spikenet("plot", results, "-o", "sweep.svg", "-v", "rate_hz", "-v", "ibi_mean_ms")
    spikenet(
        "plot", results, "-o", "run.svg", "--where", "drive=0.6", "--where", "noise=0", "--where", "label=a"
    )
    spikenet("plot", results / "sweep.nc", "-o", "sweep.pdf")
    assert re.search(r"mean firing rate \(Hz\).*\(ms\)", (tmp_path / "sweep.svg").read_text(), re.DOTALL)
    assert all(
        text in (tmp_path / "run.svg").read_text()
        for text in ("time (ms)", "rate (Hz)", "interspike interval (ms)")
    )
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")
    assert "Did you mean 'rate_hz'" in spikenet("plot", results, "-o", "x.png", "-v", "rate", status=1).err
    assert (
        "Give noise and label"
        in spikenet("plot", results, "-o", "x.png", "--where", "drive=0.6", status=1).err
    )
