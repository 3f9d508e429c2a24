"""The Hodgkin-Huxley benchmark network of Brette et al. (2007)."""

from typing import Annotated

from spikenet_core import parts
from spikenet_core.network import Case, Jump, Normal, Random


def cobahh(
    *,
    n_e: int = 3200,  # Number of excitatory neurons
    n_i: int = 800,  # Number of inhibitory neurons
    p: float = 0.02,  # Probability that one neuron connects to another
    w_e: Annotated[float, "uS"] = 0.006,  # Weight of the excitatory synapses
    w_i: Annotated[float, "uS"] = 0.067,  # Weight of the inhibitory synapses
    delay_ms: float = 0.0,  # Delay of every synapse
    duration_ms: float = 1000.0,
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """COBAHH of Brette et al. (2007), with Brian2's values. A random start sets off activity that sustains itself."""
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    neuron = parts.hodgkin_huxley(
        initial={"V": Normal(-65, 5), "g_e": Normal(0.04, 0.015), "g_i": Normal(0.2, 0.12)}
    )
    E = case.add_population("E", n_e, neuron)
    I = case.add_population("I", n_i, neuron)
    for post in (E, I):
        case.connect(E, post, Random(p), weight=w_e, delay_ms=delay_ms, synapse=Jump("g_e"))
        case.connect(I, post, Random(p), weight=w_i, delay_ms=delay_ms, synapse=Jump("g_i"))
    return case
