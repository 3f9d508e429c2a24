"""What an NWB file has no place for, and a recording needs to be read back as it was. It is kept as JSON."""

from dataclasses import dataclass
from typing import Self

from spikenet_core.recording import Recording

NAME = "spikenet_core"
"""The name of the JSON text in the file's `scratch` group."""


@dataclass(frozen=True)
class Description:
    dt_ms: float
    start_ms: float
    n_steps: int
    planned_steps: int
    killed: bool
    inputs: list[str]
    """The populations that drive the network from outside."""
    parameters: dict[str, object]
    provenance: dict[str, object]

    @classmethod
    def of(cls, recording: Recording) -> Self:
        return cls(
            recording.dt_ms,
            recording.start_ms,
            recording.n_steps,
            recording.planned_steps,
            recording.killed,
            [name for name, group in recording.populations.items() if group.is_input],
            recording.parameters,
            recording.provenance,
        )
