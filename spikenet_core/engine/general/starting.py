"""A case's `initial_state`, as a checkpoint at step 0.

Its arrays have a checkpoint's names, with two exceptions that spare it the engine's layout. `arriving` has a row
for each of the first steps, of what reaches each target then. `sums` are a double exponential's, a step earlier.
"""

import numpy as np

from spikenet_core.engine.general.synapses.kinetics import Kinetics
from spikenet_core.engine.jit.memory import padded
from spikenet_core.errors import CaseError
from spikenet_core.network import Case, Checkpoint, DoubleExponential, Kinetic, Recording


def initial_checkpoint(case: Case) -> Checkpoint:
    state = {
        owner: {name: np.array(values) for name, values in own.items()}
        for owner, own in case.initial_state.items()
    }
    for name in state.keys() & case.connections.keys():
        connection, saved = case.connections[name], state[name]
        size = case.populations[connection.post].size
        if (arriving := saved.pop("arriving", np.zeros((1, size)))).shape[1:] != (size,):
            raise CaseError(f"connection {name!r}: its initial state is not that of {size} targets.")
        saved["ends"] = np.array(
            [list(case.populations).index(end) for end in (connection.pre, connection.post)]
        )
        if isinstance(connection.synapse, Kinetic):
            saved["queue"] = np.pad(arriving, [(0, 0), (0, padded(size) - size)]).ravel()
        elif isinstance(connection.synapse, DoubleExponential):
            saved["sums_scale"] = Kinetics.of(connection.synapse, case.dt_ms).powers(1)
            saved["late_arrivals"] = np.column_stack([*np.nonzero(arriving), arriving[arriving != 0]])
    return Checkpoint(
        state, Recording(dt_ms=case.dt_ms, n_steps=0, planned_steps=case.n_steps, populations={})
    )
