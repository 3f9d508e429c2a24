"""Large networks: memory while they are built, and the microcircuit beside NEST, on threads and over ranks."""

import json
import math
import shutil
import sys
from functools import partial
from pathlib import Path

from benchmarks.bench import Bench, Contender, Figures, print_table, print_target
from spikenet_core.models.microcircuit import NAMES, REFERENCE_HZ

RULES = ("Random", "FixedInDegree", "FixedTotal", "DistanceDependent")
DOUBLING_S = 5e-6
"""What we assume that twice the ranks add to an exchange of spikes, on a cluster's network."""
EXCHANGES_PER_SECOND = 5000
"""The microcircuit's least delay is one step, so its ranks exchange spikes in every second step."""


def memory(bench: Bench) -> None:
    size = bench.size(200, 20) ** 2
    ways = {rule: (rule, True, True) for rule in RULES}
    ways |= {
        "Random, one weight": ("Random", False, True),
        "Random, one weight and one delay": ("Random", False, False),
    }
    rows = bench.compare(
        {name: partial(bench.probe, "building", size, *way) for name, way in ways.items()}, repeats=1
    )
    print_table(rows, ("synapses", "build_s", "bytes_per_synapse"))
    print_target(
        "bytes per synapse at the peak", max(row["bytes_per_synapse"] for row in rows.values()), most=16
    )


def _nest(bench: Bench, scale: float) -> Figures:
    process = bench.run(
        sys.executable, "-m", "benchmarks.nest_microcircuit", scale, bench.size(100, 1), bench.size(300, 1)
    )
    return process.figures | json.loads(process.lines[-1][1])


def _over_ranks(bench: Bench, mpiexec: str, count: int, name: str, *arguments: object) -> Figures:
    """Its peak memory is that of the largest rank."""
    process = bench.run(
        mpiexec, "-n", count, sys.executable, "-m", "benchmarks.probes", name, json.dumps(arguments)
    )
    return process.figures | json.loads(process.lines[-1][1])


def microcircuit(bench: Bench) -> None:
    """`loop_s` is for one simulated second."""
    scale = 0.01 if bench.quick else 1.0
    duration_ms = bench.size(3500, 510)
    contenders: dict[str, Contender] = {
        "ours": partial(bench.probe, "microcircuit", scale, duration_ms, False)
    }
    if mpiexec := shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec"):
        contenders["ours, 2 ranks"] = partial(
            _over_ranks, bench, mpiexec, 2, "microcircuit", scale, duration_ms, True
        )
    if bench.nest:
        contenders["NEST"] = partial(_nest, bench, scale)
    print_table(rows := bench.compare(contenders, repeats=1), ("build_s", "loop_s", "peak_mb", "rate_hz"))
    ours = rows["ours"]
    print_table({"ours": ours, "reference": dict(zip(NAMES, REFERENCE_HZ, strict=True))}, NAMES)
    print_target(
        "largest error of a rate, %",
        100 * max(abs([ours[name] for name in NAMES] / REFERENCE_HZ - 1)),
        most=12,
    )
    print_target("peak, GB", ours["peak_mb"] / 1000, most=5)
    if bench.nest:
        print_target("loop, times NEST", rows["NEST"]["loop_s"] / ours["loop_s"], least=25, goal=100)
    if mpiexec:
        print(f"- gain of two ranks: {ours['loop_s'] / rows['ours, 2 ranks']['loop_s']:.2f}\n")
        _model_many_ranks(bench, mpiexec, scale, ours["loop_s"])


def _model_many_ranks(bench: Bench, mpiexec: str, scale: float, alone_s: float) -> None:
    """The work of the busiest rank is measured by itself. What a cluster's network adds is assumed."""
    exchange_s = _over_ranks(bench, mpiexec, 2, "exchange", bench.size(5000, 5))["exchange_s"]
    print(
        f"One exchange between two ranks takes {1e6 * exchange_s:.0f} µs. A MODEL for more ranks, not a measurement:\n"
    )
    rows = {}
    for count in (16,) if bench.quick else (16, 64, 256):
        own = bench.probe("one_rank", scale, count)
        talk_s = EXCHANGES_PER_SECOND * (exchange_s + DOUBLING_S * math.log2(count / 2))
        total_s = own["loop_s"] + talk_s
        rows[f"{count} ranks"] = {
            "work_s": own["loop_s"],
            "exchange_s": talk_s,
            "loop_s": total_s,
            "gain": alone_s / total_s,
            "peak_mb": own["peak_mb"],
        }
    print_table(rows, ("work_s", "exchange_s", "loop_s", "gain", "peak_mb"))
