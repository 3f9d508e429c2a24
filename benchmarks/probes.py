"""What is timed inside our own processes: `python -m benchmarks.probes NAME JSON_ARGUMENTS`."""

import ctypes
import gc
import json
import os
import random
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import spikenet_core as sn
from spikenet_core import models

T = TypeVar("T")


def _timed(work: Callable[[], T]) -> tuple[float, T]:
    began, result = time.perf_counter(), work()
    return time.perf_counter() - began, result


def _resident_bytes() -> float:
    if sys.platform != "linux":
        return np.nan
    gc.collect()
    getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def _run(simulation: sn.Simulation, synapses: int) -> dict[str, float]:
    seconds, recording = _timed(simulation.run)
    return {"loop_s": seconds, "spikes": recording.n_spikes, "synapses": synapses}


def loop(path: str) -> dict[str, float]:
    sn.simulate(models.demo())  # loads the kernel
    before, case = _resident_bytes(), sn.load_case(path)
    simulation, synapses = sn.Simulation(case), case.n_synapses
    del case
    figures = _run(simulation, synapses)
    return figures | {"bytes_per_synapse": (_resident_bytes() - before) / max(synapses, 1)}


def culture(settings: dict[str, Any]) -> dict[str, float]:
    sn.simulate(models.culture(N=100, duration_ms=1))  # loads the kernel
    seconds, case = _timed(lambda: models.culture(**settings))
    simulation, synapses = sn.Simulation(case), case.n_synapses
    del case
    return _run(simulation, synapses) | {"wiring_s": seconds}


def turns(contenders: dict[str, tuple[str, int, int]]) -> dict[str, float]:
    """Each is (case file, threads, runs at once). They take turns, a tenth of a run at a time."""
    cases = {path: sn.load_case(path) for path, _, _ in contenders.values()}
    teams = {
        name: [sn.Simulation(cases[path], threads=threads) for _ in range(copies)]
        for name, (path, threads, copies) in contenders.items()
    }
    seconds = dict.fromkeys(teams, 0.0)
    with ThreadPoolExecutor(1) as helper:
        for tenths in range(1, 11):
            for name, (first, *others) in teams.items():
                until_ms, began = first.n_steps * first.dt_ms * tenths / 10, time.perf_counter()
                futures = [helper.submit(other.run, until_ms) for other in others]
                first.run(until_ms)
                for future in futures:
                    future.result()
                seconds[name] += time.perf_counter() - began
    spikes = {f"{name}/spikes": team[0].recording().n_spikes for name, team in teams.items()}
    return {f"{name}/loop_s": value for name, value in seconds.items()} | spikes


def analysis(n_spikes: int) -> dict[str, float]:
    size, n_steps, rng = 10_000, n_spikes // 10, np.random.default_rng(0)
    cells = np.cumsum(rng.geometric(10 / size, n_spikes))
    steps, neurons = (part.astype(np.int32) for part in np.divmod(cells[cells < size * n_steps], size))
    del cells
    group = sn.Group(size, {"spike_step": steps, "spike_neuron": neurons})
    recording = sn.Recording(dt_ms=0.1, n_steps=n_steps, planned_steps=n_steps, populations={"E": group})
    return {"task_s": _timed(lambda: sn.analyse(recording, discard_ms=100))[0]}


def new_equations() -> dict[str, float]:
    """Hodgkin-Huxley by rk4, with a number in its text that no earlier run has had."""
    sn.simulate(models.demo())  # loads the kernel
    neuron, case = sn.parts.hodgkin_huxley(), sn.Case(1)
    neuron.equations, neuron.method = neuron.equations.replace("1.28", repr(1 + random.random())), "rk4"
    case.add_population("E", 10, neuron)
    return {"task_s": _timed(lambda: sn.Simulation(case))[0]}


def read(path: str) -> dict[str, float]:
    return {"task_s": _timed(lambda: sn.load_case(path))[0]}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
