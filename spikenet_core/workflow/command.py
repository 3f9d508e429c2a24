"""The command line that runs our rules from any folder."""

import sys
from collections.abc import Sequence
from pathlib import Path

from spikenet_core.study import CLUSTER_PROFILES, ROOT


def snakemake_command(words: Sequence[str]) -> list[str]:
    """`words` are Snakemake's options. Profiles are this folder's if it has them, and else the package's."""
    options = [
        part for word in words for part in (word.split("=", 1) if word.startswith("--profile=") else [word])
    ]
    for k, word in enumerate(options[:-1]):
        if word == "--profile" and (name := options[k + 1]) in CLUSTER_PROFILES:
            places = (Path(name), Path("profiles", name), ROOT / "profiles" / name)
            options[k + 1] = str(next(place for place in places if place.is_dir()))
    if not Path("profiles/default").is_dir():
        options += ["--workflow-profile", str(ROOT / "profiles" / "default")]
    return [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile"), *options]
