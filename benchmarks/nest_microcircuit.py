"""The microcircuit in NEST, on one thread: `python -m benchmarks.nest_microcircuit SCALE WARM_MS TIMED_MS`.

Sizes, counts and distributions are taken from our case. NEST draws its own synapses.
"""

import json
import sys
import time

import nest

from spikenet_core import models


def redrawn(normal, factor=1.0):
    values = nest.random.normal(factor * normal.mean, factor * normal.std)
    return nest.math.redraw(values, factor * normal.low, factor * normal.high)


def main(scale: float, warm_ms: float, timed_ms: float) -> None:
    case = models.microcircuit(scale=scale)
    began = time.perf_counter()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=case.dt_ms, local_num_threads=1)
    cells = {}
    for name, population in case.populations.items():
        own = population.neuron.parameters
        values = {
            "C_m": 1000 * own["C"],
            "I_e": 1000 * own["I_dc"],
            "tau_syn_ex": own["tau_e"],
            "tau_syn_in": own["tau_i"],
        }
        values |= {key: own[key] for key in ("tau_m", "E_L", "V_th", "V_reset")} | {
            "t_ref": population.neuron.refractory_ms
        }
        cells[name] = nest.Create("iaf_psc_exp", population.size, values)
        cells[name].V_m = population.neuron.initial["V"]
        nest.CopyModel("static_synapse", f"from_{name}")  # a thread holds at most 134 million of one model
    for c in case.connections.values():
        given = c.recipe.given
        synapse = {
            "synapse_model": f"from_{c.pre}",
            "weight": redrawn(given["weight"], 1000),
            "delay": redrawn(given["delay_ms"]),
        }
        nest.Connect(cells[c.pre], cells[c.post], {"rule": "fixed_total_number", "N": c.size}, synapse)
    nest.Simulate(case.dt_ms)  # which sorts the synapses
    built = time.perf_counter()
    nest.Simulate(warm_ms)
    warm = time.perf_counter()
    nest.Simulate(timed_ms)
    figures = {"build_s": built - began, "loop_s": (time.perf_counter() - warm) * 1000 / timed_ms}
    print(json.dumps(figures | {"rate_hz": nest.local_spike_counter / case.n_neurons * 1000 / timed_ms}))


if __name__ == "__main__":
    from spikenet_core.network.wiring import drawn

    drawn.LEAST_DEFERRED = 0  # so that small connections keep their distributions too
    main(*map(float, sys.argv[1:]))
