"""The general engine: SpikeNet's and MiniNet's models, and equations.

`tables` describes the memory, `build` fills it from a case, `step` is the kernel, and `engine` runs it for the driver.
"""

from spikenet_core.engine.general.engine import GeneralEngine

__all__ = ["GeneralEngine"]
