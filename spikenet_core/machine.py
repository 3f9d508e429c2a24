"""What this process may use, and what it runs on."""

import atexit
import contextlib
import functools
import gc
import math
import os
import platform
import re
from collections.abc import Iterator
from pathlib import Path

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def _group_folders(controller: str) -> Iterator[Path]:
    """This process's control group and all above it, in version 1 or 2. Each may set a limit.

    A container sees its own group at the top, where the path that the system names may not exist.
    """
    yield from (_GROUPS, _GROUPS / controller)
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                path = Path(name.lstrip("/"))
                yield from (_GROUPS / controllers / group for group in (path, *path.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """The numbers in these files, or none if a file is missing or says that there is no limit."""
    with contextlib.suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        if all(number > 0 for number in numbers):
            return numbers
    return []


def available_cores() -> int:
    """The number of cores that this process may run on, or fewer if its share of processor time is less."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _group_folders("cpu"):
        share = _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(share) == 2:
            counts.append(math.ceil(share[0] / share[1]))
    return min(counts)


def available_memory() -> float:
    """The machine's memory in bytes, or the limit of this process's container or job if that is less."""
    amounts = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        amounts.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for folder in _group_folders("memory"):
        amounts += _numbers(folder, "memory.max") + _numbers(folder, "memory.limit_in_bytes")
    return min(amounts)


@functools.cache
def processor_kind() -> str:
    """The processor's features, such as "x86_64 avx2 fma". Numpy and libm choose code by them, so last bits vary."""
    flags: list[str] = []
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as file:
        flags = next((line for line in file if re.match("flags|Features", line)), "").split()
    return " ".join(
        [platform.machine(), *(name for name in ("avx2", "fma", "avx512f", "sve") if name in flags)]
    )


def collect_seldom() -> None:
    """This spares a third of the time of planning or collating many runs.

    Python looks for cycles after every 700 new objects, and once more among all objects when it ends.
    """
    gc.set_threshold(20_000, 20, 100)
    atexit.register(gc.freeze)
