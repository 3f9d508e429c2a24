"""The cache of compiled kernels, tried on a copy of the package with one small kernel."""

import ast
import os
import re
import shutil
import subprocess
import sys

from helpers import ROOT, run

PROBE = """
from spikenet_core.engine.helper import value
from spikenet_core.engine.jit import kernel

@kernel
def probe():
    return value()
"""
HELPER = "from spikenet_core.engine.jit import inline\n@inline\ndef value():\n    return {}\n"
CALL = "from spikenet_core.engine.probe import probe; print(probe(), len(probe.compiled.stats.cache_misses))"


def test_compiled_once_never_stale_and_outside_the_install(tmp_path):
    package = tmp_path / "install/spikenet_core"
    shutil.copytree(ROOT / "spikenet_core", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "engine/probe.py").write_text(PROBE)
    (package / "engine/helper.py").write_text(HELPER.format(1))
    (tmp_path / "file").touch()

    def start(count=1, **changes):
        env = (
            os.environ
            | {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
            | changes
        )
        jobs = [
            subprocess.Popen([sys.executable, "-B", "-c", CALL], env=env, stdout=subprocess.PIPE, text=True)
            for _ in range(count)
        ]
        return sorted(job.communicate()[0].strip() for job in jobs)

    before = sorted(package.rglob("*"))
    assert start(16) == ["1 0"] * 15 + ["1 1"]
    assert start(NUMBA_CPU_NAME="generic") == ["1 1"] and start() == ["1 0"]
    (package / "engine/helper.py").write_text(HELPER.format(2))
    assert start() == ["2 1"]
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:50])
    assert start() + start() == ["2 1", "2 0"]
    nowhere = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(tmp_path / "file")) | {
        "TMPDIR": str(tmp_path)
    }
    assert start(**nowhere) + start(**nowhere) == ["2 1", "2 0"]
    assert sorted(package.rglob("*")) == before


EDIT_EACH = """
from pathlib import Path
from spikenet_core.engine.jit.cache import cache_folder

seen = {cache_folder()}
for source in sorted(Path("spikenet_core/engine").rglob("*.py")):
    source.write_bytes(source.read_bytes() + b"#")
    cache_folder.cache_clear()
    assert cache_folder() not in seen, source
    seen.add(cache_folder())
print(len(seen) - 1)
"""


def test_an_edit_anywhere_in_the_engine_changes_the_cache_folder(tmp_path):
    shutil.copytree(ROOT / "spikenet_core", "spikenet_core", ignore=shutil.ignore_patterns("__pycache__"))
    env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    edited = int(run(sys.executable, "-B", "-c", EDIT_EACH, env=env))
    assert edited == len(list((ROOT / "spikenet_core/engine").rglob("*.py"))) > 0


def test_kernels_use_nothing_from_the_rest_of_the_package():
    """Numba freezes the globals that a kernel names, and the cache's folder depends on the engine's sources alone."""
    n_kernels = 0
    for source in (ROOT / "spikenet_core/engine").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(source.read_text(encoding="utf-8"))))
        foreign = {
            alias.asname or alias.name
            for node in nodes
            if isinstance(node, ast.ImportFrom) and re.match(r"spikenet_core(?!\.engine)", node.module)
            for alias in node.names
        }
        for node in nodes:
            decorators = " ".join(map(ast.unparse, getattr(node, "decorator_list", ())))
            if re.match(r"(inline|kernel|on_demand|primitive|task)\b", decorators):
                n_kernels += 1
                names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
                assert not names & foreign, (source, node.name)
    assert n_kernels > 100
