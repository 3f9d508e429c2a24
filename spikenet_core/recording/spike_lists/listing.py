"""`Spikes`: times and neurons as a source lists them, before they become a recording."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spikenet_core.errors import FormatError, warn
from spikenet_core.spelling import SUMMARY, is_number

ONLY_POPULATION = "pop0"
_MISSING = ("", "nan", "na", "n/a", "#n/a", "none", "null", "<na>")


@dataclass(frozen=True)
class Neuron:
    population: str
    label: str


@dataclass(frozen=True)
class Spikes:
    source: str
    """What messages call the source, such as its file's name."""
    times_ms: np.ndarray
    owners: np.ndarray
    """For each spike, its place in `neurons`."""
    neurons: list[Neuron]
    is_complete: bool
    """Whether `neurons` also lists those that never fire."""
    locate: Callable[[int], str]
    """Says where in the source the spike with this number stands, such as "spikes.csv, line 12"."""


def from_trains(source: str, trains_ms: Sequence[np.ndarray], neurons: list[Neuron]) -> Spikes:
    """Spikes from an array of times for each neuron."""
    owners = np.repeat(np.arange(len(neurons)), [train.size for train in trains_ms])

    def locate(spike: int) -> str:
        return f"{source}, neuron {neurons[owners[spike]].label}"

    return Spikes(source, np.concatenate([np.empty(0), *trains_ms]), owners, neurons, True, locate)


def from_rows(
    source: str,
    times_ms: np.ndarray,
    labels: np.ndarray,
    populations: np.ndarray | None,
    locate: Callable[[int], str],
) -> Spikes:
    """Spikes from the time, the neuron's label and perhaps the population of each one."""
    label_codes, label_texts = _distinct(labels, "neuron", locate)
    label_texts = _spelled_plainly(source, label_texts)
    population_codes, names = np.zeros(times_ms.size, np.int64), [ONLY_POPULATION]
    if populations is not None:
        population_codes, names = _distinct(populations, "population", locate)
    owners, pair_codes = _factorized(population_codes * len(label_texts) + label_codes)
    pairs = (divmod(code, len(label_texts)) for code in pair_codes)
    neurons = [Neuron(names[population], label_texts[label]) for population, label in pairs]
    return Spikes(source, times_ms, owners, neurons, False, locate)


def _factorized(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    import pandas as pd  # every simulation imports this module, and pandas is slow to load

    return pd.factorize(values, use_na_sentinel=False)


def _distinct(values: np.ndarray, what: str, locate: Callable[[int], str]) -> tuple[np.ndarray, list[str]]:
    """Each value's index among the distinct texts, and those texts."""
    codes, distinct = _factorized(values)
    texts = [value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in distinct]
    for code, text in enumerate(texts):
        if text.lower() in _MISSING:
            where = locate(int(np.argmax(codes == code)))
            raise FormatError(f"{where}: the {what} is missing ({text!r}). Fill it in, or delete that spike.")
        if SUMMARY.fullmatch(text):
            where = locate(int(np.argmax(codes == code)))
            raise FormatError(f"{where}: {text!r} is a summary, not a {what}. Delete that row.")
    return codes, texts


def _spelled_plainly(source: str, labels: list[str]) -> list[str]:
    """Whole numbers lose the decimals that numpy and spreadsheets give them, so that 3.0 is 3."""
    plain = [_as_whole_number(label) for label in labels]
    spellings: dict[str, str] = {}
    for label, spelling in zip(labels, plain, strict=True):
        if (other := spellings.setdefault(spelling.casefold(), label)) != label:
            warn(
                f"{source}: {other!r} and {label!r} are taken for two neurons. If they are one, spell them alike."
            )
            return labels
    return plain if all(map(str.isdecimal, plain)) else labels


def _as_whole_number(label: str) -> str:
    if label.isdecimal() or not is_number(label):
        return label
    number = float(label.replace(",", "."))
    return str(int(number)) if number.is_integer() else label
