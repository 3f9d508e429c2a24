"""Chen and Gong (2021): a pattern near the transition, which samples two stimuli by turns.

It is `gu2019`, with that model's departures from SpikeNet's script. Its 400 LFP sites are recorded only on
request, since they take 32 MB for each second. A picture may stand for the two spots.
"""

import math
from pathlib import Path
from typing import Annotated

import numpy as np

from spikenet_core.errors import warn
from spikenet_core.models.gu2019 import add_drive, electrodes, gu2019, stimulus
from spikenet_core.network import Case

MIDDLE_AND_CORNER = ((0.0, 0.0), (math.pi, math.pi))


def chen2021(
    *,
    ie_ratio: float = 3.3075,  # Each E neuron's summed inhibitory weight over its excitatory one
    p: float = 0.08,  # Density of the wiring within E
    duration_ms: float = 10_000.0,
    onset_ms: float = 4000.0,  # Start of the stimulus
    contrast: float = 1.0,  # Extra input to E at the top of a spot, in units of 1,000 Hz
    width: Annotated[float, "rad"] = 0.6,  # Standard deviation of a spot; the side is 2π
    centres: tuple[tuple[float, float], ...] = MIDDLE_AND_CORNER,  # Middle of each spot, in radians
    picture: Path | None = None,  # An image in place of the spots, whose white is a spot's top
    record_lfp: bool = False,  # Record the LFP at 20 × 20 sites
    record_wiring: bool = False,  # Record the wiring within E, for the analyses of graphs
    side: int = 63,  # E is a sheet of side × side neurons
    n_i: int = 1000,  # Number of inhibitory neurons
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Case:
    """Chen and Gong's (2021) sheet, with extra input to E at spots such as centres = [[0, 0], [3, 3]]."""
    case = gu2019(
        ie_ratio=ie_ratio,
        p=p,
        duration_ms=duration_ms,
        side=side,
        n_i=n_i,
        passes=5,
        reorder_weights=True,
        tau_AMPA_ms=5.8,
        tau_GABA_ms=6.5,
        dg_K=0.003,
        record_wiring=record_wiring,
        dt_ms=dt_ms,
        seed=seed,
    )
    E = case.populations["E"]
    shape = stimulus(side, centres, width, picture)
    is_on = np.arange(case.n_steps) >= round(onset_ms / case.dt_ms)
    if picture is not None and not is_on.any():
        warn(f"The picture is never shown, since the run ends before onset_ms = {onset_ms:g}.")
    add_drive(E, 1000 * contrast * shape, dt_ms, rate_factor=is_on, name="stimulus")
    E.kill_runaway(rate_hz=100, window_ms=200, min_ms=500)
    if record_lfp:
        E.record_lfp(electrodes(side, np.linspace(-(side // 2), side // 2, 41)[1::2]))
    return case
