"""Arrays as the report's script reads them, which is shorter and quicker to write than lists of numbers."""

import base64
from typing import TypedDict

import numpy as np


class Packed(TypedDict):
    type: str
    """The type as numpy names it, such as uint16."""
    bytes: str
    """The bytes in base 64, with the low byte of each number first."""


def pack(values: np.ndarray, dtype: str) -> Packed:
    raw = values.astype(np.dtype(dtype).newbyteorder("<"), copy=False).tobytes()
    return {"type": dtype, "bytes": base64.b64encode(raw).decode()}


def pack_counts(counts: np.ndarray) -> Packed:
    """Pack counts in the smallest type that holds them all."""
    return pack(counts, np.min_scalar_type(int(counts.max(initial=0))).name)


def pack_floats(values: np.ndarray) -> Packed:
    """Pack in single precision. A value that is too large becomes infinite, which the report shows as no value."""
    with np.errstate(over="ignore"):
        return pack(values, "float32")
