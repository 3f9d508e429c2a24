"""SpikeNet's lists of `name,value,name,value,`: parameters and explanatory variables."""

import itertools
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from spikenet_core.errors import suggest
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.network import LIF
from spikenet_core.network.synapses import RECEPTORS

NEURON_PARAMETERS = ("Cm", "tau_ref", "V_rt", "V_lk", "V_th", "g_lk", "V_ext")
RECEPTOR_NAMES = ("AMPA", "GABA", "NMDA")
SYNAPSE_PARAMETERS = (
    "V_ex",
    "V_in",
    *(f"{p}_{r}" for p in ("Dt_trans", "tau_decay") for r in RECEPTOR_NAMES),
)
_NAME = re.compile(r"[A-Za-z]\w*")


def synapse_parameter_names(receptor: str) -> dict[str, str]:
    """Our names for a synapse's values, and SpikeNet's."""
    reversal = "V_in" if receptor == "GABA" else "V_ex"
    return {"Dt_trans": f"Dt_trans_{receptor}", "tau_decay": f"tau_decay_{receptor}", "V_rev": reversal}


DEFAULTS: dict[str, float] = {name: getattr(LIF(), name) for name in NEURON_PARAMETERS} | {
    theirs: values[ours]
    for receptor, values in RECEPTORS.items()
    for ours, theirs in synapse_parameter_names(receptor).items()
}


def read_parameters(node: Node | None, valid: Collection[str]) -> dict[str, float]:
    return {} if node is None else parse_parameters(node.text("para_str_ascii"), valid, node.error)


def parse_parameters(
    text: str, valid: Collection[str], error: Callable[[str], Exception]
) -> dict[str, float]:
    words = [word.strip() for word in text.strip().rstrip(",").split(",")]
    if words == [""]:
        return {}
    values = {}
    for name, value in itertools.zip_longest(words[::2], words[1::2], fillvalue=""):
        if name not in valid:
            raise error(f"there is no parameter {name!r}. {suggest(name, valid)}")
        try:
            values[name] = float(value)
        except ValueError:
            raise error(f"{name} = {value!r} is not a number.") from None
    return values


def parameter_codes(values: Mapping[str, float]) -> np.ndarray:
    text = "".join(f"{name},{float(value)!r}," for name, value in values.items())
    return np.array([ord(character) for character in text], float)


def parse_value(name: str, text: str) -> Any:
    """A number, a list of numbers, or else the text."""
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        return text
    if not numbers or "comment" in name:
        return text
    plain = [int(x) if x.is_integer() and abs(x) < 2**53 else x for x in numbers]
    return plain[0] if len(plain) == 1 else plain


def format_value(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return " ".join(map(format_value, value))
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return " ".join(str(value).replace(",", " ").split())


def parse_variables(text: str) -> dict[str, Any]:
    """Parse explanatory variables. A text value may hold commas, and goes on until the next name with a value."""
    words = text.rstrip("\0").removesuffix(",").split(",")
    pairs: list[list[str]] = []
    k = 0
    while k < len(words):
        is_name = _NAME.fullmatch(words[k]) and k + 1 < len(words)
        after_text = pairs and isinstance(parse_value(*pairs[-1]), str)
        if after_text and is_name and "comment" not in words[k]:
            # In "comment,one,two,loop_num,3", "two" is text: what follows it is no number, but is followed by one.
            following = [parse_value("", word) for word in words[k + 1 : k + 3]]
            is_name = not isinstance(following[0], str) or isinstance(following[-1], str)
            is_name = is_name and "comment" not in words[k + 1]
        if after_text and not is_name:
            pairs[-1][1] += "," + words[k]
            k += 1
        else:
            pairs.append([words[k].strip(), words[k + 1] if k + 1 < len(words) else ""])
            k += 2
    return {name: parse_value(name, value) for name, value in pairs if name}


def format_variables(variables: Mapping[str, Any]) -> str:
    return "".join(f"{format_value(name)},{format_value(value)}," for name, value in variables.items())
