"""What release 0.2 hashed into run ids. It stands in for the present code, which is thus free to change and to move.

That release hashed the text of a built-in model, and the module that defined each name which a notebook's function
used. The archive beside this file has both. It must never change.
"""

import functools
import json
import zipfile
from pathlib import Path

from spikenet_core.sweep.compat.moved import MODULES

_OLD_NAMES = {present: old for old, present in MODULES.items()}


@functools.cache
def _archive() -> dict[str, str]:
    with zipfile.ZipFile(Path(__file__).with_name("hashed_by_0.2.zip")) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def model_text(name: str) -> str:
    """The text of a built-in model's file. It is empty for a later model, which counts by its name alone."""
    return _archive().get(f"models/{name}.py", "")


def home_of(public_module: str, name: str) -> str:
    """The module that defined a public name. A later name has the public module itself."""
    return json.loads(_archive()["homes.json"]).get(f"{public_module}.{name}", public_module)


def module_name(present: str) -> str:
    """The name that a module had."""
    package, _, module = present.rpartition(".")
    return _OLD_NAMES.get(present) or (
        f"{_OLD_NAMES[package]}.{module}" if package in _OLD_NAMES else present
    )
