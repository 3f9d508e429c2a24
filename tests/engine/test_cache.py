"""The cache of compiled kernels, tried on a copy of the package with one small kernel."""

import os
import shutil
import subprocess
import sys

from helpers import ROOT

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
