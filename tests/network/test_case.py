"""Building and checking cases."""

import numpy as np
import pytest
from scipy import sparse

import spikenet_core as sn
from spikenet_core.network.clock import countdown_steps, running_steps, to_step_array


def small():
    case = sn.Case(10, seed=1)
    return case, case.add_population("E", 4)


MISTAKES = {
    r"source\[1\] = 4 is out of range": lambda c, E: c.connect(E, E, ([0, 4], [1, 2]), weight=1),
    r"target\[0\] = -1 is out of range": lambda c, E: c.connect(E, E, ([0], [-1]), weight=1),
    "not a whole number": lambda c, E: c.connect(E, E, ([0.5], [1]), weight=1),
    "2 sources but 1 targets": lambda c, E: c.connect(E, E, ([0, 1], [1]), weight=1),
    r"one per synapse \(2\)": lambda c, E: c.connect(E, E, ([0, 1], [1, 2]), weight=[1, 2, 3]),
    r"weight\[1\] = nan": lambda c, E: c.connect(E, E, ([0, 1], [1, 2]), weight=[1, np.nan]),
    "delay_ms = -1": lambda c, E: c.connect(E, E, sn.AllToAll(), weight=1, delay_ms=-1),
    "beyond the limit": lambda c, E: c.connect(E, E, sn.AllToAll(), weight=1, delay_ms=1e300),
    "negative conductance": lambda c, E: c.connect(E, E, sn.AllToAll(), weight=-1),
    "give a weight": lambda c, E: c.connect(E, E, sn.AllToAll()),
    "Did you mean 'GABA'": lambda c, E: c.connect(E, E, sn.AllToAll(), weight=1, synapse="gaba"),
    "no population 'I'": lambda c, E: c.connect(E, "I", sn.AllToAll(), weight=1),
    "tau_decay = 0.01 ms is shorter": lambda c, E: c.connect(
        E, E, sn.AllToAll(), weight=1, synapse=sn.Kinetic(tau_decay=0.01)
    ),
    "pulse of 0 steps": lambda c, E: c.connect(
        E, E, sn.AllToAll(), weight=1, synapse=sn.Kinetic(Dt_trans=0.01)
    ),
    "they must differ": lambda c, E: c.connect(
        E, E, sn.AllToAll(), weight=1, synapse=sn.DoubleExponential(Dt_trans=5)
    ),
    "kinetic synapses only": lambda c, E: c.connect(
        E, E, sn.AllToAll(), weight=1, synapse=sn.DoubleExponential(), plasticity=sn.Depression()
    ),
    "a row per source": lambda c, E: c.connect(E, E, sparse.eye(3)),
    "not ndarray": lambda c, E: c.connect(E, E, np.arange(4)),
    "between 0 and 1": lambda c, E: c.connect(E, E, sn.Random(1.5), weight=1),
    "only 3 neurons": lambda c, E: c.connect(E, E, sn.FixedInDegree(4), weight=1),
    "needs positions": lambda c, E: c.connect(E, E, sn.DistanceDependent(1), weight=1),
    "no membrane": lambda c, E: c.connect(
        E, c.add_population("P", 1, sn.PoissonNeuron(1)), sn.AllToAll(), weight=1
    ),
    "different models": lambda c, E: c.add_population("T", 1, sn.TumNeuron()),
    "membrane time constant": lambda c, E: c.add_population("I", 2, sn.LIF(Cm=1e-4)),
    r"one per neuron \(2\)": lambda c, E: c.add_population("I", 2, sn.LIF(V_th=[1, 2, 3])),
    "V_rt must be below": lambda c, E: c.add_population("I", 2, sn.LIF(V_rt=-40)),
    "size = 2.5": lambda c, E: c.add_population("I", 2.5),
    "already a population": lambda c, E: c.add_population("E", 2),
    "fires twice": lambda c, E: c.add_population("R", 1, sn.Replay([1, 1.01], [0, 0])),
    "more than one spike per step": lambda c, E: c.add_population("P", 1, sn.PoissonNeuron(1e5)),
    "next to no values": lambda c, E: c.add_population("I", 2, initial_V=sn.Normal(0, 1, low=50)),
    "must be made of numbers": lambda c, E: E.add_current("0.5"),
    r"one number per step \(100\)": lambda c, E: E.add_current(1, mean_factor=np.ones(99)),
    "give both or neither": lambda c, E: E.add_current(1, mean_factor=np.ones((2, 100))),
    "True and False": lambda c, E: E.add_poisson_input(
        weight=1, rate_hz=1, neurons=[True, False, True, True]
    ),
    "Did you mean 'I_AMPA'": lambda c, E: E.record_traces("I_ampa"),
    "Use 0.2 or 0.3": lambda c, E: E.record_traces(every_ms=0.25),
    "rows of 4 weights": lambda c, E: E.record_lfp([1, 2]),
    "duration_ms = 10.05": lambda c, E: setattr(c, "duration_ms", 10.05),
    "number of steps would be": lambda c, E: sn.Case(1e12),
    "number of neurons would be": lambda c, E: c.add_population("I", 10**10),
    "number of synapses would be 10,000,000,000": lambda c, E: c.connect(
        big := c.add_population("I", 10**5), big, sn.Random(1), weight=1
    ),
    "recording's bytes": lambda c, E: (
        setattr(c, "duration_ms", 1e8),
        c.add_population("I", 1000).record_traces(),
    ),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_named_before_any_kernel_runs(message):
    case, E = small()
    with pytest.raises(sn.CaseError, match=message):
        MISTAKES[message](case, E)
        sn.Simulation(case)


def test_what_would_not_fit_in_memory_is_refused_with_an_estimate(monkeypatch):
    monkeypatch.setattr("spikenet_core.network.limits.available_memory", lambda: 2e9)
    case, _ = small()
    big = case.add_population("I", 10**5)
    with pytest.raises(sn.CaseError, match=r"about 48\.0 GB .* has 2\.0 GB"):
        case.connect(big, big, sn.Random(0.1), weight=lambda distances: 1)
    connection = case.connect(big, big, sn.Random(0.1), weight=1)
    with pytest.raises(sn.CaseError, match=r"about 14\.0 GB .* has 2\.0 GB"):
        sn.Simulation(case)
    with pytest.raises(sn.CaseError, match=r"about 48\.0 GB .* has 2\.0 GB"):
        connection.source.max()


def test_a_misspelt_field_is_an_error():
    _, E = small()
    with pytest.raises(AttributeError):
        E.neuron.V_thr = -55


def test_a_sparse_matrix_has_a_row_per_source_and_gives_the_weights():
    case, E = small()
    c = case.connect(E, case.add_population("I", 2), sparse.csr_array([[0, 0.5], [0, 0], [0.25, 0], [0, 0]]))
    assert (c.source.tolist(), c.target.tolist(), c.weight.tolist()) == ([0, 2], [1, 0], [0.5, 0.25])


def test_each_purpose_has_its_own_stream():
    def build(extra, mean):
        case = sn.Case(10, seed=4)
        model = sn.LIF(V_th=sn.Normal(-50, 1))
        E, I = case.add_population("E", 50, model), case.add_population("I", 50, model)
        if extra:
            case.connect(I, I, sn.Random(0.5), weight=1)
        assert not np.array_equal(E.neuron.V_th, I.neuron.V_th)
        return case.connect(E, I, sn.Random(0.2), weight=sn.LogNormal(mean, mean / 2))

    a, b = build(False, 1.0), build(True, 3.0)
    np.testing.assert_array_equal(a.target, b.target)
    np.testing.assert_allclose(3 * a.weight, b.weight)


def test_time_conversions():
    assert to_step_array([0.25, 0.75, 1.25, -0.25, 0.249999], 0.5).tolist() == [1, 2, 3, -1, 0]
    assert countdown_steps([3, 2, 10, 100, 0, 0.25], 0.1).tolist() == [30, 20, 101, 1001, 0, 3]
    assert [running_steps(t, 0.1) for t in (100, 1500, 0)] == [1001, 15001, 0]
