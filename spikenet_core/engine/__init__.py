"""The numba kernels, and the driver that runs them. Numba is imported when a simulation is set up."""

from spikenet_core.engine.driver import Simulation

RESULTS_VERSION = 2
"""Raise this when a case's results change in any bit: it is part of every run's id."""

__all__ = ["RESULTS_VERSION", "Simulation"]
