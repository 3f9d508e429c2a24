"""A process that makes the imports of our rules' scripts ahead of time, and runs each script in a fork of itself.

Those imports are most of the time of a small sweep. This way they are made once, and mostly on a core that is idle.
There is a standby only for a call on one's own machine. A script that finds none simply goes on by itself.
"""

import contextlib
import fcntl
import importlib
import json
import os
import pickle
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Generic, NoReturn, TypeVar

from spikenet_core.machine import collect_seldom

Value = TypeVar("Value")
ADDRESS_VARIABLE = "SPIKENET_STANDBY"
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "GOTO_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMEXPR_NUM")
}
"""What Snakemake sets for a job of one thread. Libraries read these when they are imported."""
_KILLED = 128 + signal.SIGKILL


class Parcel(Generic[Value]):
    """A rule's parameter that is unpickled only when it is opened, and so causes no imports before `hand_over`."""

    def __init__(self, value: Value) -> None:
        self._value = value

    def __getstate__(self) -> dict[str, bytes]:
        return {"_pickled": pickle.dumps(self._value)}

    def open(self) -> Value:
        return pickle.loads(vars(self)["_pickled"])


class Standby:
    """The call's side. The process ends when the call does, however that ends."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def prepare(self, modules: Iterable[str]) -> None:
        """Have these imported, in this order."""
        with contextlib.suppress(OSError):
            self._process = self._process or _start()
            assert self._process.stdin is not None
            self._process.stdin.write("".join(f"{name}\n" for name in modules).encode())

    def end(self) -> None:
        """Waiting for it makes the time and memory of its jobs count as the call's."""
        if self._process is not None:
            self._process.communicate()
            self._process = None


def _start() -> "subprocess.Popen[bytes]":
    # Whoever reaches the socket can have code run, so it lies in a folder that only this user may enter.
    address = f"{tempfile.mkdtemp(prefix='spikenet-')}/standby"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
            bufsize=0,
            env=os.environ | _ONE_THREAD,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
        )
    os.environ[ADDRESS_VARIABLE] = address
    return process


def hand_over() -> None:
    """A script calls this before its other imports. If the standby runs the script, this process ends as that has."""
    address = os.environ.pop(ADDRESS_VARIABLE, None)
    if address is None or not _ONE_THREAD.items() <= os.environ.items():
        return
    request = {
        "script": sys.argv[0],
        "path": sys.path,
        "environment": dict(os.environ),
        "folder": str(Path.cwd()),
    }
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as answers:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b"\n"], [0, 1, 2])
            connection.sendall(json.dumps(request).encode() + b"\n")
            job = int(answers.readline())
        except (OSError, ValueError):
            return
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the job by itself
        signal.signal(signal.SIGTERM, lambda *_: os.kill(job, signal.SIGTERM))
        os._exit(int(answers.readline() or _KILLED))


def _serve(listener: socket.socket) -> None:
    """A script that is waiting goes before the next import."""
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_seldom()
    to_import: list[str] = []
    while True:
        ready = select.select([listener, sys.stdin], [], [], 0 if to_import else None)[0]
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if listener in ready:
            with listener.accept()[0] as connection:
                if os.fork() == 0:
                    listener.close()
                    signal.signal(signal.SIGINT, on_interrupt)
                    _be_job(connection)
        elif ready:
            if not (names := os.read(sys.stdin.fileno(), 1 << 16).decode().split()):
                return
            to_import += names
        else:
            with contextlib.suppress(Exception):  # the script will meet the same error, and report it
                importlib.import_module(to_import.pop(0))


def _be_job(connection: socket.socket) -> NoReturn:
    status: Any = 1
    try:
        for number, descriptor in enumerate(socket.recv_fds(connection, 1, 3)[1]):
            os.dup2(descriptor, number)
            os.close(descriptor)
        with connection.makefile("rb") as lines:
            request = json.loads(lines.readline())
        os.chdir(request["folder"])
        os.environ.clear()
        os.environ.update(request["environment"])
        sys.path[:], tempfile.tempdir = request["path"], None
        connection.sendall(b"%d\n" % os.getpid())
        # If the script's own process is killed, the connection closes, and SIGIO then ends this one too.
        fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
        os.register_at_fork(after_in_child=connection.close)
        runpy.run_path(request["script"], run_name="__main__")
        status = 0
    except SystemExit as ending:
        status = ending.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            connection.sendall(b"%d\n" % (status if isinstance(status, int) else 1))
        os._exit(0)


if __name__ == "__main__":
    _listener = socket.socket(fileno=int(sys.argv[1]))
    try:
        _serve(_listener)
    finally:
        shutil.rmtree(Path(_listener.getsockname()).parent)
        os._exit(0)
