"""A table of synapses."""

from os import PathLike
from pathlib import Path

import numpy as np

from spikenet_core.errors import FormatError, warn
from spikenet_core.formats.table import read_table
from spikenet_core.network import Edges

_COLUMNS = {
    "source": ("pre", "i", "src", "from", "sources", "presynaptic", "pre_id", "source_id"),
    "target": ("post", "j", "tgt", "dst", "to", "targets", "postsynaptic", "post_id", "target_id"),
    "weight": ("w", "weights"),
    "delay_ms": ("delay", "d", "delays"),
}


def read_edges(path: str | PathLike[str]) -> Edges:
    """Read a CSV table with the columns `source` and `target` (0-based), and optionally `weight` and `delay_ms`.

    They may also be called pre and post, or i and j, and w and delay.
    """
    other_names = {other: name for name, others in _COLUMNS.items() for other in others}
    table = read_table(Path(path), _COLUMNS, other_names, may_be_bare=True)
    columns = {name: table.numbers(name) for name in table.columns}
    for name in ("source", "target"):
        if name not in columns:
            raise FormatError(f"{path} has no column {name!r}.")
        if (wrong := np.flatnonzero(columns[name] != np.floor(np.clip(columns[name], 0, 2**31 - 1)))).size:
            raise table.error(wrong[0], name, "is not an index. Neurons are numbered 0, 1, 2, ...")
        columns[name] = columns[name].astype(np.int32)
    has_unit = any("ms" in cell.lower() for cell in table.header)
    if not has_unit and 0 < columns.get("delay_ms", np.empty(0)).max(initial=0) < 0.05:
        warn(
            f"{path}: the delays are read as ms, though all are below 0.05. If they are seconds, convert them."
        )
    return Edges(**columns)
