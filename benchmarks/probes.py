"""What is timed inside our own processes: `python -m benchmarks.probes NAME JSON_ARGUMENTS`."""

import contextlib
import ctypes
import gc
import json
import os
import pickle
import random
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import spikenet_core as sn
from spikenet_core import models
from spikenet_core.engine.jit.memory import BLOCK
from spikenet_core.engine.parallel import mpi
from spikenet_core.engine.parallel.ranks import ALONE

T = TypeVar("T")


def _timed(work: Callable[[], T]) -> tuple[float, T]:
    began = time.perf_counter()
    result = work()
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
    before = _resident_bytes()
    case = sn.load_case(path)
    simulation = sn.Simulation(case)
    synapses = case.n_synapses
    del case
    figures = _run(simulation, synapses)
    return figures | {"bytes_per_synapse": (_resident_bytes() - before) / max(synapses, 1)}


def culture(settings: dict[str, Any]) -> dict[str, float]:
    sn.simulate(models.culture(N=100, duration_ms=1))  # loads the kernel
    seconds, case = _timed(lambda: models.culture(**settings))
    simulation = sn.Simulation(case)
    synapses = case.n_synapses
    del case
    return _run(simulation, synapses) | {"wiring_s": seconds}


def turns(contenders: dict[str, tuple[str, int, int]]) -> dict[str, float]:
    """Each is (case file, threads, runs at once). They take turns, a tenth of a run at a time."""
    cases = {
        path: pickle.loads(Path(path).read_bytes()) if path.endswith(".pickle") else sn.load_case(path)
        for path, _, _ in contenders.values()
    }
    teams = {
        name: [sn.Simulation(cases[path], threads=threads) for _ in range(copies)]
        for name, (path, threads, copies) in contenders.items()
    }
    seconds = dict.fromkeys(teams, 0.0)
    with ThreadPoolExecutor(1) as helper:
        for tenths in range(1, 11):
            for name, (first, *others) in teams.items():
                until_ms = first.n_steps * first.dt_ms * tenths / 10
                began = time.perf_counter()
                futures = [helper.submit(other.run, until_ms) for other in others]
                first.run(until_ms)
                for future in futures:
                    future.result()
                seconds[name] += time.perf_counter() - began
    spikes = {f"{name}/spikes": team[0].recording().n_spikes for name, team in teams.items()}
    return {f"{name}/loop_s": value for name, value in seconds.items()} | spikes


def building(size: int, rule: str, weights_differ: bool, delays_differ: bool) -> dict[str, float]:
    """One connection with a 40th of all pairs, from the rule to the first steps."""
    degree = size // 40
    side = round(size**0.5)
    wiring = {
        "Random": sn.Random(degree / size),
        "FixedInDegree": sn.FixedInDegree(degree),
        "FixedTotal": sn.FixedTotal(degree * size),
        "DistanceDependent": sn.DistanceDependent(side / 8, out_degree=degree, torus=side),
    }[rule]
    weight = sn.Normal(1e-5, 1e-5, low=0) if weights_differ else 1e-5

    def build() -> int:
        case = sn.Case(10)
        cells = case.add_population(
            "E", size, positions=sn.grid_positions(side), initial_V=sn.RandomV(p_fire=0.01)
        )
        case.connect(cells, cells, wiring, weight=weight, delay_ms=sn.Uniform(0, 4) if delays_differ else 1)
        sn.simulate(case)
        return case.n_synapses

    sn.simulate(models.balanced(duration_ms=1))  # loads the kernel
    before = _resident_bytes()
    (seconds, synapses) = _timed(build)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return {"build_s": seconds, "synapses": synapses, "bytes_per_synapse": (peak - before) / synapses}


def microcircuit(scale: float, duration_ms: float, over_ranks: bool) -> dict[str, float]:
    """Times and rates are those after the first 500 ms."""
    sn.simulate(models.microcircuit(scale=0.002, duration_ms=5))  # loads the kernel
    with mpi.leading() if over_ranks else contextlib.nullcontext(ALONE) as ranks:
        case = models.microcircuit(scale=scale, duration_ms=duration_ms)
        seconds = duration_ms / 1000 - 0.5
        build_s, simulation = _timed(lambda: sn.Simulation(case, ranks=ranks))
        simulation.run(500)
        loop_s, recording = _timed(simulation.run)
    counts = {name: int(np.sum(recording.spikes(name)[0] >= 500)) for name in case.populations}
    rates = {name: count / recording[name].size / seconds for name, count in counts.items()}
    return rates | {
        "build_s": build_s,
        "loop_s": loop_s / seconds,
        "rate_hz": sum(counts.values()) / case.n_neurons / seconds,
    }


def exchange(duration_ms: float) -> dict[str, float]:
    """Two ranks with next to nothing to do but to exchange spikes in every step."""
    case = sn.Case(duration_ms)
    cells = case.add_population("E", 2 * BLOCK, initial_V=sn.RandomV())
    cells.add_current(0.6)
    case.connect(cells, cells, sn.OneToOne(), weight=0)
    with mpi.leading() as ranks:
        (simulation := sn.Simulation(case, ranks=ranks)).run(1)
        return {"exchange_s": _timed(simulation.run)[0] / case.n_steps}


def one_rank(scale: float, n_ranks: int) -> dict[str, float]:
    """One rank's work on the microcircuit: its whole blocks of L23E, under spikes at the reference's rates."""
    from spikenet_core.models.microcircuit import REFERENCE_HZ

    whole = models.microcircuit(scale=scale)
    case = sn.Case(1100)
    rng = np.random.default_rng(0)
    layer = whole.populations["L23E"]
    onto = [c for c in whole.connections.values() if c.post == "L23E"]
    per_neuron = sum(c.size for c in onto) / layer.size
    size = BLOCK * int(np.ceil(whole.n_synapses / n_ranks / per_neuron / BLOCK))
    own = case.add_population("own", size, sn.parts.current_lif())
    for (name, population), rate_hz in zip(whole.populations.items(), REFERENCE_HZ, strict=True):
        cells = rng.choice(
            case.n_steps * population.size, round(1.1 * rate_hz * population.size), replace=False
        )
        steps, neurons = np.divmod(cells, population.size)
        case.add_population(name, population.size, sn.Replay(steps * case.dt_ms, neurons))
    for c in onto:
        mean_ms = 1.5 if c.pre.endswith("E") else 0.75
        values = {"weight": sn.Uniform(0, 1e-6), "delay_ms": sn.Normal(mean_ms, mean_ms / 2, low=0.05)}
        case.connect(
            c.pre, own, sn.FixedTotal(round(c.size * size / layer.size)), synapse=c.synapse, **values
        )
    (simulation := sn.Simulation(case)).run(100)
    return {"loop_s": _timed(simulation.run)[0]}


def analysis(n_spikes: int) -> dict[str, float]:
    size = 10_000
    n_steps = n_spikes // 10
    rng = np.random.default_rng(0)
    cells = np.cumsum(rng.geometric(10 / size, n_spikes))
    steps, neurons = (part.astype(np.int32) for part in np.divmod(cells[cells < size * n_steps], size))
    del cells
    group = sn.Group(size, {"spike_step": steps, "spike_neuron": neurons})
    recording = sn.Recording(dt_ms=0.1, n_steps=n_steps, planned_steps=n_steps, populations={"E": group})
    return {"task_s": _timed(lambda: sn.analyse(recording, discard_ms=100))[0]}


def new_equations() -> dict[str, float]:
    """Hodgkin-Huxley by rk4, with a number in its text that no earlier run has had."""
    sn.simulate(models.demo())  # loads the kernel
    neuron = sn.parts.hodgkin_huxley()
    case = sn.Case(1)
    neuron.equations = neuron.equations.replace("1.28", repr(1 + random.random()))
    neuron.method = "rk4"
    case.add_population("E", 10, neuron)
    return {"task_s": _timed(lambda: sn.Simulation(case))[0]}


def read(path: str) -> dict[str, float]:
    return {"task_s": _timed(lambda: sn.load_case(path))[0]}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
