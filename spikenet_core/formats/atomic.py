"""Files appear whole or not at all."""

import contextlib
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from spikenet_core.errors import FormatError


@contextlib.contextmanager
def atomic_path(path: Path, *, sync: bool = True) -> Iterator[Path]:
    """A temporary name beside `path`. It is renamed if the block succeeds, and removed if not.

    Without `sync` a power cut may leave the file empty, which suits small files that can be made again.
    """
    if path.is_dir():
        raise FormatError(f"{path} is a folder, so a file cannot be written under that name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name[:50]}.{secrets.token_hex(6)}.partial")
    try:
        yield temporary
        if sync:
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(temporary)):
            raise
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def atomic_text(path: Path) -> Iterator[TextIO]:
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        yield file


def write_text(path: Path, text: str, *, sync: bool = True) -> None:
    with atomic_path(path, sync=sync) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def remove_leftovers(folder: Path) -> None:
    """Killed processes leave half-written files. A fresh one may be a living process's, and stays."""
    for path in folder.glob(".*.partial"):
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime > 3600:
                path.unlink()


def require_room(folder: Path, n_bytes: int) -> None:
    """Find out before a long run that its result could not be written."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
    if n_bytes > (free := shutil.disk_usage(folder).free):
        raise FormatError(
            f"{folder} has {free / 1e9:,.3f} GB free, but the recording needs about {n_bytes / 1e9:,.3f} GB."
        )
