"""The `spikenet` command. Each command imports what it needs when it runs, so that `--help` is quick."""

from typing import Annotated

import typer

import spikenet_core
from spikenet_core.cli import inspecting, plotting, running, storage, studies
from spikenet_core.display import friendly
from spikenet_core.machine import collect_seldom

app = typer.Typer(
    help="Simulate spiking neural networks, sweep their parameters, and analyse the results.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(studies.init)
app.command()(studies.models)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(studies.sweep)
for _command in (
    studies.rules,
    studies.schema,
    studies.status,
    studies.collate,
    storage.pack,
    storage.clean,
    running.simulate,
    running.restart,
    running.convert,
    inspecting.analyse,
    inspecting.collect,
    plotting.plot,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"spikenet-core {spikenet_core.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None: ...


def main() -> None:
    collect_seldom()
    with friendly():
        app(prog_name="spikenet")
