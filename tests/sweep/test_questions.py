"""Refining, fitting and Sobol's indices, against functions whose answers are known. No simulation runs here."""

import math

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm, sobol_indices

import spikenet_core as sn
from spikenet_core.sweep.config.axes import Range
from spikenet_core.sweep.planning import read_plan
from spikenet_core.sweep.questions.fit import Fit, Target, search
from spikenet_core.sweep.questions.outcomes import Outcome
from spikenet_core.sweep.questions.refine import Refine, RefinedAxis, Refinement
from spikenet_core.sweep.questions.sensitivity import sensitivity
from spikenet_core.sweep.questions.settings import question_of


def traced(function, axes, level=1.0, rounds=3, log=False, is_integer=False, status=lambda **_: "ok"):
    """`function` gives one value, or one for each trial."""
    refined = [RefinedAxis(name, k, values, log, is_integer) for k, (name, values) in enumerate(axes.items())]
    refinement, asked = (
        Refinement(Refine("f", None, level, rounds, refined, list(map(len, axes.values())))),
        [],
    )

    def ask(number, points):
        asked.extend(tuple(point.values()) for _, point in points)
        values = [np.reshape(function(**point), (-1, 1)) for _, point in points]
        return [
            Outcome([status(**point)] * len(own), own) for (_, point), own in zip(points, values, strict=True)
        ]

    refinement.trace(ask)
    assert len(set(asked)) == len(asked)
    return refinement, np.array([list(each.point.values()) for each in refinement.crossings()]), asked


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_sphere_is_traced_from_few_points(dimensions):
    axes = dict.fromkeys("xyz"[:dimensions], np.linspace(1.5, 0, 5).tolist())
    refinement, found, asked = traced(lambda **point: sum(v**2 for v in point.values()), axes)
    assert np.linalg.norm(found, axis=1) == pytest.approx(1, abs=0.002) and len(asked) < 33**dimensions / 4
    if dimensions == 2:
        lines = refinement.segments(refinement.crossings())
        assert sum(math.dist(a.point.values(), b.point.values()) for a, b in lines) == pytest.approx(
            np.pi / 2, rel=0.002
        )


def test_a_bulge_between_coarse_points_is_followed_from_its_neighbour():
    """The circle pokes through the side from (1, 0) to (1, 1), into a cell whose corners are all outside it."""
    grid = {"x": [0.0, 1.0, 2.0], "y": [0.0, 1.0]}
    found = traced(lambda x, y: math.hypot(x - 0.1, y - 0.4) / 0.95, grid, rounds=5)[1]
    assert found[:, 0].max() == pytest.approx(1.05, abs=0.005)


def test_logarithmic_and_whole_axes_and_more_rounds():
    _, found, asked = traced(lambda x: math.log10(x), {"x": [1.0, 100.0, 10_000.0]}, level=1.3, log=True)
    assert found.item() == pytest.approx(10**1.3) and asked[3:5] == [(10.0,), (31.6227766017,)]
    assert traced(lambda x: math.log10(x), {"x": [1.0, 100.0, 10_000.0]}, 1.3, 6, log=True)[2][:6] == asked
    refinement, _, asked = traced(lambda n: float(n > 6), {"n": [0, 10]}, 0.5, rounds=8, is_integer=True)
    assert {(each.low, each.high) for each in refinement.crossings()} == {(6, 7)} and len(asked) < 8


def test_a_change_of_status_is_traced_and_nan_is_no_crossing():
    def status(x):
        return "ok" if x < 0.3 else "failed"

    refinement, found, _ = traced(
        lambda x: 0 if x < 0.3 else np.nan, {"x": [0.0, 1.0]}, rounds=6, status=status
    )
    assert found.item() == pytest.approx(0.3, abs=1 / 128) and refinement.crossings()[0].of == "status"
    assert not len(traced(lambda x: 2 if x < 0.3 else np.nan, {"x": [0.0, 1.0]})[1])
    assert traced(lambda x: x / 0.4 if x < 0.9 else np.nan, {"x": [0.0, 1.0]})[1].item() == pytest.approx(0.4)


def test_the_standard_error_is_the_scatter_of_the_crossing():
    rng, crossings = np.random.default_rng(0), []
    for _ in range(300):
        noise = rng.normal(0, 0.1, 6)  # paired: the same at every point
        crossings += traced(lambda x, noise=noise: 2 * x + noise, {"x": [0.0, 0.4, 1.0]})[0].crossings()
    assert np.std([each.point["x"] for each in crossings]) == pytest.approx(0.05 / math.sqrt(6), rel=0.12)
    assert np.mean([each.standard_error for each in crossings]) == pytest.approx(0.05 / math.sqrt(6), rel=0.1)
    (sure,) = traced(lambda x: (x > 0.3) * 2 + np.array([0, 0.01, -0.01]), {"x": [0.0, 1.0]})[0].crossings()
    assert sure.confidence > 0.999 and np.median([each.confidence for each in crossings]) < 0.9


def fitted(function, targets, points=48, seed=0, ranges=None, proposals=None):
    ranges = ranges or [Range("x", 0.01, 10, True, False), Range("y", -2, 3, False, False)]
    settings, asked = Fit(ranges, [Target("f", None, *each) for each in targets], points, 8, 0, seed, {}), []

    def ask(number, new):
        asked.extend(new)
        values = [np.array([function(**point)], float) for point in new]
        return [Outcome(["killed" if np.isinf(own).any() else "ok"], own) for own in values]

    best = search(settings, ask, {} if proposals is None else proposals)
    return None if best is None else asked[best], asked


def curved(x, y):
    """No two points give the same values, since the Jacobian's determinant is negative everywhere."""
    return [np.nan, np.inf] if x > 3 else [x * math.exp(y), x - y**3]


@pytest.mark.parametrize("seed", range(5))
def test_a_fit_finds_the_parameters_past_bad_points(seed):
    best, _ = fitted(curved, [(value, 0.02) for value in curved(0.7, 1.2)], seed=seed)
    assert best == pytest.approx({"x": 0.7, "y": 1.2}, rel=0.02)


def test_a_longer_fit_goes_on_and_a_replay_needs_no_optimiser(monkeypatch):
    targets, proposals = [(1, 0.01), (1, 0.01)], {}
    longer = fitted(curved, targets, 45, proposals=proposals)[1]
    assert fitted(curved, targets, 21)[1] == longer[:21] != fitted(curved, targets, 21, seed=1)[1]
    monkeypatch.setattr("spikenet_core.sweep.questions.fit.propose", None)
    assert fitted(curved, targets, 45, proposals=proposals)[1] == longer


def test_a_fit_ends_when_whole_numbers_run_out_or_nothing_is_good():
    best, asked = fitted(lambda n: [n * n], [(50, 1)], ranges=[Range("n", 1, 9, False, True)])
    assert best == {"n": 7} and sorted(point["n"] for point in asked) == list(range(1, 10))
    assert fitted(lambda x, y: [np.nan], [(1, 1)], points=30)[0] is None


def ishigami(x, y, z):
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def saltelli_dataset(tmp_path, count):
    (tmp_path / "m.py").write_text("def m(*, x: float = 0, y: float = 0, z: float = 0, seed: int = 0): ...")
    ranges = dict.fromkeys("xyz", f"{{start: {-np.pi}, stop: {np.pi}}}")
    text = f"model: m.py:m\nsweep:\n  s:\n    saltelli: {count}\n    ranges: {ranges}".replace("'", "")
    (tmp_path / "c.yaml").write_text(text)
    plan = read_plan(tmp_path / "c.yaml")
    values = ishigami(**{name: np.array(column) for name, column in plan.axes[0].values.items()})[:, None]
    variables = {"f": values, "flat": 0 * values, "status": np.full(values.shape, "ok", object)}
    dataset = xr.Dataset(
        {k: (("s", "trial"), v) for k, v in variables.items()}, {"population": ["E"]}, {"name": "s"}
    )
    return dataset, question_of(plan.provenance)


FIRST, TOTAL = [0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]


def test_ishigamis_indices(tmp_path):
    dataset, settings = saltelli_dataset(tmp_path, 2048)
    found = sensitivity(dataset, settings, ["f", "flat"]).sel(population="E")
    assert found.first_order.sel(result="flat").isnull().all()
    found, groups = found.sel(result="f"), dataset.f.values.reshape(-1, 5).T[:, None]
    by_scipy = sobol_indices(
        func={"f_A": groups[0], "f_B": groups[4], "f_AB": groups[1:4]}, n=2048, dists=[norm()] * 3
    )
    for name, known in (("first_order", FIRST), ("total_order", TOTAL)):
        assert found[name].values == pytest.approx(known, abs=0.02)
        assert found[name].values == pytest.approx(getattr(by_scipy, name))
        low, high = found[f"{name}_low"], found[f"{name}_high"]
        assert (low < known).all() and (high > known).all() and (high - low < 0.15).all()
    assert (saltelli_dataset(tmp_path, 16)[0].f == dataset.f[:80]).all()


def test_a_failed_run_costs_its_group(tmp_path):
    dataset, settings = saltelli_dataset(tmp_path, 1024)
    dataset.f[::100], dataset.status[::100] = np.nan, "failed"
    with pytest.warns(sn.SpikeNetWarning, match="52 runs have no result"):
        found = sensitivity(dataset, settings, ["f"]).squeeze()
    assert found.groups == 1024 - 52 and found.total_order.values == pytest.approx(TOTAL, abs=0.04)
    dataset.status[:] = "ok"
    with pytest.warns(sn.SpikeNetWarning, match=r"no finite value of f \(972 left\)"):
        sensitivity(dataset, settings, ["f", "flat"])


def test_data_that_was_analysed_otherwise_brings_a_warning(tmp_path, spikenet):
    sn.save_recording(sn.simulate(sn.models.balanced(duration_ms=10)), "result.nc")
    spikenet("analyse", "result.nc", "-o", "data.nc")
    target = FIT % "population: E, from: data.nc, tolerance: 1"
    (tmp_path / "c.yaml").write_text(f"model: balanced\nanalysis: {{discard_ms: 5}}\n{target}")
    with pytest.warns(sn.SpikeNetWarning, match="other settings for discard_ms than"):
        read_plan(tmp_path / "c.yaml")
    spikenet("analyse", "result.nc", "-o", "data.nc", "--config", "c.yaml")
    assert read_plan(tmp_path / "c.yaml").runs


FIT = "fit: {ranges: {g_EE: {start: 0.001, stop: 0.01}}, runs: 9, targets: [{variable: rate_hz, %s}]}"
GRID = "sweep: {g_EE: [0.001, 0.01]}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("refine: {variable: rate_hz, level: 1}", "Give ranges under `sweep:`"),
        (GRID + "refine: {variable: rate_hz}", "line 3: refine needs `level`"),
        (GRID + "refine: {variable: rate_hz, level: 1, round: 2}", "Did you mean 'rounds'"),
        (GRID + "refine: {variable: status, axes: [g_EI]}", "'g_EI' is no axis"),
        (GRID + "refine: {variable: status, level: 1}", "the status has no level"),
        (GRID + FIT % "value: 1, tolerance: 1", "takes no `sweep:`"),
        (
            GRID + "refine: {variable: status}\n" + FIT % "value: 1",
            "one question, but this has refine and fit",
        ),
        (FIT % "value: 1", "needs `tolerance`"),
        (FIT % "value: 1, tolerance: 0", "greater than 0"),
        (FIT % "value: 0, tolerance: 5%", "5% of 0"),
        (FIT % "tolerance: 1", "either a `value`"),
        (FIT % "from: result.nc, tolerance: 1", "Choose one of: E, I"),
        (FIT % "from: analysis.nc, tolerance: 1", "Choose one of: E, I"),
        ("parameters: {g_EE: 1}\n" + FIT % "value: 1, tolerance: 1", "also set under `parameters:`"),
        ("sweep: {saltelli: 8, ranges: {}}", "needs a name of its own"),
        ("fit: {ranges: {g_EE: [0, 1]}}", "must be written as {start"),
        ("sweep: {s: {saltelli: 2, ranges: {g_EE: {start: 0, stop: 1}}}}", "must be from 4"),
    ],
)
def test_a_mistake_is_named(text, message, tmp_path, spikenet):
    if "from:" in text:
        sn.save_recording(sn.simulate(sn.models.balanced(duration_ms=10)), "result.nc")
        spikenet("analyse", "result.nc", "-o", "analysis.nc")
    (tmp_path / "c.yaml").write_text(f"model: balanced\n{text}")
    with pytest.raises(sn.ConfigError, match=message):
        read_plan(tmp_path / "c.yaml")


def test_a_fit_without_optuna_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    (tmp_path / "c.yaml").write_text("model: balanced\n" + FIT % "value: 1, tolerance: 1")
    with pytest.raises(sn.ConfigError, match=r"spikenet-core\[fit\]"):
        read_plan(tmp_path / "c.yaml")
