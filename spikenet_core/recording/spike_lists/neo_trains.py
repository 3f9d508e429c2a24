"""Neo's spike trains and events."""

from collections.abc import Iterable

import numpy as np

from spikenet_core.errors import FormatError
from spikenet_core.recording.spike_lists.building import ROUNDING_MS, Contents, on_steps
from spikenet_core.recording.spike_lists.listing import ONLY_POPULATION, Neuron, from_trains
from spikenet_core.recording.spike_lists.settings import SpikeSettings

try:
    import neo
    import quantities as pq
except ImportError as error:
    raise ImportError("Recording.from_neo needs Neo. Install it with: pip install neo") from error


def read_neo(source: neo.Block | neo.Segment | Iterable[neo.SpikeTrain]) -> Contents:
    if isinstance(source, neo.Block):
        if len(source.segments) != 1:
            raise FormatError(
                f"from_neo got a block of {len(source.segments)} segments. Give one of them, as in block.segments[0]."
            )
        contents = read_neo(source.segments[0])
        contents["parameters"] = dict(source.annotations.get("parameters", {}))
        return contents
    if isinstance(source, neo.Segment):
        contents = read_neo(source.spiketrains)
        events = contents["events"]
        for number, event in enumerate(source.events):
            name = str(event.name or f"event{number}")
            events[name] = np.sort(np.append(events.get(name, []), _in_ms(event.times)))
        return contents
    is_several = isinstance(source, Iterable) and not isinstance(source, neo.SpikeTrain)
    return _from_spike_trains(list(source) if is_several else [source])


def _from_spike_trains(trains: list[neo.SpikeTrain]) -> Contents:
    if not trains or not all(isinstance(train, neo.SpikeTrain) for train in trains):
        raise FormatError(
            "from_neo needs spike trains: a list of them, or a segment or a block that has some."
        )
    spans_ms = np.array([[_in_ms(train.t_start), _in_ms(train.t_stop)] for train in trains])
    start_ms, stop_ms = spans_ms[0].tolist()
    if (others := np.flatnonzero(np.abs(spans_ms - spans_ms[0]).max(axis=1) > ROUNDING_MS)).size:
        other_start_ms, other_stop_ms = spans_ms[others[0]]
        raise FormatError(
            f"from_neo: train 0 runs from {start_ms:.12g} to {stop_ms:.12g} ms, but train {others[0]} from "
            f"{other_start_ms:.12g} to {other_stop_ms:.12g} ms. Give all the same t_start and t_stop, "
            "with train.time_slice if need be."
        )
    neurons = [
        Neuron(
            str(train.annotations.get("population", ONLY_POPULATION)),
            str(train.name or train.annotations.get("neuron", number)),
        )
        for number, train in enumerate(trains)
    ]
    spikes = from_trains("from_neo", [_in_ms(train.times) for train in trains], neurons)
    settings = SpikeSettings.checked({"start_ms": start_ms, "duration_ms": stop_ms - start_ms})
    contents = on_steps(spikes, settings)
    for neuron, train in zip(neurons, trains, strict=True):
        contents["populations"][neuron.population].is_input = bool(train.annotations.get("is_input"))
    return contents


def _in_ms(times: pq.Quantity) -> np.ndarray:
    """The times in ms. They are made double before they are scaled, since some of Neo's readers give single."""
    return np.round(np.asarray(times.magnitude, float) * float(times.units.rescale("ms")), 9)
