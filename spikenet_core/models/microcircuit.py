"""The cortical microcircuit of Potjans and Diesmann (2014): a square millimetre, in four layers."""

import math
from typing import Literal

import numpy as np

from spikenet_core import parts
from spikenet_core.errors import CaseError
from spikenet_core.network import Case, FixedTotal, Jump, Normal, PoissonNeuron, Population

NAMES = ("L23E", "L23I", "L4E", "L4I", "L5E", "L5I", "L6E", "L6I")
SIZES = np.array([20683, 5834, 21915, 5479, 4850, 1065, 14395, 2948])
OUTSIDE_INPUTS = np.array([1600, 1500, 2100, 1900, 2000, 1900, 2900, 2100])
V_MEANS = (-68.28, -63.16, -63.33, -63.45, -63.11, -61.66, -66.72, -61.43)
V_STDS = (5.36, 4.57, 4.74, 4.94, 4.94, 4.55, 5.46, 4.48)
REFERENCE_HZ = np.array([0.903, 2.965, 4.414, 5.876, 7.569, 8.633, 1.105, 7.829])
"""The rates of the reference implementation at full size."""
PROBABILITIES = np.array(
    [
        [0.1009, 0.1689, 0.0437, 0.0818, 0.0323, 0, 0.0076, 0],
        [0.1346, 0.1371, 0.0316, 0.0515, 0.0755, 0, 0.0042, 0],
        [0.0077, 0.0059, 0.0497, 0.135, 0.0067, 0.0003, 0.0453, 0],
        [0.0691, 0.0029, 0.0794, 0.1597, 0.0033, 0, 0.1057, 0],
        [0.1004, 0.0622, 0.0505, 0.0057, 0.0831, 0.3726, 0.0204, 0],
        [0.0548, 0.0269, 0.0257, 0.0022, 0.06, 0.3158, 0.0086, 0],
        [0.0156, 0.0066, 0.0211, 0.0166, 0.0572, 0.0197, 0.0396, 0.2252],
        [0.0364, 0.001, 0.0034, 0.0005, 0.0277, 0.008, 0.0658, 0.1443],
    ]
)
"""A row for each target."""
THALAMUS_SIZE = 902
THALAMUS_PROBABILITIES = (0, 0, 0.0983, 0.0619, 0, 0, 0.0512, 0.0196)
TAU_S_MS = 0.5
WEIGHT_NA = 0.08781


def microcircuit(
    *,
    scale: float = 1.0,  # Factor on the number of neurons, of which each keeps its number of inputs
    in_degree_scale: float = 1.0,  # Factor on each neuron's number of inputs
    drive: Literal["constant", "poisson"] = "constant",  # Outside input as a current, or as spikes
    outside_hz: float = 8.0,  # Rate of each outside input
    g: float = 4.0,  # Size of an inhibitory weight over an excitatory one
    thalamus: bool = False,  # Add a pulse of input from 902 thalamic neurons
    thalamus_hz: float = 120.0,  # Rate of each thalamic neuron during the pulse
    thalamus_start_ms: float = 700.0,  # Start of the pulse
    thalamus_stop_ms: float = 710.0,  # End of the pulse
    duration_ms: float = 1500.0,
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """Potjans and Diesmann's (2014) microcircuit: 77,169 neurons and 299 million synapses, in 4 GB. Discard 500 ms.

    With fewer inputs to a neuron, stronger weights and a current keep its input's mean and variance.
    Below an in_degree_scale of about 0.2, only drive="poisson" keeps the network firing.
    """
    if not (scale > 0 and in_degree_scale > 0):
        raise CaseError(f"scale and in_degree_scale must be above 0, not {scale} and {in_degree_scale}.")
    if drive not in ("constant", "poisson"):
        raise CaseError(f"drive must be 'constant' or 'poisson', not {drive!r}.")
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    counts = _synapse_count(PROBABILITIES, SIZES[:, None] * SIZES)
    weights = np.tile([WEIGHT_NA, -g * WEIGHT_NA], (8, 4))
    weights[0, 2] *= 2  # from L4E to L23E
    boost = 1 / math.sqrt(in_degree_scale)

    # The mean currents of the full network, in nA. A constant makes up for the part that fewer synapses do not give.
    recurrent = (counts / SIZES[:, None] * weights) @ REFERENCE_HZ * TAU_S_MS / 1000
    outside = OUTSIDE_INPUTS * outside_hz * WEIGHT_NA * TAU_S_MS / 1000
    missing = 1 - math.sqrt(in_degree_scale)
    constant = missing * recurrent + (missing if drive == "poisson" else 1) * outside

    layers = []
    for k, name in enumerate(NAMES):
        neuron = parts.current_lif(
            C=0.25,
            tau_m=10,
            E_L=-65,
            V_th=-50,
            V_reset=-65,
            refractory_ms=2,
            tau_e=TAU_S_MS,
            tau_i=TAU_S_MS,
            I_dc=constant[k],
            initial={"V": Normal(V_MEANS[k], V_STDS[k])},
        )
        cells = case.add_population(name, max(1, round(scale * SIZES[k])), neuron)
        layers.append(cells)
        if drive == "poisson":
            rate_hz = outside_hz * OUTSIDE_INPUTS[k] * in_degree_scale
            delayed = np.arange(case.n_steps) * dt_ms >= 1.5 - dt_ms / 2
            cells.add_poisson_input(
                weight=boost * WEIGHT_NA, rate_hz=rate_hz, rate_factor=delayed, synapse=Jump("I_e")
            )
    for target, source in zip(*np.nonzero(counts), strict=True):
        count = scale * in_degree_scale * counts[target, source]
        _project(case, layers[source], layers[target], count, boost * weights[target, source])
    if thalamus:
        times_ms = (np.arange(case.n_steps) + 0.5) * dt_ms
        is_on = (thalamus_start_ms <= times_ms) & (times_ms < thalamus_stop_ms)
        relay = case.add_population("thalamus", THALAMUS_SIZE, PoissonNeuron(thalamus_hz, rate_factor=is_on))
        counts = _synapse_count(np.array(THALAMUS_PROBABILITIES), THALAMUS_SIZE * SIZES)
        for target in np.flatnonzero(counts):
            count = scale * in_degree_scale * counts[target]
            _project(case, relay, layers[target], count, boost * WEIGHT_NA)
    return case


def _synapse_count(probability: np.ndarray, n_pairs: np.ndarray) -> np.ndarray:
    """How many synapses, each between two neurons at random, join a given pair with this probability."""
    return np.log(1 - probability) / np.log(1 - 1 / n_pairs)


def _project(case: Case, pre: Population, post: Population, count: float, weight: float) -> None:
    inhibits = pre.name.endswith("I")
    delay_ms = 0.75 if inhibits else 1.5
    same_sign = {"high": 0.0} if weight < 0 else {"low": 0.0}
    case.connect(
        pre,
        post,
        FixedTotal(round(count), autapses=True),
        weight=Normal(weight, abs(weight) / 10, **same_sign),
        delay_ms=Normal(delay_ms, delay_ms / 2, low=case.dt_ms / 2),
        synapse=Jump("I_i" if inhibits else "I_e"),
    )
