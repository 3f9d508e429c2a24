"""`run_sweep`: a sweep from a script or a notebook, through the same rules as from the command line."""

import codecs
import inspect
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from spikenet_core.analysis.suite import ANALYSES
from spikenet_core.display import TERMINAL_VARIABLE, is_terminal
from spikenet_core.errors import ConfigError, SimulationError, warn
from spikenet_core.formats.atomic import write_text
from spikenet_core.models import MODELS
from spikenet_core.study import CONFIG_VARIABLE, KEYS_VARIABLE
from spikenet_core.sweep.config.document import entry_of
from spikenet_core.sweep.plan import RESULTS, load_plan
from spikenet_core.sweep.planning import Config
from spikenet_core.sweep.results import Sweep
from spikenet_core.sweep.status import Status
from spikenet_core.sweep.usercode.capture import as_module, file_of
from spikenet_core.sweep.usercode.sources import USER_MODULE
from spikenet_core.workflow.command import snakemake_command
from spikenet_core.workflow.watch import version_of


def run_sweep(
    config: str | PathLike[str] | Mapping[str, Any] | None = None,
    *,
    cores: int | None = None,
    profile: str | PathLike[str] | None = None,
    **keys: Any,
) -> Sweep:
    """Run a sweep into ./results/NAME, and return it. Runs that are there already are not repeated.

    Give a config's path, its keys (`name`, `model`, `sweep`, `trials`, ...), or a path and keys that
    replace its own. `model` may be a function, and so may the keys of `analysis`. `cores` is all of
    them by default; `profile` is "pbs", "slurm" or the path of a Snakemake profile.

    If only some runs fail, there is a warning, and they have the status "failed" in the dataset.
    """
    _refuse_to_nest()
    path = None if config is None or isinstance(config, Mapping) else Path(config)
    keys = dict(config) | keys if isinstance(config, Mapping) else keys
    if path is None:
        if "model" not in keys and "files" not in keys:
            raise ConfigError("run_sweep needs a config's path, or a `model` (or `files`).")
        keys.setdefault("name", _default_name(keys.get("model")))
    if cores is not None and not (isinstance(cores, int) and cores >= 1):
        raise ConfigError(f"cores = {cores!r}, but it must be a whole number from 1 up.")
    named = entry_of({"name": keys["name"]} if "name" in keys else {}, "run_sweep")
    folder = RESULTS / Config(path, named).name()
    keys = entry_of(_with_references(keys, folder / "code"), "run_sweep").plain()

    given = {"cores": cores, "profile": profile}
    options = [f"--{name}={value}" for name, value in given.items() if value is not None]
    before = version_of(folder / "sweep.nc")
    status, output = _call(snakemake_command(options), path, keys)
    if status and version_of(folder / "sweep.nc") in (None, before):
        if mistake := re.search(r"(?:^|\x1b\[K)error: (.*)", output, re.MULTILINE):
            raise ConfigError(mistake[1])
        raise SimulationError(
            f"The sweep did not finish. What is done is kept. Its last words:\n{output[-2000:]}"
        )
    if status:
        _tell_of_failures(Status(load_plan(folder / "plan.json")))
    return Sweep(folder.absolute())


def _refuse_to_nest() -> None:
    frame = inspect.currentframe()
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith(USER_MODULE):
            raise ConfigError(
                "this file calls run_sweep when it is loaded as a model or an analysis. "
                'Put the call under `if __name__ == "__main__":`.'
            )
        frame = frame.f_back


def _default_name(model: Any) -> str:
    name = model.rpartition(":")[2] if isinstance(model, str) else getattr(model, "__name__", "")
    return name if name.isidentifier() else "sweep"


def _with_references(keys: dict[str, Any], code: Path) -> dict[str, Any]:
    """The keys, with each function named as a config would name it."""
    keys = dict(keys)
    if callable(keys.get("model")):
        keys["model"] = _reference(keys["model"], MODELS, code / "model")
    analyses = keys.get("analysis")
    if callable(analyses) or isinstance(analyses, list | tuple):
        analyses = dict.fromkeys([analyses] if callable(analyses) else analyses)
    if isinstance(analyses, Mapping):
        names = [which.__name__ for which in analyses if hasattr(which, "__name__")]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ConfigError(
                f"Two analyses are called {twice}. Define each with `def` and a name of its own."
            )
        keys["analysis"] = {
            _reference(which, ANALYSES, code / "analysis") if callable(which) else which: settings
            for which, settings in analyses.items()
        }
    return keys


def _reference(function: Callable[..., Any], built_in: Mapping[str, Any], stem: Path) -> str:
    """A built-in name, or FILE.py:FUNCTION. A function without a file of its own is written to one."""
    if name := next((name for name, known in built_in.items() if known is function), None):
        return name
    if (file := file_of(function)) is None:
        text = as_module(function)
        file = stem.with_name(f"{stem.name}_{function.__name__}.py")
        write_text(file, text)
    return f"{file.absolute()}:{function.__name__}"


def _call(command: list[str], config: Path | None, keys: dict[str, Any]) -> tuple[int, str]:
    """Snakemake's status and output. That is passed on as it comes, since a notebook would not show it."""
    env = {key: value for key, value in os.environ.items() if key != CONFIG_VARIABLE}
    env["PYTHONPATH"] = os.pathsep.join(_own_import_paths())
    if config is not None:
        env[CONFIG_VARIABLE] = str(config)
    if is_terminal():
        env[TERMINAL_VARIABLE] = "1"
    if env.get("MPLBACKEND", "").startswith("module://"):  # a notebook's, which draws into its cells
        del env["MPLBACKEND"]
    Path(".snakemake").mkdir(exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=".snakemake", prefix="keys-", suffix=".json") as file:
        json.dump(keys, file)
        file.flush()
        env[KEYS_VARIABLE] = file.name
        with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
            try:
                output = _pass_on(process)
            except KeyboardInterrupt:
                # Snakemake has had the signal too, and its jobs are writing checkpoints.
                _pass_on(process)
                process.wait()
                raise
    return process.returncode, output


def _own_import_paths() -> list[str]:
    """Where this process finds modules that a new one would not, such as beside its script."""
    libraries = [Path(prefix).resolve() / "lib" for prefix in (sys.prefix, sys.base_prefix)]
    paths = [Path(entry).resolve() for entry in sys.path]
    return [str(path) for path in paths if path.exists() and not any(map(path.is_relative_to, libraries))]


def _pass_on(process: "subprocess.Popen[bytes]") -> str:
    """Gives the end of the output."""
    assert process.stdout is not None
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    output = ""
    while piece := os.read(process.stdout.fileno(), 65536):
        text = decoder.decode(piece)
        print(text, end="", file=sys.stderr, flush=True)
        output = (output + text)[-100_000:]
    return output


def _tell_of_failures(status: Status) -> None:
    if status.complete:  # so it was the report that failed, as the output has said
        warn(f"The dataset is whole, but a later step failed. See {status.plan.folder / 'logs'}.")
    elif status.n_done:
        warn("\n".join([status.summary(), *status.details(most=1)]))
    else:
        raise SimulationError("\n".join([status.summary(), *status.details(most=1)]))
