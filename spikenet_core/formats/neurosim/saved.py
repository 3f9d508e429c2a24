"""The `saved_*` files, checked against each other and against the settings."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from spikenet_core.errors import FormatError
from spikenet_core.formats.neurosim.columns import Columns
from spikenet_core.formats.neurosim.settings import Settings, has_currents
from spikenet_core.formats.text import existing, read_text

SYNAPSE_COLUMNS = ("A", "U", "tau_I", "tau_rec", "tau_facil")
COORDINATES = "coordinates.txt"
CONNECTIONS = "connections.txt"
SYNAPSES = "synaptic_parameters_distribution.txt"
CURRENTS = ("exc_I_distribution.txt", "inh_I_distribution.txt")
CHANCES = "p_sp_distribution.txt"


def saved_files(folder: Path, settings: Settings) -> list[Path]:
    """The saved files that exist and that these settings use."""
    names = {
        "use_saved_coordinates": [COORDINATES],
        "use_saved_topology": [CONNECTIONS],
        "use_saved_synaptic_parameters": [SYNAPSES],
        "use_saved_stimulation_data": CURRENTS if has_currents(settings) else [CHANCES],
    }
    return [
        path
        for key, own in names.items()
        if settings[key]
        for name in own
        if (path := existing(folder / f"saved_{name}"))
    ]


@dataclass
class Saved:
    """What the files give. `kinds` is 0 for excitatory, 1 for inhibitory, and −1 where they do not say."""

    folder: Path
    n: int
    prefix: str = "saved_"
    positions: np.ndarray | None = None
    stimulation: np.ndarray | None = None
    synapses: dict[str, np.ndarray] = field(default_factory=dict)
    """The columns `source`, `target` and `draw`, with their rows in order of source and then of target."""

    def __post_init__(self) -> None:
        self.kinds = np.full(self.n, -1, np.int8)

    def read(self, settings: Settings) -> "Saved":
        if settings["use_saved_coordinates"]:
            self.read_positions()
        if settings["use_saved_stimulation_data"]:
            self.read_stimulation(has_currents(settings))
        if settings["use_saved_topology"]:
            self.read_connections()
        return self

    def _path(self, name: str) -> Path:
        return self.folder / f"{self.prefix}{name}"

    def _columns(self, name: str, *names: str) -> Columns:
        return Columns(self._path(name), names)

    def _note_kinds(self, table: Columns, neurons: np.ndarray, inhibitory: np.ndarray) -> None:
        unknown = self.kinds[neurons] < 0
        self.kinds[neurons[unknown][::-1]] = inhibitory[unknown][::-1]
        table.require(
            self.kinds[neurons] == inhibitory,
            "a neuron is excitatory in one place and inhibitory in another. Are the files of one network?",
        )

    def read_positions(self) -> None:
        table = self._columns(COORDINATES, "x", "y")
        if len(table) != self.n:
            raise FormatError(f"{table.path} has {len(table)} neurons, but N={self.n}.")
        self.positions = np.column_stack([table["x"], table["y"]])

    def read_stimulation(self, currents: bool) -> None:
        values = np.full(self.n, np.nan)
        for name in CURRENTS if currents else [CHANCES]:
            if name == CURRENTS[1] and not np.isnan(values).any() and not existing(self._path(name)):
                continue  # all neurons are excitatory
            table = self._columns(name, "neuron", "value")
            neurons = table.neurons("neuron", self.n)
            is_new = np.isnan(values[neurons]) & (np.bincount(neurons)[neurons] == 1)
            table.require(is_new, "this neuron is listed twice.")
            inhibitory = np.full(len(table), name == CURRENTS[1]) if currents else table["neuron"] < 0
            self._note_kinds(table, neurons, inhibitory)
            values[neurons] = table["value"]
        if (missing := np.flatnonzero(np.isnan(values))).size:
            files = " and ".join(f"{self.prefix}{name}" for name in (CURRENTS if currents else [CHANCES]))
            raise FormatError(
                f"{self.folder}: {files} give {self.n - missing.size} neurons, but N={self.n}. "
                f"The first missing is {missing[0]}."
            )
        self.stimulation = values

    def read_connections(self) -> None:
        table = self._columns(CONNECTIONS, "source", "target", "draw")
        source = table.neurons("source", self.n)
        target = table.neurons("target", self.n)
        table.require(
            (source != target) & (table["draw"] >= 0),
            "a neuron cannot connect to itself, and a draw cannot be negative.",
        )
        self._note_kinds(table, source, table["source"] < 0)
        self._note_kinds(table, target, table["target"] < 0)
        order = self._in_order(table, source, target)
        self.synapses = {"source": source[order], "target": target[order], "draw": table["draw"][order]}

    def signs_of_loss(self, settings: Settings) -> list[str]:
        """Why the connections seem to be cut off. They may also have been thinned on purpose."""
        path = self._path(CONNECTIONS)
        sources = self.synapses["source"]
        companion = existing(self._path(SYNAPSES))
        listed = sum(bool(line.strip()) for line in read_text(companion).split("\n")) if companion else 0
        if not sources.size and listed and settings["use_saved_synaptic_parameters"]:
            raise FormatError(
                f"{path} is empty, but {self.prefix}{SYNAPSES} beside it has {listed:,} synapses. Copy it again."
            )
        if not sources.size:
            return [f"{path} is empty, so the network has no synapses."]
        if sources.size < listed:
            return [
                f"{path} has {sources.size:,} rows, but {self.prefix}{SYNAPSES} has {listed:,}. Is it cut off?"
            ]
        without = self.n - 1 - sources[-1]
        # the synapses that they should have
        if without >= 5 and without * sources.size / (sources[-1] + 1) > 30:
            return [f"{path} has no synapse from the last {without:,} neurons. Is it cut off?"]
        return []

    def _in_order(self, table: Columns, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        pairs = source.astype(np.int64) * self.n + target
        order = np.argsort(pairs, kind="stable")
        once = np.ones(order.size, bool)
        once[order[1:]] = np.diff(pairs[order]) > 0
        table.require(once, "this pair of neurons is listed twice.")
        return order

    def parameters_of(self, source: np.ndarray, target: np.ndarray, dt_ms: float) -> dict[str, np.ndarray]:
        """The parameters of these synapses. The file may have others too, since a saved network can be thinned."""
        table = self._columns(SYNAPSES, "source", "target", *SYNAPSE_COLUMNS)
        own_source = table.neurons("source", self.n)
        own_target = table.neurons("target", self.n)
        kinds = self.kinds[own_source]
        table.require(
            (kinds < 0) | (table["A"] * (1 - 2 * kinds) >= 0),
            "the sign of A does not fit the source's kind in the connections.",
        )
        table.require((table["U"] >= 0) & (table["U"] <= 1), "U must be between 0 and 1.")
        resolved = (
            (table["tau_I"] >= dt_ms)
            & (table["tau_rec"] >= dt_ms)
            & ((table["tau_facil"] == 0) | (table["tau_facil"] >= dt_ms))
        )
        table.require(resolved, f"a time constant is shorter than dt={dt_ms:g}.")
        order = self._in_order(table, own_source, own_target)
        pairs = np.append((own_source.astype(np.int64) * self.n + own_target)[order], self.n**2)
        wanted = source.astype(np.int64) * self.n + target
        rows = np.searchsorted(pairs, wanted)
        if (missing := np.flatnonzero(pairs[rows] != wanted)).size:
            k = missing[0]
            raise FormatError(
                f"{table.path} has no row for the synapse from {source[k]} to {target[k]}. "
                "Is it cut off, or of another network?"
            )
        return {name: table[name][order[rows]] for name in SYNAPSE_COLUMNS}
