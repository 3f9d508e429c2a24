"""Short hashes of text and of data files."""

import hashlib
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from spikenet_core.errors import ConfigError


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def is_run_id(text: str) -> bool:
    return re.fullmatch("[0-9a-f]{16}", text) is not None


def file_digest(path: Path) -> str:
    """A hash of a file's contents, or of those of all files in a folder."""
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file())
        return digest_of(repr([(file.relative_to(path).as_posix(), file_digest(file)) for file in files]))
    if not path.is_file():
        raise ConfigError(f"{path} does not exist.")
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def checksum(path: Path) -> int:
    """For noticing damage, which it does several times quicker than `file_digest`."""
    total = 0
    with path.open("rb") as file:
        while piece := file.read(1 << 20):
            total = zlib.crc32(piece, total)
    return total


def portable(path: Path) -> str:
    """The path from the working folder, so that a study can be moved."""
    return Path(os.path.relpath(path)).as_posix()


class DataFiles:
    """The data files that a model or the analyses depend on. Each is read once.

    `is_made` says whether a rule of the user's makes a file, which then need not exist yet.
    """

    def __init__(self, is_made: Callable[[str], bool] = lambda name: False) -> None:
        self.is_made = is_made
        self.digests: dict[str, str] = {}
        """The digest of each file that has been asked about, by its portable name."""

    def is_awaited(self, path: Path) -> bool:
        return not path.exists() and self.is_made(portable(path))

    def digest(self, path: Path) -> str:
        if (name := portable(path)) not in self.digests:
            self.digests[name] = f"awaited: {name}" if self.is_awaited(path) else file_digest(path)
        return self.digests[name]
