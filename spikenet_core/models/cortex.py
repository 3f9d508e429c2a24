"""A sheet of cortex, after Gu, Qi and Gong (2019)."""

import math
from typing import Annotated

from spikenet_core.network import (
    LIF,
    Adaptation,
    Case,
    DistanceDependent,
    LogNormal,
    RandomV,
    Uniform,
    grid_positions,
)


def cortex(
    *,
    side: int = 63,  # E is a sheet of side × side neurons
    n_i: int = 1000,  # Number of inhibitory neurons
    duration_ms: float = 2000.0,
    ie_ratio: float = 3.4,  # Summed inhibitory weight onto a mean E neuron over its excitatory one
    g_EE: Annotated[float, "uS"] = 0.004,  # Mean weight onto E from E
    g_IE: Annotated[float, "uS"] = 0.005,  # Weight onto I from E
    g_II: Annotated[float, "uS"] = 0.025,  # Weight onto I from I
    g_ext: Annotated[float, "uS"] = 0.002,  # Weight of the Poisson input
    rate_ext_e_hz: float = 850.0,  # Rate of the Poisson input to each E neuron
    rate_ext_i_hz: float = 1000.0,  # Rate of the Poisson input to each I neuron
    runaway_hz: float = 100.0,  # The run is ended once E's rate over 200 ms reaches this
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """A side × side sheet of E neurons on a torus, with I neurons scattered over it, wired by distance."""
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    neuron = LIF(tau_ref=4)
    E = case.add_population(
        "E",
        side * side,
        neuron,
        initial_V=RandomV(p_fire=0.1),
        adaptation=Adaptation(),
        positions=grid_positions(side),
    )
    scattered = case.rng("positions").random((n_i, 2)) * side
    I = case.add_population("I", n_i, neuron, initial_V=RandomV(), positions=scattered)
    # This input's variance is proportional to the step. Rarer, larger pulses keep it as it is at 0.1 ms.
    size = 0.1 / case.dt_ms
    E.add_poisson_input(weight=g_ext * size, rate_hz=rate_ext_e_hz / size)
    I.add_poisson_input(weight=g_ext * size, rate_hz=rate_ext_i_hz / size)

    # A mean E neuron has inputs from 16 % of E and from 20 % of I.
    g_EI = ie_ratio * g_EE * (0.16 * E.size) / (0.2 * I.size)
    spread = math.sqrt(math.expm1(0.4**2))  # of weights whose logarithms have a standard deviation of 0.4
    for pre, post, length, fraction, weight in (
        (E, E, 8, 0.16, LogNormal(g_EE, spread * g_EE)),
        (E, I, 10, 0.2, g_IE),
        (I, E, 20, 0.2, LogNormal(g_EI, spread * g_EI)),
        (I, I, 20, 0.4, g_II),
    ):
        rule = DistanceDependent(length, out_degree=fraction * post.size, torus=side)
        receptor = "AMPA" if pre is E else "GABA"
        case.connect(pre, post, rule, weight=weight, delay_ms=Uniform(0, 4), synapse=receptor)
    E.kill_runaway(rate_hz=runaway_hz)
    return case
