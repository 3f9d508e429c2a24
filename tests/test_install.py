"""The package outside its checkout: from a wheel and from a git URL, in an environment of its own."""

import os
import re
import shutil
import sysconfig
import venv
from pathlib import Path

import pytest
import xarray as xr
from helpers import ROOT, run

pytestmark = pytest.mark.slow
SHIPPED = ("spikenet_core", "workflow", "profiles", "Snakefile", "pyproject.toml", "README.md", "LICENSE")


def install(route):
    """Gives the environment's site-packages and its variables. It borrows our dependencies, to need no network."""
    (source := Path("source").resolve()).mkdir()
    for name in SHIPPED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    shutil.copy(ROOT / ".gitignore", source)
    venv.create(home := Path(f"from {route}", "env").resolve())
    site = Path(sysconfig.get_path("purelib", vars={"base": home}))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip, offline = [home / "bin/python", "-m", "pip"], ["--no-deps", "--no-build-isolation", "--no-index"]
    if route == "wheel":
        run(*pip, "wheel", *offline, source)
        what = next(Path().glob("*.whl"))
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "."], ["commit", "-m", "All"]):
            run(*git, *words, cwd=source)
        what = f"git+{source.as_uri()}"
    run(*pip, "install", *offline, "--ignore-installed", what)
    shutil.rmtree(source)
    assert (site / "spikenet_core/py.typed").exists() and list(site.glob("spikenet_core-*/licenses/LICENSE"))
    return site, os.environ | {"PATH": os.pathsep.join([str(home / "bin"), os.defpath]), "PYTHONPATH": ""}


def installed_files(site):
    files = (path for path in (site / "spikenet_core").rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(site): path.read_bytes() for path in files}


def test_a_study_works_from_a_wheel_and_a_git_url_installs_the_same():
    (site, env), (site_from_git, env_from_git) = install("wheel"), install("git")
    assert installed_files(site_from_git) == installed_files(site)
    for each in (env, env_from_git):
        assert "/env/" in run(
            "python", "-c", "from spikenet_core import study; print(study.WORKFLOW)", env=each
        )
        assert "g_EE" in run("spikenet", "models", env=each)
    run("spikenet", "init", "my study", env=env)
    shown = re.findall(r"(?:rule|script): +(.*)", run("spikenet", "rules", env=env))
    assert len(shown) == 14 and all("/env/" in path and Path(path).is_file() for path in shown)
    assert "24 new" in run("python", "-m", "snakemake", "--profile", "pbs", "-n", cwd="my study", env=env)
    run("spikenet", "sweep", "my study/config/config.yaml", "--cores", 1, env=env)
    dataset = Path("results/first/sweep.nc")
    assert (xr.load_dataset(dataset).rate_hz > 0).all() and dataset.with_name("report.html").exists()
