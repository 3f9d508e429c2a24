"""Chen and Gong (2019): a stimulus rearranges the spontaneous patterns of a large lattice.

It has all 398 million synapses of SpikeNet's script, which gives no amplitude for its stimulus: ours is a choice.
The potentials are recorded only on request, since they take 400 MB. A picture is resized by Pillow and not by
Matlab, so its grey levels may differ by a few steps.
"""

from pathlib import Path

import numpy as np

from spikenet_core.errors import CaseError, warn
from spikenet_core.formats import read_picture
from spikenet_core.network import (
    Case,
    DoubleExponential,
    ExponentialLIF,
    RandomV,
    WithinRadius,
    grid_positions,
)


def chen2019(
    *,
    side: int = 250,  # The lattice has side × side sites; it must be even
    duration_ms: float = 10_000.0,
    alpha: float = 1.65,  # Factor on all weights
    radius: float = 45.0,  # Reach of the connections, in sites
    amplitude_na: float = 0.01,  # Stimulus current, as a mean over all sites
    onset_ms: float = 2000.0,  # Start of the stimulus
    offset_ms: float | None = None,  # End of the stimulus; by default 8,000 ms, or never for a picture
    spot_x: float | None = None,  # Place of the spot along x, in sites; by default the middle
    spot_y: float | None = None,  # Place of the spot along y, in sites; by default the middle
    spot_variance: float = 10.0,  # Variance of the Gaussian spot, in sites squared
    picture: Path | None = None,  # An image whose edges are the stimulus, in place of the spot
    record_V: bool = False,  # Record all potentials once a millisecond, from 1,600 to 2,400 ms
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """Chen and Gong's (2019) lattice: I on the sites of a torus with two odd coordinates, and E on the others.

    The stimulus is a current in the shape of a spot, or of a picture's edges.
    """
    if side % 2:
        raise CaseError(f"side = {side}, but it must be even, or the lattice of I would have a seam.")
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    sites = grid_positions(side)
    if picture is None:
        spot = [side // 2 if along is None else along for along in (spot_x, spot_y)]
        shape = np.exp(-((sites - spot) ** 2).sum(axis=1) / (2 * spot_variance))
    elif spot_x is not None or spot_y is not None:
        raise CaseError("A picture takes the spot's place, so leave out spot_x and spot_y.")
    else:
        shape = _edges(read_picture(picture, side)).ravel()
    if not shape.mean() > 0:
        raise CaseError(
            "The stimulus is 0 everywhere. A spot must lie on the sheet, and a picture must not be blank."
        )
    if offset_ms is None:
        offset_ms = 8000.0 if picture is None else max(duration_ms, onset_ms)
    if offset_ms < onset_ms < duration_ms:
        raise CaseError(
            f"The stimulus would end at offset_ms = {offset_ms:g}, before onset_ms = {onset_ms:g}."
        )
    steps = np.arange(case.n_steps)
    is_on = (round(onset_ms / case.dt_ms) <= steps) & (steps < round(offset_ms / case.dt_ms))
    if picture is not None and onset_ms >= duration_ms:
        warn(f"The picture is never shown, since the run ends before onset_ms = {onset_ms:g}.")
    neuron = ExponentialLIF(
        Cm=1, g_lk=0.05, V_lk=-70, V_th=-40, V_rt=-75.625, V_T=-60.625, delta_T=6.5625, tau_ref=5
    )
    is_I = (sites % 2 == 1).all(axis=1)
    for name, chosen in (("E", ~is_I), ("I", is_I)):
        cells = case.add_population(name, chosen.sum(), neuron, initial_V=RandomV(), positions=sites[chosen])
        cells.add_conductance(mean=0.01, std=0.01)
        cells.add_current(amplitude_na * shape[chosen] / shape.mean(), mean_factor=is_on, name="stimulus")
        if record_V:
            cells.record_traces("V", every_ms=1, start_ms=1600, stop_ms=2400 + dt_ms)
    AMPA = DoubleExponential("AMPA", Dt_trans=0.3, tau_decay=2)
    GABA = DoubleExponential("GABA", Dt_trans=0.3, tau_decay=3)
    wiring = WithinRadius(radius, torus=side)
    for post in case.populations:
        case.connect("E", post, wiring, weight=lambda d: 0.13 * alpha * np.exp(-(d**2) / 18), synapse=AMPA)
        case.connect("I", post, wiring, weight=0.035 * alpha, synapse=GABA)
    return case


def _edges(grey: np.ndarray) -> np.ndarray:
    """A difference of Gaussians in whole grey levels, with negative values set to 0, as the script's bytes give it."""
    from scipy.ndimage import gaussian_filter

    fine, coarse = (np.rint(gaussian_filter(grey, sigma, mode="nearest", truncate=2)) for sigma in (1, 2))
    return np.maximum(fine - coarse, 0)
