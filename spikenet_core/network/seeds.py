"""Random streams, each named after its purpose so that adding one never shifts another."""

import functools
import hashlib

import numpy as np


def seed_sequence(seed: int, *purpose: object) -> np.random.SeedSequence:
    digest = hashlib.sha256("\0".join(map(str, purpose)).encode()).digest()
    return np.random.SeedSequence(int(seed), spawn_key=np.frombuffer(digest[:16], "<u4").tolist())


def generator(seed: int, *purpose: object) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(seed_sequence(seed, *purpose)))


def derive_seed(seed: int, *purpose: object) -> int:
    """A seed of its own for one purpose. It has 53 bits, so Matlab and JSON hold it exactly."""
    return _derived(int(seed), *map(str, purpose))


@functools.lru_cache(256)
def _derived(seed: int, *purpose: str) -> int:
    return int(seed_sequence(seed, *purpose).generate_state(1, np.uint64)[0]) >> 11
