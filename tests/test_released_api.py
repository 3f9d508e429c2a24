"""Whatever a program could use in a release is still there.

After a release, add its surface with `python tests/test_released_api.py > tests/data/api/VERSION.json`.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

import spikenet_core as sn
from spikenet_core import cli, study

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in (Path(__file__).parent / "data/api").glob("*.json")
}
# The public modules, and the others that the built-in models and the Snakefile import from.
MODULES = ["", ".analysis", ".models", ".parts", ".plots", ".network", ".formats", ".formats.neurosim"]
WITHOUT_ALL = [".errors", ".signature", ".study"]


def parameters(function):
    """Those that can be given by position come first, as `0:name`."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    by_position = [f"{k}:{p.name}" for k, p in enumerate(listed) if p.kind is p.POSITIONAL_OR_KEYWORD]
    declared = getattr(function, "declared_parameters", ())
    return [*by_position, *(p.name for p in [*listed, *declared])]


def python_names():
    for part in [*MODULES, *WITHOUT_ALL]:
        try:
            module = importlib.import_module(f"spikenet_core{part}")
        except ModuleNotFoundError:
            continue
        own = [
            n
            for n, v in vars(module).items()
            if n.isupper() or getattr(v, "__module__", "") == module.__name__
        ]
        for name in getattr(module, "__all__", [name for name in own if not name.startswith("_")]):
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", parameters(value) if callable(value) else []
            if inspect.isclass(value) and not part:
                fields = (
                    [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
                )
                for member in {*fields, *dir(value)} - set(dir(Exception)):
                    if not member.startswith("_"):
                        yield f"{module.__name__}.{name}.{member}", parameters(getattr(value, member, None))


def commands():
    for name, command in typer.main.get_command(cli.app).commands.items():
        yield f"spikenet {name}", [flag for p in command.params for flag in p.opts if flag.startswith("-")]
    yield "programs", list(tomllib.loads((study.ROOT / "pyproject.toml").read_text())["project"]["scripts"])


def config_keys(schema):
    """The names of all properties in a JSON schema."""
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
    for inner in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from config_keys(inner)


def surface():
    found = dict([*python_names(), *commands()])
    if hasattr(study, "SCHEMA"):
        found["config keys"] = config_keys(json.loads(study.SCHEMA.read_text()))
    return {name: " ".join(sorted(set(parts))) for name, parts in sorted(found.items())}


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_every_released_name_argument_flag_and_key_is_still_there(release):
    now = surface()
    assert RELEASES[release].keys() - now.keys() == set()
    lost = {name: set(parts.split()) - set(now[name].split()) for name, parts in RELEASES[release].items()}
    assert {name: parts for name, parts in lost.items() if parts} == {}


def test_every_module_of_release_0_2_imports_and_none_is_loaded_twice():
    released = (Path(__file__).parent / "data/api/modules_of_0.2.txt").read_text().split()
    present = {module.name for module in pkgutil.walk_packages(sn.__path__, "spikenet_core.")}
    assert {importlib.import_module(name).__name__ for name in released} <= present


def test_an_old_name_works_as_the_first_import_of_a_program():
    program = """
import spikenet_core.network.spike_lists.settings
from spikenet_core.network.recording import Recording
from spikenet_core.network import *
from spikenet_core.report import run_plots
from spikenet_core.sweep.config import read_plan
from spikenet_core.sweep.results import Sweep
import spikenet_core as sn
assert spikenet_core.network.spike_lists.settings.SpikeSettings and Group is sn.Group
assert (Recording, Sweep, run_plots.raster) == (sn.Recording, sn.Sweep, sn.plots.raster)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
