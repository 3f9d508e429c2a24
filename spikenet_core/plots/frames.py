"""Activity on a sheet, as a picture for each window of time."""

import math
from dataclasses import dataclass

import numpy as np

from spikenet_core.network import grid_positions
from spikenet_core.network.wiring import grid_spacing
from spikenet_core.recording import Recording


@dataclass
class Canvas:
    """Square pixels over the neurons of some populations. On a small lattice, each site has its own."""

    recording: Recording
    pixel_of: dict[str, np.ndarray]
    neurons: np.ndarray
    """The number of neurons in each pixel, as an array (y, x)."""
    extent: tuple[float, float, float, float]

    @classmethod
    def of(cls, recording: Recording, positions: dict[str, np.ndarray], most_pixels: int) -> "Canvas":
        """A canvas over these positions, with at most `most_pixels` along its longer side."""
        main = max(positions.values(), key=len)
        low = main.min(axis=0)
        span = np.ptp(main, axis=0)
        if spacing := grid_spacing(main):
            low = low - spacing / 2
            span = span + spacing
            width = spacing * math.ceil(round(span.max() / spacing) / most_pixels)
        else:
            every = np.concatenate(list(positions.values()))
            low = every.min(axis=0)
            span = np.ptp(every, axis=0)
            width = (span.max() or 1) / min(most_pixels, math.ceil(math.sqrt(len(every) / 4)))
        shape = np.maximum(np.ceil(span / width - 1e-9), 1).astype(int)
        pixel_of = {
            name: np.clip((own - low) // width, 0, shape - 1).astype(int) @ [1, shape[0]]
            for name, own in positions.items()
        }
        neurons = np.bincount(np.concatenate(list(pixel_of.values())), minlength=shape.prod())
        high = low + shape * width
        return cls(recording, pixel_of, neurons.reshape(shape[::-1]), (low[0], high[0], low[1], high[1]))

    def rates_hz(self, starts: np.ndarray, n_steps: int) -> np.ndarray:
        """The mean rate in each pixel, in windows of `n_steps` from these starts, as an array (window, y, x)."""
        counts = np.zeros((len(starts), self.neurons.size), np.float32)
        for name, pixel_of in self.pixel_of.items():
            steps, neurons = (self.recording[name][key] for key in ("spike_step", "spike_neuron"))
            for k, (first, stop) in enumerate(np.searchsorted(steps, [starts, starts + n_steps]).T):
                counts[k] += np.bincount(pixel_of[neurons[first:stop]], minlength=self.neurons.size)
        counts *= 1000 / (n_steps * self.recording.dt_ms) / np.maximum(self.neurons.ravel(), 1)
        return counts.reshape(-1, *self.neurons.shape)


def known_positions(recording: Recording) -> dict[str, np.ndarray]:
    return {name: group["position"] for name, group in recording.populations.items() if "position" in group}


def square_grid(size: int) -> np.ndarray | None:
    """The square grid that stands in for the positions which SpikeNet's files lack, or None if there is none."""
    side = math.isqrt(size)
    return grid_positions(side) if side * side == size else None


def top_of_scale(rates_hz: np.ndarray) -> float:
    """The top of the colour scale. It leaves the brightest 2 % of the active pixels above it."""
    firing = rates_hz[rates_hz > 0]
    return float(np.quantile(firing, 0.98)) if firing.size else 1.0
