"""Keane and Gong (2015): waves on a lattice of balanced neurons.

SpikeNet's script was retuned in 2016, and fires in full synchrony. The defaults here are the values that it
has switched off, which give waves; `tuning="script"` gives the others. The side is 200 and not 50, since a small
sheet can lock into synchrony even so: most starts do at 50, and a third at 100. The run lasts 1,500 ms and not 500.
The script's killer, which could never act, is left out.
"""

from typing import Literal

import numpy as np

from spikenet_core.errors import CaseError
from spikenet_core.network import LIF, Case, DoubleExponential, RandomV, WithinRadius, grid_positions

# For each population: the radius, peak and 2σ² of the weights from it, and its conductance from outside.
TUNINGS = {
    "waves": {"E": (10, 0.23, 12, 0.015), "I": (15, 0.30, 1000, 0.002)},
    "script": {"E": (15, 0.24, 12, 0.015), "I": (15, 0.79, 90, 0.0)},
}


def keane2015(
    *,
    side: int = 200,  # The lattice has side × side sites; it must be even
    duration_ms: float = 1500.0,
    tuning: Literal["waves", "script"] = "waves",  # The values that give waves, or the script's active ones
    excitation: float = 1.0,  # Factor on the weights from E
    inhibition: float = 1.0,  # Factor on the weights from I
    drive: float = 1.0,  # Factor on the conductance from outside
    record_statistics: bool = False,  # Record the mean and spread of the potentials and currents
    dt_ms: float = 0.05,
    seed: int = 0,
) -> Case:
    """Keane and Gong's (2015) lattice: E on every site of a torus, and I also on those with two even coordinates.

    Below a side of about 150, the sheet may lock into synchrony and show no waves.
    """
    if side % 2:
        raise CaseError(f"side = {side}, but it must be even, or the lattice of I would have a seam.")
    case = Case(duration_ms, dt_ms=dt_ms, seed=seed)
    sites = grid_positions(side)
    neuron = LIF(Cm=1, g_lk=0.05, V_lk=-70, V_th=-55, V_rt=-70, tau_ref=5)
    for name, positions in (("E", sites), ("I", sites[(sites % 2 == 0).all(axis=1)])):
        cells = case.add_population(name, len(positions), neuron, initial_V=RandomV(), positions=positions)
        *_, outside = TUNINGS[tuning][name]
        cells.add_conductance(drive * outside)
        cells.statistics = record_statistics

    def project(pre: str, gain: float, synapse: DoubleExponential) -> None:
        radius, peak, spread, _ = TUNINGS[tuning][pre]
        wiring = WithinRadius(radius, torus=side)
        for post in case.populations:
            case.connect(
                pre, post, wiring, weight=lambda d: gain * peak * np.exp(-(d**2) / spread), synapse=synapse
            )

    project("E", excitation, DoubleExponential("AMPA", Dt_trans=0.5, tau_decay=2))
    project("I", inhibition, DoubleExponential("GABA", Dt_trans=0.5, tau_decay=7))
    return case
