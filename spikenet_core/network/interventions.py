"""Things that are done to a population from outside, at given times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.network.clock import whole_steps
from spikenet_core.network.component import Indices, single
from spikenet_core.network.neurons import Replay
from spikenet_core.network.probes import Times
from spikenet_core.network.scope import FRACTION, POSITIVE, Scope


@dataclass(slots=True, eq=False)
class ImposedSpikes(Replay):
    """Made by `Population.impose_spikes`."""

    repeat_ms: float | None = single(None, POSITIVE)

    def check_together(self, scope: Scope) -> None:
        if self.repeat_ms is not None:
            whole_steps(self.repeat_ms, scope.dt_ms, f"{scope.place}: repeat_ms")
            if (last := scope.numbers("times_ms", self.times_ms).max(initial=0)) >= self.repeat_ms:
                raise scope.error(f"a spike at {last:g} ms is not within repeat_ms = {self.repeat_ms:g}.")
        Replay.check_together(self, scope)

    def spikes(self, dt_ms: float, n_steps: int) -> tuple[np.ndarray, np.ndarray]:
        if self.repeat_ms is None:
            return Replay.spikes(self, dt_ms, n_steps)
        starts = np.arange(0, n_steps, whole_steps(self.repeat_ms, dt_ms, "repeat_ms")) * dt_ms
        times = np.add.outer(starts, np.asarray(self.times_ms)).ravel()
        return Replay(times, np.tile(self.neurons, starts.size)).spikes(dt_ms, n_steps)


@dataclass(slots=True, eq=False, kw_only=True)
class Shuffle(Times):
    """Made by `Population.shuffle_V`."""

    groups: list[Indices]

    def check_together(self, scope: Scope) -> None:
        if not len(self.groups) or any(np.ndim(group) != 1 for group in self.groups):
            raise scope.error("groups must be lists of neurons, such as [[0, 1, 2], range(10, 20)].")
        self.groups = [np.unique(scope.indices("groups", group)) for group in self.groups]
        Times.check_together(self, scope)

    def order(self, rng: np.random.Generator, size: int) -> ArrayLike:
        """For each neuron, the neuron whose potential it gets."""
        order = np.arange(size)
        for group in self.groups:
            order[group] = rng.permutation(order[group])
        return order


@dataclass(slots=True, eq=False, kw_only=True)
class SpikeNoise(Times):
    """Made by `Population.add_spike_noise`."""

    fraction: float = single(bounds=FRACTION)
