"""The Tsodyks-Uziel-Markram engine and its generated networks, where there is no reference run."""

import numpy as np
import pytest
from helpers import assert_same
from scipy import stats

import spikenet_core as sn
from spikenet_core.formats.neurosim.output import FolderWriter
from spikenet_core.models import culture


def positions(case):
    result = np.empty((case.n_neurons, 2))
    for population in case.populations.values():
        result[population.neuron.ids] = population.positions
    return result


def layout(kind, n=10_000):
    return positions(culture(N=n, spatial_layer_type=kind, lambda_=1e-4, P_con=0, seed=kind)).T


def fits(values, cdf):
    return stats.kstest(values, cdf).pvalue > 1e-3


def test_all_eight_layouts():
    assert not layout(0).any()
    assert all(fits(axis, "uniform") for axis in layout(1))
    assert {(round(x * 100), round(y * 100)) for x, y in layout(2).T} == set(np.ndindex(100, 100))
    assert fits(layout(3)[0], lambda x: np.interp(x, np.linspace(0, 1, 6), [0, 0.3, 0.35, 0.65, 0.7, 1]))
    assert all(fits(axis, stats.truncnorm(-2, 2, 0.5, 0.25).cdf) for axis in layout(4))
    assert fits(layout(5)[0], np.square)
    x, y = layout(6)
    assert fits(x[y < 0.5], np.square) and fits(1 - x[y >= 0.5], np.square)
    x, y = layout(7)
    for part, centre, side in ((slice(4000), 0.2, -1), (slice(4000, 8000), 0.8, 1)):
        assert (
            0.199 < np.hypot(x[part] - centre, y[part] - centre).max() < 0.20001
            and (side * (x + y - 1)[part] > 0.336).all()
        )
    assert fits((x + y - 0.664)[8000:] / 0.672, "uniform") and fits((x - y + 0.1)[8000:] / 0.2, "uniform")


def test_a_generated_network_has_the_specified_statistics():
    case = culture(N=6000, lambda_exc=0.03, lambda_inh=0.06, B_inh=0.5, seed=1)
    assert (
        case.populations["I"].size == pytest.approx(1200, abs=120)
        and case.populations["E"].neuron.ids[0] == 0
    )
    assert fits(case.populations["E"].neuron.I_bg, stats.truncnorm(-7.7 / 4, 12.3 / 4, 7.7, 4).cdf)
    for name, scale, peak, A, U in (("E_to_I", 0.03, 1, 54, 0.5), ("I_to_E", 0.06, 0.5, -72, 0.04)):
        c = case.connections[name]
        r = sn.distances(case.populations[c.pre].positions[:, None], case.populations[c.post].positions[None])
        p = peak * np.exp(-r / scale)
        assert c.size == pytest.approx(p.sum(), abs=4 * p.sum() ** 0.5)
        np.testing.assert_allclose(c.delay_ms, 0.2 + r[c.source, c.target] / 0.2)
        assert fits(c.weight / A, stats.truncnorm(-2, 6, 1, 0.5).cdf)
        assert fits(c.synapse.U / U, stats.truncnorm(-2, 2 * min(4, 1 / U) - 2, 1, 0.5).cdf)
        assert fits(c.synapse.draw / p[c.source, c.target], "uniform")
    assert (
        case.connections["E_to_E"].synapse.tau_facil == 0 < case.connections["I_to_I"].synapse.tau_facil.min()
    )


def unconnected(**settings):
    return culture(N=1000, spatial_layer_type=0, P_con=0, Inh_neurons_fraction=0, SIM_TIME=2000, **settings)


@pytest.mark.parametrize(
    ("settings", "chances"),
    [
        ({"Stimulation_type": 3}, [5e-4, 5e-4]),
        ({"Stimulation_type": 4, "P_sp_2": 1e-4, "I_bg_multiplier": 2}, [1e-2, 2e-4]),
    ],
)
def test_spontaneous_spiking(settings, chances):
    counts = np.bincount(sn.simulate(unconnected(**settings))["E"]["spike_neuron"], minlength=1000)
    assert [counts[:250].mean(), counts[250:].mean()] == pytest.approx(
        [20_000 / (30 + 1 / p) for p in chances], rel=0.06
    )


def test_two_currents_give_the_closed_form_period():
    times, neurons = sn.simulate(unconnected(Stimulation_type=2)).spikes("E")
    assert neurons.min() == 750
    np.testing.assert_allclose(np.diff(times[neurons == 750]), 3 + 20 * np.log(23.5 / 22), atol=0.1)


@pytest.mark.parametrize("current", [5.0, 0.02, 0.0])
def test_current_noise_is_a_cut_normal(current):
    case = sn.Case(0.1)
    case.add_population("E", 20_000, sn.TumNeuron(I_bg=current))
    case.add_mechanism(sn.CurrentNoise(std=3.5))
    (simulation := sn.Simulation(case)).run()
    noise = simulation.checkpoint().state["E"]["V"] * 20 / 0.1 - current
    assert (
        fits(noise, stats.truncnorm(-current / 3.5, 100 * current / 3.5, 0, 3.5).cdf)
        if current
        else not noise.any()
    )


@pytest.mark.parametrize("tau_rec", [800, 3, 3 + 1e-6, 0.1])
def test_closed_form_equals_euler_steps_with_several_tau_I(tau_rec):
    case, tau_I, U = sn.Case(100), np.array([3.0, 7.0]), np.array([0.3, 0.6])
    case.add_population("I", 1, sn.TumNeuron(I_bg=25, inhibitory=True))
    case.add_population("E", 1, sn.TumNeuron(V_TH=1e9))
    synapse = sn.TumSynapse(U=U, tau_I=tau_I, tau_rec=tau_rec, tau_facil=50)
    case.connect("I", "E", ([0, 0], [0, 0]), weight=[-10, -20], delay_ms=0.95, synapse=synapse)
    case.add_mechanism(sn.ResourceMeans(every_ms=0.1))
    recording = (simulation := sn.Simulation(case)).run()
    y, z, u, V, means = np.full(2, 0.01), np.full(2, 0.01), U, 0.0, []
    for t in range(1000):
        y, z, u = y - 0.1 * y / tau_I, z + 0.1 * (y / tau_I - z / tau_rec), u - 0.1 * u / 50
        V += 0.1 * (y @ [-10, -20] - V) / 20
        if t - 10 in recording["I"]["spike_step"]:
            y, u = y + u * (1 - y - z), u + U * (1 - u)
        means.append([y.mean(), z.mean(), u.mean()])
    np.testing.assert_allclose(
        np.transpose([recording["network"][f"{k}_mean"] for k in "yzu"]), means, rtol=1e-7, atol=1e-12
    )
    assert simulation.checkpoint().state["E"]["V"][0] == pytest.approx(V, rel=1e-8)


@pytest.mark.parametrize(("protocol", "nth"), [(1, 1), (3, 2)])
def test_stimulation_goes_off_in_the_chosen_burst(protocol, nth, reference, copy_of):
    starts = np.loadtxt(reference / "neurosim/spatial/plain/burst_times.txt")
    case = culture(
        input_file=copy_of("neurosim/spatial/plain"),
        stim_disable_protocol=protocol,
        stim_off_time=starts[1] + 100,
    )
    recording = sn.simulate(case)
    assert recording["network"]["off_step"] * 0.1 == pytest.approx([starts[nth]])
    assert recording.spikes("E")[0].max() < starts[nth] + 100


def test_limits_spare_pacemakers_in_mode_1(copy_of):
    folder = copy_of("neurosim/spatial/plain")
    case = culture(input_file=folder, limited_spiking_resource_mode=1, max_spikes_per_neuron=5)
    counts, pacemaker = (
        np.bincount(sn.simulate(case)["E"]["spike_neuron"]),
        case.populations["E"].neuron.I_bg >= 15,
    )
    assert counts[~pacemaker].max() == 5 < counts[pacemaker].max()
    dead = sn.simulate(
        culture(input_file=folder, limited_synaptic_transmission_resource_mode=1, max_pulses_per_synapse=2)
    )["E_to_E"]
    assert dead["death_synapse"].size > 1000 and not pacemaker[dead["source"][dead["death_synapse"]]].any()
    assert (dead["w"] == 0).sum() == dead["death_synapse"].size


def test_a_seed_reproduces_a_stochastic_run_and_is_recorded(spikenet, tmp_path):
    (tmp_path / "input.txt").write_text(
        "N=200\nlambda_exc=0.2\nSIM_TIME=100\nStimulation_type=3\nHomeostasis_status=1\nb=0\n"
    )
    said = spikenet("simulate", "input.txt", "-o", "a").err
    assert all(text in said for text in ("no Aee", "no burst_threshold", "no effect with b=0"))
    seed = (tmp_path / "a/info.txt").read_text().split("Seed: ")[1].split()[0]
    spikenet("simulate", ".", "-o", "b", "--seed", seed)
    spikenet("simulate", ".", "-o", "c_0.5")
    spikenet("simulate", "a", "-o", "d")
    for other in "bd":
        assert_same(sn.load_recording(other), sn.load_recording("a"))
    assert (tmp_path / "c_0.5/raster.txt").read_text() != (tmp_path / "a/raster.txt").read_text()
    assert "would be overwritten" in spikenet("simulate", "a", "-o", ".", status=1).err


def test_activity_and_raster_grow_during_the_run_and_read_as_unfinished(copy_of):
    folder = copy_of("neurosim/spatial/plain")
    (folder / "info.txt").write_text("of an earlier run")
    case = sn.load_case(folder)
    simulation, writer, sizes = sn.Simulation(case), FolderWriter(case, folder), []
    for until_ms in (100, 500):
        simulation.run(until_ms, on_chunk=lambda _: writer.follow(simulation.recording))
        sizes.append(
            [len((folder / name).read_text().splitlines()) for name in ("activity.txt", "raster.txt")]
        )
        assert sizes[-1] == [until_ms / 2, simulation.recording().n_spikes]
    with pytest.warns(sn.SpikeNetWarning, match="unfinished"):
        assert sn.load_recording(folder).status == "stopped"
    assert not (folder / "info.txt").exists()
