"""The options that say what a file of spikes does not."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spikenet_core.errors import ConfigError

if TYPE_CHECKING:
    from spikenet_core.recording.spike_lists.settings import SpikeSettings

Duration = Annotated[
    float | None, typer.Option(help="For spikes from elsewhere: how long the recording lasted.")
]
Start = Annotated[float | None, typer.Option(help="When that recording began, if not at 0.")]
TimeUnit = Annotated[
    str | None,
    typer.Option(help="The unit of its times: s, ms, us, a step such as 0.1ms, or a rate such as 20kHz."),
]
Neurons = Annotated[
    str | None,
    typer.Option(help="Its number of neurons, with the silent ones: 60, or E=800,I=200 by population."),
]
TimeColumn = Annotated[str | None, typer.Option(help="The heading or the number of its column of times.")]
NeuronColumn = Annotated[
    str | None, typer.Option(help="Likewise for its neurons. Join two columns as in channel+unit.")
]


def spike_settings(
    duration_ms: float | None,
    start_ms: float | None,
    time_unit: str | None,
    n_neurons: str | None,
    time_column: str | None,
    neuron_column: str | None,
) -> "SpikeSettings":
    from spikenet_core.recording.spike_lists.settings import SpikeSettings

    return SpikeSettings.checked(
        {
            "duration_ms": duration_ms,
            "start_ms": start_ms,
            "time_unit": time_unit,
            "n_neurons": None if n_neurons is None else _sizes(n_neurons),
            "time_column": time_column,
            "neuron_column": neuron_column,
        }
    )


def _sizes(text: str) -> int | dict[str, int]:
    try:
        if "=" not in text:
            return int(text)
        pairs = [item.rpartition("=") for item in text.split(",")]
        return {name.strip(): int(size) for name, _, size in pairs}
    except ValueError:
        raise ConfigError(
            f"--n-neurons takes a whole number, or a list such as E=800,I=200, not {text!r}."
        ) from None


def one_recording(paths: list[Path]) -> Path:
    """A shell's pattern may give the files of all of NEST's threads, any of which stands for the recording."""
    from spikenet_core.formats.spikes.nest import thread_files

    if len(paths) > 1 and (others := [path for path in paths[1:] if path not in thread_files(paths[0])]):
        raise ConfigError(
            f"{paths[0]} and {others[0]} are different recordings. Give one at a time, "
            "or list them under `files:` in a sweep."
        )
    return paths[0]
