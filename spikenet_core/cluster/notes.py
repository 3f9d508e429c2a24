"""Small files through which the commands of one call of Snakemake, each a process of its own, remember things."""

import contextlib
import hashlib
import json
import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

CALL_VARIABLE = "SPIKENET_CALL"
"""A word that tells one call from all others. The controller sets it."""


def this_call() -> str:
    return os.environ.get(CALL_VARIABLE, "job")


def read(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


def write(path: Path, value: Any) -> None:
    temporary = path.with_name(f"{path.name}.{os.getpid()}")
    temporary.write_text(json.dumps(value), encoding="utf-8")
    temporary.replace(path)


def _note(call: str, name: str = "") -> Path:
    return Path(".snakemake", "calls", call, name)


def _leave(note: Path) -> None:
    with contextlib.suppress(OSError):
        note.parent.mkdir(parents=True, exist_ok=True)
        note.touch()


def say_once(text: str, about: str | None = None) -> None:
    """Print a message, unless this call has printed the same one, or one `about` the same. Numbers are ignored."""
    if CALL_VARIABLE in os.environ:
        note = _note(this_call(), hashlib.sha256(re.sub(r"\d+", "", about or text).encode()).hexdigest()[:16])
        if note.exists():
            return
        _leave(note)
    print(text, file=sys.stderr)


def mark_call_ending() -> None:
    """Note that this call's jobs have been cancelled, so the scheduler need not be asked about them any more."""
    _leave(_note(this_call(), "ending"))


def is_call_ending() -> bool:
    return _note(this_call(), "ending").exists()


def forget(call: str) -> None:
    shutil.rmtree(_note(call), ignore_errors=True)
