"""The commands that run single cases."""

import contextlib
import shlex
import signal
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spikenet_core.cli import spike_options
from spikenet_core.display import USER_ERRORS, show_error
from spikenet_core.errors import ConfigError, warn

if TYPE_CHECKING:
    from spikenet_core.engine import Simulation
    from spikenet_core.engine.parallel.ranks import Ranks
    from spikenet_core.network import Case
    from spikenet_core.runner import OnChunk, SavedState, StateSaver

Out = Annotated[
    Path | None,
    typer.Option(
        "--out", "-o", help="*.nc (ours), *.h5 or *.ygout (SpikeNet's), or a folder (NeuroSim-TM's)."
    ),
]
Seed = Annotated[int | None, typer.Option(min=0, help="Draw all noise from this seed.")]
Threads = Annotated[
    int, typer.Option(min=1, help="Use up to this many threads. Results do not depend on it.")
]
Mpi = Annotated[
    bool,
    typer.Option(
        "--mpi", help="Share one network among the ranks of mpiexec. Results do not depend on them."
    ),
]
SaveState = Annotated[
    Path | None,
    typer.Option(help="Write the state here, on a timer, at Ctrl-C and at the end, for `restart`."),
]
SaveEvery = Annotated[float, typer.Option(min=0, help="Seconds between saves of the state.")]
Until = Annotated[float | None, typer.Option(min=0, help="Stop early, at this time.")]


def simulate(
    inputs: Annotated[
        list[Path], typer.Argument(help="Our case file, *_in.h5, *.ygin, or input.txt or its folder.")
    ],
    out: Out = None,
    seed: Seed = None,
    threads: Threads = 1,
    save_state: SaveState = None,
    save_every_s: SaveEvery = 300,
    until_ms: Until = None,
    mpi: Mpi = False,
) -> None:
    """Run cases. Without --out, results appear beside each input under the original program's names."""
    from spikenet_core.formats.registry import format_of, open_case

    def load(path: Path) -> tuple["Case", None]:
        return open_case(path, seed), None

    failures = 0
    with _ranks(mpi, threads) as ranks:
        if len(inputs) > 1 and (out or save_state):
            raise ConfigError("--out and --save-state name one file, so they go with one input.")
        for path in inputs:
            try:
                target = out or format_of(path, "case").default_result(path)
                _require_apart(path, target, save_state)
                _run(partial(load, path), target, threads, ranks, save_state, save_every_s, until_ms)
            except USER_ERRORS as error:
                show_error(error, path)
                failures += 1
    raise typer.Exit(min(failures, 1))


def restart(
    state: Annotated[Path, typer.Argument(help="A file written with --save-state.")],
    out: Out = None,
    duration_ms: Annotated[
        float | None, typer.Option(help="The new end, counted from the start of the first run.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            help="E.V_th=-52, E.current.mean=0.6, E_to_I.weight*=2 or E_to_I.weight=w.npy. Repeatable.",
        ),
    ] = None,
    seed: Seed = None,
    threads: Threads = 1,
    save_state: SaveState = None,
    save_every_s: SaveEvery = 300,
    until_ms: Until = None,
    mpi: Mpi = False,
) -> None:
    """Go on from a saved state, as it was or with changes. The result names its parent."""
    from spikenet_core.cli.changes import apply_change
    from spikenet_core.formats.registry import OURS
    from spikenet_core.runner import load_state

    def load() -> tuple["Case", "SavedState"]:
        saved = load_state(state, lazy=True)
        if duration_ms is not None:
            saved.case.duration_ms = duration_ms
        if seed is not None:
            saved.case.reseed(seed)
        for change in changes or ():
            apply_change(saved.case, change)
        if saved.case.n_steps == saved.checkpoint.step:
            typer.echo(f"{state} is at the end of its run. Give a longer --duration-ms to go on.", err=True)
        saved.case.provenance["changes"] = changes or []
        return saved.case, saved

    with _ranks(mpi, threads) as ranks:
        target = out or OURS.default_result(state)
        _require_apart(state, target)
        _require_apart(target, save_state)
        _run(load, target, threads, ranks, save_state, save_every_s, until_ms)


def convert(
    source: Annotated[Path, typer.Argument(help="A case or a result, in any format that is read.")],
    out: Annotated[
        Path,
        typer.Option(
            "--out", "-o", help="For a case *.h5, *_in.h5, *.ygin or a folder; for a result *.nc or *.nwb."
        ),
    ],
    duration_ms: spike_options.Duration = None,
    start_ms: spike_options.Start = None,
    time_unit: spike_options.TimeUnit = None,
    n_neurons: spike_options.Neurons = None,
    time_column: spike_options.TimeColumn = None,
    neuron_column: spike_options.NeuronColumn = None,
) -> None:
    """Write a case in another format, or a result or spikes from elsewhere in ours or as NWB."""
    from spikenet_core.cli.inspecting import read_result, result_at
    from spikenet_core.formats import load_case, save_case, save_recording

    _require_apart(source, out)
    spikes = spike_options.spike_settings(
        duration_ms, start_ms, time_unit, n_neurons, time_column, neuron_column
    )
    if out.suffix.lower() in (".nc", ".nwb") or spikes.given:
        save_recording(read_result(result_at(source), spikes), out)
    else:
        save_case(load_case(source), out)
    print(out)


@contextlib.contextmanager
def _ranks(wanted: bool, threads: int) -> Iterator["Ranks"]:
    from spikenet_core.engine.parallel import mpi
    from spikenet_core.engine.parallel.ranks import ALONE

    with mpi.leading() if wanted else contextlib.nullcontext(ALONE) as ranks:
        if wanted and threads > 1:
            raise ConfigError("With --mpi each rank has one thread. Start more ranks in place of --threads.")
        if wanted and ranks.size == 1:
            warn("There is only one rank. For more, start the command with mpiexec -n RANKS.")
        if not wanted and mpi.is_one_of_several():
            warn(
                "mpiexec has started several copies, and each runs the whole network. To share it, add --mpi."
            )
        yield ranks


def _require_apart(*paths: Path | None) -> None:
    files = [path.resolve() for path in paths if path is not None and not path.is_dir()]
    if twice := next((path for path in files if files.count(path) > 1), None):
        raise ConfigError(
            f"{twice} is named twice, so one file would overwrite the other. Choose another name."
        )


def _run(
    load: Callable[[], tuple["Case", "SavedState | None"]],
    out: Path,
    threads: int,
    ranks: "Ranks",
    save_state: Path | None,
    save_every_s: float,
    until_ms: float | None,
) -> None:
    from spikenet_core import runner
    from spikenet_core.formats.atomic import require_room
    from spikenet_core.formats.registry import format_to_write

    case, start = load()
    case.check()
    kind = format_to_write(case, out, "result")
    require_room(out if out.is_dir() else out.parent, 2 * case.recording_bytes())
    if save_state is not None:
        require_room(save_state.parent, case.recording_bytes())
    writer = kind.open_result(case, out)
    simulation = runner.begin(case, start, threads, out if out.is_dir() else out.parent, ranks)
    saver = None if save_state is None else runner.StateSaver(save_state, case, save_every_s)
    del case, start  # the writer keeps only what it needs, which frees the wiring
    with _saving_at_interrupt(saver) as save_if_interrupted:
        listeners: list[OnChunk] = [lambda _: writer.follow(simulation.recording), save_if_interrupted]
        recording = runner.finish(simulation, until_ms, saver, True, *listeners)
    writer.finish(recording)
    killed = "killed as runaway at " if recording.killed else ""
    shared = f", on {ranks.size} ranks" if ranks.size > 1 else ""
    print(f"{out}: {recording.n_spikes:,} spikes, {killed}{recording.duration_ms:g} ms{shared}")


@contextlib.contextmanager
def _saving_at_interrupt(saver: "StateSaver | None") -> Iterator["OnChunk"]:
    """Make Ctrl-C wait for the end of the chunk, where the state is whole, and save it. A second one stops at once."""
    usual = signal.getsignal(signal.SIGINT)
    is_interrupted = False

    def notice(*_: object) -> None:
        nonlocal is_interrupted
        is_interrupted = True
        signal.signal(signal.SIGINT, usual)

    def save_if_interrupted(simulation: "Simulation") -> None:
        if is_interrupted and saver is not None:
            saver.save(simulation)
            typer.echo(f"Stopped. To go on: spikenet restart {shlex.quote(str(saver.path))}", err=True)
            raise KeyboardInterrupt

    if saver is None or usual == signal.SIG_IGN:
        yield save_if_interrupted
        return
    signal.signal(signal.SIGINT, notice)
    try:
        yield save_if_interrupted
    finally:
        signal.signal(signal.SIGINT, usual)
