"""A case's `initial_state`, as a checkpoint at step 0.

The arrays are named as in a checkpoint, but two do not follow the engine's layout. `arriving` has a row for each of
the first steps, with what reaches each target then. A double exponential's `sums` are as they were a step earlier.
"""

import numpy as np

from spikenet_core.engine.general.synapses.kinetics import Kinetics
from spikenet_core.engine.jit.memory import padded
from spikenet_core.errors import CaseError
from spikenet_core.network import Case, DoubleExponential, Kinetic
from spikenet_core.recording import Checkpoint, Recording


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
        names = list(case.populations)
        saved["ends"] = np.array([names.index(connection.pre), names.index(connection.post)])
        if isinstance(connection.synapse, Kinetic):
            saved["queue"] = np.pad(arriving, [(0, 0), (0, padded(size) - size)]).ravel()
        elif isinstance(connection.synapse, DoubleExponential):
            saved["sums_scale"] = Kinetics.of(connection.synapse, case.dt_ms).powers(1)
            saved["late_arrivals"] = np.column_stack([*np.nonzero(arriving), arriving[arriving != 0]])
    nothing = Recording(dt_ms=case.dt_ms, n_steps=0, planned_steps=case.n_steps, populations={})
    return Checkpoint(state, nothing)
