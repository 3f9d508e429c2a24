"""The ids that release 0.2 gave. A finished sweep is found by them, so none may change."""

import json
from pathlib import Path

import pytest
from helpers import DATA, defined_in_a_script
from spikenet_core.sweep.capture import as_module

from spikenet_core.sweep.planning import read_plan

RELEASED = json.loads((DATA / "released_ids.json").read_text())

CONFIGS = {
    "crossed": "model: balanced\nsweep: {g_EE: [2e-3, 4e-3], n_e: [100]}\ntrials: 2\nseed: 7",
    "unpaired": "model: demo\nsweep: {g_EE: [0.01, 0.02]}\npaired: false",
    "stated default": "model: cortex\nparameters: {duration_ms: 1000}",
    "culture's own keys": "model: culture\nparameters: {N: 500, duration_ms: 100}",
    "analysed": "model: demo\nanalysis: {discard_ms: 2, stop_ms: 8, spectrum: {}, 'a.py:count': {least: 2}}",
}
ANALYSIS = "def count(recording, *, least: int = 0):\n    return max(least, recording.n_spikes)\n"

BUILDING_ON_OURS = {
    "model by name": "from spikenet_core.models import balanced\ndef f(seed=0): return balanced(seed=seed)",
    "model that imports another": "from spikenet_core.models.qi2022 import qi2022\ndef f(seed=0): return qi2022()",
    "helper of a model": "def f(seed=0):\n    from spikenet_core.models.gu2019 import stimulus",
    "all models": "from spikenet_core.models import *\ndef f(seed=0): return demo(seed=seed)",
    "model as attribute": "import spikenet_core as sn\ndef f(seed=0): return sn.models.demo(seed=seed)",
    "model itself": "from spikenet_core.models import demo as f",
    "wrapped model": "import functools\nfrom spikenet_core.models import demo\n"
    "@functools.wraps(demo)\ndef f(**values): return demo(**values)",
    "partial model": "import functools\nfrom spikenet_core.models import demo\nf = functools.partial(demo, N_ext=9)",
    "part": "from spikenet_core import parts\ndef f(seed=0): return parts.adex()",
}

CAPTURED = {
    "through the package": "def f(seed=0): return sn.Case(10, seed=seed), sn.parts.adex(), sn.models.demo()",
    "values": "RULE = sn.Random(0.1)\nNEURON = sn.LIF(V_th=sn.Normal(-50, 1))\nKINDS = [sn.Recording, sn.Group]\n"
    "def f(seed=0): return RULE, NEURON, KINDS",
    "modules": "from spikenet_core import analysis, errors, models, network, parts, plots\n"
    "def f(seed=0): return analysis, errors.warn, models, network.wiring, parts, plots",
    "names that are not public": "from spikenet_core.errors import warn\n"
    "from spikenet_core.network.clock import to_ms\nfrom spikenet_core.report.style import set_title\n"
    "from spikenet_core.models.brunel import mean_field_rate_hz\n"
    "def f(seed=0): return warn, to_ms, set_title, mean_field_rate_hz",
}


def planned(config):
    Path("a.py").write_text(ANALYSIS)
    Path("c.yaml").write_text(config)
    return read_plan(Path("c.yaml"))


def id_of_source(source):
    Path("m.py").write_text(source)
    return planned("model: m.py:f").runs[0].id


def id_of_captured(source):
    return id_of_source(as_module(defined_in_a_script(source)))


def using(public_name):
    module, _, name = public_name.rpartition(".")
    return f"from {module} import {name}\ndef f(seed=0): return {name}"


@pytest.mark.parametrize("name", RELEASED["models"])
def test_a_built_in_model(name):
    assert planned(f"model: {name}").runs[0].id == RELEASED["models"][name]


@pytest.mark.parametrize("name", CONFIGS)
def test_the_runs_and_analyses_of_a_config(name):
    plan = planned(CONFIGS[name])
    assert [*(run.id for run in plan.runs), *plan.analysis.keys] == RELEASED["configs"][name]


@pytest.mark.parametrize("name", BUILDING_ON_OURS)
def test_a_users_model_that_builds_on_ours(name):
    assert id_of_source(BUILDING_ON_OURS[name]) == RELEASED["building on ours"][name]


@pytest.mark.parametrize("name", CAPTURED)
def test_a_captured_function(name):
    assert id_of_captured(CAPTURED[name]) == RELEASED["captured"][name]


def test_a_captured_function_that_uses_any_public_name():
    assert {name: id_of_captured(using(name)) for name in RELEASED["names"]} == RELEASED["names"]
