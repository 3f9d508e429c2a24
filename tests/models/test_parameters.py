"""What all models' parameters have: a description, and among them a time step."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest

from spikenet_core import simulate
from spikenet_core.errors import CaseError
from spikenet_core.models import MODELS, culture
from spikenet_core.signature import described_signature
from spikenet_core.sweep.config.schema import config_schema
from spikenet_core.sweep.planning import read_plan

SHEET = {"side": 25, "n_i": 160, "duration_ms": 300}
# The models that release 0.2 built with a fixed step: that step, and a small network.
FIXED_STEPS = {
    "chen2019": (0.1, {"side": 24, "radius": 10, "duration_ms": 200, "onset_ms": 100}),
    "chen2021": (0.1, SHEET | {"onset_ms": 100}),
    "cortex": (0.1, SHEET),
    "demo": (0.1, {"duration_ms": 300}),
    "gu2019": (0.1, SHEET | {"passes": 1}),
    "inhibitory_plasticity": (0.1, {"n_e": 400, "n_i": 100, "duration_ms": 500}),
    "izhikevich": (1.0, {"duration_ms": 2000}),
    "keane2015": (0.05, {"side": 32, "duration_ms": 300}),
    "qi2022": (0.1, SHEET | {"record_lfp": False}),
}
OWN_MODEL = """
def f(  # about the function
    *,
    drive: float = 0.3,  # Current into each cell.
    colour: str = "# red",
    # about what follows
    n: int = 2,  # Cells  # noqa: E501
    a=1, b=2,  # about two
    untyped=None,  # type: ignore
    duration_ms: float = 5,
    dt_ms: float = 0.1,  # My own step
    seed=0,
):
    colour = 1  # about the body
"""


def run_id(model, **parameters):
    Path("c.yaml").write_text(json.dumps({"model": model, "parameters": parameters}))
    return read_plan(Path("c.yaml")).runs[0].id


def rate_hz(case):
    return 1000 * simulate(case).n_spikes / case.n_neurons / case.duration_ms


@pytest.mark.parametrize("name", MODELS)
def test_every_parameter_is_described(name):
    signature = described_signature(MODELS[name])
    assert [key for key, parameter in signature.items() if not parameter.description] == []
    assert {"duration_ms", "dt_ms"} <= signature.keys()


def test_descriptions_reach_the_command_and_the_schema(spikenet):
    assert "uS\n        Weight onto E from I\n" in spikenet("models", "balanced").out
    balanced = config_schema()["allOf"][0]["then"]["properties"]["parameters"]["properties"]
    assert balanced["g_EI"]["description"] == "Weight onto E from I. In uS."


def test_the_comments_describe_a_users_parameters_and_count_in_no_id(spikenet):
    Path("m.py").write_text(OWN_MODEL)
    lines = spikenet("models", "m.py:f").out.splitlines()
    described = {lines[k - 1].split()[0]: line.strip() for k, line in enumerate(lines) if line[:8].isspace()}
    assert described == {
        "drive": "Current into each cell",
        "n": "Cells",
        "duration_ms": "Simulated time",
        "dt_ms": "My own step",
    }
    before = run_id("m.py:f")
    Path("m.py").write_text(OWN_MODEL.replace("Current into each cell", "The drive"))
    assert run_id("m.py:f") == before


def test_a_partial_model_is_described_and_one_without_source_is_not():
    partial = functools.partial(MODELS["balanced"], n_e=5)
    assert described_signature(partial)["g_EE"].description == "Weight onto E from E"
    exec(OWN_MODEL, names := {})
    assert described_signature(names["f"])["drive"].description == ""


@pytest.mark.parametrize("name", FIXED_STEPS)
def test_only_another_step_gives_another_id(name):
    dt_ms, _ = FIXED_STEPS[name]
    assert run_id(name) == run_id(name, dt_ms=dt_ms) != run_id(name, dt_ms=dt_ms / 2)


@pytest.mark.parametrize("name", [name for name in FIXED_STEPS if name != "izhikevich"])
def test_half_the_step_gives_about_the_same_rate(name):
    dt_ms, small = FIXED_STEPS[name]
    usual = MODELS[name](seed=1, **small)
    finer = MODELS[name](seed=1, dt_ms=dt_ms / 2, **small)
    assert (usual.dt_ms, finer.dt_ms) == (dt_ms, dt_ms / 2)
    assert 1 < rate_hz(finer) == pytest.approx(rate_hz(usual), rel=0.1)


@pytest.mark.parametrize("dt_ms", [0.5, 0.1])
def test_izhikevichs_network_loses_the_error_of_his_long_step(dt_ms):
    """In plain numpy his program gives 7.4 Hz, and 8.25 Hz if each ms of its input is integrated in ten steps."""
    assert rate_hz(MODELS["izhikevich"](seed=1, dt_ms=dt_ms)) == pytest.approx(8.25, rel=0.05)


def test_a_step_that_a_model_cannot_keep_its_meaning_with_is_refused():
    with pytest.raises(CaseError, match=r"frame_ms = 1 is not a whole.*dt_ms = 0.4"):
        MODELS["izhikevich"](dt_ms=0.4).check()
    with pytest.raises(CaseError, match=r"every_ms = 0.2 is not a whole.*dt_ms = 0.5"):
        MODELS["demo"](dt_ms=0.5).check()


@pytest.mark.parametrize("name", ["chen2021", "cortex", "demo", "gu2019", "qi2022"])
def test_poisson_input_keeps_its_mean_and_variance_at_half_the_step(name):
    def moments(dt_ms):
        for cells in MODELS[name](dt_ms=dt_ms, **FIXED_STEPS[name][1]).populations.values():
            for source in cells.inputs.values():
                if hasattr(source, "rate_hz"):
                    # In each of a pulse's n steps, a new Poisson count of pulses adds weight / n each.
                    mean = np.mean(source.rate_hz * source.weight)
                    yield from (mean, mean * source.weight / source.pulse_steps(dt_ms))

    usual = list(moments(0.1))
    assert usual and list(moments(0.05)) == pytest.approx(usual)


def test_a_cultures_step_replaces_that_of_its_file():
    Path("input.txt").write_text("N=50\ndt=0.05\nAee=38\nburst_threshold=0.2\n")
    assert culture(N=50, dt_ms=0.05).dt_ms == culture(input_file=Path("input.txt")).dt_ms == 0.05
    assert culture(input_file=Path("input.txt"), dt_ms=0.1).dt_ms == 0.1
    assert run_id("culture", input_file="input.txt") != run_id("culture", input_file="input.txt", dt_ms=0.1)


def test_a_culture_refuses_a_step_that_would_change_its_drive():
    Path("input.txt").write_text("N=50\ndt=0.05\nStimulation_type=4\n")
    for values in (
        {"Stimulation_type": 3, "dt_ms": 0.05},
        {"I_bg_noise_mode": 1, "dt_ms": 0.05},
        {"input_file": Path("input.txt"), "dt_ms": 0.1},
    ):
        with pytest.raises(CaseError, match="per step"):
            culture(N=50, **values)
    with pytest.raises(CaseError, match="only one"):
        culture(N=50, dt=0.05, dt_ms=0.05)
    assert culture(N=50, Stimulation_type=3, dt_ms=0.1).dt_ms == 0.1
