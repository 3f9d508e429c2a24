"""The synapses of one kind from one population to another."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from spikenet_core.network.clock import to_steps
from spikenet_core.network.component import Indices, Values, as_array, each, field_names
from spikenet_core.network.inputs import Pathway
from spikenet_core.network.lattice import Lattice
from spikenet_core.network.limits import MAX_DELAY_STEPS, LimitError, require_room_for_synapses
from spikenet_core.network.probes import Covariance, WeightHistory
from spikenet_core.network.recipe import Listed, Name, Recipe
from spikenet_core.network.scope import FINITE, NOT_NEGATIVE, Bounds, Scope
from spikenet_core.network.synapses import (
    ConductanceSynapse,
    DoubleExponential,
    InhibitorySTDP,
    Jump,
    Kinetic,
    Plasticity,
    Synapse,
)
from spikenet_core.network.tum import Mechanism, TumSynapse

Rule = TypeVar("Rule", bound=Plasticity)
_PER_SYNAPSE = ("source", "target", "weight", "delay_ms")


@dataclass(slots=True, eq=False, repr=False, kw_only=True)
class Connection(Pathway):
    """Made by `Case.connect`. Synapse k runs from neuron `source[k]` of `pre` to `target[k]` of `post`."""

    name: str
    pre: str
    post: str
    source: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    target: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    weight: Values = each(0.0)
    delay_ms: Values = each(0.0, NOT_NEGATIVE)
    synapse: Synapse = field(default_factory=Kinetic)
    plasticity: list[Plasticity] = field(default_factory=list)
    signed: bool = False
    is_wiring_recorded: bool = False
    covariance: Covariance | None = None
    lattice: Lattice | None = None
    recipe: Recipe | None = None
    """A lattice or a recipe stands in for `source`, `target`, `weight` and `delay_ms` until one is read or set."""
    weight_history: WeightHistory | None = None

    def __post_init__(self) -> None:
        """Copy nothing: the arrays are most of a case's memory, and `Case.connect` has copied the user's own."""
        if len(self.source):
            self.lattice = self.recipe = None
        if not self.is_listed:
            for name in _PER_SYNAPSE:
                delattr(self, name)

    if not TYPE_CHECKING:  # so that type checkers report a misspelt name

        def __getattr__(self, name: str) -> Any:
            """List the synapses when one of the fields that `__post_init__` deleted is read."""
            if name in _PER_SYNAPSE:
                self._list_synapses()
            return object.__getattribute__(self, name)

        def __setattr__(self, name: str, value: Any) -> None:
            if name in _PER_SYNAPSE:
                self._list_synapses()
            object.__setattr__(self, name, value)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """Leave out the deleted fields, since reading them for a copy would list the synapses."""
        return None, self.held()

    def __repr__(self) -> str:
        return f"<Connection {self.name!r} from {self.pre!r} to {self.post!r}: {self.size:,} synapses>"

    @property
    def is_listed(self) -> bool:
        # While the connection is being made, these fields have no value yet.
        return getattr(self, "lattice", None) is None and getattr(self, "recipe", None) is None

    def _list_synapses(self) -> None:
        if self.is_listed:
            return
        require_room_for_synapses(self.expected_size, f"connection {self.name!r}")
        stand_in = self.recipe or self.lattice
        assert stand_in is not None
        listed = stand_in.whole()
        self.lattice = self.recipe = None
        self.source, self.target, self.weight, self.delay_ms = listed

    def held(self) -> dict[str, Any]:
        deleted = () if self.is_listed else _PER_SYNAPSE
        return {name: getattr(self, name) for name in field_names(type(self)) if name not in deleted}

    @property
    def size(self) -> int:
        """The number of synapses. Asking for it does not list them."""
        if self.recipe is not None:
            return self.recipe.size
        return len(self.source) if self.lattice is None else int(self.lattice.synapses_per_offset().sum())

    @property
    def expected_size(self) -> float:
        """An estimate of `size`. Unlike `size`, it never makes a recipe draw its wiring."""
        return self.size if self.recipe is None else self.recipe.expected

    @property
    def n_listed(self) -> int:
        """The number of synapses that take memory in the case."""
        return len(self.source) if self.is_listed else 0

    def as_recipe(self, n_pre: int, n_post: int) -> Recipe:
        """The synapses in a form that can be read in pieces. The connection must have been checked."""
        if self.recipe is not None:
            return self.recipe
        weight, delay_ms = (v if v.ndim else float(v) for v in map(as_array, (self.weight, self.delay_ms)))
        return Listed((n_pre, n_post), self.source, self.target, weight, delay_ms)

    def span(self, name: Name, wanted: Bounds) -> tuple[float, float]:
        """The lowest and the highest weight or delay, as in `Recipe.span`. It is (0, 0) without synapses."""
        if self.recipe is not None:
            return self.recipe.span(name, wanted)
        if isinstance(given := getattr(self.lattice or self, name), float):
            return given, given
        values = as_array(given)
        return (values.min(), values.max()) if values.size else (0.0, 0.0)

    def record_wiring(self) -> None:
        """Put `source`, `target` and `weight` into the recording, for analyses such as `clustering`."""
        self.is_wiring_recorded = True

    def record_covariance(
        self, *, every_ms: float | None = None, start_ms: float = 0.0, stop_ms: float | None = None
    ) -> None:
        """Record `s_time_cov`: how the open fractions of any two sources vary together, at the end of these steps."""
        self.covariance = Covariance(every_ms=every_ms, start_ms=start_ms, stop_ms=stop_ms)

    def record_weights(
        self,
        synapses: Indices | None = None,
        *,
        every_ms: float,
        start_ms: float = 0.0,
        stop_ms: float | None = None,
    ) -> None:
        """Record `weight_history` while weights change: by default of 1,000 synapses, evenly spaced in their order."""
        self.weight_history = WeightHistory(
            synapses=synapses, every_ms=every_ms, start_ms=start_ms, stop_ms=stop_ms
        )

    def rule(self, kind: type[Rule]) -> Rule | None:
        """This connection's plasticity of the given kind, if it has that."""
        return next((rule for rule in self.plasticity if isinstance(rule, kind)), None)

    def check_between(self, scope: Scope, n_pre: int, n_post: int) -> None:
        if self.lattice is not None:
            scope.require_type("lattice", self.lattice, Lattice, "what WithinRadius makes")
            self.lattice.check(scope.inside("lattice"))
            if (self.lattice.source_sites.size, self.lattice.target_sites.size) != (n_pre, n_post):
                raise scope.error("its lattice was made for populations of other sizes.")
            if self.is_wiring_recorded or not isinstance(self.synapse, DoubleExponential):
                self._list_synapses()
        if self.recipe is not None:
            scope.require_type("recipe", self.recipe, Recipe, "what Case.connect makes")
            is_needed = self.is_wiring_recorded or isinstance(self.synapse, TumSynapse)
            if is_needed or self.recipe.sizes != (n_pre, n_post):
                self._list_synapses()
        if self.recipe is not None:
            for end in self.span("weight", FINITE):
                scope.number("weight", end)
            for end in self.span("delay_ms", _allowed_delays(scope)):
                scope.number("delay_ms", end, NOT_NEGATIVE)
        if self.is_listed:
            self.source = scope.indices("source", self.source, n_pre)
            self.target = scope.indices("target", self.target, n_post)
            if self.source.size != self.target.size:
                raise scope.error(f"there are {self.source.size} sources but {self.target.size} targets.")
        has_own_values = self.is_listed or not isinstance(self.synapse, ConductanceSynapse | Jump)
        self.check(scope.changed(size=self.size if has_own_values else 0, item="synapse"))
        self.check_traces(scope.changed(size=n_post))
        if self.weight_history is not None:
            scope.require_type(
                "weight_history", self.weight_history, WeightHistory, "what record_weights makes"
            )
            self.weight_history.check(scope.inside("weight_history", size=self.size))
            has_fixed_weights = isinstance(self.synapse, ConductanceSynapse | Jump | TumSynapse)
            if has_fixed_weights and self.rule(InhibitorySTDP) is None:
                raise scope.error(
                    "record_weights is for InhibitorySTDP and SynapseEquations, which change weights."
                )
        if self.covariance is not None:
            scope.require_type("covariance", self.covariance, Covariance, "what record_covariance makes")
            self.covariance.check(scope.inside("covariance", size=n_pre))
            if not isinstance(self.synapse, Kinetic):
                raise scope.error(
                    "only kinetic synapses have open fractions, whose covariance could be recorded."
                )

    def check_together(self, scope: Scope) -> None:
        given: Any = self.plasticity  # users may also give one rule, or None
        if not isinstance(given, list | tuple):
            given = [] if given is None else [given]
        self.plasticity = list(given)
        scope.require_type("synapse", self.synapse, Synapse, '"GABA" or Kinetic("GABA", tau_decay=4)')
        self.synapse.check(scope.inside("synapse"))
        _, longest = self.span("delay_ms", _allowed_delays(scope))
        if to_steps(longest, scope.dt_ms) > MAX_DELAY_STEPS:
            message = f"delay_ms = {longest:g} is beyond the limit of {MAX_DELAY_STEPS:,} steps."
            raise LimitError(*scope.error(message).args)
        must_be_positive = isinstance(self.synapse, ConductanceSynapse) and not self.signed
        if must_be_positive and (lowest := self.span("weight", NOT_NEGATIVE)[0]) < 0:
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


def _allowed_delays(scope: Scope) -> Bounds:
    return Bounds(NOT_NEGATIVE.text, 0, MAX_DELAY_STEPS * scope.dt_ms)
