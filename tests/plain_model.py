"""The conductance model as docs/equations.md states it, in plain numpy. It shares no code with the engine."""

import numpy as np

import spikenet_core as sn


def steps(time_ms, dt):
    return np.floor(np.asarray(time_ms) / dt + 0.5).astype(int)


class Synapses:
    def __init__(self, c, case):
        self.c, self.dt, self.case = c, case.dt_ms, case
        n_pre, n_post = case.populations[c.pre].size, case.populations[c.post].size
        self.K, self.delay = np.ones(c.size) * c.weight, steps(np.ones(c.size) * c.delay_ms, self.dt)
        self.n = steps(c.synapse.Dt_trans, self.dt)
        self.due = np.zeros((case.n_steps + self.delay.max(initial=0) + 1, n_post))
        self.s, self.left, self.x_pre = np.zeros((3, n_pre))
        self.f, self.x, self.depressed, self.facilitated = np.ones((4, n_pre))
        self.u = np.full(n_pre, 0.3)
        self.g, self.slow, self.fast, self.x_post = np.zeros((4, n_post))

    def conductance(self, t, pre, post):
        c, dt, model = self.c, self.dt, self.c.synapse
        e = np.exp(-dt / model.tau_decay)
        if isinstance(model, sn.DoubleExponential):
            np.add.at(self.due, (t + self.delay, c.target), self.K * pre[c.source])
            self.slow, self.fast = self.slow * e, self.fast * np.exp(-dt / model.Dt_trans)
            g = (self.slow - self.fast) / (model.tau_decay - model.Dt_trans)
            self.slow, self.fast = self.slow + self.due[t], self.fast + self.due[t]
            return g
        for rule in (rule for rule in c.plasticity if t >= steps(rule.start_ms, dt)):
            if isinstance(rule, sn.Depression):
                self.depressed[pre] = self.f[pre]
                self.f = 1 - (1 - self.f * np.where(pre, 0.6, 1)) * np.exp(-dt / 700)
            elif isinstance(rule, sn.Facilitation):
                self.u[pre] += 0.2 * (1 - self.u[pre])
                self.x[pre] *= 1 - self.u[pre]
                self.u, self.x = self.u + dt * (0.2 - self.u) / 1500, self.x + dt * (1 - self.x) / 200
                self.facilitated = self.u * self.x
            else:
                self.x_pre, self.x_post = self.x_pre + pre, self.x_post + post
                self.K += rule.eta * (
                    pre[c.source] * (self.x_post[c.target] - 0.4) + post[c.target] * self.x_pre[c.source]
                )
                self.x_pre, self.x_post = self.x_pre * np.exp(-dt / 20), self.x_post * np.exp(-dt / 20)
        self.left += self.n * pre
        rise = self.depressed * self.facilitated / self.n * (1 - self.s) * (self.left > 0)
        np.add.at(self.due, (t + self.delay, c.target), self.K * rise[c.source])
        self.s, self.left = (self.s + rise) * e, np.maximum(self.left - 1, 0)
        self.g = (self.g + self.due[t]) * e
        return self.g if self.case.decay_before_current else self.g / e


def factor(series, source, t):
    return 1 if series is None else series[t] if series.ndim == 1 else series[source.groups, t]


def run(case, n_steps):
    """Each population's spikes as (step, neuron) and its V before each integration, and the final weights."""
    dt, cells = case.dt_ms, {name: p for name, p in case.populations.items() if isinstance(p.neuron, sn.LIF)}
    V = {name: np.array(p.initial_V) for name, p in cells.items()}
    r, g_K = ({name: np.zeros(p.size) for name, p in cells.items()} for _ in range(2))
    synapses = {name: Synapses(c, case) for name, c in case.connections.items()}
    spikes, traces = ({name: [] for name in case.populations} for _ in range(2))
    to_perturb = {name for name, p in cells.items() if p.perturb_ms is not None}
    for t in range(n_steps):
        fired = {}
        for name, p in case.populations.items():
            if name not in cells:
                fired[name] = np.isin(np.arange(p.size), p.neuron.neurons[steps(p.neuron.times_ms, dt) == t])
            else:
                fired[name] = (r[name] == 0) & (V[name] >= p.neuron.V_th)
                V[name] = np.where(fired[name], p.neuron.V_rt, V[name])
                r[name] = np.maximum(np.where(fired[name], steps(p.neuron.tau_ref, dt), r[name]) - 1, 0)
                if name in to_perturb and t >= steps(p.perturb_ms, dt) and fired[name].any():
                    fired[name][np.flatnonzero(fired[name])[-1]] = False
                    to_perturb.remove(name)
            spikes[name] += [(t, i) for i in np.flatnonzero(fired[name])]
        for name, p in cells.items():
            v, m, I = V[name], p.neuron, 0
            for own in (own for own in synapses.values() if own.c.post == name):
                block = 1 + 0.33 * np.exp(-0.06 * np.round(v, 1)) if own.c.synapse.receptor == "NMDA" else 1
                I = I - own.conductance(t, fired[own.c.pre], fired[name]) / block * (v - own.c.synapse.V_rev)
            for source in p.inputs.values():
                value = source.mean * factor(source.mean_factor, source, t)
                I = I + (value if isinstance(source, sn.CurrentInput) else -value * (v - m.V_ext))
            if a := p.adaptation:
                now = (
                    a.window
                    if a.window and steps(a.window.start_ms, dt) <= t < steps(a.window.stop_ms, dt)
                    else a
                )
                g_K[name] = (g_K[name] + now.dg_K * fired[name]) * np.exp(-dt / now.tau_K)
                I = I - g_K[name] * (v - a.V_K)
            leak = -m.g_lk * (v - m.V_lk)
            if isinstance(m, sn.ExponentialLIF):
                leak = leak + m.g_lk * m.delta_T * np.exp((v - m.V_T) / m.delta_T)
            traces[name].append(v)
            V[name] = np.where(r[name] == 0, v + dt * (leak + I) / m.Cm, v)
    return spikes, traces, {name: own.K for name, own in synapses.items()}
