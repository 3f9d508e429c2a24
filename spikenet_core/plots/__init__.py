"""Figures of sweeps and runs. Each takes matplotlib axes as `ax`, or makes a figure, and returns the axes.

`sweep.plot(NAME, ...)`, `recording.plot(NAME, ...)` and `spikenet plot --kind NAME` call the same functions.
"""

from spikenet_core.plots.run_plots import intervals, raster, traces, weights, wiring
from spikenet_core.plots.sweep_plots import curve, distribution, heat_map
from spikenet_core.plots.trial_plots import fano, psth, rate, spectrum

__all__ = [
    "curve",
    "distribution",
    "fano",
    "heat_map",
    "intervals",
    "psth",
    "raster",
    "rate",
    "spectrum",
    "traces",
    "weights",
    "wiring",
]
