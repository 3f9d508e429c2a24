"""Brunel's (2000) model A: sparse excitation and inhibition, with synapses that make the potential jump."""

import math
from typing import Annotated

from spikenet_core import parts
from spikenet_core.network import Case, FixedInDegree, Jump

TAU_MS = 20.0
THRESHOLD_MV = 20.0
RESET_MV = 10.0
REFRACTORY_MS = 2.0


def brunel(
    *,
    g: float = 5.0,  # Size of an inhibitory weight over an excitatory one
    eta: float = 2.0,  # Outside drive, in units of the drive that just reaches threshold
    n_e: int = 10_000,  # Number of excitatory neurons; I has a quarter as many
    C_E: int = 1000,  # Excitatory inputs of each neuron
    J: Annotated[float, "mV"] = 0.1,  # Jump of the potential at an excitatory spike
    delay_ms: float = 1.5,  # Delay of every synapse
    duration_ms: float = 1000.0,
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """Brunel's (2000) sparse network, whose state is decided by g and eta.

    Each neuron has C_E excitatory inputs, as many from outside, and a quarter as many inhibitory ones.
    The result carries the rate that mean-field theory gives, as mean_field_rate_hz.
    """
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    neuron = parts.current_lif(
        "delta", tau_m=TAU_MS, E_L=0, V_th=THRESHOLD_MV, V_reset=RESET_MV, refractory_ms=REFRACTORY_MS
    )
    E = case.add_population("E", n_e, neuron)
    I = case.add_population("I", n_e // 4, neuron)
    for post in (E, I):
        post.add_poisson_input(weight=J, rate_hz=_outside_hz(eta, C_E, J), n_inputs=C_E, synapse=Jump("V"))
        for pre, degree, weight in ((E, C_E, J), (I, C_E // 4, -g * J)):
            wiring = FixedInDegree(degree)
            case.connect(pre, post, wiring, weight=weight, delay_ms=delay_ms, synapse=Jump("V"))
    predicted_hz = mean_field_rate_hz(g, eta, C_E, J)
    case.attach("mean_field_rate_hz", predicted_hz, units="Hz", long_name="mean-field rate")
    return case


def _outside_hz(eta: float, C_E: int, J: float) -> float:
    return 1000 * eta * THRESHOLD_MV / (J * C_E * TAU_MS)


def mean_field_rate_hz(g: float, eta: float, C_E: int = 1000, J: float = 0.1) -> float:
    """The rate at which a neuron fires if its inputs are Poisson at that same rate. Of several, the highest."""
    from scipy.integrate import quad
    from scipy.optimize import brentq
    from scipy.special import erfcx

    spikes_per_hz = C_E * TAU_MS / 1000
    outside_hz = _outside_hz(eta, C_E, J)

    def excess(rate_hz: float) -> float:
        mean = spikes_per_hz * J * (outside_hz + rate_hz * (1 - g / 4))
        std = J * math.sqrt(spikes_per_hz * (outside_hz + rate_hz * (1 + g * g / 4)))
        if THRESHOLD_MV - mean >= 20 * std:
            return -rate_hz
        integral = quad(lambda u: erfcx(-u), (RESET_MV - mean) / std, (THRESHOLD_MV - mean) / std)[0]
        return 1000 / (REFRACTORY_MS + TAU_MS * math.sqrt(math.pi) * integral) - rate_hz

    # The search goes down from the highest possible rate, so that it brackets the highest solution.
    high = 1000 / REFRACTORY_MS
    while excess(0.8 * high) < 0:
        high *= 0.8
        if high < 1e-6:
            return 0.0
    return brentq(excess, 0.8 * high, high)
