"""What the figures draw, read back from their axes."""

import re
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import Study

import spikenet_core as sn
from spikenet_core.plots import kinds

MODEL = """
    import spikenet_core as sn

    def model(*, drive: float = 0.5, noise: float = 0.1, label: str = "a", seed: int = 0):
        if drive == 0.45:
            raise RuntimeError("told to fail")
        case = sn.Case(600, seed=seed)
        E = case.add_population("E", 40, initial_V=sn.RandomV())
        E.add_current(drive * (1.2 if label == "$b$" else 1), noise)
        case.add_events("go", E[:20].add_current(0.3, start_ms=200, course=sn.Pulses(150, 40, count=2)))
        learning = case.connect(E, E, sn.Random(0.2), weight=1e-3, synapse="GABA", plasticity=sn.InhibitorySTDP())
        learning.record_weights(every_ms=50)
        E.record_traces("V", [3, 30], every_ms=0.5)
        E.kill_runaway(rate_hz=160, window_ms=20, min_ms=300)
        return case
"""


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("plots") / "study")
    study.write("counted.py", MODEL)
    study.configure(
        "sweep: {drive: [0.5, 0.4, 0.45, 5], noise: [0.05, 0.3], label: [a, $b$]}\n"
        "trials: 3\nanalysis: {discard_ms: 50, psth: {bin_ms: 20, after_ms: 100}}"
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "1 of 2 events are left out")  # of the runs that are killed
        study.call(fails=True)
    return sn.open_sweep(study.results)


@pytest.fixture(autouse=True)
def _close_figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_a_heat_map_is_a_stated_slice_whose_scale_ignores_killed_runs(sweep):
    rates = sweep.dataset.rate_hz.squeeze().sortby("drive")
    for where, label in ((None, "a"), ({"label": "$b$"}, "$b$")):
        ax = sweep.plot("rate_hz", where=where)
        expected = rates.sel(label=label, drive=[0.4, 0.5]).mean("trial").T.values
        image = ax.images[0].get_array()
        assert f"at label = {label}" in ax.get_title() and "killed runs are left out" in ax.get_title()
        assert image[:, ::2].data == pytest.approx(expected) and image.mask[:, 1::2].all()
        assert ax.images[0].get_clim() == pytest.approx((expected.min(), expected.max()))
    assert sweep.plot("rate_hz", mask=None).images[0].get_clim()[1] > 150
    assert sweep.plot("rate_hz", mask=sweep.dataset.noise > 0.1).images[0].get_array().mask[1].all()
    assert sweep.plot("rate_hz", mask=sweep.dataset.noise > 0.1).images[0].get_clim()[1] < 150
    image = sweep.plot("rate_hz", log=True, limits=(1, 100)).images[0]
    assert image.norm(10) == pytest.approx(0.5)


def test_a_curve_has_a_gap_and_explained_bars(sweep):
    _, given = plt.subplots()
    ax = sweep.plot("rate_hz", where={"noise": 0.3, "label": "a"}, ax=given)
    trials = sweep.dataset.rate_hz.sel(noise=0.3, label="a", drive=0.4).values.ravel()
    x, y = ax.lines[0].get_data()
    assert (
        ax is given
        and x.tolist() == [0.4, 0.45, 0.5, 5]
        and np.isnan(y).tolist() == [False, True, False, True]
    )
    bar = ax.collections[0].get_segments()[0][:, 1]
    assert bar == pytest.approx(trials.mean() + trials.std(ddof=1) * np.array([-1, 1]))
    assert "mean ± SD of 3 trials" in ax.get_title() and ax.get_ylabel() == "mean firing rate (Hz)"
    assert [text.get_text() for text in ax.get_legend().texts] == ["E", "killed as runaway", "failed"]
    lines = sweep.plot("rate_hz", x="noise", by="label").lines
    assert lines[1].get_ydata() == pytest.approx(
        sweep.dataset.rate_hz.sel(drive=0.5, label="$b$").mean("trial").values.ravel()
    )


@pytest.mark.parametrize("log", [False, True])
def test_the_marks_of_killed_runs_stand_above_all_values(log, sweep):
    ax = sweep.plot("rate_hz", where={"noise": 0.3, "label": "a"}, log=log)
    ax.figure.draw_without_rendering()
    values, *marks = (line.get_transform().transform(line.get_xydata())[:, 1] for line in ax.lines)
    assert len(marks) == 2 and np.concatenate(marks).min() > np.nanmax(values) + 10


def test_a_raster_names_its_electrodes():
    recording = sn.Recording.from_spikes({"A1": [1.0], "$B$": [2.0, 3.0]}, duration_ms=10)
    ax = recording.plot("raster")
    names = dict(zip(ax.get_yticks(), (text.get_text() for text in ax.get_yticklabels()), strict=True))
    assert [names[row] for row in ax.lines[0].get_ydata()] == ["A1", "$B$", "$B$"]


def test_curves_over_trials_are_those_of_the_spikes(sweep):
    point = {"drive": 0.4, "noise": 0.3, "label": "a"}
    runs = [sweep.recording(**point, trial=k) for k in range(3)]
    times = np.concatenate([run.spikes("E")[0] for run in runs])
    x, y = sweep.plot("psth", where=point, bin_ms=10, after_ms=200).lines[0].get_data()
    counts = sum(np.histogram(times - event, np.arange(-50, 201, 10) - 0.05)[0] for event in (200, 350))
    assert x[0] == -45 and y == pytest.approx(counts / (3 * 2 * 40 * 0.01))
    y = sweep.plot("rate", where=point, bin_ms=50).lines[0].get_ydata()
    assert y == pytest.approx(np.histogram(times, np.arange(50, 601, 50) - 0.05)[0] / (3 * 40 * 0.05))
    boxes = sweep.plot("distribution", where={"noise": 0.3, "label": "a"})
    neurons = np.concatenate([sweep.analysis(**point, trial=k).neuron_rate_hz for k in range(3)])
    assert np.unique(boxes.patches[0].get_path().vertices[:, 1]) == pytest.approx(
        np.quantile(neurons, [0.25, 0.75])
    )


def test_a_runs_figures_are_its_data(sweep):
    run = sweep.recording(drive=0.4, noise=0.3, label="a")
    assert np.array_equal(run.plot().lines[0].get_xydata().T, run.spikes("E"))
    trace = run.plot("traces", neurons=[30], start_ms=100, stop_ms=200).lines[0]
    assert np.array_equal(trace.get_ydata(), run["E"]["V"][200:400, 1]) and trace.get_xdata()[0] == 100
    assert run.plot("weights").lines[-1].get_ydata() == pytest.approx(
        run["E_to_E"]["weight_history"].mean(axis=1)
    )
    matrix, wires = np.zeros((40, 40)), run["E_to_E"]
    matrix[wires["source"], wires["target"]] = wires["weight"]
    assert np.array_equal(run.plot("wiring").images[0].get_array().filled(0), matrix)


@pytest.mark.parametrize("kind", kinds.KINDS)
def test_the_command_draws_every_kind_without_type_3_fonts(kind, sweep, spikenet):
    where = ["noise=0.3", "label=$b$", "drive=0.4"][
        : 3 if kind in kinds.OF_RUN else 0 if kind == "heat_map" else 2
    ]
    spikenet("plot", sweep.folder, "--kind", kind, *(f"--where={each}" for each in where), "-o", "figure.pdf")
    assert b"/FontFile2" in (pdf := Path("figure.pdf").read_bytes()) and b"/Type3" not in pdf


def test_the_overview_has_panels_and_the_method_makes_figures_for_print(sweep, spikenet):
    spikenet("plot", sweep.folder, "-v", "rate_hz", "-o", "all.svg")
    assert re.findall(r"at label = ([^<]+)", Path("all.svg").read_text()) == ["a", "$b$"]
    spikenet("plot", sweep.folder, "--where", "drive=0.4", "--log", "--mask", "none", "-o", "slice.svg")
    assert Path("slice.svg").read_text().count("at drive = 0.4<") == 3
    sweep.plot().figure.savefig("own.pdf")
    assert b"/Type3" not in Path("own.pdf").read_bytes()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--kind rastre", "Did you mean 'raster'"),
        ("--kind raster", "Give drive and noise and label"),
        ("--kind curve --set bin_ms=2", "has no option bin_ms"),
        ("--x driv", "no axis 'driv'"),
        ("--where noise=7", "No run has noise = 7"),
        ("--where noise", "needs NAME=VALUE"),
        ("--log --limits 0 5", "must be above 0"),
        ("--limits 5 1", "a lower and a higher"),
        ("--duration-ms 100", "can only describe a file of spikes"),
        ("--mask kiled", "Did you mean 'killed'"),
        (
            "--kind traces -v I_K --where drive=0.4 --where noise=0.3 --where label=a",
            "There are traces of: V",
        ),
    ],
)
def test_a_mistake_is_named(words, message, sweep, spikenet):
    assert message in spikenet("plot", sweep.folder, *words.split(), "-o", "x.png", status=1).err
    assert not Path("x.png").exists()


def test_a_title_counts_the_trials_that_have_a_value(sweep):
    lacking = (sweep.dataset.drive == 0.4) & (sweep.dataset.trial == 1)
    for kind in ("curve", "heat_map", "rate"):
        assert "2 to 3 trials" in sweep.plot(kind, mask=lacking).get_title().replace("\n", " ")


def test_figures_over_time_say_what_became_of_missing_runs(sweep):
    for kind in ("rate", "spectrum", "psth", "fano"):
        legend = [text.get_text() for text in sweep.plot(kind).get_legend().get_texts()]
        assert {"drive = 0.45 (failed)", "drive = 5 (killed)"} <= set(legend)
        with pytest.raises(sn.ConfigError, match=r"all runs at drive = 5, .* are killed"):
            sweep.plot(kind, where={"drive": 5})
    ax = sweep.plot("raster", where={"drive": 5, "noise": 0.3, "label": "a", "trial": 2})
    assert "killed as runaway" in ax.get_xlabel()
    assert "at drive = 5, noise = 0.3, label = a, trial = 2" in ax.get_title().replace("\n", " ")


def test_the_psth_of_a_sweep_is_that_of_its_dataset(sweep):
    where = {"drive": 0.5, "noise": 0.3, "label": "a"}
    times, rates = sweep.plot("psth", where=where).lines[0].get_data()
    expected = sweep.dataset.psth_hz.sel(where).mean("trial").squeeze()
    assert times == pytest.approx(expected.psth_time_ms.values) and rates == pytest.approx(expected.values)
