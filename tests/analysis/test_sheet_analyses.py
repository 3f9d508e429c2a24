"""Bumps, waves, signs of a transition and graphs, on data whose answer is known."""

import networkx as nx
import numpy as np
import pytest
from helpers import poisson_trains, recording_of
from scipy.optimize import minimize
from scipy.stats import levy_stable

import spikenet_core as sn
from spikenet_core import analysis

SIDE = 40
SITES = sn.grid_positions(SIDE) - 20


def on_sheet(firing):
    """From a row for each ms, of whether each site fires."""
    return recording_of([np.flatnonzero(own) for own in firing.T], len(firing), 1.0, position=SITES.copy())


def moving_bump(path, width=3.0, peak=0.3, seed=0):
    chance = peak * np.exp(-(sn.distances(SITES, np.asarray(path)[:, None], SIDE) ** 2) / (2 * width**2))
    return on_sheet(np.random.default_rng(seed).random(chance.shape) < chance)


def test_susceptibility_by_hand_and_of_independent_neurons():
    # The shares are 1, 0, 1/2 and 0. A neuron that fires twice in a bin counts once.
    found = analysis.susceptibility(recording_of([[0, 3, 25], [9]], 40))
    assert found.susceptibility.item() == pytest.approx(2 * np.var([1, 0, 0.5, 0]) / 0.375)
    independent = recording_of(poisson_trains(np.random.default_rng(0), 200, 50_000, 20), 50_000)
    assert analysis.susceptibility(independent).susceptibility.item() == pytest.approx(0.98, abs=0.05)


@pytest.mark.parametrize("descendants", [0.6, 0.95])
def test_the_branching_parameter_of_a_branching_process(descendants):
    rng, counts = np.random.default_rng(1), [0]
    while len(counts) < 10_000:
        counts.append(min(rng.poisson(descendants * counts[-1]), 400) if counts[-1] else 20)
    recording = recording_of([np.flatnonzero(np.array(counts) > k) for k in range(400)], len(counts), 1.0)
    assert analysis.branching(recording).branching_parameter == pytest.approx(descendants, abs=0.02)


def test_a_bump_is_found_across_the_edge():
    found = analysis.bump(moving_bump([[19.3, -19.6]] * 400))
    centres = np.column_stack([found.bump_x, found.bump_y])
    assert sn.distances(centres, [19.3, -19.6], SIDE).mean() < 0.5 and found.bump_share == 1
    assert found.bump_width_mean == pytest.approx(3, rel=0.03)
    assert found.bump_peak_hz.mean() == pytest.approx(300, rel=0.06)


@pytest.mark.parametrize("width", [2, 9])
def test_the_fit_is_the_top_of_the_likelihood(width):
    recording = moving_bump([[0.4, -0.3]] * 5, width, 0.2)
    counts = np.bincount(recording["E"]["spike_neuron"], minlength=SIDE**2)
    origin = np.rint(np.angle(counts @ np.exp(2j * np.pi * SITES / SIDE)) * SIDE / (2 * np.pi))
    centred = origin + (SITES - origin + 20) % SIDE - 20

    def loss(values):
        rate = np.exp(values[0] - ((centred - values[2:]) ** 2).sum(axis=1) / (2 * values[1] ** 2))
        return -(counts * np.log(rate) - rate).sum()

    best, n = minimize(loss, [0, width, 0, 0]), counts.sum()
    found = analysis.bump(recording).isel(bump_time_ms=0)
    assert [found.bump_width, found.bump_x, found.bump_y] == pytest.approx(best.x[1:], abs=0.001)
    expected = -best.fun - (n * np.log(n / SIDE**2) - n) - 1.5 * np.log(n)
    assert found.bump_log_bayes_factor == pytest.approx(expected)


def test_even_or_no_activity_has_no_bump_and_no_wave():
    for chance in (0.005, 0):
        even = on_sheet(np.random.default_rng(0).random((300, SIDE**2)) < chance)
        found = sn.analyse(
            even, dict.fromkeys(["bump", "displacement", "levy", "waves", "susceptibility", "branching"])
        )
        assert found.bump_share < 0.01 and found.wave_count == 0 and np.isnan(found.levy_exponent)
    assert np.isnan([found.msd_exponent, found.branching_parameter, found.susceptibility[0]]).all()
    one_site = analysis.bump(on_sheet(np.ones((9, 1), bool) & (np.arange(SIDE**2) == 0)))
    assert one_site.bump_x.values == pytest.approx(-20, abs=0.01) and (one_site.bump_width < 0.5).all()


def test_the_displacement_of_a_drift_and_of_diffusion():
    drift = analysis.displacement(moving_bump(np.outer(np.arange(1000), [0.3, 0.4]), peak=0.9))
    assert drift.msd_exponent == pytest.approx(2, abs=0.05) and drift.msd.sel(msd_lag_ms=20) == pytest.approx(
        100, rel=0.02
    )
    walk = moving_bump(np.random.default_rng(1).normal(0, 0.5, (6000, 2)).cumsum(axis=0), peak=0.9)
    assert analysis.displacement(walk, window_ms=1).msd_exponent == pytest.approx(1, abs=0.15)
    assert analysis.levy(walk).levy_exponent > 1.9
    broken = [0, 1, 3, np.nan, 50, 54]
    assert analysis.mean_squared_displacement(broken, [1, 2, 3]) == pytest.approx([7, 9, np.nan], nan_ok=True)


@pytest.mark.parametrize("alpha", [0.8, 1.3, 1.7, 2])
def test_the_exponent_of_stable_samples(alpha):
    samples = levy_stable.rvs(alpha, 0, scale=3, size=20_000, random_state=1)
    assert analysis.stable_exponent(samples) == pytest.approx(alpha, abs=0.04)


def test_the_exponent_of_a_bump_in_levy_flight():
    path = levy_stable.rvs(1.3, 0, scale=0.25, size=(8000, 2), random_state=2).cumsum(axis=0)
    found = analysis.levy(moving_bump(path, width=2, peak=1), window_ms=1, lag_ms=10)
    assert found.levy_exponent == pytest.approx(1.3, abs=0.15)


def test_two_waves_are_followed_around_the_torus():
    times = np.arange(300)[:, None, None]
    slow, fast = (
        sn.distances(SITES, [0, y] + times * [speed, 0], SIDE) <= 3 for y, speed in ((-20, 0.2), (0, -0.8))
    )
    found = analysis.waves(on_sheet(slow | fast), window_ms=1)
    assert found.wave_count == 2 and (found.wave_duration_ms == 299).all()
    assert found.wave_size.values == pytest.approx(np.pi * 9, rel=0.06)
    assert analysis.waves(on_sheet(slow | fast)).wave_speed.values == pytest.approx([0.2, 0.8], rel=0.01)
    assert analysis.waves(on_sheet(np.ones((30, SIDE**2), bool))).wave_count == 0


@pytest.mark.parametrize("spacing", [0.1, 1 / 40, 2, 25])
def test_lengths_are_in_the_unit_of_the_positions(spacing):
    recording = moving_bump(np.outer(np.arange(200), [0.3, 0.4]), peak=0.9)
    wanted = dict.fromkeys(["bump", "displacement", "levy", "waves"])
    plain = sn.analyse(recording, wanted)
    recording["E"]["position"][:] = SITES * spacing + 7
    scaled = sn.analyse(recording, wanted)
    assert scaled.bump_width_mean / spacing == pytest.approx(3, rel=0.05)
    assert scaled.bump_x.values == pytest.approx(plain.bump_x.values * spacing + 7, abs=0.01 * spacing)
    assert scaled.wave_speed_mean / spacing == pytest.approx(0.5, rel=0.1)
    for name in ("bump_share", "msd_exponent", "msd_count", "wave_count"):
        assert scaled[name] == pytest.approx(plain[name].item(), rel=1e-3)
    assert analysis.bump(recording, side=40 * spacing).bump_share == 1
    with pytest.raises(sn.ConfigError, match="more than the sheet's `side`"):
        analysis.bump(recording, side=20 * spacing)
    with pytest.raises(sn.ConfigError, match="fill a square"):
        analysis.bump(recording, side=60 * spacing)
    with pytest.warns(sn.SpikeNetWarning, match="connects few"):
        analysis.waves(recording, reach=spacing / 2)


def test_a_bump_among_scattered_neurons():
    rng = np.random.default_rng(0)
    positions = rng.random((2500, 2))
    chance = 0.3 * np.exp(-(sn.distances(positions, [0.9, 0.2], 1) ** 2) / (2 * 0.08**2))
    trains = [np.flatnonzero(rng.random(100) < own) for own in chance]
    found = analysis.bump(recording_of(trains, 100, 1.0, position=positions), side=1)
    assert [found.bump_x.mean(), found.bump_y.mean()] == pytest.approx([0.9, 0.2], abs=0.02)
    assert found.bump_width_mean == pytest.approx(0.08, rel=0.1)


def wired(graph):
    case = sn.Case(1)
    cells = case.add_population("E", len(graph), positions=np.column_stack([np.arange(len(graph))] * 2))
    case.connect(cells, cells, sn.Edges.from_pairs(graph.edges), weight=0.001).record_wiring()
    return case


@pytest.mark.parametrize(("size", "p"), [(40, 0.3), (600, 0.004)])
def test_graphs_against_networkx(size, p):
    graph = nx.gnp_random_graph(size, p, seed=1, directed=True)
    graph.add_edges_from([(b, a) for a, b in list(graph.edges)[::5]])
    sn.save_recording(sn.simulate(wired(graph)), "result.nc")
    found = sn.analyse(
        sn.load_recording("result.nc"), dict.fromkeys(["degrees", "clustering", "motifs", "rich_club"])
    )
    assert found.in_degree.values.tolist() == [degree for _, degree in graph.in_degree]
    assert found.reciprocity == pytest.approx(nx.reciprocity(graph))
    assert found.neuron_clustering.values == pytest.approx(list(nx.clustering(graph).values()))
    assert found.motif_count.to_series().to_dict() == nx.triadic_census(graph)
    for k in (0, int(np.median([degree for _, degree in graph.degree]))):
        club = graph.subgraph(node for node, degree in graph.degree if degree > k)
        assert found.rich_club.sel(club_degree=k) == pytest.approx(nx.density(club))
    middle = graph.subgraph(range(size // 2 - 10, size // 2 + 10))
    assert analysis.motifs(wired(graph), central=20).motif_count.to_series().to_dict() == nx.triadic_census(
        middle
    )


def test_a_random_graph_has_no_club_or_motif_and_a_planted_club_is_found():
    graph = nx.gnp_random_graph(300, 0.15, seed=2, directed=True)
    assert analysis.motifs(wired(graph)).motif_ratio.values == pytest.approx(1, abs=0.25)
    found = analysis.rich_club(wired(graph), samples=20)
    assert found.rich_club_normalised[found.club_members > 50].values == pytest.approx(1, abs=0.08)
    graph.add_edges_from((a, b) for a in range(20) for b in range(20) if a != b)
    assert analysis.rich_club(wired(graph), samples=20).rich_club_peak > 3


def test_what_is_missing_is_named():
    case = wired(nx.complete_graph(3))
    for mistake, message in (
        (lambda: analysis.bump(case), "needs a recording"),
        (lambda: analysis.clustering(case.connections["E_to_E"]), "not a connection"),
        (lambda: analysis.mean_squared_displacement(np.zeros((50, 2)), [0.5]), "whole and not negative"),
        (lambda: analysis.mean_squared_displacement(np.zeros((2, 50)), [1]), "a row of coordinates"),
    ):
        with pytest.raises(sn.ConfigError, match=message):
            mistake()
    assert np.isnan(analysis.stable_exponent([1, 2, 3]))
    with pytest.raises(sn.ConfigError, match="record_wiring"):
        analysis.clustering(recording_of([[1], [2]], 10))
    with pytest.raises(sn.ConfigError, match="no positions"):
        analysis.waves(recording_of([[1], [2]], 10))
    with pytest.raises(sn.ConfigError, match="give the `side`"):
        analysis.bump(recording_of([[1], [2]], 10, position=np.full((2, 2), 0.5)))
