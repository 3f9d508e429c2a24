"""What the analyses share: checked settings, labelled results, and spikes in bins."""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, ParamSpec, cast, get_args

import numpy as np
from annotated_types import Ge, Gt, MinLen
from numpy.typing import ArrayLike

from spikenet_core.errors import ConfigError, suggest
from spikenet_core.network import Case, Connection
from spikenet_core.network.clock import to_ms, to_steps
from spikenet_core.network.limits import require_memory
from spikenet_core.recording import Group, Recording
from spikenet_core.signature import Signature

if TYPE_CHECKING:
    import xarray as xr

Settings = ParamSpec("Settings")
# Pydantic has the same four, but importing them would take a job as long as ten small runs.
PositiveFloat = Annotated[float, Gt(0)]
NonNegativeFloat = Annotated[float, Ge(0)]
PositiveInt = Annotated[int, Gt(0)]
NonNegativeInt = Annotated[int, Ge(0)]
Populations = Annotated[list[str], MinLen(1)] | str | None
Variables = dict[str, tuple[str, ArrayLike, str, str]]
"""What an analysis returns: each variable's dimensions (separated by spaces), values, units and long name."""
Described = tuple[tuple[str, ...], np.ndarray, dict[str, str]]
"""A variable as xarray takes it: dimensions, values and attributes."""


class Result(NamedTuple):
    """The arguments of a dataset. Making one takes longer than analysing a short run, so `analyse` makes just one."""

    variables: dict[str, Described]
    coords: dict[str, Described]

    def as_dataset(self) -> "xr.Dataset":
        import xarray as xr  # which a job that runs only our own analyses is spared

        return xr.Dataset(*self)


def analysis(function: Callable[Settings, Variables]) -> Callable[Settings, "xr.Dataset"]:
    """Check a function's settings against its annotations, and make a dataset of the variables that it returns.

    The decorated function's attribute `plain` does the same, but stops at the `Result`.
    """
    signature = functools.cache(lambda: Signature(function, skip=1))
    declared = inspect.signature(function)
    first = next(iter(declared.parameters.values()))
    takes_a_case = Case in get_args(first.annotation)

    def plain(recording: Recording, **settings: Any) -> Result:
        found = cast(Any, function)(recording, **(settings and signature().convert(settings)))
        variables = {name: described(*variable) for name, variable in found.items()}
        return Result(
            variables, _labels(recording, {dim for dims, _, _ in variables.values() for dim in dims})
        )

    @functools.wraps(function)
    def call(recording: Recording, **settings: Any) -> "xr.Dataset":
        if isinstance(recording, Connection) or (isinstance(recording, Case) and not takes_a_case):
            wanted = "a case or a recording" if takes_a_case else "a recording, as from sn.simulate(case)"
            raise ConfigError(
                f"{function.__name__} needs {wanted}, not a {type(recording).__name__.lower()}."
            )
        return plain(recording, **settings).as_dataset()

    vars(call).update(plain=plain, __signature__=declared.replace(return_annotation="xr.Dataset"))
    return cast(Callable[Settings, "xr.Dataset"], call)


def described(dims: str, values: ArrayLike, units: str, long_name: str) -> Described:
    return tuple(dims.split()), np.asarray(values), {"units": units, "long_name": long_name}


def _labels(recording: Recording, dims: set[str]) -> dict[str, Described]:
    """The coordinates of the dimensions `population` and `neuron`, which runs through all populations."""
    groups = recording.populations
    coords = {}
    if "population" in dims:
        coords["population"] = described("population", np.array(list(groups), object), "1", "population")
    if "neuron" in dims:
        sizes = [group.size for group in groups.values()]
        owners = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        indices = np.concatenate([np.arange(size, dtype=np.int32) for size in sizes])
        coords["neuron_population"] = described("neuron", owners, "1", "number of the neuron's population")
        coords["neuron_index"] = described("neuron", indices, "1", "index within the population")
        if any("neuron_label" in group for group in groups.values()):
            labels = np.concatenate([group.labels for group in groups.values()])
            coords["neuron_label"] = described("neuron", labels, "1", "label in the source of the spikes")
    return coords


def neuron_mean(name: str, per_neuron: Iterable[np.ndarray], units: str, long_name: str) -> Variables:
    """A statistic of each neuron, its mean in each population, and the number of neurons that have one."""
    values = list(per_neuron)
    counts = [np.isfinite(v).sum() for v in values]
    return {
        name: ("population", [mean(v) for v in values], units, f"mean {long_name}"),
        f"{name}_count": ("population", counts, "1", f"neurons with a {long_name}"),
        f"neuron_{name}": ("neuron", np.concatenate(values), units, long_name),
    }


def mean(values: ArrayLike) -> float:
    """The mean of the finite values, or NaN if there are none."""
    array = np.asarray(values, float)
    finite = array[np.isfinite(array)]
    return float(finite.sum()) / finite.size if finite.size else np.nan


def ratio(top: ArrayLike, bottom: ArrayLike) -> np.ndarray:
    """top / bottom, with NaN where the bottom is zero."""
    top, bottom = np.asarray(top, float), np.asarray(bottom, float)
    return np.asarray(top / np.where(bottom == 0, np.nan, bottom))


def network_of(recording: Recording, populations: Populations = None) -> Recording:
    """The recording with only these populations. The default is all but the inputs, unless there are no others."""
    groups = recording.populations
    if populations is None:
        names = [name for name, group in groups.items() if not group.is_input] or list(groups)
    else:
        names = [populations] if isinstance(populations, str) else populations
    for name in names:
        if name not in groups:
            raise ConfigError(f"There is no population {name!r}. {suggest(name, groups)}")
    return replace(recording, populations={name: group for name, group in groups.items() if name in names})


def choose(recording: Recording, population: str | None) -> Group:
    """The named population, or else the first that is no input."""
    return next(iter(network_of(recording, population).populations.values()))


def bin_steps(recording: Recording, width_ms: float) -> int:
    """A bin's width in whole steps. Step t is in bin t // width, so a spike on an edge opens a bin."""
    return max(1, to_steps(width_ms, recording.dt_ms))


def in_rate_bins(recording: Recording) -> Recording:
    """The recording in the longer steps that its provenance names as `rate_bin_ms`, if it names any.

    Spikes from elsewhere may be timed to a microsecond, which is too fine for a population rate step by step.
    """
    width = bin_steps(recording, recording.provenance.get("rate_bin_ms", recording.dt_ms))
    if width == 1:
        return recording
    populations = {
        name: Group(
            group.size, {"spike_step": group["spike_step"] // width, "spike_neuron": group["spike_neuron"]}
        )
        for name, group in recording.populations.items()
    }
    n_bins = -(-recording.n_steps // width)
    return replace(recording, dt_ms=to_ms(width, recording.dt_ms), n_steps=n_bins, populations=populations)


def binned(group: Group, n_steps: int, width: int, *, partial: bool = False) -> np.ndarray:
    """Spikes per bin. A last bin that is too short is left out, unless `partial`."""
    n_bins = -(-n_steps // width) if partial else n_steps // width
    require_memory(24 * n_bins, f"{n_bins:,} bins")
    return np.bincount(group["spike_step"] // min(width, 2**31 - 1), minlength=n_bins)[:n_bins]


def network_counts(recording: Recording, width: int) -> np.ndarray:
    """Spikes per bin, in all populations together."""
    groups = recording.populations.values()
    return np.add.reduce([binned(group, recording.n_steps, width) for group in groups])


def by_neuron(group: Group, width: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The neuron and bin of each spike, in order of neuron and then of time."""
    bins = group["spike_step"] // min(width, 2**31 - 1)
    shift = int(bins.max(initial=0)).bit_length()
    # Keys of 32 bits are sorted in half the time.
    kind = np.int32 if int(group.size) << shift < 2**31 else np.int64
    keys: np.ndarray = group["spike_neuron"].astype(kind)
    keys <<= shift
    keys |= bins
    del bins  # which would add to the peak of memory
    keys.sort()
    neurons = (keys >> shift).astype(np.int32, copy=False)
    keys &= (1 << shift) - 1
    return neurons, keys.astype(np.int32, copy=False)


def occupied_bins(group: Group, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The neuron, bin and spike count of each bin in which a neuron fires, in that order."""
    neurons, bins = by_neuron(group, width)
    firsts = np.flatnonzero((np.diff(neurons, prepend=-1) != 0) | (np.diff(bins, prepend=-1) != 0))
    return neurons[firsts], bins[firsts], np.diff(firsts, append=neurons.size)


class Trains(Mapping[int, np.ndarray]):
    """For each neuron, the bins in which it fires: SpikeNet's binary reduced raster, without the matrix."""

    def __init__(self, group: Group, width: int) -> None:
        neurons, self._bins, _ = occupied_bins(group, width)
        self._starts = np.searchsorted(neurons, np.arange(group.size + 1))

    def __getitem__(self, neuron: int) -> np.ndarray:
        return self._bins[self._starts[neuron] : self._starts[neuron + 1]]

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __len__(self) -> int:
        return self._starts.size - 1


def smooth(values: np.ndarray, sigma_bins: float) -> np.ndarray:
    """Convolve the last axis with a Gaussian cut at ±4σ, σ rounded to whole bins. Zeros lie outside the data."""
    from scipy.signal import oaconvolve

    sigma = max(1, to_steps(sigma_bins, 1.0))
    reach = min(4 * sigma, values.shape[-1])
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
    if not values.size:
        return values.astype(float)
    smoothed = oaconvolve(
        values.astype(float), kernel.reshape((1,) * (values.ndim - 1) + (-1,)), "same", axes=-1
    )
    # The FFT leaves rounding noise, of either sign, where the result is zero.
    return np.where(np.abs(smoothed) < 1e-13 * np.abs(smoothed).max(), 0, smoothed)


def runs_of(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The label, start and length of each stretch of equal labels."""
    starts = np.flatnonzero(np.concatenate([[labels.size > 0], labels[1:] != labels[:-1]]))
    return labels[starts], starts, np.diff(starts, append=labels.size)


def lasting(labels: np.ndarray, least: int) -> np.ndarray:
    """The labels, with every stretch shorter than `least` set to zero."""
    values, _, lengths = runs_of(labels)
    return np.repeat(values * (lengths >= least), lengths)


def whole_runs(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`runs_of` the labels other than zero, without those that either end of the data cuts."""
    values, starts, lengths = (array[1:-1] for array in runs_of(labels))
    return values[values != 0], starts[values != 0], lengths[values != 0]
