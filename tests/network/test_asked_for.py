"""The network that runs is the one that was asked for."""

import dataclasses
import warnings

import h5py
import numpy as np
import pytest
from helpers import assert_same

import spikenet_core as sn
from spikenet_core.network.clock import to_step_array


def case_from_buffers():
    """Every place that takes an array gets one. Returns the case and the arrays."""
    given = []

    def keep(values):
        given.append(np.array(values))
        return given[-1]

    case = sn.Case(100, seed=1, parameters={"list": keep([1.0, 2.0])})
    neuron = sn.LIF(V_th=keep([-50.0, -51, -52]))
    cells = case.add_population(
        "E",
        3,
        neuron,
        initial_V=keep([-60.0, -55, -53]),
        adaptation=sn.Adaptation(dg_K=keep([0.01, 0.02, 0.03])),
        positions=keep([[1.0, 2], [3, 4], [5, 6]]),
    )
    cells.add_current(keep([0.6, 0.7, 0.8]), mean_factor=keep(np.ones(1000)))
    cells.add_poisson_input(weight=0.01, rate_hz=keep([50.0, 60, 70]), rate_factor=keep(np.ones(1000)))
    cells.record_traces("V", keep([1, 2]), steps=keep([5, 500]))
    cells.record_lfp(keep([1.0, 2, 3]))
    case.add_population("in", 2, sn.Replay(keep([5.0, 9.0]), keep([1, 1])))
    edges = keep(np.array([1, 1], np.int32)), keep(np.array([1, 2], np.int32))
    case.connect("in", "E", edges, weight=keep([0.1, 0.2]), delay_ms=keep([1.0, 2.0]))
    case.connect("E", "E", sn.Edges(*edges, keep([0.1, 0.2]), keep([1.0, 2.0])))
    case.attach("truth", keep([1.0, 2.0]), dims=["k"], units="mV", long_name="truth")
    return case, given


def test_a_case_keeps_the_values_that_it_was_given():
    case, given = case_from_buffers()
    for array in given:
        array *= 0
    recording = sn.simulate(case)
    assert_same(recording, sn.simulate(case_from_buffers()[0]))
    assert recording.attachments["truth"].values.tolist() == list(recording.parameters["list"]) == [1, 2]


def test_subclasses_run_and_are_saved_as_their_parents():
    def build(LIF, Kinetic, Depression, Adaptation):
        case = sn.Case(100)
        cells = case.add_population("E", 3, LIF(), adaptation=Adaptation())
        cells.add_current(0.7)
        case.connect(cells, cells, sn.AllToAll(), weight=0.05, synapse=Kinetic(), plasticity=Depression())
        return case

    parents = sn.LIF, sn.Kinetic, sn.Depression, sn.Adaptation
    case = build(*(type("Mine", (parent,), {}) for parent in parents))
    sn.save_case(case, "case.h5")
    for each in (case, sn.load_case("case.h5")):
        assert_same(sn.simulate(each), sn.simulate(build(*parents)))


def test_a_subclass_may_change_a_default_only_in_a_way_that_works():
    @dataclasses.dataclass(kw_only=True)
    class Eager(sn.LIF):
        V_th: float = -58.0

    class Ignored(sn.LIF):
        V_th = -58.0

    def spikes(neuron):
        case = sn.Case(100)
        case.add_population("E", 1, neuron).add_current(0.6)
        return sn.simulate(case).n_spikes

    assert spikes(Eager()) == spikes(sn.LIF(V_th=-58)) > spikes(sn.LIF())
    with pytest.raises(sn.CaseError, match="has no effect"):
        spikes(Ignored())


@pytest.mark.parametrize("pairs", [[(0, 1), (2, 3)], ((0, 1), (2, 3)), [[0, 1], [2, 3]]])
def test_two_pairs_are_read_as_before_with_a_warning(pairs):
    case = sn.Case(10)
    cells = case.add_population("E", 4)
    with pytest.warns(sn.SpikeNetWarning, match="Edges.from_pairs"):
        assert case.connect(cells, cells, pairs, weight=0.01).source.tolist() == [0, 1]
    with warnings.catch_warnings(action="error"):
        meant = case.connect(cells, cells, sn.Edges.from_pairs(pairs), weight=0.01)
        case.connect(cells, cells, ([0, 1], [2, 3]), weight=0.01)
    assert (meant.source.tolist(), meant.target.tolist()) == ([0, 2], [1, 3])


@pytest.mark.parametrize("dt_ms", [0.1, 0.05, 0.01, 0.2, 0.025])
def test_every_half_step_is_rounded_up(dt_ms):
    steps = np.concatenate([np.arange(2000), 10**8 + np.arange(2000)])
    assert (to_step_array(np.round((steps + 0.5) * dt_ms, 4), dt_ms) == steps + 1).all()
    assert (to_step_array((steps + 0.499) * dt_ms, dt_ms) == steps).all()


@pytest.mark.filterwarnings("ignore::spikenet_core.errors.SpikeNetWarning")
def test_a_spikenet_case_keeps_its_own_rounding_of_half_steps():
    def arrival(case):
        return np.flatnonzero(next(iter(sn.simulate(case).populations.values()))["I_AMPA"][:, 0])[0]

    def case_with(delay_ms):
        case = sn.Case(30)
        cells = case.add_population("E", 2)
        cells.add_current([0.0, 1.0])
        cells.record_traces("I_AMPA", [0])
        case.connect(cells, cells, ([1], [0]), weight=0.001, delay_ms=delay_ms)
        return case

    sn.save_case(case_with(0.15), "x_in.h5")
    assert arrival(sn.load_case("x_in.h5")) == arrival(case_with(0.15)) == arrival(case_with(0.2))
    with h5py.File("x_in.h5", "r+") as file:  # 0.15 / 0.1 is 1.4999999999999998, which C rounds to 1
        file["config/syns/syn0/INIT006/D"][...] = 0.15
    assert arrival(sn.load_case("x_in.h5")) == arrival(case_with(0.1))


def test_replayed_times_in_single_precision_round_alike():
    case = sn.Case(10)
    case.add_population("in", 1, sn.Replay(np.float32([0.15, 0.25, 0.35, 0.45, 8.15]), [0] * 5))
    assert sn.simulate(case)["in"]["spike_step"].tolist() == [2, 3, 4, 5, 82]


def test_a_count_may_be_off_by_a_rounding_error_and_no_more():
    assert sn.Case(10).add_population("E", 0.07 * 100).size == 7
    with pytest.raises(sn.CaseError, match=r"size = 7\.0000001,"):
        sn.Case(10).add_population("E", 7.0000001)


def test_pair_stdp_on_lif_neurons_is_explained():
    case = sn.Case(10)
    cells = case.add_population("E", 2)
    with pytest.raises(sn.CaseError, match="PairSTDP acts on networks of TumNeurons"):
        case.add_mechanism(sn.PairSTDP())
    with pytest.raises(sn.CaseError, match="PairSTDP is for whole networks of TumNeurons"):
        case.connect(cells, cells, sn.AllToAll(), weight=0.1, plasticity=sn.PairSTDP())
