"""Terms and draws for a population's inputs and adaptation."""

import math

import numpy as np

from spikenet_core.engine.codegen.routine import Place, load
from spikenet_core.engine.general import tables
from spikenet_core.engine.general.layout import Fields, Layout
from spikenet_core.engine.general.neurons.membrane import Membrane
from spikenet_core.engine.general.neurons.terms import Term, V, gain_of, synaptic_term
from spikenet_core.engine.jit import noise
from spikenet_core.engine.jit.memory import padded
from spikenet_core.network import LIF, Adaptation, ConductanceInput, FrameInput, Jump, PoissonInput
from spikenet_core.network.clock import to_steps
from spikenet_core.network.component import Values, as_array
from spikenet_core.network.equations.dynamics import STEP
from spikenet_core.network.equations.expression import Expression, parameter, where
from spikenet_core.network.inputs import GaussianInput


def _is_shared(*arrays: Values) -> bool:
    return all(array.size == 1 or array.min() == array.max() for array in map(as_array, arrays))


def add_poisson_input(layout: Layout, owner: str, cells: Membrane, source: PoissonInput) -> None:
    source = source.as_factors(layout.n_steps, layout.dt_ms)
    size = cells.size
    n = source.pulse_steps(layout.dt_ms)
    synapse = source.synapse
    name = cells.population.name
    per_step = as_array(source.rate_hz, size) * (source.n_inputs * layout.dt_ms / 1000)
    driven = per_step > 0
    if source.neurons is not None:
        driven &= np.bincount(source.neurons, minlength=size) > 0
    # Undriven neurons get the others' rate and no weight, so that one table can serve all.
    per_step = np.where(driven, per_step, per_step[driven].max(initial=0))
    draw = _poisson_draw(layout, per_step, source) | {
        "generators": layout.add_generators(owner, name, source.seed)
    }
    if isinstance(synapse, Jump):
        draw["weight"] = layout.constants.parameter(as_array(source.weight) * driven)
        cells.add_draw(draw | cells.jump_fields(synapse.variable))
        return
    spikes = load(cells.add_draw(draw)._replace(form="count"))
    stores = []
    if source.real_spikes:
        # One array, so that a branch takes over either both the ring of counts and their sums, or neither.
        in_pulse = Place("state", layout.add_per_neuron(name, (owner, "spikes_in_pulse"), rows=n + 1))
        oldest = Place("state", in_pulse.offset + padded(size), period=n, stride=padded(size))
        begun = spikes
        spikes = load(in_pulse) + spikes - load(oldest)
        stores = [(in_pulse, spikes), (oldest, begun)]
    weight = as_array(source.weight) * driven * gain_of(layout, synapse) / n
    term = synaptic_term(layout, owner, name, synapse, spikes * parameter(weight))
    is_usual = synapse.receptor != "NMDA" and not source.real_spikes and _is_shared(weight, per_step)
    term.category, term.usual = "I_ext", "poisson" if is_usual else None
    term.stores += stores
    cells.terms.append(term)


def _poisson_draw(layout: Layout, per_step: np.ndarray, source: PoissonInput) -> Fields:
    n = source.pulse_steps(layout.dt_ms)
    peak = source.peak_count(layout.dt_ms)
    draw = {"kind": tables.POISSON, "mean": layout.constants.parameter(per_step)}
    if source.real_spikes or isinstance(source.synapse, Jump):
        draw["mean_column"] = layout.add_factor(source.rate_factor)
    elif source.rate_factor is None:
        draw["mean_column"] = layout.add_schedule(
            lambda first, stop: np.minimum(np.arange(first, stop) + 1, n)[:, None]
        )
    else:
        draw["mean_column"] = layout.add_factor(np.convolve(np.asarray(source.rate_factor), np.ones(n)))
    if _is_shared(per_step):
        return draw | {"table": layout.poisson_tables.add(noise.poisson_table_size(peak))}
    return draw | {"pieces": max(1, math.ceil(peak / noise.MAX_DIRECT_MEAN))}


def add_gaussian_input(layout: Layout, owner: str, cells: Membrane, source: GaussianInput) -> None:
    source = source.as_factors(cells.size, layout.n_steps, layout.dt_ms)
    population = cells.population
    is_noisy = as_array(source.std).any()
    rows = max(np.atleast_2d(np.asarray(f)).shape[0] for f in (source.mean_factor, source.std_factor))
    # Equations always get a draw, so that turning the noise on compiles nothing.
    is_steady = cells.is_lif and not is_noisy and source.mean_factor is None and rows == 1
    if is_steady:
        value = parameter(source.mean)
    else:
        draw = {
            "kind": tables.GAUSSIAN,
            "mean": layout.constants.parameter(as_array(source.mean)),
            "std": layout.constants.parameter(as_array(source.std) / math.sqrt(layout.dt_ms)),
            "mean_column": layout.add_factor(source.mean_factor, rows),
            "std_column": layout.add_factor(source.std_factor, rows),
        }
        if source.groups is not None:
            draw["groups"] = layout.indices.array(source.groups)
        if is_noisy:
            draw["generators"] = layout.add_generators(owner, population.name, population.seed)
        value = load(cells.add_draw(draw))
    if not isinstance(source, ConductanceInput):
        cells.terms.append(Term(owner, "I_ext", value, usual="steady" if is_steady else None))
        return
    V_ext = cells.dynamics.names.get("V_ext", parameter(0.0))
    if isinstance(population.neuron, LIF):
        V_ext = parameter(population.neuron.V_ext)
    cells.terms.append(Term(owner, "I_ext", value * (V_ext - V)))


def add_frame_input(layout: Layout, owner: str, cells: Membrane, source: FrameInput) -> None:
    frames = np.asarray(source.frames)
    stride = padded(cells.size)
    length, start, skip = (
        to_steps(ms, layout.dt_ms) for ms in (source.frame_ms, source.start_ms, source.skip_ms)
    )
    end = layout.n_steps if source.stop_ms is None else to_steps(source.stop_ms, layout.dt_ms)
    count = len(frames)

    def places(first: int, stop: int) -> np.ndarray:
        """The offset of each step's frame. A blank frame follows the last one."""
        steps = np.arange(first, stop)[:, None]
        is_shown = (start <= steps) & (steps < end)
        return stride * np.where(is_shown, (steps - start + skip) // length % count, count)

    draw = {
        "kind": tables.FRAMES,
        "mean": layout.constants.array(np.pad(frames, [(0, 1), (0, stride - cells.size)])),
        "mean_column": layout.add_schedule(places),
    }
    current = load(cells.add_draw(draw))
    if source.course is not None or source.neurons is not None:
        is_driven = 1.0 if source.neurons is None else np.isin(np.arange(cells.size), source.neurons)
        factor = layout.add_factor(source.timed(None, layout.n_steps, layout.dt_ms))
        gate = {
            "kind": tables.GAUSSIAN,
            "mean": layout.constants.parameter(is_driven),
            "mean_column": factor,
            "std_column": 0,
        }
        current = current * load(cells.add_draw(gate))
    cells.terms.append(Term(owner, "I_ext", current))


def add_adaptation(layout: Layout, cells: Membrane, adaptation: Adaptation) -> Fields:
    """Add the potassium current. Returns the fields of the population's row by which a spike raises it."""

    def decay_of(tau_K: Values) -> Expression:
        return parameter(np.exp(-layout.dt_ms / as_array(tau_K)))

    name, window = cells.population.name, adaptation.window
    place = Place("state", layout.add_per_neuron(name, (name, "g_K")))
    row = {"g_K": place.offset, "dg_K": layout.constants.parameter(as_array(adaptation.dg_K))}
    decay = decay_of(adaptation.tau_K)
    decays = [decay]
    if window is not None:
        start, stop = (to_steps(time_ms, layout.dt_ms) for time_ms in (window.start_ms, window.stop_ms))
        row |= {
            "window_dg_K": layout.constants.parameter(as_array(window.dg_K)),
            "window_start": start,
            "window_stop": stop,
        }
        window_decay = decay_of(window.tau_K)
        decays.append(window_decay)
        decay = where((parameter(start) <= STEP) & (parameter(stop) > STEP), window_decay, decay)
    g = load(place) * decay
    is_usual = _is_shared(adaptation.V_K, *(each.value for each in decays))
    current = g * (parameter(adaptation.V_K) - V)
    cells.terms.append(Term(name, "I_K", current, [(place, g)], "adaptation" if is_usual else None))
    return row
