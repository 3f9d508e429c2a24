"""Random numbers that a user's code draws without using its seed. They are made reproducible all the same."""

import contextlib
import random
import types
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import numpy.random.bit_generator


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed Python's and numpy's global generators, and `default_rng()` where it is given no seed."""
    seed %= 2**32
    entropy = vars(numpy.random.bit_generator)
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    system = entropy["randbits"]
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    entropy["randbits"] = random.Random(f"entropy {seed}").getrandbits
    try:
        yield
    finally:
        entropy["randbits"] = system
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def rewinder(modules: Iterable[types.ModuleType]) -> Callable[[], None]:
    """A function that puts the generators at the top of these modules back to where they are now.

    Otherwise what a run draws from one would depend on the runs before it in its job.
    """
    values = [value for module in modules for value in vars(module).values()]
    python = [(value, value.getstate()) for value in values if type(value) is random.Random]
    legacy = [(value, value.get_state()) for value in values if isinstance(value, np.random.RandomState)]
    bits = [value.bit_generator for value in values if isinstance(value, np.random.Generator)]
    modern = [(value, value.state) for value in bits]

    def rewind() -> None:
        for generator, state in python:
            generator.setstate(state)
        for old_generator, old_state in legacy:
            old_generator.set_state(old_state)
        for bit_generator, bit_state in modern:
            bit_generator.state = bit_state

    return rewind
