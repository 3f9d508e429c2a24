"""Statistics of a path, given as a row of coordinates for each time. A row of NaN breaks it."""

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.analysis.common import mean
from spikenet_core.errors import ConfigError

_FEWEST_SAMPLES = 100


def steps_of(path: ArrayLike, lag: int) -> np.ndarray:
    """The moves over `lag` rows that cross no break."""
    points = np.asarray(path, float)
    points = points[:, None] if points.ndim == 1 else points
    breaks = np.concatenate([[0], np.cumsum(np.isnan(points).any(axis=1))])
    count = max(0, len(points) - lag)
    return (points[lag:] - points[:count])[breaks[lag + 1 :] == breaks[:count]]


def mean_squared_displacement(path: ArrayLike, lags: ArrayLike) -> np.ndarray:
    """The mean squared move over each lag, which counts rows. It is NaN if no unbroken stretch is that long."""
    rows = np.ravel(lags)
    shape = np.shape(path)
    if np.any(rows % 1 != 0) or np.any(rows < 0):
        raise ConfigError(f"Lags count rows, so they must be whole and not negative. These are {lags!r:.60}.")
    if len(shape) not in (1, 2) or shape[-1] > max(3, shape[0]):
        raise ConfigError(f"A path has a row of coordinates for each time, but this has the shape {shape}.")
    return np.array([mean((steps_of(path, int(lag)) ** 2).sum(axis=1)) for lag in rows])


def log_log_slope(x: np.ndarray, y: np.ndarray) -> float:
    """The least-squares slope of log y against log x, over the positive y. It is NaN with fewer than two."""
    known = np.isfinite(y) & (y > 0)
    return float(np.polyfit(np.log(x[known]), np.log(y[known]), 1)[0]) if known.sum() > 1 else np.nan


def stable_exponent(samples: ArrayLike) -> float:
    """α of a symmetric stable law, at most 2, by regression on the characteristic function (Koutrouvelis 1980).

    That function is exp(−|c t|^α). It is read where t times half the interquartile range runs from 0.3 to 1.5,
    which leans little on the far tails: a torus cuts those off. It is NaN with fewer than 100 samples.
    """
    values = np.ravel(samples).astype(float)
    if values.size < _FEWEST_SAMPLES or not (scale := np.ptp(np.quantile(values, [0.25, 0.75])) / 2) > 0:
        return np.nan
    frequencies = np.linspace(0.3, 1.5, 13) / scale
    moduli = np.array([abs(np.exp(1j * t * values).mean()) for t in frequencies])
    return min(log_log_slope(frequencies, -np.log(moduli)), 2.0)
