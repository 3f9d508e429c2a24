"""Gu, Qi and Gong (2019): a sheet of cortex with a rich club, near the transition to a travelling pattern.

It follows SpikeNet's script for the paper, except in these ways:

- The script has p = 0.16. The paper's figures fit 0.08, which is the default here.
- The two totals of the degrees are made equal by moving both, and not by drawing until they nearly agree.
- A target whose in-degree is full is overfilled by chance and distance. The script favours those already overfilled.
- Each trial has Poisson input of its own. The script's is the same in every run.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from spikenet_core.errors import CaseError, warn
from spikenet_core.formats import read_picture
from spikenet_core.network import (
    LIF,
    Adaptation,
    Balancing,
    Case,
    Distribution,
    GivenDegrees,
    InversePooling,
    Kinetic,
    LogNormal,
    Population,
    RandomV,
    Uniform,
    distances,
    grid_positions,
    hybrid_degrees,
)


class EpspWeight(Distribution):
    """The weights, in µS, of log-normal EPSPs of 2.14 ± 1 mV in a neuron at rest."""

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return 0.00192036 * np.clip(LogNormal(2.14, 1.0).draw(rng, size), 0.06, 20) - 0.0001094


def gu2019(
    *,
    ie_ratio: float = 3.375,  # Each E neuron's summed inhibitory weight over its excitatory one
    p: float = 0.08,  # Density of the wiring within E
    duration_ms: float = 10_000.0,
    side: int = 63,  # E is a sheet of side × side neurons
    n_i: int = 1000,  # Number of inhibitory neurons
    common_neighbours: float = 2.0,  # Preference within E for partners with shared inputs; 1 is none
    passes: int = 10,  # Rounds of wiring E, each with the common neighbours of the one before
    reorder_weights: bool = False,  # Give the stronger weights within E to pairs with common neighbours
    tau_AMPA_ms: float = 5.0,  # Decay time of the synapses from E
    tau_GABA_ms: float = 3.0,  # Decay time of the synapses from I
    dg_K: Annotated[float, "uS"] = 0.01,  # Adaptation conductance that a spike adds to an E neuron
    rate_ext_e_hz: float = 850.0,  # Rate of the Poisson input to each E neuron
    rate_ext_i_hz: float = 1000.0,  # Rate of the Poisson input to each I neuron
    record_wiring: bool = False,  # Record the wiring within E, for the analyses of graphs
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """Gu, Qi and Gong's (2019) sheet, whose best-connected E neurons form a rich club."""
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    neuron = LIF(tau_ref=4)
    corner = -(side // 2)
    E = case.add_population(
        "E",
        side * side,
        neuron,
        initial_V=RandomV(1 / 0.9),
        adaptation=Adaptation(dg_K=dg_K),
        positions=corner + grid_positions(side),
    )
    scattered = corner + side * case.rng("positions").random((n_i, 2))
    I = case.add_population("I", n_i, neuron, initial_V=RandomV(), positions=scattered)
    add_drive(E, rate_ext_e_hz, dt_ms)
    add_drive(I, rate_ext_i_hz, dt_ms)

    def nearby(pre: Population, post: Population, density: float, length: float) -> GivenDegrees:
        degrees = case.rng(f"degrees from {pre.name} to {post.name}").poisson(density * post.size, pre.size)
        return GivenDegrees(np.minimum(degrees, post.size), length=length, torus=side, self_connections=True)

    AMPA = Kinetic("AMPA", tau_decay=tau_AMPA_ms)
    GABA = Kinetic("GABA", tau_decay=tau_GABA_ms)
    delay = Uniform(0, 4)
    degrees = hybrid_degrees(case.rng("degrees"), E.size, p * E.size)
    within_E = GivenDegrees(
        *degrees, length=8, torus=side, common_neighbours=common_neighbours, passes=passes
    )
    pooled = InversePooling(EpspWeight(), by_common_neighbours=reorder_weights)
    excitation = case.connect(E, E, within_E, weight=pooled, delay_ms=delay, synapse=AMPA)
    case.connect(E, I, nearby(E, I, 0.2, 10), weight=0.005, delay_ms=delay, synapse=AMPA)
    balancing = Balancing(excitation, ie_ratio)
    case.connect(I, E, nearby(I, E, 0.2, 20), weight=balancing, delay_ms=delay, synapse=GABA)
    case.connect(I, I, nearby(I, I, 0.4, 20), weight=0.025, delay_ms=delay, synapse=GABA)
    if record_wiring:
        excitation.record_wiring()
    return case


def add_drive(cells: Population, rate_hz: float | np.ndarray, dt_ms: float, **options: Any) -> None:
    """Poisson input. Its variance is proportional to the step, so rarer, larger pulses keep it as at 0.1 ms."""
    size = 0.1 / dt_ms
    cells.add_poisson_input(weight=0.002 * size, rate_hz=rate_hz / size, **options)


def stimulus(
    side: int, centres: Sequence[tuple[float, float]], width: float, picture: Path | None
) -> np.ndarray:
    """For each E neuron, the picture's brightness up to 1, or else a sum of Gaussians of height 1.

    Centres and the width are in radians: the side is 2π.
    """
    if picture is not None:
        brightness = read_picture(picture, side).ravel() / 255
        if not brightness.any():
            warn(f"{picture} is black all over, so there is no stimulus.")
        return brightness
    if not 0 <= width <= 2 * np.pi or np.any(np.abs(list(centres)) > 2 * np.pi):
        raise CaseError(
            f"The stimulus has the width {width:g} and the centres {list(centres)}. These are in radians, and the "
            "whole side is 2π: a width goes from 0 to 2π, and a centre from −2π to 2π."
        )
    angles = (grid_positions(side) - side // 2) * 2 * np.pi / side
    total = np.zeros(side * side)
    for centre in centres if width else ():
        total += np.exp(-((distances(angles, centre, 2 * np.pi) / width) ** 2) / 2)
    return total


def electrodes(side: int, sites: np.ndarray) -> np.ndarray:
    """The LFP's weights on E, for an electrode at each pair of these coordinates."""
    places = np.stack(np.meshgrid(sites, sites), axis=-1).reshape(-1, 1, 2)
    d = distances(places, grid_positions(side) - side // 2, side)
    return np.exp(-(d**2) / 128) / (8 * np.sqrt(2 * np.pi)) * (d <= 20)
