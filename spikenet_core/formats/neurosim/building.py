"""From settings, and any saved files, to a `Case`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spikenet_core.errors import CaseError, warn
from spikenet_core.formats.neurosim.columns import six_digits
from spikenet_core.formats.neurosim.layouts import LAYOUTS
from spikenet_core.formats.neurosim.saved import SYNAPSE_COLUMNS, Saved
from spikenet_core.formats.neurosim.settings import Settings, has_currents, is_spatial
from spikenet_core.network import (
    Case,
    CurrentNoise,
    DistanceDependent,
    Homeostasis,
    InhibitionOff,
    Normal,
    PairSTDP,
    Population,
    PulseLimit,
    Random,
    ResourceMeans,
    SpikeLimit,
    StimulationOff,
    TumNeuron,
    TumSynapse,
    distances,
    limits,
)
from spikenet_core.network.clock import countdown_steps, running_steps, to_ms
from spikenet_core.network.tum import Mechanism
from spikenet_core.network.wiring import WiringRule

KINDS = {"E": "exc", "I": "inh"}


def planned_steps(settings: Settings) -> int:
    limits.require_at_most(settings["SIM_TIME"] / settings["dt"], limits.MAX_STEPS, "The number of steps")
    return running_steps(settings["SIM_TIME"], settings["dt"])


def burst_settings(settings: Settings) -> dict[str, float]:
    """The settings with which `analysis.bursts` finds the bursts that NeuroSim-TM does."""
    bin_ms = to_ms(int(countdown_steps(settings["AVG_TIME"], settings["dt"])), settings["dt"])
    return {"bin_ms": bin_ms, "threshold": settings["burst_threshold"]}


def build_culture(settings: Settings, seed: int, folder: Path, *, all_outputs: bool) -> Case:
    """Build the case. `all_outputs` adds what only NeuroSim-TM's files need: resource means and snapshots of w."""
    n = settings["N"]
    limits.require_at_most(n, limits.MAX_NEURONS, "The number of neurons")
    limits.require_memory(400 * n, f"{n:,} neurons")
    case = Case(to_ms(planned_steps(settings), settings["dt"]), dt_ms=settings["dt"], seed=seed)
    case.parameters = {name: value for name, value in settings.items() if value is not None}
    case.provenance = {"neurosim_settings": settings, "burst_settings": burst_settings(settings)}
    saved = Saved(folder, n).read(settings)
    _add_neurons(case, settings, saved)
    _add_synapses(case, settings, saved)
    for mechanism in mechanisms(settings, all_outputs):
        case.add_mechanism(mechanism)
    if settings["Homeostasis_status"] and settings["b"] == 0:
        warn("Homeostasis is on, but has no effect with b=0. Leave b out for 1/N.")
    return case


def neuron_model(settings: Settings, name: str, **own: Any) -> TumNeuron:
    shared = {key: settings[key] for key in ("TAU_M", "R_IN", "C_M", "V_REST", "V_RESET", "V_TH")}
    refractory = settings[f"TAU_REF_{KINDS[name].upper()}"]
    return TumNeuron(
        inhibitory=name == "I", perfect=not settings["neuron_model"], TAU_REF=refractory, **shared, **own
    )


def _add_neurons(case: Case, settings: Settings, saved: Saved) -> None:
    n = settings["N"]
    drawn = (case.rng("kinds").random(n) < settings["Inh_neurons_fraction"]) & (np.arange(n) > 0)
    inhibitory = np.where(saved.kinds < 0, drawn, saved.kinds == 1)
    positions = saved.positions
    if positions is None:
        positions = six_digits(LAYOUTS[settings["spatial_layer_type"]](case.rng("positions"), n))
    for name in KINDS:
        if (ids := np.flatnonzero(inhibitory == (name == "I"))).size:
            if saved.stimulation is None:
                drive = six_digits(_stimulation(case, settings, name, ids) * settings["I_bg_multiplier"])
            else:
                drive = saved.stimulation[ids] * settings["I_bg_multiplier"]
            model = neuron_model(
                settings, name, ids=ids, **{"I_bg" if has_currents(settings) else "p_sp": drive}
            )
            case.add_population(name, ids.size, model, positions=positions[ids])


def _stimulation(case: Case, settings: Settings, name: str, ids: np.ndarray) -> np.ndarray:
    prefix, kind = ("I_bg", f"_{KINDS[name]}") if has_currents(settings) else ("P_sp", "")
    if settings["Stimulation_type"] in (2, 4):
        fraction = settings[f"Fraction_of_neurons_with_{prefix.replace('P', 'p')}_1"]
        return np.where(
            ids < fraction * settings["N"], float(settings[f"{prefix}_1"]), float(settings[f"{prefix}_2"])
        )
    keys = [f"{prefix}_{moment}{kind}" for moment in ("mean", "sd", "min", "max")]
    return _draw(case, ", ".join(keys), Normal(*(settings[key] for key in keys)), ids.size)


def _draw(case: Case, keys: str, distribution: Normal, size: int) -> np.ndarray:
    try:
        return distribution.draw(case.rng(keys), size)
    except CaseError as error:
        raise CaseError(f"{keys}: {error}") from None


def connection_probability(settings: Settings, source: str, distance: np.ndarray) -> np.ndarray:
    if not is_spatial(settings):
        return np.full(distance.shape, settings["P_con"])
    kind = KINDS[source]
    is_within_reach = distance < settings["max_conn_length"]
    return settings[f"B_{kind}"] * is_within_reach * np.exp(-distance / settings[f"lambda_{kind}"])


def delays_ms(settings: Settings, distance: np.ndarray) -> np.ndarray | float:
    if not settings["spatial_layer_type"]:
        return 0.0
    return settings["tau_delay"] + distance / settings["spike_speed"]


def lengths(pre: Population, post: Population, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    result = np.empty(source.size)
    ends = (np.asarray(pre.positions), np.asarray(post.positions))
    for first in range(0, source.size, 1 << 16):
        rows = slice(first, first + (1 << 16))
        result[rows] = distances(ends[0].take(source[rows], axis=0), ends[1].take(target[rows], axis=0))
    return result


def _add_synapses(case: Case, settings: Settings, saved: Saved) -> None:
    pairs = [(pre, post) for pre in case.populations.values() for post in case.populations.values()]
    loaded = _loaded(case, settings, saved, pairs) if settings["use_saved_topology"] else None
    for k, (pre, post) in enumerate(pairs):
        own = _generated(case, settings, pre, post) if loaded is None else loaded[k]
        if "A" not in own:
            own |= _drawn_parameters(case, settings, f"{pre.name}{post.name}".lower(), own["source"].size)
        values = {name: own[name] for name in (*SYNAPSE_COLUMNS[1:], "draw")}
        synapse = TumSynapse(**values, y_init=settings["y_init"], z_init=settings["z_init"])
        wiring = (own["source"], own["target"])
        delay = delays_ms(settings, own.pop("length"))
        case.connect(pre, post, wiring, weight=own["A"], delay_ms=delay, synapse=synapse)


def _generated(case: Case, settings: Settings, pre: Population, post: Population) -> dict[str, Any]:
    kind = KINDS[pre.name]
    rule = Random(settings["P_con"])
    spatial: WiringRule = DistanceDependent(
        settings[f"lambda_{kind}"], peak=settings[f"B_{kind}"], max_distance=settings["max_conn_length"]
    )
    edges = (spatial if is_spatial(settings) else rule).edges(
        pre, post, case.scope_of(pre).inside(f"onto {post.name!r}")
    )
    source = np.asarray(edges.source)
    target = np.asarray(edges.target)
    length = lengths(pre, post, source, target)
    # Given that a pair was connected, its draw was uniform below its probability.
    draw = case.rng(f"draw {pre.name}{post.name}").random(source.size)
    draw *= np.minimum(connection_probability(settings, pre.name, length), 1)
    return {"source": source, "target": target, "length": length, "draw": six_digits(draw, np.floor)}


def _loaded(
    case: Case, settings: Settings, saved: Saved, pairs: list[tuple[Population, Population]]
) -> list[dict[str, Any]]:
    """The saved rows that pass the present rule, for each pair of populations."""
    local = np.empty(settings["N"], np.int32)
    owner = np.empty(settings["N"], "U1")
    for name, population in case.populations.items():
        ids = np.asarray(population.neuron.ids)  # type: ignore[attr-defined]
        local[ids] = np.arange(ids.size)
        owner[ids] = name
    source, target, draw = saved.synapses.values()
    compare = np.less if is_spatial(settings) else np.less_equal
    connections, kept = [], []
    for pre, post in pairs:
        rows = np.flatnonzero((owner[source] == pre.name) & (owner[target] == post.name))
        length = lengths(pre, post, local[source[rows]], local[target[rows]])
        passes = compare(draw[rows], connection_probability(settings, pre.name, length))
        rows = rows[passes]
        kept.append(rows)
        ends = {"source": local[source[rows]], "target": local[target[rows]]}
        connections.append(ends | {"length": length[passes], "draw": draw[rows]})
    rows = np.concatenate(kept)
    notes = saved.signs_of_loss(settings)
    if rows.size < (real := (draw <= 1).sum()):
        notes.append(
            f"{real - rows.size:,} of {real:,} saved connections fail the present rule, "
            "and are dropped as in NeuroSim-TM."
        )
    if notes:
        warn(" ".join(notes))
    if settings["use_saved_synaptic_parameters"]:
        splits = np.cumsum([own.size for own in kept])[:-1]
        for name, values in saved.parameters_of(source[rows], target[rows], settings["dt"]).items():
            for connection, own in zip(connections, np.split(values, splits), strict=True):
                connection[name] = own[0] if own.size and (own == own[0]).all() else own
    return connections


def _drawn_parameters(case: Case, settings: Settings, pair: str, size: int) -> dict[str, Any]:
    """Synapses' parameters, each normal with a standard deviation of half its mean, and cut at 4 times the mean."""

    def around(key: str, low: float, high: float = np.inf) -> np.ndarray | float:
        mean = abs(settings[key])
        if not mean:
            return 0.0
        magnitudes = _draw(case, key, Normal(mean, mean / 2, low, min(4 * mean, high)), size)
        return six_digits(np.sign(settings[key]) * magnitudes)

    return {
        "A": around(f"A{pair}", 0),
        "U": around(f"U{pair}", 0, 1),
        "tau_I": settings["tau_I"],
        "tau_rec": around(f"tau_rec_{pair}", settings["dt"]),
        "tau_facil": around(f"tau_facil_{pair}", settings["dt"]),
    }


def mechanisms(settings: Settings, all_outputs: bool) -> Iterator[Mechanism]:
    if settings["STDP_status"]:
        yield PairSTDP(
            multiplicative=settings["STDP_status"] == 1,
            A_plus=settings["A_plus"],
            A_minus=settings["A_minus"],
            tau_plus=settings["tau_plus_corr"],
            tau_minus=settings["tau_minus_corr"],
            w_initial=settings["w_initial"],
            output_period_ms=settings["W_OUTPUT_PERIOD"] if all_outputs else None,
        )
    if settings["Homeostasis_status"]:
        yield Homeostasis(
            b=1 / settings["N"] if settings["b"] is None else settings["b"],
            M_max=settings["M_max"],
            tau_ms=settings["TAU_M"],
        )
    if mode := settings["limited_spiking_resource_mode"]:
        if settings["max_spikes_per_neuron"] < 0:
            raise CaseError("limited_spiking_resource_mode needs max_spikes_per_neuron.")
        yield SpikeLimit(limit=settings["max_spikes_per_neuron"], spare_pacemakers=mode == 1)
    if mode := settings["limited_synaptic_transmission_resource_mode"]:
        yield PulseLimit(
            limit=settings["max_pulses_per_synapse"],
            threshold=settings["syn_pulse_detection_threshold"],
            spare_pacemakers=mode == 1,
        )
    if settings["I_bg_noise_mode"]:
        yield CurrentNoise(std=settings["I_bg_noise_sd"])
    if protocol := settings["stim_disable_protocol"]:
        yield StimulationOff(
            after_ms=settings["stim_off_time"] if protocol != 1 else 0.0,
            after_bursts=settings["pb_number"] - 1 if protocol != 2 else 0.0,
            activity=settings["activity_threshold"] if protocol != 2 else 0.0,
            in_burst=protocol == 1,
            bin_ms=settings["AVG_TIME"],
            burst_threshold=settings["burst_threshold"],
        )
    if settings["inh_off_time"] != -1:
        yield InhibitionOff(after_ms=settings["inh_off_time"])
    if all_outputs:
        yield ResourceMeans()
