"""Files that never change once written, and whose names end with their checksums."""

import contextlib
import errno
import json
import os
import re
import secrets
from collections.abc import Callable
from pathlib import Path

from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep.identity.digests import checksum, portable

_CHECKED = "checked.json"
"""Spares reading a file again while its size and times stay the same. It holds no work."""


def is_sealed(name: str) -> bool:
    return re.fullmatch(r"[0-9a-f]+-[0-9a-f]{8}\.h5", name) is not None


class SealedFiles:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._whole: dict[str, list[int]] = {}
        """The version of each file that has been found whole."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            self._whole = dict(json.loads((folder / _CHECKED).read_text(encoding="utf-8")))
        self._has_news = False
        self._damaged: dict[str, list[int]] = {}

    def add(self, stem: str, write: Callable[[Path], None]) -> str:
        """Have `write` make the file, and give its name."""
        temporary = self.folder / f".{secrets.token_hex(6)}.partial"
        try:
            write(temporary)
            name = f"{stem}-{checksum(temporary):08x}.h5"
            temporary.replace(self.folder / name)
        finally:
            temporary.unlink(missing_ok=True)
        # What the file replaces is deleted next, so its name too must outlast a power cut.
        with contextlib.suppress(OSError):
            descriptor = os.open(self.folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        self._whole[name] = self.version(name)
        self._has_news = True
        return name

    def version(self, name: str) -> list[int]:
        stat = os.stat(f"{self.folder}/{name}")  # noqa: PTH116
        return [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns]

    def is_whole(self, name: str) -> bool:
        try:
            if self._whole.get(name) != (version := self.version(name)):
                if self._damaged.get(name) == version or not name.endswith(
                    f"-{checksum(self.folder / name):08x}.h5"
                ):
                    self._damaged[name] = version
                    return False
                self._damaged.pop(name, None)
                self._whole[name] = version
                self._has_news = True
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ESTALE, errno.EIO):
                raise
            return False
        return True

    def damaged(self) -> list[str]:
        """Among the files that have been asked about."""
        paths = [self.folder / name for name in sorted(self._damaged) if not self.is_whole(name)]
        return [portable(path) for path in paths if path.exists()]

    def remember_checks(self) -> None:
        if self._has_news:
            self._has_news = False
            with contextlib.suppress(OSError):
                present = {name: self._whole[name] for name in os.listdir(self.folder) if name in self._whole}  # noqa: PTH208
                write_text(self.folder / _CHECKED, json.dumps(present), sync=False)
