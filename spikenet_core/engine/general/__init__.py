"""The conductance-based engine: SpikeNet's model.

`tables` describes the memory, `build_*` fill it from a case, `step` is the kernel, and
`engine` runs it for the driver, on each `part` that `split` gives this process.
"""

from spikenet_core.engine.general.engine import ConductanceEngine

__all__ = ["ConductanceEngine"]
