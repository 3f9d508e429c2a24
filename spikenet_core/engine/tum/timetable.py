"""Events between steps. The kernel stops for them, so they cost nothing within a step."""

from dataclasses import dataclass

import numpy as np

from spikenet_core.network import StimulationOff
from spikenet_core.network.clock import countdown_steps, running_steps
from spikenet_core.recording import Recording
from spikenet_core.recording.burst_rule import DEAD_TIME_MS, burst_bins, dead_bins


@dataclass(frozen=True)
class Periodic:
    """An event that happens when `first`, `first + period`, ... steps are done."""

    first: int
    period: int

    @classmethod
    def counted_down(cls, first_ms: float, period_ms: float, dt_ms: float) -> "Periodic":
        first, period = countdown_steps(np.minimum([first_ms, period_ms], 2**40 * dt_ms), dt_ms).tolist()
        return cls(first, period)

    def after(self, done: int) -> int:
        return self.first if done < self.first else done + self.period - (done - self.first) % self.period

    def is_at(self, done: int) -> bool:
        return self.after(done - 1) == done


class StimulationWatch:
    """Tells when the conditions of `StimulationOff` are met."""

    def __init__(
        self, rule: StimulationOff, dt_ms: float, n_steps: int, n_neurons: int, past: Recording | None
    ) -> None:
        self.rule, self.n_neurons = rule, n_neurons
        self.bins = Periodic.counted_down(rule.bin_ms, rule.bin_ms, dt_ms)
        self.dead = dead_bins(DEAD_TIME_MS, dt_ms, self.bins.period)
        self.earliest = running_steps(min(rule.after_ms, (n_steps + 1) * dt_ms), dt_ms) + 1
        self.counts = np.zeros(n_steps // self.bins.period + 1, np.int64)
        if past is not None:
            for group in past.populations.values():
                self.count(group["spike_step"])

    def count(self, spike_steps: np.ndarray) -> None:
        np.add.at(self.counts, spike_steps // self.bins.period, 1)

    def next_look(self, done: int) -> int:
        return self.bins.after(max(done, self.earliest - 1))

    def is_met(self, done: int) -> bool:
        now = done // self.bins.period - 1
        if (
            done < self.earliest
            or not self.bins.is_at(done)
            or self.counts[now] / self.n_neurons < self.rule.activity
        ):
            return False
        activity = self.counts[: now + 1] / self.n_neurons
        first, stop = burst_bins(activity, self.rule.burst_threshold, self.dead)
        is_open_or_free = not first.size or stop[-1] > now or now - first[-1] >= self.dead
        has_enough = (stop <= now).sum() >= self.rule.after_bursts
        return bool(has_enough and (is_open_or_free or not self.rule.in_burst))
