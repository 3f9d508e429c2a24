"""Which sweeps a Snakefile, or a module of one, runs."""

import json
import os
from pathlib import Path
from typing import Any

from spikenet_core.errors import ConfigError
from spikenet_core.study import CONFIG_VARIABLE, KEYS_VARIABLE
from spikenet_core.sweep.config.document import entry_of
from spikenet_core.sweep.planning import Config
from spikenet_core.workflow.host import GivenConfigs

DEFAULT_CONFIG = Path("config/config.yaml")


def find_configs(given: GivenConfigs, config: dict[str, Any]) -> list[Config]:
    """`config` is Snakemake's variable. Files are read again by our own reader, which knows their lines."""
    # A module that is given no config, or that of its Snakefile, runs what the Snakefile would.
    top = given.of_top_snakefile
    if config and config != top:
        return _listed(config, {}) if "sweeps" in config else [_of_keys(config, "the module's config")]
    config = config or top
    overrides = {key: v for key, v in given.keys_on_command_line.items() if key != "sweeps"}
    if keys_file := os.environ.get(KEYS_VARIABLE):
        keys = entry_of(json.loads(Path(keys_file).read_text(encoding="utf-8")), "run_sweep")
        file = os.environ.get(CONFIG_VARIABLE)
        return [Config(Path(file) if file else None, keys)]
    if "sweeps" in config:
        return _listed(config, overrides)
    named: list[str | Path] = [*filter(None, [os.environ.get(CONFIG_VARIABLE)]), *given.files_on_command_line]
    if len(named) > 1:
        raise ConfigError("Give one config file. It replaces the default whole; nothing is merged.")
    if named:
        return [_of_file(named[0], overrides)]
    if not ({"model", "files"} & config.keys()) - overrides.keys():
        return [_of_file(DEFAULT_CONFIG, overrides)]
    # The Snakefile has a `configfile:` line, or has set the keys itself.
    if len(given.files_loaded) > 1:
        raise ConfigError('The Snakefile loads several config files. Name the sweeps in config["sweeps"].')
    return [_of_file(given.files_loaded[0], overrides) if given.files_loaded else _of_keys(config, "config")]


def _listed(config: dict[str, Any], overrides: dict[str, Any]) -> list[Config]:
    if {"model", "files"} & config.keys() - overrides.keys():
        raise ConfigError(
            "The config has both `sweeps` and a sweep of its own. List that sweep's file under `sweeps`."
        )
    files = config["sweeps"] if isinstance(config["sweeps"], list | tuple) else [config["sweeps"]]
    if not files or not all(isinstance(file, str | os.PathLike) for file in files):
        raise ConfigError(f"sweeps = {config['sweeps']!r:.60}, but it must list config files.")
    return [_of_file(file, overrides) for file in files]


def _of_file(file: str | os.PathLike[str], overrides: dict[str, Any]) -> Config:
    return Config(Path(os.path.relpath(file)), entry_of(overrides, "--config", retype=True))


def _of_keys(keys: dict[str, Any], where: str) -> Config:
    return Config(None, entry_of(keys, where, retype=True))
