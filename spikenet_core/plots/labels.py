"""What the figures and the report share: colours, labels, and the times that an analysis has marked."""

from typing import Any

import numpy as np
import xarray as xr

from spikenet_core.recording import Recording

_OKABE_ITO = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
COLOURS = (*_OKABE_ITO, "#808080", "#882255", "#332288")
"""Okabe and Ito's stay apart under colour blindness. Grey replaces their pale yellow, and the last two are Tol's."""


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def shades(coordinate: Any) -> list[str]:
    """A colour for each value of an axis: from dark to light for numbers."""
    import matplotlib as mpl

    if coordinate.dtype.kind not in "iuf":
        return [colour(k) for k in range(coordinate.size)]
    ranks = np.argsort(np.argsort(coordinate.values)) / max(coordinate.size - 1, 1)
    return [mpl.colors.to_hex(shade) for shade in mpl.colormaps["viridis"](0.85 * ranks)]


def discarded_of(recording: Recording, analysis: Any) -> float:
    """The time at the start that was not analysed."""
    if "analysed_from_ms" in analysis:  # only an analysis with stop_ms has this
        return float(analysis["analysed_from_ms"])
    return max(0.0, round(recording.duration_ms - float(analysis["analysed_ms"]), 9))


def bursts_of(recording: Recording, analysis: Any) -> np.ndarray:
    """The start and the stop in ms of each burst, as rows."""
    onsets = np.asarray(analysis["burst_onset_ms"])
    ends = onsets + np.asarray(analysis["burst_duration_ms"])
    return np.column_stack([onsets, np.fmin(ends, recording.start_ms + recording.duration_ms)])


def meaning(variable: Any) -> str:
    return str(variable.attrs.get("long_name", variable.name))


def label(variable: Any) -> str:
    """A variable's long name with its units."""
    return label_of(meaning(variable), str(variable.attrs.get("units", "1")))


def label_of(name: str, units: str) -> str:
    return name if units == "1" else f"{name} ({_printed(units)})"


def unit_of(variable: xr.DataArray) -> str:
    """A variable's unit as it is printed, which is empty for a pure number."""
    units = str(variable.attrs.get("units", "1"))
    return "" if units == "1" else _printed(units)


def _printed(units: str) -> str:
    return units.replace("uS", "µS").replace("^2", "²")
