"""Counting common neighbours. Its loop takes a second to compile, so it is imported only where it is used."""

import numba
import numpy as np

from spikenet_core.network.wiring.base import Edges

_SQUARE = 64
"""Pairs are taken in squares of this side, whose rows stay in the cache."""


@numba.njit(nogil=True)
def _count_shared_bits(rows: np.ndarray, counts: np.ndarray) -> None:
    for first in range(0, len(rows), _SQUARE):
        for j in range(min(first + _SQUARE, len(rows))):
            for i in range(max(first, j + 1), min(first + _SQUARE, len(rows))):
                shared = np.uint64(0)
                for k in range(rows.shape[1]):
                    shared += _count_bits(rows[i, k] & rows[j, k])
                counts[i, j] = counts[j, i] = shared


@numba.extending.intrinsic
def _count_bits(context: object, word: object) -> tuple[object, object]:
    return numba.uint64(numba.uint64), lambda context, builder, signature, arguments: builder.ctpop(
        *arguments
    )


def common_neighbour_shares(edges: Edges, size: int) -> np.ndarray:
    """For each two different neurons, the number that project to both, over the largest such number."""
    sources_of = np.zeros((size, size + -size % 512), bool)
    sources_of[edges.target, edges.source] = True
    counts = np.zeros((size, size), np.float32)
    _count_shared_bits(np.packbits(sources_of, axis=1).view(np.uint64), counts)
    counts /= max(counts.max(), 1)
    return counts
