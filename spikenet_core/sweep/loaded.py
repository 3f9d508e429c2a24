"""A user's function in a job, where no run may depend on the runs that came before it."""

import contextlib
import functools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from spikenet_core.sweep.chance import rewinder, seeded
from spikenet_core.sweep.digests import DataFiles, portable
from spikenet_core.sweep.identity import Identifier
from spikenet_core.sweep.reads import LISTING, Reads, digest_now, noticing
from spikenet_core.sweep.sources import load_model

loaded_functions: dict[str, "Loaded"] = {}


class Loaded:
    def __init__(self, reference: str) -> None:
        self.data = DataFiles()
        with noticing() as noticed:
            self.code = load_model(reference, data=self.data)
        self.read_on_loading = noticed.names() if self.code.files else set()
        self.rewind = rewinder(self.code.modules)
        self.may_remember_reads = False

    @functools.cached_property
    def identifier(self) -> Identifier:
        return Identifier(self.code, self.data)


def load(reference: str) -> Loaded:
    """Once for each job, unless it may have kept what it has read, and so would not be seen to read it again."""
    if reference in loaded_functions and loaded_functions[reference].may_remember_reads:
        for name in loaded_functions.pop(reference).code.files.keys() - {"model"}:
            sys.modules.pop(name.removeprefix("module "), None)
    if reference not in loaded_functions:
        loaded_functions[reference] = Loaded(reference)
    return loaded_functions[reference]


@contextlib.contextmanager
def calling(functions: list[Loaded], seed: int, reads: Reads, declared: Iterable[str] = ()) -> Iterator[None]:
    """For one run's calls of these. Their random numbers are seeded, and what they read is added to `reads`."""
    if not any(loaded.code.files for loaded in functions):  # our own functions need neither
        yield
        return
    for loaded in functions:
        loaded.rewind()
    try:
        with seeded(seed), noticing() as noticed:
            yield
    finally:
        known = [
            *declared,
            *(name for loaded in functions for name in (*loaded.code.files.values(), *loaded.data.digests)),
        ]
        in_call = _without(noticed.names(), known)
        for loaded in functions:
            loaded.may_remember_reads = bool(in_call)
    on_loading = _without((name for loaded in functions for name in loaded.read_on_loading), known)
    reads |= {name: digest_now(name) for name in sorted(in_call | on_loading)}


def _without(names: Iterable[str], declared: list[str]) -> set[str]:
    """Those that are neither declared nor in a declared folder."""
    known = set(map(Path, declared))
    paths = {name: Path(portable(Path(name.removeprefix(LISTING)))) for name in names}
    return {name for name, path in paths.items() if known.isdisjoint([path, *path.parents])}
