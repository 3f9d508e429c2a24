"""Neurons and synapses as equations, against Brian2 and against closed forms."""

import json
import math
import tarfile

import numpy as np
import pytest
import xarray as xr
from helpers import DATA, assert_same
from scipy.linalg import expm
from scipy.special import exprel

import spikenet_core as sn
from spikenet_core import parts
from spikenet_core.engine.codegen import code

with tarfile.open(DATA / "equations.tar.xz") as archive:
    REFERENCES = {member.name: json.load(archive.extractfile(member)) for member in archive}


@pytest.mark.parametrize("name", REFERENCES)
def test_brian2s_spikes_and_weights(name):
    given = REFERENCES[name]
    case = sn.Case(given["duration_ms"], dt_ms=given["dt_ms"])
    for key, population in given["populations"].items():
        case.add_population(key, population["size"], sn.Equations(**population["neuron"]))
    for c in given["connections"]:
        synapse = sn.Jump(c["jump"]) if "jump" in c else sn.SynapseEquations(**c["rule"])
        case.connect(
            c["pre"],
            c["post"],
            sn.Edges(c["source"], c["target"], c["weight"], c["delay_ms"]),
            synapse=synapse,
        )
    recording = sn.simulate(case)
    for key, spikes in given["expected"]["spikes"].items():
        assert recording[key]["spike_step"].tolist() == spikes["step"]
        assert recording[key]["spike_neuron"].tolist() == spikes["neuron"]
    for key, weights in given["expected"]["weights"].items():
        np.testing.assert_allclose(recording[key]["weight"], weights, rtol=1e-9)


def traces(neuron, variables, *, size=1, duration_ms=10, dt_ms=0.1, seed=0):
    case = sn.Case(duration_ms, dt_ms=dt_ms, seed=seed)
    case.add_population("E", size, neuron).record_traces(variables)
    return sn.simulate(case)["E"]


WIDE = np.concatenate([np.linspace(-30, 30, 1201), [1e-300, -1e-12, 1e-5, 250.0, -250.0]])


@pytest.mark.parametrize(
    ("text", "function", "x"),
    [
        *(
            (f"{name}(x)", getattr(np, name), WIDE)
            for name in ("exp", "sin", "cos", "tanh", "cosh", "sinh", "abs")
        ),
        ("exprel(x)", exprel, WIDE),
        ("sin(x)", np.sin, np.linspace(1e3, 1e7, 999)),
        ("log(x)", np.log, np.geomspace(1e-90, 1e200, 999)),
        ("sqrt(x) + x**0.5", lambda x: 2 * np.sqrt(x), np.abs(WIDE[:-5])),
        ("x**3 + x**-2 + x**0", lambda x: x**3 + x**-2.0 + 1, np.linspace(0.1, 9, 99)),
        ("x**2.5 + 2**x", lambda x: x**2.5 + 2**x, np.linspace(0, 9, 99)),
        ("(-1.5)**x", lambda x: (-1.5) ** x, np.arange(-5.0, 6)),
        ("int(x) + int(x > 1)", lambda x: np.trunc(x) + (x > 1), WIDE),
        (
            "clip(x, -1, 2) + max(x, 0, -x/2)*min(x, 3)",
            lambda x: np.clip(x, -1, 2) + np.maximum(x, -x / 2) * np.minimum(x, 3),
            WIDE[:-5],
        ),
        ("-1 < x <= 2 and not x == 0 or x != x", lambda x: (x > -1) & (x <= 2) & (x != 0), WIDE[:-5]),
    ],
)
def test_each_function_in_neurons_and_in_synapses(text, function, x):
    case = sn.Case(0.2)
    neuron = sn.Equations(f"dx/dt = 0\ny = {text}", initial={"x": x})
    case.add_population("E", x.size, neuron).record_traces("y", steps=[1])
    case.add_population("in", 1, sn.Replay([0.0], [0]))
    case.connect("in", "E", sn.AllToAll(), weight=0, synapse=sn.SynapseEquations(on_pre="weight = y_post"))
    recording = sn.simulate(case)
    for values in (recording["E"]["y"][0], recording["in_to_E"]["weight"]):
        np.testing.assert_allclose(values, function(x), rtol=5e-15, atol=3e-16)


@pytest.mark.parametrize(
    ("method", "order"), [("euler", 1), ("exponential_euler", 1), ("rk2", 2), ("rk4", 4)]
)
def test_each_method_has_its_order(method, order):
    """The solution is x = exp(sin t), y = 1/(1 + t), and z = x y."""
    text = "dx/dt = x*cos(t)\ndy/dt = -y/(1 + t)\ndz/dt = x*y*(cos(t) - y)"
    neuron = sn.Equations(text, method=method, initial=dict.fromkeys("xyz", 1))
    errors = [
        traces(neuron, "z", duration_ms=3, dt_ms=dt)["z"][round(2 / dt), 0] - math.exp(math.sin(2)) / 3
        for dt in (0.02, 0.01)
    ]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


def test_exact_is_the_default_and_allows_equal_time_constants_that_differ_by_neuron():
    tau = np.array([2.0, 5.0, 5.0 + 1e-9])
    neuron = sn.Equations(
        "dx/dt = (y - x)/5\ndy/dt = -y/tau\ndz/dt = 2", parameters={"tau": tau}, initial={"y": 1}
    )
    found, t = traces(neuron, ["x", "z"], size=3), np.arange(100)[:, None] * 0.1
    np.testing.assert_allclose(found["x"], t / 5 * np.exp(-t / 5) * exprel(t * (1 / 5 - 1 / tau)), rtol=1e-12)
    np.testing.assert_allclose(found["z"], 2 * t + 0 * tau, rtol=1e-13)


@pytest.mark.parametrize(
    ("method", "error"), [("exact", 1e-12), ("rk4", 1e-8), ("rk2", 1e-3), ("exponential_euler", 1e-12)]
)
def test_others_follow_a_held_variable_as_it_is_held(method, error):
    neuron = sn.Equations(
        "dV/dt = 100 (unless refractory)\ndw/dt = (V - w)/3",
        threshold="V > 1",
        reset="V = -2",
        refractory_ms=50,
        method=method,
        initial={"V": 2},
    )
    np.testing.assert_allclose(
        traces(neuron, "w")["w"][:, 0], -2 + 2 * np.exp(-np.arange(100) / 30), atol=error
    )


def test_noise_has_its_variance_and_each_line_its_own():
    neuron = sn.Equations(
        "dx/dt = -x/5 + s*xi\ndy/dt = -y/5 + s*xi\nshared = xi\ndu/dt = shared\ndv/dt = shared",
        parameters={"s": 2},
    )
    found = traces(neuron, list("xyuv"), size=4000, duration_ms=30)
    x, y = found["x"][-1], found["y"][-1]
    assert x.var() == pytest.approx(4 * 0.1 / (1 - 0.98**2), rel=0.08) and abs(np.corrcoef(x, y)[0, 1]) < 0.06
    assert (found["u"] == found["v"]).all() and found["u"][-1].var() == pytest.approx(29.9, rel=0.08)


def test_a_lif_written_as_equations_takes_ordinary_inputs_and_synapses_as_ours_does():
    def run(neuron):
        case = sn.Case(300, seed=3)
        cells = case.add_population(
            "E", 50, neuron, initial_V=sn.Uniform(-70, -50), adaptation=sn.Adaptation()
        )
        cells.add_current(0.4, 0.2)
        cells.add_conductance(0.002)
        cells.add_poisson_input(weight=0.003, rate_hz=200)
        for synapse in ("AMPA", "NMDA", sn.DoubleExponential("GABA"), sn.Jump("V")):
            case.connect(cells, cells, sn.Random(0.2), weight=0.002, delay_ms=1, synapse=synapse)
        cells.record_traces(["V", "I_NMDA", "I_K"])
        cells.record_statistics()
        cells.record_lfp()
        return sn.simulate(case)

    text = "dV/dt = (0.0167*(-70 - V) + I)/0.25 (unless refractory)"
    written = run(sn.Equations(text, threshold="V >= -50", reset="V = -60", refractory_ms=2, method="euler"))
    assert_same(written, run(sn.LIF()), rtol=1e-9, atol=1e-12)
    assert written.n_spikes > 100


def test_poisson_jumps_have_the_mean_and_variance_of_real_spikes():
    case = sn.Case(20.1)
    cells = case.add_population("E", 5000, sn.Equations("dx/dt = 0"))
    cells.add_poisson_input(weight=-0.5, rate_hz=10, n_inputs=300, synapse=sn.Jump("x"))
    cells.record_traces("x", steps=[199])
    counts = sn.simulate(case)["E"]["x"] / -0.5
    assert counts.mean() == pytest.approx(60, rel=0.01) and counts.var() == pytest.approx(60, rel=0.08)


def driven(synapse, times_ms, neuron=None, *, delay_ms=0.0, weight=1.0, record="g"):
    case = sn.Case(100)
    case.add_population("in", 1, sn.Replay(times_ms, [0] * len(times_ms)))
    case.add_population("E", 1, neuron or sn.Equations("dg/dt = 0")).record_traces(record)
    case.connect("in", "E", sn.AllToAll(), weight=weight, delay_ms=delay_ms, synapse=synapse, name="c")
    return case


@pytest.mark.parametrize("tau_rec", [80.0, 3.0])
def test_a_synapses_coupled_equations_are_solved_exactly(tau_rec):
    rule = sn.SynapseEquations(
        "dx/dt = z/tau_rec\ndy/dt = -y/3\ndz/dt = y/3 - z/tau_rec + 0.001",
        on_pre="g_post = x; y += 0.4*x; x *= 0.6",
        parameters={"tau_rec": tau_rec},
        initial={"x": 1},
    )
    times, state = [0.0, 0.1, 7.3, 20.0, 97.7], np.array([1.0, 0, 0, 1])
    slopes = np.array(
        [[0, 0, 1 / tau_rec, 0], [0, -1 / 3, 0, 0], [0, 1 / 3, -1 / tau_rec, 0.001], [0, 0, 0, 0]]
    )
    found = sn.simulate(driven(rule, times))["E"]["g"][:, 0]
    for last, time in zip([0.0, *times], times, strict=False):
        state = expm(slopes * (time - last)) @ state
        assert found[round(10 * time)] == pytest.approx(state[0], rel=1e-12)
        state[:2] += np.array([-0.4, 0.4]) * state[0]


def test_a_parameter_that_is_assigned_to_is_state():
    neuron = sn.Equations("dV/dt = mu - V", threshold="V > 1", reset="V = 0; mu -= 2", parameters={"mu": 0})
    rule = sn.SynapseEquations(
        on_pre="count += 1; mu_post += weight*count; weight = t", parameters={"count": 1}
    )
    recording = sn.simulate(driven(rule, [10.0], neuron, delay_ms=2, record="mu"))
    assert recording["E"].n_spikes == 1 and np.unique(recording["E"]["mu"]).tolist() == [0, 2]
    assert recording["c"]["weight"].tolist() == [12]


def test_a_synapse_reads_its_source_before_the_reset():
    case = sn.Case(5)
    neuron = sn.Equations("dV/dt = 1", threshold="V > 1.05", reset="V = -100", parameters={"k": [2.0, 3.0]})
    case.add_population("E", 2, neuron)
    rule = sn.SynapseEquations(on_pre="weight = V_pre*k_pre + 10*k_post")
    case.connect("E", "E", sn.AllToAll(), weight=0, synapse=rule)
    assert sn.simulate(case)["E_to_E"]["weight"] == pytest.approx([32.2, 23.3])


@pytest.mark.parametrize(("old", "new"), [(5, 0.5), (0.5, 5), (9, 4)])
@pytest.mark.parametrize("synapse", [sn.Jump("g"), parts.tsodyks_markram("g", tau_recovery=1e30)])
def test_an_event_in_flight_keeps_its_delay_through_a_branch(old, new, synapse):
    sn.simulate(driven(synapse, [17.0, 30.0], delay_ms=old), until_ms=20, save_state="a.h5")
    state = sn.load_state("a.h5")
    state.case.connections["c"].delay_ms = new
    sn.simulate(state.case, start=state, until_ms=21, save_state="b.h5")
    for start in (state, sn.load_state("b.h5")):
        g = sn.simulate(start.case, start=start)["E"]["g"][:, 0]
        assert (np.flatnonzero(np.diff(g)) + 1).tolist() == [170 + 10 * old, 300 + 10 * new]


def test_the_command_changes_a_parameter_in_a_branch(spikenet):
    sn.simulate(driven(sn.Jump("V"), [1.0], parts.adex(), record=["w", "V"]), until_ms=20, save_state="a.h5")
    spikenet("restart", "a.h5", "-o", "b.nc", "--set", "E.I_dc=0.25", "--set", "E.I_dc*=2")
    recording = sn.load_recording("b.nc")
    assert recording.spikes("E")[0][0] == pytest.approx(20 + 14.4, abs=0.3)
    with xr.open_datatree("b.nc", engine="h5netcdf") as tree:
        assert tree["populations/E"]["w"].units == recording.to_xarray("E").w.units == "nA"
    assert sn.analyse(recording, {"traces": {}}, discard_ms=10).w.shape == (1, 900)


def test_no_new_value_or_seed_compiles(monkeypatch):
    def run(tau, std, dt_ms, seed):
        case = sn.Case(5, dt_ms=dt_ms, seed=seed)
        cells = case.add_population("E", 20 + seed, parts.current_lif("alpha", tau_e=tau, V_th=tau))
        cells.add_current(1.0, std)
        rule = parts.pair_stdp("I_e", A_plus=tau, A_minus=std, w_max=1, tau_plus=tau)
        case.connect(cells, cells, sn.Random(0.2), weight=tau, delay_ms=tau, synapse=rule)
        return sn.simulate(case)

    run(1.0, 0.0, 0.1, 0)
    code.address_of.cache_clear()  # as in a new process
    monkeypatch.setattr(code, "_compiled", None)
    assert run(sn.Uniform(2, 3), 0.5, 0.05, 1).n_steps == 100


def test_a_damaged_file_of_code_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr(code, "cache_folder", lambda: tmp_path)
    for _ in range(2):
        code.address_of.cache_clear()
        assert traces(sn.Equations("dx/dt = 7"), "x")["x"][-1] == pytest.approx(69.3)
        for path in tmp_path.glob("*.o"):
            path.write_bytes(path.read_bytes()[:200])


def test_a_variable_that_blows_up_is_named_but_an_overflowing_spike_is_reset():
    with pytest.raises(sn.SimulationError, match="x of neuron 1 of population 'E' had become"):
        traces(sn.Equations("dx/dt = x**2", initial={"x": [0, 9]}), "x", size=2)
    neuron = sn.Equations("dV/dt = exp(1000*V)", threshold="V > 5", reset="V = 1", initial={"V": 1})
    assert traces(neuron, "V").n_spikes == 99


def test_the_originals_formats_refuse_equations():
    with pytest.raises(sn.FormatError, match="cannot hold Equations"):
        sn.save_case(driven(sn.Jump("g"), [1.0]), "x_in.h5")


def test_the_refractory_time_is_rounded_down_as_in_brian2():
    case = sn.Case(2)
    always = sn.Equations("dV/dt = 0", threshold="V > -1", refractory_ms=[0.15, 0.25, 0.3, 0.36])
    case.add_population("E", 4, always)
    group = sn.simulate(case)["E"]
    intervals = [np.diff(group["spike_step"][group["spike_neuron"] == k])[0] for k in range(4)]
    assert intervals == [1, 2, 3, 3]


def learning(synapse):
    case = sn.Case(5)
    neuron = sn.Equations("dV/dt = 1", threshold="V > top", reset="V = 0; top += 0.1", parameters={"top": 1})
    cells = case.add_population("E", 2, neuron)
    case.connect(cells, cells, sn.AllToAll(), weight=0.1, synapse=synapse)
    return case


def test_a_branch_says_that_it_cannot_set_a_variable_anew():
    case = learning(sn.SynapseEquations("dx/dt = -x : 1 (event-driven)", on_pre="x += 1; weight += x"))
    sn.simulate(case, until_ms=2, save_state="state.h5")
    state = sn.load_state("state.h5")
    assert sn.simulate(state.case, start=state).n_spikes == sn.simulate(case).n_spikes
    state.case.populations["E"].neuron.parameters["top"] = 100
    with pytest.warns(sn.SpikeNetWarning, match="new value of top has no effect"):
        sn.simulate(state.case, start=state)


def test_learning_that_goes_astray_is_reported():
    with pytest.raises(sn.SimulationError, match="weight of synapse 0 of connection 'E_to_E' has become nan"):
        sn.simulate(learning(sn.SynapseEquations(on_pre="weight = log(-weight)")))
    with pytest.warns(sn.SpikeNetWarning, match="Call w `weight`"):
        learning(sn.SynapseEquations(on_pre="V_post += w", on_post="w += 0.1", parameters={"w": 0.3}))
