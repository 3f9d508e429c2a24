"""The commands that make a sweep take less room."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spikenet_core.cli.studies import SweepFolder, sweep_folders
from spikenet_core.errors import ConfigError
from spikenet_core.spelling import counted

if TYPE_CHECKING:
    from spikenet_core.sweep.jobs.freeing import Room
    from spikenet_core.sweep.plan import Plan
    from spikenet_core.sweep.store import StoredRun

MOST_LISTED = 20


def pack(sweep: SweepFolder = None) -> None:
    """Move a sweep's finished runs from their folders into a few files.

    The sweep goes on using them. To have its new runs packed too, add `storage: packed` to its config.
    """
    from spikenet_core.sweep.jobs import freeing
    from spikenet_core.sweep.plan import load_plan
    from spikenet_core.sweep.status import damage_in_words

    for folder in sweep_folders(sweep):
        plan = load_plan(folder / "plan.json")
        with freeing.alone_with(plan):
            before = freeing.Room.of(folder)
            moved = counted(freeing.pack(plan), "run")
            print(
                f"{folder}: moved {moved} out of folders, and joined any small packs. {_freed(before, folder)}"
            )
        for line in damage_in_words(plan.store):
            print(line)
        if plan.jobs.storage != "packed":
            print("New runs will get folders. To have them packed too, add `storage: packed` to the config.")


def clean(
    sweep: SweepFolder = None,
    recordings: Annotated[
        bool, typer.Option("--recordings", help="Drop the recordings of the analysed runs instead.")
    ] = False,
    run: Annotated[
        list[str] | None,
        typer.Option(help="Remove the run with this id instead, so that it is done again. Repeatable."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do it. Without this, nothing is removed.")] = False,
    anyway: Annotated[
        bool, typer.Option("--anyway", help="Also if the latest call has failed or is unfinished.")
    ] = False,
    everything: Annotated[bool, typer.Option("--all", help="List every run.")] = False,
) -> None:
    """List the runs that a sweep's config and its latest call no longer name, and with --yes remove them.

    With --recordings, the analyses and the dataset stay. A call that needs a recording again simulates it again.
    """
    from spikenet_core.sweep.jobs import freeing
    from spikenet_core.sweep.jobs.to_do import runs_to_do
    from spikenet_core.sweep.plan import load_plan

    folders = sweep_folders(sweep)
    if run and (recordings or len(folders) > 1):
        raise ConfigError("--run needs one sweep, such as results/NAME, and cannot go with --recordings.")
    for folder in folders:
        plan = load_plan(folder / "plan.json")
        with freeing.alone_with(plan) if yes else contextlib.nullcontext():
            before, store = freeing.Room.of(folder), plan.store
            chosen: list[StoredRun] = []
            if recordings:
                amount = freeing.drop_recordings(plan, runs_to_do(plan), "by command", for_real=yes)
                what = f"{amount.words('recording')} of analysed runs"
            else:
                if run:
                    if unknown := set(run) - set(store.ids()):
                        raise ConfigError(f"{folder} has no run {min(unknown)!r}. The ids are in sweep.nc.")
                    chosen = [store[run_id] for run_id in dict.fromkeys(run)]
                else:
                    chosen = freeing.unnamed_runs(plan, sweep if sweep and sweep.is_file() else None)
                _list(chosen, None if everything else MOST_LISTED)
                if chosen and not (run or anyway):
                    _require_finished(plan, for_real=yes)
                amount = freeing.Amount(len(chosen), sum(each.n_bytes() for each in chosen))
                what = amount.words("run") + ("" if run else " that it no longer names")
            if has_waste := store.has_waste() or bool(store.unused_wiring()):
                what += ", and files or records that are damaged or were replaced"
            if yes:
                freeing.remove_runs(plan, [each.id for each in chosen])
                print(f"{folder}: removed {what}. {_freed(before, folder)}")
            else:
                print(
                    f"{folder} has {what}.{' Add --yes to free that room.' if amount.n_runs or has_waste else ''}"
                )


def _require_finished(plan: "Plan", for_real: bool) -> None:
    """After a typo in the model, all good runs are among those that the latest call does not name."""
    from spikenet_core.sweep.status import Status

    if plan.is_open or not (status := Status(plan)).complete:
        state = "is an unfinished search" if plan.is_open else f"is not complete ({status.summary()})"
        doubt = f"The latest call {state}, so you may yet want these runs. Finish it first, or add --anyway."
        if for_real:
            raise ConfigError(doubt)
        print(doubt)


def _list(runs: "list[StoredRun]", most: int | None) -> None:
    from spikenet_core.sweep.run import FromModel

    for run in runs[:most]:
        if isinstance(origin := run.origin(), FromModel):
            values = (*origin.parameters.items(), ("trial", origin.trial))
            print(run.id, origin.model, *(f"{name}={value}" for name, value in values))
        else:
            print(run.id, origin.file if origin else "")
    if most is not None and len(runs) > most:
        print(f"... and {len(runs) - most:,} more. --all lists them.")


def _freed(before: "Room", folder: Path) -> str:
    from spikenet_core.sweep.jobs.freeing import Room

    after = Room.of(folder)
    freed = Room(max(0, before.n_files - after.n_files), max(0, before.n_bytes - after.n_bytes))
    return f"That has freed {freed}, and leaves {after}."
