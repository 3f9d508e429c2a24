"""A case of equations and jumps in Brian2's C++ standalone mode: `python -m benchmarks.brian_equations CASE`.

Equations, method, start, wiring and delays are the case's. Shared values are written into the text, and
shared delays are declared as such, which is Brian2's quickest. It keeps its default compiler options and one thread.
"""

import json
import re
import sys

import brian2 as b
import numpy as np

import spikenet_core as sn


def _neurons(population: sn.Population) -> list[b.BrianObject]:
    neuron = population.neuron
    values = {"I": 0.0, **neuron.parameters}

    def with_values(text: str) -> str:
        return re.sub(r"\w+", lambda name: f"({values[name[0]]})" if name[0] in values else name[0], text)

    def line(text: str) -> str:
        left, right = with_values(text.partition(":")[0]).split("=")
        flag = " (unless refractory)" if "unless" in text else ""
        return f"{left} = ({right}){' / ms' if '/dt' in left else ''} : 1{flag}"

    group = b.NeuronGroup(
        population.size,
        "\n".join(map(line, neuron.equations.splitlines())),
        threshold=with_values(neuron.threshold),
        reset=with_values(neuron.reset) if neuron.reset else None,
        refractory=neuron.refractory_ms * b.ms,
        method=neuron.method,
        namespace={},
    )
    group.set_states(dict(neuron.initial))
    inputs = [
        b.PoissonInput(
            group, source.synapse.variable, int(source.n_inputs), source.rate_hz * b.Hz, source.weight
        )
        for source in population.inputs.values()
    ]
    return [group, b.SpikeMonitor(group), *inputs]


def main(path: str) -> None:
    case = sn.load_case(path)
    b.set_device("cpp_standalone", directory="standalone")
    b.defaultclock.dt = case.dt_ms * b.ms
    parts = {name: _neurons(population) for name, population in case.populations.items()}
    network = b.Network(*parts.values())
    for c in case.connections.values():
        on_pre = f"{c.synapse.variable}_post += {c.weight}"
        order = np.argsort(c.source, kind="stable")
        synapses = b.Synapses(
            parts[c.pre][0], parts[c.post][0], on_pre=on_pre, delay=c.delay_ms * b.ms, namespace={}
        )
        synapses.connect(i=c.source[order], j=c.target[order])
        network.add(synapses)
    network.run(case.duration_ms * b.ms, namespace={})
    spikes = sum(int(own[1].num_spikes) for own in parts.values())
    print(json.dumps({"loop_s": b.device._last_run_time, "spikes": spikes}))


if __name__ == "__main__":
    main(sys.argv[1])
