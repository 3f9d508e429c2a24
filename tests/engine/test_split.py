"""How neurons are divided among threads and ranks."""

import numpy as np
import pytest
from helpers import assert_same

import spikenet_core as sn
from spikenet_core.engine.general.shares.split import Split, _Load, _share_out
from spikenet_core.engine.jit.memory import BLOCK
from spikenet_core.engine.parallel import threads


def one_large_and_four_small(**synapses):
    """The large population has half of the neurons and half of the synapses."""
    case = sn.Case(10)
    sources = case.add_population("sources", 20_000, sn.PoissonNeuron(5))
    for name, blocks in {"large": 16, "a": 4, "b": 4, "c": 4, "d": 4}.items():
        cells = case.add_population(name, blocks * BLOCK)
        case.connect(sources, cells, sn.FixedInDegree(1000), weight=1e-4, **synapses)
    return case


def blocks_by_share(case, local):
    split = Split(case, 2, local)
    return (sum(np.diff(split.bounds(name)) for name in ("large", *"abcd")) / BLOCK).tolist()


def test_a_thread_with_fewer_populations_to_visit_takes_more_neurons_and_a_rank_does_not():
    case = one_large_and_four_small(synapse=sn.Jump("V"), delay_ms=sn.Uniform(0.1, 3))
    first, second = blocks_by_share(case, range(2))
    assert first >= 20 and first + second == 32
    assert blocks_by_share(case, range(1)) == blocks_by_share(case, range(1, 2)) == [16, 16]


def test_threads_take_equal_shares_where_visits_cost_little():
    with_one_delay = one_large_and_four_small(synapse=sn.Jump("V"), delay_ms=1)
    with_conductances = one_large_and_four_small(delay_ms=sn.Uniform(0.1, 3))
    assert (
        blocks_by_share(with_one_delay, range(2)) == blocks_by_share(with_conductances, range(2)) == [16, 16]
    )


@pytest.mark.parametrize("seed", range(20))
def test_no_other_cuts_give_the_busiest_of_three_shares_less_work(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 7)
    shared, repeated = rng.random((2, count, 1)) * (rng.random((count, 1)) < 0.8)

    def busiest(fractions):
        own = np.diff(fractions)
        return (own * shared + (own > 0) * repeated).sum(axis=-2).max(axis=-1)

    found = _share_out([_Load(*load) for load in np.hstack([shared, repeated])], 3)
    assert (found[:, 0] == 0).all() and (found[:, -1] == 1).all() and (np.diff(found) >= 0).all()
    places = np.arange(20 * count + 1) / 20
    cuts = np.array([(0, a, b, count) for a in places for b in places[places >= a]])
    tried = np.clip(cuts[:, None, :] - np.arange(count)[:, None], 0, 1)
    assert busiest(found) <= busiest(tried).min() + 1e-9


def test_uneven_shares_give_the_same_spikes(monkeypatch):
    monkeypatch.setattr(threads, "MIN_NEURONS_PER_THREAD", 1)
    monkeypatch.setattr(threads, "available_cores", lambda: 3)
    case = sn.models.microcircuit(scale=0.02, duration_ms=30)
    alone = sn.simulate(case)
    assert alone.n_spikes > 100
    assert_same(sn.simulate(case, threads=3), alone)
