"""A recording as Neo objects, for Elephant and its kin, and Neo's spike trains as a recording."""

from collections.abc import Iterable

import numpy as np

from spikenet_core.errors import FormatError
from spikenet_core.formats.spikes.building import ROUNDING_MS, to_recording
from spikenet_core.formats.spikes.listing import ONLY_POPULATION, Neuron, from_trains
from spikenet_core.formats.spikes.settings import SpikeSettings
from spikenet_core.network import Recording

try:
    import neo
    import quantities as pq
except ImportError as error:
    raise ImportError("Recording.to_neo and from_neo need Neo. Install it with: pip install neo") from error

_UNITS = ("mV", "nA", "pA", "uS", "nS", "nF", "pF", "ms", "Hz")


def to_neo(recording: Recording) -> neo.Block:
    start, stop = recording.times_ms([0, recording.n_steps])
    segment = neo.Segment(status=recording.status)
    for name, group in recording.populations.items():
        times, neurons = recording.spikes(name)
        labels = group.labels
        ends = np.cumsum(np.bincount(neurons, minlength=group.size))
        for neuron, train in enumerate(np.split(times[np.argsort(neurons, kind="stable")], ends[:-1])):
            segment.spiketrains.append(
                neo.SpikeTrain(
                    train,
                    units="ms",
                    t_start=start,
                    t_stop=stop,
                    name=labels[neuron] or None,
                    population=name,
                    neuron=neuron,
                    is_input=group.is_input,
                )
            )
        for key in group:
            dims, units, _ = group.variable(key)
            if dims == ("sample", "sampled_neuron") and (steps := group["sample_step"]).size:
                about = {
                    "name": f"{name} {key}",
                    # A label from equations is the user's text, which quantities would evaluate.
                    "units": units if units in _UNITS else "dimensionless",
                    "unit_label": units,
                    "array_annotations": {"neuron": group["sampled_neuron"]},
                }
                segment_times = recording.times_ms(steps) * pq.ms
                if (gaps := np.unique(np.diff(steps))).size == 1:
                    period = gaps[0] * recording.dt_ms * pq.ms
                    signal = neo.AnalogSignal(
                        group[key], t_start=segment_times[0], sampling_period=period, **about
                    )
                    segment.analogsignals.append(signal)
                else:
                    segment.irregularlysampledsignals.append(
                        neo.IrregularlySampledSignal(segment_times, group[key], **about)
                    )
    for name, times in recording.events.items():
        segment.events.append(neo.Event(times * pq.ms, name=name))
    block = neo.Block(parameters=recording.parameters)
    block.segments.append(segment)
    return block


def from_neo(source: neo.Block | neo.Segment | Iterable[neo.SpikeTrain]) -> Recording:
    if isinstance(source, neo.Block):
        if len(source.segments) != 1:
            raise FormatError(
                f"from_neo got a block of {len(source.segments)} segments. Give one of them, as in block.segments[0]."
            )
        recording = from_neo(source.segments[0])
        recording.parameters = dict(source.annotations.get("parameters", {}))
        return recording
    if isinstance(source, neo.Segment):
        recording = from_neo(source.spiketrains)
        for number, event in enumerate(source.events):
            name = str(event.name or f"event{number}")
            recording.events[name] = np.sort(np.append(recording.events.get(name, []), _in_ms(event.times)))
        return recording
    is_several = isinstance(source, Iterable) and not isinstance(source, neo.SpikeTrain)
    return _from_spike_trains(list(source) if is_several else [source])


def _from_spike_trains(trains: list[neo.SpikeTrain]) -> Recording:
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
    recording = to_recording(spikes, settings)
    for neuron, train in zip(neurons, trains, strict=True):
        recording[neuron.population].is_input = bool(train.annotations.get("is_input"))
    return recording


def _in_ms(times: pq.Quantity) -> np.ndarray:
    """In double precision before they are scaled, since some of Neo's readers give single."""
    return np.round(np.asarray(times.magnitude, float) * float(times.units.rescale("ms")), 9)
