"""Where the workflow and the files of a study are: in the wheel, or at the top of a checkout."""

import importlib.resources
import re
import shutil
from pathlib import Path

from spikenet_core.errors import SpikeNetError

PACKAGE = Path(str(importlib.resources.files("spikenet_core"))).resolve()
ROOT = PACKAGE / "_study" if (PACKAGE / "_study").is_dir() else PACKAGE.parent
WORKFLOW = str(ROOT / "workflow" / "sweep.smk")
"""The rules. A study's Snakefile includes them, so an upgrade reaches every study."""
RULES = ROOT / "workflow" / "rules"
SCRIPTS = ROOT / "workflow" / "scripts"
SCHEMA = ROOT / "workflow" / "schemas" / "config.schema.json"

CONFIG_VARIABLE = "SPIKENET_SWEEP"
"""Names the config, for a call that we start. Snakemake's own reader knows neither our limits nor other encodings."""
KEYS_VARIABLE = "SPIKENET_SWEEP_KEYS"
"""Names a JSON file with the keys that `run_sweep` was given."""
CLUSTER_PROFILES = ("pbs", "slurm")


def describe_rules() -> list[str]:
    """A paragraph for each rule, in the order of the pipeline."""
    paragraphs = []
    for name in re.findall(r'include: "rules/(\w+)\.smk"', Path(WORKFLOW).read_text(encoding="utf-8")):
        docstring = (RULES / f"{name}.smk").read_text(encoding="utf-8").split('"""')[1]
        lines = [docstring.splitlines()[0], f"rule:   {RULES / name}.smk", f"script: {SCRIPTS / name}.py"]
        paragraphs.append("\n  ".join([name, *lines]))
    return paragraphs


def create_study(folder: Path) -> None:
    """A Snakefile, profiles, a config with its schema, and a model to edit. Nothing that exists is overwritten."""
    starter = ROOT / "workflow" / "starter"
    files = {path.relative_to(starter): path for path in starter.rglob("*")}
    files |= {path.relative_to(ROOT): path for path in (ROOT / "Snakefile", *(ROOT / "profiles").rglob("*"))}
    files[Path("config", SCHEMA.name)] = SCHEMA
    files = {name: path for name, path in files.items() if path.is_file() and "__pycache__" not in name.parts}
    if taken := [name for name in (*map(str, files), *CLUSTER_PROFILES) if (folder / name).exists()]:
        raise SpikeNetError(f"{folder} already has {', '.join(sorted(taken))}. Choose a new or empty folder.")
    for name, path in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / name)
    for profile in CLUSTER_PROFILES:
        # Snakemake looks for `--profile pbs` beside the Snakefile, not under profiles/.
        try:
            (folder / profile).symlink_to(Path("profiles", profile), target_is_directory=True)
        except OSError:
            (folder / "profiles" / profile).rename(folder / profile)
