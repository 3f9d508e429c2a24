"""The commands that set up, run and watch sweeps."""

import os
import re
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from spikenet_core.errors import ConfigError

SweepFolder = Annotated[
    Path | None, typer.Argument(help="results/NAME, NAME or a config. Default: all under results/.")
]


def init(folder: Annotated[Path, typer.Argument(help="The study folder to make.")]) -> None:
    """Make a study folder with a Snakefile, a config, cluster profiles and a model to edit."""
    from spikenet_core.study import RULES, create_study

    create_study(folder)
    print(f"Made {folder}. Go there and run `snakemake`; then edit model.py and config/config.yaml.")
    print(f"Add rules of your own to its Snakefile. Those of the sweep are in {RULES}.")


def models(
    name: Annotated[str | None, typer.Argument(help="A built-in model or FILE.py:FUNCTION.")] = None,
) -> None:
    """List the built-in models with their parameters' defaults, units and meanings."""
    import inspect

    from spikenet_core.models import MODELS
    from spikenet_core.signature import REQUIRED, described_signature
    from spikenet_core.sweep.usercode.sources import load_model

    for key, function in (MODELS if name is None else {name: load_model(name).function}).items():
        print(key, *(f"  {line}" for line in (inspect.getdoc(function) or "").splitlines() if line), sep="\n")
        for parameter in described_signature(function).values():
            default = "(required)" if parameter.default is REQUIRED else str(parameter.default)
            units = "" if parameter.units == "1" else parameter.units
            note = " | ".join(parameter.choices) or units
            print(f"    {parameter.name:33} {_with_fewer_digits(default):15} {note}".rstrip())
            if parameter.description:
                print(f"        {parameter.description}")
        print()


def _with_fewer_digits(text: str) -> str:
    return re.sub(r"\d+\.\d{7,}", lambda number: f"{float(number[0]):.6g}", text)


def sweep(
    context: typer.Context, config: Annotated[Path, typer.Argument(help="The sweep's YAML file.")]
) -> None:
    """Run a sweep from any folder, into ./results.

    Options after the file go to Snakemake: -n for a dry run, --cores 4, --profile pbs.
    """
    from spikenet_core.study import CONFIG_VARIABLE
    from spikenet_core.workflow.command import snakemake_command

    os.environ[CONFIG_VARIABLE] = str(config)
    os.execv(sys.executable, snakemake_command(context.args))


def rules() -> None:
    """Show where the rules and their scripts are, and what each does."""
    from spikenet_core.study import WORKFLOW, describe_rules

    print(f"A study's Snakefile includes {WORKFLOW}", *describe_rules(), sep="\n\n")


def schema() -> None:
    """Print the config's JSON schema, with which an editor completes and checks a config.

    After an upgrade, renew a study's copy: spikenet schema > config/config.schema.json
    """
    from spikenet_core.sweep.config.schema import schema_text

    print(schema_text(), end="")


def sweep_folders(given: Path | None) -> list[Path]:
    from spikenet_core.sweep.plan import RESULTS

    if given is None or (
        given.resolve() in (Path.cwd(), RESULTS.resolve()) and not (given / "plan.json").exists()
    ):
        if not (found := sorted(path.parent for path in RESULTS.glob("*/plan.json"))):
            raise ConfigError(
                f"No sweep has started under {RESULTS}/ here. Go to the study's folder, or name a sweep's folder."
            )
        return found
    if given.is_file():
        from spikenet_core.sweep.planning import Config

        return [RESULTS / Config(given).name()]
    return [given if (given / "plan.json").exists() or not (RESULTS / given).exists() else RESULTS / given]


def status(
    sweep: SweepFolder = None,
    everything: Annotated[bool, typer.Option("--all", help="List every failed and running run.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Follow the sweeps until they end.")] = False,
    log: Annotated[
        str | None, typer.Option(metavar="RUN_ID", help="Show one run's messages instead.")
    ] = None,
) -> None:
    """Show the progress and the failures of sweeps, also while they run."""
    from spikenet_core.display import is_terminal
    from spikenet_core.sweep.plan import load_plan
    from spikenet_core.workflow.progress import follow
    from spikenet_core.workflow.watch import Watch

    watches = [Watch(load_plan(folder / "plan.json")) for folder in sweep_folders(sweep)]

    if log is not None:
        if not (runs := [each.plan.store[log] for each in watches if log in each.plan.store.ids()]):
            raise ConfigError(f"There is no run {log!r}. The ids are in sweep.nc, as `run_id`.")
        print(runs[0].messages() or "This run has no messages.\n", end="")
        return

    def have_ended(seconds: float) -> bool:
        time.sleep(seconds)
        return all(each.is_at_rest for each in watches)

    most = sys.maxsize if everything else 20
    if watch and (active := [each for each in watches if not each.is_at_rest]):
        watches = active
        if not is_terminal():  # where there is no bar to show it
            print(*(each.status.summary() for each in watches), sep="\n", flush=True)
        follow(watches, have_ended)
    for each in watches:
        if watch:
            each.look()
            print(each.closing_words(most))
        else:
            print(each.status.summary(), *each.status.details(most), *each.advice(), sep="\n")


def collate(sweep: SweepFolder = None) -> None:
    """Make the dataset and the report from the runs that are done so far."""
    from spikenet_core.report.products import write_pictures
    from spikenet_core.sweep.plan import load_plan
    from spikenet_core.sweep.questions.answers import write_answer
    from spikenet_core.sweep.results import Sweep, collate

    for folder in sweep_folders(sweep):
        plan = load_plan(folder / "plan.json")
        state = collate.collate(plan)
        write_pictures(plan)
        print(f"{state.summary()}. Wrote {folder / 'sweep.nc'} and {folder / 'report.html'}.")
        if line := write_answer(Sweep(folder)):
            print(line)
