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
from spikenet_core.analysis.suite import ANALYSES, analyse
from spikenet_core.analysis.transient import discard, window
from spikenet_core.analysis.walks import mean_squared_displacement, stable_exponent
from spikenet_core.analysis.waves import waves

# Messages and the config's schema list the analyses in this order.
__all__ = [  # noqa: RUF022
    "rates",
    "isi",
    "bursts",
    "channel_bursts",
    "smoothed_rate",
    "isi_distribution",
    "local_variation",
    "fano_factor",
    "correlation",
    "synchrony",
    "spike_triggered_rate",
    "spectrum",
    "ripples",
    "avalanches",
    "up_down_states",
    "modules",
    "firing_centre",
    "nucleation",
    "susceptibility",
    "branching",
    "bump",
    "displacement",
    "levy",
    "waves",
    "degrees",
    "clustering",
    "rich_club",
    "motifs",
    "ei_balance",
    "traces",
    "psth",
    "evoked",
    "fano_over_time",
    "analyse",
    "discard",
    "window",
    "pair_correlations",
    "mean_squared_displacement",
    "stable_exponent",
]

# A config can name those that `common.analysis` decorates, which gives them the attribute `plain`.
ANALYSES.update({name: globals()[name] for name in __all__ if hasattr(globals()[name], "plain")})
