"""The report in a real browser, and the figures. Values are read off the drawn axes, as a user would."""

import base64
import io
import re

import matplotlib
import numpy as np
import pytest
from helpers import COUNTED_MODEL, Study, open_page
from PIL import Image

import spikenet_core as sn
from spikenet_core.report import page as report

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("report")]
EVIL = "</script><script>window.hacked=1</script><img src=x onerror=window.hacked=1>$^$"
NOISY_CURVE = "y=&at.noise=0.2"
POTENTIAL = '#run [data-trace^="V of"]'


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A drive of 0.2 leaves the neurons silent, 0.6 fires, 0.7 fails and 3 is killed."""
    study = Study(tmp_path_factory.mktemp("report") / "study")
    model = COUNTED_MODEL.replace('"E", SIZE', f"{EVIL!r}, SIZE, positions=sn.grid_positions(5)[:20]")
    recorded = f"every_ms=0.1); E.record_lfp(); case.add_events({EVIL!r}, [50, 110])"
    study.write("counted.py", model.replace("every_ms=10)", recorded))
    study.configure(
        f"sweep: {{drive: [0.2, 0.6, 0.7, 3], noise: [0, 0.2], label: [a, '{EVIL}']}}\ntrials: 2\n"
        f"analysis: {{bursts: {{threshold: 0.1, dead_time_ms: 30}}}}"
    )
    study.write("raise 0.7", "")
    study.call(report=True, fails=True)
    return study.results


@pytest.fixture(scope="module")
def sweep(results):
    return sn.open_sweep(results)


@pytest.fixture(scope="module")
def tab(results):
    with open_page(results) as page:
        yield page


@pytest.fixture
def page(tab, results):
    tab.set_viewport_size({"width": 1280, "height": 1200})
    load(tab, (results / "report.html").as_uri())
    return tab


def load(page, address):
    page.goto("about:blank")
    page.goto(address)


def go_to(page, fragment):
    """As a user does who edits the address of the open page."""
    page.evaluate(
        """fragment => new Promise(done => {
            addEventListener("hashchange", () => done(), {once: true});
            location.hash = fragment;
        })""",
        fragment,
    )


def enter(page, field, text):
    page.fill(field, text)
    page.press(field, "Enter")


def attributes(page, selector, name):
    return page.eval_on_selector_all(selector, "(all, name) => all.map(e => e.getAttribute(name))", name)


def numbers_in(text):
    return np.array(re.findall(r"-?[\d.]+(?:e[-+]?\d+)?", text), float)


def reader(page, axis, log=False):
    """A function from pixels to values, by the ticks of an axis."""
    values = np.array(page.locator(f"{axis} text").all_text_contents(), float)
    ticks = attributes(page, f"{axis} path:not(.beyond)", "d")[-values.size :]
    pixels = [numbers_in(tick)[0 if axis.endswith("x-axis") else 1] for tick in ticks]
    line = np.polynomial.Polynomial.fit(pixels, np.log(values) if log else values, 1)
    return lambda at: np.exp(line(np.array(at, float))) if log else line(np.array(at, float))


def curve_values(page, log=False):
    return reader(page, "#chart .y-axis", log)(attributes(page, "#chart circle.point", "cy"))


def rates(sweep, noise=0.2):
    """By drive and trial."""
    return sweep.dataset.rate_hz.sel(noise=noise, label="a").squeeze("population").transpose("drive", "trial")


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


def test_the_slice_is_stated_and_killed_runs_set_no_colour(page, sweep):
    def colour_bar_ends():
        tops = attributes(page, "#colour-bar rect", "y")
        bottom = float(tops[0]) + float(page.get_attribute("#colour-bar rect", "height"))
        return reader(page, "#colour-bar")([bottom, tops[-1]])

    means = sweep.dataset.rate_hz.sel(label="a").mean("trial")
    assert page.text_content("#slice") == f"Mean firing rate of {EVIL} at label = a"
    assert page.text_content("#averaging") == "mean of 2 trials; killed runs are left out"
    assert colour_bar_ends() == pytest.approx([0, means.sel(drive=0.6).values.max()], abs=1e-3)
    assert attributes(page, "#chart .point", "fill")[4:] == ["#e0e0e0"] * 4
    page.check("#killed")
    assert page.text_content("#averaging") == "mean of 2 trials; killed runs are included"
    assert colour_bar_ends() == pytest.approx([0, np.nanmax(means)], abs=1e-3)
    enter(page, "#high", "100")
    assert colour_bar_ends() == pytest.approx([0, 100], abs=1e-3)
    assert page.locator("#colour-bar .beyond").count() == 1


def test_a_curve_has_a_gap_where_no_run_is_left(page, sweep):
    go_to(page, NOISY_CURVE)
    assert re.sub("[^A-Z]", "", page.get_attribute("#curve", "d")) == "ML"
    assert page.text_content("#slice").endswith("at noise = 0.2, label = a")
    page.check("#killed")
    assert re.sub("[^A-Z]", "", page.get_attribute("#curve", "d")) == "MLM"
    assert curve_values(page)[[0, 1, 3]] == pytest.approx(rates(sweep).values[[0, 1, 3]].mean(1), abs=1e-3)


def test_error_bars_are_what_the_page_says(page, sweep):
    go_to(page, NOISY_CURVE)
    trials = rates(sweep).sel(drive=0.6).values
    deviation = trials.std(ddof=1)
    assert deviation > 0
    for errors, words, half in [
        ("sd", "mean ± SD", deviation),
        ("sem", "mean ± SEM", deviation / np.sqrt(2)),
        ("range", "mean and range", np.ptp(trials) / 2),
    ]:
        page.select_option("#errors", errors)
        ends = reader(page, "#chart .y-axis")(numbers_in(page.get_attribute(".spread", "d"))[-2:])
        assert ends == pytest.approx([trials.mean() - half, trials.mean() + half], abs=1e-3)
        assert page.text_content("#averaging").startswith(f"{words} of 2 trials")
    page.select_option("#errors", "none")
    assert page.get_attribute(".spread", "d") == ""


def test_a_log_scale_leaves_out_zero_and_bad_limits_are_refused(page, sweep):
    go_to(page, "y=&killed=1&log=1")
    means = rates(sweep, noise=0).values.mean(1)
    assert means[0] == 0 and attributes(page, "#chart .point", "fill")[0] == "#bbb"
    assert "Grey has no value above 0" in page.text_content("#chart-key")
    for low, high, complaint in [
        ("0", "", "must be above 0"),
        ("9", "2", "a lower and a higher number"),
        ("few", "", 'not "few"'),
        ("1e308", "", "in size"),
    ]:
        go_to(page, f"y=&killed=1&log=1&low={low}&high={high}")
        assert complaint in page.text_content("#scale-problem")
        assert curve_values(page, log=True)[[1, 3]] == pytest.approx(means[[1, 3]], rel=1e-4)
    enter(page, "#low", "1")
    enter(page, "#high", "200")
    assert curve_values(page, log=True)[[1, 3]] == pytest.approx([means[1], 200], rel=1e-4)
    assert page.text_content("#scale-problem") == "" and "are hollow" in page.text_content("#chart-key")
    page.select_option("#statistic", "spike_count")
    assert page.input_value("#high") == ""


def test_a_zoom_shows_single_spikes_samples_and_events(page, sweep):
    recording = sweep.recording(drive=0.6, noise=0.2, label="a")
    go_to(page, "at.drive=0.6&at.noise=0.2")
    assert page.locator("#run [data-trace]").count() == 2 and "lfp (nA)" in page.text_content("#run")
    enter(page, "#zoom-start", "100")
    enter(page, "#zoom-stop", "120")
    time_at = reader(page, "#rate .x-axis")
    times, neurons = recording.spikes(EVIL)
    is_inside = (times >= 100) & (times < 120)

    png = base64.b64decode(page.get_attribute("#raster", "href").partition(",")[2])
    is_marked = np.array(Image.open(io.BytesIO(png)))[::-1, :, 3] > 0
    height, width = is_marked.shape
    middles = is_marked[np.arange(20) * height // 20 + height // 40]
    rows, columns = np.nonzero(np.diff(middles.astype(int), prepend=0) > 0)
    order = np.lexsort((times[is_inside], neurons[is_inside]))
    assert rows.size > 5 and rows.tolist() == neurons[is_inside][order].tolist()
    assert 100 + 20 * columns / width == pytest.approx(times[is_inside][order], abs=0.05)

    assert "Population rate in bins of 0.5 ms" in page.text_content("#run")
    counts = np.bincount(recording[EVIL]["spike_step"] // 5, minlength=400)[200:240]
    heights = numbers_in(page.get_attribute("#rate .line", "d"))[2::2]
    assert reader(page, "#rate .y-axis")(heights) == pytest.approx(counts / 20 / 0.0005, abs=0.1)

    across, up, _ = numbers_in(attributes(page, f"{POTENTIAL} .line", "d")[1]).reshape(-1, 3).T
    assert time_at(across) == pytest.approx(np.arange(999, 1201) / 10, abs=0.001)
    potentials = reader(page, f"{POTENTIAL} .y-axis")(up)
    assert potentials == pytest.approx(recording[EVIL]["V"][999:1201, 1], abs=0.01)
    events = [numbers_in(line)[::3] for line in attributes(page, "#run .event", "d")]
    assert time_at(events) == pytest.approx(np.full((4, 1), 110), abs=0.001)


def test_each_trace_has_a_colour_that_no_population_has(page):
    go_to(page, "at.drive=0.6&at.noise=0.2")
    of_populations = attributes(page, "#rate .line", "stroke")
    of_traces = attributes(page, f"{POTENTIAL} .line", "stroke")
    assert len(of_populations) == 1 and len(of_traces) == 2
    assert len({*of_populations, *of_traces}) == 3


def test_a_zoom_is_dragged_checked_and_reset(page):
    box = page.locator("#raster").bounding_box()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 400)
    page.mouse.up()
    span = [float(page.input_value(field)) for field in ("#zoom-start", "#zoom-stop")]
    assert span == pytest.approx([50, 150], abs=0.5)
    zoomed = page.text_content(f"{POTENTIAL} .x-axis")
    enter(page, "#zoom-stop", "20")
    assert "after the start" in page.text_content("#zoom-problem")
    assert page.text_content(f"{POTENTIAL} .x-axis") == zoomed
    page.click("#zoom-reset")
    assert page.locator(f"{POTENTIAL} .x-axis text").all_text_contents() == ["0", "50", "100", "150", "200"]
    assert page.text_content("#zoom-problem") == "" and "zoom" not in page.url.partition("#")[2]


def test_a_pinned_run_stands_beside_the_chosen_one_on_the_same_scales(page, sweep):
    page.locator("#chart .point").nth(7).click()
    page.click("#pin")
    page.locator("#chart .point").nth(3).click()
    assert page.text_content("#pinned-title") == "Pinned: drive = 3, noise = 0.2, label = a, trial 0: killed"
    assert page.text_content("#run-title").startswith("drive = 0.6")
    left, right = (page.locator(plot).bounding_box() for plot in ("#rate", "#pinned-rate"))
    assert left["y"] == right["y"] and left["x"] + left["width"] <= right["x"]
    chosen, pinned = (page.locator(f"{side} :is(.x-axis, .y-axis)") for side in ("#run", "#pinned"))
    assert chosen.count() == 12 and chosen.all_text_contents() == pinned.all_text_contents()
    killed = sweep.recording(drive=3, noise=0.2, label="a")
    assert f"the run ended at {killed.duration_ms:g} ms" in page.text_content("#pinned")
    page.locator("#chart .point").nth(5).click()
    assert "told to fail" in page.text_content("#run") and page.is_visible("#pinned-raster")
    page.click("#unpin")
    assert page.is_hidden("#pinned-title") and page.locator("#chart .pinned").count() == 0


def test_the_address_restores_the_whole_selection(page):
    def shown():
        fields = page.eval_on_selector_all("input, select", "all => all.map(e => [e.id, e.value, e.checked])")
        return fields, page.inner_html("#chart"), page.inner_html("#runs")

    page.click("#pin")
    page.locator("#chart .point").nth(3).press("Enter")
    choices = {"#statistic": "spike_count", "#x": "noise", "#y": "(curve)", "#errors": "sem", "#trial": "1"}
    for menu, option in (choices | {"#axis2": EVIL}).items():
        page.select_option(menu, option)
    page.check("#killed")
    page.check("#log")
    for field, text in {"#low": "2", "#high": "900", "#zoom-start": "20.5"}.items():
        enter(page, field, text)
    before = shown()
    load(page, page.url)
    assert shown() == before and page.text_content("#address-problem") == ""
    assert page.text_content("#run-title") == f"drive = 0.6, noise = 0.2, label = {EVIL}, trial 1: ok"


def test_a_stale_or_garbled_address_keeps_what_it_can(page, sweep):
    usual = page.inner_html("main")
    for fragment in [
        "%E0%A4%A&&=&__proto__=1",
        "statistic=gone&low=5&population=constructor&x=gone&y=drive&errors=toString&log=yes&table=0",
        "run=&pin=0123&trial=-1&at.drive=0.5&at.gone=1&zoom=9_3",
        f"zoom=1_1e999&trial={EVIL}",
    ]:
        go_to(page, fragment)
        assert page.inner_html("main") == usual and "were ignored" in page.text_content("#address-problem")
    go_to(page, "run=0123&at.drive=0.6&trial=1")
    assert page.text_content("#run-title") == "drive = 0.6, noise = 0, label = a, trial 1: ok"
    assert page.text_content("#address-problem").endswith("ignored: run=0123.")
    go_to(page, "run=" + sweep.run_id(drive=3, noise=0.2, label="a", trial=1))
    assert page.text_content("#run-title") == "drive = 3, noise = 0.2, label = a, trial 1: killed"


@pytest.mark.parametrize("width", [360, 1280])
def test_no_text_is_clipped(page, sweep, width):
    page.set_viewport_size({"width": width, "height": 800})
    pinned = sweep.run_id(drive=0.6, noise=0.2, label="a")
    for fragment in (f"y=label&pin={pinned}", "x=label&y=&zoom=199.94_199.99"):
        go_to(page, fragment)
        clipped = page.eval_on_selector_all(
            "svg text",
            """all => all.filter(text => {
                const own = text.getBoundingClientRect();
                const frame = text.closest("#chart, figure > svg").getBoundingClientRect();
                return own.left < frame.left - 0.5 || own.right > frame.right + 0.5;
            }).map(text => text.textContent)""",
        )
        assert clipped == [] and page.evaluate("document.documentElement.scrollWidth") <= width


def test_with_little_room_a_trace_keeps_its_peaks_and_says_so(page, sweep, monkeypatch, tmp_path):
    monkeypatch.setattr(report, "_MOST_ROOM_BYTES", 1800)
    report.write_report(sweep, tmp_path / "small.html")
    page.goto((tmp_path / "small.html").as_uri() + "#at.drive=0.6&at.noise=0.2")
    assert "its range within every 4 ms" in page.text_content("#run")
    ends = numbers_in(page.get_attribute(f"{POTENTIAL} .band", "d")).reshape(-1, 5)[:, [3, 1]]
    # A box is one pixel taller than its range, so that a flat stretch can be seen.
    drawn = reader(page, f"{POTENTIAL} .y-axis")(ends - [0.5, -0.5])
    blocks = sweep.recording(drive=0.6, noise=0.2, label="a")[EVIL]["V"][:, 0].reshape(-1, 40)
    assert drawn == pytest.approx(np.column_stack([blocks.min(1), blocks.max(1)]), abs=0.01)


def test_the_page_keeps_to_its_size(sweep, monkeypatch, tmp_path):
    path = tmp_path / "report.html"
    monkeypatch.setattr(report, "PAGE_BYTES", 200_000)
    report.write_report(sweep, path)
    assert path.stat().st_size < 200_000 and 0 < path.read_text().count('<script class="preview"') < 24
    monkeypatch.setattr(report, "PAGE_BYTES", 50_000)
    report.write_report(sweep, path)
    assert path.stat().st_size < 50_000 and "too large for a report" in path.read_text()


def test_previews_are_limited_and_the_others_say_how_to_draw_them(
    sweep, page, monkeypatch, spikenet, tmp_path
):
    monkeypatch.setattr(report, "MAX_PREVIEWS", 3)
    report.write_report(sweep, tmp_path / "few.html")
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
        for text in ("time (ms)", "rate in bins of 2 ms (Hz)", "interspike interval (ms)")
    )
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")
    assert "Did you mean 'rate_hz'" in spikenet("plot", results, "-o", "x.png", "-v", "rate", status=1).err
    spikenet("plot", results, "-o", "slice.svg", "--where", "drive=0.6", "-v", "rate_hz")
    assert "at drive = 0.6" in (tmp_path / "slice.svg").read_text()
