"""A small network for each way of delivering spikes, and digests of all that it gives."""

import hashlib
import math

import numpy as np

import spikenet_core as sn

SPREAD = {"weight": sn.Uniform(0, 0.004), "delay_ms": sn.Uniform(0.5, 4)}
ALIKE = {"weight": 0.002, "delay_ms": 2}
PLASTIC = [sn.Depression(start_ms=5), sn.Facilitation(start_ms=10), sn.InhibitorySTDP(start_ms=8, eta=1e-3)]


def _stdp():
    return sn.parts.pair_stdp("V", A_plus=0.01, A_minus=0.02, w_max=0.3)


def _network(**connection):
    case = sn.Case(40, seed=5)
    cells = case.add_population("E", 600, initial_V=sn.RandomV())
    cells.add_current(0.9, 0.3)
    cells.add_poisson_input(weight=0.002, rate_hz=sn.Uniform(0, 900))
    cells.record_traces(["V", "I_AMPA", "I_GABA", "I_NMDA"], [0, 599])
    case.connect(cells, cells, sn.Random(0.05), name="c", **connection)
    return case


CASES = {
    "pulses": lambda: _network(**SPREAD),
    "pulses-alike": lambda: _network(synapse=sn.Kinetic("NMDA"), **ALIKE),
    "pulses-double": lambda: _network(synapse=sn.DoubleExponential(Dt_trans=0.5), **SPREAD),
    "lattices": lambda: sn.models.keane2015(side=40, duration_ms=40),
    "stepwise": lambda: _network(synapse=sn.Kinetic("GABA"), plasticity=PLASTIC, **SPREAD),
    "jumps": lambda: _network(synapse=sn.Jump("V"), weight=sn.Uniform(0, 0.3), delay_ms=SPREAD["delay_ms"]),
    "jumps-alike": lambda: _network(synapse=sn.Jump("V"), weight=0.3, delay_ms=2),
    "rules": lambda: _network(synapse=_stdp(), weight=0.2, delay_ms=SPREAD["delay_ms"]),
    "rules-alike": lambda: _network(synapse=_stdp(), weight=0.2, delay_ms=2),
}
"""The first word of a name is the module of the way that the case takes."""


def _digest(arrays):
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr((array.dtype.str, array.shape)).encode() + np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()[:16]


def digest_of_libraries():
    """Differs between machines whose exp, log or power round differently."""
    x = np.linspace(0.001, 1, 4000)
    of_c = np.array([[math.exp(-each), math.log(each), math.lgamma(1 + 50 * each)] for each in x])
    return _digest([of_c, np.exp(-x), np.power(x, 64 * x[::-1])])


def digests(case, threads=1):
    """Of the spikes, and of all bits: a run is saved midway, goes on, and also branches with longer delays."""
    whole = sn.Simulation(case, threads=threads)
    whole.run(22)
    checkpoints = [whole.checkpoint()]
    for connection in case.connections.values():
        (connection.lattice or connection).delay_ms = (connection.lattice or connection).delay_ms + 1
    branch = sn.Simulation(case, start=checkpoints[0], threads=threads)
    for simulation, until_ms in ((branch, 22.3), (branch, None), (whole, None)):
        simulation.run(until_ms)
        checkpoints.append(simulation.checkpoint())
    spikes, everything = [], []
    for checkpoint in checkpoints:
        recorded = checkpoint.recording.populations | checkpoint.recording.connections
        for _, arrays in (*sorted(checkpoint.state.items()), *sorted(recorded.items())):
            everything += [each for name in sorted(arrays) for each in (np.array(name), arrays[name])]
        for group in checkpoint.recording.populations.values():
            spikes += [group["spike_step"], group["spike_neuron"]]
    return {
        "spikes": _digest(spikes),
        "bits": _digest(everything),
        "n_spikes": int(whole.recording().n_spikes),
    }
