"""`Recording`: what one run gave, whichever engine or file it came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.errors import suggest
from spikenet_core.network.attachment import Attachment
from spikenet_core.network.clock import to_ms
from spikenet_core.network.summaries import summary, table
from spikenet_core.recording.group import Group

if TYPE_CHECKING:
    import neo
    import xarray as xr
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False, kw_only=True)
class Recording:
    """Spikes and other variables, by population and by connection: `recording["E"]["V"]`.

    Each population has `spike_step` and `spike_neuron`, in order of step and then of neuron.
    """

    dt_ms: float
    n_steps: int
    """The steps that were simulated: fewer than planned if the run was killed."""
    planned_steps: int
    killed: bool = False
    populations: dict[str, Group]
    connections: dict[str, Group] = field(default_factory=dict)
    attachments: dict[str, Attachment] = field(default_factory=dict)
    start_ms: float = 0.0
    """The time in the run of step 0: above 0 once a transient has been discarded."""
    parameters: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    events: dict[str, np.ndarray] = field(default_factory=dict)
    """The times in ms, ascending, at which something happened, such as a stimulus."""

    @staticmethod
    def from_spikes(
        times_ms: ArrayLike | Mapping[str, ArrayLike],
        neurons: ArrayLike | None = None,
        *,
        duration_ms: float | None = None,
        n_neurons: int | Mapping[str, int] | None = None,
        population: ArrayLike | None = None,
        start_ms: float = 0.0,
        dt_ms: float | None = None,
    ) -> "Recording":
        """Make a recording from the time and the neuron of each spike, in any order. A neuron is a number or a label.

        Without `neurons`, give a list with the times of each neuron, or a dictionary from labels to times.
        `duration_ms` must be given. `n_neurons` counts the silent neurons too. `population` is one name,
        or a name for each item of `times_ms`. Without `dt_ms`, a step is chosen that keeps the times.
        """
        from spikenet_core.recording.spike_lists.arrays import read_arrays

        settings = {"duration_ms": duration_ms, "n_neurons": n_neurons, "start_ms": start_ms}
        return Recording(**read_arrays(times_ms, neurons, population, settings, dt_ms))

    @staticmethod
    def from_neo(source: "neo.Block | neo.Segment | Iterable[neo.SpikeTrain]") -> "Recording":
        """Make a recording from Neo's spike trains, a neuron for each, and a segment's events. Signals are not read.

        A train's annotation `population` names its population, and its name is its label.
        """
        from spikenet_core.recording.spike_lists.neo_trains import read_neo

        return Recording(**read_neo(source))

    def __getitem__(self, name: str) -> Group:
        groups = self.connections | self.populations
        if name not in groups:
            raise KeyError(f"Nothing called {name!r} was recorded. {suggest(name, groups)}")
        return groups[name]

    def __repr__(self) -> str:
        spikes = {name: group.n_spikes for name, group in self.populations.items()}
        return f"<Recording of {self.duration_ms:g} ms ({self.status}), spikes: {spikes}>"

    def _repr_html_(self) -> str:
        def describe(name: str, group: Group) -> tuple[str, ...]:
            neuron_seconds = group.size * self.duration_ms / 1000
            rate = f"{group.n_spikes / neuron_seconds:.3g}" if neuron_seconds else ""
            others = ", ".join(
                key for key in group if key not in ("spike_step", "spike_neuron", "neuron_label")
            )
            return name, f"{group.size:,}", f"{group.n_spikes:,}", rate, others

        return summary(
            "Recording",
            f"{self.duration_ms:g} ms in steps of {self.dt_ms:g} ms, {self.n_spikes:,} spikes, status {self.status}",
            table(
                ["Population", "Neurons", "Spikes", "Rate (Hz)", "Also recorded"],
                (describe(name, group) for name, group in self.populations.items()),
            ),
            table(["Connection", "Recorded"], ((name, ", ".join(g)) for name, g in self.connections.items())),
            table(["Parameter", "Value"], self.parameters.items()),
        )

    @property
    def duration_ms(self) -> float:
        """The time that the recording covers."""
        return to_ms(self.n_steps, self.dt_ms)

    @property
    def status(self) -> str:
        """One of "ok", "killed" (as runaway) and "stopped" (before its end, for any other reason)."""
        if self.killed:
            return "killed"
        return "ok" if self.n_steps == self.planned_steps else "stopped"

    @property
    def n_neurons(self) -> int:
        """The number of neurons in all populations."""
        return sum(group.size for group in self.populations.values())

    @property
    def n_spikes(self) -> int:
        """The number of spikes in all populations."""
        return sum(group.n_spikes for group in self.populations.values())

    def times_ms(self, steps: ArrayLike) -> np.ndarray:
        """The times of these steps in the run. They are rounded, so that step 3 is at 0.3 ms and can be selected so."""
        return np.round(self.start_ms + np.asarray(steps) * self.dt_ms, 9)

    def plot(self, kind: str = "raster", *arguments: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw on `ax`, or on a new figure. The kinds and their options are the functions of `spikenet_core.plots`."""
        from spikenet_core.plots.kinds import draw

        return draw(self, kind, *arguments, ax=ax, **options)

    def to_neo(self) -> "neo.Block":
        """Spike trains and evenly sampled traces as Neo objects. Needs the `neo` extra."""
        from spikenet_core.recording.neo_export import to_neo

        return to_neo(self)

    def spikes(self, population: str) -> tuple[np.ndarray, np.ndarray]:
        """The time in ms and the neuron of each spike."""
        return self.times_ms(self[population]["spike_step"]), self[population]["spike_neuron"]

    def to_xarray(self, name: str, only: str | None = None) -> "xr.Dataset":
        """All variables of one population or connection, or `only` one, with units and times."""
        import xarray as xr

        group = self[name]
        dataset = xr.Dataset()
        for key in group if only is None else [only]:
            values = group[key]
            dims, units, long_name = group.variable(key)
            dataset[key] = (dims, values, {"units": units, "long_name": long_name})
        for dim in {"step", "sample", "spike", "centre"} & dataset.sizes.keys():
            steps = np.arange(dataset.sizes[dim]) if dim == "step" else group[f"{dim}_step"]
            times = "time_ms" if dim == "step" else f"{dim}_time_ms"
            dataset.coords[times] = (dim, self.times_ms(steps), {"units": "ms", "long_name": "time"})
        if "sampled_neuron" in dataset.dims:
            dataset.coords["sampled_neuron"] = group["sampled_neuron"]
        return dataset
