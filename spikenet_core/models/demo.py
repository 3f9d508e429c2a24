"""The main_demo of SpikeNet's manuals."""

from typing import Annotated

from spikenet_core.network import Adaptation, Case, Depression, InhibitorySTDP, Random, RandomV, Uniform


def demo(
    *,
    duration_ms: float = 10.0,
    g_EE: Annotated[float, "uS"] = 0.01,  # Weight onto E from E
    g_IE: Annotated[float, "uS"] = 0.01,  # Weight onto I from E
    g_EI: Annotated[float, "uS"] = 0.01,  # Weight onto E from I, before it learns
    g_II: Annotated[float, "uS"] = 0.02,  # Weight onto I from I
    g_ext: Annotated[float, "uS"] = 0.002,  # Weight of the Poisson input
    N_ext: int = 1000,  # Poisson inputs to each of the first 10 neurons of E
    rate_ext: Annotated[float, "Hz"] = 2.0,  # Rate of each Poisson input
    dt_ms: float = 0.1,
    seed: int = 1,
) -> Case:
    """SpikeNet's main_demo: 40 + 10 neurons that use most mechanisms. In g_EI the target comes first."""
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    start = RandomV(r_V0=0.5, p_fire=0.1)
    E = case.add_population("E", 40, initial_V=start, adaptation=Adaptation())
    I = case.add_population("I", 10, initial_V=start)

    # This input's variance is proportional to the step. Rarer, larger pulses keep it as it is at 0.1 ms.
    size = 0.1 / case.dt_ms
    E.add_poisson_input(weight=g_ext * size, n_inputs=N_ext, rate_hz=rate_ext / size, neurons=range(10))
    I.add_current(mean=0.5, std=0.2)
    I.add_conductance(mean=0.05)

    delay = Uniform(0, 5)
    depression = Depression(start_ms=duration_ms / 3)
    learning = InhibitorySTDP(start_ms=duration_ms * 2 / 3)
    recurrent = case.connect(
        E, E, Random(0.2, autapses=True), weight=g_EE, delay_ms=delay, plasticity=depression
    )
    case.connect(E, I, Random(0.5), weight=g_IE, delay_ms=delay)
    case.connect(I, E, Random(0.5), weight=g_EI, delay_ms=delay, synapse="GABA", plasticity=learning)
    case.connect(I, I, Random(0.5, autapses=True), weight=g_II, delay_ms=delay, synapse="GABA")

    E.kill_runaway(rate_hz=40, window_ms=200, min_ms=500)
    E.record_statistics()
    E.record_traces(["V", "I_leak", "I_AMPA", "I_GABA", "I_ext"], neurons=range(0, 40, 10), every_ms=0.2)
    recurrent.record_statistics()
    return case
