"""MiniNet: small networks with known wiring, for testing methods that infer it from activity."""

from typing import Annotated, Literal

import numpy as np

from spikenet_core.network import LIF, Case, DoubleExponential, Normal

Shape = Literal["step", "ramp", "double_ramp", "frozen_noise"]


def mininet(
    *,
    network: Literal["E", "EI"] = "E",  # All neurons excite, or some inhibit
    weights: Literal["uniform", "distributed"] = "uniform",  # Whether the sizes of W are all 1, or vary
    input: Shape = "step",  # Time course of the input current
    n: int = 20,  # Number of neurons
    n_driven: int = 5,  # Number of neurons that get the input; they are the first
    duration_ms: float = 200.0,
    dt_ms: float = 0.1,
    E_rest: Annotated[float, "mV"] = -66.0,  # Mean resting potential
    E_rest_std: Annotated[float, "mV"] = 3.0,  # Standard deviation of the resting potential
    R: Annotated[float, "MOhm"] = 2.25,  # Mean membrane resistance
    R_std: Annotated[float, "MOhm"] = 0.75,  # Standard deviation of the resistance
    R_min: Annotated[float, "MOhm"] = 0.0,  # Lower bound of the resistance
    tau_m_ms: float = 100.0,  # Membrane time constant
    V_th: Annotated[float, "mV"] = -55.0,  # Threshold
    V_reset: Annotated[float, "mV"] = -70.0,  # Potential after a spike
    connected_fraction: float = 0.5,  # Share of the ordered pairs that are connected
    inhibitory_fraction: float = 0.2,  # Share of the undriven neurons that inhibit, in the EI network
    g_E_network: Annotated[float, "uS"] = 0.32,  # Synaptic conductance g of the E network
    g_EI_network: Annotated[float, "uS"] = 0.5,  # Synaptic conductance g of the EI network
    W_std: float = 0.2,  # Standard deviation of distributed weights, whose mean is 1
    tau_decay_ms: float = 2.0,  # Decay time of the synapses
    tau_rise_ms: float = 0.4,  # Rise time of the synapses
    delay_ms: float = 15.0,  # Delay of every synapse
    input_peak: Annotated[float, "nA"] = 60.0,  # Highest value of the input current
    input_start_ms: float = 20.0,  # Start of the input
    input_stop_ms: float = 180.0,  # End of the input
    ramp_fraction: float = 0.25,  # Share of a ramp's length in which it rises, and again in which it falls
    gap_fraction: float = 0.1,  # Share of the input's length that lies between the two ramps
    noise_seed: int = 0,  # Seed of the frozen noise, which is the same in all trials
    noise_on_hz: float = 20 / 3,  # Rate at which the noise's hidden state switches on
    noise_off_hz: float = 40 / 3,  # Rate at which the hidden state switches off
    noise_units: int = 1000,  # Number of Poisson units whose spikes make the noise
    noise_rate_hz: float = 0.5,  # Mean rate of those units
    noise_tau_ms: float = 5.0,  # Time constant with which their spikes are filtered
    seed: int = 0,
) -> Case:
    """The MiniNet data set's networks: tau dV/dt = E − V + R (I − g Σ W S V), with a few driven neurons.

    The true W, the input and the hidden state of the frozen noise are attached to the result.
    """
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    rest = Normal(E_rest, E_rest_std).draw(case.rng("E"), n)
    resistance = Normal(R, R_std, low=R_min).draw(case.rng("R"), n)
    neuron = LIF(Cm=tau_m_ms / resistance, g_lk=1 / resistance, V_lk=rest, V_th=V_th, V_rt=V_reset, tau_ref=0)
    neurons = case.add_population("neurons", n, neuron)

    inhibitory = np.zeros(n, bool)
    if network == "EI":
        count = round(inhibitory_fraction * (n - n_driven))
        inhibitory[n_driven + case.rng("inhibitory").choice(n - n_driven, count, replace=False)] = True
    pairs = case.rng("wiring").choice(n * (n - 1), round(connected_fraction * n * (n - 1)), replace=False)
    source, target = np.divmod(np.sort(pairs), n - 1)
    target += target >= source  # A source's n − 1 targets skip the source itself.
    W = Normal(1, W_std * (weights == "distributed"), low=0).draw(case.rng("W"), source.size)
    W[inhibitory[source]] *= -1
    g = g_E_network if network == "E" else g_EI_network
    synapse = DoubleExponential("AMPA", Dt_trans=tau_rise_ms, tau_decay=tau_decay_ms)
    weight = g * W * (tau_decay_ms - tau_rise_ms)  # The synapse divides by this difference, and S does not.
    case.connect(
        neurons, neurons, (source, target), weight=weight, delay_ms=delay_ms, synapse=synapse, signed=True
    )

    # The phase goes from 0 at the input's start to 1 at its stop. Rounding keeps both ends on their steps.
    phase = np.round(
        (np.arange(case.n_steps) * dt_ms - input_start_ms) / (input_stop_ms - input_start_ms), 12
    )
    on = (phase >= 0) & (phase < 1)
    hidden = np.full(case.n_steps, np.nan)
    course = on * 1.0
    if input == "ramp":
        course = _trapezoid(phase, ramp_fraction)
    elif input == "double_ramp":
        half = (1 - gap_fraction) / 2
        course = _trapezoid(phase / half, ramp_fraction) + _trapezoid((1 - phase) / half, ramp_fraction)
    elif input == "frozen_noise" and on.any():
        rng = np.random.default_rng(noise_seed)
        hidden[on] = _two_states(rng, on.sum(), noise_on_hz * dt_ms / 1000, noise_off_hz * dt_ms / 1000)
        course[on] = _evidence(
            rng, hidden[on], noise_units, noise_rate_hz * dt_ms / 1000, noise_tau_ms / dt_ms
        )
    neurons.add_current(input_peak * (np.arange(n) < n_driven), mean_factor=course)

    neurons.record_traces("V")
    matrix = np.zeros((n, n))
    matrix[source, target] = W
    case.attach("W", matrix, ["source", "target"], long_name="true weight from source to target")
    case.attach(
        "input_current", input_peak * course, ["time_ms"], units="nA", long_name="input to the driven neurons"
    )
    case.attach("hidden_state", hidden, ["time_ms"], long_name="hidden state of the frozen noise")
    case.attach("driven", np.arange(n) < n_driven, ["cell"], long_name="1 for neurons that receive the input")
    case.attach("inhibitory", inhibitory, ["cell"], long_name="1 for inhibitory neurons")
    case.attach("cell_E_rest", rest, ["cell"], units="mV", long_name="resting potential")
    case.attach("cell_R", resistance, ["cell"], units="MOhm", long_name="membrane resistance")
    return case


def _trapezoid(phase: np.ndarray, ramp: float) -> np.ndarray:
    return np.clip(np.minimum(phase, 1 - phase) / max(ramp, 1e-12), 0, 1)


def _two_states(rng: np.random.Generator, steps: int, p_on: float, p_off: float) -> np.ndarray:
    """The hidden state in each step, which switches on and off with these probabilities."""
    state = rng.random() < p_on / (p_on + p_off)
    states = []
    for draw in rng.random(steps):
        state ^= draw < (p_off if state else p_on)
        states.append(state)
    return np.array(states, float)


def _evidence(
    rng: np.random.Generator, hidden: np.ndarray, units: int, mean: float, tau_steps: float
) -> np.ndarray:
    """Filtered spikes of units whose rates depend on the hidden state (Zeldenrust et al. 2017), from 0 to 1."""
    off, on = np.abs(rng.normal(mean, mean / np.sqrt(8), (2, units)))
    level = 0.0
    levels = []
    for state in hidden:
        level = level * np.exp(-1 / tau_steps) + rng.poisson(on if state else off) @ np.log(on / off)
        levels.append(level)
    return (np.array(levels) - min(levels)) / (np.ptp(levels) or 1)
