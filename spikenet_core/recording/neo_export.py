"""A recording as Neo objects, for Elephant and its kin."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from spikenet_core.recording.recording import Recording

try:
    import neo
    import quantities as pq
except ImportError as error:
    raise ImportError("Recording.to_neo needs Neo. Install it with: pip install neo") from error

_UNITS = ("mV", "nA", "pA", "uS", "nS", "nF", "pF", "ms", "Hz")


def to_neo(recording: "Recording") -> neo.Block:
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
