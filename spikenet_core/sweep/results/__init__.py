"""A sweep's dataset: collating it from the runs, and reading it."""

from spikenet_core.sweep.results.sweep import Sweep, open_sweep

__all__ = ["Sweep", "open_sweep"]
