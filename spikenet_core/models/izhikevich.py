"""The cortical network of Izhikevich (2003), stepped as his own program steps it."""

import math
from typing import Any

from spikenet_core import parts
from spikenet_core.network import AllToAll, Case, Equations, Jump, Uniform

# In steps of 1 ms, V takes two half steps, and u then one from the new V. I_syn lasts for one step.
EQUATIONS = """
V_half = V + 0.5*(0.04*V**2 + 5*V + 140 - u + I + I_syn) : mV
V_next = V_half + 0.5*(0.04*V_half**2 + 5*V_half + 140 - u + I + I_syn) : mV
dV/dt = V_next - V : mV
du/dt = a*(b*V_next - u)
dI_syn/dt = -I_syn
"""


def izhikevich(
    *,
    n_e: int = 800,  # Number of excitatory neurons
    n_i: int = 200,  # Number of inhibitory neurons
    w_e: float = 0.5,  # Excitatory weights are uniform from 0 to this
    w_i: float = 1.0,  # Inhibitory weights are uniform from 0 down to minus this
    noise_e: float = 5.0,  # Standard deviation of the noise into E, which is new in each ms
    noise_i: float = 2.0,  # Standard deviation of the noise into I, which is new in each ms
    duration_ms: float = 2000.0,
    dt_ms: float = 1.0,
    seed: int = 0,
) -> Case:
    """Izhikevich's (2003) network of varied neurons, connected all to all, in steps of 1 ms.

    His scheme is written for that step. A shorter one must divide 1 ms, and gives plain Euler steps of the same
    neurons. The noise is then drawn beforehand, which takes 8 MB for each second of 1,000 neurons.
    """
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    r_e = case.rng("E").random(n_e)
    r_i = case.rng("I").random(n_i)
    for name, size, a, b, c, d, noise in (
        ("E", n_e, 0.02, 0.2, -65 + 15 * r_e**2, 8 - 6 * r_e**2, noise_e),
        ("I", n_i, 0.02 + 0.08 * r_i, 0.25 - 0.05 * r_i, -65.0, 2.0, noise_i),
    ):
        values: dict[str, Any] = {"a": a, "b": b, "c": c, "d": d}
        start: dict[str, Any] = {"V": -65.0, "u": -65 * b}
        if dt_ms == 1:
            neuron = Equations(
                EQUATIONS,
                threshold="V >= 30",
                reset="V = c; u += d",
                method="euler",
                parameters=values,
                initial=start,
            )
            case.add_population(name, size, neuron).add_current(std=noise)
        else:
            cells = case.add_population(name, size, parts.izhikevich(**values, initial=start))
            # Each value lasts for 1 ms, as his do. White noise would make the neurons fire a tenth faster.
            held = case.rng(f"noise {name}").normal(0, noise, (math.ceil(duration_ms), size))
            cells.add_frames(held, frame_ms=1)
    # A current that lasts for 1 ms carries the same charge as a jump of V by the same number.
    synapse = Jump("I_syn" if dt_ms == 1 else "V")
    for post in ("E", "I"):
        for pre, weight in (("E", Uniform(0, w_e)), ("I", Uniform(-w_i, 0))):
            case.connect(pre, post, AllToAll(autapses=True), weight=weight, synapse=synapse)
    return case
