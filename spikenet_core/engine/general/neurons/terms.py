"""The currents that a population's neurons receive, as expressions for its routines."""

import math
from dataclasses import dataclass, field
from typing import Literal

from spikenet_core.engine.codegen.routine import Place, load
from spikenet_core.engine.general.layout import Layout
from spikenet_core.network.equations.expression import Expression, apply, parameter, total, variable
from spikenet_core.network.synapses import ConductanceSynapse

V = variable("V")
Usual = Literal["steady", "adaptation", "poisson", "pulses"]
_ADDED_LAST: tuple[Usual, ...] = ("steady", "adaptation", "poisson", "pulses", "pulses")


@dataclass(eq=False)
class Term:
    owner: str
    category: str
    """The recorded variable to which the current adds, such as I_AMPA."""
    current: Expression
    stores: list[tuple[Place, Expression]] = field(default_factory=list)
    """What changes in each step."""
    usual: Usual | None = None
    """The term's kind, if it is the plainest form of a common one. `in_order_of_lif` adds those last."""


def in_order_of_lif(terms: list[Term]) -> list[Term]:
    """The order in which a LIF neuron's currents are added. It decides last bits, so finished sweeps depend on it."""
    last: list[Term] = []
    for usual in _ADDED_LAST:
        last += [term for term in terms if term.usual == usual and term not in last][:1]
    return [term for term in terms if term not in last] + last


def sum_of(terms: list[Term], category: str) -> Expression:
    return total(term.current for term in terms if term.category == category)


def gain_of(layout: Layout, synapse: ConductanceSynapse) -> float:
    """The factor on what arrives at a conductance."""
    return math.exp(-layout.dt_ms / synapse.tau_decay) if layout.decay_before_current else 1.0


def synaptic_term(
    layout: Layout,
    owner: str,
    population: str,
    synapse: ConductanceSynapse,
    arriving: Expression,
    *,
    decays: bool = True,
) -> Term:
    """In each step the conductance decays, and gains what arrives."""
    place = Place("state", layout.add_per_neuron(population, (owner, "g")))
    decay = math.exp(-layout.dt_ms / synapse.tau_decay) if decays else 0.0
    g = open_g = parameter(decay) * load(place) + arriving
    if synapse.receptor == "NMDA":
        # The magnesium block, with V rounded to SpikeNet's grid of 0.1 mV from −81 mV.
        rounded_V = apply("floor", (V + 81.0) / 0.1 + 0.5) * 0.1 - 81.0
        open_g = g / (1.0 + 0.33 * apply("unfused_exp", -0.06 * rounded_V))
    return Term(owner, f"I_{synapse.receptor}", open_g * (parameter(synapse.V_rev) - V), [(place, g)])
