"""A run's id and seed. Neither depends on its place in a sweep, or on where the files are."""

import dataclasses
import enum
import functools
from pathlib import Path
from typing import Any

import numpy as np

from spikenet_core.engine import RESULTS_VERSION
from spikenet_core.errors import ConfigError
from spikenet_core.network.seeds import derive_seed
from spikenet_core.signature import REQUIRED, Signature
from spikenet_core.sweep.axes import canonical
from spikenet_core.sweep.digests import DataFiles, digest_of
from spikenet_core.sweep.sources import Code


def as_data(value: Any) -> Any:
    """A parameter's value in the types that JSON has."""
    if isinstance(value, enum.Enum):
        return as_data(value.value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return as_data(dataclasses.asdict(value))
    if isinstance(value, dict):
        return {str(key): as_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_data(item) for item in value]
    if isinstance(value, Path):
        return value.as_posix()
    # Any other default is decided by the model's source, which is part of the id already.
    return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"


def run_id_of(point: str, seed: int, trial: int, paired: bool, model_digest: str) -> str:
    return digest_of(repr([point, model_digest, seed, trial, paired, RESULTS_VERSION]))


class Identifier:
    """Gives the runs of one model what their ids and seeds are made of."""

    def __init__(self, model: Code, data: DataFiles) -> None:
        self.model = model
        self.signature = Signature(model.function, without=("seed",))
        # A model that takes **settings can tell a given value from a default, so the two are different runs.
        declared = {parameter.name for parameter in getattr(model.function, "declared_parameters", ())}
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
        data_files = getattr(self.model.function, "data_files", None)
        if data_files and not any(self._is_awaited(resolved[name]) for name in self._paths):
            files = [self._file_digest(str(file)) for file in data_files(**resolved)]
            return canonical(resolved | dict.fromkeys(self._paths, files))
        for name in self._paths:
            if resolved[name] is not None:
                resolved[name] = self._file_digest(resolved[name])
        return canonical(resolved)

    def model_seed(self, point: str, seed: int, trial: int, paired: bool) -> int:
        """It has 31 bits, which any library takes as a seed."""
        return self._seed(seed, trial) if paired else self._seed(seed, trial, point)
