"""Competition between the inputs of one neuron under STDP (Song, Miller and Abbott 2000)."""

from spikenet_core import parts
from spikenet_core.network import AllToAll, Case, PoissonNeuron, Uniform


def song_stdp(
    *,
    n_inputs: int = 1000,  # Number of Poisson inputs
    input_rate_hz: float = 15.0,  # Rate of each input
    g_max: float = 0.01,  # Largest weight, in units of the leak conductance
    A_plus: float = 0.01,  # Largest gain from one pair of spikes, in units of g_max
    A_ratio: float = 1.05,  # Largest loss from one pair of spikes, over A_plus
    duration_ms: float = 100_000.0,
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """One neuron whose Poisson inputs learn by STDP, until their weights gather at 0 and g_max (Song et al. 2000).

    The values are those of Brian2's example, which learns faster than the paper and has no inhibition.
    """
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    case.add_population("inputs", n_inputs, PoissonNeuron(rate_hz=input_rate_hz))
    case.add_population("E", 1, parts.conductance_lif(C=10, g_L=1, E_L=-74, V_th=-54, refractory_ms=0))
    rule = parts.pair_stdp("g_e", A_plus=A_plus * g_max, A_minus=A_ratio * A_plus * g_max, w_max=g_max)
    case.connect("inputs", "E", AllToAll(), weight=Uniform(0, g_max), synapse=rule)
    return case
