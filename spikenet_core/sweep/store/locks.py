"""Locks on files. The system frees them when their holder ends, so none outlives a kill.

They only spare work: on a file system without locks, everybody gets them, and results stay right.
"""

import fcntl
import platform
import time
import zlib
from pathlib import Path
from typing import IO

SWEEP_LOCK = ".lock"
"""In a sweep's folder. The call that is running the sweep holds it."""
LONGEST_SILENCE_S = 120
"""A job on another machine counts as alive for this long after it was last heard from."""
MACHINE = f"{zlib.crc32(platform.node().encode()):08x}"


def try_lock(file: IO[bytes] | int) -> bool:
    """False if another process has the lock. Closing the file gives it back."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass
    return True


def is_free(path: Path) -> bool | None:
    """Whether nobody has the lock, or None if the file system cannot tell."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except FileNotFoundError:
        return True
    except OSError:
        return None
    return True


def has_ended(path: Path) -> bool:
    """Whether the process that has locked this file, whose name starts with its MACHINE, is gone.

    Some clusters' locks are not seen from other machines, so there the file must also have fallen silent.
    """
    is_unlocked = is_free(path)
    if is_unlocked is False or (is_unlocked and path.name.startswith(MACHINE)):
        return is_unlocked
    try:
        return time.time() - path.stat().st_mtime > LONGEST_SILENCE_S
    except FileNotFoundError:
        return True
