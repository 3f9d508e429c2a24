"""A script that the standby runs behaves as if it ran by itself."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import wait_until

from spikenet_core.workflow import standby

SCRIPT = """
from spikenet_core.workflow.standby import hand_over
hand_over()
import os, signal, sys, time
signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
print("wave" in sys.modules, os.path.basename(os.getcwd()), os.environ["TASK"], os.getpid(), flush=True)
exec(os.environ["TASK"])
"""


@pytest.fixture
def start(monkeypatch):
    """Starts the script in a folder of its own. Gives its process and the words that it prints."""
    monkeypatch.setenv(standby.ADDRESS_VARIABLE, "")
    Path("inner").mkdir()
    Path("inner/script.py").write_text(SCRIPT)
    waiting = standby.Standby()
    waiting.prepare(["no_such_module", "wave"])

    def start(task, threads="1"):
        env = os.environ | dict.fromkeys(standby._ONE_THREAD, threads) | {"TASK": task}
        process = subprocess.Popen(
            [sys.executable, "script.py"], cwd="inner", env=env, stdout=subprocess.PIPE, text=True
        )
        return process, process.stdout.readline().split()

    wait_until(lambda: start("pass")[1][0] == "True")
    start.standby = waiting
    yield start
    waiting.end()
    assert not Path(os.environ[standby.ADDRESS_VARIABLE]).parent.exists()


@pytest.mark.parametrize(
    ("task", "status"), [("pass", 0), ("sys.exit(3)", 3), ("1/0", 1), ("os._exit(0)", 137)]
)
def test_the_script_has_its_folder_environment_output_and_status(start, task, status):
    process, words = start(task)
    assert words[:3] == ["True", "inner", task] and process.wait(60) == status


def passes_signals_on(pid):
    (mask,) = (
        line.split()[1] for line in Path(f"/proc/{pid}/status").read_text().splitlines() if "SigCgt" in line
    )
    return int(mask, 16) >> (signal.SIGTERM - 1) & 1


def test_signals_to_the_scripts_process_reach_the_job(start):
    process, _ = start("time.sleep(600)")
    wait_until(lambda: passes_signals_on(process.pid))
    process.terminate()
    assert process.wait(60) == 7
    process, _ = start("time.sleep(600)")
    process.kill()
    assert process.stdout.read() == ""  # which returns only once the job has ended too


def test_a_script_runs_by_itself_with_more_threads_or_without_a_standby(start):
    process, words = start("pass", threads="2")
    assert words[0] == "False" and int(words[3]) == process.pid and process.wait(60) == 0
    start.standby.end()
    process, words = start("pass")
    assert int(words[3]) == process.pid and process.wait(60) == 0
