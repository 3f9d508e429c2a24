"""All that is not the simulation loop: start-up, reading, analysis and sweeps."""

from functools import partial

import spikenet_core as sn
from benchmarks.bench import Bench, Figures, print_table, print_target
from spikenet_core import models


def start(bench: Bench) -> None:
    demo = bench.saved(models.demo(), "demo.h5")

    def cold() -> Figures:
        return bench.command("simulate", demo, NUMBA_CACHE_DIR=str(bench.fresh()))

    rows = bench.compare(
        {"help": partial(bench.command, "--help"), "warm": partial(bench.command, "simulate", demo)}
    )
    limits = {"help": 0.3, "warm": 1.5}
    if not bench.quick:
        rows, limits = rows | bench.compare({"cold": cold}, repeats=1), limits | {"cold": 40}
    for name, limit in limits.items():
        print_target(f"{name}, seconds", rows[name]["process_s"], most=limit)


def files(bench: Bench) -> None:
    case = sn.Case(10)
    E = case.add_population("E", bench.size(10_000, 100))
    case.connect(E, E, sn.Random(0.04), weight=sn.Uniform(0, 1), delay_ms=sn.Uniform(0, 5))
    text, n_spikes = bench.saved(case, "large.ygin"), bench.size(10_000_000, 100_000)
    megabytes = sum(path.stat().st_size for path in bench.folder.glob("*.ygin*")) / 1e6
    rows = bench.compare(
        {
            f"read {megabytes:,.0f} MB of .ygin_syn": partial(bench.probe, "read", text),
            (analysis := f"analyse {n_spikes:,} spikes"): partial(bench.probe, "analysis", n_spikes),
        }
    )
    print_table(rows, ("task_s", "peak_mb"))
    print_target("analysis, seconds", rows[analysis]["task_s"], most=5)
    print_target("analysis, MB", rows[analysis]["peak_mb"], most=1000)


def sweep(bench: Bench) -> None:
    side, config = bench.size(10, 2), bench.folder / "sweep.yaml"

    def call(trials: int, *words: str) -> Figures:
        axis = f"{{start: 0.001, stop: 0.01, num: {side}}}"
        config.write_text(f"name: s\nmodel: demo\nsweep: {{g_EE: {axis}, g_EI: {axis}}}\ntrials: {trials}\n")
        return bench.command("sweep", config, *words)

    bench.command("simulate", bench.saved(models.demo(), "demo.h5"))  # compiles, if need be
    few, many = side**3, side**4
    steps = {
        f"{few:,} runs of demo": (partial(call, side, "--cores", "2"), 45),
        f"plan {many:,}": (partial(call, side**2, "--dry-run"), 10),
        f"run the other {many - few:,}": (partial(call, side**2, "--cores", "2"), None),
        f"plan {many:,} that are done": (partial(call, side**2, "--dry-run"), 10),
        f"collate and report {many:,}": (partial(bench.command, "collate", "results/s"), 60),
    }
    rows = bench.compare({name: step for name, (step, _) in steps.items()}, repeats=1)
    print_table(rows, ("process_s", "peak_mb"))
    for name, (_, limit) in steps.items():
        if limit:
            print_target(f"{name}, seconds", rows[name]["process_s"], most=limit)
    print_target("collating, MB", rows[f"collate and report {many:,}"]["peak_mb"], most=1000)
    print_target("report, MB", (bench.folder / "results/s/report.html").stat().st_size / 1e6, most=25)
