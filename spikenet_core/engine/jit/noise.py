"""Random numbers for kernels.

Each block of neurons has, for each purpose, eight SFC64 generators side by side (the algorithm
of `numpy.random.SFC64`). So noise does not depend on threads, chunks or any other input.
"""

import functools
import math

import numpy as np

from spikenet_core.engine.jit import inline, simd
from spikenet_core.engine.jit.elementary import ONE_BITS
from spikenet_core.engine.jit.memory import n_blocks
from spikenet_core.engine.jit.simd import LANES, Vec, at, bits, load, put, reinterpret, splat, store, where
from spikenet_core.network.seeds import seed_sequence

WORDS = 4 * LANES
"""The size of one block's generators."""

GUIDE_BITS = 10
_GUIDE = 1 << GUIDE_BITS
_MAX_SEARCHED = 32
"""Up to this median entry, searching for eight words at once is quicker than following the guide."""
MAX_DIRECT_MEAN = 250.0
"""Above this, exp(−mean) is too small for `poisson_counts` to start from."""


@functools.lru_cache(16)
def seed_generators(seed: int, n_neurons: int, *purpose: object) -> np.ndarray:
    """Generators for `n_neurons`. Their 192 bits come straight from SeedSequence, so they need no warm-up."""
    blocks = n_blocks(n_neurons)
    states = np.ones((blocks, 4, LANES), np.uint64)
    words = seed_sequence(seed, "noise", *purpose).generate_state(blocks * 3 * LANES, np.uint64)
    states[:, :3] = words.reshape(blocks, 3, LANES)
    states.flags.writeable = False  # since the next run with this seed gets the same array
    return states.ravel()


@inline
def fill_bits(generators: np.ndarray, first: int, out: np.ndarray, count: int) -> None:
    """Write at least `count` random 64-bit words, from the generators at `first`."""
    a = load(generators, first)
    b = load(generators, first + LANES)
    c = load(generators, first + 2 * LANES)
    counter = load(generators, first + 3 * LANES)
    for i in range(0, count, LANES):
        word = a + b + counter
        a = b ^ (b >> 11)
        b = c + (c << 3)
        c = ((c << 24) | (c >> 40)) + word
        counter = counter + 1
        store(out, i, word)
    store(generators, first, a)
    store(generators, first + LANES, b)
    store(generators, first + 2 * LANES, c)
    store(generators, first + 3 * LANES, counter)


@inline
def uniform(words: Vec) -> Vec:
    """Uniform on [0, 1), from the top 52 bits."""
    return reinterpret((words >> 12) | ONE_BITS) - 1.0


@inline
def fill_normal(generators: np.ndarray, first: int, words: np.ndarray, out: np.ndarray, count: int) -> None:
    """Write at least `count` standard normal values (Box and Muller 1958). `words` is scratch space."""
    fill_bits(generators, first, words, count + (-count) % (2 * LANES))
    for i in range(0, count, 2 * LANES):
        radius = simd.sqrt(simd.quick_log(1.0 - uniform(load(words, i))) * -2.0)
        word = load(words, i + LANES)
        angle = (uniform(word) - 0.5) * (math.pi / 2)
        sine, cosine = simd.quick_sin(angle), simd.quick_cos(angle)
        # Two spare bits carry the angle from that quarter of the circle to any of the four.
        radius = reinterpret(reinterpret(radius) ^ (word << 63))
        swap = (word & 2) == 2
        store(out, i, radius * where(swap, sine, cosine))
        store(out, i + LANES, radius * where(swap, cosine, sine))


@inline
def poisson_counts(u: Vec, mean: Vec) -> Vec:
    """Invert the Poisson distribution at `u`, lane by lane."""
    mass = simd.exp(0.0 - mean)
    below = mass
    count = splat(0.0)
    k = 0.0
    # The second test ends the search when rounding keeps the sum short of a `u` next to 1.
    while bits((u >= below) & ((mass > 1e-18) | (mean > k))):
        k += 1.0
        count = where(u >= below, k, count)
        mass = mass * mean * (1.0 / k)
        below = below + mass
    return count


def poisson_table_size(largest_mean: float) -> int:
    return _GUIDE + 1 + int(16 * math.sqrt(largest_mean)) + 64


@inline
def build_poisson_table(table: np.ndarray, first: int, mean: float) -> None:
    """Tabulate the Poisson distribution for 32-bit words; each probability is right to 2⁻³².

    The table holds a guide from a word's top bits to an entry, the count that entry 0 stands
    for, and for each entry the largest word that gives it, with the last repeated for a vector.
    """
    limits = first + _GUIDE + 1
    spread = 8 * math.sqrt(mean) + 20
    count = max(0, int(mean - spread))
    mass = math.exp(count * math.log(mean) - mean - math.lgamma(count + 1)) if count else math.exp(-mean)
    below = mass
    entry = 0
    guided = 0
    while True:
        words = 2**32 if count >= mean + spread else min(int(below * 2.0**32 + 0.5), 2**32)
        if words:
            table[first + _GUIDE] = count - entry
            table[limits + entry] = words - 1
            while guided << (32 - GUIDE_BITS) < words:
                table[first + guided] = entry
                guided += 1
            entry += 1
        if words == 2**32:
            table[limits + entry : limits + entry + LANES] = words - 1
            return
        count += 1
        mass *= mean / count
        below += mass


@inline
def look_up_poisson(table: np.ndarray, first: int, words: np.ndarray, count: int) -> None:
    """Replace `count` random 32-bit words by Poisson counts."""
    limits = first + _GUIDE + 1
    least = at(table, first + _GUIDE)
    if at(table, first + _GUIDE // 2) <= _MAX_SEARCHED:
        for i in range(0, count, LANES):
            store(words, i, _search(table, limits, load(words, i)) + least)
        return
    for i in range(count):
        word = at(words, i)
        entry = np.int64(at(table, first + np.int64(word >> (32 - GUIDE_BITS))))
        while word > at(table, limits + entry):
            entry += 1
        put(words, i, least + entry)


@inline
def _search(table: np.ndarray, limits: int, words: Vec) -> Vec:
    """The entries of eight words, looked for among eight limits at a time."""
    found = _bisect(table, limits, words)
    skipped = 0
    while True:
        skipped += LANES
        beyond = words > splat(at(table, limits + skipped - 1))
        if not bits(beyond):
            return found
        found = where(beyond, _bisect(table, limits + skipped, words) + skipped, found)


@inline
def _bisect(table: np.ndarray, i: int, words: Vec) -> Vec:
    """How many of the seven limits from `i` on lie below each word."""
    four = words > splat(at(table, i + 3))
    two = words > where(four, splat(at(table, i + 5)), at(table, i + 1))
    low = where(four, splat(at(table, i + 4)), at(table, i))
    one = words > where(two, where(four, splat(at(table, i + 6)), at(table, i + 2)), low)
    count = where(four, splat(np.uint32(4)), 0)
    count = where(two, count | 2, count)
    return where(one, count | 1, count)
