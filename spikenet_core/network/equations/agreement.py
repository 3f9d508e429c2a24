"""Whether the neurons of a case have what its synapses, inputs and recordings ask of them."""

from collections.abc import Iterable, Mapping

from spikenet_core.errors import suggest
from spikenet_core.network.connection import Connection
from spikenet_core.network.equations.dynamics import Dynamics
from spikenet_core.network.equations.expression import leaves_of
from spikenet_core.network.equations.synapse import SIDES, SynapseEquations
from spikenet_core.network.inputs import CurrentInput, FrameInput, PoissonInput
from spikenet_core.network.neurons import LIF, Membrane
from spikenet_core.network.population import Population
from spikenet_core.network.scope import Scope
from spikenet_core.network.synapses import ConductanceSynapse, Jump, Synapse


def dynamics_of(population: Population, connections: Iterable[Connection], dt_ms: float) -> Dynamics | None:
    """The population's dynamics, or None without a membrane. A parameter that a synapse writes becomes a variable."""
    if not isinstance(population.neuron, Membrane):
        return None
    written = set[str]()
    inputs = [source for source in population.inputs.values() if isinstance(source, PoissonInput)]
    ends: list[tuple[str, Synapse]] = [("post", source.synapse) for source in inputs]
    ends += [(side, c.synapse) for c in connections for side in SIDES if getattr(c, side) == population.name]
    for side, synapse in ends:
        if isinstance(synapse, SynapseEquations):
            written |= synapse.written(side)
        elif isinstance(synapse, Jump) and side == "post":
            written.add(synapse.variable)
    return population.neuron.dynamics(dt_ms, written)


def check_ends(connection: Connection, populations: Mapping[str, Population], scope: Scope) -> None:
    pre = populations[connection.pre]
    post = populations[connection.post]
    synapse = connection.synapse
    if isinstance(synapse, SynapseEquations):
        with scope.blamed():
            synapse.rule(scope.dt_ms, *(dynamics_of(p, [connection], scope.dt_ms) for p in (pre, post)))
    elif isinstance(synapse, Jump):
        _require_variable(post, synapse.variable, scope)
    elif isinstance(synapse, ConductanceSynapse):
        _require_current(post, scope, needs_potential=True)


def check_population(population: Population, connections: Iterable[Connection], scope: Scope) -> None:
    for name, source in population.inputs.items():
        inside = scope.inside(f"input {name!r}")
        if isinstance(source, PoissonInput) and isinstance(source.synapse, Jump):
            _require_variable(population, source.synapse.variable, inside)
        else:
            is_conductance = not isinstance(source, CurrentInput | FrameInput)
            _require_current(population, inside, needs_potential=is_conductance)
    if isinstance(population.neuron, LIF):
        return
    with scope.blamed():
        dynamics = dynamics_of(population, connections, scope.dt_ms)
    if population.adaptation is not None:
        _require_current(population, scope.inside("adaptation"), needs_potential=True)
    has_potential = dynamics is not None and "V" in dynamics.initial
    for what, is_used in (
        ("initial_V", population.initial_V is not None),
        ("statistics", population.statistics),
        ("a covariance", population.covariance is not None),
    ):
        if is_used and not has_potential:
            raise scope.error(f"{what} needs a variable called V.")
    if population.initial_V is not None and "V" in getattr(population.neuron, "initial", ()):
        raise scope.error("V has a start both in initial_V and in the equations' `initial`. Keep one.")


def _require_variable(population: Population, name: str, scope: Scope) -> None:
    names = population.neuron.writable() if isinstance(population.neuron, Membrane) else []
    if name not in names:
        raise scope.error(f"population {population.name!r} has no variable {name!r}. {suggest(name, names)}")


def _require_current(population: Population, scope: Scope, needs_potential: bool) -> None:
    if isinstance(population.neuron, LIF) or not isinstance(population.neuron, Membrane):
        return
    dynamics = population.neuron.dynamics(scope.dt_ms)
    whose = f"the equations of population {population.name!r}"
    if not leaves_of("current", *dynamics.update.values()):
        raise scope.error(
            f"it gives a current, but {whose} do not use I, so it would have no effect. "
            'Add I to them, or let a synapse act on a variable, as with synapse=Jump("V").'
        )
    if needs_potential and "V" not in dynamics.initial:
        raise scope.error(f"it is a conductance, so {whose} need a variable called V.")
