"""Neurons and synapses that are often needed, as equations. Units are ms, mV, nA, nF and µS.

Each value may be a number, an array or a distribution. To change more than values, print a part's
`equations` and write your own from them. Every neuron also takes ordinary inputs and synapses, through `I`.
"""

from typing import Literal

from spikenet_core.errors import CaseError, suggest
from spikenet_core.network import Equations, SynapseEquations
from spikenet_core.network.component import Values

__all__ = [
    "adex",
    "conductance_lif",
    "current_lif",
    "hodgkin_huxley",
    "izhikevich",
    "pair_stdp",
    "triplet_stdp",
    "tsodyks_markram",
]

_CURRENTS = {
    "delta": "I_syn = 0 : nA",
    "exponential": """
        I_syn = I_e + I_i : nA
        dI_e/dt = -I_e/tau_e : nA
        dI_i/dt = -I_i/tau_i : nA""",
    "alpha": """
        I_syn = alpha_e + alpha_i : nA
        dalpha_e/dt = (exp(1)*I_e - alpha_e)/tau_e : nA
        dalpha_i/dt = (exp(1)*I_i - alpha_i)/tau_i : nA
        dI_e/dt = -I_e/tau_e : nA
        dI_i/dt = -I_i/tau_i : nA""",
}
_CONDUCTANCES = """
        I_syn = g_e*(E_e - V) + g_i*(E_i - V) : nA
        dg_e/dt = -g_e/tau_e : uS
        dg_i/dt = -g_i/tau_i : uS"""


def _text(*pieces: str) -> str:
    return "\n".join(line.strip() for piece in pieces for line in piece.strip().splitlines())


def current_lif(
    synapses: Literal["delta", "exponential", "alpha"] = "exponential",
    *,
    C: Values = 0.25,
    tau_m: Values = 10.0,
    E_L: Values = -70.0,
    V_th: Values = -55.0,
    V_reset: Values = -70.0,
    refractory_ms: Values = 2.0,
    tau_e: Values = 2.0,
    tau_i: Values = 2.0,
    I_dc: Values = 0.0,
    initial: dict[str, Values] | None = None,
) -> Equations:
    """Leaky integrate-and-fire with synaptic currents, solved exactly (Rotter and Diesmann 1999).

    With "delta", synapses are `Jump("V")`, in mV. With the others they are `Jump("I_e")` and `Jump("I_i")`, and
    the weight is the current's peak, negative for inhibition. The defaults are those of NEST's iaf_psc models.
    """
    if synapses not in _CURRENTS:
        raise CaseError(f"current_lif has no synapses {synapses!r}. {suggest(synapses, _CURRENTS)}")
    values = {"C": C, "tau_m": tau_m, "E_L": E_L, "V_th": V_th, "V_reset": V_reset, "I_dc": I_dc}
    return Equations(
        _text("dV/dt = (E_L - V)/tau_m + (I_dc + I + I_syn)/C : mV (unless refractory)", _CURRENTS[synapses]),
        threshold="V >= V_th",
        reset="V = V_reset",
        refractory_ms=refractory_ms,
        method="exact",
        parameters=values | ({} if synapses == "delta" else {"tau_e": tau_e, "tau_i": tau_i}),
        initial={"V": E_L} | (initial or {}),
    )


def conductance_lif(
    *,
    C: Values = 0.2,
    g_L: Values = 0.01,
    E_L: Values = -60.0,
    V_th: Values = -50.0,
    V_reset: Values = -60.0,
    refractory_ms: Values = 5.0,
    E_e: Values = 0.0,
    E_i: Values = -80.0,
    tau_e: Values = 5.0,
    tau_i: Values = 10.0,
    I_dc: Values = 0.0,
    initial: dict[str, Values] | None = None,
) -> Equations:
    """Leaky integrate-and-fire with exponential conductances, as in COBA of Brette et al. (2007).

    Synapses are `Jump("g_e")` and `Jump("g_i")`.
    """
    return Equations(
        _text("dV/dt = (g_L*(E_L - V) + I_dc + I + I_syn)/C : mV (unless refractory)", _CONDUCTANCES),
        threshold="V > V_th",
        reset="V = V_reset",
        refractory_ms=refractory_ms,
        method="euler",
        parameters={"C": C, "g_L": g_L, "E_L": E_L, "V_th": V_th, "V_reset": V_reset, "I_dc": I_dc}
        | {"E_e": E_e, "E_i": E_i, "tau_e": tau_e, "tau_i": tau_i},
        initial={"V": E_L} | (initial or {}),
    )


def izhikevich(
    *,
    a: Values = 0.02,
    b: Values = 0.2,
    c: Values = -65.0,
    d: Values = 8.0,
    I_dc: Values = 0.0,
    initial: dict[str, Values] | None = None,
) -> Equations:
    """Izhikevich's (2003) neuron, by default regular spiking. Currents are in mV/ms, and synapses are `Jump("V")`.

    It starts at V = −65 and u = −13. With another b, give `initial={"u": -65 * b}`.
    """
    return Equations(
        _text("dV/dt = 0.04*V**2 + 5*V + 140 - u + I_dc + I : mV", "du/dt = a*(b*V - u)"),
        threshold="V >= 30",
        reset="V = c; u += d",
        method="euler",
        parameters={"a": a, "b": b, "c": c, "d": d, "I_dc": I_dc},
        initial={"V": -65.0, "u": -13.0} | (initial or {}),
    )


def adex(
    *,
    C: Values = 0.2,
    g_L: Values = 0.01,
    E_L: Values = -70.0,
    V_T: Values = -50.0,
    delta_T: Values = 2.0,
    a: Values = 0.002,
    tau_w: Values = 30.0,
    b: Values = 0.0,
    V_reset: Values = -58.0,
    refractory_ms: Values = 0.0,
    E_e: Values = 0.0,
    E_i: Values = -80.0,
    tau_e: Values = 5.0,
    tau_i: Values = 10.0,
    I_dc: Values = 0.0,
    initial: dict[str, Values] | None = None,
) -> Equations:
    """Adaptive exponential integrate-and-fire (Brette and Gerstner 2005).

    The defaults are the tonic neuron of Naud et al. (2008). Synapses are `Jump("g_e")` and `Jump("g_i")`.
    """
    return Equations(
        _text(
            "I_spike = g_L*delta_T*exp((V - V_T)/delta_T) : nA",
            "dV/dt = (g_L*(E_L - V) + I_spike - w + I_dc + I + I_syn)/C : mV (unless refractory)",
            "dw/dt = (a*(V - E_L) - w)/tau_w : nA",
            _CONDUCTANCES,
        ),
        threshold="V > 0",
        reset="V = V_reset; w += b",
        refractory_ms=refractory_ms,
        method="euler",
        parameters={"C": C, "g_L": g_L, "E_L": E_L, "V_T": V_T, "delta_T": delta_T, "V_reset": V_reset}
        | {"a": a, "tau_w": tau_w, "b": b, "I_dc": I_dc}
        | {"E_e": E_e, "E_i": E_i, "tau_e": tau_e, "tau_i": tau_i},
        initial={"V": E_L} | (initial or {}),
    )


def hodgkin_huxley(
    *,
    C: Values = 0.2,
    g_L: Values = 0.01,
    g_Na: Values = 20.0,
    g_K: Values = 6.0,
    E_L: Values = -60.0,
    E_Na: Values = 50.0,
    E_K: Values = -90.0,
    V_T: Values = -63.0,
    E_e: Values = 0.0,
    E_i: Values = -80.0,
    tau_e: Values = 5.0,
    tau_i: Values = 10.0,
    I_dc: Values = 0.0,
    initial: dict[str, Values] | None = None,
) -> Equations:
    """A Hodgkin-Huxley neuron with Traub and Miles's channels, as in COBAHH of Brette et al. (2007).

    A spike is counted above −20 mV, and then none for 3 ms. Synapses are `Jump("g_e")` and `Jump("g_i")`.
    """
    return Equations(
        _text(
            "dV/dt = (g_L*(E_L - V) + g_Na*m**3*h*(E_Na - V) + g_K*n**4*(E_K - V) + I_dc + I + I_syn)/C : mV",
            "v = V - V_T : mV",
            "dm/dt = 1.28/exprel((13 - v)/4)*(1 - m) - 1.4/exprel((v - 40)/5)*m",
            "dh/dt = 0.128*exp((17 - v)/18)*(1 - h) - 4/(1 + exp((40 - v)/5))*h",
            "dn/dt = 0.16/exprel((15 - v)/5)*(1 - n) - 0.5*exp((10 - v)/40)*n",
            _CONDUCTANCES,
        ),
        threshold="V > -20",
        refractory_ms=3.0,
        method="exponential_euler",
        parameters={"C": C, "g_L": g_L, "g_Na": g_Na, "g_K": g_K, "E_L": E_L, "E_Na": E_Na, "E_K": E_K}
        | {"V_T": V_T, "I_dc": I_dc, "E_e": E_e, "E_i": E_i, "tau_e": tau_e, "tau_i": tau_i},
        initial={"V": E_L} | (initial or {}),
    )


def pair_stdp(
    variable: str,
    *,
    A_plus: Values,
    A_minus: Values,
    w_max: Values,
    w_min: Values = 0.0,
    tau_plus: Values = 20.0,
    tau_minus: Values = 20.0,
) -> SynapseEquations:
    """A `Jump` onto `variable` with additive STDP between all pairs of spikes (Song, Miller and Abbott 2000).

    An arrival Δ before the target's spike adds A_plus exp(−Δ/tau_plus). One after it takes A_minus exp(−Δ/tau_minus).
    """
    return SynapseEquations(
        _text("dx/dt = -x/tau_plus", "dy/dt = -y/tau_minus"),
        on_pre=f"{variable}_post += weight; x += A_plus; weight = clip(weight - y, w_min, w_max)",
        on_post="y += A_minus; weight = clip(weight + x, w_min, w_max)",
        parameters={"A_plus": A_plus, "A_minus": A_minus, "tau_plus": tau_plus, "tau_minus": tau_minus}
        | {"w_min": w_min, "w_max": w_max},
    )


def triplet_stdp(
    variable: str,
    *,
    A2_plus: Values,
    A3_plus: Values,
    A2_minus: Values,
    A3_minus: Values = 0.0,
    w_max: Values,
    w_min: Values = 0.0,
    tau_plus: Values = 16.8,
    tau_minus: Values = 33.7,
    tau_x: Values = 101.0,
    tau_y: Values = 125.0,
) -> SynapseEquations:
    """A `Jump` onto `variable` with the triplet rule of Pfister and Gerstner (2006), between all spikes."""
    return SynapseEquations(
        _text("dr1/dt = -r1/tau_plus", "dr2/dt = -r2/tau_x", "do1/dt = -o1/tau_minus", "do2/dt = -o2/tau_y"),
        on_pre=_text(
            f"{variable}_post += weight",
            "weight = clip(weight - o1*(A2_minus + A3_minus*r2), w_min, w_max); r1 += 1; r2 += 1",
        ),
        on_post="weight = clip(weight + r1*(A2_plus + A3_plus*o2), w_min, w_max); o1 += 1; o2 += 1",
        parameters={"A2_plus": A2_plus, "A3_plus": A3_plus, "A2_minus": A2_minus, "A3_minus": A3_minus}
        | {"tau_plus": tau_plus, "tau_minus": tau_minus, "tau_x": tau_x, "tau_y": tau_y}
        | {"w_min": w_min, "w_max": w_max},
    )


def tsodyks_markram(
    variable: str, *, U: Values = 0.5, tau_recovery: Values = 800.0, tau_facilitation: Values | None = None
) -> SynapseEquations:
    """Short-term depression, and perhaps facilitation (Markram, Wang and Tsodyks 1998).

    A spike adds weight × u × x to `variable`. x is the resource that is left. u is U, or else grows with each spike.
    """
    usage = "u = U"
    on_pre = f"{variable}_post += weight*u*x; x -= u*x"
    parameters = {"U": U, "tau_recovery": tau_recovery}
    if tau_facilitation is not None:
        usage = "du/dt = -u/tau_facilitation"
        on_pre = f"u += U*(1 - u); {on_pre}"
        parameters["tau_facilitation"] = tau_facilitation
    return SynapseEquations(
        _text("dx/dt = (1 - x)/tau_recovery", usage), on_pre=on_pre, parameters=parameters, initial={"x": 1.0}
    )
