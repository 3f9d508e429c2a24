"""The commands that look at results."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spikenet_core.cli import spike_options
from spikenet_core.errors import ConfigError, warn

if TYPE_CHECKING:
    import xarray as xr

    from spikenet_core.recording import Recording
    from spikenet_core.recording.spike_lists.settings import SpikeSettings
    from spikenet_core.sweep.store import StoredRun

    Source = Path | StoredRun
    """A file or folder of results, or a run of a sweep."""

Discard = Annotated[
    float | None, typer.Option(min=0, help="The transient to drop. Default: the run's discard_transient.")
]
Config = Annotated[
    Path | None, typer.Option(help="A YAML file whose `analysis:` section chooses and tunes analyses.")
]


def result_at(path: Path) -> "Source":
    from spikenet_core.sweep.store import run_in_folder

    return run_in_folder(path) or path


def read_result(
    source: "Source", spikes: "SpikeSettings | None" = None, config: Path | None = None
) -> "Recording":
    """Read a recording. For a file of spikes, the config gives the settings that `spikes` does not."""
    from spikenet_core.formats.registry import holds_spikes, read_recording
    from spikenet_core.recording.spike_lists.settings import SpikeSettings
    from spikenet_core.sweep.config.spikes import read_spike_settings

    spikes = spikes or SpikeSettings()
    if isinstance(source, Path):
        if config is not None and holds_spikes(source, configured := read_spike_settings(config)):
            spikes = SpikeSettings.checked(configured.given | spikes.given)
        return read_recording(source, spikes)
    if not (source.has("result") or source.dropped()):
        failure = source.failure()
        raise ConfigError(
            f"{source.id}: this run {f'failed: {failure}' if failure else 'has no result yet.'}"
        )
    if spikes.given:
        raise ConfigError(
            f"{source.id} is a run of a sweep, which needs no {next(iter(spikes.given))}. Leave that out. "
            "To analyse a part of it, use --discard-ms and --stop-ms."
        )
    return source.recording()


def analysed(
    result: "Source",
    config: Path | None,
    discard_ms: float | None,
    stop_ms: float | None = None,
    spikes: "SpikeSettings | None" = None,
) -> tuple["Recording", "xr.Dataset"]:
    import xarray as xr

    from spikenet_core.sweep.plan import AnalysisPlan
    from spikenet_core.sweep.planning import read_analysis
    from spikenet_core.sweep.usercode.analysing import apply_analyses

    plan = AnalysisPlan() if config is None else read_analysis(config)
    if config is None and discard_ms is None and not isinstance(result, Path) and result.has("analysis"):
        warn(
            f"Run {result.id} is analysed with the default settings. For those of its sweep, give the sweep's --config."
        )
    if stop_ms is not None:
        plan = replace(plan, stop_ms=stop_ms)
    recording = read_result(result, spikes, config)
    found, attrs = apply_analyses(recording, plan, discard_ms)
    return recording, xr.Dataset(*found, attrs)


def analyse(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULT",
            help="Our *.nc, *_out.h5, *.ygout, a NeuroSim-TM folder, or spikes from elsewhere: "
            "a table of neurons and times, NEST's *.dat or *.gdf, or *.nwb.",
        ),
    ],
    out: Annotated[Path | None, typer.Option("--out", "-o", help="The netCDF file to write.")] = None,
    discard_ms: Discard = None,
    stop_ms: Annotated[
        float | None, typer.Option(min=0, help="Leave out what comes from this time on.")
    ] = None,
    config: Config = None,
    duration_ms: spike_options.Duration = None,
    start_ms: spike_options.Start = None,
    time_unit: spike_options.TimeUnit = None,
    n_neurons: spike_options.Neurons = None,
    time_column: spike_options.TimeColumn = None,
    neuron_column: spike_options.NeuronColumn = None,
) -> None:
    """Rates, intervals, bursts and any other analyses of one result."""
    from spikenet_core.formats.analysis_file import write_analysis_file

    result = spike_options.one_recording(files)
    if out is not None and (out.suffix != ".nc" or out.resolve() == result.resolve()):
        raise ConfigError(f"{out}: the analysis needs a file of its own, whose name ends with .nc.")
    spikes = spike_options.spike_settings(
        duration_ms, start_ms, time_unit, n_neurons, time_column, neuron_column
    )
    _, dataset = analysed(result_at(result), config, discard_ms, stop_ms, spikes)
    if out is not None:
        write_analysis_file(dataset, out)
    print(f"{dataset['status'].item()}, {dataset['analysed_ms'].item():.12g} ms analysed")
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
    from spikenet_core.sweep.results.collate import write_netcdf
    from spikenet_core.sweep.results.collecting import collect_padded, collect_vector
    from spikenet_core.sweep.usercode.sources import is_reference, load_function, user_errors

    if out.suffix not in (".csv", ".nc"):
        raise ConfigError(f"{out}: the name must end with .csv or .nc.")
    chosen: Any = load_function(what).function if is_reference(what) else what
    with user_errors([what]):
        if out.suffix == ".csv":
            write_csv(collect_vector(sweep, chosen), out)
        else:
            write_netcdf(collect_padded(sweep, chosen), out)
    print(out)
