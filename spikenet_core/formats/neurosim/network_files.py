"""Writing a network: as outputs, or as an `input.txt` with `saved_*` files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from spikenet_core.errors import FormatError
from spikenet_core.formats.atomic import atomic_text, write_text
from spikenet_core.formats.neurosim import building, saved
from spikenet_core.formats.neurosim.columns import six_digits, write_rows
from spikenet_core.formats.neurosim.input_file import OUR_HEADING, format_settings
from spikenet_core.formats.neurosim.settings import KEYS, Settings, has_currents
from spikenet_core.formats.text import read_text
from spikenet_core.network import Case, Connection, ResourceMeans, TumNeuron, TumSynapse
from spikenet_core.network.clock import countdown_steps
from spikenet_core.network.component import Component, as_array

_NEVER_CONNECTED = 2.0e6
"""A draw that no rule lets pass."""


def settings_of(case: Case, path: Path) -> Settings:
    if "neurosim_settings" not in case.provenance:
        raise FormatError(
            f"{path}: NeuroSim-TM's files can hold only a case from an input.txt or from the model `culture`."
        )
    settings = case.provenance["neurosim_settings"]
    same_length = building.planned_steps(settings) == case.n_steps
    return settings if same_length else settings | {"SIM_TIME": round(case.duration_ms - case.dt_ms / 2, 9)}


class Network:
    """A case's neurons in NeuroSim-TM's numbering."""

    def __init__(self, case: Case) -> None:
        models = {name: p.neuron for name, p in case.populations.items() if isinstance(p.neuron, TumNeuron)}
        self.n = case.n_neurons
        self.ids = {name: np.asarray(model.ids) for name, model in models.items()}
        self.positions = np.empty((self.n, 2))
        self.inhibitory = np.empty(self.n, bool)
        self.given, self.current, self.rest, self.chance, self.pacemaker_current = np.empty((5, self.n))
        for name, model in models.items():
            ids = self.ids[name]
            self.positions[ids] = case.populations[name].positions
            self.inhibitory[ids] = model.inhibitory
            self.given[ids] = as_array(model.I_bg)
            self.chance[ids] = as_array(model.p_sp)
            self.pacemaker_current[ids] = model.pacemaker_current
            self.current[ids], self.rest[ids] = model.drive(ids.size)
        self.signed = np.arange(self.n) * np.where(self.inhibitory, -1, 1)
        self.in_degree, self.out_degree = np.zeros((2, self.n), np.int64)
        for c in case.connections.values():
            self.out_degree += np.bincount(self.ids[c.pre][c.source], minlength=self.n)
            self.in_degree += np.bincount(self.ids[c.post][c.target], minlength=self.n)

    def synapse_rows(self, case: Case) -> Iterator[dict[str, np.ndarray]]:
        """The synapses' columns in order of source and target, for some sources at a time."""
        orders = {
            name: np.argsort(c.source, kind="stable").astype(np.int32) for name, c in case.connections.items()
        }
        sources = {name: self.ids[c.pre][c.source[orders[name]]] for name, c in case.connections.items()}
        step = max(1, 50_000 * self.n // max(1, case.n_synapses))
        for first in range(0, self.n, step):
            bounds = np.array([first, first + step], np.int32)
            pieces = [
                self._columns(c, orders[name][slice(*np.searchsorted(sources[name], bounds))])
                for name, c in case.connections.items()
            ]
            rows = {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}
            order = np.lexsort((rows["target"], rows["source"]))
            yield {key: values[order] for key, values in rows.items()}

    def _columns(self, c: Connection, rows: np.ndarray) -> dict[str, np.ndarray]:
        values = {"A": c.weight} | {
            name: getattr(c.synapse, name) for name in (*saved.SYNAPSE_COLUMNS[1:], "draw")
        }
        ends = {"source": self.ids[c.pre][c.source[rows]], "target": self.ids[c.post][c.target[rows]]}
        return ends | {name: as_array(v, c.size)[rows] for name, v in values.items()}

    def write(self, case: Case, settings: Settings, folder: Path, *, for_loading: bool) -> None:
        """Write the network. Files for loading keep every digit, and give each neuron a row, as NeuroSim-TM needs."""

        def write(file: TextIO, indices: int, *columns: np.ndarray) -> None:
            exact = [not for_loading or np.array_equal(six_digits(c), c) for c in columns[indices:]]
            patterns = ["%d"] * indices + ["%g" if short else "%r" for short in exact]
            write_rows(file, " ".join(patterns), *columns)

        def path(name: str) -> Path:
            return folder / (f"saved_{name}" if for_loading else name)

        with atomic_text(path(saved.COORDINATES)) as file:
            write(file, 0, *self.positions.T)
        groups = (
            zip(saved.CURRENTS, (~self.inhibitory, self.inhibitory), strict=True)
            if has_currents(settings)
            else [(saved.CHANCES, slice(None))]
        )
        drive = self.given if has_currents(settings) else self.chance
        for name, chosen in groups:
            with atomic_text(path(name)) as file:
                write(file, 1, self.signed[chosen], drive[chosen])
        # A neuron without targets gets a row to neuron 0, or 1, with a draw that never connects them.
        lonely = np.flatnonzero(self.out_degree == 0) if for_loading and self.n > 1 else np.empty(0, int)
        with (
            atomic_text(path(saved.CONNECTIONS)) as connections,
            atomic_text(path(saved.SYNAPSES)) as parameters,
        ):
            for rows in self.synapse_rows(case):
                write(parameters, 2, *(rows[name] for name in ("source", "target", *saved.SYNAPSE_COLUMNS)))
                now, lonely = np.split(lonely, [np.searchsorted(lonely, rows["source"].max(initial=-1))])
                where = np.searchsorted(rows["source"], now)
                source = np.insert(rows["source"], where, now)
                target = np.insert(rows["target"], where, np.where(now == 0, 1, 0))
                draw = np.insert(rows["draw"], where, _NEVER_CONNECTED)
                write(connections, 2, self.signed[source], self.signed[target], draw)
            target = np.where(lonely == 0, 1, 0)
            draw = np.full(lonely.size, _NEVER_CONNECTED)
            write(connections, 2, self.signed[lonely], self.signed[target], draw)


def write_input_file(settings: Settings, seed: int, folder: Path) -> None:
    path = folder / "input.txt"
    if path.exists() and not read_text(path).startswith(OUR_HEADING):
        raise FormatError(f"{path} is another input, which would be overwritten. Choose another folder.")
    write_text(path, format_settings(settings, seed))


def write_input(case: Case, folder: Path) -> None:
    """A folder from which NeuroSim-TM, and this package, simulate the same network."""
    settings = settings_of(case, folder)
    if problems := list(_changes(case, settings)):
        raise FormatError(
            f"{folder}: input.txt cannot hold what was changed after the case was built: {', '.join(problems)}."
        )
    loading = {name: 1 for name in KEYS if name.startswith("use_saved")} | {"I_bg_multiplier": 1}
    write_input_file(settings | loading, case.seed, folder)
    Network(case).write(case, settings, folder, for_loading=True)


def _plain_values(component: Component) -> dict[str, Any]:
    """The values that only input.txt can hold."""
    elsewhere = ("ids", "I_bg", "p_sp", "output_period_ms")
    return {name: value for name, value in component.held().items() if name not in elsewhere}


def _changes(case: Case, settings: Settings) -> Iterator[str]:
    """The changes to the case that the saved files cannot hold, and that its settings do not describe."""
    for name, population in case.populations.items():
        if name not in building.KINDS or _plain_values(population.neuron) != _plain_values(
            building.neuron_model(settings, name)
        ):
            yield f"the neurons of {name!r}"
            return
        if as_array(getattr(population.neuron, "p_sp" if has_currents(settings) else "I_bg")).any():
            yield f"both currents and spontaneous spikes in {name!r}"
    wanted = {m.kind().__name__: _plain_values(m) for m in building.mechanisms(settings, all_outputs=False)}
    present = {
        name: _plain_values(m) for name, m in case.mechanisms.items() if not isinstance(m, ResourceMeans)
    }
    yield from (name for name in wanted | present if wanted.get(name) != present.get(name))
    for name, c in case.connections.items():
        assert isinstance(c.synapse, TumSynapse)
        length = building.lengths(case.populations[c.pre], case.populations[c.post], c.source, c.target)
        steps, rule_steps = (
            countdown_steps(as_array(d, c.size), case.dt_ms)
            for d in (c.delay_ms, building.delays_ms(settings, length))
        )
        allowed = as_array(c.synapse.draw) <= building.connection_probability(settings, c.pre, length)
        signs = as_array(c.weight) * (-1 if c.pre == "I" else 1) >= 0
        same_start = (c.synapse.y_init, c.synapse.z_init) == (settings["y_init"], settings["z_init"])
        follows_rule = np.array_equal(steps, rule_steps) and allowed.all() and signs.all()
        if not (name == f"{c.pre}_to_{c.post}" and follows_rule and same_start):
            yield f"the wiring, delays, signs or initial resources of {name!r}"
