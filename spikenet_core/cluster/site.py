"""A cluster's own settings, from `site.yaml` in its profile."""

import dataclasses
import math
import os
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from spikenet_core.errors import ConfigError, suggest

DIALECTS = ("auto", "openpbs", "torque")
_NOT_FOR = {"pbs": ("partition", "sbatch_options"), "slurm": ("dialect", "queue", "qsub_options")}


@dataclass(frozen=True)
class Site:
    dialect: str = "auto"
    queue: str = ""
    account: str = ""
    setup: list[str] = field(default_factory=list)
    qsub_options: list[str] = field(default_factory=list)
    poll_s: float = 10.0
    file_wait_s: float = 60.0
    outage_s: float = 3600.0
    partition: str = ""
    sbatch_options: list[str] = field(default_factory=list)
    resources: str = ""
    """Options that stand in place of our request, with names in braces."""

    def resource_words(self, threads: int, mem_mb: int, minutes: int, ranks: int = 1) -> list[str]:
        if ranks > 1 and self.resources and "{ranks}" not in self.resources:
            raise ConfigError(
                f"A job needs {ranks} ranks, but `resources` in site.yaml does not use {{ranks}}."
            )
        amounts = {
            "ranks": ranks,
            "rank_mem_mb": math.ceil(mem_mb / ranks),
            "threads": threads,
            "mem_mb": mem_mb,
            "mem_gb": math.ceil(mem_mb / 1024),
            "minutes": minutes,
            "walltime": walltime(minutes),
        }

        def amount(found: re.Match[str]) -> str:
            if found[1] not in amounts:
                raise ConfigError(f"resources has the unknown name {found[0]}. {suggest(found[1], amounts)}")
            return str(amounts[found[1]])

        return shlex.split(re.sub(r"\{(.*?)\}", amount, self.resources))


def walltime(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}:00"


def read_site(profile: str = "pbs") -> Site:
    named = os.environ.get(f"SPIKENET_{profile.upper()}_SITE", "")
    places = [named, f"{profile}/site.yaml", f"profiles/{profile}/site.yaml"]
    if (path := next((Path(place) for place in places if Path(place).is_file()), None)) is None:
        return Site()
    try:
        # Values are read as text, so that an account such as 0123 stays what it is.
        values = yaml.load(path.read_bytes(), yaml.BaseLoader) or {}
    except yaml.YAMLError as error:
        raise ConfigError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(values, dict):
        raise ConfigError(f"{path} must hold `key: value` lines.")
    usual = {key: value for key, value in dataclasses.asdict(Site()).items() if key not in _NOT_FOR[profile]}
    for key, value in values.items():
        if key not in usual:
            raise ConfigError(f"{path}: unknown key {key!r}. {suggest(key, usual)}")
        kind = type(usual[key])
        try:
            if isinstance(value, dict) or (
                isinstance(value, list) and not (kind is list and all(isinstance(v, str) for v in value))
            ):
                raise ValueError
            if value not in ("", "null", "~"):
                usual[key] = [value] if kind is list and isinstance(value, str) else kind(value)
        except ValueError:
            wanted = {str: "text", list: "a list of lines", float: "a number"}[kind]
            raise ConfigError(f"{path}: {key} = {value!r}, but it must be {wanted}.") from None
    site = Site(**usual)
    if site.dialect not in DIALECTS:
        raise ConfigError(f"{path}: there is no dialect {site.dialect!r}. {suggest(site.dialect, DIALECTS)}")
    try:
        site.resource_words(1, 1, 1)
        shlex.split(" ".join(site.qsub_options + site.sbatch_options))
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None
    return site


def mistakes_of_sites() -> list[str]:
    """The mistakes in every profile's site.yaml, for a dry run, which is not told which scheduler it is for."""
    mistakes = []
    for profile in _NOT_FOR:
        try:
            read_site(profile)
        except ConfigError as error:
            mistakes.append(str(error))
    return mistakes
