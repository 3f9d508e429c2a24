"""Some neurons of a population, as in `E[:10]`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from spikenet_core.errors import CaseError
from spikenet_core.network.component import Indices, Values
from spikenet_core.network.inputs import ConductanceInput, CurrentInput, FrameInput, PoissonInput

if TYPE_CHECKING:
    from spikenet_core.network.population import Population

Choice = int | slice | Indices
"""What may stand between the brackets: an index, a slice, several indices or a mask."""


@dataclass(frozen=True, eq=False)
class Subset:
    """Some neurons of a population. They can be connected, driven and recorded, or passed as `neurons`.

    Arrays that are passed to its methods have a value for each of these neurons, not for the whole population.
    """

    population: "Population"
    indices: np.ndarray

    @classmethod
    def of(cls, population: "Population", indices: np.ndarray, which: Choice) -> "Subset":
        where = f"population {population.name!r}"
        ends = (which.start, which.stop) if isinstance(which, slice) else ()
        if any(abs(end or 0) > indices.size for end in ends):
            span = ":".join(str(end or "") for end in ends)
            raise CaseError(f"{where}: {span} reaches beyond its {indices.size} neurons.")
        try:
            chosen = np.atleast_1d(indices[which])
        except (IndexError, TypeError) as error:
            raise CaseError(f"{where}: choose neurons by a slice, indices or a mask ({error}).") from None
        has_repeats = not isinstance(which, slice) and np.bincount(chosen.ravel()).max(initial=0) > 1
        if chosen.ndim != 1 or not chosen.size or has_repeats:
            raise CaseError(f"{where}: choose at least one neuron, and each only once.")
        return cls(population, chosen)

    def __getitem__(self, which: Choice) -> "Subset":
        return self.of(self.population, self.indices, which)

    def __len__(self) -> int:
        return self.indices.size

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.indices, dtype)

    def __deepcopy__(self, memo: dict[int, Any]) -> np.ndarray:
        """Components copy their arguments, and must get the indices and not a copy of the whole population."""
        return self.indices.copy()

    def __repr__(self) -> str:
        return f"<{self.size:,} neurons of population {self.population.name!r}>"

    @property
    def size(self) -> int:
        return self.indices.size

    def _spread(self, values: Any) -> Any:
        """Widen the last axis from these neurons to the whole population, with zeros for the others."""
        if not isinstance(values, Sequence | np.ndarray) or not np.ndim(values):
            return values
        if (given := np.asarray(values)).shape[-1] != self.size:
            raise CaseError(f"{self!r} need one value, or one each, not {given.shape[-1]}.")
        whole = np.zeros((*given.shape[:-1], self.population.size), given.dtype)
        whole[..., self.indices] = given
        return whole

    def _narrowed(self, neurons: Indices | None) -> np.ndarray:
        """Some of its neurons, or all, as indices within the population."""
        return self.indices if neurons is None else self[neurons].indices

    def add_poisson_input(
        self, *, weight: Values, rate_hz: Values, neurons: Indices | None = None, **options: Any
    ) -> PoissonInput:
        return self.population.add_poisson_input(
            weight=self._spread(weight),
            rate_hz=self._spread(rate_hz),
            neurons=self._narrowed(neurons),
            **options,
        )

    def add_current(
        self,
        mean: Values = 0.0,
        std: Values = 0.0,
        *,
        groups: Indices | None = None,
        neurons: Indices | None = None,
        **options: Any,
    ) -> CurrentInput:
        mean, std, groups = map(self._spread, (mean, std, groups))
        return self.population.add_current(
            mean, std, groups=groups, neurons=self._narrowed(neurons), **options
        )

    def add_conductance(
        self,
        mean: Values = 0.0,
        std: Values = 0.0,
        *,
        groups: Indices | None = None,
        neurons: Indices | None = None,
        **options: Any,
    ) -> ConductanceInput:
        mean, std, groups = map(self._spread, (mean, std, groups))
        return self.population.add_conductance(
            mean, std, groups=groups, neurons=self._narrowed(neurons), **options
        )

    def add_frames(self, frames: ArrayLike, *, neurons: Indices | None = None, **options: Any) -> FrameInput:
        return self.population.add_frames(self._spread(frames), neurons=self._narrowed(neurons), **options)

    def record_traces(
        self, variables: str | Sequence[str] = "V", neurons: Indices | None = None, **options: Any
    ) -> None:
        self.population.record_traces(variables, self._narrowed(neurons), **options)

    def record_lfp(self, weights: ArrayLike | None = None) -> None:
        self.population.record_lfp(self._spread(np.ones(self.size) if weights is None else weights))

    if not TYPE_CHECKING:  # so that type checkers report a misspelt name

        def __getattr__(self, name: str) -> object:
            raise AttributeError(
                f"A slice has no {name}. It can be connected, and given inputs, record_traces and record_lfp. "
                "All else is for the whole population."
            )
