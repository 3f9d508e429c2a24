"""The analyses by name, and running several into one dataset."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from spikenet_core.analysis.common import Described, Result, described
from spikenet_core.analysis.transient import cut_off, discard
from spikenet_core.errors import ConfigError, suggest
from spikenet_core.recording import Group, Recording

if TYPE_CHECKING:
    import xarray as xr

Analysis = Callable[..., Any]
ANALYSIS_VERSION = 1
"""Raise this when a built-in analysis gives other results, so that sweeps analyse again."""

ANALYSES: dict[str, Analysis] = {}
"""The built-in analyses by name. The package's `__init__` fills this from its `__all__`."""
ALWAYS = ("rates", "isi", "bursts")
DETAIL_DIMS = frozenset(
    [
        "neuron",
        "burst",
        "burst_interval",
        "channel_burst",
        "ibi_bin_ms",
        "pair",
        "coupled_neuron",
        "ripple",
        "avalanche",
        "up_state",
        "down_state",
        "lead",
        "switch",
        "jump",
        "bump_time_ms",
        "wave",
        "source_neuron",
        "target_neuron",
        "clustered_neuron",
    ]
)
"""A built-in variable with one of these dimensions stays in its run's file, unless the sweep asks to keep it."""


def analyse(
    recording: Recording,
    analyses: Mapping[str | Analysis, Mapping[str, Any] | None] | None = None,
    *,
    discard_ms: float | None = None,
    stop_ms: float | None = None,
) -> "xr.Dataset":
    """Rates, intervals and bursts, and then the given analyses, in one dataset.

    `analyses` maps a built-in name or a function to its settings. `discard_ms` defaults to the
    run's parameter `discard_transient`, as in SpikeNet, or else to 0. What comes from `stop_ms` on is left out too.
    """
    return analyse_plainly(recording, analyses, discard_ms, stop_ms).as_dataset()


def analyse_plainly(
    recording: Recording,
    analyses: Mapping[str | Analysis, Mapping[str, Any] | None] | None,
    discard_ms: float | None,
    stop_ms: float | None = None,
) -> Result:
    if not isinstance(recording, Recording):
        remedy = (
            "Call it for each." if isinstance(recording, list | tuple) else "Use simulate or load_recording."
        )
        raise ConfigError(f"analyse takes one Recording, not a {type(recording).__name__}. {remedy}")
    if not isinstance(analyses, Mapping | None):
        raise ConfigError(
            f"analyses must be a dictionary from each analysis to its settings, not a {type(analyses).__name__}. "
            'Write {"spectrum": {}, "synchrony": {"bin_ms": 5}}, for example.'
        )
    if discard_ms is None:
        saved = recording.parameters.get("discard_transient", 0)
        discard_ms = max(saved, 0) if isinstance(saved, int | float) else 0
    if stop_ms is not None and not stop_ms > discard_ms:
        raise ConfigError(f"stop_ms = {stop_ms:g} must be later than discard_ms = {discard_ms:g}.")
    kept = discard(recording if stop_ms is None else cut_off(recording, stop_ms), discard_ms)
    chosen: dict[str | Analysis, Any] = dict.fromkeys(ALWAYS)
    # A NeuroSim-TM run says how its own bursts are to be found.
    chosen["bursts"] = recording.provenance.get("burst_settings", {})
    for which, settings in (analyses or {}).items():
        which = next((name for name, function in ANALYSES.items() if function is which), which)
        chosen[which] = {**(chosen.get(which) or {}), **(settings or {})}
    if "nucleation" in chosen:
        chosen["nucleation"] = chosen["bursts"] | chosen["nucleation"]
    merged = _Merged()
    merged.add("the run", _about(recording, kept), detail=False)
    if stop_ms is not None:
        begun = described("", kept.start_ms - recording.start_ms, "ms", "start of the time that was analysed")
        merged.add("the run", Result({"analysed_from_ms": begun}, {}), detail=False)
    for which, settings in chosen.items():
        if isinstance(which, str) and which not in ANALYSES:
            raise ConfigError(f"There is no analysis {which!r}. {suggest(which, ANALYSES)}")
        if isinstance(which, str):
            merged.add(which, vars(ANALYSES[which])["plain"](kept, **(settings or {})), detail=True)
        else:
            name = getattr(which, "__name__", "analysis")
            merged.add(name, _taken_apart(_as_dataset(name, which(kept, **(settings or {})))), detail=False)
    return Result(merged.variables, merged.coords)


def usual_results() -> set[str]:
    """The names of the variables that every run has."""
    spikes: dict[str, Any] = dict.fromkeys(("spike_step", "spike_neuron"), np.empty(0, np.int32))
    silent = Recording(dt_ms=0.1, n_steps=1000, planned_steps=1000, populations={"all": Group(1000, spikes)})
    return set(analyse_plainly(silent, None, 0).variables)


def _about(recording: Recording, kept: Recording) -> Result:
    attached = {
        name: described(" ".join(a.dims), a.values, a.units, a.long_name)
        for name, a in recording.attachments.items()
    }
    own = {
        "status": described("", recording.status, "1", "ok, killed or failed"),
        "run_id": described("", recording.provenance.get("run_id", ""), "1", "the run's folder"),
        "analysed_ms": described("", kept.duration_ms, "ms", "time that was analysed"),
    }
    if clash := attached.keys() & own.keys():
        raise ConfigError(f"The model attaches {clash.pop()!r}, a name that is taken. Give it another.")
    return Result(own | attached, {})


def _as_dataset(name: str, output: Any) -> "xr.Dataset":
    """A user's analysis may give a dataset, a number, an array, or a dictionary of those."""
    import xarray as xr

    if isinstance(output, xr.Dataset):
        return output
    if not isinstance(output, Mapping):
        output = {getattr(output, "name", None) or name: output}
    variables = {}
    for key, value in output.items():
        try:
            if not isinstance(value, xr.DataArray | tuple):
                array = np.asarray(value)
                suffixes = [""] if array.ndim == 1 else [f"_{k}" for k in range(array.ndim)]
                value = ([f"{key}_index{suffix}" for suffix in suffixes], array)
            variables[key] = value
            return_type = xr.as_variable(value).dtype
        except (TypeError, ValueError):
            return_type = np.dtype(object)
        if return_type.kind not in "biufU":
            raise ConfigError(
                f"The analysis {name} gave {key} = {output[key]!r:.60}. Give numbers, text or arrays of them."
            )
    return xr.Dataset(variables)


def _taken_apart(dataset: "xr.Dataset") -> Result:
    variables: dict[Any, Any] = {name: (v.dims, v.values, v.attrs) for name, v in dataset.variables.items()}
    coords: dict[Any, Any] = {name: variables.pop(name) for name in dataset.coords}
    return Result(variables, coords)


class _Merged:
    """Variables from several results. Unlike `xarray.merge` it aligns nothing, and names a clash."""

    def __init__(self) -> None:
        self.variables: dict[str, Described] = {}
        self.coords: dict[str, Described] = {}
        self._sizes: dict[str, int] = {}

    def add(self, source: str, result: Result, *, detail: bool) -> None:
        for name, (dims, values, given) in (result.variables | result.coords).items():
            for dim, size in zip(dims, values.shape, strict=True):
                if self._sizes.setdefault(dim, size) != size:
                    raise ConfigError(
                        f"{source}: the dimension {dim!r} already has the length {self._sizes[dim]}. Rename it."
                    )
            if name in self.coords and np.array_equal(values, self.coords[name][1]):
                continue
            if name in self.variables or name in self.coords:
                raise ConfigError(f"{source} gives {name!r}, which another analysis has given. Rename it.")
            if not (isinstance(name, str) and name.isidentifier()):
                raise ConfigError(
                    f"{source} gives {name!r}. Name variables with letters, digits and underscores."
                )
            attrs = {"units": "1", "long_name": name} | given
            if detail and DETAIL_DIMS.intersection(dims):
                attrs["collated"] = "no"
            into = self.coords if name in result.coords or dims == (name,) else self.variables
            into[name] = (dims, values.astype(np.int8) if values.dtype == bool else values, attrs)
