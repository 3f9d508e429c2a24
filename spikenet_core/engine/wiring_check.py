"""Checksums of the wiring, the delays and the starting values, by which a branch learns what has changed."""

import functools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np

from spikenet_core.engine.jit import kernel
from spikenet_core.errors import CaseError, warn
from spikenet_core.network import Case, Connection, Equations, SynapseEquations
from spikenet_core.network.component import Values, as_array
from spikenet_core.network.equations.agreement import dynamics_of
from spikenet_core.network.recipe import Recipe
from spikenet_core.recording.checkpoint import State

_START = "start_checksum_"


@kernel
def _mixed(words: np.ndarray, first: int) -> np.uint64:
    total = np.uint64(words.size)
    for k in range(words.size):
        mixed = (np.uint64(first + k) << np.uint64(32) | np.uint64(words[k])) * np.uint64(0x9E3779B97F4A7C15)
        total += (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return total


def _checksums(*arrays: np.ndarray) -> np.ndarray:
    return _of_pieces([arrays], len(arrays))


def _of_pieces(pieces: Iterable[Sequence[np.ndarray]], count: int) -> np.ndarray:
    """The checksums of `count` arrays. Each piece has the next stretch of every array."""
    totals, done = [0] * count, [0] * count
    for arrays in pieces:
        for k, array in enumerate(arrays):
            view = np.ascontiguousarray(array).reshape(-1).view(np.uint32)
            view.flags.writeable = False  # numba would compile again for the other kind
            totals[k] = (totals[k] + int(_mixed(view, done[k]))) % 2**64
            done[k] += view.size
    return np.array(totals, np.uint64)


def describe_wiring(case: Case) -> Callable[[], State]:
    """Arrays are read now, since they may change. A recipe cannot, and is drawn only if its checksums are asked for."""
    known = {name: _described(c) for name, c in case.connections.items() if c.recipe is None}
    recipes = {name: c.recipe for name, c in case.connections.items() if c.recipe is not None}
    return functools.cache(lambda: known | {name: _of_recipe(recipe) for name, recipe in recipes.items()})


def _of_recipe(recipe: Recipe) -> dict[str, np.ndarray]:
    """The checksums that the recipe's synapses would have if they were listed."""
    wiring = _of_pieces(recipe.wiring(), 2)
    shared = recipe.shared("delay_ms")
    delays = recipe.values("delay_ms") if shared is None else [as_array(shared)]
    return {
        "wiring_checksum": wiring,
        "synapse_count": np.array([recipe.size]),
        "delay_checksum": _of_pieces(zip(delays), 1),
    }


def _described(connection: Connection) -> dict[str, np.ndarray]:
    """A lattice that has been listed since is known only by its number of synapses."""
    if (lattice := connection.lattice) is None:
        wiring = {"wiring_checksum": _checksums(connection.source, connection.target)}
    else:
        wiring = {"lattice_checksum": _checksums(lattice.source_sites, lattice.target_sites, lattice.offsets)}
    delays = as_array((lattice or connection).delay_ms)
    if lattice is not None and np.unique(delays).size == 1:
        delays = delays[:1]
    return wiring | {"synapse_count": np.array([connection.size]), "delay_checksum": _checksums(delays)}


def describe_starts(case: Case) -> State:
    """The checksums of the parameters that a statement assigns to, which are only starting values."""
    starts: State = {}
    for name, population in case.populations.items():
        if isinstance(neuron := population.neuron, Equations) and neuron.parameters:
            dynamics = dynamics_of(population, case.connections.values(), case.dt_ms)
            assert dynamics is not None
            starts[name] = _starts(neuron.parameters, dynamics.initial)
    for name, connection in case.connections.items():
        if isinstance(synapse := connection.synapse, SynapseEquations):
            starts[name] = _starts(synapse.parameters, synapse.assigned())
    return starts


def _starts(parameters: Mapping[str, Values], variables: Collection[str]) -> dict[str, np.ndarray]:
    return {
        _START + name: _checksums(as_array(values))
        for name, values in parameters.items()
        if name in variables
    }


def warn_of_changed_starts(now: State, saved: State) -> None:
    for owner, checksums in now.items():
        for key, checksum in checksums.items():
            if not np.array_equal(checksum, saved.get(owner, {}).get(key, checksum)):
                warn(
                    f"{owner!r}: the new value of {key.removeprefix(_START)} has no effect. A statement assigns to it, "
                    "so it is a variable, and goes on from the saved state."
                )


def changed_delays(now: State, saved: State) -> set[str]:
    """The connections whose delays a branch has changed. A change of the wiring is an error."""

    def differs(name: str, key: str) -> bool:
        is_known = key in now[name] and key in saved.get(name, {})
        return is_known and not np.array_equal(now[name][key], saved[name][key])

    for name in now:
        if any(differs(name, key) for key in ("wiring_checksum", "lattice_checksum", "synapse_count")):
            raise CaseError(
                f"connection {name!r}: its sources or targets, or their order, are not those of the saved state. "
                "A branch cannot change the wiring. Give the new connection a name of its own."
            )
    return {name for name in now if differs(name, "delay_checksum")}
