"""Sobol's indices from a Saltelli sample: which share of a result's variance is each parameter's doing."""

import numpy as np
import xarray as xr

from spikenet_core.errors import warn
from spikenet_core.formats.stamp import stamp
from spikenet_core.network.seeds import generator
from spikenet_core.sweep.questions.settings import Saltelli

CONFIDENCE = 0.95
RESAMPLES = 1000
LEAST_GROUPS = 4
_ORDERS = {
    "first_order": "share of the variance from this parameter alone",
    "total_order": "the same with its interactions",
}


def sensitivity(
    dataset: xr.Dataset, settings: Saltelli, results: list[str], is_quiet: bool = False
) -> xr.Dataset:
    """The indices of each result's mean over the trials. A group of points counts only if all have that result."""
    status = dataset["status"]
    count = len(settings.parameters)
    others = [dim for dim in status.dims if dim not in (settings.axis, "trial")]
    like = xr.broadcast(status.isel(trial=0, drop=True), dataset["population"])[0]
    means = [
        dataset[name]
        .where(np.isfinite(dataset[name]))
        .mean("trial")
        .broadcast_like(like)
        .transpose("population", *others, settings.axis)
        for name in results
    ]
    values = np.array([mean.values for mean in means], float)
    values = values.reshape(*values.shape[:-1], status.sizes[settings.axis] // (count + 2), count + 2)
    found = np.full((*values.shape[:-2], 3, 2, count), np.nan)
    groups = np.zeros(values.shape[:-2], int)
    for place in np.ndindex(groups.shape):
        whole = values[place][~np.isnan(values[place]).any(axis=1)]
        groups[place] = len(whole)
        if len(whole) >= LEAST_GROUPS and np.ptp(whole[:, [0, -1]]):
            found[place] = _with_interval(whole)
    if (n_failed := int((~status.isin(["ok", "killed"])).sum())) and not is_quiet:
        warn(
            f"{n_failed:,} runs have no result, so the indices leave out their groups of points, and are biased "
            "if runs fail in one region. `groups` in sensitivity.nc says how many are left."
        )
    elif not is_quiet:
        _warn_of_gaps(results, groups, values.shape[-2])
    dims = ("result", "population", *others)
    variables = {
        "groups": xr.Variable(dims, groups, {"units": "1", "long_name": "groups of points that were used"})
    }
    for k, (name, meaning) in enumerate(_ORDERS.items()):
        for j, (ending, words) in enumerate((("", meaning), ("_low", "lower end"), ("_high", "upper end"))):
            long_name = f"{words} of the {CONFIDENCE:.0%} interval of {name}" if ending else words
            variables[name + ending] = xr.Variable(
                (*dims, "parameter"), found[..., j, k, :], {"units": "1", "long_name": long_name}
            )
    coords = {name: c.variable for name, c in like.coords.items() if settings.axis not in c.dims} | {
        dim: xr.Variable(dim, np.array(labels, object), {"units": "1", "long_name": dim})
        for dim, labels in (("result", results), ("parameter", settings.parameters))
    }
    answer = xr.Dataset(variables, coords, stamp("sensitivity") | {"name": dataset.attrs["name"]})
    return answer.transpose("result", "parameter", "population", ...)


def _warn_of_gaps(results: list[str], groups: np.ndarray, n_groups: int) -> None:
    """Warn of the results that have indices, but not from all groups."""
    fewest = [own[own >= LEAST_GROUPS].min(initial=n_groups) for own in groups]
    if gaps := [
        f"{name} ({left} left)" for name, left in zip(results, fewest, strict=True) if left < n_groups
    ]:
        warn(
            f"Some of the {n_groups} groups of points have no finite value of {', '.join(gaps)}. Those indices leave "
            "them out, and are biased if they lie in one region."
        )


def _with_interval(groups: np.ndarray) -> np.ndarray:
    """The indices, and the percentiles of those from groups drawn again with replacement."""
    centred = groups - groups[:, [0, -1]].mean()
    a = centred[:, :1]
    b = centred[:, -1:]
    mixed = centred[:, 1:-1]
    terms = np.hstack([(a + b) / 2, (a**2 + b**2) / 2, b * (mixed - a), mixed - a, (a - mixed) ** 2 / 2])
    draws = generator(0, "bootstrap").multinomial(
        len(groups), np.full(len(groups), 1 / len(groups)), RESAMPLES
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        again = _indices(draws @ terms / len(groups))
    again = again[np.isfinite(again).all(axis=(1, 2))]
    interval = np.quantile(again, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    return np.concatenate([_indices(terms.mean(axis=0, keepdims=True)), interval])


def _indices(means: np.ndarray) -> np.ndarray:
    """Saltelli's (2010) estimator of the first order, and Jansen's of the total, for each row of the terms' means."""
    centre = means[:, :1]
    square = means[:, 1:2]
    products, changes, halved_squares = np.split(means[:, 2:], 3, axis=1)
    return np.stack([products - centre * changes, halved_squares], axis=1) / (square - centre**2)[:, None]
