"""The command that draws figures and makes movies."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spikenet_core.cli import spike_options
from spikenet_core.cli.inspecting import Config, Discard, analysed, read_result, result_at
from spikenet_core.errors import ConfigError

if TYPE_CHECKING:
    from spikenet_core.cli.inspecting import Source
    from spikenet_core.recording.spike_lists.settings import SpikeSettings
    from spikenet_core.sweep.results import Sweep

_KINDS = (
    "curve, heat_map, distribution, rate, spectrum, psth, fano, raster, traces, intervals, weights or wiring"
)
Text = str | None


def plot(
    source: Annotated[Path, typer.Argument(help="A sweep's folder, a run's folder, or any result file.")],
    out: Annotated[
        Path,
        typer.Option(
            "--out", "-o", help="*.png, *.svg or *.pdf; *.gif or *.mp4 for a movie of one run's sheet."
        ),
    ],
    variables: Annotated[
        list[str] | None, typer.Option("--variable", "-v", help="What to draw. Repeatable for a sweep.")
    ] = None,
    population: Annotated[Text, typer.Option(help="Which population to draw.")] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(help="NAME=VALUE: a slice of a sweep, or with all its axes one run. Repeatable."),
    ] = None,
    discard_ms: Discard = None,
    config: Config = None,
    start_ms: Annotated[
        float | None, typer.Option(min=0, help="Where the time that is shown starts.")
    ] = None,
    stop_ms: Annotated[float | None, typer.Option(min=0, help="Where it ends.")] = None,
    frame_ms: Annotated[
        float | None,
        typer.Option(help="For a movie: the time between frames. Default: so that there are some 250."),
    ] = None,
    kind: Annotated[
        Text, typer.Option("--kind", "-k", help=f"One figure in place of the overview: {_KINDS}.")
    ] = None,
    x: Annotated[Text, typer.Option("--x", help="The sweep's axis that runs across.")] = None,
    y: Annotated[Text, typer.Option("--y", help="The one that runs up, in a heat map.")] = None,
    by: Annotated[Text, typer.Option(help="The one that gives a line for each value.")] = None,
    log: Annotated[bool | None, typer.Option("--log/--linear", help="The scale of the values.")] = None,
    limits: Annotated[
        tuple[float, float] | None, typer.Option(help="The lowest and the highest value on that scale.")
    ] = None,
    mask: Annotated[
        list[str] | None,
        typer.Option(help="A status whose runs are left out, or none. Repeatable. Default: killed."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", help="NAME=VALUE: any other option of the figure, such as bin_ms=2. Repeatable."
        ),
    ] = None,
    duration_ms: spike_options.Duration = None,
    time_unit: spike_options.TimeUnit = None,
    n_neurons: spike_options.Neurons = None,
    time_column: spike_options.TimeColumn = None,
    neuron_column: spike_options.NeuronColumn = None,
) -> None:
    """Draw a sweep or one run, or make a movie of a run."""
    from spikenet_core.plots.movies import MOVIE_FORMATS
    from spikenet_core.sweep.results import open_sweep

    times = {"start_ms": start_ms, "stop_ms": stop_ms, "frame_ms": frame_ms}
    are_finite = all(math.isfinite(time) for time in times.values() if time is not None)
    if not are_finite or (frame_ms is not None and frame_ms <= 0):
        raise ConfigError("--start-ms, --stop-ms and --frame-ms must be finite, and --frame-ms above 0.")
    given: dict[str, Any] = {"population": population, "x": x, "y": y, "by": by, "log": log, "limits": limits}
    given |= times | {"mask": mask and [state for state in mask if state != "none"]}
    options = {name: value for name, value in given.items() if value is not None} | _values("--set", settings)
    is_sweeps_folder = any((source / name).exists() for name in ("sweep.nc", "plan.json"))
    sweep = open_sweep(source) if where or source.name == "sweep.nc" or is_sweeps_folder else None
    chosen = _values("--where", where)
    spikes = spike_options.spike_settings(duration_ms, None, time_unit, n_neurons, time_column, neuron_column)
    if sweep is not None and spikes.given:
        raise ConfigError(
            f"{source} is a sweep, and {', '.join(spikes.given)} can only describe a file of spikes."
        )
    drawing = _Drawing(source, spikes, sweep, chosen, out, options)
    if out.suffix.lower() in MOVIE_FORMATS:
        if variables or config or kind or discard_ms is not None or options.keys() - {"population", *times}:
            raise ConfigError(
                "A movie shows spikes, so it takes only --where, --population, --start-ms, --stop-ms and --frame-ms."
            )
        drawing.movie()
    elif frame_ms is not None:
        raise ConfigError("The times between frames are for a movie, whose name ends with .gif or .mp4.")
    elif kind is not None:
        drawing.one_figure(kind, variables or [], discard_ms)
    elif sweep is not None and (variables or not chosen or sweep.is_several_points(**chosen)):
        drawing.overview(sweep, variables)
    else:
        if variables or options.keys() - times.keys():
            raise ConfigError(
                "The overview of one run takes only --start-ms and --stop-ms. Choose a figure with --kind."
            )
        drawing.overview_of_run(config, discard_ms)
    print(out)


def _values(flag: str, items: list[str] | None) -> dict[str, Any]:
    """The NAME=VALUE items of a flag. With --set, a value in brackets is a list."""
    from spikenet_core.sweep.config.document import typed

    values = {}
    for name, sign, text in (item.partition("=") for item in items or ()):
        if not sign:
            raise ConfigError(f"{flag} needs NAME=VALUE, not {name!r}.")
        text = text.strip()
        if flag == "--set" and text.startswith("["):
            values[name.strip()] = [typed(item.strip()) for item in text.strip("[]").split(",")]
        else:
            values[name.strip()] = typed(text)
    return values


@dataclass
class _Drawing:
    """What `plot` has been asked to draw, with a method for each kind of picture."""

    source: Path
    spikes: "SpikeSettings"
    sweep: "Sweep | None"
    where: dict[str, Any]
    out: Path
    options: dict[str, Any]

    def run_and_title(self) -> tuple["Source", str]:
        from spikenet_core.sweep.store import open_store

        if (sweep := self.sweep) is None:
            return result_at(self.source), self.source.resolve().name
        run_id = sweep.run_id(**self.where)
        trial = sweep.runs["trial"][sweep.runs["run_id"] == run_id].iloc[0]
        title = ", ".join(f"{name}={value}" for name, value in (self.where | {"trial": trial}).items())
        return open_store(sweep.folder)[run_id], title

    def movie(self) -> None:
        from spikenet_core.plots.movies import write_movie

        if self.sweep is not None and not self.where and len(self.sweep.runs) > 1:
            raise ConfigError("A movie is of one run. Choose it with --where NAME=VALUE, or give its folder.")
        run, title = self.run_and_title()
        write_movie(read_result(run, self.spikes), self.out, title, **self.options)

    def one_figure(self, kind: str, variables: list[str], discard_ms: float | None) -> None:
        from spikenet_core.analysis import discard
        from spikenet_core.plots.figures import plot_one

        if len(variables) > 1:
            raise ConfigError("With --kind there is one figure, of one --variable.")
        if self.sweep is not None and discard_ms is not None:
            raise ConfigError(
                "A sweep's figures leave out what its config discards. Use --start-ms, or give a run's folder."
            )
        if variables:
            self.options["variable"] = variables[0]
        if self.where:
            self.options["where"] = self.where
        shown = self.sweep or discard(read_result(result_at(self.source), self.spikes), discard_ms or 0)
        plot_one(shown, kind, self.out, **self.options)

    def overview(self, sweep: "Sweep", variables: list[str] | None) -> None:
        from spikenet_core.plots.answers.phase_diagram import plot_phase_diagram
        from spikenet_core.plots.figures import plot_sweep
        from spikenet_core.plots.slices import HEADLINE

        if variables or self.options or self.where:
            plot_sweep(sweep, self.out, variables or HEADLINE, where=self.where, **self.options)
        else:
            plot_phase_diagram(sweep, self.out)

    def overview_of_run(self, config: Path | None, discard_ms: float | None) -> None:
        from spikenet_core.plots.figures import plot_run

        run, title = self.run_and_title()
        if not isinstance(run, Path) and run.has("analysis") and config is None and discard_ms is None:
            recording, analysis = read_result(run, self.spikes), run.analysis_dataset()
        else:
            recording, analysis = analysed(run, config, discard_ms, spikes=self.spikes)
        plot_run(recording, analysis, self.out, title, **self.options)
