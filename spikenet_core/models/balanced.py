"""A random network of excitatory and inhibitory neurons."""

from typing import Annotated

from spikenet_core.network import Adaptation, Case, Random, RandomV, Uniform


def balanced(
    *,
    n_e: int = 800,  # Number of excitatory neurons
    n_i: int = 200,  # Number of inhibitory neurons
    duration_ms: float = 2000.0,
    g_EE: Annotated[float, "uS"] = 0.002,  # Weight onto E from E
    g_EI: Annotated[float, "uS"] = 0.03,  # Weight onto E from I
    g_IE: Annotated[float, "uS"] = 0.004,  # Weight onto I from E
    g_II: Annotated[float, "uS"] = 0.03,  # Weight onto I from I
    p: float = 0.1,  # Probability that one neuron connects to another
    g_ext: Annotated[float, "uS"] = 0.02,  # Weight of the Poisson input
    rate_ext_hz: float = 80.0,  # Rate of the Poisson input to each neuron
    dg_K: Annotated[float, "uS"] = 0.015,  # Adaptation conductance that a spike adds to an E neuron
    tau_K: Annotated[float, "ms"] = 120.0,  # Decay time of the adaptation
    max_delay_ms: float = 2.0,  # Delays are uniform from 0 to this
    runaway_hz: float = 250.0,  # The run is ended once E's rate over 300 ms reaches this
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """Random E and I populations under Poisson drive: irregular firing, or bursts that adaptation ends.

    In g_EI the target comes first: it is the inhibition onto E.
    """
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    E = case.add_population("E", n_e, initial_V=RandomV(), adaptation=Adaptation(dg_K=dg_K, tau_K=tau_K))
    I = case.add_population("I", n_i, initial_V=RandomV())
    for post, from_E, from_I in ((E, g_EE, g_EI), (I, g_IE, g_II)):
        post.add_poisson_input(weight=g_ext, rate_hz=rate_ext_hz, real_spikes=True)
        case.connect(E, post, Random(p), weight=from_E, delay_ms=Uniform(0, max_delay_ms))
        case.connect(I, post, Random(p), weight=from_I, delay_ms=Uniform(0, max_delay_ms), synapse="GABA")
    E.kill_runaway(rate_hz=runaway_hz, window_ms=300)
    return case
