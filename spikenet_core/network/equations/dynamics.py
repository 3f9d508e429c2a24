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
    """A standard normal draw, new in each step. Leaves with the same `number` share one draw."""
    return Expression("normal", value=number)


@dataclass(kw_only=True)
class Dynamics:
    initial: dict[str, Values]
    """The starting value of each variable."""
    update: dict[str, Expression]
    """Each variable's value after a step. Those in `held` keep their values while the neuron is refractory."""
    held: frozenset[str]
    threshold: Expression
    reset: dict[str, Expression]
    refractory_ms: Values
    names: dict[str, Expression]
    """All that may be recorded, or read by a synapse."""
    units: dict[str, str] = field(default_factory=dict)
    """The units of the names that `VARIABLES` does not describe."""
    for_recording: frozenset[str] = frozenset()
    """Variables that nothing else depends on, and that are left out unless they are recorded."""
