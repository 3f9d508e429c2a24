"""Sweeps from Python: in a script, and in a notebook's kernel."""

import runpy
import subprocess
import sys
from pathlib import Path

import driver
import nbformat
import numpy as np
import pytest
import xarray as xr
from helpers import SCRIPT_HEAD, defined_in_a_script
from nbclient import NotebookClient

import spikenet_core as sn
from spikenet_core.sweep.usercode.capture import as_module


@pytest.mark.parametrize(
    "source",
    [
        "A = {'k': (1, 2.5, None), 2: {3}, 'inf': -math.inf}\ndef f(): return A",
        "W = np.arange(6, dtype='f4').reshape(2, 3) / 7\nx = np.int8(3)\ndef f(): return W, x, W[:0]",
        "G = 1\ndef f(a=G, *, b=G + 1, c=math.pi): return a, b, c, G\nG = 5",
        "def g(n): return n and n + g(n - 1)\nh = g\nk = lambda x: 2 * x\ndef f(): return [k(h(n)) for n in range(4)]",
        "def make(x):\n    def f():\n        return x, '''a\n  b'''\n    return f\nf = make(3)",
        "from numpy import exp\nfrom scipy.special import erf\nfrom scipy.stats import norm\nfrom math import pi\n"
        "def f(): return exp(1), erf(1), norm.cdf(pi), os.path.basename('a/b')",
        "import xml.dom.minidom\ndef f(): return xml.dom.minidom.Document.nodeType",
        "N = sn.LIF(V_th=sn.Normal(-50, 1))\ndef f(): return repr(N)",
        "def twice(g):\n    @functools.wraps(g)\n    def inner(): return 2 * g()\n    return inner\n"
        "@twice\n@functools.cache\ndef f(): return 4",
        "import numba\n@numba.njit\ndef g(x): return x + 1\ndef f(): return g(1)",
        "mV = typing.Annotated[float | None, 'mV']\n"
        "def f(v: mV = 1): return typing.get_args(mV)[1], typing.get_args(typing.get_args(mV)[0])",
        "def f(rule=sn.Random(0.1), *, w=np.ones(2)): return repr(rule), w",
        "RULES = {'a': math.sin, 'b': sn.Random}\ndef f(): return RULES['a'](1), RULES['b'].__name__",
    ],
    ids=lambda source: source[:20],
)
def test_a_function_takes_along_what_it_uses(source, monkeypatch):
    monkeypatch.setitem(sys.modules, "no_module", object())  # as mpi4py.rc is
    function = defined_in_a_script(source)
    Path("written.py").write_text(as_module(function))
    assert repr(runpy.run_path("written.py")["f"]()) == repr(function())


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("rng = np.random.default_rng()\ndef f(): return rng.random()", "f uses 'rng'.* holds a Generator"),
        (
            "class Own: pass\ndef g(): return Own()\ndef f(): return g()",
            "g uses 'Own'.*class Own is not defined in a",
        ),
        ("big = np.zeros(10**6)\ndef f(): return big", "'big'.*more than 200,000 values"),
        ("def f(): return later", "'later', which is not defined"),
        ("def g(x): return x\nf = functools.partial(g, 1)", "Define a function with `def`"),
        ("f = lambda: 1", "Define a function with `def`"),
        ("def g(): return 1\ng = functools.cache(g)\ndef f(): return g()", "Use a decorator"),
        ("exec('def f(): return 1')", "source of f cannot be found"),
        (
            "def make(x):\n    def g(): return x\n    return g\na, b = make(1), make(2)\ndef f(): return a(), b()",
            "Rename one",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_taken_along_is_named(source, message):
    with pytest.raises(sn.ConfigError, match=message):
        sn.run_sweep(name="t", model=defined_in_a_script(source))


def test_keys_and_a_config_and_the_command_line_share_their_runs(study, monkeypatch):
    monkeypatch.chdir(study.folder)
    monkeypatch.syspath_prepend(study.folder)
    from counted import model

    sweep = sn.run_sweep(
        name="s", model=model, sweep={"drive": np.array([0.4, 0.5])}, parameters={"label": "1e3"}, cores=1
    )
    assert study.new_calls() == 2 and sweep.recording(drive=0.5).parameters["label"] == "1e3"
    study.configure("sweep: {drive: [0.4, 0.5]}\nparameters: {label: 1e3}")
    assert "0 new, 2 done" in study.call(dry_run=True).why
    study.write("raise 0.5", "")
    with pytest.warns(sn.SpikeNetWarning, match="told to fail"):
        more = sn.run_sweep("config/config.yaml", trials=2, analysis=[sn.analysis.synchrony], cores=1)
    assert more.runs["status"].tolist() == ["ok", "ok", "ok", "failed"] and study.new_calls() == 2
    assert more.dataset.rate_hz.sel(trial=[0]).equals(sweep.dataset.rate_hz) and "synchrony" in more.dataset
    with pytest.raises(
        sn.ConfigError, match=r"run_sweep: model has no parameter 'driv'\. Did you mean 'drive'"
    ):
        sn.run_sweep(name="s", model=model, sweep={"driv": [1]})


@pytest.mark.slow
def test_a_script_needs_no_main_guard_unless_it_is_loaded_as_the_model():
    Path("level.txt").write_text("0.5")
    Path("script.py").write_text(
        SCRIPT_HEAD + "DATA_FILES = ['level.txt']\n"
        "def tonic(seed=0):\n"
        "    case = sn.Case(100, seed=seed)\n"
        "    case.add_population('E', 1).add_current(float(open('level.txt').read()))\n"
        "    return case\n"
        "print(sn.run_sweep(model=tonic).dataset.rate_hz.item())\n"
    )
    slow = float(subprocess.run([sys.executable, "script.py"], stdout=subprocess.PIPE, check=True).stdout)
    assert slow > 0 and Path("results/tonic/report.html").exists()

    Path("level.txt").write_text("0.9")
    Path("again.yaml").write_text("name: tonic\nmodel: results/tonic/code/model_tonic.py:tonic")
    assert "Why: level.txt has changed" in driver.call("again.yaml").why
    assert sn.open_sweep("results/tonic").dataset.rate_hz.item() > slow
    with pytest.raises(sn.ConfigError, match=r"script\.py, line \d+: .*__main__"):
        sn.run_sweep(model="script.py:tonic")


CELLS = [
    "import numpy as np\nimport spikenet_core as sn\nSIZE = 2\nGAINS = np.array([1.0, 1.0])",
    """
%matplotlib inline
def tonic(*, drive: float = 0.5, seed: int = 0):
    case = sn.Case(1000, seed=seed)
    neuron = sn.LIF(Cm=0.25, g_lk=0.025, V_lk=-70, V_rt=-70, V_th=-50, tau_ref=2)
    case.add_population("<b>E", SIZE, neuron).add_current(drive * GAINS)
    return case

def first_spike_ms(recording, *, neuron: int = 0):
    times, neurons = recording.spikes("<b>E")
    return times[neurons == neuron][0]
""",
    "def run(): return sn.run_sweep(name='t', model=tonic, sweep={'drive': [1, 2]}, "
    "analysis={first_spike_ms: {'neuron': 1}}, cores=1)\n"
    "(sweep := run())",
    "sweep.recording(drive=1)",
    "tonic()",
    "run();",
    "GAINS = 2 * GAINS\nrun();",
]


@pytest.mark.slow
def test_in_a_notebook(monkeypatch):
    monkeypatch.setenv("JUPYTER_PLATFORM_DIRS", "1")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    NotebookClient(notebook, timeout=600, kernel_name="python3").execute()
    said = ["".join(output.get("text", "") for output in cell.outputs) for cell in notebook.cells]
    sweep, recording, case = (cell.outputs[-1]["data"]["text/html"] for cell in notebook.cells[2:5])
    assert (
        "2 runs (2 ok)" in sweep
        and "first_spike_ms" in sweep
        and "2 neurons" in case
        and "status ok" in recording
    )
    assert all("&lt;b&gt;E" in html and "<b>E" not in html for html in (sweep, recording, case))
    assert "2 new" in said[2] and "Results: results/t/" in said[2]
    assert "Nothing to be done" in said[5] and "2 new" in said[6]
    # From rest, the threshold is reached after tau ln(I / (I - g_lk (V_th - V_lk))), with I twice the drive.
    found = xr.load_dataset("results/t/sweep.nc").first_spike_ms.values.ravel()
    np.testing.assert_allclose(found, [10 * np.log(I / (I - 0.5)) for I in (2, 4)], atol=0.15)
