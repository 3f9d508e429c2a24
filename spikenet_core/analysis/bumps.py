"""A bump of activity on a sheet: where it is, and how it moves."""

import math
from typing import NamedTuple

import numpy as np

from spikenet_core.analysis.common import (
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    Variables,
    analysis,
    bin_steps,
    choose,
    mean,
)
from spikenet_core.analysis.sheet import LENGTH, Sheet, sheet_of
from spikenet_core.analysis.walks import log_log_slope, mean_squared_displacement, stable_exponent, steps_of
from spikenet_core.errors import ConfigError
from spikenet_core.network.seeds import generator
from spikenet_core.recording import Recording

DECISIVE = math.log(100)
"""The log Bayes factor from which a window counts as having a bump."""
_ITERATIONS = 10


class Bumps(NamedTuple):
    """The fitted bumps. Each array has a row for each window."""

    time_ms: np.ndarray
    centre: np.ndarray
    width: np.ndarray
    peak_hz: np.ndarray
    log_bayes_factor: np.ndarray


class _Windows(NamedTuple):
    recording: Recording
    population: str | None
    side: float | None
    window_ms: float
    every_ms: float
    min_rate_hz: float = 0.5

    def sheet(self) -> Sheet:
        sheet = sheet_of(self.recording, choose(self.recording, self.population), self.side)
        across, up = np.ptp(sheet.positions, axis=0) + sheet.spacing
        if min(across, up) < 0.9 * sheet.side:
            raise ConfigError(
                f"A bump is fitted to neurons that fill a square, but these cover {across:g} × {up:g} "
                f"of a sheet whose `side` is {sheet.side:g}."
            )
        return sheet

    def fit(self, redraw: np.random.Generator | None = None) -> Bumps:
        recording = self.recording
        sheet = self.sheet()
        group = choose(recording, self.population)
        width = bin_steps(recording, self.window_ms)
        steps, neurons = group["spike_step"], group["spike_neuron"]
        if redraw is not None:
            steps = np.sort(redraw.integers(recording.n_steps, size=steps.size))
            neurons = redraw.permutation(neurons)
        starts = np.arange(0, recording.n_steps - width + 1, bin_steps(recording, self.every_ms))
        first, stop = np.searchsorted(steps, [starts, starts + width])
        seconds = width * recording.dt_ms / 1000
        fitted = np.flatnonzero(stop - first >= max(3, self.min_rate_hz * group.size * seconds))
        origins = np.empty((fitted.size, 2))
        moments = np.empty((fitted.size, 3))
        phases = sheet.phases()
        # The fit measures in grid sites, with its origin at the site nearest to the spikes' circular mean.
        n_sites = max(1, round(sheet.side / sheet.spacing))
        unit = sheet.side / n_sites
        lowest = -(n_sites // 2) - 0.5
        sites = (sheet.positions - sheet.corner) / unit
        for k, window in enumerate(fitted):
            own = neurons[first[window] : stop[window]]
            origins[k] = np.rint((sheet.point_at(phases[own].sum(axis=0)) - sheet.corner) / unit)
            offsets = (sites[own] - origins[k] - lowest) % n_sites + lowest
            moments[k] = *offsets.mean(axis=0), (offsets**2).sum() / own.size
        shifts, widths, peaks, gains = _likeliest(moments, n_sites)
        counts = (stop - first)[fitted]
        bumps = Bumps(
            recording.times_ms(starts + width / 2),
            np.full((starts.size, 2), np.nan),
            *np.full((3, starts.size), np.nan),
        )
        bumps.centre[fitted] = sheet.corner + unit * ((origins + shifts) % n_sites % n_sites)
        bumps.width[fitted] = unit * widths
        bumps.peak_hz[fitted] = peaks * counts / group.size / seconds
        bumps.log_bayes_factor[fitted] = counts * gains - 1.5 * np.log(counts)
        return bumps

    def path(self, min_log_bayes_factor: float) -> np.ndarray:
        """The unwrapped centres, with NaN where there is no bump."""
        bumps = self.fit()
        is_bump = (bumps.log_bayes_factor >= min_log_bayes_factor) & np.isfinite(bumps.width)
        path = np.full_like(bumps.centre, np.nan)
        path[is_bump] = np.unwrap(bumps.centre[is_bump], period=self.sheet().side, axis=0)
        return path


def _likeliest(moments: np.ndarray, side: int) -> tuple[np.ndarray, ...]:
    """The centre, width, peak over the mean, and gain in likelihood per spike, given the mean x, y and x² + y².

    The intensity is exp(a x + b y + c (x² + y²)), so its likelihood is concave and Newton's method finds the top.
    If c is not negative there, the spikes make no bump.
    """
    sites = np.arange(side) - side // 2.0
    powers = sites ** np.arange(1, 5)[:, None]
    variance = np.maximum((moments[:, 2] - (moments[:, :2] ** 2).sum(axis=1)) / 2, 0.25)
    theta = np.column_stack([moments[:, :2] / variance[:, None], -0.5 / variance])
    for iteration in range(_ITERATIONS + 1):
        exponents = theta[:, :2, None] * sites + theta[:, 2, None, None] * sites**2  # (window, axis, site)
        top = exponents.max(axis=2, keepdims=True)
        intensity = np.exp(exponents - top)
        sums = intensity.sum(axis=2, keepdims=True)
        log_mean = (top + np.log(sums / side)).sum(axis=(1, 2))
        if iteration == _ITERATIONS:
            break
        x1, x2, x3, x4 = np.einsum("was,ps->pwa", intensity / sums, powers)
        curvature = np.zeros((len(theta), 3, 3))
        curvature[:, [0, 1], [0, 1]] = x2 - x1**2
        curvature[:, :2, 2] = curvature[:, 2, :2] = x3 - x1 * x2
        curvature[:, 2, 2] = (x4 - x2**2).sum(axis=1)
        slope = moments - np.column_stack([x1, x2.sum(axis=1)])
        step = np.linalg.solve(curvature + 1e-6 * np.eye(3), slope[..., None])[..., 0]
        # The step is damped, since the likelihood has its maximum at infinity if all spikes are on one site.
        theta += step / (1 + np.sqrt(np.abs((step * slope).sum(axis=1, keepdims=True))))
    variance = -0.5 / np.where(theta[:, 2] < -1e-9, theta[:, 2], np.nan)
    centres = theta[:, :2] * variance[:, None]
    with np.errstate(over="ignore"):
        peaks = np.exp((centres**2).sum(axis=1) / (2 * variance) - log_mean)
    gains = np.where(np.isnan(variance), 0, (theta * moments).sum(axis=1) - log_mean)
    return centres, np.sqrt(variance), peaks, gains


@analysis
def bump(
    recording: Recording,
    *,
    population: str | None = None,
    window_ms: PositiveFloat = 5.0,
    every_ms: PositiveFloat = 1.0,
    min_rate_hz: NonNegativeFloat = 0.5,
    min_log_bayes_factor: float = DECISIVE,
    side: PositiveFloat | None = None,
    seed: NonNegativeInt = 0,
) -> Variables:
    """The likeliest Gaussian bump h exp(−d² / 2w²) of Poisson counts on a torus, window by window.

    Spikes are first centred on their circular mean. The log Bayes factor against even activity is the gain in log
    likelihood, less 1.5 ln(spikes). It is NaN below `min_rate_hz` or three spikes. `bump_share` is the share of all
    windows in which it reaches `min_log_bayes_factor`, and `bump_control_share` that with spike times drawn anew.
    """
    windows = _Windows(recording, population, side, window_ms, every_ms, min_rate_hz)
    bumps = windows.fit()
    control = windows.fit(generator(seed, "bump"))
    is_bump = bumps.log_bayes_factor >= min_log_bayes_factor
    is_control_bump = control.log_bayes_factor >= min_log_bayes_factor
    along = "bump_time_ms"
    return {
        "bump_time_ms": (along, bumps.time_ms, "ms", "middle of the window"),
        "bump_x": (along, bumps.centre[:, 0], LENGTH, "x of the bump's centre"),
        "bump_y": (along, bumps.centre[:, 1], LENGTH, "y of the bump's centre"),
        "bump_width": (along, bumps.width, LENGTH, "standard deviation of the bump"),
        "bump_peak_hz": (along, bumps.peak_hz, "Hz", "rate at the bump's centre"),
        "bump_log_bayes_factor": (along, bumps.log_bayes_factor, "1", "log Bayes factor of a bump"),
        "bump_share": ("", mean(is_bump), "1", "share of the time with a bump"),
        "bump_control_share": ("", mean(is_control_bump), "1", "that share with random spike times"),
        "bump_width_mean": ("", mean(bumps.width[is_bump]), LENGTH, "mean width of the bump"),
    }


@analysis
def displacement(
    recording: Recording,
    *,
    population: str | None = None,
    min_lag_ms: PositiveFloat = 5.0,
    max_lag_ms: PositiveFloat = 30.0,
    window_ms: PositiveFloat = 5.0,
    every_ms: PositiveFloat = 1.0,
    min_log_bayes_factor: float = DECISIVE,
    side: PositiveFloat | None = None,
) -> Variables:
    """The mean squared displacement of the `bump`'s unwrapped centre, over the stretches in which there is one.

    Its exponent is the slope against the lag, in logarithms, from `min_lag_ms` to `max_lag_ms`: 1 for diffusion,
    more for superdiffusion, and 2 for a steady drift. Lags below `window_ms` compare windows that overlap.
    """
    if min_lag_ms >= max_lag_ms:
        raise ConfigError(
            f"displacement: min_lag_ms = {min_lag_ms:g} must be below max_lag_ms = {max_lag_ms:g}."
        )
    path = _Windows(recording, population, side, window_ms, every_ms).path(min_log_bayes_factor)
    every = bin_steps(recording, every_ms)
    lags = np.arange(1, bin_steps(recording, max_lag_ms) // every + 1)
    squares = mean_squared_displacement(path, lags)
    is_fitted = lags * every >= bin_steps(recording, min_lag_ms)
    exponent = log_log_slope(lags[is_fitted], squares[is_fitted])
    return {
        "msd_lag_ms": ("msd_lag_ms", np.round(lags * every * recording.dt_ms, 9), "ms", "lag"),
        "msd": ("msd_lag_ms", squares, f"({LENGTH})^2", "mean squared displacement"),
        "msd_exponent": ("", exponent, "1", "exponent of the displacement"),
        "msd_count": ("", len(steps_of(path, max(1, lags.size))), "1", "moves over the longest lag"),
    }


@analysis
def levy(
    recording: Recording,
    *,
    population: str | None = None,
    lag_ms: PositiveFloat = 15.0,
    window_ms: PositiveFloat = 5.0,
    every_ms: PositiveFloat = 1.0,
    min_log_bayes_factor: float = DECISIVE,
    side: PositiveFloat | None = None,
) -> Variables:
    """The exponent α of a symmetric stable law, fitted to the moves of the `bump`'s centre in x and y over `lag_ms`.

    It is 2 for Brownian motion, and less for Lévy flights. It is NaN with fewer than 100 such moves.
    It is too high if moves are as short as the fit's own scatter, or reach half way round the torus.
    """
    path = _Windows(recording, population, side, window_ms, every_ms).path(min_log_bayes_factor)
    moves = steps_of(path, max(1, round(bin_steps(recording, lag_ms) / bin_steps(recording, every_ms))))
    exponent = stable_exponent(moves) if len(moves) >= 100 else np.nan
    return {
        "levy_exponent": ("", exponent, "1", "Lévy exponent of the bump's moves"),
        "levy_count": ("", len(moves), "1", "moves of the bump"),
    }
