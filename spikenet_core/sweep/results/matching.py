"""Finding runs by values as a user types them, which may differ from those in sweep.nc in type or in last digits."""

import contextlib
import json
import math
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from spikenet_core.errors import ConfigError
from spikenet_core.sweep.identity.plain import as_data


def matching(values: pd.Series, wanted: Any) -> pd.Series:
    for is_same in (is_same_value, is_same_file):
        if (matches := values.map(lambda own, is_same=is_same: is_same(own, wanted))).any():
            return matches
    raise ConfigError(
        f"No run has {values.name} = {wanted!r}. The values are {values.unique().tolist()!r:.300}."
    )


def is_same_value(own: Any, value: Any) -> bool:
    """`own` is from sweep.nc. There an axis that is not all numbers has text, with JSON for what was none."""
    own = as_data(own)
    value = as_data(value)
    if isinstance(own, str) and not isinstance(value, str):
        with contextlib.suppress(ValueError):
            own = json.loads(own)
            if isinstance(own, bool) != isinstance(value, bool):
                return False
    if isinstance(own, int | float) and isinstance(value, int | float):
        return math.isclose(own, value, rel_tol=1e-11)
    return own == value or str(own) == str(value) or json.dumps(own) == value


def is_same_file(own: Any, value: Any) -> bool:
    """A config names a file from its own folder, and sweep.nc from the study's."""
    if not (isinstance(own, str) and isinstance(value, str | PathLike)):
        return False
    parts = tuple(part for part in Path(value).parts if part != "..")
    return bool(parts) and (Path(own).parts[-len(parts) :] == parts or Path(own).absolute() == Path(value))
