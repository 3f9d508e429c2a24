"""The synapses of one kind from one population to another."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from spikenet_core.network.clock import to_steps
from spikenet_core.network.component import NOT_NEGATIVE, Scope, Values, as_array, each
from spikenet_core.network.inputs import Pathway
from spikenet_core.network.limits import MAX_DELAY_STEPS, LimitError
from spikenet_core.network.synapses import ConductanceSynapse, Kinetic, Plasticity, Synapse
from spikenet_core.network.tum import Mechanism

Rule = TypeVar("Rule", bound=Plasticity)


@dataclass(slots=True, eq=False, kw_only=True)
class Connection(Pathway):
    """Made by `Case.connect`. Synapse k runs from neuron `source[k]` of `pre` to `target[k]` of `post`."""

    name: str
    pre: str
    post: str
    source: np.ndarray
    target: np.ndarray
    weight: Values = each()
    delay_ms: Values = each(0.0, NOT_NEGATIVE)
    synapse: Synapse = field(default_factory=Kinetic)
    plasticity: list[Plasticity] = field(default_factory=list)
    signed: bool = False

    def __post_init__(self) -> None:
        """Its arrays are most of a case's memory, so `Case.connect` copies only those that are the user's."""

    @property
    def size(self) -> int:
        return len(self.source)

    def rule(self, kind: type[Rule]) -> Rule | None:
        """This connection's plasticity of the given kind, if it has that."""
        return next((rule for rule in self.plasticity if isinstance(rule, kind)), None)

    def check_between(self, scope: Scope, n_pre: int, n_post: int) -> None:
        self.source = scope.indices("source", self.source, n_pre)
        self.target = scope.indices("target", self.target, n_post)
        if self.source.size != self.target.size:
            raise scope.error(f"there are {self.source.size} sources but {self.target.size} targets.")
        self.check(replace(scope, size=self.size, item="synapse"))
        self.check_traces(replace(scope, size=n_post))

    def check_together(self, scope: Scope) -> None:
        given: Any = self.plasticity  # also one rule, or None
        self.plasticity = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
        scope.require_type("synapse", self.synapse, Synapse, '"GABA" or Kinetic("GABA", tau_decay=4)')
        self.synapse.check(scope.inside("synapse"))
        longest = as_array(self.delay_ms).max(initial=0)
        if to_steps(longest, scope.dt_ms) > MAX_DELAY_STEPS:
            message = f"delay_ms = {longest:g} is beyond the limit of {MAX_DELAY_STEPS:,} steps."
            raise LimitError(*scope.error(message).args)
        lowest = as_array(self.weight).min(initial=0)
        if lowest < 0 and isinstance(self.synapse, ConductanceSynapse) and not self.signed:
            raise scope.error(
                f"weight = {lowest:g} is a negative conductance. Inhibition comes from synapse='GABA' with "
                "a positive weight. Pass signed=True if negative weights are meant."
            )
        if (self.traces or self.statistics) and not isinstance(self.synapse, ConductanceSynapse):
            raise scope.error(f"a {type(self.synapse).__name__} gives no current to record.")
        for rule in self.plasticity:
            if isinstance(rule, Mechanism):
                raise scope.error(
                    f"{type(rule).__name__} is for whole networks of TumNeurons, through case.add_mechanism. "
                    "A connection's plasticity is Depression, Facilitation or InhibitorySTDP. "
                    "Or give it synapse=parts.pair_stdp(...)."
                )
            scope.require_type("plasticity", rule, Plasticity, "Depression()")
            if not isinstance(self.synapse, Kinetic):
                raise scope.error(f"{type(rule).__name__} acts on kinetic synapses only.")
            kind = rule.kind()
            rule.check(scope.inside(kind.__name__))
            if sum(isinstance(other, kind) for other in self.plasticity) > 1:
                raise scope.error(f"{kind.__name__} is given twice.")
