"""The config's JSON schema, as an editor uses it."""

import json
import re
from pathlib import Path

import pytest
from helpers import ROOT
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from spikenet_core.analysis.suite import ANALYSES
from spikenet_core.errors import ConfigError
from spikenet_core.models import MODELS
from spikenet_core.signature import Signature
from spikenet_core.study import SCHEMA
from spikenet_core.sweep.identity.plain import as_data
from spikenet_core.sweep.planning import read_plan

VALIDATOR = Draft7Validator(json.loads(SCHEMA.read_text(encoding="utf-8")))


def complaints(text):
    """Editors read YAML 1.2, as ruamel does. To PyYAML, 1e-3 would be text."""
    return [error.message for error in VALIDATOR.iter_errors(YAML(typ="safe", pure=True).load(text))]


def test_the_committed_schema_is_current(spikenet):
    Draft7Validator.check_schema(VALIDATOR.schema)
    is_current = spikenet("schema").out == SCHEMA.read_text(encoding="utf-8")
    assert is_current, "run `make schema`"


def test_every_example_is_accepted():
    folders = ("config", "examples", "workflow/starter")
    files = [p for name in folders for p in (ROOT / name).rglob("*.yaml") if "results" not in p.parts]
    texts = [path.read_text(encoding="utf-8") for path in files]
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        shown = re.findall(r"^```yaml\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
        texts += [text for text in shown if re.search(r"^(model|files):", text, re.M)]
    assert len(texts) > 25
    assert {text: found for text in texts if (found := complaints(text))} == {}


@pytest.mark.parametrize("model", MODELS)
def test_the_defaults_of_a_model_and_of_all_analyses_are_accepted(model):
    def defaults(signature):
        return {name: as_data(parameter.default) for name, parameter in signature.items()}

    config = {
        "model": model,
        "parameters": defaults(Signature(MODELS[model], without=("seed",))),
        "analysis": {name: defaults(Signature(function, skip=1)) for name, function in ANALYSES.items()},
    }
    assert [error.message for error in VALIDATOR.iter_errors(config)] == []


@pytest.mark.parametrize(
    "mistake",
    [
        "trails: 2",
        "trials: 0",
        "jobs: {thread: 2}",
        "parameters: {g_ee: 1e-3}",
        "parameters: {n_e: many}",
        "sweep: {g_ee: [1e-3]}",
        "sweep: {g_EE: {start: 1, stop: 2, number: 3}}",
        "sweep: {sample: {sobol: 4, ranges: {g_EE: {start: 1}}}}",
        "analysis: {spectra: }",
        "analysis: {bursts: {treshold: 0.1}}",
        "analysis: {bursts: false}",
        "refine: {variable: rate_hz, level: 1, round: 2}",
        "fit: {ranges: {p: {start: 0, stop: 1}}, runs: 9, targets: [{variable: rate_hz, value: 1}]}",
    ],
)
def test_the_schema_and_the_reader_refuse_the_same_mistakes(mistake):
    Path("c.yaml").write_text(text := f"model: balanced\n{mistake}\n")
    assert complaints(text)
    with pytest.raises(ConfigError):
        read_plan(Path("c.yaml"))


def test_configs_point_an_editor_to_the_schema(spikenet):
    spikenet("init", "study")
    for config in (Path("study/config/config.yaml"), ROOT / "config/config.yaml"):
        named = re.match(r"# yaml-language-server: \$schema=(.*)\n", config.read_text(encoding="utf-8"))
        assert (config.parent / named[1]).read_bytes() == SCHEMA.read_bytes()
