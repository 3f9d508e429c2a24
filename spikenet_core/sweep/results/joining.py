"""Several sweeps as one dataset."""

import json
from collections.abc import Hashable, Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from spikenet_core.errors import ConfigError, warn
from spikenet_core.sweep.identity.plain import canonical
from spikenet_core.sweep.results import Sweep, open_sweep
from spikenet_core.sweep.results.dataset import as_coordinate

AnySweep = str | PathLike[str] | Sweep
DIM = "sweep"


def join_sweeps(sweeps: Iterable[AnySweep] | Mapping[str, AnySweep]) -> xr.Dataset:
    """Their datasets along a new dimension `sweep`, which is labelled with their names or with the keys given.

    The other dimensions hold the values of all. Where a sweep has no run, results are NaN and the status is
    `missing`. A parameter that one sweeps and another holds fixed is an axis of both. Fixed parameters that
    differ are coordinates along `sweep`. Points that a search has added are left out: `to_table` has them.
    """
    if isinstance(sweeps, str | PathLike | Sweep):
        raise ConfigError('join_sweeps takes a list of sweeps, such as ["results/a", "results/b"].')
    opened = [open_sweep(each) for each in (sweeps.values() if isinstance(sweeps, Mapping) else sweeps)]
    labels = list(sweeps) if isinstance(sweeps, Mapping) else [each.dataset.attrs["name"] for each in opened]
    if not opened or len(set(labels)) < len(labels):
        raise ConfigError(
            f"join_sweeps needs sweeps of different names, not {labels}. A dictionary can name them."
        )
    for label, each in zip(labels, opened, strict=True):
        if each.added is not None:
            warn(
                f"The points that the search {label!r} has added are not in the joined dataset. to_table() has them."
            )
    # Counts get gaps here, which would be lost if they were saved as integers again.
    datasets = [each.dataset.drop_encoding() for each in opened]
    fixed = [json.loads(dataset.attrs.get("parameters", "{}")) for dataset in datasets]
    statuses = [dataset["status"] for dataset in datasets]
    axes = list(dict.fromkeys(dim for status in statuses for dim in status.dims if dim != "trial"))
    datasets = [_on_axes(*each, axes) for each in zip(datasets, fixed, labels, strict=True)]
    coords = [coordinate for dataset in datasets for coordinate in dataset["status"].coords.values()]
    grouped = {each.name: each.dims for each in coords if each.name not in each.dims}
    datasets = [_with_parameters(*each, grouped) for each in zip(datasets, fixed, strict=True)]
    try:
        outer: dict[str, Any] = {"join": "outer", "fill_value": _BLANKS}
        padded = _padded(xr.align(*datasets, exclude=_unlabelled(datasets), **outer))
        joined = xr.concat(padded, DIM, "all", "different", "equals", combine_attrs="drop_conflicts", **outer)
    except (ValueError, TypeError) as error:
        raise ConfigError(f"These sweeps cannot be joined, though their tables can: {error}") from None
    joined.coords[DIM] = DIM, np.array(labels, object), {"units": "1", "long_name": "sweep"}
    for name in dict.fromkeys(name for own in fixed for name in own if name not in joined.variables):
        if len(set(map(canonical, values := [own.get(name) for own in fixed]))) > 1:
            is_numeric = all(isinstance(value, int | float | None) for value in values)
            coordinate = np.array(values, float) if is_numeric and None in values else as_coordinate(values)
            joined.coords[name] = DIM, coordinate, {"long_name": name}
    return joined.transpose(DIM, *axes, "trial", ...)


_BLANKS = {"status": "missing", "run_id": ""}


def _on_axes(dataset: xr.Dataset, fixed: dict[str, Any], label: str, axes: list[Hashable]) -> xr.Dataset:
    dataset = dataset.assign({name: dataset[name].astype(object) for name in _BLANKS})
    for axis in axes:
        if axis not in dataset.dims:
            if axis not in fixed:
                raise ConfigError(
                    f"The sweep {label!r} has no axis or parameter {axis!r}. Join their tables instead."
                )
            dataset = dataset.expand_dims({axis: as_coordinate([fixed[axis]])})
    return dataset


def _with_parameters(
    dataset: xr.Dataset, fixed: dict[str, Any], grouped: dict[Hashable, tuple[Hashable, ...]]
) -> xr.Dataset:
    """With all that any sweep varies along a group of points. Otherwise it would get that sweep's values."""
    for name, dims in grouped.items():
        if name not in dataset.variables:
            value = fixed.get(str(name), fixed.get(str(name).removesuffix("_parameter")))
            same = as_coordinate([np.nan if value is None else value])
            shape = [dataset.sizes[dim] for dim in dims]
            dataset = dataset.assign_coords({name: (dims, np.resize(same, shape))})
    return dataset


def _unlabelled(datasets: Iterable[xr.Dataset]) -> set[Hashable]:
    return {dim for dataset in datasets for dim in dataset.dims if dim not in dataset.indexes}


def _padded(datasets: tuple[xr.Dataset, ...]) -> list[xr.Dataset]:
    """Dimensions without labels, such as that of a run's bursts, get the length of the longest."""
    longest = {dim: max(dataset.sizes.get(dim, 0) for dataset in datasets) for dim in _unlabelled(datasets)}
    lacking = [
        {dim: (0, n - each.sizes[dim]) for dim, n in longest.items() if each.sizes.get(dim, n) < n}
        for each in datasets
    ]
    return [each.pad(widths) if widths else each for each, widths in zip(datasets, lacking, strict=True)]
