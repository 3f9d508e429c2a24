"""Errors and warnings as one plain message each."""

import atexit
import contextlib
import gc
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from spikenet_core.errors import SpikeNetError, SpikeNetWarning

USER_ERRORS = (SpikeNetError, OSError, MemoryError)
TERMINAL_VARIABLE = "SPIKENET_TERMINAL"
"""Set for a process whose output is passed on to a terminal."""


def is_terminal() -> bool:
    """Whether messages go where a progress bar can be drawn."""
    return (sys.stderr.isatty() or TERMINAL_VARIABLE in os.environ) and os.environ.get("TERM") != "dumb"


def _print(text: str) -> None:
    print(text, file=sys.stderr)


def show_error(error: BaseException, subject: object = None, say: Callable[[str], None] = _print) -> None:
    """Print an error. `subject` is the file being worked on, which is named unless the message names it."""
    message = str(error)
    if isinstance(error, OSError) and error.strerror:
        message = f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    elif isinstance(error, MemoryError):
        message = f"The machine is out of memory. {message}"
    prefix = "" if subject is None or str(subject) in message else f"{subject}: "
    say(f"error: {prefix}{message}")


@contextlib.contextmanager
def friendly(say: Callable[[str], None] = _print) -> Iterator[None]:
    """Show a user's mistake without a traceback, and end with status 1."""
    # Python's last garbage collection would spend 0.3 s on the objects of numba and xarray.
    atexit.register(gc.freeze)
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if issubclass(category, SpikeNetWarning):
            say(f"warning: {message}")
        else:
            usual(message, category, *rest)

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield
        except USER_ERRORS as error:
            show_error(error, say=say)
            sys.exit(1)
