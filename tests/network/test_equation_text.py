"""The text of equations is data, and a mistake in it is explained."""

import random
from pathlib import Path

import pytest

import spikenet_core as sn

GOOD = {
    "equations": "dV/dt = (E_L - V + I)/tau : mV (unless refractory)\ndg/dt = -g/5\nhalf = V/2",
    "threshold": "V > 1",
    "reset": "V = 0",
    "parameters": {"E_L": 0, "tau": 10},
}


def build(synapse=None, **changes):
    case = sn.Case(1)
    cells = case.add_population("E", 2, sn.Equations(**GOOD | changes))
    if synapse:
        case.connect(cells, cells, sn.AllToAll(), weight=0.1, synapse=synapse)
    case.check()
    return case


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations": "\n  dg/dt = -g\n  dV/dt = -V/tua"}, r"equations, line 2 .*'tua'.*Did you mean 'tau'"),
        ({"equations": "dV/dt = exq(V)"}, "line 1 .*no function 'exq'. Did you mean 'exp'"),
        ({"equations": "dV/dt = -V/(10*ms)"}, "Numbers are plain"),
        ({"equations": "dV/dt = V^2"}, r"with \*\*"),
        ({"equations": "dV/dt = (1 - V"}, "line 1 .*is no expression"),
        ({"equations": "dV/dt = 1\nmu : mV"}, "line 2 .*under `parameters`"),
        ({"equations": "dV/dt = 1 : mV (constant)"}, "no flag"),
        ({"equations": "dV/dt = 1 : mV (unless_refractory)"}, "The flag is written"),
        ({"equations": "dV/dt = 1 : mV (Unless Refractory)"}, "The flag is written"),
        ({"equations": "dV/dt = 1 : mV; dw/dt = 1 : 1"}, "a line of its own"),
        ({"equations": "dV/dt = 1 : mV (event-driven)"}, "only a synapse's"),
        ({"equations": "dV/dt = dt"}, "Give the step as a parameter"),
        ({"equations": "dV/dt = tau/E_L - V"}, "not finite"),
        ({"reset": "tau *= 2", "method": "exact"}, "A statement assigns to tau"),
        ({"threshold": "(V > 1) & (V < 3)"}, "with `and`"),
        ({"equations": "dV/dt = 1\nV = 2"}, "already defined in equations, line 1"),
        ({"equations": "dV/dt = a\na = b\nb = a"}, "depend on each other"),
        ({"equations": "dV/dt = clip(V, 1)"}, "three arguments"),
        ({"equations": "dV/dt = V**2", "method": "exact"}, "line 1 .*exact needs linear"),
        ({"equations": "dV/dt = t - V", "method": "exact"}, "constant in time"),
        ({"equations": "dV/dt = V**2", "method": "exponential_euler"}, "linear in V"),
        ({"equations": "dV/dt = xi", "method": "rk4"}, "noise needs the method euler"),
        ({"equations": "dV/dt = xi**2"}, "as a term"),
        ({"equations": "dV/dt = " + "-" * 500 + "V"}, "nested deeper"),
        ({"equations": "dV/dt = " + "(" * 300 + "V" + ")" * 300}, "nested deeper"),
        ({"equations": "dV/dt = " + "V+" * 600 + "V"}, "characters in a line"),
        ({"equations": "#" * 30_000}, "the limit is 20,000"),
        ({"equations": "dV/dt = 1e999"}, "too large"),
        ({"threshold": "v > 1"}, "threshold, line 1 .*Did you mean 'V'"),
        ({"threshold": "V"}, "must be a condition"),
        ({"threshold": "I > 1"}, "only while the variables advance"),
        ({"threshold": None}, "no threshold"),
        ({"reset": "V = 0\ng += 1; gg = 2"}, "reset, line 2 .*'gg'.*Did you mean 'g'"),
        ({"reset": "half = 0"}, "half cannot be assigned to"),
        ({"reset": "V == 0"}, "a statement is"),
        ({"method": "rk3"}, "no method 'rk3'"),
        ({"initial": {"v": 1}}, "no variable 'v'. Did you mean 'V'"),
        ({"parameters": {"E_L": 0, "tau": [1, 2, 3]}}, "tau has shape"),
        ({"parameters": {"E_L": 0, "tau": 0}}, "Is a time constant 0"),
        ({"parameters": {"E_L": 0, "tau": 1, "I": 1}}, "I is the summed current"),
        ({"equations": 5}, "must be text"),
        ({"synapse": sn.Jump("gg")}, "no variable 'gg'. Did you mean 'g'"),
        ({"synapse": "AMPA", "equations": "dV/dt = -V"}, "do not use I"),
        ({"synapse": sn.SynapseEquations(on_pre="g += weight")}, "on_pre, line 1 .*'g'"),
        (
            {"synapse": sn.SynapseEquations(on_post="G_post += w")},
            "on_post, line 1 .*'G_post'.*Did you mean 'g_post'",
        ),
        ({"synapse": sn.SynapseEquations("dx/dt = -x**2", on_pre="x += 1")}, "needs linear equations"),
        ({"synapse": sn.SynapseEquations("dx/dt = V_post", on_pre="x += 1")}, "between events"),
        ({"synapse": sn.SynapseEquations("dx/dt = -x")}, "neither on_pre nor on_post"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(sn.CaseError, match=message):
        build(**changes)


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "__import__('os').mkdir('made')",
        "V.real",
        "[V][0]",
        "(lambda: 1)()",
        "(V := 1)",
        "'a'",
        "V if V else 1",
        "V % 2",
        "1j",
    ],
)
def test_python_is_never_run(text):
    for changes in ({"equations": f"dV/dt = {text}"}, {"threshold": f"{text} > 1"}, {"reset": f"V = {text}"}):
        with pytest.raises(sn.CaseError):
            build(**changes)
    assert not Path("made").exists()


WORDS = [
    "V",
    "g",
    "tau",
    "t",
    "I",
    "xi",
    "pi",
    "half",
    "weight",
    "V_post",
    "g_pre",
    "0",
    "1",
    "2.5",
    "1e308",
    "exp(",
    "clip(",
    "int(",
]
WORDS += [*"+-*/(),<>=:;#\n\\'.é\0", "**", "==", "+=", " and ", " not ", "dV/dt", "(unless refractory)"]


@pytest.mark.parametrize("seed", range(4))
def test_any_text_is_accepted_or_refused_with_a_message(seed):
    rng, accepted = random.Random(seed), []
    rule = {"equations": "dx/dt = -x/tau", "on_pre": "g_post += weight*x; x += 1"}

    def spoilt(text):
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(text) + 1)
            text = (
                text[:place]
                + rng.choice(["", "", "+", "*"])
                + rng.choice(WORDS)
                + text[place + rng.randrange(3) :]
            )
        return text

    for _ in range(500):
        key, part = rng.choice(["equations", "threshold", "reset"]), rng.choice(list(rule))
        if rng.random() < 0.6:
            changes = {
                key: spoilt(GOOD[key]),
                "method": rng.choice([None, "rk4", "exact", "exponential_euler"]),
            }
        else:
            changes = {
                "synapse": sn.SynapseEquations(**rule | {part: spoilt(rule[part])}, parameters={"tau": 3})
            }
        try:
            accepted.append(build(**changes))
        except sn.CaseError as error:
            assert str(error).startswith(("population 'E'", "connection 'E_to_E'"))
    assert len(accepted) >= 10
    for case in accepted[:10]:
        assert sn.Simulation(case).step == 0, "what is accepted also compiles"
