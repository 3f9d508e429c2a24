"""The conductance engine against closed forms and theory."""

import gc
import math
import tracemalloc

import numba
import numpy as np
import pytest
from helpers import assert_same
from scipy import stats

import spikenet_core as sn
from spikenet_core import models
from spikenet_core.engine.jit import noise, simd
from spikenet_core.engine.jit.memory import BLOCK
from spikenet_core.engine.jit.simd import load, store


def lone(duration_ms, size=1, neuron=None, **options):
    case = sn.Case(duration_ms, seed=3, **options)
    return case, case.add_population("E", size, neuron)


@pytest.mark.parametrize("current", [0.34, 0.5, 2.0])
def test_lone_lif_neuron_has_its_closed_form(current):
    case, E = lone(400, dt_ms=0.01)
    E.add_current(current)
    E.record_traces("V", stop_ms=2)
    recording = sn.simulate(case)
    tau, steady = 0.25 / 0.0167, -70 + current / 0.0167
    np.testing.assert_allclose(
        recording["E"]["V"][:, 0], steady + (-70 - steady) * (1 - 0.01 / tau) ** np.arange(200), rtol=1e-12
    )
    period = 2 + tau * math.log((steady + 60) / (steady + 50))
    np.testing.assert_allclose(np.diff(recording.spikes("E")[0]), period, atol=0.03)


def test_below_rheobase_is_silent():
    case, E = lone(500)
    E.add_current(0.333)
    assert sn.simulate(case).n_spikes == 0


def autocorrelation(x, lag):
    x = x - x.mean()
    return (x[lag:] * x[:-lag]).mean() / x.var()


@pytest.mark.parametrize("dt", [0.1, 0.025])
def test_gaussian_current_is_white_and_normal(dt):
    case, E = lone(2000 * dt, 300, sn.LIF(V_th=1e3), dt_ms=dt)
    E.add_current(0.3, 0.2)
    E.record_traces("I_ext")
    xi = (sn.simulate(case)["E"]["I_ext"] - 0.3) * math.sqrt(dt) / 0.2
    limit = 4.5 / math.sqrt(xi.size)
    assert abs(xi.mean()) < limit
    assert abs(xi.var() - 1) < 1.5 * limit
    assert stats.kstest(xi.ravel(), "norm").pvalue > 1e-3
    assert abs(stats.kurtosis(xi, axis=None)) < 5 * limit
    for lag in (1, 2, 8, 16, BLOCK):
        assert max(abs(autocorrelation(x, lag)) for x in (xi, xi.T, xi**2, xi.T**2)) < limit * (
            3 if lag == BLOCK else 1
        )


def test_noisy_conductance_scales_with_the_driving_force_and_its_factors():
    case, E = lone(200, 200, sn.LIF(V_th=1e3, V_ext=10))
    late = np.arange(2000) >= 1000
    E.add_conductance(
        0.01, 0.002, mean_factor=[1 + late, 1 + 0 * late], std_factor=1 + 2 * late, groups=np.arange(200) % 2
    )
    E.record_traces(["V", "I_ext"])
    group = sn.simulate(case)["E"]
    g = group["I_ext"] / (10 - group["V"])
    for part, mean, std in (
        (g[~late], 0.01, 0.002),
        (g[late, ::2], 0.02, 0.006),
        (g[late, 1::2], 0.01, 0.006),
    ):
        assert part.mean() == pytest.approx(mean, rel=0.025)
        assert part.std() == pytest.approx(std / math.sqrt(0.1), rel=0.01)


def poisson_counts(duration_ms, size, **settings):
    """The input spikes that act in each step, recovered from the current."""
    case, E = lone(duration_ms, size, sn.LIF(V_th=1e3))
    E.add_poisson_input(weight=1e-6, **settings)
    E.record_traces(["V", "I_ext"])
    group = sn.simulate(case)["E"]
    g = group["I_ext"] / -group["V"]
    counts = (g / math.exp(-0.1 / 5) - np.vstack([np.zeros(size), g[:-1]])) * 10 / 1e-6
    np.testing.assert_allclose(counts, np.rint(counts), atol=1e-5)
    return np.rint(counts)


@pytest.mark.parametrize("mean", [0.02, 2, 900])
@pytest.mark.parametrize("per_neuron", [False, True])
def test_poisson_input_has_spikenets_statistics(mean, per_neuron):
    rate = mean * (1 + 1e-9 * per_neuron * np.arange(300))
    counts = poisson_counts(100, 300, rate_hz=rate, n_inputs=1000)
    assert counts[0].mean() == pytest.approx(mean / 10, abs=5 * math.sqrt(mean / 3000))
    counts = counts[10:]
    assert counts.mean() == pytest.approx(mean, abs=4.5 * math.sqrt(mean / counts.size))
    assert counts.var() == pytest.approx(mean, abs=4.5 * math.sqrt((mean + 2 * mean**2) / counts.size))
    assert max(abs(autocorrelation(x, 1)) for x in (counts, counts.T)) < 4.5 / math.sqrt(counts.size)


def test_real_spikes_are_correlated_over_their_pulse():
    counts = poisson_counts(400, 200, rate_hz=2000, real_spikes=True)[10:]
    assert (counts.mean(), counts.var()) == pytest.approx((2, 2), rel=0.02)
    assert [autocorrelation(counts, lag) for lag in (1, 5, 10)] == pytest.approx([0.9, 0.5, 0], abs=0.015)


def test_poisson_input_follows_its_factor_its_rates_and_its_neurons():
    factor = (np.arange(1000) >= 300) * (np.arange(1000) < 700)
    counts = poisson_counts(
        100, 300, rate_hz=np.repeat([1000, 4000, 9000], 100), rate_factor=factor, neurons=range(200)
    )
    assert not counts[:300].any() and not counts[709:].any() and not counts[:, 200:].any()
    assert [counts[310:700, k : k + 100].mean() for k in (0, 100)] == pytest.approx([1, 4], rel=0.03)


def test_poisson_population_fires_at_its_rates():
    case, _ = lone(
        20_000, 301, sn.PoissonNeuron(np.linspace(5, 50, 301), rate_factor=np.repeat([2, 0], 100_000))
    )
    group = sn.simulate(case)["E"]
    expected, counts = 20 * np.linspace(5, 50, 301), np.bincount(group["spike_neuron"], minlength=301)
    assert group["spike_step"].max() < 100_000
    assert 0.001 < stats.chi2.cdf(((counts - expected) ** 2 / expected).sum(), 301) < 0.999


@numba.njit
def _primitives(generators, words, table, mean, x, out):
    noise.fill_bits(generators, 0, words, words.size)
    noise.build_poisson_table(table, 0, mean)
    for i in range(0, x.size, 8):
        store(out, i, simd.exp(load(x, i)))
        store(out, x.size + i, simd.quick_log(load(out, i)))


def primitives(mean=1.0):
    generators, x = noise.seed_generators(1, 1), np.linspace(-250, 700, 8000)
    states, words, out = generators.reshape(4, 8).copy(), np.zeros(800, np.uint64), np.zeros(2 * x.size)
    table = np.zeros(noise.poisson_table_size(mean), np.uint32)
    _primitives(generators, words, table, mean, x, out)
    return states, words.reshape(-1, 8), table, x, out


def test_generators_are_numpys_sfc64():
    states, words, *_ = primitives()
    for lane in range(8):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": states[:, lane].copy()}}
        np.testing.assert_array_equal(words[:, lane], generator.random_raw(100))


@pytest.mark.parametrize("mean", [0.0, 1e-7, 0.85, 30.0, 1e5])
def test_poisson_table_is_right_to_32_bits(mean):
    table = primitives(mean)[2].astype(np.int64)
    least, limits = table[1024], table[1025:]
    limits = limits[: np.argmax(limits == 2**32 - 1) + 1]
    chances = np.diff(limits, prepend=-1) / 2**32
    np.testing.assert_allclose(
        chances, stats.poisson.pmf(least + np.arange(limits.size), mean), rtol=0, atol=2**-32
    )
    np.testing.assert_array_equal(table[:1024], np.searchsorted(limits, np.arange(1024) << 22))


@numba.njit
def _look_up(table, words):
    noise.look_up_poisson(table, 0, words, words.size)


@pytest.mark.parametrize("mean", [0.0, 1e-7, 0.85, 4.0, 11.0, 30.0, 45.0, 1e5])
def test_poisson_look_up_inverts_its_table_at_every_limit(mean):
    table = primitives(mean)[2]
    limits = table[1025:][: np.argmax(table[1025:] == 2**32 - 1) + 1]
    rng = np.random.default_rng(0)
    edges = np.concatenate([limits - 1, limits, limits + 1, rng.integers(0, 2**32, 100, np.uint32)])
    words = np.resize(rng.permutation(edges), 8 * edges.size)
    expected = table[1024] + np.searchsorted(limits, words)
    _look_up(table, words)
    np.testing.assert_array_equal(words, expected)


def test_vector_exp_and_log():
    *_, x, out = primitives()
    np.testing.assert_allclose(out[: x.size], np.exp(x), rtol=5e-16)
    np.testing.assert_allclose(out[x.size :], x, rtol=1e-15, atol=1e-13)


def test_a_run_that_turns_non_finite_names_step_and_population():
    case, _ = lone(10)
    case.add_population("wild", 3).add_current(
        [0, 0, -1e308], mean_factor=np.where(np.arange(100) < 37, 0, 10)
    )
    with pytest.raises(sn.SimulationError, match=r"step 37 .* neuron 2 of population 'wild'"):
        sn.simulate(case)


def test_killer_works_for_a_small_population_and_averages_cover_the_steps_done():
    case, E = lone(1000, 5)
    E.add_current(2.0)
    E.kill_runaway(rate_hz=100, window_ms=50, min_ms=80)
    E.record_statistics()
    recording = sn.simulate(case)
    assert (recording.status, recording.n_steps) == ("killed", 802)
    assert recording["E"]["V_time_mean"] == pytest.approx(recording["E"]["V_mean"].mean())
    assert recording["E"]["V_time_var"] == pytest.approx(recording["E"]["V_mean"].var(ddof=1))


def test_silence_leaves_neither_denormals_nor_residue():
    case, E = lone(20_000, 9, sn.LIF(V_th=1e3))
    case.add_population("given", 2, sn.Replay([1, 1.3], [0, 1]))
    case.connect("given", E, sn.AllToAll(), weight=sn.Uniform(0, 0.1))
    simulation = sn.Simulation(case)
    simulation.run()
    state = simulation.checkpoint().state["given_to_E"]
    assert not state["g"].any() and not state["sums"].any()


@pytest.mark.parametrize("model", [models.cortex, models.coba], ids=lambda model: model.__name__)
def test_a_finished_run_frees_its_synapses_without_a_garbage_collection(model):
    """Or a job would hold those of several runs at once."""
    sn.simulate(case := model(duration_ms=1))
    gc.disable()
    tracemalloc.start()
    try:
        sn.simulate(case)
        assert tracemalloc.get_traced_memory()[0] < 4 * case.n_synapses
    finally:
        tracemalloc.stop()
        gc.enable()


def test_memory_does_not_grow_with_duration():
    def peak(duration_ms):
        case, E = lone(duration_ms, 50)
        E.add_current(1.0)
        E.record_traces(["V", "I_ext"])
        tracemalloc.start()
        sn.save_recording(sn.simulate(case), "r.nc")
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(1)
    assert peak(8000)[0] < 1.3 * peak(1000)[0]
    assert sn.load_recording("r.nc")["E"].stored["V"].shape == (10_000, 50)


@pytest.mark.parametrize("size", [5, BLOCK + 67])
def test_lean_loops_agree_with_the_general_one_and_statistics_with_numpy(size):
    """Recording I_leak takes the general loop, and statistics have a lean one of their own."""
    case = models.balanced(n_e=size, n_i=40, duration_ms=40)
    E = case.populations["E"]
    E.inputs.clear()
    E.adaptation = sn.Adaptation()
    E.add_poisson_input(weight=0.002, rate_hz=3000)
    lean = sn.simulate(case)
    E.record_statistics()
    E.record_traces(names := ["V", "I_AMPA", "I_GABA", "I_ext", "I_K"])
    with_statistics = sn.simulate(case)
    E.traces = None
    E.record_traces([*names, "I_leak"])
    assert_same(with_statistics, lean, subset=True)
    assert_same(sn.simulate(case), with_statistics, subset=True)
    group = with_statistics["E"]
    assert all(group[name].any() for name in names)
    total = sum(group[name] for name in names[1:])
    for name, expected in {
        "I_input_mean": total.mean(1),
        "I_input_std": total.std(1, ddof=1),
        "I_input_time_mean": total.mean(0),
        "I_input_time_var": total.var(0, ddof=1),
        **{f"{name}_time_mean": group[name].mean(0) for name in names[1:4]},
    }.items():
        np.testing.assert_allclose(group[name], expected, rtol=1e-10, err_msg=name)


def test_large_populations_and_volleys_are_delivered_whole():
    """More targets than 16 bits can number, and more spikes at once than the buffers start with."""
    case = sn.Case(6)
    E = case.add_population("E", 70_000, sn.LIF(tau_ref=0.1), initial_V=-49)
    E.add_current(20)
    case.connect(
        E,
        E,
        (np.arange(70_000), np.arange(70_000)[::-1]),
        weight=sn.Uniform(0, 1e-3),
        delay_ms=sn.Uniform(0, 4),
    )
    E.record_traces("I_AMPA", [0, 65_535, 65_536, 69_999])
    fast = sn.simulate(case)
    assert fast.n_spikes > 500_000 and fast["E"]["I_AMPA"][-1].all()
    assert_same(fast, sn.Simulation(case, delivery="stepwise").run(), rtol=1e-9)
