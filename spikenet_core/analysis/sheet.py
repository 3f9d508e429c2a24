"""Where a population's neurons are, on a square sheet that wraps around."""

import math
from typing import NamedTuple

import numpy as np

from spikenet_core.errors import ConfigError
from spikenet_core.network import grid_positions
from spikenet_core.network.wiring import grid_spacing
from spikenet_core.recording import Group, Recording

LENGTH = "unit of position"


class Sheet(NamedTuple):
    positions: np.ndarray
    """The neurons' positions, as the model gave them."""
    corner: np.ndarray
    side: float
    spacing: float
    """The spacing of the population's grid. Scattered neurons get that of a grid with as many neurons."""

    def inside(self, points: np.ndarray) -> np.ndarray:
        """The points' offsets from the corner, wrapped into [0, side)."""
        return (points - self.corner) % self.side % self.side

    def phases(self) -> np.ndarray:
        """Each position's two coordinates, as points on the unit circle."""
        return np.exp(2j * np.pi * self.inside(self.positions) / self.side)

    def point_at(self, phases: np.ndarray) -> np.ndarray:
        """The circular mean of some positions, given the sum of their `phases`."""
        return self.corner + np.angle(phases) * self.side / (2 * np.pi) % self.side


def sheet_of(recording: Recording, group: Group, side: float | None) -> Sheet:
    """A population's sheet. Without `side`, it ends one spacing beyond the grids that the populations lie on.

    A population without positions is taken for a square grid, as in SpikeNet's files.
    """
    if "position" not in group:
        if (root := math.isqrt(group.size)) ** 2 != group.size:
            raise ConfigError(
                f"This needs a sheet, but the population has no positions, and {group.size} neurons make no square."
            )
        spacing = (side or root) / root
        return Sheet(grid_positions(root, spacing), np.zeros(2), side or float(root), spacing)
    positions = group["position"]
    side = side or _side_of_grids(recording)
    if (extent := np.ptp(positions, axis=0).max()) > side * (1 + 1e-9):
        raise ConfigError(
            f"The neurons spread over {extent:g}, which is more than the sheet's `side` of {side:g}."
        )
    spacing = grid_spacing(positions) or side / math.sqrt(group.size)
    return Sheet(positions, positions.min(axis=0), side, spacing)


def _side_of_grids(recording: Recording) -> float:
    sides = [
        np.ptp(group["position"], axis=0).max() + spacing
        for group in recording.populations.values()
        if "position" in group and (spacing := grid_spacing(group["position"]))
    ]
    if not sides:
        raise ConfigError("The neurons are not on a square grid, so give the `side` of their sheet.")
    return float(max(sides))
