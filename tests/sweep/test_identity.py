"""Which edits to a model make new runs, and runs of release 0.1."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from helpers import DATA, run, unpack

from spikenet_core.models import MODELS
from spikenet_core.study import PACKAGE
from spikenet_core.sweep.compat.text_ids import remember_sources
from spikenet_core.sweep.identity import built_in
from spikenet_core.sweep.jobs.tasks import build_case
from spikenet_core.sweep.plan import load_plan
from spikenet_core.sweep.planning import read_plan

MODEL = """
class Unused:
    pass

def f(x: float = 1e-3, seed=0):
    if x:
        x = x + 2
        x = x * 3
    return f"{x:.1f} mV", 'a b'
"""


def id_of(source):
    Path("m.py").write_text(source)
    return id_of_config("model: m.py:f")


def id_of_config(text):
    Path("c.yaml").write_text(text)
    return read_plan(Path("c.yaml")).runs[0].id


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("\nclass", '"""About."""\n# A comment.\n\n\nclass'),
        ("    pass", '    """About."""'),
        ("    if x:", '    """About."""\n\n    if (x):  # why'),
        ("x + 2", "(\n            x\n            +2\n        )"),
        ("1e-3, seed=0)", "0.001,\n      seed = 0,\n)"),
        ("'a b'", '"a " "b"'),
        ("    ", "\t"),
        ("\n", "\r\n"),
    ],
)
def test_comments_docstrings_and_layout_keep_a_runs_id(before, after):
    assert before in MODEL and id_of(MODEL.replace(before, after)) == id_of(MODEL)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("+ 2", "+ 2.0"),
        ("+ 2", "- 2"),
        ("+ 2", "+ '2'"),
        ("        x = x * 3", "    x = x * 3"),
        ("'a b'", "'a  b'"),
        ("'a b'", "'a b # c'"),
        (".1f", ".2f"),
        ("seed=0", "*, seed=0"),
    ],
)
def test_any_change_to_the_code_gives_a_new_id(before, after):
    assert id_of(MODEL.replace(before, after)) != id_of(MODEL)


@pytest.mark.parametrize("home", ["other/site-packages", "target"])
def test_a_package_of_another_environment_is_no_part_of_the_model(home, monkeypatch):
    Path(home, "library-1.0.dist-info" if home == "target" else "").mkdir(parents=True)
    monkeypatch.syspath_prepend(home)
    Path(home, "library.py").write_text("X = 1")
    before = id_of(f"def g():\n    import library\n{MODEL}")
    Path(home, "library.py").write_text("X = 2")
    assert id_of(f"def g():\n    import library\n{MODEL}") == before


def test_a_docstring_counts_where_the_code_reads_it():
    source = 'def f(seed=0):\n    """{}"""\n    return float(f.__doc__)'
    assert id_of(source.format(1)) != id_of(source.format(2))


def test_an_id_is_the_same_on_every_version_of_python():
    assert id_of(MODEL) == "cf55aa31fbdce36a"


def test_runs_of_release_0_1_keep_their_ids_through_edits_to_comments():
    unpack("study_0.1.tar.xz", Path())
    ids, original = (
        [run.id for run in load_plan(Path("results/s/plan.json")).runs],
        Path("counted.py").read_text(),
    )

    def planned(source):
        Path("counted.py").write_text(source)
        plan = read_plan(Path("config/config.yaml"))
        remember_sources(plan)
        plan.save(plan.folder / "plan.json")
        return plan

    assert not {run.id for run in planned(original.replace("1e-3", "2e-3")).runs} & set(ids)
    plan = planned(f"# A comment.\n{original}")
    assert [run.id for run in plan.runs] == ids
    assert {plan.store[run_id].state(plan.wanted) for run_id in ids} == {"ok"}
    assert build_case(ids[0], plan.runs[0].origin).provenance["run_id"] == ids[0]

    # Without any record of the text, they are found as long as it is unchanged, and remembered from then on.
    Path("results/s/earlier_sources.json").unlink()
    assert [run.id for run in planned(original).runs] == ids
    assert [run.id for run in planned(f"{original}\n# Another.").runs] == ids


@pytest.mark.parametrize(
    ("file", "version"), [(f"formats/v{version}/sweep/plan.json", version) for version in (1, 2, 3)]
)
def test_every_version_of_the_plan_opens(file, version):
    assert json.loads((DATA / file).read_text())["format_version"] == version
    plan = load_plan(DATA / file)
    assert plan.label(plan.runs[0]) == "g_EE=0.01, trial=0" and plan.runs[0].origin.model == "demo"


USES = {
    "coba": "model: coba",
    "balanced": "model: balanced",
    "import": "from spikenet_core.models import coba\ndef f(seed=0): return coba()",
    "attribute": "import spikenet_core as sn\ndef f(seed=0): return sn.models.coba()",
    "part": "import spikenet_core as sn\ndef f(seed=0): return sn.parts.conductance_lif()",
    "namesake": "def f(seed=0):\n    coba = conductance_lif = 1  # no models or parts of ours",
}


@pytest.mark.parametrize(
    ("revised", "concerned"),
    [("models.coba", {"coba", "import", "attribute"}), ("parts.conductance_lif", {"coba", "import", "part"})],
)
def test_a_new_revision_gives_new_ids_to_the_runs_that_use_it(revised, concerned, monkeypatch):
    def ids():
        return {name: id_of_config(text) if name in MODELS else id_of(text) for name, text in USES.items()}

    before = ids()
    monkeypatch.setitem(built_in.REVISIONS, revised, 2)
    assert {name for name, run_id in ids().items() if run_id != before[name]} == concerned


def test_an_edit_to_a_built_in_model_keeps_its_ids_and_shows_in_its_provenance():
    shutil.copytree(PACKAGE, "spikenet_core", ignore=shutil.ignore_patterns("__pycache__"))
    with Path("spikenet_core/models/gu2019.py").open("a") as file:
        file.write("\nfrom spikenet_core.models.demo import demo as TIDIED\n")
    expected = id_of_config("model: qi2022")
    program = "from pathlib import Path; from spikenet_core.sweep.planning import read_plan\n"
    program += "plan = read_plan(Path('c.yaml')); print(plan.runs[0].id, 'TIDIED' in str(plan.provenance))"
    assert run(sys.executable, "-c", program).split() == [expected, "True"]
