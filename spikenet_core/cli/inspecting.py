"""The commands that look at results."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spikenet_core.errors import ConfigError

if TYPE_CHECKING:
    import xarray as xr

    from spikenet_core.network import Recording

Discard = Annotated[
    float | None, typer.Option(min=0, help="The transient to drop. Default: the run's discard_transient.")
]
Config = Annotated[
    Path | None, typer.Option(help="A YAML file whose `analysis:` section chooses and tunes analyses.")
]


def _analysed(
    result: Path, config: Path | None, discard_ms: float | None
) -> tuple["Recording", "xr.Dataset"]:
    import xarray as xr

    from spikenet_core.formats import load_recording
    from spikenet_core.sweep.config import read_analysis
    from spikenet_core.sweep.plan import AnalysisPlan
    from spikenet_core.sweep.store import RESULT
    from spikenet_core.sweep.tasks import apply_analyses

    plan = AnalysisPlan() if config is None else read_analysis(config)
    recording = load_recording(result / RESULT if (result / RESULT).is_file() else result)
    found, attrs = apply_analyses(recording, plan, discard_ms)
    return recording, xr.Dataset(*found, attrs)


def analyse(
    result: Annotated[
        Path, typer.Argument(help="Our *.nc, *_out.h5, *.ygout (gzipped or not), or a NeuroSim-TM folder.")
    ],
    out: Annotated[Path | None, typer.Option("--out", "-o", help="The netCDF file to write.")] = None,
    discard_ms: Discard = None,
    config: Config = None,
) -> None:
    """Rates, intervals, bursts and any other analyses of one result."""
    from spikenet_core.formats.analysis_file import write_analysis_file

    if out is not None and (out.suffix != ".nc" or out.resolve() == result.resolve()):
        raise ConfigError(f"{out}: the analysis needs a file of its own, whose name ends with .nc.")
    _, dataset = _analysed(result, config, discard_ms)
    if out is not None:
        write_analysis_file(dataset, out)
    print(f"{dataset['status'].item()}, {dataset['analysed_ms'].item():g} ms analysed")
    for name in dataset["population"].values:
        own = dataset.sel(population=name)
        print(
            f"{name}: {own['rate_hz'].item():.4g} Hz, "
            f"CV {own['cv_isi'].item():.3g} ({own['cv_isi_count'].item()} neurons)"
        )
    print(f"bursts: {dataset['burst_count'].item()}, mean interval {dataset['ibi_mean_ms'].item():.4g} ms")


def collect(
    sweep: Annotated[Path, typer.Argument(help="A sweep's folder, results/NAME.")],
    what: Annotated[
        str, typer.Argument(help="An analysed variable, a recorded one (E/V), or FILE.py:FUNCTION.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            "--out", "-o", help="*.csv: a row per element. *.nc: an array per run, padded with NaN."
        ),
    ],
) -> None:
    """Gather one variable from every run of a sweep."""
    from spikenet_core.formats.table import write_csv
    from spikenet_core.sweep.collate import write_netcdf
    from spikenet_core.sweep.results import collect_padded, collect_vector
    from spikenet_core.sweep.sources import is_reference, load_function, user_errors

    if out.suffix not in (".csv", ".nc"):
        raise ConfigError(f"{out}: the name must end with .csv or .nc.")
    chosen: Any = load_function(what).function if is_reference(what) else what
    with user_errors([what]):
        if out.suffix == ".csv":
            write_csv(collect_vector(sweep, chosen), out)
        else:
            write_netcdf(collect_padded(sweep, chosen), out)
    print(out)


def plot(
    source: Annotated[Path, typer.Argument(help="A sweep's folder, a run's folder, or any result file.")],
    out: Annotated[
        Path,
        typer.Option(
            "--out", "-o", help="*.png, *.svg or *.pdf; *.gif or *.mp4 for a movie of one run's sheet."
        ),
    ],
    variables: Annotated[
        list[str] | None, typer.Option("--variable", "-v", help="For a sweep: what to draw. Repeatable.")
    ] = None,
    population: Annotated[
        str | None, typer.Option(help="For a sweep or a movie: which population to draw.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(help="NAME=VALUE: draw that run of a sweep. Repeatable.")
    ] = None,
    discard_ms: Discard = None,
    config: Config = None,
    start_ms: Annotated[float | None, typer.Option(min=0, help="For a movie: where it starts.")] = None,
    stop_ms: Annotated[float | None, typer.Option(min=0, help="For a movie: where it ends.")] = None,
    frame_ms: Annotated[
        float | None,
        typer.Option(help="For a movie: the time between frames. Default: so that there are some 250."),
    ] = None,
) -> None:
    """Draw a sweep or one run, or make a movie of a run."""
    from spikenet_core.formats import load_recording
    from spikenet_core.report.figures import HEADLINE, plot_run, plot_sweep
    from spikenet_core.report.movies import MOVIE_FORMATS, write_movie
    from spikenet_core.report.questions import plot_phase_diagram
    from spikenet_core.sweep import store
    from spikenet_core.sweep.document import typed
    from spikenet_core.sweep.results import load_netcdf, open_sweep

    title, is_movie = source.resolve().name, out.suffix.lower() in MOVIE_FORMATS
    times = [time for time in (start_ms, stop_ms, frame_ms) if time is not None]
    if times and not is_movie:
        raise ConfigError(
            "--start-ms, --stop-ms and --frame-ms are for a movie, whose name ends with .gif or .mp4."
        )
    if not all(map(math.isfinite, times)) or (frame_ms is not None and frame_ms <= 0):
        raise ConfigError("--start-ms, --stop-ms and --frame-ms must be finite, and --frame-ms above 0.")
    if is_movie and (variables or config or discard_ms is not None):
        raise ConfigError(
            "A movie shows spikes, so it takes no --variable, --config or --discard-ms. Use --start-ms."
        )
    if (
        where
        or source.name == "sweep.nc"
        or (source / "sweep.nc").exists()
        or (source / "plan.json").exists()
    ):
        sweep = open_sweep(source)
        if not where and not is_movie:
            if variables or population:
                plot_sweep(sweep.dataset, out, variables or HEADLINE, population)
            else:
                plot_phase_diagram(sweep, out)
            print(out)
            return
        if not where and len(sweep.runs) > 1:
            raise ConfigError("A movie is of one run. Choose it with --where NAME=VALUE, or give its folder.")
        where = where or []
        chosen = {
            name.strip(): typed(value.strip()) for name, _, value in (item.partition("=") for item in where)
        }
        run_id = sweep.run_id(**chosen)
        trial = sweep.runs["trial"][sweep.runs["run_id"] == run_id].iloc[0]
        source = sweep.folder / "runs" / run_id
        title = ", ".join(where + [f"trial={trial}"] * ("trial" not in chosen))
    if is_movie:
        recording = load_recording(source / store.RESULT if (source / store.RESULT).is_file() else source)
        write_movie(
            recording,
            out,
            title,
            population=population,
            start_ms=start_ms,
            stop_ms=stop_ms,
            frame_ms=frame_ms,
        )
        print(out)
        return
    if variables or population:
        raise ConfigError("--variable and --population choose what to draw of a whole sweep, not of one run.")
    if (source / store.ANALYSIS).is_file() and config is None and discard_ms is None:
        recording, analysis = (
            load_recording(source / store.RESULT),
            load_netcdf(source / store.ANALYSIS, "analysis"),
        )
    else:
        recording, analysis = _analysed(source, config, discard_ms)
    plot_run(recording, analysis, out, title)
    print(out)
