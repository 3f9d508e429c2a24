"""A workload in Brian2's C++ standalone mode: `python -m benchmarks.brian CASE`.

Neurons, wiring and delays are the case's. A synapse is a plain exponential with the charge of our
pulse, which is less work than our model. Brian2 keeps its default compiler options (-O3,
-ffast-math, -march=native) and one thread.
"""

import json
import math
import sys

import brian2 as b
import numpy as np

import spikenet_core as sn

# SpikeNet's defaults, which the workloads use, in its units: the length of a pulse and the decay time.
PULSE_MS = {"AMPA": 1.0, "GABA": 1.0}
DECAY_MS = {"AMPA": 5.0, "GABA": 3.0}
EQUATIONS = """
dV/dt = (-0.0167 * (V + 70) - AMPA * V - GABA * (V + 80) {more}) / (0.25 * ms) : 1 (unless refractory)
dAMPA/dt = -AMPA / (5 * ms) : 1
dGABA/dt = -GABA / (3 * ms) : 1
"""


def _jump(receptor: str, dt_ms: float) -> float:
    """The sum of a lone pulse's increments."""
    q = dt_ms / PULSE_MS[receptor]
    decay = math.exp(-dt_ms / DECAY_MS[receptor])
    s = 0.0
    total = 0.0
    for _ in range(round(1 / q)):
        total = total + q * (1 - s)
        s = (s + q * (1 - s)) * decay
    return total


def _neurons(population: sn.Population) -> list[b.BrianObject]:
    adapts = population.adaptation is not None
    (drive,) = population.inputs.values()
    constant = isinstance(drive, sn.CurrentInput)
    equations = EQUATIONS.format(more="- K * (V + 85)" * adapts + " + I" * constant)
    equations += "dK/dt = -K / (80 * ms) : 1\n" * adapts + "I : 1 (constant)\n" * constant
    group = b.NeuronGroup(
        population.size,
        equations,
        threshold="V >= -50",
        reset="V = -60" + "; K += 0.01" * adapts,
        refractory=float(np.mean(population.neuron.tau_ref)) * b.ms,
        method="euler",
        namespace={},
    )
    if constant:
        group.V, group.I = population.initial_V, drive.mean
        return [group, b.SpikeMonitor(group)]
    group.V = population.initial_V.draw(np.random.default_rng(1), population.neuron, population.size)
    # One source per neuron is Brian2's quickest. It gives the mean of our input, with more variance.
    noise = b.PoissonInput(group, "AMPA", 1, float(np.mean(drive.rate_hz)) * b.Hz, drive.weight)
    return [group, b.SpikeMonitor(group), noise]


def main(path: str) -> None:
    case = sn.load_case(path)
    b.set_device("cpp_standalone", directory="standalone")
    b.defaultclock.dt = case.dt_ms * b.ms
    parts = {name: _neurons(population) for name, population in case.populations.items()}
    network = b.Network(*parts.values())
    for c in case.connections.values():
        weights = np.asarray(c.weight) * _jump(c.synapse.receptor, case.dt_ms)
        receptor = c.synapse.receptor
        varies = np.ptp(weights) > 0
        synapses = b.Synapses(
            parts[c.pre][0],
            parts[c.post][0],
            "w : 1 (constant)" if varies else "",
            on_pre=f"{receptor}_post += {'w' if varies else weights.flat[0]}",
            namespace={},
        )
        synapses.connect(i=c.source, j=c.target)
        synapses.delay = np.asarray(c.delay_ms) * b.ms
        if varies:
            synapses.w = weights
        network.add(synapses)
    network.run(case.duration_ms * b.ms, namespace={})
    spikes = sum(int(own[1].num_spikes) for own in parts.values())
    print(json.dumps({"loop_s": b.device._last_run_time, "spikes": spikes}))


if __name__ == "__main__":
    main(sys.argv[1])
