"""What the scripts in workflow/scripts/ share."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from spikenet_core.display import friendly, is_terminal
from spikenet_core.machine import collect_seldom


@contextlib.contextmanager
def logged(log: str) -> Iterator[Callable[[str], None]]:
    """Send all output to the rule's log. Warnings, mistakes and what is said with the function given are also shown."""
    console = os.fdopen(os.dup(sys.stderr.fileno()), "w", errors="backslashreplace")
    start = "\r\x1b[K" if is_terminal() else ""  # over the progress bar, which is drawn again below

    def say(text: str) -> None:
        print(text, file=sys.stderr)
        with contextlib.suppress(OSError):  # a job may outlive its terminal
            print(f"{start}{text}", file=console, flush=True)

    collect_seldom()
    # Models may import from the study's folder, as they could when the sweep was planned.
    sys.path.insert(0, str(Path.cwd()))
    with Path(log).open("a") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    try:
        with friendly(say):
            yield say
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        say(f"error: {type(error).__name__}: {error}. The traceback is in {log}.")
        raise
