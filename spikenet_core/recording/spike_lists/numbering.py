"""From the labels of neurons to populations whose neurons are numbered from 0."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spikenet_core.errors import FormatError, warn
from spikenet_core.network.limits import require_memory
from spikenet_core.recording.spike_lists.listing import ONLY_POPULATION, Spikes
from spikenet_core.recording.spike_lists.settings import option


class Numbered(NamedTuple):
    """The numbering of one population's neurons."""

    index_of: np.ndarray
    """For each of the source's neurons, its index here, or -1 if it belongs to another population."""
    labels: np.ndarray
    """The label of each index. A silent neuron that the source does not list has an empty one."""


def number_neurons(spikes: Spikes, n_neurons: int | Mapping[str, int] | None) -> dict[str, Numbered]:
    if n_neurons is None and not spikes.neurons:
        raise FormatError(
            f"{spikes.source} has no spikes. If all neurons were silent, give their number with {option('n_neurons')}."
        )
    if not spikes.neurons:
        warn(f"{spikes.source} has no spikes, so all neurons are taken to be silent.")
    if n_neurons is None and not spikes.is_complete:
        warn(
            f"{spikes.source}: the {len(spikes.neurons):,} neurons that fire are taken to be all. Silent ones "
            f"would lower the rates, so if there were any, give the number of neurons with {option('n_neurons')}."
        )
    return {name: _numbered(spikes, name, size) for name, size in _sizes(spikes, n_neurons).items()}


def _sizes(spikes: Spikes, n_neurons: int | Mapping[str, int] | None) -> Mapping[str, int | None]:
    names = list(dict.fromkeys(neuron.population for neuron in spikes.neurons))
    if not spikes.is_complete:
        names.sort(key=_natural_order)  # so that the order of the rows decides nothing
    if not isinstance(n_neurons, Mapping):
        return dict.fromkeys(names or [ONLY_POPULATION], n_neurons)
    if missing := [name for name in names if name not in n_neurons]:
        raise FormatError(f"{spikes.source} has the population {missing[0]!r}. Add its size to n_neurons.")
    return n_neurons


def _numbered(spikes: Spikes, population: str, size: int | None) -> Numbered:
    members = [k for k, neuron in enumerate(spikes.neurons) if neuron.population == population]
    if not spikes.is_complete:
        members.sort(key=lambda k: _natural_order(spikes.neurons[k].label))
    own_labels = [spikes.neurons[k].label for k in members]
    if size is None:
        size = len(members)
    if size < len(members):
        raise FormatError(
            f"{spikes.source} has {len(members):,} neurons in {population}, but n_neurons is {size:,}. Raise it."
        )
    require_memory(64 * size, f"{size:,} neurons")
    indices = np.arange(len(members)) if spikes.is_complete else _indices(own_labels, size)
    numbered = Numbered(np.full(len(spikes.neurons), -1, np.int32), np.full(size, "", object))
    numbered.index_of[members] = indices
    numbered.labels[indices] = own_labels
    return numbered


def _indices(labels: list[str], size: int) -> np.ndarray:
    """Each label's index. Numbers that fit the population, counted from 0 or else 1, keep their places."""
    if labels and all(re.fullmatch(r"0|[1-9][0-9]{0,9}", label) for label in labels):
        numbers = np.array(labels, np.int64)
        for first in (0, 1):
            if first <= numbers.min() and numbers.max() < first + size:
                return numbers - first
    return np.arange(len(labels))


def _natural_order(label: str) -> list[str | int]:
    """A key that sorts A2 before A10."""
    return [int(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"(\d{1,30})", label))]
