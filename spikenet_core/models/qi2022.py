"""Qi and Gong (2022): a pattern whose motion samples the distribution that its input describes.

It is `gu2019`, with that model's departures from SpikeNet's script. A width of 0 means no stimulus, where the
script gives rates that are no numbers. A picture may stand for the spots.
"""

import math
from pathlib import Path
from typing import Annotated

import numpy as np

from spikenet_core.models.gu2019 import add_drive, electrodes, gu2019, stimulus
from spikenet_core.network import Case, grid_positions


def qi2022(
    *,
    ie_ratio: float = 3.375,  # Each E neuron's summed inhibitory weight over its excitatory one
    p: float = 0.08,  # Density of the wiring within E
    duration_ms: float = 10_000.0,
    contrast: float = 0.5,  # Share by which E's input is higher at the top of a spot
    width: Annotated[float, "rad"] = math.pi / 3,  # Standard deviation of a spot; the side is 2π
    centres: tuple[tuple[float, float], ...] = ((0.0, 0.0),),  # Middle of each spot, in radians
    picture: Path | None = None,  # An image in place of the spots, whose white is a spot's top
    prior: Annotated[float, "uS"] = 0.0,  # Added to the weights within E in the middle of the sheet
    record_lfp: bool = True,  # Record the LFP at 4 × 4 sites
    record_wiring: bool = False,  # Record the wiring within E, for the analyses of graphs
    side: int = 63,  # E is a sheet of side × side neurons
    n_i: int = 1000,  # Number of inhibitory neurons
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """Qi and Gong's (2022) sheet, with extra input to E at spots such as centres = [[0, 0], [3, 3]].

    The prior brings no more inhibition with it; try 0.0015.
    """
    case = gu2019(
        ie_ratio=ie_ratio,
        p=p,
        duration_ms=duration_ms,
        side=side,
        n_i=n_i,
        passes=5,
        reorder_weights=True,
        record_wiring=record_wiring,
        dt_ms=dt_ms,
        seed=seed,
    )
    E = case.populations["E"]
    shape = stimulus(side, centres, width, picture)
    E.inputs.clear()  # The stimulus modulates E's even drive, and so takes its place.
    add_drive(E, 850 * (1 + contrast * shape), dt_ms)
    # As in the script, this grid is half a spacing off the stimulus's.
    near_middle = np.exp((np.cos(2 * np.pi * grid_positions(side) / side - np.pi).sum(axis=1) - 2) / 1.3**2)
    within_E = case.connections["E_to_E"]
    within_E.weight = within_E.weight + prior * near_middle[within_E.source] * near_middle[within_E.target]
    E.kill_runaway(rate_hz=100, window_ms=200, min_ms=500)
    if record_lfp:
        E.record_lfp(electrodes(side, np.linspace(-(side // 2), side // 2, 12)[1::3]))
    return case
