"""From a config to a plan."""

import textwrap
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

import spikenet_core as sn
from spikenet_core.sweep.jobs.tasks import build_case
from spikenet_core.sweep.planning import read_plan

BASE = "name: s\nmodel: balanced\n"


def plan_of(text, base=BASE, encoding="utf-8"):
    Path("c.yaml").write_bytes((base + textwrap.dedent(text).lstrip("\n")).encode(encoding))
    return read_plan(Path("c.yaml"))


def ids(text, **options):
    return {run.id for run in plan_of(text, **options).runs}


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("g_EE: [1e-3, 2, 3.E-2]", [0.001, 2.0, 0.03]),
        ("g_EI: {start: 0.01, stop: 0.05, num: 5}", [0.01, 0.02, 0.03, 0.04, 0.05]),
        ("g_EI: {start: 0.3, stop: 0.05, step: -0.1}", [0.3, 0.2, 0.1]),
        ("g_EI: {start: 0, stop: 0.3, num: 4}", [0.0, 0.1, 0.2, 0.3]),
        ("g_EI: {start: 1e-4, stop: 1e-1, num: 4, log: true}", [1e-4, 1e-3, 1e-2, 1e-1]),
        ("n_e: [1e4, 200.0, 010]", [10_000, 200, 10]),
        ("n_e: {start: 10, stop: 100, num: 3, log: yes}", [10, 32, 100]),
    ],
)
def test_lists_and_ranges_are_the_numbers_that_one_would_type(line, values):
    (found,) = plan_of(f"sweep:\n  {line}").axes[0].values.values()
    assert [(type(v), v) for v in found] == [(type(v), v) for v in values]


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_groups_tables_and_samples_cross():
    Path("points.csv").write_bytes("Mesures été;\n;\n G_II ;p\n0,03;1E-01\n\n0,04;0,2\n".encode("cp1252"))
    plan = plan_of("""
        sweep:
          size: {linked: {n_e: [80, 160], n_i: {start: 20, stop: 40, step: 20}}}
          g_EE: {linked: {g_EE: [1, 2, 3], g_IE: [4, 5, 6]}}
          point: {table: points.csv}
          sample: {sobol: 8, ranges: {g_EI: {start: 0.01, stop: 1, log: true}, tau_K: {start: 50, stop: 130}}}
    """)
    assert plan.shape == (2, 3, 2, 8, 1) and len({run.id for run in plan.runs}) == 96
    assert plan.axes[2].values == {"g_II": [0.03, 0.04], "p": [0.1, 0.2]}
    assert plan.runs[-1].origin.parameters.items() >= {"n_e": 160, "n_i": 40, "g_IE": 6, "p": 0.2}.items()
    sample = plan.axes[3].values
    assert sorted(np.floor(4 * np.log10(sample["g_EI"]))) == list(range(-8, 0))
    assert sorted((np.array(sample["tau_K"]) - 50) // 10) == list(range(8))


def test_samples_are_repeatable_and_sobol_can_be_extended():
    def text(kind, n):
        return (
            f"sweep:\n  s: {{{kind}: {n}, ranges: {{n_e: {{start: 1, stop: 10}}, p: {{start: 0, stop: 1}}}}}}"
        )

    assert ids(text("sobol", 8)) < ids(text("sobol", 13))
    assert sorted(plan_of(text("latin_hypercube", 10)).axes[0].values["n_e"]) == list(range(1, 11))


def test_a_runs_id_is_what_decides_its_result():
    base = ids("sweep: {g_EE: [1, 2], n_e: [80]}\ntrials: 2")
    assert (
        ids(
            "trials: 2\nsweep: {g_EE: [2.0, 1e0]}\nparameters: {n_e: 8e1, n_i: 200}\nanalysis: {discard_ms: 5}"
        )
        == base
    )
    assert base < ids("sweep: {g_EE: [1, 1.5, 2], n_e: [80]}\ntrials: 3")
    for change in ("seed: 2", "paired: false", "parameters: {p: 0.2}"):
        assert not base & ids(f"sweep: {{g_EE: [1, 2], n_e: [80]}}\ntrials: 2\n{change}")


@pytest.mark.parametrize("paired", [True, False])
def test_a_trial_has_the_same_wiring_at_every_point_unless_unpaired(paired):
    runs = plan_of(f"parameters: {{n_e: 40}}\nsweep: {{g_EE: [1, 2]}}\ntrials: 2\npaired: {paired}").runs
    wirings = [build_case(run.id, run.origin).connections["E_to_E"].target.tolist() for run in runs]
    assert wirings[0] != wirings[1] and (wirings[0] == wirings[2]) == paired


def test_ids_follow_the_models_code_and_data():
    files = {
        "m.py": "from pathlib import Path\nDATA_FILES = ['a.txt']\ndef f(edges: Path, seed=0):\n"
        "    from pkg.one import X\n",
        "pkg/__init__.py": "",
        "pkg/one.py": "from . import two\nX = 1",
        "pkg/two.py": "",
        "a.txt": "",
        "b.txt": "",
        "unused.py": "",
    }
    Path("pkg").mkdir()
    for name, text in files.items():
        Path(name).write_text(text)
    seen = [ids("parameters: {edges: b.txt}", base="model: m.py:f\n").pop()]
    for name, text in files.items():
        Path(name).write_text(f"{text}\nedited = True")
        seen.append(ids("parameters: {edges: b.txt}", base="model: m.py:f\n").pop())
    assert len(set(seen)) == len(files) and seen[-1] == seen[-2]


def test_a_culture_follows_its_input_file_and_the_saved_files(copy_of):
    folder, base = copy_of("neurosim/spatial/plain"), "model: culture\n"
    text = f"parameters: {{input_file: {folder.name}/input.txt, duration_ms: 50}}\nsweep: {{lambda: [0.13]}}"
    (run,) = plan_of(text, base).runs
    case = build_case(run.id, run.origin)
    assert (case.n_synapses, case.n_steps, case.parameters["tau_rec_ee"]) == (12_307, 500, 250)
    assert ids(text.replace("50}", "50, tau_rec_ee: 800}"), base=base) != {run.id}
    (folder / "saved_exc_I_distribution.txt").write_text("")
    assert ids(text, base=base) != {run.id}


BOMB = "".join(f"k{k}: &a{k} [{', '.join([f'*a{k - 1}' if k else '1'] * 10)}]\n" for k in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trails: 2", "line 3: unknown key 'trails'. Did you mean 'trials'"),
        ("sweep:\n  g_ee: [1]", "line 4: .*Did you mean 'g_EE'"),
        (
            "sweep:\n  g_EE: [1]\n  g_EE: [2]",
            "line 5: the key 'g_EE' is repeated; it is also in c.yaml, line 4",
        ),
        ("sweep:\n  g_EE:\n    - 1\n    - 1.0", "line 6: g_EE has the point 1 twice"),
        ("sweep:\n  g_EE: []", "no values"),
        ("sweep:\n  g_EE: 1, 2", "in brackets"),
        ("sweep:\n  g_EE: {start: 1, stop: 2, nmu: 3}", "Did you mean 'num'"),
        ("sweep:\n  g_EE: {start: 0,5, stop: 2, num: 3}", "decimals with a point"),
        ("sweep:\n  g_EE: [0,001, 0,002]", "decimals with a point"),
        ("sweep:\n  g_EE: {start: 1, stop: 2, step: -1}", "does not lead"),
        ("sweep:\n  g_EE: {start: 0, stop: 2, num: 3, log: true}", "zero"),
        ("sweep:\n  g_EE: {start: 0, stop: 1, step: 1e-12}", "limit is 1,000,000"),
        ("sweep:\n  g_EE: {start: 0, stop: 1, num: 2000}\ntrials: 1000", "2,000,000 runs"),
        ("sweep:\n  n_e: {start: 1, stop: 2, num: 3}", "n_e = 1.5"),
        ("sweep:\n  s: {linked: {n_e: [1, 2], n_i: [1]}}", "n_e has 2, n_i has 1"),
        ("sweep:\n  seed: [1, 2]", "Use `trials:`"),
        ("sweep: {p: [1]}\nparameters: {p: 1}", "also set under"),
        ("parameters:\n  p: 0,5", "line 4: p = '0,5'"),
        ("parameters:\n  p: true", "no yes-or-no"),
        ("parameters:\n  p: .nan", "finite"),
        ("trials: 0", "trials = 0"),
        ("analysis:\n  bursts: {bin: 2}", "line 4: .*Did you mean 'bin_ms'"),
        ("analysis:\n  gone.py:f:", "line 4: gone.py does not exist"),
        ("files: '*.h5'", "in place of a model"),
        ("sweep:\n\tp: [1]", "line 4: .*not tabs"),
        ("seed: !!python/object/apply:os.getpid []", "not allowed"),
        ("seed: " + "[" * 10_000, "30 levels"),
        (BOMB, "1,000,000 values"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_gets_its_line_and_a_remedy(text, message):
    with pytest.raises(sn.ConfigError, match=message):
        plan_of(text)


@pytest.mark.parametrize(
    "name", ["../up", "/tmp/x", "a/b", "..", "a;rm", "$(id)", "`id`", "{a}", "<script>", "-rf", "a'b", ""]
)
def test_a_name_cannot_leave_results_or_reach_a_shell(name):
    with pytest.raises(sn.ConfigError, match=r"line 1: .*cannot name a folder"):
        plan_of("", base=f'name: "{name}"\nmodel: demo\n')


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_gives_the_same_plan(encoding):
    assert ids("# µS\r\nsweep: \t\r\n  g_EE:\t[1, 2]\r\n\r\n", encoding=encoding) == ids(
        "sweep: {g_EE: [1, 2]}"
    )


def test_a_model_that_cannot_be_loaded_is_explained():
    for source, message in (
        ("def f(:", "m.py, line 1: SyntaxError"),
        ("\nimport nowhere", "line 2: ModuleNotFound"),
        ("def g(): 0", "no function 'f'"),
        ("def f(): 0", "needs a parameter `seed`"),
        ("def f(x, seed): 0", "no default for 'x'"),
    ):
        Path("m.py").write_text(source)
        with pytest.raises(sn.ConfigError, match=message):
            plan_of("", base="model: m.py:f\n")


@pytest.mark.parametrize("path", sorted((ROOT / "config").rglob("*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_config_plans_and_its_first_run_starts(path):
    run = read_plan(path).runs[0]
    assert sn.simulate(build_case(run.id, run.origin), until_ms=1).duration_ms == 1
