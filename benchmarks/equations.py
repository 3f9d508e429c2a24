"""The field's standard networks, beside Brian2 running the same equations, and beside Auryn's own examples."""

import json
import sys
from functools import partial
from pathlib import Path

from benchmarks.bench import Bench, Contender, Figures, print_table, print_target
from spikenet_core import models

# The duration in ms, and the least gain that we accept and the goal, over Brian2 and over Auryn.
WORKLOADS = {
    "cuba": (10_000, (2, 4), None),
    "coba": (10_000, (2, 4), (1.5, 4)),
    "cobahh": (1000, (4, 10), None),
    "brunel": (1000, (3, 8), (2, None)),
}
AURYN = {"coba": ("sim_coba_benchmark", "--fast"), "brunel": ("sim_brunel2k",)}
AURYNS_BRUNEL = {"n_e": 8000, "C_E": 800, "eta": 2.0, "delay_ms": 0.8}
"""Its example is smaller than the paper's network, so ours is timed at that size too."""


def _brian2(bench: Bench, path: Path) -> Figures:
    process = bench.run(sys.executable, "-m", "benchmarks.brian_equations", path, cwd=bench.fresh())
    return process.figures | json.loads(process.lines[-1][1])


def _auryn(bench: Bench, name: str, duration_ms: float) -> Figures:
    """Its own clock counts whole seconds. So the loop is the time of a run, less that of a run of no length."""
    assert bench.auryn is not None
    program, *options = AURYN[name]
    whole, empty = (
        bench.run(bench.auryn / program, *options, "--simtime", seconds, "--dir", bench.fresh()).figures
        for seconds in (duration_ms / 1000, 1e-4)
    )
    return whole | {"loop_s": whole["process_s"] - empty["process_s"]}


def equations(bench: Bench) -> None:
    for name, (full_ms, on_brian2, on_auryn) in WORKLOADS.items():
        settings = {"duration_ms": bench.size(full_ms, 10), **({"n_e": 1200} if bench.quick else {})}
        path = bench.saved(models.MODELS[name](**settings), "case.h5")
        contenders: dict[str, Contender] = {f"{name}: ours": partial(bench.probe, "loop", path)}
        if bench.brian2:
            contenders[f"{name}: Brian2"] = partial(_brian2, bench, path)
        if bench.auryn and on_auryn:
            contenders[f"{name}: Auryn"] = partial(_auryn, bench, name, settings["duration_ms"])
        if bench.auryn and name == "brunel":
            smaller = bench.saved(models.brunel(**settings | AURYNS_BRUNEL), "smaller.h5")
            contenders["brunel at Auryn's size: ours"] = partial(bench.probe, "loop", smaller)
        print_table(rows := bench.compare(contenders), ("loop_s", "process_s", "peak_mb", "spikes"))
        ours = rows[f"{name}: ours"]
        for peer, targets, own in (
            ("Brian2", on_brian2, ours),
            ("Auryn", on_auryn, rows.get("brunel at Auryn's size: ours", ours)),
        ):
            if targets and (theirs := rows.get(f"{name}: {peer}")):
                print_target(
                    f"loop, times {peer}", theirs["loop_s"] / own["loop_s"], least=targets[0], goal=targets[1]
                )
        print()
    compiling = bench.compare({"new equations": partial(bench.probe, "new_equations")})["new equations"]
    print_target("compiling new equations, seconds", compiling["task_s"], most=5)
