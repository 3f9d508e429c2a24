"""The commands that look at results."""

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


def read_result(path: Path) -> "Recording":
    """Also from a run's folder."""
    from spikenet_core.formats import load_recording
    from spikenet_core.sweep.store import RESULT

    return load_recording(path / RESULT if (path / RESULT).is_file() else path)


def analysed(result: Path, config: Path | None, discard_ms: float | None) -> tuple["Recording", "xr.Dataset"]:
    import xarray as xr

    from spikenet_core.sweep.config import read_analysis
    from spikenet_core.sweep.plan import AnalysisPlan
    from spikenet_core.sweep.tasks import apply_analyses

    plan = AnalysisPlan() if config is None else read_analysis(config)
    recording = read_result(result)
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
    _, dataset = analysed(result, config, discard_ms)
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
    from spikenet_core.sweep.collecting import collect_padded, collect_vector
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
