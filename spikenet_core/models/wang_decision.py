"""Two pools of neurons that compete to decide which has the stronger input (Wang 2002)."""

import math

import numpy as np

from spikenet_core.network import AllToAll, Case, Equations, Jump, SynapseEquations

# s is the open fraction of the NMDA channels that a neuron drives, and `rise` what its last spike added to that.
EQUATIONS = """
I_NMDA_syn = -g_NMDA*V/(1 + exp(-0.062*V)/3.57) : nA
dV/dt = (g_L*(-70 - V) - g_AMPA*V + I_NMDA_syn + g_GABA*(-70 - V))/C : mV (unless refractory)
dg_AMPA/dt = -g_AMPA/2 : uS
dg_GABA/dt = -g_GABA/5 : uS
dg_NMDA/dt = -g_NMDA/100 : uS
ds/dt = -s/100
"""
# For each kind of neuron: its membrane, and the conductance that one spike opens in it, by its source.
EXCITATORY = {"C": 0.5, "g_L": 0.025, "refractory": 2.0}
EXCITATORY |= {"outside": 2.1e-3, "AMPA": 5e-5, "NMDA": 1.65e-4, "GABA": 1.3e-3}
INHIBITORY = {"C": 0.2, "g_L": 0.02, "refractory": 1.0}
INHIBITORY |= {"outside": 1.62e-3, "AMPA": 4e-5, "NMDA": 1.3e-4, "GABA": 1e-3}
SIZES = {"A": 240, "B": 240, "E": 1120, "I": 400}


def wang_decision(
    *,
    coherence: float = 0.128,  # A's stimulus is stronger by this share, and B's weaker
    w_plus: float = 1.7,  # Relative weight within a pool; those into it from other E neurons fall to match
    stimulus_hz: float = 40.0,  # Mean rate of the stimulus to each neuron of A and B, at a coherence of 0
    stimulus_start_ms: float = 1000.0,  # Start of the stimulus
    stimulus_stop_ms: float = 3000.0,  # End of the stimulus
    duration_ms: float = 4000.0,
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """Wang's (2002) decision network. Pool A gets the stronger stimulus if coherence is above 0, and one pool wins.

    E holds the other excitatory neurons. Unlike the paper's, an NMDA conductance rises at once and not
    over 2 ms, to the height from which it then decays exactly as the paper's does.
    """
    from scipy.special import gamma, gammainc

    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    # With ds/dt = −s/100 + 0.5 x (1 − s) and x = exp(−t/2), s ends as (s₀/e + from_rest) exp(−t/100).
    rise = {"from_rest": gamma(0.98) * gammainc(0.98, 1.0), "loss": 1 - 1 / math.e, "rise": 0.0}
    for name, size in SIZES.items():
        kind = INHIBITORY if name == "I" else EXCITATORY
        neuron = Equations(
            EQUATIONS,
            threshold="V > -50",
            reset="V = -55; rise = from_rest - loss*s; s += rise",
            refractory_ms=kind["refractory"],
            parameters={"C": kind["C"], "g_L": kind["g_L"]} | rise,
            initial={"V": -52.0},
        )
        cells = case.add_population(name, size, neuron)
        cells.add_poisson_input(weight=kind["outside"], rate_hz=2400, synapse=Jump("g_AMPA"))

    # The stimulus to each pool has a new random rate every 50 ms.
    times_ms = np.arange(case.n_steps) * dt_ms
    is_on = (stimulus_start_ms <= times_ms) & (times_ms < stimulus_stop_ms)
    period = (times_ms // 50).astype(int)
    for name, sign in (("A", 1), ("B", -1)):
        mean_hz = stimulus_hz * (1 + sign * coherence)
        rates_hz = case.rng(f"stimulus {name}").normal(mean_hz, 4, period[-1] + 1)
        course = is_on * np.maximum(rates_hz, 0)[period]
        case.populations[name].add_poisson_input(
            weight=EXCITATORY["outside"],
            rate_hz=1,
            rate_factor=course,
            synapse=Jump("g_AMPA"),
            name="stimulus",
        )

    # A pool is 15 % of the excitatory neurons, so this keeps the mean weight onto it at 1.
    w_minus = 1 - 0.15 * (w_plus - 1) / 0.85
    everyone = AllToAll(autapses=True)
    for post in SIZES:
        kind = INHIBITORY if post == "I" else EXCITATORY
        case.connect("I", post, everyone, weight=kind["GABA"], delay_ms=0.5, synapse=Jump("g_GABA"))
        excitation = SynapseEquations(
            on_pre="g_AMPA_post += weight*AMPA; g_NMDA_post += weight*NMDA*rise_pre",
            parameters={"AMPA": kind["AMPA"], "NMDA": kind["NMDA"]},
        )
        for pre in ("A", "B", "E"):
            weight = (w_plus if pre == post else w_minus) if post in ("A", "B") else 1.0
            case.connect(pre, post, everyone, weight=weight, delay_ms=0.5, synapse=excitation)
    return case
