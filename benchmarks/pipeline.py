"""All that is not the simulation loop: start-up, reading, analysis and sweeps."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import spikenet_core as sn
from benchmarks.bench import Bench, Contender, Figures, print_table, print_target
from spikenet_core import models

SPIKENETS_RUNS = ((0, 0), (2, 7), (7, 2), (9, 9))
"""The places in the coupling sweep that SpikeNet is timed at. Its time for all is scaled from these."""


def start(bench: Bench) -> None:
    demo = bench.saved(models.demo(), "demo.h5")

    def cold() -> Figures:
        return bench.command("simulate", demo, NUMBA_CACHE_DIR=str(bench.fresh()))

    rows = bench.compare(
        {"help": partial(bench.command, "--help"), "warm": partial(bench.command, "simulate", demo)}
    )
    limits = {"help": 0.3, "warm": 1.5}
    if not bench.quick:
        rows = rows | bench.compare({"cold": cold}, repeats=1)
        limits = limits | {"cold": 15}
    for name, limit in limits.items():
        print_target(f"{name}, seconds", rows[name]["process_s"], most=limit)


def files(bench: Bench) -> None:
    case = sn.Case(10)
    E = case.add_population("E", bench.size(10_000, 100))
    case.connect(E, E, sn.Random(0.04), weight=sn.Uniform(0, 1), delay_ms=sn.Uniform(0, 5))
    text = bench.saved(case, "large.ygin")
    n_spikes = bench.size(10_000_000, 100_000)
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


def coupling(bench: Bench) -> None:
    """100 points of `cortex`, from the command to the report, on two cores."""
    side = bench.size(10, 2)
    fixed = {"duration_ms": bench.size(2000, 10), "side": bench.size(63, 20)}
    axes = {"g_EE": np.linspace(0.0031, 0.0049, side), "ie_ratio": np.linspace(3.1, 4.0, side)}
    swept = {name: values.round(6).tolist() for name, values in axes.items()}
    (config := bench.folder / "sweep.yaml").write_text(
        json.dumps({"model": "cortex", "parameters": fixed, "sweep": swept})
    )

    def of_release(python: object) -> Figures:
        words = (python, "-m", "spikenet_core.cli")
        # Another release must not find this one on its path.
        env = {} if python == sys.executable else {"PYTHONPATH": ""}
        bench.run(*words, "simulate", demo, cwd=bench.fresh(), **env)  # compiles, if need be
        return bench.run(*words, "sweep", config, "--cores", "2", cwd=bench.fresh(), **env).figures

    def of_spikenet() -> Figures:
        folder = bench.fresh()
        paths = []
        for k, place in enumerate(SPIKENETS_RUNS):
            point = {
                name: values[min(i, side - 1)] for (name, values), i in zip(swept.items(), place, strict=True)
            }
            sn.save_case(models.cortex(**fixed, **point), folder / f"{k}_in.h5")
            paths.append(f"{k}_in.h5")
        with ThreadPoolExecutor(2) as pool:
            runs = list(pool.map(lambda name: bench.run(bench.spikenet, name, cwd=folder).figures, paths))
        return {"process_s": np.mean([run["process_s"] for run in runs]) * side**2 / 2}

    demo = bench.saved(models.cortex(side=12, duration_ms=1), "small_in.h5")
    contenders: dict[str, Contender] = {"ours": partial(of_release, sys.executable)}
    if bench.release:
        contenders["the earlier release"] = partial(of_release, bench.release)
    if bench.spikenet:
        contenders["SpikeNet's simulations"] = of_spikenet
    print_table(rows := bench.compare(contenders), ("process_s",))
    ours = rows["ours"]["process_s"]
    if bench.release:
        print_target(
            "share of the earlier release's time", ours / rows["the earlier release"]["process_s"], most=0.5
        )
    if bench.spikenet:
        print_target("times SpikeNet", rows["SpikeNet's simulations"]["process_s"] / ours, least=20)
