"""The benchmark, on tiny workloads. As the longest test it is collected early, so that no core waits for it."""

import sys

import pytest
from helpers import ROOT, run


@pytest.mark.slow
def test_the_benchmark_runs(tmp_path):
    output = run(
        sys.executable, "-m", "benchmarks", "--quick", "--repeats", 1, "--plot", tmp_path / "p.png", cwd=ROOT
    )
    assert "| 348,483 |" in output and output.count("###") == 15 and "report, MB" in output
    assert (tmp_path / "p.png").stat().st_size > 1000
