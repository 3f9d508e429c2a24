"""Statistics of a `Recording`. Each analysis is a plain function that returns an `xarray.Dataset`."""

from spikenet_core.analysis.bumps import bump, displacement, levy
from spikenet_core.analysis.bursting import bursts
from spikenet_core.analysis.channel_bursts import channel_bursts
from spikenet_core.analysis.correlations import (
    correlation,
    pair_correlations,
    spike_triggered_rate,
    synchrony,
)
from spikenet_core.analysis.criticality import branching, susceptibility
from spikenet_core.analysis.currents import ei_balance, traces
from spikenet_core.analysis.evoked import evoked, fano_over_time, psth
from spikenet_core.analysis.firing import rates, smoothed_rate
from spikenet_core.analysis.graphs import clustering, degrees, motifs, rich_club
from spikenet_core.analysis.intervals import fano_factor, isi, isi_distribution, local_variation
from spikenet_core.analysis.nucleation import nucleation
from spikenet_core.analysis.oscillations import ripples, spectrum
from spikenet_core.analysis.space import firing_centre
from spikenet_core.analysis.states import avalanches, modules, up_down_states
from spikenet_core.analysis.suite import analyse
from spikenet_core.analysis.transient import discard, window
from spikenet_core.analysis.walks import mean_squared_displacement, stable_exponent
from spikenet_core.analysis.waves import waves

__all__ = [
    "analyse",
    "avalanches",
    "branching",
    "bump",
    "bursts",
    "channel_bursts",
    "clustering",
    "correlation",
    "degrees",
    "discard",
    "displacement",
    "ei_balance",
    "evoked",
    "fano_factor",
    "fano_over_time",
    "firing_centre",
    "isi",
    "isi_distribution",
    "levy",
    "local_variation",
    "mean_squared_displacement",
    "modules",
    "motifs",
    "nucleation",
    "pair_correlations",
    "psth",
    "rates",
    "rich_club",
    "ripples",
    "smoothed_rate",
    "spectrum",
    "spike_triggered_rate",
    "stable_exponent",
    "susceptibility",
    "synchrony",
    "traces",
    "up_down_states",
    "waves",
    "window",
]
