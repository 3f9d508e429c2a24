"""The conductance networks that are measured."""

import numpy as np

import spikenet_core as sn
from spikenet_core import models

SPARSE_SPIKES = 348_483
"""What SpikeNet gives for 5 s of `sparse`. It holds for these draws in this order."""


def sparse(duration_ms: float) -> sn.Case:
    """4,000 neurons, 2 % connected, with a constant drive and no noise."""
    case = sn.Case(duration_ms)
    rng = np.random.default_rng(2)
    for name, size in (("E", 3200), ("I", 800)):
        population = case.add_population(name, size, initial_V=rng.uniform(-60, -50, size))
        population.add_current(rng.normal(0.42, 0.02, size))
    for pre, synapse, weight in zip(case.populations.values(), ("AMPA", "GABA"), (2e-3, 0.08), strict=True):
        for post in case.populations.values():
            source, target = np.nonzero(rng.random((pre.size, post.size)) < 0.02)
            delays = 2 * rng.random(source.size)
            case.connect(pre, post, (source, target), weight=weight, delay_ms=delays, synapse=synapse)
    return case


def cortex(duration_ms: float, variant: str = "plain") -> sn.Case:
    case = models.cortex(duration_ms=duration_ms, seed=1)
    E = case.populations["E"]
    E.killer = None
    if variant == "recorded":
        E.record_traces(["V", "I_AMPA", "I_GABA", "I_K"], neurons=range(0, 3900, 195))
    elif variant == "plastic":
        case.connections["E_to_E"].plasticity = [sn.Depression()]
        case.connections["I_to_E"].plasticity = [sn.InhibitorySTDP()]
    for population in case.populations.values():
        if variant == "recorded":
            population.record_statistics()
        elif variant == "noisy":
            population.add_current(0, 0.2)
        elif variant == "silent":
            population.inputs.clear()
    return case


def larger_cortex(copies: int, duration_ms: float) -> sn.Case:
    """`cortex` with `copies` times the neurons. Degrees stay, and lengths grow with the sheet. Rates rise a little."""
    small = cortex(duration_ms)
    side = round(63 * copies**0.5)
    case, E, I = sn.Case(duration_ms, seed=1), *small.populations.values()
    scattered = case.rng("positions").random((I.size * copies, 2)) * side
    for like, positions in ((E, sn.grid_positions(side)), (I, scattered)):
        own = case.add_population(
            like.name, len(positions), like.neuron, initial_V=like.initial_V, positions=positions
        )
        own.adaptation, own.inputs = like.adaptation, like.inputs
    for c, length in zip(small.connections.values(), (8, 10, 20, 20), strict=True):
        degree = c.size / small.populations[c.pre].size
        weights = np.asarray(c.weight)
        case.connect(
            c.pre,
            c.post,
            sn.DistanceDependent(length * side / 63, out_degree=degree, torus=side),
            weight=sn.LogNormal(weights.mean(), weights.std()) if weights.ndim else c.weight,
            delay_ms=sn.Uniform(0, 4),
            synapse=c.synapse,
        )
    return case
