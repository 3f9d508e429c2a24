"""The Tsodyks-Uziel-Markram engine, beside NeuroSim-TM."""

from functools import partial
from pathlib import Path

import spikenet_core as sn
from benchmarks.bench import Bench, Contender, Figures, print_table, print_target
from spikenet_core import models


def _like_default(n: int, duration_ms: float) -> dict[str, float]:
    """`n` neurons with the default culture's mean degree."""
    return {"N": n, "lambda_": 0.01 * (50_000 / n) ** 0.5, "duration_ms": duration_ms}


def _original(bench: Bench, case: sn.Case, wires: bool) -> Figures:
    sn.save_case(case, folder := bench.fresh())
    if wires:
        _forget_network(folder)
    process = bench.run(bench.neurosim, cwd=folder, typed="Y\n\n")
    return process.figures | {
        "wiring_s": process.between("Creating neurons", "Network is created"),
        "loop_s": process.between("Simulating", "Releasing memory"),
        "spikes": sn.load_recording(folder).n_spikes,
    }


def _forget_network(folder: Path) -> None:
    lines = (folder / "input.txt").read_text().splitlines()
    lines = [line.replace("=1", "=0") if line.startswith("use_saved") else line for line in lines]
    (folder / "input.txt").write_text("\n".join(lines) + "\n")


def _stand_in(bench: Bench, n: int, duration_ms: float) -> Figures:
    (folder := bench.fresh()).joinpath("input.txt").write_text(f"N={n}\nSIM_TIME={duration_ms}\nseed=1\n")
    return bench.command("simulate", folder)


def culture(bench: Bench) -> None:
    n = bench.size(50_000, 500)
    short_ms = 4
    long_ms = bench.size(10_000, 200)
    small = _like_default(bench.size(2000, 200), 100)
    contenders: dict[str, Contender] = {
        "first 100 ms: ours": partial(bench.probe, "culture", _like_default(n, 100)),
        "small: ours": partial(bench.probe, "culture", small),
    }
    rows = bench.compare(contenders)
    _stand_in(bench, 100, 20)  # compiles the kernel for the means, which would add 50 MB
    # These take up to minutes, so they run once.
    contenders = {
        "whole: ours": partial(bench.probe, "culture", _like_default(n, long_ms)),
        "whole, with all files: ours": partial(_stand_in, bench, n, long_ms),
    }
    if bench.neurosim:
        short = models.culture(**_like_default(n, short_ms))
        contenders[f"first {short_ms} ms: NeuroSim-TM"] = partial(_original, bench, short, True)
        contenders["small: NeuroSim-TM"] = partial(_original, bench, models.culture(**small), False)
    rows |= bench.compare(contenders, repeats=1)
    print_table(rows, ("wiring_s", "loop_s", "process_s", "peak_mb", "spikes"))
    print_target("peak MB, with all files", rows["whole, with all files: ours"]["peak_mb"], most=400)
    if theirs := rows.get(f"first {short_ms} ms: NeuroSim-TM"):
        ours = rows["first 100 ms: ours"]
        scaled = theirs["loop_s"] * 100 / short_ms
        bench.measured["first 100 ms: NeuroSim-TM"] = {"loop_s": scaled}
        print_target("loop, times NeuroSim-TM", scaled / ours["loop_s"], least=500, goal=2000)
        print_target("wiring, times NeuroSim-TM", theirs["wiring_s"] / ours["wiring_s"], least=30, goal=100)


def million(bench: Bench) -> None:
    n = bench.size(1_000_000, 1000)
    rows = bench.compare({f"N = {n:,}, 100 ms": partial(bench.probe, "culture", _like_default(n, 100))}, 1)
    print_table(rows, ("synapses", "wiring_s", "loop_s", "peak_mb", "spikes"))
