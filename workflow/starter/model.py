"""A model to edit. Units are ms, mV, nA, nF and µS. A change to its code makes the sweep run again."""

from typing import Annotated

import spikenet_core as sn


def network(
    *,
    # Any of these can be set or swept in the config. The text in Annotated is the unit on the figures.
    # `spikenet models model.py:network` shows the comment beside a parameter as its description.
    n_e: int = 800,  # Number of excitatory neurons
    n_i: int = 200,  # Number of inhibitory neurons
    duration_ms: float = 1000.0,
    g_EE: Annotated[float, "uS"] = 0.002,  # Weight onto E from E
    g_EI: Annotated[float, "uS"] = 0.03,  # Weight onto E from I: the target comes first
    seed: int = 0,  # Given by the sweep, one for each trial
) -> sn.Case:
    """Excitatory and inhibitory neurons, connected at random and driven by Poisson spikes."""
    case = sn.Case(duration_ms, dt_ms=0.1, seed=seed)

    # Every neuron parameter takes one number, one per neuron, or a distribution such as sn.Normal(-50, 1).
    adaptation = sn.Adaptation(dg_K=0.015, tau_K=120)
    E = case.add_population("E", n_e, sn.LIF(V_th=-50), initial_V=sn.RandomV(), adaptation=adaptation)
    I = case.add_population("I", n_i, sn.LIF(V_th=-50), initial_V=sn.RandomV())
    for population in (E, I):
        population.add_poisson_input(weight=0.02, rate_hz=80, real_spikes=True)

    # The source comes first here. Other rules include sn.FixedInDegree and sn.DistanceDependent.
    delay = sn.Uniform(0, 2)
    case.connect(E, E, sn.Random(0.1), weight=g_EE, delay_ms=delay)
    case.connect(E, I, sn.Random(0.1), weight=0.004, delay_ms=delay)
    case.connect(I, E, sn.Random(0.1), weight=g_EI, delay_ms=delay, synapse="GABA")
    case.connect(I, I, sn.Random(0.1), weight=0.03, delay_ms=delay, synapse="GABA")

    # Spikes are always recorded. Ask for anything else.
    E.record_traces("V", neurons=[0, 1, 2], every_ms=1)

    # A run that fires this fast is ended early, and gets the status "killed".
    E.kill_runaway(rate_hz=250, window_ms=300)
    return case
