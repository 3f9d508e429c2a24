"""The current-based benchmark network of Brette et al. (2007), after Vogels and Abbott (2005)."""

from typing import Annotated

from spikenet_core import parts
from spikenet_core.network import Case, Jump, Random, Uniform


def cuba(
    *,
    n_e: int = 3200,  # Number of excitatory neurons
    n_i: int = 800,  # Number of inhibitory neurons
    p: float = 0.02,  # Probability that one neuron connects to another
    w_e: Annotated[float, "nA"] = 0.0162,  # Weight of the excitatory synapses
    w_i: Annotated[float, "nA"] = -0.09,  # Weight of the inhibitory synapses
    E_L: Annotated[float, "mV"] = -49.0,  # Resting potential; the threshold is −50 mV
    delay_ms: float = 0.0,  # Delay of every synapse
    duration_ms: float = 1000.0,
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """CUBA of Brette et al. (2007), with Brian2's values. Its neurons rest above threshold, and so need no input."""
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    neuron = parts.current_lif(
        C=0.2,
        tau_m=20,
        E_L=E_L,
        V_th=-50,
        V_reset=-60,
        refractory_ms=5,
        tau_e=5,
        tau_i=10,
        initial={"V": Uniform(-60, -50)},
    )
    E = case.add_population("E", n_e, neuron)
    I = case.add_population("I", n_i, neuron)
    for post in (E, I):
        case.connect(E, post, Random(p), weight=w_e, delay_ms=delay_ms, synapse=Jump("I_e"))
        case.connect(I, post, Random(p), weight=w_i, delay_ms=delay_ms, synapse=Jump("I_i"))
    return case
