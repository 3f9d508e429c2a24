"""Whole sweeps of short runs, on two cores, where most of the cost is not the simulation."""

import json
import sys
from functools import partial
from pathlib import Path

import xarray as xr

from benchmarks.bench import HERE, Bench, Contender, Figures, print_table, print_target
from spikenet_core.study import ROOT
from spikenet_core.sweep.jobs.freeing import Room

EMPTY_RULES = """
rule last:
    input: "5"
for k in range(1, 6):
    rule:
        input: [str(k - 1)] * (k > 1)
        output: touch(str(k))
        script: "empty.py"
"""


def _call(bench: Bench, folder: Path, config: dict, *words: str) -> Figures:
    (folder / "s.yaml").write_text(json.dumps(config))
    figures = bench.command("sweep", "s.yaml", *words, "--cores", "2", cwd=folder)
    room = Room.of(folder / "results")
    return figures | {"files": room.n_files, "disk_mb": room.n_bytes / 1e6}


def small_networks(bench: Bench) -> None:
    """Couplings of one small network, from the command to sweep.nc, with the default analyses."""

    def ours(n: int, points: int, storage: str) -> Figures:
        config = {"model": f"{HERE}/small_coba.py:network", "parameters": {"n": n}, "storage": storage}
        config["sweep"] = {"w": {"start": 0.05, "stop": 0.3, "num": points}}
        figures = _call(bench, folder := bench.fresh(), config, "results/s/sweep.nc")
        return figures | {"rate_hz": xr.load_dataset(folder / "results/s/sweep.nc").rate_hz.mean().item()}

    def brian(n: int, points: int) -> Figures:
        process = bench.run(
            sys.executable, HERE / "brian_sweep.py", n, points, cwd=bench.fresh(), PYTHONPATH=""
        )
        return process.figures | json.loads(process.lines[-1][1])

    if not bench.quick:
        ours(250, 2, "packed")  # compiles, if need be
    for n in [250] if bench.quick else [250, 1000, 4000]:
        points = bench.size(2000, 4)
        kinds = ["packed"] if bench.quick else ["folders", "packed"]
        contenders: dict[str, Contender] = {
            f"{n} neurons, {kind}": partial(ours, n, points, kind) for kind in kinds
        }
        if bench.brian2:
            contenders[peer := f"{n} neurons, Brian2"] = partial(brian, n, points)
        rows = bench.compare(contenders, repeats=None if n == 250 else 1)
        print_table(rows, ("process_s", "files", "disk_mb", "rate_hz"))
        for kind, least, goal in (
            (("folders", 1, 1.5), ("packed", 2, 4)) if bench.brian2 and not bench.quick else ()
        ):
            ratio = rows[peer]["process_s"] / rows[f"{n} neurons, {kind}"]["process_s"]
            print_target(f"{kind}, times Brian2", ratio, least=least, goal=goal)
        if n == 250:
            print_target("packed, files", rows[f"{n} neurons, packed"]["files"], most=100)
            print_target("packed, MB", rows[f"{n} neurons, packed"]["disk_mb"], most=40)


def many_runs(bench: Bench) -> None:
    """Packed sweeps of `demo`, from the command to the report."""

    def call(folder: Path, n_values: int, *words: str) -> Figures:
        swept = {"g_EE": [round(0.001 + 1e-4 * k, 4) for k in range(n_values)]}
        config = {"model": "demo", "storage": "packed", "trials": bench.size(10, 1)}
        config["sweep"] = swept | {"g_EI": {"start": 0.001, "stop": 0.01, "num": bench.size(100, 2)}}
        return _call(bench, folder, config, *words)

    (folder := bench.folder / "many").mkdir()
    n_values, per_value = bench.size(100, 2), bench.size(1000, 2)
    steps: dict[str, Contender] = {
        (tenth := "a tenth of the runs"): lambda: call(bench.fresh(), max(1, n_values // 10)),
        (whole := f"{n_values * per_value:,} runs"): partial(call, folder, n_values),
        "nothing to do": partial(call, folder, n_values),
        "status": partial(bench.command, "status", cwd=folder),
        f"one more value, of {per_value:,} runs": partial(call, folder, n_values + 1),
    }
    rows = bench.compare({whole: steps[whole]} if bench.quick else steps, repeats=1)
    print_table(rows, ("process_s", "peak_mb", "files", "disk_mb"))
    if not bench.quick:
        print_target(
            "times the time of a tenth", rows[whole]["process_s"] / rows[tenth]["process_s"], most=10
        )
    print_target("largest process, MB", max(row["peak_mb"] for row in rows.values()), most=1000)
    print_target("report, MB", (folder / "results/s/report.html").stat().st_size / 1e6, most=25)


def one_more(bench: Bench) -> None:
    """One more value in a tiny sweep, up to its report, beside Snakemake running five empty scripts."""
    (folder := bench.folder / "tiny").mkdir()
    values = [0.001]

    def ours() -> Figures:
        values.append(round(values[-1] + 0.001, 3))
        return _call(bench, folder, {"model": "demo", "sweep": {"g_EE": values}})

    def empty_scripts() -> Figures:
        ((scratch := bench.fresh()) / "Snakefile").write_text(EMPTY_RULES)
        (scratch / "empty.py").touch()
        profile = ("--workflow-profile", ROOT / "profiles/default")
        return bench.run(sys.executable, "-m", "snakemake", "--cores", 2, *profile, cwd=scratch).figures

    if not bench.quick:
        ours()
    print_table(
        rows := bench.compare({"one more value": ours, "five empty scripts": empty_scripts}), ("process_s",)
    )
    ratio = rows["one more value"]["process_s"] / rows["five empty scripts"]["process_s"]
    print_target("times the empty scripts", ratio, most=1.8, goal=1.3)
