"""Connections that stay recipes: the same networks as whole arrays give, without those arrays."""

import copy
import hashlib
import pickle

import h5py
import numpy as np
import pytest
from helpers import assert_same, assert_same_state

import spikenet_core as sn
from spikenet_core import parts
from spikenet_core.formats import case_synapses, registry
from spikenet_core.network.seeds import generator
from spikenet_core.network.wiring import drawn

SIDE = 30
RULES = {
    "random": sn.Random(0.4),
    "all": sn.AllToAll(),
    "in": sn.FixedInDegree(300),
    "out": sn.FixedOutDegree(300),
    "total": sn.FixedTotal(300_001),
    "clustered": sn.Clustered(3, 0.6, 0.2),
    "distance": sn.DistanceDependent(8, out_degree=300),
    "radius": sn.WithinRadius(9, torus=SIDE),
}
DIGESTS = {
    "random": "e427a915ea9e",
    "all": "2b50383f7195",
    "in": "074d49d73031",
    "out": "92d5281a1dea",
    "total": "19d78235956f",
    "clustered": "332fffa06c43",
    "distance": "369e56bd28c6",
    "radius": "6a2f974dea4e",
}
"""Of the sources and targets that each rule gave while it drew them all at once."""
CUT = sn.Normal(1, 1, low=0.5, high=2)


def sheet(rule, weight=1e-4, delay_ms=CUT, **options):
    case = sn.Case(20, seed=5)
    cells = case.add_population("E", SIDE**2, positions=sn.grid_positions(SIDE), initial_V=sn.RandomV())
    cells.add_current(0.6, 0.1)
    cells.record_traces("V", [0, 899])
    return case, case.connect(cells, cells, rule, weight=weight, delay_ms=delay_ms, **options)


def listed(case):
    case = copy.deepcopy(case)
    assert all(c.source.size == c.size and c.is_listed for c in case.connections.values())
    return case


@pytest.mark.parametrize("name", RULES)
def test_a_seed_keeps_its_network(name, monkeypatch):
    monkeypatch.setattr(drawn, "_MOST_KEPT", 0)
    case, connection = sheet(RULES[name], sn.LogNormal(1e-4, 1e-4))
    recording, whole = sn.simulate(case), listed(case).connections["E_to_E"]
    assert not connection.is_listed and recording.n_spikes > 500
    assert hashlib.sha256(np.array([whole.source, whole.target])).hexdigest()[:12] == DIGESTS[name]
    for field, distribution in (("weight", sn.LogNormal(1e-4, 1e-4)), ("delay_ms", CUT)):
        at_once = distribution.draw(generator(5, "connection 'E_to_E'", field), whole.size)
        pieces = [getattr(piece, field) for piece in connection.recipe.pieces()]
        assert np.array_equal(getattr(whole, field), at_once) and np.array_equal(
            np.concatenate(pieces), at_once
        )
    assert_same(recording, sn.simulate(listed(case)))


@pytest.mark.parametrize("weight", [1e-4, sn.Uniform(0, 2e-4), sn.Normal(1e-4, 0)])
@pytest.mark.parametrize("delay_ms", [1, sn.Uniform(0, 2)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"synapse": sn.DoubleExponential()},
        {"synapse": sn.Jump("V")},
        {"plasticity": sn.Depression()},
        {"plasticity": sn.InhibitorySTDP(eta=1e-5)},
        {"synapse": parts.pair_stdp("V", A_plus=sn.Uniform(0, 1e-5), A_minus=1e-5, w_max=1)},
    ],
)
def test_every_synapse_takes_a_recipe(weight, delay_ms, options):
    case, connection = sheet(sn.Random(0.1), weight, delay_ms, **options)
    ours, theirs = sn.Simulation(pickle.loads(pickle.dumps(case))), sn.Simulation(listed(case))
    assert_same(ours.run(10), theirs.run(10))
    assert_same_state(ours.checkpoint(), theirs.checkpoint())
    assert_same(sn.Simulation(case, start=theirs.checkpoint()).run(), theirs.run())
    assert not connection.is_listed


def test_values_that_all_share_are_kept_once(monkeypatch):
    monkeypatch.setattr(
        "spikenet_core.engine.general.synapses.arrays._MOST_REPEATED", 0
    )  # as for a large one

    def bytes_per_synapse(**values):
        case, connection = sheet(sn.AllToAll(), **values)
        laid = sn.Simulation(case)._engine._ways["E_to_E"].synapses
        return round((laid.targets.nbytes + laid.weights.nbytes + laid.delays.nbytes) / connection.size)

    spread = sn.Uniform(0, 1e-4)
    assert [bytes_per_synapse(weight=w, delay_ms=d) for w in (spread, 1e-4) for d in (CUT, 1)] == [
        12,
        10,
        4,
        2,
    ]


def test_reading_and_assigning_list_it_and_later_changes_do_not_reach_it():
    case, connection = sheet(RULES["distance"], sn.Uniform(0, 1e-4))
    before = listed(case).connections["E_to_E"]
    case.populations["E"].positions[:] = 0
    case.reseed(6)
    assert "Uniform(low=0" in case._repr_html_() and not connection.is_listed
    connection.weight *= 2
    assert np.array_equal(connection.weight, 2 * before.weight) and np.array_equal(
        connection.target, before.target
    )
    case, connection = sheet(RULES["random"])
    connection.delay_ms = 3
    case.check()
    assert (
        connection.delay_ms == 3 and connection.weight == 1e-4 and connection.source.size == connection.size
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"weight": sn.Normal(1, 0.3)}, "negative conductance"),
        ({"weight": np.nan}, "weight = nan"),
        ({"weight": sn.Uniform(1, 0)}, "weight: .* needs low <= high"),
        ({"delay_ms": sn.Normal(1, 0.3)}, "delay_ms = -.* not negative"),
        ({"delay_ms": sn.LogNormal(3000, 3000)}, "beyond the limit"),
    ],
)
def test_wrong_values_are_refused_at_once(values, message):
    with pytest.raises(sn.CaseError, match=f"connection 'E_to_E'.*{message}"):
        sheet(RULES["random"], **values)
    assert not sheet(RULES["random"], sn.Normal(1, 0.1), sn.Normal(1, 0.1))[1].is_listed


def test_a_file_is_written_and_read_in_pieces(monkeypatch, tmp_path):
    monkeypatch.setattr(case_synapses, "LEAST_LEFT_IN_FILE", 1000)
    case, connection = sheet(RULES["random"])
    sn.save_case(case, "case.h5")
    opened = registry.open_case(tmp_path / "case.h5", None)
    assert not connection.is_listed and not opened.connections["E_to_E"].is_listed
    assert_same(sn.simulate(opened), sn.simulate(case))
    assert np.array_equal(sn.load_case("case.h5").connections["E_to_E"].delay_ms, connection.delay_ms)

    with h5py.File("case.h5", "r+") as file:
        file["arrays/connections/E_to_E/target"][200_000] = SIDE**2
    with pytest.raises(sn.FormatError, match="changed while it was in use"):
        sn.simulate(opened)
    with pytest.raises(sn.FormatError, match="out of range"):
        sn.simulate(registry.open_case(tmp_path / "case.h5", None))
