"""Locks on files. The system frees them when their holder ends, so none outlives a kill.

They only spare work: on a file system without locks, everybody gets them, and results stay right.
"""

import fcntl
from pathlib import Path
from typing import IO

SWEEP_LOCK = ".lock"
"""In a sweep's folder. The call that is running the sweep holds it."""


def try_lock(file: IO[bytes]) -> bool:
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
