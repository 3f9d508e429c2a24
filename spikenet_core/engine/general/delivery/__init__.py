"""The ways of delivering spikes. Each module has one way's rows, tasks, builder and saved state."""

from spikenet_core.engine.general.delivery import jumps, lattices, pulses, rules, stepwise
from spikenet_core.engine.general.synapses.way import Way

WAYS: list[type[Way]] = [
    jumps.JumpWay,
    rules.RuleWay,
    lattices.LatticeWay,
    stepwise.StepwiseWay,
    pulses.PulseWay,
]
"""A connection takes the first way that suits it, so a special way stands before a more general one."""
