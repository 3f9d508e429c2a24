"""The conductance engine: beside its peers, with more mechanisms, larger, and on two threads."""

import json
import pickle
import shutil
import sys
from functools import partial
from pathlib import Path

import spikenet_core as sn
from benchmarks import workloads
from benchmarks.bench import Bench, Contender, Figures, print_table, print_target

COLUMNS = ("loop_s", "process_s", "peak_mb", "spikes")


def _ours(bench: Bench, path: Path) -> Figures:
    """The loop from inside one process; time and memory from the command, which also writes the output."""
    return bench.probe("loop", path) | bench.command("simulate", shutil.copy(path, bench.fresh()))


def _original(bench: Bench, path: Path) -> Figures:
    shutil.copy(path, folder := bench.fresh())  # it writes into its input
    process = bench.run(bench.spikenet, path.name, cwd=folder)
    spikes = sn.load_recording(next(folder.glob("*_out.h5"))).n_spikes
    return process.figures | {
        "loop_s": process.between("Importing done", "Simulation done"),
        "spikes": spikes,
    }


def _brian2(bench: Bench, path: Path) -> Figures:
    process = bench.run(sys.executable, "-m", "benchmarks.brian", path, cwd=bench.fresh())
    return process.figures | json.loads(process.lines[-1][1])


def _by_turn(figures: Figures) -> dict[str, Figures]:
    """A row for each contender of the probe `turns`."""
    rows: dict[str, Figures] = {}
    for key, value in figures.items():
        if "/" in key:
            rows.setdefault(key.partition("/")[0], {})[key.partition("/")[2]] = value
    return rows


def peers(bench: Bench) -> None:
    for name, case, on_original, on_brian2 in (
        ("cortex", workloads.cortex(bench.size(2000, 20)), (20, 50), (3, 7)),
        ("sparse", workloads.sparse(5000), (5, 12), (1.3, 3)),
    ):
        path = bench.saved(case, f"{name}_in.h5")
        contenders: dict[str, Contender] = {f"{name}: ours": partial(_ours, bench, path)}
        if bench.spikenet:
            contenders[f"{name}: SpikeNet"] = partial(_original, bench, path)
        if bench.brian2:
            contenders[f"{name}: Brian2"] = partial(_brian2, bench, path)
        print_table(rows := bench.compare(contenders), COLUMNS)
        ours = rows[f"{name}: ours"]
        for peer, (least, goal) in (("SpikeNet", on_original), ("Brian2", on_brian2)):
            if theirs := rows.get(f"{name}: {peer}"):
                print_target(f"loop, times {peer}", theirs["loop_s"] / ours["loop_s"], least=least, goal=goal)
        if theirs := rows.get("cortex: SpikeNet"):
            print_target("process, times SpikeNet", theirs["process_s"] / ours["process_s"], least=8)
        if name == "sparse" and ours["spikes"] != workloads.SPARSE_SPIKES:
            sys.exit(f"sparse gave {ours['spikes']:,} spikes, not {workloads.SPARSE_SPIKES:,}.")
        print()


def variants(bench: Bench) -> None:
    paths = {
        name: bench.saved(workloads.cortex(bench.size(2000, 20), name), f"{name}_in.h5")
        for name in ("plain", "recorded", "plastic", "noisy", "silent")
    }
    contenders: dict[str, Contender] = {
        "ours": partial(bench.probe, "turns", {name: (path, 1, 1) for name, path in paths.items()})
    }
    if bench.spikenet:
        contenders |= {f"{k}: SpikeNet": partial(_original, bench, paths[k]) for k in ("plastic", "noisy")}
    rows = bench.compare(contenders)
    print_table(rows := _by_turn(rows.pop("ours")) | rows, ("loop_s", "spikes"))
    loop = {name: figures["loop_s"] for name, figures in rows.items()}
    print_target("recorded over plain", loop["recorded"] / loop["plain"], most=1.5)
    print_target("silent over plain", loop["silent"] / loop["plain"], most=1)
    if bench.spikenet:
        print_target("plastic, times SpikeNet", loop["plastic: SpikeNet"] / loop["plastic"], least=8)


def scale(bench: Bench) -> None:
    short = bench.size(1000, 10)
    many = bench.size(10, 2)
    cases = {"1 ×": (1, short), f"{many} ×": (many, short), f"1 ×, {many} times as long": (1, many * short)}
    paths = {
        name: bench.saved(workloads.larger_cortex(*sizes), f"{k}.h5")
        for k, (name, sizes) in enumerate(cases.items())
    }
    rows = bench.compare({name: partial(bench.probe, "loop", path) for name, path in paths.items()})
    print_table(rows, ("synapses", "spikes", "loop_s", "peak_mb", "bytes_per_synapse"))
    small, large, long = rows.values()
    for what, row in (("synapses", large), ("duration", long)):
        time, spikes = (row[key] / small[key] for key in ("loop_s", "spikes"))
        print(f"- {many} times the {what}: {time:.1f} times the time, for {spikes:.1f} times the spikes")
    print_target("bytes per synapse while running", large["bytes_per_synapse"], most=14)


def threads(bench: Bench) -> None:
    cases = {
        "microcircuit": sn.models.microcircuit(
            scale=0.01 if bench.quick else 1, duration_ms=bench.size(2000, 10)
        ),
        "cortex × 10": workloads.larger_cortex(bench.size(10, 1), bench.size(1000, 10)),
        "culture": sn.models.culture(N=bench.size(50_000, 500), duration_ms=bench.size(2000, 10)),
    }
    for name, case in cases.items():
        (path := bench.folder / "case.pickle").write_bytes(pickle.dumps(case))  # which keeps the recipes
        ways = {"one thread": (path, 1, 1), "two threads": (path, 2, 1), "two runs at once": (path, 1, 2)}
        rows = _by_turn(bench.compare({name: partial(bench.probe, "turns", ways)})[name])
        print_table({f"{name}, {way}": row for way, row in rows.items()}, ("loop_s", "spikes"))
        one, two, apart = (row["loop_s"] for row in rows.values())
        print_target("gain of two threads", one / two, least=1.7 if name == "microcircuit" else 1.6)
        print(f"- gain of two separate runs, which is what the second core gives: {2 * one / apart:.2f}\n")
