"""Seeded random cases that use every mechanism in some combination."""

import numpy as np

import spikenet_core as sn
from spikenet_core import parts
from spikenet_core.models import culture


def conductance_case(seed, *, noisy=True, most_neurons=300, duration_ms=60):
    rng = np.random.default_rng(seed)

    def maybe(p=0.5):
        return rng.random() < p

    def around(mean, spread, size):
        return mean + spread * rng.uniform(-1, 1, size if maybe() else None)

    dt = rng.choice([0.05, 0.1, 0.25])
    case = sn.Case(duration_ms, dt_ms=dt, seed=seed, decay_before_current=maybe(0.7))
    steps, cells = case.n_steps, []
    for name in "AB"[: rng.integers(1, 3)]:
        n = int(rng.choice([1, 7, 8, 33, most_neurons]))
        values = {
            "Cm": around(0.25, 0.05, n),
            "tau_ref": around(1.5, 1.5, n),
            "V_th": around(-52, 2, n),
            "V_rt": around(-62, 2, n),
        }
        model = (
            sn.ExponentialLIF(**values, V_T=around(-54, 1, n))
            if maybe(0.3)
            else sn.LIF(**values, g_lk=around(0.0167, 0.002, n))
        )
        window = (
            sn.AdaptationWindow(dg_K=around(0.02, 0.01, n), tau_K=20, start_ms=10, stop_ms=40)
            if maybe()
            else None
        )
        adaptation = sn.Adaptation(tau_K=around(60, 20, n), window=window) if maybe() else None
        cells.append(
            p := case.add_population(
                name, n, model, initial_V=rng.uniform(-70, -49, n), adaptation=adaptation
            )
        )
        p.add_current(rng.uniform(0.4, 0.9, n), 0.2 * noisy * maybe())
        if maybe():
            factor, groups = (
                (rng.random((2, steps)), rng.integers(0, 2, n)) if maybe() else (rng.random(steps), None)
            )
            (p.add_current if maybe() else p.add_conductance)(
                0.004, 0.001 * noisy, mean_factor=factor, groups=groups
            )
        if noisy and maybe():
            factor = rng.random(steps) if maybe() else None
            p.add_poisson_input(
                weight=0.002, rate_hz=around(500, 400, n), rate_factor=factor, real_spikes=maybe()
            )
        if maybe(0.3):
            p.perturb(rng.uniform(0, 40))
        if maybe(0.2):
            p.kill_runaway(rate_hz=150, window_ms=10, min_ms=35)
        p.record_traces(
            ["V", "I_leak", "I_AMPA", "I_GABA", "I_NMDA", "I_ext", "I_K"],
            rng.integers(0, n, 3),
            every_ms=3 * dt,
        )
        if maybe():
            p.record_statistics()
            p.record_lfp(rng.random((2, n)))
    if maybe():
        times, neurons = np.divmod(rng.choice(5 * steps, 60, replace=False), 5)
        case.add_population("given", 5, sn.Replay(times * dt, neurons))
    if noisy and maybe():
        case.add_population("random", 11, sn.PoissonNeuron(around(300, 100, 11)))
    for pre in list(case.populations.values()):
        for post in cells:
            for _ in range(rng.integers(0, 3)):
                receptor, count = (
                    rng.choice(["AMPA", "GABA", "NMDA"]).item(),
                    int(rng.choice([0, 3, 10]) * post.size),
                )
                kinetic = sn.Kinetic(receptor, Dt_trans=rng.choice([dt, 1, 5]), tau_decay=rng.uniform(2, 20))
                rules = [
                    sn.Depression(start_ms=5),
                    sn.Facilitation(start_ms=20),
                    sn.InhibitorySTDP(start_ms=8, eta=1e-3),
                ]
                is_kinetic = maybe(0.8)
                c = case.connect(
                    pre,
                    post,
                    (rng.integers(0, pre.size, count), rng.integers(0, post.size, count)),
                    weight=around(0.004, 0.004, count),
                    delay_ms=around(2, 2, count),
                    synapse=kinetic if is_kinetic else sn.DoubleExponential(receptor, Dt_trans=0.5),
                    plasticity=[rule for rule in rules if is_kinetic and maybe(0.2)],
                )
                if maybe(0.3):
                    c.record_statistics()
                    c.record_traces([0], start_ms=7, stop_ms=50)
    case.check()
    return case


def delayed(case, by_ms):
    """With a least delay, so that threads and ranks run several steps between two exchanges of spikes."""
    for connection in case.connections.values():
        connection.delay_ms = connection.delay_ms + by_ms
    return case


def culture_case(seed, *, noisy=True, N=300, SIM_TIME=250):
    rng = np.random.default_rng(seed)
    options = [
        {"STDP_status": int(rng.integers(1, 3)), "A_plus": 0.1, "A_minus": 0.2},
        {"Homeostasis_status": 1, "b": 0.0005},
        {"limited_spiking_resource_mode": int(rng.integers(1, 3)), "max_spikes_per_neuron": 9},
        {"limited_synaptic_transmission_resource_mode": int(rng.integers(1, 3)), "max_pulses_per_synapse": 2},
        {"stim_disable_protocol": int(rng.integers(1, 4)), "stim_off_time": 150, "activity_threshold": 0.005},
        {"inh_off_time": 90},
        {"neuron_model": 0},
        {"tau_facil_ee": 100.0},
        *([{"I_bg_noise_mode": 1, "I_bg_noise_sd": 3.5}, {"Stimulation_type": 3}] if noisy else []),
    ]
    settings = {key: value for option in options if rng.random() < 0.4 for key, value in option.items()}
    layer = int(rng.integers(0, 8))
    return culture(
        N=N,
        SIM_TIME=SIM_TIME,
        lambda_=2.5 / N**0.5,
        P_con=30 / N,
        I_bg_mean=9,
        spatial_layer_type=layer,
        seed=seed,
        all_outputs=True,
        **settings,
    )


COUPLED = {
    "equations": "dy/dt = -y/tau\ndz/dt = y/tau - z/30",
    "on_pre": "released = U*(1 - y - z); y += released; g_e_post += weight*released; V_post += 0.1",
    "on_post": "weight *= 1 + 0.01*y",
}


def equations_case(seed, *, most_neurons=300, duration_ms=60):
    """A random case of the other parts, with equations among them."""
    rng, case = (
        np.random.default_rng([seed, 1]),
        conductance_case(seed, most_neurons=most_neurons, duration_ms=duration_ms),
    )
    others, size = list(case.populations), int(rng.choice([3, 9, most_neurons]))
    lif = parts.conductance_lif(
        I_dc=sn.Uniform(0.3, 0.8), refractory_ms=rng.choice([0, 2]), initial={"V": sn.Uniform(-60, -50)}
    )
    lif.method = rng.choice(["euler", "rk2", "rk4", "exponential_euler"]).item()
    if lif.method == "euler":
        lif.equations = lif.equations.replace("dV/dt =", "dV/dt = 2*xi +")
    cells = case.add_population("own", size, lif, adaptation=sn.Adaptation() if rng.random() < 0.5 else None)
    cells.add_poisson_input(weight=-0.2, rate_hz=rng.choice([300, sn.Uniform(0, 500)]), synapse=sn.Jump("V"))
    cells.add_current(0.05, 0.1)
    cells.record_traces(["V", "g_e", "I_syn", "I", "I_AMPA"], [0, size - 1], every_ms=2 * case.dt_ms)
    cells.record_statistics()
    synapses = [
        sn.Jump("g_e"),
        sn.Jump("V"),
        sn.Kinetic(),
        parts.pair_stdp("g_i", A_plus=1e-4, A_minus=sn.Uniform(0, 2e-4), w_max=0.01),
        parts.tsodyks_markram("g_e", tau_facilitation=50),
        sn.SynapseEquations(**COUPLED, parameters={"tau": rng.choice([30, sn.Uniform(2, 40)]), "U": 0.3}),
    ]
    ends = [
        (rng.choice([*others, "own"]).item(), "own", synapse) for synapse in synapses if rng.random() < 0.7
    ]
    for pre, post, synapse in [*ends, ("own", "A", sn.Jump("V")), ("own", "A", sn.Kinetic("GABA"))]:
        weight, delay_ms = rng.choice([0.003, sn.Uniform(0, 0.006)]), rng.choice([0, 1.0, sn.Uniform(0, 4)])
        wiring = sn.FixedTotal(5 * case.populations[post].size)
        case.connect(pre, post, wiring, weight=weight, delay_ms=delay_ms, synapse=synapse)
    case.check()
    return case


BOUNDED = (
    "sin({})",
    "cos({})",
    "tanh({})",
    "exp(-abs({}))",
    "exprel(-({})**2)",
    "1/sqrt(1 + ({})**2)",
    "clip({}, -1, 1)",
)


def random_expression(rng, depth):
    """Text with values of the order of 1."""
    if not depth:
        return rng.choice(["V/60", "w", "g", "t/20", "a", f"{rng.uniform(0.1, 2):.3f}"]).item()
    one, other = (random_expression(rng, depth - 1) for _ in range(2))
    joined = rng.choice(["{} + {}", "{} - {}", "{}*{}", "min({}, {})", "max({}, {})", "{}/(2 + abs({}))"])
    return rng.choice(BOUNDED).format(joined.format(one, other))


def written_case(seed, *, most_neurons=12, duration_ms=40):
    """Neurons whose very equations are random, with jumps and learning between them, and no noise."""
    rng = np.random.default_rng([seed, 2])
    case = sn.Case(duration_ms, dt_ms=rng.choice([0.1, 0.25]), seed=seed)
    for name in "AB":
        flag = rng.choice(["", " (unless refractory)"])
        neuron = sn.Equations(
            f"dV/dt = (-60 - V)/tau + I + g - w + {random_expression(rng, 3)}{flag}\n"
            f"dw/dt = (0.2*{random_expression(rng, 2)} - w)/30\n"
            "dg/dt = -g/4",
            threshold="V > -50 + w",
            reset=f"V = -60 + {random_expression(rng, 1)}; w += 0.1*a",
            refractory_ms=rng.choice([0, 0.3, 2]),
            method=rng.choice(["euler", "rk2", "rk4"]).item(),
            parameters={
                "tau": rng.choice([15, sn.Uniform(10, 20)]),
                "a": rng.choice([0.5, sn.Uniform(0, 1)]),
            },
            initial={"V": sn.Uniform(-60, -49)},
        )
        cells = case.add_population(name, int(rng.choice([3, 9, most_neurons])), neuron)
        cells.add_current(sn.Uniform(2, 4))
        cells.record_traces("V")
    learning = {"w_max": 0.6, "A_plus": 0.05, "tau_plus": rng.choice([10, sn.Uniform(5, 20)])}
    synapses = [
        sn.Jump("V"),
        sn.Jump("g"),
        parts.pair_stdp("g", A_minus=sn.Uniform(0, 0.1), **learning),
        parts.triplet_stdp("V", A2_plus=0.02, A3_plus=0.01, A2_minus=0.03, w_max=0.6),
    ]
    for pre, post in ("AA", "AB", "BA", "BB", "AB"):
        case.connect(
            pre,
            post,
            sn.FixedTotal(3 * case.populations[post].size),
            weight=rng.choice([0.2, sn.Uniform(-0.2, 0.5)]),
            delay_ms=rng.choice([0, 1.0, sn.Uniform(0, 4)]),
            synapse=rng.choice(synapses),
        )
    case.check()
    return case
