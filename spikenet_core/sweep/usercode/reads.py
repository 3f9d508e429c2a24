"""Notice which files a user's code reads, so that an edit to one that nobody declared is not missed.

Python's audit hooks tell of every file that Python opens, and of every folder that it lists. h5py
opens files in C, and is watched by itself. What other programs and C libraries open is not seen.
"""

import contextlib
import functools
import glob
import importlib.util
import os
import re
import site
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any

import h5py

from spikenet_core.study import PACKAGE
from spikenet_core.sweep.identity.digests import digest_of, file_digest

AnyPath = str | bytes | os.PathLike
LISTING = "the list of "
"""Among the names of files that were read, a listing of a folder is this text and then a pattern."""

_SOFTWARE = tuple(
    f"{place}/"
    for place in (
        *("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share"),
        *(Path.home() / name for name in (".cache", ".config")),
        *(Path(os.__file__).parent, Path(sys.prefix, "share"), PACKAGE),
        *site.getsitepackages(),
        site.getusersitepackages(),
    )
)
_NO_DATA = re.compile(r"/(__pycache__|\.snakemake|site-packages|dist-packages)/|\.(egg|dist)-info/")
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_PASSING_ON = ("os", "glob", "pathlib", __name__)
"""Modules that list folders and open files only on behalf of their callers."""


class Noticed:
    def __init__(self) -> None:
        self._read: dict[str, bool] = {}
        """Whether each file was there."""
        self._written: set[str] = set()
        self._patterns: set[str] = set()

    def names(self) -> set[str]:
        """The inputs. A file that the code has written itself, or that has vanished again, is none."""
        unwritten = self._read.keys() - self._written
        files = {name for name in unwritten if self._read[name] == Path(name).is_file()}
        return {*map(_portable, files), *(LISTING + pattern for pattern in self._patterns)}

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            self.opened(arguments[0], bool(arguments[2] & _WRITING))
        elif event == "sqlite3.connect":
            self.opened(arguments[0], False)
        elif event == "os.rename" and (name := _data_path(arguments[1])):
            self._written.add(name)
        elif event in ("glob.glob", "pathlib.Path.glob", "pathlib.Path.rglob", "os.listdir", "os.scandir"):
            self._listed(event, arguments)

    def opened(self, path: AnyPath, is_written: bool) -> None:
        if (name := _data_path(path)) is None or Path(name).is_dir():
            return
        if is_written:
            self._written.add(name)
        elif (is_there := Path(name).is_file()) or _is_asked_by_user():
            self._read.setdefault(name, is_there)

    def _listed(self, event: str, arguments: tuple[Any, ...]) -> None:
        if isinstance(arguments[0], int) or not _is_asked_by_user():
            return
        if (name := _data_path(arguments[0] or ".")) is None:
            return
        if event == "glob.glob":
            self._patterns.add(_portable(name))
        elif event.startswith("pathlib"):
            middle = "**" if event.endswith("rglob") else ""
            self._patterns.add(str(Path(glob.escape(_portable(name)), middle, arguments[1])))
        elif not any(Path(name).is_relative_to(_start_of(pattern)) for pattern in self._patterns):
            self._patterns.add(str(Path(glob.escape(_portable(name)), "**" if _is_walking() else "*")))


_listening: list[Noticed] = []


@contextlib.contextmanager
def noticing() -> Iterator[Noticed]:
    _install()
    noticed = Noticed()
    _listening.append(noticed)
    try:
        yield noticed
    finally:
        _listening.remove(noticed)


@functools.cache
def _install() -> None:
    """A hook cannot be removed, so there is one, which does nothing while nobody listens."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _listening:
            _listening[-1].hear(event, arguments)

    usual = h5py.File.__init__

    @functools.wraps(usual)
    def opening(self: Any, name: Any, mode: str = "r", *arguments: Any, **options: Any) -> None:
        if _listening and isinstance(name, str | bytes | os.PathLike):
            _listening[-1].opened(name, mode not in ("r", "r+", None))
        usual(self, name, mode, *arguments, **options)

    sys.addaudithook(hook)
    h5py.File.__init__ = opening


def _data_path(path: AnyPath) -> str | None:
    """The absolute path, or None for a part of the system or of an installed package."""
    name = os.path.abspath(os.fsdecode(path))  # noqa: PTH100
    if name.endswith(".pyc"):
        with contextlib.suppress(ValueError):
            name = importlib.util.source_from_cache(name)
    is_software = f"{name}/".startswith(_SOFTWARE) and not f"{Path.cwd()}/".startswith(_SOFTWARE)
    return None if is_software or _NO_DATA.search(f"{name}/") else name


def _callers() -> Iterator[FrameType]:
    frame = sys._getframe().f_back
    while frame is not None:
        yield frame
        frame = frame.f_back


def _is_asked_by_user() -> bool:
    """Libraries list folders and try files in search of their plugins and settings."""
    modules = (frame.f_globals for frame in _callers())
    caller = next(m for m in modules if not _is_passing_on(m.get("__name__", "")))
    return "__file__" in caller and _data_path(caller["__file__"]) is not None


def _is_passing_on(module: str) -> bool:
    return module in _PASSING_ON or module.partition(".")[0] in _PASSING_ON


def _is_walking() -> bool:
    return any(frame.f_code.co_name in ("walk", "_walk") for frame in _callers())


def _start_of(pattern: str) -> Path:
    folders = (Path(pattern).absolute()).parents
    return next(folder for folder in folders if not glob.has_magic(str(folder)))


def _portable(name: str) -> str:
    """The path from the working folder if the file is inside that, so that a study can be moved."""
    return str(Path(name).relative_to(Path.cwd())) if Path(name).is_relative_to(Path.cwd()) else name


def digest_now(name: str) -> str:
    if name.startswith(LISTING):
        matches = glob.glob(name.removeprefix(LISTING), recursive=True)  # noqa: PTH207
        return digest_of(repr(sorted(match for match in matches if not _is_product(Path(match)))))
    try:
        stat = Path(name).stat()
    except OSError:
        return "missing"
    return _digest_of_version(Path(name).absolute(), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)


def _is_product(path: Path) -> bool:
    """Whether running a sweep makes it, so that it must not count in a listing."""
    return any(name in ("results", "__pycache__") for name in (*path.parts[:1], path.name))


@functools.cache
def _digest_of_version(path: Path, *_: int) -> str:
    return file_digest(path)
