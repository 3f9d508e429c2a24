"""How a case shows itself in a notebook."""

from typing import TYPE_CHECKING

import numpy as np

from spikenet_core.network.connection import Connection
from spikenet_core.network.recipe import Name
from spikenet_core.network.scope import FINITE
from spikenet_core.network.summaries import summary, table
from spikenet_core.network.wiring.drawn import Drawn

if TYPE_CHECKING:
    from spikenet_core.network.case import Case


def case_summary(case: "Case") -> str:
    populations = [
        (name, f"{p.size:,}", type(p.neuron).__name__, ", ".join(p.inputs))
        for name, p in case.populations.items()
    ]
    connections = [
        (
            name,
            f"{c.pre} → {c.post}",
            f"{c.size:,}",
            getattr(c.synapse, "receptor", type(c.synapse).__name__),
            _span(c, "weight"),
            _span(c, "delay_ms"),
            ", ".join(type(rule).__name__ for rule in c.plasticity),
        )
        for name, c in case.connections.items()
    ]
    return summary(
        "Case",
        f"{case.duration_ms:g} ms in steps of {case.dt_ms:g} ms, {case.n_neurons:,} neurons, "
        f"{case.n_synapses:,} synapses, seed {case.seed}",
        table(["Population", "Neurons", "Model", "Inputs"], populations),
        table(
            ["Connection", "From, to", "Synapses", "Kind", "Weight", "Delay (ms)", "Plasticity"],
            connections,
        ),
        table(["Parameter", "Value"], case.parameters.items()),
    )


def _span(connection: Connection, name: Name) -> str:
    if isinstance(recipe := connection.recipe, Drawn) and recipe.shared(name) is None:
        return str(recipe.given[name])
    values = (
        np.array(recipe.span(name, FINITE)) if recipe else getattr(connection.lattice or connection, name)
    )
    if not isinstance(values, np.ndarray | float | int):  # the user has assigned it since the last check
        return str(values)
    if not np.size(values):
        return ""
    low = np.min(values)
    high = np.max(values)
    return f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
