"""What a running sweep shows, on a terminal and in a log."""

import contextlib
import os
import pty
import re
from pathlib import Path

import pytest
from helpers import wait_until

from spikenet_core.sweep.run import FromModel
from spikenet_core.sweep.store import Activity, open_store
from spikenet_core.workflow.progress import Pace, Tally

# Numba compiles this anew in each job, for as long as the file "slow" is there.
COMPILING = """
    import os, time, numba
    from numba.extending import overload
    SIZE = 20

    def slow(): ...

    @overload(slow)
    def _():
        while os.path.exists("slow"):
            time.sleep(0.05)
        return lambda: None
"""


@pytest.fixture
def compiling(study):
    study.write("helper.py", COMPILING)
    source = (study.folder / "counted.py").read_text()
    use = "    import helper, numba\n    slow = helper.slow\n    numba.njit(lambda: slow())()\n    case = sn.Case"
    study.write("counted.py", source.replace("    case = sn.Case", use))
    study.configure("sweep: {drive: [0.5, 0.4, 0.6]}\njobs: {batch_size: 3}")
    study.write("slow", "")
    study.write("raise 0.5", "")
    study.env = {"TERM": "xterm", "COLUMNS": "100"}
    return study


def read_until(descriptor, text):
    """With `text` None, until the end."""
    seen = b""
    with contextlib.suppress(OSError):
        while (text is None or text.encode() not in seen) and (piece := os.read(descriptor, 4096)):
            seen += piece
    return seen.decode(errors="replace")


def on_terminal(study, *words):
    ours, theirs = pty.openpty()
    process = study.start(*words, program="spikenet", output=theirs)
    os.close(theirs)
    return process, ours


def test_a_terminal_gets_one_bar_and_ends_with_the_results(compiling):
    sweep, first = on_terminal(compiling, "sweep", "config/config.yaml")
    shown = [read_until(first, "compiling the simulator")]
    watch, second = on_terminal(compiling, "status", "--watch")
    shown.append(read_until(second, "compiling the simulator"))
    assert "compiling the simulator" in compiling.launch("status", program="spikenet")
    (compiling.folder / "slow").unlink()
    for text, terminal in zip(shown, (first, second), strict=True):
        text += read_until(terminal, None)
        assert re.search(r"━.*0 of 3 simulated, 0 analysed, 1 failed, compiling the simulator", text)
        assert "told to fail" in text and text.count("\n") < 16
        assert text.rstrip().endswith(
            "Results: results/s/ (report.html, phase_diagram.png, sweep.nc, summary.csv)"
        )
    assert (sweep.wait(), watch.wait()) == (1, 0)


def test_a_log_gets_a_few_plain_lines(compiling):
    with (log := compiling.folder / "log.txt").open("w") as file:
        process = compiling.start(output=file)
    wait_until(lambda: "Compiling the simulator" in log.read_text())
    (compiling.folder / "slow").unlink()
    assert process.wait(300) == 1
    lines = log.read_bytes().decode().split("\n")
    assert len(lines) < 16 and not re.search("[\r\x1b]", "".join(lines)) and lines[-2].startswith("Results: ")


def test_the_time_left_counts_neither_waiting_nor_compiling():
    def words(share, now, is_compiling=False):
        return pace.words(Tally(100, 0, 0, 0, share, is_compiling), now)

    pace = Pace()
    assert [words(0.1, 0), words(0.1, 500), words(0.1, 530, True)] == ["", "", "compiling the simulator"]
    assert [words(0.2, 600), words(0.3, 610), words(0.6, 1200)] == ["", "70 s left", "10 min left"]


def test_a_run_counts_as_running_only_while_its_job_lives():
    run = open_store(Path())["id"]
    run.enlist(FromModel("demo", {}, seed=0, trial=0, paired=True))
    with run.holding():
        run.show_activity(Activity(0.5, is_compiling=True))
        assert run.activity() == (0.5, True)
    assert run.activity() is None and run.was_interrupted()
