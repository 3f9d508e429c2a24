"""A coupling sweep of `small_coba.py`'s network in Brian2: `python brian_sweep.py NEURONS POINTS`.

This is Brian2's quickest way. The network is compiled once, and then run with `run_args` on two cores. It only
counts the spikes.
"""

import json
import multiprocessing
import sys

import brian2 as b
import numpy as np

EQUATIONS = """
dv/dt = (-60 - v + ge*(0 - v) + gi*(-80 - v) + 12)/(20*ms) : 1 (unless refractory)
dge/dt = -ge/(5*ms) : 1
dgi/dt = -gi/(10*ms) : 1
"""

n_neurons, n_points = map(int, sys.argv[1:])
n_e = n_neurons * 4 // 5
b.set_device("cpp_standalone", directory="standalone", build_on_run=False)
cells = b.NeuronGroup(
    n_neurons, EQUATIONS, threshold="v > -50", reset="v = -60", refractory=5 * b.ms, method="euler"
)
cells.v = "-60 + 10*rand()"
excitation = b.Synapses(cells[:n_e], cells, "w : 1 (shared)", on_pre="ge += w", delay=0.8 * b.ms)
inhibition = b.Synapses(cells[n_e:], cells, on_pre="gi += 2", delay=0.8 * b.ms)
excitation.connect(p=50 / n_neurons)
inhibition.connect(p=50 / n_neurons)
monitor = b.SpikeMonitor(cells)
b.run(1 * b.second)
b.device.build(directory="standalone", run=False)


def rate_hz(point: int, weight: float) -> float:
    b.device.run(run_args={excitation.w: weight}, results_directory=f"point_{point}", with_output=False)
    return int(monitor.num_spikes) / n_neurons


with multiprocessing.get_context("fork").Pool(2) as pool:
    rates = pool.starmap(rate_hz, enumerate(np.linspace(0.05, 0.3, n_points)))
print(json.dumps({"rate_hz": np.mean(rates)}))
