"""Where a population's neurons are, on a square sheet that wraps around."""

import math
from typing import NamedTuple

import numpy as np

from spikenet_core.errors import ConfigError
from spikenet_core.network import Group, Recording, grid_positions


class Sheet(NamedTuple):
    positions: np.ndarray
    """Of each neuron, as the model gave them."""
    corner: np.ndarray
    side: float

    def wrapped(self, offsets: np.ndarray) -> np.ndarray:
        """The shortest way round."""
        return offsets - self.side * np.rint(offsets / self.side)

    def inside(self, points: np.ndarray) -> np.ndarray:
        """Counted from the corner."""
        return (points - self.corner) % self.side % self.side

    def phases(self) -> np.ndarray:
        """Each position's two coordinates, as points on the unit circle."""
        return np.exp(2j * np.pi * self.inside(self.positions) / self.side)

    def point_at(self, phases: np.ndarray) -> np.ndarray:
        """From sums of `phases` to their circular mean."""
        return self.corner + np.angle(phases) * self.side / (2 * np.pi) % self.side


def sheet_of(recording: Recording, group: Group, side: float | None) -> Sheet:
    """Without `side`, the sheet is the smallest with whole-numbered sites that holds the network's lattice.

    A population without positions is taken for a square grid, as in SpikeNet's files.
    """
    if "position" not in group:
        if (root := math.isqrt(group.size)) ** 2 != group.size:
            raise ConfigError(
                f"This needs a sheet, but the population has no positions, and {group.size} neurons make no square."
            )
        return Sheet(grid_positions(root), np.zeros(2), side or float(root))
    placed = [other["position"] for other in recording.populations.values() if "position" in other]
    lattices = [positions for positions in placed if not np.any(positions % 1)]
    if not lattices and side is None:
        raise ConfigError("The neurons are not on whole-numbered sites, so give the `side` of their sheet.")
    points = np.concatenate(lattices or placed)
    return Sheet(group["position"], points.min(axis=0), side or float(np.ptp(points, axis=0).max() + 1))
