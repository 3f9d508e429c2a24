"""Neurons and synapses as equations, as docs/writing-equations.md states them. It shares no code with the package.

Python itself evaluates the text, and each synapse is handled alone in every step.
"""

import re

import numpy as np
from plain_model import steps
from scipy.special import exprel

import spikenet_core as sn

FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "clip")}
FUNCTIONS |= {"exprel": exprel, "min": np.minimum, "max": np.maximum}


def derivatives(text):
    """The variable, the slope, and whether it is held, for each line."""
    lines = re.findall(r"d(\w+)/dt = (.*?)( \(unless refractory\))?$", text, re.MULTILINE)
    return [(name, slope, bool(is_held)) for name, slope, is_held in lines]


class Neurons:
    def __init__(self, population, dt):
        self.model, self.dt = population.neuron, dt
        self.lines = derivatives(self.model.equations)
        self.held = {name for name, _, is_held in self.lines if is_held}
        ones = np.ones(population.size)
        self.parameters = {name: ones * values for name, values in self.model.parameters.items()}
        self.values = {name: ones * self.model.initial.get(name, 0) for name, _, _ in self.lines}
        self.current = sum(source.mean for source in population.inputs.values())
        self.rest = max(1, int(self.model.refractory_ms / dt + 1e-3))
        self.ready = np.zeros(population.size, int)

    def evaluate(self, text, values, time_ms):
        return eval(text, FUNCTIONS | self.parameters | values | {"t": time_ms, "I": self.current})

    def fire(self, t):
        self.fired = (self.ready <= t) & self.evaluate(self.model.threshold, self.values, t * self.dt)
        self.ready[self.fired] = t + self.rest

    def add(self, name, neuron, amount, t):
        if name not in self.held or self.ready[neuron] <= t:
            self.values[name][neuron] += amount

    def reset(self, t):
        after = FUNCTIONS | self.parameters | {"t": t * self.dt}
        after |= {name: x.copy() for name, x in self.values.items()}
        exec(self.model.reset, after)
        self.values = {name: np.where(self.fired, after[name], x) for name, x in self.values.items()}

    def advance(self, t):
        is_free = self.ready <= t + 1

        def slopes(share, towards=None):
            point = {
                name: x + share * self.dt * towards[name] if towards else x for name, x in self.values.items()
            }
            return {
                name: self.evaluate(slope, point, (t + share) * self.dt) * (is_free | (not is_held))
                for name, slope, is_held in self.lines
            }

        k1 = slopes(0)
        k2 = slopes(0.5, k1)
        k3 = slopes(0.5, k2)
        k4 = slopes(1, k3)
        rk4 = {name: (k1[name] + 2 * k2[name] + 2 * k3[name] + k4[name]) / 6 for name in k1}
        slope = {"euler": k1, "rk2": k2, "rk4": rk4}[self.model.method]
        self.values = {name: x + self.dt * slope[name] for name, x in self.values.items()}


class Synapses:
    """A rule's equations must be plain decays, and it can only add to a neuron's variable."""

    def __init__(self, connection, dt):
        self.connection, self.dt = connection, dt
        ones = np.ones(connection.size)
        self.delay = steps(ones * connection.delay_ms, dt)
        self.rule = connection.synapse
        if isinstance(self.rule, sn.Jump):
            self.rule = sn.SynapseEquations(on_pre=f"{self.rule.variable}_post += weight")
        self.lines = derivatives(self.rule.equations)
        self.values = {name: ones * values for name, values in self.rule.parameters.items()}
        self.values |= {name: 0 * ones for name, _, _ in self.lines} | {"weight": ones * connection.weight}

    def run(self, statements, synapses, targets, t):
        for k in np.flatnonzero(synapses):
            own = {name: values[k] for name, values in self.values.items()}
            added = {f"{name}_post": 0.0 for name in targets.values}
            exec(statements or "", FUNCTIONS.copy(), after := own | added)
            for name in own:
                self.values[name][k] = after[name]
            for name in targets.values:
                targets.add(name, self.connection.target[k], after[f"{name}_post"], t)

    def arrive(self, history, targets, t):
        sent = t - self.delay
        self.run(self.rule.on_pre, (sent >= 0) & history[sent, self.connection.source], targets, t)

    def follow_targets(self, targets, t):
        self.run(self.rule.on_post, targets.fired[self.connection.target], targets, t)

    def decay(self):
        for name, slope, _ in self.lines:
            self.values[name] *= np.exp(self.dt * eval(slope, self.values | {name: 1.0}))


def run(case):
    """Each population's spikes as a matrix (step, neuron), its V in each step, and the final weights."""
    cells = {name: Neurons(population, case.dt_ms) for name, population in case.populations.items()}
    synapses = {name: Synapses(connection, case.dt_ms) for name, connection in case.connections.items()}
    spikes = {name: np.zeros((case.n_steps, p.size), bool) for name, p in case.populations.items()}
    traces = {name: [] for name in cells}
    for t in range(case.n_steps):
        for name, neurons in cells.items():
            neurons.fire(t)
            spikes[name][t] = neurons.fired
        for own in synapses.values():
            own.arrive(spikes[own.connection.pre], cells[own.connection.post], t)
        for own in synapses.values():
            own.follow_targets(cells[own.connection.post], t)
            own.decay()
        for name, neurons in cells.items():
            neurons.reset(t)
            traces[name].append(neurons.values["V"].copy())
            neurons.advance(t)
    return spikes, traces, {name: own.values["weight"] for name, own in synapses.items()}
