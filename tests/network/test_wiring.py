"""Each rule, on its statistics."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import spikenet_core as sn
from spikenet_core.network.reuse import Draws


def wired(rule, n_pre, n_post=None, positions=(None, None), seed=0):
    case = sn.Case(1, seed=seed)
    pre = case.add_population("A", n_pre, positions=positions[0])
    post = pre if n_post is None else case.add_population("B", n_post, positions=positions[1])
    c = case.connect(pre, post, rule, weight=1)
    assert np.unique(c.source.astype(np.int64) * post.size + c.target).size == c.size
    assert n_post is not None or not (c.source == c.target).any()
    return c


def assert_probabilities(c, p, classes):
    """In each class of pairs, the synapses must be as many as the probabilities add up to."""
    found, expected = (
        np.bincount(classes[c.source, c.target], minlength=classes.max() + 1),
        np.bincount(classes.ravel(), p.ravel()),
    )
    spread = np.sqrt(np.bincount(classes.ravel(), (p * (1 - p)).ravel()))
    assert (np.abs(found - expected) <= 4.5 * spread + 3 * (spread > 0) + 1e-6).all()
    assert abs(found.sum() - expected.sum()) <= 4 * np.linalg.norm(spread) + 1e-6


def test_random_gives_binomial_degrees():
    c = wired(sn.Random(0.1), 2000, 1500)
    for ends, n, others in ((c.source, 2000, 1500), (c.target, 1500, 2000)):
        degrees = np.bincount(ends, minlength=n)
        assert degrees.mean() == pytest.approx(0.1 * others, rel=0.01)
        assert degrees.var() == pytest.approx(0.09 * others, rel=0.15)


@pytest.mark.parametrize(("p", "count"), [(0, 0), (1e-300, 0), (1, 20)])
def test_random_at_its_limits(p, count):
    assert wired(sn.Random(p), 5).size == count


@pytest.mark.parametrize("degree", [0, 20, 299])
def test_fixed_degrees(degree):
    for rule, fixed, free in (
        (sn.FixedInDegree, "target", "source"),
        (sn.FixedOutDegree, "source", "target"),
    ):
        c = wired(rule(degree), 300)
        assert (np.bincount(getattr(c, fixed), minlength=300) == degree).all()
        if degree == 20:
            assert stats.chisquare(np.bincount(getattr(c, free), minlength=300)).pvalue > 1e-3


@pytest.mark.parametrize(
    "options",
    [
        {"length": 0.02},
        {"length": 0.05, "torus": 1.0, "peak": 0.6},
        {"length": 0.1, "profile": "gaussian", "peak": 3},
        {"length": 0.3, "max_distance": 0.25},
        {"length": 5.0, "torus": 1.0, "peak": 0.1},
    ],
)
@pytest.mark.parametrize("same", [True, False])
def test_distance_dependent_at_every_distance_and_direction(options, same):
    rng = np.random.default_rng(1)
    a = rng.random((1500, 2)) ** [1, 2]
    b = a if same else rng.random((1200, 2))
    c = wired(sn.DistanceDependent(**options), len(a), None if same else len(b), (a, b))
    offset = b[None] - a[:, None]
    if "torus" in options:
        offset = (offset + 0.5) % 1 - 0.5
    r = np.linalg.norm(offset, axis=2)
    shape = np.exp(-0.5 * (r / options["length"]) ** 2 if "profile" in options else -r / options["length"])
    p = np.minimum(options.get("peak", 1) * shape, 1) * (r < options.get("max_distance", 9)) * (r > 0)
    assert_probabilities(c, p, (r / 0.02).astype(int) * 4 + (offset[..., 0] > 0) * 2 + (offset[..., 1] > 0))


def test_the_far_tail_is_kept():
    rng = np.random.default_rng(2)
    a, b = rng.random((20_000, 2)) * 1e-3, rng.random((20_000, 2)) * 1e-3 + [13, 0]
    assert wired(sn.DistanceDependent(1), 20_000, 20_000, (a, b)).size == pytest.approx(
        4e8 * np.exp(-13), rel=0.15
    )


def test_out_degree_sets_the_peak():
    grid = sn.grid_positions(40)
    assert wired(
        sn.DistanceDependent(4, out_degree=200, torus=40), 1600, positions=[grid]
    ).size == pytest.approx(320_000, rel=0.005)


@pytest.mark.parametrize("n_post", [None, 203])
def test_modules(n_post):
    i, j = (
        sn.module_of(np.arange(501), 501, 8)[:, None],
        sn.module_of(np.arange(n_post or 501), n_post or 501, 8),
    )
    level = sum((i >> k != j >> k) * 1 for k in range(3))
    others = 1 - np.eye(501) if n_post is None else 1
    assert_probabilities(
        wired(sn.Hierarchical([1, 0.3, 0, 0.02]), 501, n_post),
        np.array([1, 0.3, 0, 0.02])[level] * others,
        8 * i + j,
    )
    assert_probabilities(
        wired(sn.Clustered(8, 0.1, 0.4), 501, n_post), np.where(level, 0.4, 0.1) * others, 8 * i + j
    )


def test_distributions():
    rng = np.random.default_rng(3)
    weights = sn.LogNormal(2, 1).draw(rng, 200_000)
    assert (weights.mean(), weights.std()) == pytest.approx((2, 1), rel=0.01)
    assert stats.normaltest(np.log(weights)).pvalue > 1e-3
    assert (
        stats.kstest(sn.Normal(1, 2, 0, 4).draw(rng, 50_000), stats.truncnorm(-0.5, 1.5, 1, 2).cdf).pvalue
        > 1e-3
    )


@pytest.mark.parametrize(
    "rule",
    [
        sn.Random(1e-5),
        sn.Clustered(1000, 0.005, 5e-6),
        sn.Hierarchical([1e-5] * 5),
        sn.DistanceDependent(0.0013),
        sn.FixedInDegree(1),
    ],
)
def test_no_rule_needs_memory_for_all_pairs(rule):
    positions = np.random.default_rng(4).random((100_000, 2))
    tracemalloc.start()
    size, peak = wired(rule, 100_000, positions=[positions]).size, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == pytest.approx(100_000, rel=0.1)
    assert peak < 100e6  # a bit for each pair would be 1,250 MB


def test_wiring_is_drawn_once_for_cases_that_share_it(monkeypatch):
    drawn, calls, usual = Draws(), [], sn.Random.edges
    monkeypatch.setattr(sn.Random, "edges", lambda *arguments: calls.append(1) or usual(*arguments))
    changes = [
        {},
        {"g_EE": 0.005},
        {"g_EE": 0.001},
        {"seed": 1},
        {"seed": 1, "p": 0.2},
        {"seed": 1, "p": 0.2, "n_i": 9},
    ]
    for change, expected in zip(changes, [4, 0, 0, 4, 4, 3], strict=True):
        plain = sn.models.balanced(n_e=50, **change)
        calls.clear()
        with drawn.reusing():
            case = sn.models.balanced(n_e=50, **change)
        assert len(calls) == expected
        for own, other in zip(case.connections.values(), plain.connections.values(), strict=True):
            assert np.array_equal([own.source, own.target], [other.source, other.target])
            own.target[:] = 0


def test_reused_draws_change_no_bit_of_a_case():
    drawn = Draws()
    for change in ({}, {"g_EE": 0.005}, {"ie_ratio": 3}, {"seed": 2}, {"seed": 2, "side": 21}):
        settings = {"side": 20, "n_i": 200} | change
        with drawn.reusing():
            case = sn.models.cortex(**settings)
        for own, other in zip(
            case.connections.values(), sn.models.cortex(**settings).connections.values(), strict=True
        ):
            for name in ("source", "target", "weight", "delay_ms"):
                assert np.array_equal(getattr(own, name), getattr(other, name))
            own.delay_ms *= 2


def test_reused_wiring_between_slices_follows_the_slices_and_is_each_cases_own():
    def build(first, seed=0):
        case = sn.Case(1, seed=seed)
        cells = case.add_population("E", 40)
        return case.connect(
            cells[first : first + 20], cells, sn.Random(0.3), weight=sn.LogNormal(1 + first, 1)
        )

    drawn = Draws()
    for settings in ((0,), (0,), (0,), (5,), (5,), (5, 1)):
        with drawn.reusing():
            own = build(*settings)
        for name in ("source", "target", "weight"):
            assert np.array_equal(getattr(own, name), getattr(build(*settings), name))
            getattr(own, name)[:] = 0
