"""Settings that the user gives, because a file of spikes may not hold them."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Self

from annotated_types import Gt, Interval

from spikenet_core.errors import ConfigError
from spikenet_core.network.limits import MAX_NEURONS
from spikenet_core.signature import Signature

Size = Annotated[int, Interval(ge=1, le=MAX_NEURONS)]
MS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1000.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millisecond", "milliseconds"), 1.0),
    **dict.fromkeys(("us", "usec", "usecs", "microsecond", "microseconds"), 1e-3),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-6),
    **dict.fromkeys(("min", "minutes"), 60_000.0),
}
_HZ_PER_UNIT = {"hz": 1.0, "khz": 1000.0}


@dataclass(frozen=True, kw_only=True)
class SpikeSettings:
    duration_ms: Annotated[float, Gt(0)] | None = None
    start_ms: float | None = None
    """When the recording began, on the clock of its times."""
    time_unit: str | None = None
    """The unit of the times, such as "s". For steps or samples it is their length or rate: "0.1ms", "20kHz"."""
    n_neurons: Size | dict[str, Size] | None = None
    """The number of neurons, silent ones included. A single number holds for each population."""
    time_column: str | None = None
    """The column's heading, or its number from 1."""
    neuron_column: str | None = None
    """The column's heading or number. Several columns that name a neuron together are joined with "+"."""

    @classmethod
    def checked(cls, values: Mapping[str, object]) -> Self:
        given = {name: value for name, value in values.items() if value is not None}
        if not given:
            return cls()
        for name in given.keys() & {"time_column", "neuron_column"}:
            given[name] = str(given[name])
        settings = cls(**Signature(cls).convert(given))
        if settings.time_unit is not None:
            unit_in_ms(settings.time_unit)
        return settings

    @property
    def given(self) -> dict[str, object]:
        return {name: value for name, value in asdict(self).items() if value is not None}


def option(name: str) -> str:
    """How a message names a setting, for the command line, Python and configs."""
    return f"--{name.replace('_', '-')} (`{name}` in Python, or under `spikes:` in a config)"


def plain_letters(text: str) -> str:
    """The text in lower case, with u for both the micro sign and the Greek mu."""
    return text.casefold().replace("μ", "u")


def unit_in_ms(unit: str) -> float:
    if match := re.fullmatch(r"\s*(\d*\.?\d+)?\s*([a-z]+)\s*", plain_letters(unit)):
        number, name = float(match[1] or 1), match[2]
        if number and name in MS_PER_UNIT:
            return number * MS_PER_UNIT[name]
        if number and match[1] and name in _HZ_PER_UNIT:
            return 1000 / (number * _HZ_PER_UNIT[name])
    raise ConfigError(
        f"time_unit = {unit!r} is no unit of time. Use s, ms or us, or else the length of a step "
        "such as 0.1ms, or a sampling rate such as 20kHz."
    )
