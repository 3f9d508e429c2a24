"""Parameters' values as plain data, and as the text that is hashed."""

import dataclasses
import enum
import json
from pathlib import Path
from typing import Any

import numpy as np


def as_data(value: Any) -> Any:
    """A parameter's value in the types that JSON has."""
    if isinstance(value, enum.Enum):
        return as_data(value.value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return as_data(dataclasses.asdict(value))
    if isinstance(value, dict):
        return {str(key): as_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_data(item) for item in value]
    if isinstance(value, Path):
        return value.as_posix()
    # Any other default is decided by the model's source, which is part of the id already.
    return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"


def canonical(value: Any) -> str:
    """Text that is the same for the same point, so for 1 and 1.0."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {str(key): plain(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [plain(inner) for inner in item]
        return int(item) if isinstance(item, float) and item.is_integer() else item

    return json.dumps(plain(value), sort_keys=True)
