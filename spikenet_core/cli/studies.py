"""The commands that set up, run and watch sweeps."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from spikenet_core.errors import ConfigError

SweepFolder = Annotated[
    Path | None, typer.Argument(help="results/NAME, NAME or a config. Default: all under results/.")
]


def init(folder: Annotated[Path, typer.Argument(help="The study folder to make.")]) -> None:
    """Make a study folder with a Snakefile, a config, cluster profiles and a model to edit."""
    from spikenet_core.study import create_study

    create_study(folder)
    print(f"Made {folder}. Go there and run `snakemake`; then edit model.py and config/config.yaml.")


def models(
    name: Annotated[str | None, typer.Argument(help="A built-in model or FILE.py:FUNCTION.")] = None,
) -> None:
    """List the built-in models with their parameters, defaults and units."""
    import inspect

    from spikenet_core.models import MODELS
    from spikenet_core.signature import REQUIRED, Signature
    from spikenet_core.sweep.sources import load_model

    for key, function in (MODELS if name is None else {name: load_model(name).function}).items():
        print(key, *(f"  {line}" for line in (inspect.getdoc(function) or "").splitlines() if line), sep="\n")
        for parameter in Signature(function, without=("seed",)).values():
            default = "(required)" if parameter.default is REQUIRED else str(parameter.default)
            note = " | ".join(parameter.choices) or parameter.units * (parameter.units != "1")
            print(f"    {parameter.name:34}{default[:14]:16}{note}".rstrip())
        print()


def sweep(
    context: typer.Context, config: Annotated[Path, typer.Argument(help="The sweep's YAML file.")]
) -> None:
    """Run a sweep from any folder, into ./results.

    Options after the file go to Snakemake: -n for a dry run, --cores 4, --profile pbs.
    """
    from spikenet_core.study import CLUSTER_PROFILES, CONFIG_VARIABLE, ROOT

    options = [
        part
        for word in context.args
        for part in (word.split("=", 1) if word.startswith("--profile=") else [word])
    ]
    for k, word in enumerate(options[:-1]):
        if word == "--profile" and (name := options[k + 1]) in CLUSTER_PROFILES:
            places = (Path(name), Path("profiles", name), ROOT / "profiles" / name)
            options[k + 1] = str(next(place for place in places if place.is_dir()))
    if not Path("profiles/default").is_dir():
        options += ["--workflow-profile", str(ROOT / "profiles" / "default")]
    # Through the environment, since Snakemake's own reader knows neither our limits nor other encodings.
    os.environ[CONFIG_VARIABLE] = str(config)
    os.execv(
        sys.executable, [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile"), *options]
    )


def _folders(given: Path | None) -> list[Path]:
    from spikenet_core.sweep.plan import RESULTS

    if given is None:
        if not (found := sorted(path.parent for path in RESULTS.glob("*/plan.json"))):
            raise ConfigError(
                f"No sweep has started under {RESULTS}/ here. Go to the study's folder, or name a sweep's folder."
            )
        return found
    if given.is_file():
        from spikenet_core.sweep.config import Config

        return [RESULTS / Config(given).name()]
    return [given if (given / "plan.json").exists() or not (RESULTS / given).exists() else RESULTS / given]


def status(
    sweep: SweepFolder = None,
    everything: Annotated[bool, typer.Option("--all", help="List every failed and running run.")] = False,
) -> None:
    """Show the progress and the failures of sweeps, also while they run."""
    from spikenet_core.sweep.plan import load_plan
    from spikenet_core.sweep.status import Status

    for folder in _folders(sweep):
        state = Status(load_plan(folder / "plan.json"), folder)
        print(state.summary(), *state.details(len(state.states) if everything else 20), sep="\n")


def collate(sweep: SweepFolder = None) -> None:
    """Make the dataset and the report from the runs that are done so far."""
    from spikenet_core.report.products import collate_and_report
    from spikenet_core.sweep.plan import load_plan

    for folder in _folders(sweep):
        state = collate_and_report(load_plan(folder / "plan.json"), folder)
        print(f"{state.summary()}. Wrote {folder / 'sweep.nc'} and {folder / 'report.html'}.")
