"""A run's id and seed. Neither depends on its place in a sweep, or on where the files are."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from spikenet_core.engine import RESULTS_VERSION
from spikenet_core.errors import ConfigError
from spikenet_core.network.seeds import derive_seed
from spikenet_core.signature import REQUIRED, Signature
from spikenet_core.sweep.identity.built_in import without_added
from spikenet_core.sweep.identity.digests import DataFiles, digest_of
from spikenet_core.sweep.identity.plain import as_data, canonical
from spikenet_core.sweep.run import FromModel


def model_run_id(origin: FromModel, point: str, model_digest: str) -> str:
    """`point` is what `Identifier.point` gives for the origin's parameters."""
    return digest_of(repr([point, model_digest, origin.seed, origin.trial, origin.paired, RESULTS_VERSION]))


def file_run_id(file_digest: str) -> str:
    return digest_of(repr([file_digest, RESULTS_VERSION]))


class Identifier:
    """Gives the runs of one model what their ids and seeds are made of."""

    def __init__(self, model: Callable[..., Any], data: DataFiles) -> None:
        self._model = model
        self.signature = Signature(model, without=("seed",))
        # A model that takes **settings can tell a given value from a default, so the two are different runs.
        declared = {parameter.name for parameter in getattr(model, "declared_parameters", ())}
        self._required = [name for name, p in self.signature.items() if p.default is REQUIRED]
        self.defaults = {
            n: as_data(p.default) for n, p in self.signature.items() if n not in (*declared, *self._required)
        }
        self._paths = [name for name, parameter in self.signature.items() if parameter.is_path]
        self._file_digest = functools.cache(lambda name: data.digest(Path(name)))
        self._is_awaited = functools.cache(lambda name: name is not None and data.is_awaited(Path(name)))
        self._seed = functools.cache(lambda *purpose: derive_seed(*purpose) % 2**31)

    def point(self, parameters: dict[str, Any]) -> str:
        """The resolved parameters, with each data file standing for its contents."""
        resolved = self.defaults | parameters
        if missing := [name for name in self._required if name not in resolved]:
            raise ConfigError(
                f"{self.signature.owner} has no default for {missing[0]!r}. Set it under `parameters:`."
            )
        data_files = getattr(self._model, "data_files", None)
        if data_files and not any(self._is_awaited(resolved[name]) for name in self._paths):
            files = [self._file_digest(str(file)) for file in data_files(**resolved)]
            resolved |= dict.fromkeys(self._paths, files)
        else:
            given = [name for name in self._paths if resolved[name] is not None]
            resolved |= {name: self._file_digest(resolved[name]) for name in given}
        return canonical(without_added(self._model, resolved))

    def model_seed(self, origin: FromModel, point: str) -> int:
        """The seed that the model gets. It has 31 bits, which any library takes."""
        return self._seed(origin.seed, origin.trial, *([] if origin.paired else [point]))
