"""A user's function in a job, where no run may depend on the runs that came before it."""

import contextlib
import functools
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from spikenet_core.signature import Signature
from spikenet_core.sweep.identity.digests import DataFiles, portable
from spikenet_core.sweep.identity.runs import Identifier
from spikenet_core.sweep.store import Reads
from spikenet_core.sweep.usercode.reads import LISTING, Noticed, digest_now, noticing
from spikenet_core.sweep.usercode.seeding import rewinder, seeded
from spikenet_core.sweep.usercode.sources import is_reference, load_model

CHANGED = "has changed since this sweep was planned. Start the sweep again."
loaded_functions: dict[str, "Loaded"] = {}


class Loaded:
    def __init__(self, reference: str) -> None:
        self.data = DataFiles()
        # The hook that notices reads slows all later code, and our own models need none.
        with noticing() if is_reference(reference) else contextlib.nullcontext(Noticed()) as noticed:
            self.code = load_model(reference, data=self.data)
        self.read_on_loading = noticed.names() if self.code.files else set()
        self.rewind = rewinder(self.code.modules)
        self.may_remember_reads = False

    @functools.cached_property
    def identifier(self) -> Identifier:
        return Identifier(self.code.function, self.data)


def load(reference: str) -> Loaded:
    """A job loads a function once. One that reads files is loaded anew, or a cache of its own could hide the reads."""
    if reference in loaded_functions and loaded_functions[reference].may_remember_reads:
        for name in loaded_functions.pop(reference).code.files.keys() - {"model"}:
            sys.modules.pop(name.removeprefix("module "), None)
    if reference not in loaded_functions:
        loaded_functions[reference] = Loaded(reference)
    return loaded_functions[reference]


@contextlib.contextmanager
def calling(functions: list[Loaded], seed: int, reads: Reads, declared: Iterable[str] = ()) -> Iterator[None]:
    """Wraps one run's calls of these functions. Their draws are seeded, and what they read is added to `reads`."""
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


def arguments_for(signature: Signature, values: dict[str, Any]) -> dict[str, Any]:
    """Fresh copies in the function's own types, so that one run cannot change the next one's."""
    converted = signature.convert(json.loads(json.dumps(values)))
    return {
        name: Path(v) if signature[name].is_path and v is not None else v for name, v in converted.items()
    }


def _without(names: Iterable[str], declared: list[str]) -> set[str]:
    """The files that are neither declared nor in a declared folder."""
    paths = {name: Path(portable(Path(name.removeprefix(LISTING)))) for name in names if name not in declared}
    known = set(map(Path, declared if paths else ()))
    return {name for name, path in paths.items() if known.isdisjoint([path, *path.parents])}
