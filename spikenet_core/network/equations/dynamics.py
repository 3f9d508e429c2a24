"""What one step does to a neuron. Every neuron with a membrane gives this, and the engine needs no more."""

from dataclasses import dataclass, field

from spikenet_core.network.component import Values
from spikenet_core.network.equations.expression import Expression

STEP = Expression("step")
"""The number of the present step."""
CURRENT = Expression("current")
"""The summed current of the ordinary inputs and synapses."""
IS_FREE = Expression("is_free")
"""Whether held variables advance in this step."""


def normal(number: int) -> Expression:
    """A standard normal draw, new in each step. Those with the same number are the same."""
    return Expression("normal", value=number)


@dataclass(kw_only=True)
class Dynamics:
    initial: dict[str, Values]
    """The start of each variable."""
    update: dict[str, Expression]
    """Their values after a step. Held ones then stay as they were while the neuron is refractory."""
    held: frozenset[str]
    threshold: Expression
    reset: dict[str, Expression]
    refractory_ms: Values
    names: dict[str, Expression]
    """All that may be recorded, or read by a synapse."""
    units: dict[str, str] = field(default_factory=dict)
    """Of those that the recording does not know already."""
    for_recording: frozenset[str] = frozenset()
    """Variables that nothing else depends on, and that are left out unless they are recorded."""
