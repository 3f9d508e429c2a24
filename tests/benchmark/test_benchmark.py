"""The benchmark, on tiny workloads. As the longest test it is collected early, so that no core waits for it."""

import subprocess
import sys

import pytest
from helpers import ROOT


@pytest.mark.slow
def test_the_benchmark_runs(tmp_path):
    command = [sys.executable, "-m", "benchmarks", "--quick", "--repeats", "1", "--plot", tmp_path / "p.png"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    output = done.stdout + done.stderr
    assert done.returncode == 0, output
    assert "| 348,483 |" in output and output.count("###") == 13 and "report, MB" in output
    assert (tmp_path / "p.png").stat().st_size > 1000
