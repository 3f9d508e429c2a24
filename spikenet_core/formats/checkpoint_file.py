"""Our checkpoint file: a result file with the engine's state and, for restarts, the case."""

from dataclasses import asdict
from pathlib import Path

from spikenet_core.formats import hdf5
from spikenet_core.formats.case_file import read_case_group, write_case_group
from spikenet_core.formats.checkpoint_rows import RowFile, RowWriter, StoredRows, remove_rows
from spikenet_core.formats.recording_file import read_recording_group, write_recording_group
from spikenet_core.formats.stamp import from_json, to_json
from spikenet_core.network import Case
from spikenet_core.recording import Checkpoint


def write_checkpoint_file(
    checkpoint: Checkpoint, case: Case | None, path: Path, rows: RowWriter | None = None
) -> None:
    """Write a checkpoint. With `rows`, long recordings are kept beside the file; otherwise it stands alone."""
    recording, row_files = (checkpoint.recording, []) if rows is None else rows.set_aside(checkpoint)
    with hdf5.create(path) as file:
        write_recording_group(recording, file, "checkpoint")
        file.attrs["row_files"] = to_json({"files": list(map(asdict, row_files))})
        state = file.create_group("state")
        for owner, arrays in checkpoint.state.items():
            group = state.create_group(hdf5.safe_name(owner))
            group.attrs["name"] = owner
            for name, array in arrays.items():
                hdf5.write_array(group, name, array)
        if case is not None:
            write_case_group(case, file.create_group("case"))
    if rows is None:
        remove_rows(path)
    else:
        rows.remove_others()


def remove_checkpoint_file(path: Path) -> None:
    path.unlink(missing_ok=True)
    remove_rows(path)


def read_checkpoint_file(path: Path, lazy: bool = False) -> tuple[Checkpoint, Case | None]:
    source = hdf5.Source(path)
    recording = read_recording_group(source, "checkpoint")
    with source.reading():
        state = {
            hdf5.text_of(group.attrs["name"]): {name: source.read(array) for name, array in group.items()}
            for group in source.file["state"].values()
        }
        if "row_files" in source.file.attrs:  # version 1 has none
            for entry in from_json(source.file.attrs, "row_files")["files"]:
                about = RowFile(**entry)
                recording[about.owner].stored[about.variable] = StoredRows(path, about)
        case = read_case_group(source, source.file["case"], lazy) if "case" in source.file else None
    return Checkpoint(state, recording), case
