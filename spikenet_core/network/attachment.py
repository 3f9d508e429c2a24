"""Labelled numbers that travel with a case into its results."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.network.component import Component
from spikenet_core.network.scope import Scope


@dataclass(slots=True, eq=False)
class Attachment(Component):
    """Made by `Case.attach`."""

    values: ArrayLike
    dims: Sequence[str]
    units: str
    long_name: str

    def check_together(self, scope: Scope) -> None:
        self.values = np.asarray(self.values)
        if self.values.dtype.kind not in "biuf" or self.values.ndim != len(self.dims):
            raise scope.error(
                f"attach numbers, with a name in dims for each of their {self.values.ndim} axes."
            )
        if self.values.dtype.kind == "b":
            self.values = self.values.astype(np.int8)
        for name in (scope.path[-1], *self.dims):
            if not (isinstance(name, str) and name.isidentifier()):
                raise scope.error(f"{name!r} cannot name a variable. Use letters, digits and underscores.")
