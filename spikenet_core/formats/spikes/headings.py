"""What the heading of a column says: whether it holds times, neurons or populations, and in which unit."""

import re
from typing import Literal, NamedTuple

from spikenet_core.recording.spike_lists.settings import MS_PER_UNIT, plain_letters

Role = Literal["time", "neuron", "population", "trial", "other"]
STEPS = "steps"
"""Stands for the unit of times that count steps or samples, whose length the heading does not give."""
_STEP_WORDS = ("step", "steps", "timestep", "sample", "samples", "frame", "frames", "tick", "ticks")
_ID = "(s|ids?|index|idx|number|num|no|nr|label|name)?"
_SITE = f"(electrode|elektrode|channel|chan|ch|kanal|tetrode|shank|probe){_ID}"
_SURE: dict[Role, str] = {
    "time": "(spike|spk|event|peak|firing)?(times?|timestamps?)|t|ts|tspike|zeit|temps|tiempo|tempo",
    "neuron": f"(neuron|neurone|neurona|cell|unit|cluster|sender|node){_ID}|{_SITE}|gids?|spikeclusters?",
    "population": f"(population|pop|well){_ID}",
    "trial": f"(trial|sweep|repetition|session|run){_ID}",
}
_LIKELY: dict[Role, str] = {"time": "(spikes?)?", "neuron": "i|n|ids?|index|idx|label|name|source"}


class Heading(NamedTuple):
    role: Role
    is_sure: bool
    """A name such as "id" counts only if no other column has a surer one."""
    unit: str | None
    is_site: bool = False
    """An electrode or the like stands for one neuron, unless another column tells several apart."""


def read_heading(text: str) -> Heading:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    words = re.findall(r"[^\W_]+", plain_letters(spaced))
    unit = None
    if words[-1:] in (["index"], ["number"]) and words[-2:-1] and words[-2] in _STEP_WORDS:
        words.pop()
    if words and (words[-1] in MS_PER_UNIT or words[-1] in _STEP_WORDS):
        unit = words.pop()
        if unit in _STEP_WORDS:
            unit = STEPS
    else:
        words = re.findall(r"[^\W_]+", plain_letters(re.sub(r"[(\[].*", "", spaced)))
    name = "".join(word for word in words if word != "in")
    for role, pattern in _SURE.items():
        if re.fullmatch(pattern, name):
            return Heading(role, unit != STEPS, unit, is_site=bool(re.fullmatch(_SITE, name)))
    for role, pattern in _LIKELY.items():
        if re.fullmatch(pattern, name) and (unit is not None) == (role == "time"):
            return Heading(role, False, unit)
    return Heading("other", False, unit)
