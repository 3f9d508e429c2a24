"""Wiring by radius and by given degrees, and weights that depend on the wiring."""

import copy

import numpy as np
import pytest
from helpers import assert_same

import spikenet_core as sn
from spikenet_core.network.wiring.neighbours import common_neighbour_shares


def matrix(connection, values, shape):
    full = np.zeros(shape)
    np.add.at(full, (connection.source, connection.target), values)
    return full


@pytest.mark.parametrize("seed", range(12))
def test_a_radius_gives_all_pairs_within_it(seed):
    rng, case = np.random.default_rng(seed), sn.Case(1)
    side, radius, torus = int(rng.integers(5, 12)), float(rng.choice([0, 2, 5, 20])), seed % 3 > 0
    places = [rng.permutation(sn.grid_positions(side))[: side * side // k] - 3 for k in (1, 2)]
    if seed % 4 == 3:
        places[1] += rng.random(places[1].shape)
    A, B = (
        case.add_population(name, len(own), positions=own) for name, own in zip("AB", places, strict=True)
    )
    synapse = sn.DoubleExponential() if seed % 2 == 0 or seed == 7 else sn.Kinetic()
    for pre, post in ((A, B), (B, B)):
        rule = sn.WithinRadius(radius, torus=side if torus else None)
        made = case.connect(
            pre, post, rule, weight=lambda d: 1 / (1 + d), delay_ms=lambda d: d / 4, synapse=synapse
        )
        gaps = np.abs(pre.positions[:, None] - post.positions)
        d = np.hypot(*np.moveaxis(np.minimum(gaps, side - gaps) if torus else gaps, 2, 0))
        is_linked = (d <= radius) & ~(np.eye(*d.shape, dtype=bool) & (pre is post))
        assert made.size == is_linked.sum()
        assert matrix(made, made.weight, d.shape) == pytest.approx(is_linked / (1 + d))
        assert matrix(made, made.delay_ms, d.shape) == pytest.approx(is_linked * d / 4)


def lattice(side=15, delay_ms=lambda d: d / 2, duration_ms=60):
    case, sites = sn.Case(duration_ms, seed=2), sn.grid_positions(side)
    is_I = (sites % 2 == 1).all(axis=1)
    for name, own in (("E", ~is_I), ("I", is_I)):
        case.add_population(name, own.sum(), initial_V=sn.RandomV(), positions=sites[own]).add_current(
            0.5, 0.2
        )
    for pre, receptor in (("E", "AMPA"), ("I", "GABA")):
        for post in "EI":
            rule, synapse = sn.WithinRadius(3.5, torus=side), sn.DoubleExponential(receptor)
            case.connect(pre, post, rule, weight=lambda d: 0.02 / d, delay_ms=delay_ms, synapse=synapse)
    case.populations["E"].record_traces("V", [0, 7])
    return case


def listed(case):
    case = copy.deepcopy(case)
    assert (
        case.n_listed_synapses == 0
        and sum(len(c.source) for c in case.connections.values()) == case.n_synapses
    )
    assert case.n_listed_synapses == case.n_synapses
    return case


@pytest.mark.parametrize(("side", "threads", "duration_ms"), [(15, 1, 60), (16, 1, 60), (300, 2, 8)])
def test_a_kernel_kept_once_gives_the_very_same_run(side, threads, duration_ms):
    case = lattice(side, duration_ms=duration_ms)
    recording = sn.simulate(case, threads=threads)
    assert recording.n_spikes > 500 and case.n_listed_synapses == 0
    assert_same(recording, sn.simulate(listed(case)))


@pytest.mark.parametrize("delay_ms", [0.0, lambda d: d / 2])
def test_a_lattice_is_saved_resumed_and_branched(delay_ms, spikenet):
    case = lattice(16, delay_ms)
    sn.simulate(case, until_ms=21.3, save_state="lattice.h5")
    sn.simulate(listed(case), until_ms=21.3, save_state="listed.h5")
    states = [sn.load_state(f"{name}.h5") for name in ("lattice", "listed")]
    assert states[0].case.n_listed_synapses == 0
    assert_same(sn.simulate(states[0].case, start=states[0]), sn.simulate(case))
    for state in states:
        state.case.connections["E_to_I"].delay_ms = 1.0
    assert_same(*(sn.simulate(state.case, start=state) for state in states), atol=1e-9)
    spikenet("restart", "lattice.h5", "-o", "branch.nc", "--set", "I_to_E.weight*=0")
    assert sn.load_recording("branch.nc")["E"].n_spikes > sn.simulate(case)["E"].n_spikes


def sheet(side=20):
    case = sn.Case(1, seed=4)
    return case, case.add_population("E", side * side, positions=sn.grid_positions(side))


def test_given_degrees_are_met_and_common_neighbours_cluster():
    case, E = sheet()
    out_degree, in_degree = sn.hybrid_degrees(case.rng("degrees"), E.size, 40)
    clustering = []
    for preference in (1, 30):
        made = case.connect(
            E,
            E,
            sn.GivenDegrees(out_degree, in_degree, length=6, torus=20, common_neighbours=preference),
            weight=1,
        )
        links = matrix(made, 1, (E.size, E.size))
        assert links.max() == 1 and not links.trace() and (links.sum(axis=1) == out_degree).all()
        assert np.abs(links.sum(axis=0) - in_degree).mean() < 0.2
        clustering.append(sn.analysis.clustering(case, connection=made.name).clustering)
    assert clustering[1] > 1.05 * clustering[0]
    shared = links.T @ links * (1 - np.eye(E.size))
    assert common_neighbour_shares(sn.Edges(made.source, made.target), E.size) == pytest.approx(
        shared / shared.max()
    )


def test_picking_by_weight_includes_in_proportion_to_it():
    case, E = sheet(40)
    made = case.connect(E, E, sn.GivenDegrees(30, length=4, torus=40), weight=1)
    lengths = sn.distances(E.positions[made.source], E.positions[made.target], 40)
    possible = sn.distances(E.positions[1:], E.positions[0], 40)
    assert lengths.mean() == pytest.approx(np.average(possible, weights=np.exp(-possible / 4)), rel=0.02)


@pytest.mark.parametrize("by_common_neighbours", [False, True])
def test_pooled_and_balancing_weights_have_their_totals(by_common_neighbours):
    case, E = sheet()
    rule = sn.InversePooling(sn.LogNormal(4, 2), by_common_neighbours=by_common_neighbours)
    made = case.connect(
        E, E, sn.GivenDegrees(*sn.hybrid_degrees(case.rng("degrees"), E.size, 80)), weight=rule
    )
    degrees, totals = np.bincount(made.target), np.bincount(made.target, made.weight)
    assert totals == pytest.approx(np.sqrt(degrees) * totals.sum() / np.sqrt(degrees).sum(), rel=0.101)
    expected = sn.LogNormal(4, 2).draw(np.random.default_rng(0), 100_000)
    assert np.quantile(made.weight, [0.05, 0.5, 0.95]) == pytest.approx(
        np.quantile(expected, [0.05, 0.5, 0.95]), rel=0.03
    )
    inhibition = case.connect(E, E, sn.Random(0.1), weight=sn.Balancing(made, 3, spread=0), synapse="GABA")
    assert np.bincount(inhibition.target, inhibition.weight) == pytest.approx(3 * totals)
    with pytest.warns(sn.SpikeNetWarning, match="399 neurons get no synapse"):
        case.connect(E, E, ([0], [1]), weight=sn.Balancing(made, 3))


@pytest.mark.parametrize(
    ("wiring", "weight", "message"),
    [
        (sn.GivenDegrees(400), 1, "only 399 possible partners"),
        (sn.GivenDegrees(3, 4), 1, "add up to 1,200 and the in-degrees to 1,600"),
        (sn.GivenDegrees(2.5), 1, "whole number"),
        (sn.WithinRadius(-1), 1, "radius = -1"),
        (sn.WithinRadius(2), lambda d: float(d), "array of distances"),
        (sn.WithinRadius(2), lambda d: d[:3], "gave the shape"),
        (sn.Random(0.05), sn.InversePooling(sn.Uniform(1, 1.01)), "inverse pooling found no weights"),
        (([0], [400]), lambda d: d, "out of range"),
    ],
)
def test_a_mistake_is_named(wiring, weight, message):
    case, E = sheet()
    with pytest.raises(sn.CaseError, match=message):
        case.connect(E, E, wiring, weight=weight)


def connected_within(radius, torus, weight):
    case = sn.Case(1)
    cells = case.add_population("E", 100, positions=sn.grid_positions(10))
    wiring = sn.WithinRadius(radius, torus=torus)
    return case.connect(cells, cells, wiring, weight=weight, synapse=sn.DoubleExponential("AMPA"))


def test_a_function_that_normalises_or_draws_is_asked_about_every_synapse():
    assert connected_within(2, 10, lambda d: d / d.sum()).weight.sum() == pytest.approx(1)
    rng = np.random.default_rng(0)
    assert np.unique(connected_within(2, 10, lambda d: rng.random(d.shape)).weight).size == 1200


def test_a_mistaken_torus_or_function_is_named():
    for torus in (True, 5):
        with pytest.warns(sn.SpikeNetWarning, match="spread over 9"):
            connected_within(2, torus, 0.1)
    with pytest.raises(sn.CaseError, match=r"numpy\.where"):
        connected_within(2, 10, lambda d: 0.1 if d < 2 else 0)
    with pytest.raises(sn.CaseError, match="needs a generator"):
        sn.hybrid_degrees(1, 400, 20)
