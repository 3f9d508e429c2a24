"""Chen and Gong (2021): a pattern near the transition, which samples two stimuli by turns.

It is `gu2019`, with that model's departures from SpikeNet's script. Its 400 LFP sites are recorded only on
request, since they take 32 MB for each second. A picture may stand for the two spots.
"""

import math
from pathlib import Path
from typing import Annotated

import numpy as np

from spikenet_core.errors import warn
from spikenet_core.models.gu2019 import electrodes, gu2019, stimulus
from spikenet_core.network import Case


def chen2021(
    *,
    ie_ratio: float = 3.3075,
    p: float = 0.08,
    duration_ms: float = 10_000.0,
    onset_ms: float = 4000.0,
    contrast: float = 1.0,
    width: Annotated[float, "rad"] = 0.6,
    centres: tuple[tuple[float, float], ...] = ((0.0, 0.0), (math.pi, math.pi)),
    picture: Path | None = None,
    record_lfp: bool = False,
    record_wiring: bool = False,
    side: int = 63,
    n_i: int = 1000,
    seed: int = 0,
) -> Case:
    """Chen and Gong's (2021) sheet. From onset_ms, E gets contrast × 1,000 Hz more input at the top of each spot.

    Centres, such as [[0, 0], [3, 3]], and width are in radians, of a side of 2π.
    A picture takes the spots' place, with white as the top.
    """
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
        seed=seed,
    )
    E = case.populations["E"]
    shape = stimulus(side, centres, width, picture)
    is_on = np.arange(case.n_steps) >= round(onset_ms / case.dt_ms)
    if picture is not None and not is_on.any():
        warn(f"The picture is never shown, since the run ends before onset_ms = {onset_ms:g}.")
    E.add_poisson_input(weight=0.002, rate_hz=1000 * contrast * shape, rate_factor=is_on, name="stimulus")
    E.kill_runaway(rate_hz=100, window_ms=200, min_ms=500)
    if record_lfp:
        E.record_lfp(electrodes(side, np.linspace(-(side // 2), side // 2, 41)[1::2]))
    return case
