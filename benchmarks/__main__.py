"""`python -m benchmarks`: run the sections, and print a Markdown table for each."""

import importlib.util
import json
import platform
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import conductance, cultures, equations, large, pipeline, sweeps
from benchmarks.bench import Bench, reporting_theft
from benchmarks.figure import draw
from spikenet_core.machine import available_cores

SECTIONS = {
    "peers": conductance.peers,
    "variants": conductance.variants,
    "scale": conductance.scale,
    "threads": conductance.threads,
    "memory": large.memory,
    "microcircuit": large.microcircuit,
    "equations": equations.equations,
    "culture": cultures.culture,
    "million": cultures.million,
    "start": pipeline.start,
    "files": pipeline.files,
    "small": sweeps.small_networks,
    "sweep": sweeps.many_runs,
    "rerun": sweeps.one_more,
    "coupling": pipeline.coupling,
}
Binary = Annotated[
    Path | None, typer.Option(exists=True, dir_okay=False, resolve_path=True, help="A binary.")
]


def main(
    sections: Annotated[list[str] | None, typer.Argument(help=f"Of {', '.join(SECTIONS)}.")] = None,
    spikenet: Binary = None,
    neurosim: Binary = None,
    brian2: Annotated[bool, typer.Option(help="Also run Brian2; needs the `benchmark` extra.")] = False,
    nest: Annotated[bool, typer.Option(help="Also run NEST, in 15 GB; needs the `benchmark` extra.")] = False,
    auryn: Annotated[
        Path | None,
        typer.Option(
            exists=True, file_okay=False, resolve_path=True, help="The folder of Auryn's built examples."
        ),
    ] = None,
    release: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="The Python of an earlier release, to time beside ours."
        ),
    ] = None,
    repeats: Annotated[int, typer.Option(min=1)] = 3,
    quick: Annotated[bool, typer.Option(help="Tiny workloads, to see that the benchmark works.")] = False,
    save: Annotated[Path | None, typer.Option(help="Write every measurement here, as JSON.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the loop times beside the peers'.")] = None,
) -> None:
    """Measure speed and memory. A peer that is not given is left out."""
    if unknown := set(sections or ()) - set(SECTIONS):
        raise typer.BadParameter(f"no section {', '.join(unknown)}. Choose from {', '.join(SECTIONS)}.")
    for is_wanted, peer in ((brian2, "Brian2"), (nest, "NEST")):
        if is_wanted and not importlib.util.find_spec(peer.lower()):
            raise typer.BadParameter(f"{peer} is not installed. Run: pip install '.[benchmark]'")
    print(f"{platform.platform(terse=True)}, {available_cores()} cores, medians of {repeats}")
    if quick:
        print("The workloads are tiny, so the targets do not apply.")
    measured = {}
    for name in sections or SECTIONS:
        with tempfile.TemporaryDirectory() as folder:
            print(f"\n### {name}\n", flush=True)
            bench = Bench(
                Path(folder),
                repeats,
                quick,
                spikenet,
                neurosim,
                brian2,
                auryn,
                release and release.absolute(),
                nest,
            )
            with reporting_theft():
                SECTIONS[name](bench)
            measured[name] = bench.measured
        if save:
            save.write_text(json.dumps(measured, indent=1), encoding="utf-8")
    if plot:
        draw(measured, plot)


if __name__ == "__main__":
    typer.run(main)
