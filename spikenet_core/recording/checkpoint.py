"""`Checkpoint`: a run stopped between two steps."""

from dataclasses import dataclass

import numpy as np

from spikenet_core.recording.recording import Recording

State = dict[str, dict[str, np.ndarray]]
"""An engine's arrays, by the component of the case that owns them and then by name."""


@dataclass(eq=False)
class Checkpoint:
    """A run that is stopped between two steps, with all that is needed to continue it."""

    state: State
    recording: Recording
    """What was recorded up to this point."""
    growing: tuple[tuple[str, str], ...] = ()
    """The owner and name of each recorded array to which the run only adds rows."""

    @property
    def step(self) -> int:
        """The next step to be simulated."""
        return self.recording.n_steps
