"""Limits that control groups set, in the layouts of the Linux kernel's documentation."""

import pytest

from spikenet_core import machine

LAYOUTS = {
    "version 2, in a container": ("0::/", {"memory.max": "1000", "cpu.max": "100000 100000"}),
    "version 2, nested": (
        "0::/job/step/task",
        {
            "job/memory.max": "1000",
            "job/step/memory.max": "2000",
            "job/step/cpu.max": "50000 100000",
            "job/step/task/memory.max": "max",
            "job/step/task/cpu.max": "max 100000",
        },
    ),
    "version 1, nested": (
        "4:memory:/job/step\n3:cpu,cpuacct:/job/step\n1:name=systemd:/",
        {
            "memory/job/memory.limit_in_bytes": "1000",
            "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
            "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
            "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/job/step/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/job/step/cpu.cfs_period_us": "100000",
        },
    ),
    "version 1, in a container": (
        "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc",
        {"memory/memory.limit_in_bytes": "1000", "cpu/cpu.cfs_quota_us": "9", "cpu/cpu.cfs_period_us": "10"},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_tightest_limit_counts(layout, tmp_path, monkeypatch):
    own, files = LAYOUTS[layout]
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.available_cores(), machine.available_memory()) == (1, 1000)
