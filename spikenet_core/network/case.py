"""`Case`: everything that decides the result of one run."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.errors import CaseError, suggest
from spikenet_core.network import limits
from spikenet_core.network.attachment import Attachment
from spikenet_core.network.case_summary import case_summary
from spikenet_core.network.clock import whole_steps
from spikenet_core.network.component import Component, Values, own_copy
from spikenet_core.network.connection import Connection
from spikenet_core.network.courses import Timed
from spikenet_core.network.equations import agreement
from spikenet_core.network.equations.synapse import SynapseEquations
from spikenet_core.network.inputs import Pathway, PoissonInput
from spikenet_core.network.neurons import LIF, Adaptation, Membrane, Neuron, RandomV
from spikenet_core.network.population import Population, unused_name
from spikenet_core.network.recipe import Recipe
from spikenet_core.network.scope import NOT_NEGATIVE, POSITIVE, Scope
from spikenet_core.network.seeds import generator
from spikenet_core.network.subset import Subset
from spikenet_core.network.synapses import DoubleExponential, Kinetic, Plasticity, Synapse
from spikenet_core.network.tum import Mechanism, TumNeuron, TumSynapse
from spikenet_core.network.variables import NETWORK
from spikenet_core.network.wiring import WeightRule, Wiring, WithinRadius, recipe_of, wire
from spikenet_core.network.wiring.subsets import wire_subsets
from spikenet_core.network.wiring.weights import OfDistance, weighted

AnyMechanism = TypeVar("AnyMechanism", bound=Mechanism)
_NO_SCOPE = Scope((), 1.0, 1, 0)


@dataclass(slots=True, eq=False, repr=False)
class Case(Component):
    """A network with its inputs, its recordings and its duration.

    >>> case = Case(duration_ms=100, seed=1)
    >>> e = case.add_population("E", 3)
    >>> _ = e.add_current(0.5)
    >>> case.connect(e, e, ([0, 1], [1, 2]), weight=0.01, delay_ms=1).name
    'E_to_E'
    """

    duration_ms: float
    _: KW_ONLY
    dt_ms: float = 0.1
    seed: int = 0
    populations: dict[str, Population] = field(default_factory=dict)
    connections: dict[str, Connection] = field(default_factory=dict)
    mechanisms: dict[str, Mechanism] = field(default_factory=dict)
    """What acts on the whole network, by the name of its class. See `add_mechanism`."""
    decay_before_current: bool = True
    """False gives the order of SpikeNet's 2016 text simulator, where kinetic conductances
    are larger by the factor exp(dt / tau_decay)."""
    attachments: dict[str, Attachment] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    """Explanatory variables: numbers, text or lists, copied into the result."""
    provenance: dict[str, Any] = field(default_factory=dict)
    """Where the case came from, copied into the result."""
    initial_state: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    """The state at step 0 of a case from SpikeNet's restart file, by population, connection or input."""

    events: dict[str, np.ndarray] = field(default_factory=dict)
    """Times in ms, by name. See `add_events`."""

    def __post_init__(self) -> None:
        self.parameters = own_copy(self.parameters)
        self._scope()

    def __repr__(self) -> str:
        sizes = {name: population.size for name, population in self.populations.items()}
        return f"<Case of {self.duration_ms:g} ms: {sizes}, {self.n_synapses:,} synapses>"

    def _repr_html_(self) -> str:
        return case_summary(self)

    @property
    def n_steps(self) -> int:
        """The number of time steps in `duration_ms`."""
        return whole_steps(self.duration_ms, self.dt_ms, "duration_ms")

    @property
    def n_neurons(self) -> int:
        """The number of neurons in all populations."""
        return sum(population.size for population in self.populations.values())

    @property
    def n_synapses(self) -> int:
        """The number of synapses in all connections."""
        return sum(connection.size for connection in self.connections.values())

    @property
    def n_listed_synapses(self) -> int:
        """The number of synapses that take memory in the case: all but a lattice's or a recipe's."""
        return sum(connection.n_listed for connection in self.connections.values())

    @property
    def n_deferred_synapses(self) -> float:
        """About how many synapses are still recipes, and so will take memory only in the engine."""
        return sum(c.recipe.expected for c in self.connections.values() if c.recipe is not None)

    @property
    def engine_name(self) -> str:
        """Either "conductance" or "tum". A case whose components need different engines is an error."""
        needs = {each.engine: type(each).__name__ for each in reversed(list(self.parts())) if each.engine}
        if len(needs) > 1:
            raise CaseError(
                f"{' and '.join(needs.values())} belong to different models, and cannot be in one case. "
                "TumNeuron, TumSynapse and mechanisms such as PairSTDP go only with each other."
            )
        return next(iter(needs), "conductance")

    def rng(self, purpose: str) -> np.random.Generator:
        """A random stream that depends on nothing but the case's seed and `purpose`."""
        return generator(self.seed, "model", purpose)

    def add_population(
        self,
        name: str,
        size: int,
        neuron: Neuron | None = None,
        *,
        initial_V: Values | RandomV | None = None,
        adaptation: Adaptation | None = None,
        positions: ArrayLike | None = None,
    ) -> Population:
        """Add `size` neurons: by default `LIF()`, starting at V_lk. `positions` has shape (size, 2)."""
        if name in self.populations:
            raise CaseError(f"There is already a population {name!r}.")
        population = Population(
            name=name,
            size=size,
            neuron=LIF() if neuron is None else neuron,
            initial_V=initial_V,
            adaptation=adaptation,
            positions=positions,
        )
        self._check_population(name, population, others=self.n_neurons)
        self.populations[name] = population
        return population

    def connect(
        self,
        pre: str | Population | Subset,
        post: str | Population | Subset,
        wiring: Wiring,
        *,
        weight: Values | OfDistance | WeightRule | None = None,
        delay_ms: Values | OfDistance | None = None,
        synapse: str | Synapse = "AMPA",
        plasticity: Plasticity | Sequence[Plasticity] | None = (),
        signed: bool = False,
        name: str | None = None,
    ) -> Connection:
        """Add synapses from `pre` to `post`.

        `wiring` is a rule such as `Random(0.1)`, a pair of index arrays (sources, targets),
        `Edges` or `Edges.from_pairs(...)`, or a matrix, dense or sparse, with a row per source and the
        weights as its entries. Between slices such as `E[:10]`, all of these count within the slices.
        `weight` and `delay_ms` replace any that the wiring brings. Delays are 0 unless given,
        and are rounded to whole steps. Each may be a function of an array of distances, which wrap
        around if the rule has a `torus`. A weight may also be a rule: `InversePooling` or `Balancing`.
        The default name is `PRE_to_POST`.
        """
        sources, targets = (
            self.population(end.population if isinstance(end, Subset) else end) for end in (pre, post)
        )
        if name in self.connections:
            raise CaseError(f"There is already a connection {name!r}.")
        if name is None:
            name = unused_name(f"{sources.name}_to_{targets.name}", self.connections)
        outer = self._scope()
        scope = outer.inside(f"connection {name!r}")
        torus = getattr(wiring, "torus", None)
        if isinstance(pre, Subset) or isinstance(post, Subset):
            edges = wire_subsets(wiring, _as_subset(pre, sources), _as_subset(post, targets), scope)
            synapses = vars(weighted(edges, weight, delay_ms, sources, targets, torus, scope))
        else:
            synapses = _synapses(wiring, weight, delay_ms, synapse, sources, targets, scope)
        connection = Connection(
            name=name,
            pre=sources.name,
            post=targets.name,
            **synapses,
            synapse=Kinetic(synapse) if isinstance(synapse, str) else own_copy(synapse),
            plasticity=own_copy(plasticity),
            signed=signed,
        )
        self._check_connection(name, connection, outer)
        self.connections[name] = connection
        return connection

    def add_mechanism(self, mechanism: Mechanism) -> None:
        """Add something that acts on a whole network of `TumNeuron`s, such as `Homeostasis`. One of each kind."""
        self._scope().require_type("a mechanism", mechanism, Mechanism, "Homeostasis(b=0.001)")
        if not all(isinstance(p.neuron, TumNeuron) for p in self.populations.values()):
            raise CaseError(
                f"{type(mechanism).__name__} acts on networks of TumNeurons only. Connections onto LIF neurons "
                "take plasticity=Depression(), Facilitation() or InhibitorySTDP(), or synapse=parts.pair_stdp(...)."
            )
        if (name := mechanism.kind().__name__) in self.mechanisms:
            raise CaseError(f"The case already has {name}.")
        mechanism.check(self._scope().inside(name))
        self.mechanisms[name] = own_copy(mechanism)

    def mechanism(self, kind: type[AnyMechanism]) -> AnyMechanism | None:
        """The case's mechanism of this class, or None if it has none."""
        return next((found for found in self.mechanisms.values() if isinstance(found, kind)), None)

    def attach(
        self,
        name: str,
        values: ArrayLike,
        dims: Sequence[str] = (),
        *,
        units: str = "1",
        long_name: str | None = None,
    ) -> None:
        """Have numbers that the model knows, such as true weights, carried into the result and the sweep."""
        self.attachments[name] = Attachment(values, list(dims), units, long_name or name)
        self.attachments[name].check(self._scope().inside(name))

    def add_events(self, name: str, times_ms: ArrayLike | Timed | Population) -> None:
        """Name times that analyses and figures can align to.

        An input, or a population of `PoissonNeuron`s, stands for the onsets of its pulses, for its step, or else
        for its start.
        """
        if name in self.events:
            raise CaseError(f"There are already events called {name!r}. Give all their times in one call.")
        if isinstance(times_ms, Population):
            if not isinstance(times_ms.neuron, Timed):
                raise CaseError(
                    f"events {name!r}: population {times_ms.name!r} has no timing. Give one of its inputs."
                )
            times_ms = times_ms.neuron
        if isinstance(times_ms, Timed):
            times_ms.check_timing(self._scope().inside(f"events {name!r}"))
            times_ms = times_ms.onsets_ms(self.n_steps, self.dt_ms)
        self.events[name] = self._checked_times(name, times_ms)

    def _checked_times(self, name: str, times_ms: ArrayLike) -> np.ndarray:
        _check_name(name, name)
        scope = self._scope().inside(f"events {name!r}")
        if (times := scope.numbers("times_ms", times_ms, NOT_NEGATIVE)).ndim > 1:
            raise scope.error(f"times_ms has shape {times.shape}. Give one time, or a list of them.")
        times = np.sort(np.atleast_1d(times))
        if (twice := times[1:][np.diff(times) == 0]).size:
            raise scope.error(f"{twice[0]:g} ms is listed twice, and would count double.")
        return times

    def event_times(self) -> dict[str, np.ndarray]:
        return {name: self._checked_times(name, times) for name, times in self.events.items()}

    def population(self, which: str | Population) -> Population:
        """The population with this name."""
        name = which.name if isinstance(which, Population) else which
        if name not in self.populations:
            raise CaseError(f"There is no population {name!r}. {suggest(name, self.populations)}")
        return self.populations[name]

    def pathways(self) -> Iterator[tuple[str, Population, Pathway]]:
        """Connections, then Poisson inputs: each with its name in a recording and its targets."""
        for name, connection in self.connections.items():
            yield name, self.populations[connection.post], connection
        for population in self.populations.values():
            for name, source in population.inputs.items():
                if isinstance(source, PoissonInput):
                    yield input_name(population, name), population, source

    def reseed(self, seed: int) -> None:
        """Draw all noise and random starts from `seed`. Wiring and values already drawn stay."""
        self.seed = seed
        for component in self.parts():
            if isinstance(component, Population | PoissonInput):
                component.seed = None

    def without_synapses(self) -> "Case":
        """A shallow copy whose connections are empty, to describe a run without holding its wiring."""
        none = np.empty(0, np.int32)
        connections = {
            name: replace(
                connection,
                source=none,
                target=none,
                weight=0.0,
                delay_ms=0.0,
                lattice=None,
                recipe=None,
                weight_history=None,
                synapse=_shared(connection.synapse),
            )
            for name, connection in self.connections.items()
        }
        return replace(self, connections=connections, initial_state={})

    def check(self, scope: Scope | None = None) -> None:
        """Raise `CaseError` unless the case can be simulated. Simulating and saving both call this."""
        scope = self._scope()
        if not self.populations:
            raise CaseError("The case has no population. Add one with add_population.")
        for name, population in self.populations.items():
            self._check_population(name, population, others=self.n_neurons - population.size)
        for name, connection in self.connections.items():
            self._check_connection(name, connection, scope)
        for population in self.populations.values():
            agreement.check_population(population, self.connections.values(), self.scope_of(population))
        for name, component in (*self.attachments.items(), *self.mechanisms.items()):
            component.check(scope.inside(name))
        self.events = self.event_times()
        inputs = [input_name(p, name) for p in self.populations.values() for name in p.inputs]
        names = [*self.populations, *self.connections, *inputs]
        if self.engine_name == "tum":
            names.append(NETWORK)
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise CaseError(
                f"The name {twice!r} is used twice. Populations and connections each need their own."
            )
        n_synapses = self.n_listed_synapses + self.n_deferred_synapses
        limits.require_at_most(n_synapses, limits.MAX_SYNAPSES, "The number of synapses")
        limits.require_at_most(self.recording_bytes(), limits.MAX_RECORDING_BYTES, "The recording's bytes")

    def scope_of(self, population: Population) -> Scope:
        return self._scope().inside(f"population {population.name!r}", size=population.size)

    def check_population(self, population: Population) -> None:
        population.check(self.scope_of(population))

    def recording_bytes(self) -> int:
        """The size of what is recorded step by step, spikes aside."""
        total = 0
        recorded: list[Population | Pathway] = [pathway for _, _, pathway in self.pathways()]
        recorded += self.populations.values()
        for component in recorded:
            if isinstance(component, Population):
                lfps = 0 if component.lfp_weights is None else np.shape(component.lfp_weights)[0]
                statistics = 4 if component.statistics else 0
                total += self.n_steps * 8 * (1 + statistics + lfps)
            if (traces := component.traces) is not None:
                samples = len(traces.steps_between(0, self.n_steps, self.dt_ms))
                total += samples * 8 * len(traces.variables) * np.size(np.asarray(traces.neurons))
            if isinstance(component, Connection) and (history := component.weight_history) is not None:
                snapshots = len(history.steps_between(0, self.n_steps, self.dt_ms))
                total += snapshots * 8 * np.size(np.asarray(history.synapses))
        return total

    def _scope(self) -> Scope:
        self.dt_ms = _NO_SCOPE.number("dt_ms", self.dt_ms, POSITIVE)
        self.duration_ms = _NO_SCOPE.number("duration_ms", self.duration_ms, POSITIVE)
        self.seed = _NO_SCOPE.count("seed", self.seed)
        limits.require_at_most(self.duration_ms / self.dt_ms, limits.MAX_STEPS, "The number of steps")
        return Scope((), self.dt_ms, self.n_steps, self.seed)

    def _check_population(self, name: str, population: Population, others: int) -> None:
        _check_name(name, population.name)
        population.size = self.scope_of(population).count("size", population.size, least=1)
        total = others + population.size
        limits.require_at_most(total, limits.MAX_NEURONS, "The number of neurons")
        limits.require_memory(400 * total, f"{total:,} neurons")
        self.check_population(population)

    def _check_connection(self, name: str, connection: Connection, scope: Scope) -> None:
        _check_name(name, connection.name)
        scope = scope.inside(f"connection {name!r}")
        pre = self.population(connection.pre)
        post = self.population(connection.post)
        connection.check_between(scope, pre.size, post.size)
        # Equations can learn from the spikes of a target that has no variables.
        needs_membrane = not isinstance(connection.synapse, SynapseEquations)
        if needs_membrane and not isinstance(post.neuron, Membrane | TumNeuron):
            raise scope.error(f"{type(post.neuron).__name__} neurons have no membrane to receive synapses.")
        agreement.check_ends(connection, self.populations, scope)


def _as_subset(end: str | Population | Subset, population: Population) -> Subset:
    return population[end.indices] if isinstance(end, Subset) else population[:]


def _synapses(
    wiring: Wiring,
    weight: Values | OfDistance | WeightRule | None,
    delay_ms: Values | OfDistance | None,
    synapse: str | Synapse,
    pre: Population,
    post: Population,
    scope: Scope,
) -> dict[str, Any]:
    """The fields of a `Connection` that hold its synapses, in the form that takes the least memory."""
    delay_or_zero = 0.0 if delay_ms is None else delay_ms
    may_be_lattice = type(wiring) is WithinRadius and isinstance(synapse, DoubleExponential)
    if may_be_lattice and (
        lattice := cast(WithinRadius, wiring).lattice(pre, post, weight, delay_or_zero, scope)
    ):
        return {"lattice": lattice}
    drawn = recipe_of(wiring, weight, delay_or_zero, pre, post, scope)
    if isinstance(drawn, Recipe):
        return {"recipe": drawn}
    edges = drawn or wire(wiring, pre, post, scope)
    return vars(weighted(edges, weight, delay_ms, pre, post, getattr(wiring, "torus", None), scope))


def _shared(synapse: Synapse) -> Synapse:
    """The synapse model without the values that it may hold for each synapse."""
    if isinstance(synapse, SynapseEquations):
        return replace(synapse, parameters=dict.fromkeys(synapse.parameters, 1.0), initial={})
    return TumSynapse() if isinstance(synapse, TumSynapse) else synapse


def input_name(population: Population, name: str) -> str:
    """What an input of a population is called in a recording."""
    return f"{name}_to_{population.name}"


def _check_name(key: object, name: object) -> None:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise CaseError(f"{name!r} cannot be a name. Use printable text.")
    if key != name:
        raise CaseError(f"{name!r} is filed under the name {key!r}. The two must agree.")
