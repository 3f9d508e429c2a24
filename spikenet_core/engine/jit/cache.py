"""The folder in which compiled code is kept."""

import contextlib
import functools
import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import llvmlite.binding
import numba
import platformdirs

from spikenet_core import engine


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder named after all that decides the machine code.

    Numba's own check looks only at the file that defines a kernel, so it misses changes to helpers,
    and its index is not safe when different processors share a folder. Only the engine's sources count, so a
    kernel must use no constant or helper from elsewhere in the package.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(engine.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    config = numba.config
    machine = [llvmlite.binding.get_host_cpu_name(), numba.core.codegen.get_host_cpu_features()]
    options = [config.BOUNDSCHECK, config.CPU_NAME, config.CPU_FEATURES, config.OPT]
    digest.update(repr([sys.version, numba.__version__, llvmlite.__version__, machine, options]).encode())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "spikenet-core"
    yield platformdirs.user_cache_path("spikenet-core")
    with contextlib.suppress(OSError, KeyError, AttributeError):
        # Cached code is run, so a folder that somebody else made in a shared place will not do.
        private = Path(tempfile.gettempdir()) / f"spikenet-core-{getpass.getuser()}"
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid():
            yield private


@contextlib.contextmanager
def locked(folder: Path | None, name: str) -> Iterator[None]:
    """Let one process compile while the others wait. Without file locks, each compiles for itself."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            if folder is not None:
                fcntl.flock(stack.enter_context((folder / f"{name}.lock").open("a")), fcntl.LOCK_EX)
        yield
