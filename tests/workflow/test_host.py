"""Each use of Snakemake's undocumented parts, and what happens when a later Snakemake changes them."""

import json
import logging
import re
from pathlib import Path

import pytest
from helpers import ROOT

import spikenet_core as sn
from spikenet_core.workflow.host import Host

QUESTIONS = """
import atexit, json
from pathlib import Path
from spikenet_core.workflow.host import Host

configfile: "loaded.yaml"
host, answers = Host(workflow), {}
host.default_to_cores(7)
host.accept_by_any_path(["wanted"])

module inner:
    snakefile: "inner.smk"
    prefix: "other"
use rule * from inner as inner_*

def ask(wildcards):
    host.force(Path("present"))
    for name in ("is_main_process", "configs", "is_dry_run", "will_run_jobs", "on_cluster", "parallel_jobs",
                 "is_forcing", "runs_in_full", "leaves_jobs_queued", "is_silent", "shows_every_job"):
        answers[name] = getattr(host, name)()
    answers["rules for"] = [host.has_rule_for(name) for name in ("present", "absent")]
    answers["routine rules"] = [host.is_routine_rule("present", folder) for folder in (Path.cwd(), Path("/"))]
    answers["handlers"] = len(host.console_handlers())
    answers["in module"] = inner.FOLDER
    return ["present", "current"]

@atexit.register
def tell():
    answers["to be made"] = sorted(host.outputs_to_be_made())
    Path("answers.json").write_text(json.dumps(answers, default=str))

rule wanted:
    input: ask
    output: touch("wanted")
rule present:
    output: "present"
    shell: "touch {output}"
rule current:
    output: touch("current")
"""
INNER = """
from pathlib import Path
from spikenet_core.workflow.host import Host
FOLDER = Host(workflow).in_module(Path("results"))
"""


def test_the_installed_snakemake_answers_every_question(study):
    files = {"Snakefile": QUESTIONS, "inner.smk": INNER, "loaded.yaml": "a: 1", "given.yaml": "b: 2"}
    for name, text in (files | {"present": "", "current": ""}).items():
        study.write(name, text)
    study.launch(study.folder / "wanted", "--configfile", "given.yaml", "--config", "cc=3")
    given = str(study.folder / "given.yaml")
    assert json.loads((study.folder / "answers.json").read_text()) == {
        "is_main_process": True,
        "configs": [{"a": 1, "b": 2, "cc": 3}, {"cc": 3}, [given], [given, "loaded.yaml"]],
        "is_dry_run": False,
        "will_run_jobs": True,
        "on_cluster": False,
        "parallel_jobs": 7,
        "is_forcing": False,
        "runs_in_full": True,
        "leaves_jobs_queued": False,
        "is_silent": False,
        "shows_every_job": False,
        "rules for": [True, False],
        "routine rules": [True, False],
        "handlers": 1,
        "in module": "other/results",
        "to be made": ["present", "wanted"],
    }


CHANGED_SNAKEMAKE = """
from spikenet_core.study import WORKFLOW

class Later:
    def __init__(self, real):
        self.real = real
    def __getattr__(self, name):
        if name in ("_prepare_dag", "dag_settings", "get_rule", "global_resources", "logger_manager", "modifier",
                    "output_settings", "remote_execution_settings"):
            raise AttributeError(name)
        return getattr(self.real, name)

workflow = Later(workflow)
include: WORKFLOW
"""


def test_a_sweep_runs_without_any_of_the_conveniences(study):
    study.write("Snakefile", CHANGED_SNAKEMAKE)
    study.configure("sweep: {drive: [0.4, 0.5]}")
    assert "2 of 2 runs done" in study.launch("--cores", 1, "results/s/sweep.nc")
    assert (study.dataset().status == "ok").all()


def test_what_a_sweep_needs_fails_with_a_remedy():
    with pytest.raises(sn.SpikeNetError, match=r"\(force: .*'dag'.*pip install \"snakemake==9"):
        Host(object()).force(Path("plan.json"))


def test_log_lines_are_shown_if_snakemake_has_changed_their_fields():
    record = logging.makeLogRecord({"event": "job_error", "module": "workflow", "funcName": "execute"})
    host = Host(object())
    assert not (
        host.is_routine_remark(record) or host.is_refused_submission(record) or host.is_restart(record)
    )


def test_no_other_code_looks_into_snakemakes_workflow():
    files = [*(ROOT / "spikenet_core").rglob("*.py"), *(ROOT / "workflow").rglob("*.smk"), ROOT / "Snakefile"]
    use = re.compile(r"^(?!\s*(?:from|import) ).*(?<![\w.\"])(?:self\.)?_?workflow\.\w", re.MULTILINE)
    assert [file.name for file in files if use.search(file.read_text(encoding="utf-8"))] == ["host.py"]
