"""The covariance over time of a value that is sampled in every neuron."""

import numpy as np

from spikenet_core.engine.general.layout import Layout, Samples
from spikenet_core.engine.protocol import Outputs
from spikenet_core.network.probes import Times

_BATCH = 64
"""Samples are added up this many at a time, so that the lengths of the chunks change no rounding."""


def add_covariance(layout: Layout, owner: str, variable: str, samples: Samples, times: Times) -> None:
    """The sums are of deviations from the first sample. A branch that moves the start begins the sums anew."""
    size = samples.size
    prefix = f"covariance_from_{times.start_ms:.12g}"
    shapes = {
        "count": (1,),
        "origin": (size,),
        "batch": (_BATCH, size),
        "sums": (size,),
        "products": (size, size),
    }
    for name, shape in shapes.items():
        layout.outer_state.add(int(np.prod(shape)), name=(owner, f"{prefix}_{name}"))

    def arrays() -> list[np.ndarray]:
        views = layout.outer_state.views
        return [views[owner, f"{prefix}_{name}"].reshape(shape) for name, shape in shapes.items()]

    def read(first: int, drive: np.ndarray, series: np.ndarray) -> Outputs:
        count, origin, batch, sums, products = arrays()
        for values in samples.values(drive, series):
            if not count[0]:
                origin[:] = values
            batch[int(count[0]) % _BATCH] = values - origin
            count += 1
            if not count[0] % _BATCH:
                sums += batch.sum(axis=0)
                products += batch.T @ batch
        return {}

    def summary(step: int) -> Outputs:
        (count,), _, batch, sums, products = arrays()
        if count < 2:
            return {(owner, f"{variable}_time_cov"): np.full((size, size), np.nan)}
        rest = batch[: int(count) % _BATCH]
        sums = sums + rest.sum(axis=0)
        squares = products + rest.T @ rest - np.outer(sums, sums) / count
        return {(owner, f"{variable}_time_cov"): squares / (count - 1)}

    layout.series_readers.append(read)
    layout.summaries.append(summary)
