"""Inhibition that learns to balance excitation, after Vogels et al. (2011)."""

from typing import Annotated

from spikenet_core.network import LIF, Case, InhibitorySTDP, Kinetic, Random, RandomV


def inhibitory_plasticity(
    *,
    n_e: int = 2000,  # Number of excitatory neurons
    n_i: int = 500,  # Number of inhibitory neurons
    duration_ms: float = 10_000.0,
    target_rate_hz: float = 5.0,  # Rate of E at which the learning aims
    eta: Annotated[float, "uS"] = 3e-3,  # Learning rate
    g_EI: Annotated[float, "uS"] = 0.003,  # Weight onto E from I, before it learns
    g_E: Annotated[float, "uS"] = 0.003,  # Weight from E, onto both populations
    g_II: Annotated[float, "uS"] = 0.03,  # Weight onto I from I
    p: float = 0.08,  # Probability that one neuron connects to another
    I_background: Annotated[float, "nA"] = 0.2,  # Steady current into every neuron
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """A random network whose inhibition onto E starts at g_EI and learns, until E fires near the target rate."""
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    neuron = LIF(Cm=0.2, g_lk=0.01, V_lk=-60, V_rt=-60, V_th=-50, tau_ref=5)
    E = case.add_population("E", n_e, neuron, initial_V=RandomV())
    I = case.add_population("I", n_i, neuron, initial_V=RandomV())
    excitation = Kinetic("AMPA", tau_decay=5)
    inhibition = Kinetic("GABA", tau_decay=10)
    for post in (E, I):
        post.add_current(I_background)
        case.connect(E, post, Random(p), weight=g_E, delay_ms=0.8, synapse=excitation)
    case.connect(I, I, Random(p), weight=g_II, delay_ms=0.8, synapse=inhibition)
    rule = InhibitorySTDP(eta=eta, target_rate_hz=target_rate_hz, min_weight=0)
    case.connect(I, E, Random(p), weight=g_EI, delay_ms=0.8, synapse=inhibition, plasticity=rule)
    return case
