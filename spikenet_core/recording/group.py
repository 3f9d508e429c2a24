"""`Group`: the arrays recorded from one population or connection, which may stay on disk."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from spikenet_core.errors import suggest
from spikenet_core.network.stored import Stored, row_slices
from spikenet_core.network.variables import VARIABLES, Variable


@dataclass(eq=False, repr=False)
class Group(Mapping[str, np.ndarray]):
    """The variables recorded from one population or connection. `group["V"]` reads one."""

    size: int
    """The number of neurons; for a connection, of its target population."""
    stored: dict[str, Stored] = field(default_factory=dict)
    is_input: bool = False
    """Whether these are Poisson or replayed neurons, which drive the network from outside."""
    described: dict[str, Variable] = field(default_factory=dict)
    """The variables that equations have named."""
    ends: tuple[str, str] | None = None
    """The source and target population of a connection whose wiring is recorded."""

    def variable(self, name: str) -> Variable:
        """A variable's dimensions, units and meaning."""
        return self.described.get(name) or VARIABLES[name]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.stored:
            raise KeyError(f"{name!r} was not recorded. {suggest(name, self.stored)}")
        return np.asarray(self.stored[name][:])

    def __contains__(self, name: object) -> bool:
        return name in self.stored

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)

    def __repr__(self) -> str:
        return f"<Group of {self.size} neurons: {', '.join(self)}>"

    @property
    def n_spikes(self) -> int:
        """The number of spikes of this population."""
        return self.stored["spike_step"].shape[0]

    @property
    def labels(self) -> np.ndarray:
        """What each neuron was called in the source of its spikes. Simulated neurons have empty labels."""
        return self["neuron_label"] if "neuron_label" in self else np.full(self.size, "", object)

    def spike_counts(self, n_steps: int) -> np.ndarray:
        """The number of spikes in each step."""
        counts = np.zeros(n_steps, np.int32)
        for rows in row_slices(self.stored["spike_step"]):
            steps = self.stored["spike_step"][rows]
            counts[steps[0] : steps[-1] + 1] += np.bincount(steps - steps[0])
        return counts
