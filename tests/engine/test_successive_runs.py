"""What a process keeps from one run must not reach the next."""

import numpy as np
import pytest

import spikenet_core as sn
from spikenet_core.engine import stream
from spikenet_core.network.clock import to_step_array, to_steps
from spikenet_core.network.component import own_copy


def ramp(**settings):
    """V rises by `slope` in each ms."""
    case = sn.Case(2, dt_ms=settings.pop("dt_ms", 1))
    case.add_population("E", 2, sn.Equations("dV/dt = slope", method="euler", **settings)).record_traces("V")
    return case


def last_V(case):
    return sn.simulate(case)["E"]["V"][-1].tolist()


def test_one_text_follows_its_parameters_its_starts_and_the_step():
    assert last_V(ramp(parameters={"slope": 1})) == [1, 1]
    assert last_V(ramp(parameters={"slope": 2})) == [2, 2]
    assert last_V(ramp(parameters={"slope": 2}, initial={"V": [1, 3]})) == [3, 5]
    assert last_V(ramp(parameters={"slope": 2}, dt_ms=0.5)) == [3, 3]
    assert last_V(ramp(parameters={"slope": 2})) == [2, 2]


def test_parameters_that_are_changed_in_place_take_effect():
    case = ramp(parameters={"slope": [1, 2]})
    assert last_V(case) == [1, 2]
    neuron = case.populations["E"].neuron
    neuron.parameters["slope"][0] = 5
    assert last_V(case) == [5, 2]
    neuron.parameters["slope"] = 7
    assert last_V(case) == [7, 7]


def test_dynamics_are_their_callers_own():
    neuron = ramp(parameters={"slope": 0.0}).populations["E"].neuron
    dynamics = neuron.dynamics(1.0)
    for held in (dynamics.initial, dynamics.update, dynamics.names, dynamics.units):
        held.clear()
    assert set(neuron.dynamics(1.0).update) == set(neuron.dynamics(1.0).initial) == {"V"}
    assert set(neuron.dynamics(1.0, {"slope"}).initial) == {"V", "slope"}
    neuron.parameters["slope"] = -0.0
    assert np.signbit(neuron.dynamics(1.0).names["slope"].value)


def test_a_wrong_text_is_refused_each_time():
    for _ in range(2):
        with pytest.raises(sn.CaseError, match="no variable 'W'"):
            ramp(parameters={"slope": 1}, initial={"W": 0})
        ramp(parameters={"slope": 1})


def test_noise_starts_afresh_in_each_run_and_follows_the_seed():
    first, other, again = (sn.simulate(sn.models.demo(seed=seed))["E"]["V"] for seed in (1, 2, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_copy_shares_nothing_that_can_change():
    given = {"nested": [1, [2]], "neuron": sn.LIF(V_th=np.array([-50.0]))}
    copy = own_copy(given)
    given["nested"][1][0] = given["neuron"].V_th[0] = 0
    assert copy["nested"] == [1, [2]]
    assert copy["neuron"].V_th == [-50]


@pytest.mark.parametrize("dt_ms", [0.1, 0.05, 1 / 3])
def test_one_time_is_rounded_as_many_are(dt_ms):
    times = np.arange(-200, 2000) * 0.025
    assert [to_steps(time, dt_ms) for time in times] == to_step_array(times, dt_ms).tolist()


def test_a_stream_keeps_its_rows_when_it_moves_to_disk(monkeypatch, tmp_path):
    monkeypatch.setattr(stream, "IN_MEMORY_BYTES", 100)
    rows = np.arange(40.0).reshape(20, 2)
    grown = stream.Stream(rows, tmp_path)
    for stop in range(4, 21, 4):
        grown.append(rows[stop - 4 : stop])
        assert np.array_equal(grown.read(1, stop), rows[1:stop])
