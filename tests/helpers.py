"""What several test files share."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tarfile
import textwrap
import time
from pathlib import Path

import driver
import numpy as np
import pytest
import xarray as xr

import spikenet_core as sn
from spikenet_core.study import create_study
from spikenet_core.sweep.jobs.tasks import build_case
from spikenet_core.sweep.store import open_store

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
SCRIPTS = Path(sysconfig.get_path("scripts"))


def need(present, what):
    """Users may lack a browser or a scheduler. CI may not."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


@contextlib.contextmanager
def open_page(results, name="report.html"):
    """A sweep's report in a browser. It must raise no error, and ask for nothing from elsewhere."""
    from playwright.sync_api import sync_playwright

    need(
        browser := shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome"),
        "Chromium",
    )
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=["--disable-quic"]).new_page(
            offline=True
        )
        problems = []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
        page.on(
            "request",
            lambda request: (
                None if request.url.startswith(("file:", "data:")) else problems.append(request.url)
            ),
        )
        page.goto((results / name).as_uri())
        yield page
        assert not problems and page.evaluate("window.hacked") is None


def run(*command, **options):
    """All that a command prints. It must succeed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def unpack(archive, folder):
    with tarfile.open(DATA / archive) as file:
        file.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))


def wait_until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.05)
    return found


def assert_same(ours, theirs, rtol=0.0, atol=0.0, subset=False):
    """Two recordings, group by group in order. With `subset`, `theirs` may have fewer variables."""
    assert (ours.n_steps, ours.killed) == (theirs.n_steps, theirs.killed)
    for kind in ("populations", "connections"):
        mine, others = getattr(ours, kind), getattr(theirs, kind)
        pairs = (
            [(mine[name], others[name]) for name in others]
            if subset
            else zip(mine.values(), others.values(), strict=True)
        )
        for own, other in pairs:
            assert subset or set(own) == set(other)
            for name, values in other.items():
                assert own[name].shape == values.shape, name
                exact = name.startswith("spike")
                np.testing.assert_allclose(
                    own[name], values, 0 if exact else rtol, 0 if exact else atol, err_msg=name
                )


def assert_same_runs(ours, theirs):
    """Two sweeps, in their datasets and in all that each finished run gives."""
    xr.testing.assert_equal(ours.dataset, theirs.dataset)
    for run_id in ours.runs.query("status != 'failed'")["run_id"]:
        xr.testing.assert_identical(ours.analysis(run_id=run_id), theirs.analysis(run_id=run_id))
        own, other = ours.recording(run_id=run_id), theirs.recording(run_id=run_id)
        assert (own.parameters, own.provenance, repr(own.events)) == (
            other.parameters,
            other.provenance,
            repr(other.events),
        )
        assert repr(own.attachments) == repr(other.attachments)
        for name, group in (own.populations | own.connections).items():
            assert vars(group) | {"stored": list(group)} == vars(other[name]) | {"stored": list(other[name])}
            xr.testing.assert_identical(own.to_xarray(name), other.to_xarray(name))
            assert [array.dtype for array in group.values()] == [
                array.dtype for array in other[name].values()
            ]


def assert_same_state(ours, theirs):
    """Two checkpoints."""
    assert {owner: set(arrays) for owner, arrays in ours.state.items()} == {
        owner: set(arrays) for owner, arrays in theirs.state.items()
    }
    for owner, arrays in ours.state.items():
        for name, values in arrays.items():
            np.testing.assert_array_equal(values, theirs.state[owner][name], err_msg=f"{owner}: {name}")


def recording_of(trains, n_steps, dt_ms=0.1, **variables):
    """One population "E", from the spike steps of each neuron."""
    steps = np.concatenate([np.asarray(train, np.int32) for train in trains])
    neurons = np.repeat(np.arange(len(trains), dtype=np.int32), [len(train) for train in trains])
    order = np.lexsort((neurons, steps))
    group = sn.Group(len(trains), {"spike_step": steps[order], "spike_neuron": neurons[order], **variables})
    return sn.Recording(dt_ms=dt_ms, n_steps=n_steps, planned_steps=n_steps, populations={"E": group})


def poisson_trains(rng, n, n_steps, rate_hz, dt_ms=0.1):
    """`rate_hz` may be one number, one per step, or a function from the neuron to either."""
    rate = rate_hz if callable(rate_hz) else lambda _: rate_hz
    return [np.flatnonzero(rng.random(n_steps) < rate(i) * dt_ms / 1000) for i in range(n)]


SCRIPT_HEAD = (
    "import dataclasses, functools, math, os.path, typing\nimport numpy as np\nimport spikenet_core as sn\n"
)


def defined_in_a_script(source):
    """The function `f`, as a script or a notebook would define it."""
    Path("script.py").write_text(SCRIPT_HEAD + textwrap.dedent(source))
    around = {"__name__": "__main__"}
    exec(compile(Path("script.py").read_text(), str(Path("script.py").resolve()), "exec"), around)
    return around["f"]


COUNTED_MODEL = """
    import os, signal, time
    from pathlib import Path
    import spikenet_core as sn
    from helper import SIZE

    def model(*, drive: float = 0.5, noise: float = 0.1, label: str = "a", duration_ms: float = 200.0, seed: int = 0):
        with open("calls.txt", "a") as calls:
            print(drive, noise, seed, file=calls)
        while Path("hold").exists():
            time.sleep(0.05)
        if Path(f"raise {drive}").exists():
            raise RuntimeError("told to fail")
        if Path(f"lose {drive}").exists():
            os.kill(os.getppid(), signal.SIGKILL)
        if Path(f"die {drive}").exists() or Path(f"lose {drive}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        case = sn.Case(duration_ms, seed=seed)
        E = case.add_population("E", SIZE, initial_V=sn.RandomV())
        E.add_current(drive, noise)
        case.connect(E, E, sn.Random(0.1), weight=1e-3, delay_ms=sn.Uniform(0, 2))
        E.record_traces("V", [0, 1], every_ms=10)
        E.kill_runaway(rate_hz=200, window_ms=20)
        return case
"""


def stored_runs(results):
    """Every run that a sweep's store has anything of."""
    store = open_store(Path(results))
    return [store[run_id] for run_id in sorted(store.ids())]


def run_folder(results, run_id):
    """For the tests that damage a run's files, or name them as a user would. The others ask the store."""
    return Path(results, "runs", run_id)


def lose_run(results, run_id):
    shutil.rmtree(run_folder(results, run_id))


PACKED = pytest.mark.parametrize("study", ["packed"], indirect=True)
EITHER_STORAGE = pytest.mark.parametrize("study", ["folders", "packed"], indirect=True)


class Study:
    """A study folder, with a model that notes each time it is built.

    `call` runs its sweep in this process. `start` and `launch` start Snakemake, for what only that can show.
    """

    def __init__(self, folder, storage=None):
        self.folder, self.env, self.storage = folder, {}, storage
        create_study(folder)
        self.write("counted.py", COUNTED_MODEL)
        self.write("helper.py", "SIZE = 20")

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(textwrap.dedent(text), encoding="utf-8")

    def read(self, name):
        return (self.folder / name).read_text(encoding="utf-8")

    def configure(self, text):
        storage = f"storage: {self.storage}\n" if self.storage else ""
        self.write(
            "config/config.yaml", f"name: s\nmodel: ../counted.py:model\n{storage}{textwrap.dedent(text)}"
        )

    def call(self, file="config/config.yaml", **options):
        with contextlib.chdir(self.folder):
            return driver.call(file, **options)

    def start(self, *words, program="snakemake", output=subprocess.PIPE):
        # Through Python, since the environment of the tests need not be activated.
        module = {"snakemake": "snakemake", "spikenet": "spikenet_core.cli"}[program]
        return subprocess.Popen(
            [sys.executable, "-m", module, *map(str, words)],
            cwd=self.folder,
            env=os.environ | self.env,
            stdout=output,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # A shell's background jobs ignore interrupts, and would pass that on.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def launch(self, *words, status=0, program="snakemake"):
        process = self.start(*words, program=program)
        output = process.communicate(timeout=600)[0]
        assert process.returncode == status, output
        return output

    def new_calls(self):
        """How many cases were built since this was last asked."""
        calls = self.folder / "calls.txt"
        count = len(calls.read_text().splitlines()) if calls.exists() else 0
        calls.unlink(missing_ok=True)
        return count

    @property
    def results(self):
        return self.folder / "results" / "s"

    @property
    def store(self):
        return open_store(self.results)

    def dataset(self):
        return xr.load_dataset(self.results / "sweep.nc")


def assert_as_if_uninterrupted(study, run):
    with contextlib.chdir(study.folder):
        assert_same(run.recording(), sn.simulate(build_case(run.id, run.origin())))
