"""The ways of delivering spikes: each keeps the bits of commit 04e4ae5, and a new one needs only its own class."""

import json

import numpy as np
import pytest
from helpers import DATA, assert_same
from way_cases import CASES, digest_of_libraries, digests

import spikenet_core as sn
from spikenet_core.engine.general import build, tasks
from spikenet_core.engine.general.delivery import WAYS
from spikenet_core.engine.general.synapses.arrays import arrays_of
from spikenet_core.engine.general.synapses.way import Way
from spikenet_core.engine.general.tables import TargetRange
from spikenet_core.engine.parallel import threads

PINNED = json.loads((DATA / "ways_04e4ae5.json").read_text())


def module_of(way):
    return way.__module__.rpartition(".")[2]


@pytest.fixture(params=[1, 2], ids=["alone", "threads"])
def n_threads(request, monkeypatch):
    monkeypatch.setattr(threads, "MIN_NEURONS_PER_THREAD", 1)
    monkeypatch.setattr(threads, "available_cores", lambda: 2)
    return request.param


def test_every_way_has_a_pinned_case_that_takes_it():
    for name, make in CASES.items():
        taken = {module_of(way) for way in sn.Simulation(make())._engine._ways.values()}
        assert taken == {name.partition("-")[0]}
    assert {name.partition("-")[0] for name in CASES} == set(map(module_of, WAYS))


@pytest.mark.parametrize("name", CASES)
def test_spikes_traces_and_saved_states_are_the_released_ones(name, n_threads):
    found, pinned = digests(CASES[name](), n_threads), PINNED["cases"][name]
    assert found["n_spikes"] == pinned["n_spikes"] > 500
    assert found["spikes"] == pinned["spikes"]
    if digest_of_libraries() != PINNED["libraries"]:
        pytest.skip("the spikes agree, but this machine's exp, log or power gives other last bits")
    assert found["bits"] == pinned["bits"]


class Instant(TargetRange):
    pre: int
    jumped: int


@tasks.task
def deliver_at_once(net, work, own: Instant, t):
    targets, weights, _ = arrays_of(own)
    pre = net.populations[own.pre]
    for k in range(pre.first_spike, pre.stop_spike):
        row = own.rows + net.spikes[k].neuron
        for synapse in range(net.indices[row], net.indices[row + 1] - 1):
            net.state[own.jumped + own.first + np.int64(targets[synapse])] += weights[synapse]


class InstantWay(Way):
    """Jumps without a delay, which need no ring."""

    @staticmethod
    def suits(plan):
        return plan.connection.name == "instant"

    @staticmethod
    def goes_on_from(plan):
        return "is_instant" in plan.saved

    def __init__(self, plan):
        super().__init__(plan)
        self.sort_synapses(plan)
        fields = plan.membranes[plan.connection.post].jump_fields(plan.connection.synapse.variable)
        for target_range in self.target_ranges:
            self.add_target_task(tasks.ARRIVAL, deliver_at_once, target_range, **fields)

    def save(self, share, saved, step):
        saved["is_instant"] = np.ones(1)


def test_a_new_way_needs_only_its_class_and_its_place_in_the_list(n_threads, monkeypatch):
    case = sn.Case(40, seed=2)
    cells = case.add_population("E", 600, sn.parts.conductance_lif(I_dc=sn.Uniform(0.3, 0.8)))
    cells.record_traces("g_e", [0, 599])
    weight = sn.Uniform(0, 0.001)
    case.connect(cells, cells, sn.Random(0.05), weight=weight, synapse=sn.Jump("g_e"), name="instant")
    expected = sn.simulate(case)
    monkeypatch.setattr(build, "WAYS", [InstantWay, *WAYS])
    first = sn.Simulation(case, threads=n_threads)
    first.run(20)
    assert "is_instant" in first.checkpoint().state["instant"] and expected["E"]["g_e"].any()
    assert_same(sn.Simulation(case, start=first.checkpoint(), threads=n_threads).run(), expected)
