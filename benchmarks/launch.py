"""Run a command, and print its time, its peak memory and when it printed each line, as JSON.

A child inherits its parent's peak memory, so this launcher stays small. The command writes to a
terminal, so that its lines are not held back in a buffer.
"""

import contextlib
import json
import os
import pty
import subprocess
import sys
import time


def main() -> None:
    ours, theirs = pty.openpty()
    began = time.perf_counter()
    lines = []
    child = subprocess.Popen(sys.argv[1:], stdout=theirs)
    os.close(theirs)
    with contextlib.suppress(OSError), os.fdopen(ours, errors="replace") as terminal:
        for line in terminal:
            lines.append((time.perf_counter() - began, line.strip()))
    _, status, usage = os.wait4(child.pid, 0)
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(json.dumps({"process_s": time.perf_counter() - began, "peak_mb": peak_mb, "lines": lines}))
    sys.exit(bool(status))


if __name__ == "__main__":
    main()
