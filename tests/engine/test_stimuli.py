"""Inputs in time, slices of populations, events and what is aligned to them, against closed forms."""

import numpy as np
import pytest
from helpers import assert_same, poisson_trains, recording_of

import spikenet_core as sn
from spikenet_core import analysis, parts

T = np.arange(1000) * 0.1
SINCE, ON = T - 20, (np.arange(1000) >= 200) & (np.arange(1000) < 800)
COURSES = [
    (None, 1),
    (sn.Step(10, before=0.5, after=2), np.where(np.arange(1000) < 300, 0.5, 2)),
    (sn.Ramp(40, start=1, end=3), np.minimum(1 + SINCE / 20, 3)),
    (sn.Sine(50, amplitude=0.5, offset=1, phase=np.pi / 2), 1 + 0.5 * np.cos(np.pi * SINCE / 10)),
    (sn.Pulses(15, 5, count=3), (np.arange(-200, 800) % 150 < 50) & (SINCE < 44)),
    (np.arange(600) / 100, SINCE / 10),
    (T / 100, T / 100),
]


@pytest.mark.parametrize(("course", "factor"), COURSES)
@pytest.mark.parametrize("kind", ["current", "conductance", "frames"])
def test_an_input_follows_its_course_in_its_neurons(kind, course, factor):
    case, timing = sn.Case(100), {"start_ms": 20, "stop_ms": 80, "course": course}
    cells = case.add_population("E", 4, sn.LIF(V_th=100))
    if kind == "frames":
        cells[1:3].add_frames([[0.01, 0.02]], frame_ms=1, **timing)
    else:
        getattr(cells[1:3], f"add_{kind}")([0.01, 0.02], **timing)
    cells.record_traces(["I_ext", "V"])
    sn.save_case(case, "case.h5")
    found = sn.simulate(sn.load_case("case.h5"))["E"]
    value = found["I_ext"] / -found["V"] if kind == "conductance" else found["I_ext"]
    np.testing.assert_allclose(value, np.outer(ON * factor, [0, 0.01, 0.02, 0]), atol=1e-12)


def test_rates_follow_their_course():
    case, timing = sn.Case(100, seed=1), {"start_ms": 20, "stop_ms": 80, "course": sn.Ramp(60)}
    counter = case.add_population("E", 2000, sn.Equations("dn/dt = 0"))
    counter[::2].add_poisson_input(weight=1, rate_hz=1000, synapse=sn.Jump("n"), **timing)
    counter.record_traces("n", steps=[199, 500, 999])
    case.add_population("P", 1000, sn.PoissonNeuron(1000, **timing))
    recording = sn.simulate(case)
    assert recording["E"]["n"][:, ::2].mean(axis=1) == pytest.approx([0, 7.5, 30], rel=0.04)
    assert not recording["E"]["n"][:, 1::2].any()
    assert np.histogram(recording.spikes("P")[0], [0, 20, 50, 80, 100])[0] == pytest.approx(
        [0, 7500, 22_500, 0], rel=0.04
    )


def test_spikenets_format_keeps_a_stimulus():
    case = sn.Case(100)
    cells = case.add_population("E", 4)
    cells[:2].add_current(2, start_ms=10, course=sn.Pulses(30, 15))
    sn.save_case(case, "case_in.h5")
    assert_same(sn.simulate(sn.load_case("case_in.h5")), recording := sn.simulate(case))
    assert set(recording["E"]["spike_neuron"]) == {0, 1}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda case, E: E.add_current(1, start_ms=5, stop_ms=2), "before start_ms"),
        (lambda case, E: E.add_current(1, course=[1, 2]), "a number for each step"),
        (lambda case, E: E.add_current(1, course=np.sin), "course must be a Step"),
        (lambda case, E: E.add_current(1, course=sn.Pulses(5, 6)), "longer than period_ms"),
        (
            lambda case, E: E.add_poisson_input(weight=1, rate_hz=1, course=sn.Sine(100)),
            "Give a Sine an offset",
        ),
        (lambda case, E: E[5:11], "reaches beyond its 10"),
        (lambda case, E: E[[1, 1]], "each only once"),
        (lambda case, E: E[10], "choose neurons by"),
        (lambda case, E: E[:3].add_current([1, 2]), "one each, not 2"),
        (lambda case, E: case.connect(E[:3], E, ([3], [0]), weight=1), "run from 0 to 2"),
        (lambda case, E: case.connect(E, E, np.ones((2, 10))), "a row per source"),
        (lambda case, E: case.connect(E[:3], E[:4], sn.FixedInDegree(3), weight=1), "too few others"),
        (lambda case, E: case.add_events("go", [-1]), "not negative"),
        (
            lambda case, E: case.connect(E, E, sn.AllToAll(), weight=1).record_weights(every_ms=1),
            "which change weights",
        ),
    ],
)
def test_a_mistake_is_named(mistake, message):
    case = sn.Case(10)
    with pytest.raises(sn.CaseError, match=message):
        mistake(case, case.add_population("E", 10))
        case.check()


def test_slices_and_dense_matrices_as_wiring():
    case = sn.Case(10)
    E = case.add_population("E", 30, positions=np.column_stack([np.arange(30), np.zeros(30)]))
    dense = case.connect(E[10:12], E[[5, 0, 7]], np.array([[0, 1, 2], [3, 0, 0]]), delay_ms=lambda d: d)
    assert np.array([dense.source, dense.target, dense.weight, dense.delay_ms]).T.tolist() == [
        [10, 0, 1, 10],
        [10, 7, 2, 3],
        [11, 5, 3, 6],
    ]
    near = case.connect(E[:20][10:], E, sn.WithinRadius(1), weight=1)
    assert sorted(zip(near.source, near.target, strict=True)) == [
        (i, i + d) for i in range(10, 20) for d in (-1, 1)
    ]
    for rule, size in (
        (sn.AllToAll(), 390),
        (sn.FixedInDegree(15), 300),
        (sn.FixedOutDegree(15), 300),
        (sn.FixedTotal(999), 999),
    ):
        c = case.connect(E[:20], E[10:], rule, weight=1)
        assert (
            c.size == size and (c.source != c.target).all() and c.source.max() < 20 and c.target.min() >= 10
        )
        assert size == 999 or len(set(zip(c.source, c.target, strict=True))) == size


def test_events_come_from_inputs_and_reach_the_result():
    case = sn.Case(100)
    E = case.add_population("E", 2)
    case.add_events("pulse", E.add_current(1, start_ms=10, stop_ms=80, course=sn.Pulses(33.33, 5)))
    case.add_events("step", E.add_current(1, start_ms=10, course=sn.Step(5)))
    case.add_events("given", [50, 2])
    sn.save_case(case, "case.h5")
    sn.save_recording(sn.simulate(sn.load_case("case.h5")), "result.nc")
    events = {name: times.tolist() for name, times in sn.load_recording("result.nc").events.items()}
    assert events == {"pulse": [10, 43.3, 76.7], "step": [15], "given": [2, 50]}


def responding(rate_hz):
    """200 Poisson neurons at 10 Hz, and at `rate_hz(trial)` from 20 to 70 ms after each of 40 events."""
    rates = np.full((40, 4000), 10.0)
    rates[:, 1200:1700] = np.array([rate_hz(k) for k in range(40)])[:, None]
    recording = recording_of(
        poisson_trains(np.random.default_rng(1), 200, rates.size, rates.ravel()), rates.size
    )
    recording.events = {"go": 100 + 400 * np.arange(40.0)}
    return recording


def test_the_response_of_poisson_neurons():
    recording = responding(lambda trial: 60)
    found = sn.analyse(
        recording, {"psth": {"bin_ms": 10}, "evoked": {"after_ms": 100}, "fano_over_time": {}}, discard_ms=0
    ).squeeze()
    is_up = (found.psth_time_ms > 20) & (found.psth_time_ms < 70)
    assert found.psth_hz.values == pytest.approx(np.where(is_up, 60, 10), rel=0.12) and found.psth_count == 40
    assert (found.baseline_rate_hz, found.evoked_rate_hz) == pytest.approx(
        (10, 25), rel=0.04
    ) and found.latency_ms == 20
    # Of the first spikes within 100 ms, half come before the time at which exp(−∫rate) is midway to its end.
    half = -np.log((1 + np.exp(-3.5)) / 2)
    assert found.first_spike_latency_ms == pytest.approx(20 + (half - 0.2) / 0.06, abs=0.6)
    assert found.fano_over_time.values == pytest.approx(1, abs=0.06)
    assert np.isnan(analysis.evoked(responding(lambda trial: 10)).latency_ms.item())


def test_a_rate_that_varies_between_events_raises_the_fano_factor():
    found = analysis.fano_over_time(
        responding(lambda trial: 20 + 80 * (trial % 2)), event=120 + 400 * np.arange(40.0)
    )
    assert found.fano_over_time.sel(fano_time_ms=[-25, 25]).values[0] == pytest.approx(
        [1, 1 + 4 * 40 / 39 / 3], abs=0.1
    )


def test_windows_keep_times_and_leave_out_events():
    recording = responding(lambda trial: 60)
    times = recording.spikes("E")[0]
    cut = analysis.window(analysis.discard(recording, 50), 120, 170)
    assert np.array_equal(cut.spikes("E")[0], times[(times >= 120) & (times < 170)]) and cut.status == "ok"
    with pytest.warns(sn.SpikeNetWarning, match="38 of 40 events are left out"):
        found = sn.analyse(recording, {"psth": {}}, discard_ms=200, stop_ms=1200).squeeze()
    assert (found.analysed_ms, found.psth_count, found.spike_count) == (
        1000,
        2,
        np.sum((times >= 200) & (times < 1200)),
    )
    with pytest.raises(sn.ConfigError, match="no window within"):
        analysis.window(recording, 100, 1e6)
    with pytest.raises(sn.ConfigError, match="no event 'og'"):
        analysis.psth(recording, event="og")


def test_weights_are_recorded_as_they_stand_at_each_time():
    case = sn.Case(300, seed=1)
    cells = case.add_population("E", 30, parts.conductance_lif(I_dc=sn.Uniform(0.2, 0.4)))
    rule = parts.pair_stdp("g_e", A_plus=1e-4, A_minus=1e-4, w_max=0.01)
    connection = case.connect(cells, cells, sn.Random(0.3), weight=0.001, delay_ms=1, synapse=rule)
    plain = sn.simulate(case)
    connection.record_weights([5, 2, 99], every_ms=100)
    (first := sn.Simulation(case)).run(200)
    sn.save_recording(sn.Simulation(case, start=first.checkpoint()).run(), "result.nc")
    found = sn.load_recording("result.nc")
    assert found["E_to_E"]["snapshot_step"].tolist() == [0, 1000, 2000]
    for row, time_ms in zip(found["E_to_E"]["weight_history"], (0, 100, 200), strict=True):
        assert row.tolist() == sn.simulate(case, until_ms=time_ms)["E_to_E"]["weight"][[5, 2, 99]].tolist()
    assert_same(found, plain, subset=True)


def test_neurons_and_electrodes_count_within_a_slice():
    case = sn.Case(10)
    E = case.add_population("E", 20)
    assert E[10:].add_current(1, neurons=[2]).neurons.tolist() == [12]
    E[18:].record_lfp()
    assert E.lfp_weights.tolist() == [0] * 18 + [1, 1]
    with pytest.raises(AttributeError, match="A slice has no kill_runaway"):
        E[:10].kill_runaway(rate_hz=1)


def test_timing_that_cannot_be_meant_is_named():
    case = sn.Case(100)
    pulsed = case.add_population("P", 2, sn.PoissonNeuron(10, start_ms=20, course=sn.Pulses(50, 5)))
    case.add_events("pulse", pulsed)
    assert case.events["pulse"].tolist() == [20, 70]
    with pytest.raises(sn.CaseError, match="10 ms is listed twice"):
        case.add_events("twice", [10, 30, 10])
    case.add_population("E", 2).add_current(1, start_ms=0.3, stop_ms=0.32)
    with pytest.warns(sn.SpikeNetWarning, match="never on"):
        case.check()
