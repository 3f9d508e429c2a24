"""The next points of a fit: an even sample at first, and then Optuna's choices beside steps of Gauss and Newton."""

import importlib.util
import itertools
import warnings
from collections.abc import Iterator

import numpy as np

from spikenet_core.errors import ConfigError
from spikenet_core.network.seeds import derive_seed
from spikenet_core.sweep.config.axes import Range
from spikenet_core.sweep.questions.outcomes import Point

_DIGITS = 6
_TRIES_PER_POINT = 20


def require_optuna() -> None:
    if importlib.util.find_spec("optuna") is None:
        raise ConfigError("`fit` needs Optuna: pip install 'spikenet-core[fit]'")


def propose(
    ranges: list[Range], points: list[Point], residuals: np.ndarray, batch: int, seed: int
) -> list[Point]:
    """Up to `batch` points that are new, or twice as many at the start. `residuals` has a row for each of `points`.

    The optimisers work on shares from 0 to 1 of each range.
    """
    shares = np.array([[each.share_of(point[each.name]) for each in ranges] for point in points])
    is_good = ~np.isnan(residuals).any(axis=1)
    seed = derive_seed(seed, "fit", len(points)) % 2**32
    candidates = _evenly(len(ranges), seed)
    if is_good.any():
        steps = _newton_steps(shares[is_good], residuals[is_good])
        candidates = itertools.chain(itertools.islice(steps, batch // 2), _of_optuna(shares, residuals, seed))
    wanted = batch if points else 2 * batch
    new = list[Point]()
    for candidate in itertools.islice(candidates, _TRIES_PER_POINT * wanted):
        point = {
            each.name: _rounded(each, float(share)) for each, share in zip(ranges, candidate, strict=True)
        }
        if point not in points and point not in new:
            new.append(point)
        if len(new) == wanted:
            break
    return new


def _rounded(within: Range, share: float) -> float:
    """The value at this share, rounded to a millionth of the range or the value, so that machines agree on it."""
    value = within.at(round(share, _DIGITS))
    if within.is_integer or not within.log:
        return value
    low, high = sorted((within.start, within.stop))
    return min(max(float(f"{value:.{_DIGITS}g}"), low), high)


def _evenly(dimensions: int, seed: int) -> Iterator[np.ndarray]:
    from scipy.stats import qmc

    sampler = qmc.Sobol(dimensions, rng=seed)
    while True:
        with warnings.catch_warnings(action="ignore"):  # scipy warns that powers of 2 are best
            sample = sampler.random(64)
        yield from sample


def _of_optuna(shares: np.ndarray, residuals: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    """Optuna's choices, from a new study that is told all points so far. Open trials keep it from repeating one."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {str(k): optuna.distributions.FloatDistribution(0, 1) for k in range(shares.shape[1])}
    with warnings.catch_warnings(action="ignore"):  # Optuna calls these options experimental
        sampler = optuna.samplers.TPESampler(
            seed=seed, n_startup_trials=1, multivariate=True, constant_liar=True
        )
    study = optuna.create_study(sampler=sampler)
    for row, loss in zip(shares, (residuals**2).sum(axis=1), strict=True):
        params = dict(zip(space, row.tolist(), strict=True))
        value = np.inf if np.isnan(loss) else loss
        study.add_trial(optuna.trial.create_trial(params=params, distributions=dict(space), value=value))
    while True:
        asked = study.ask(dict(space)).params
        yield np.array([asked[name] for name in space])


def _newton_steps(shares: np.ndarray, residuals: np.ndarray) -> Iterator[np.ndarray]:
    """Steps from the best points to where planes through their neighbours' residuals come nearest to zero.

    Optuna knows only each point's total misfit. It finds the region, and these steps then close in.
    """
    from scipy.optimize import lsq_linear

    dimensions = shares.shape[1]
    order = np.argsort((residuals**2).sum(axis=1), kind="stable")
    if len(shares) <= dimensions:
        return
    for start, count in itertools.product(order[:8], (dimensions + 2, 4 * dimensions + 2)):
        offsets = shares - shares[start]
        distances = np.linalg.norm(offsets, axis=1)
        near = np.argsort(distances, kind="stable")[:count]
        reach = max(distances[near].max(), 1e-3)
        # Near points count most, and those far off a target least: there the planes are least true.
        weights = 1 / (distances[near] + reach / 4) / np.sqrt(1 + np.linalg.norm(residuals[near], axis=1))
        design = np.column_stack([np.ones(len(near)), offsets[near]]) * weights[:, None]
        planes = np.linalg.lstsq(design, residuals[near] * weights[:, None], rcond=1e-6)[0]
        bounds = np.maximum(-shares[start], -reach), np.minimum(1 - shares[start], reach)
        damping = 0.03 * (np.linalg.norm(planes[1:]) or 1) * np.eye(dimensions)
        step = lsq_linear(
            np.vstack([planes[1:].T, damping]), np.append(-planes[0], np.zeros(dimensions)), bounds
        ).x
        yield np.clip(shares[start] + step, 0, 1)
