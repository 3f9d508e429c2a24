"""The conductance-based benchmark network of Brette et al. (2007), after Vogels and Abbott (2005)."""

from typing import Annotated

from spikenet_core import parts
from spikenet_core.network import Case, Jump, Random


def coba(
    *,
    n_e: int = 3200,  # Number of excitatory neurons
    n_i: int = 800,  # Number of inhibitory neurons
    p: float = 0.02,  # Probability that one neuron connects to another
    w_e: Annotated[float, "uS"] = 0.004,  # Weight of the excitatory synapses
    w_i: Annotated[float, "uS"] = 0.051,  # Weight of the inhibitory synapses
    I_dc: Annotated[float, "nA"] = 0.2,  # Steady current into every neuron
    delay_ms: float = 0.8,  # Delay of every synapse
    duration_ms: float = 1000.0,
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """COBA of Brette et al. (2007), in Auryn's variant: a steady current drives it, and it starts at rest.

    The paper has w_e = 0.006 and w_i = 0.067, and no current, so that its activity may die out.
    """
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    neuron = parts.conductance_lif(I_dc=I_dc)
    E = case.add_population("E", n_e, neuron)
    I = case.add_population("I", n_i, neuron)
    for post in (E, I):
        case.connect(E, post, Random(p), weight=w_e, delay_ms=delay_ms, synapse=Jump("g_e"))
        case.connect(I, post, Random(p), weight=w_i, delay_ms=delay_ms, synapse=Jump("g_i"))
    return case
