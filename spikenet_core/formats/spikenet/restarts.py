"""SpikeNet's restart files, as the tree of an input and the state that it starts from."""

from typing import Any

import numpy as np

from spikenet_core.formats.spikenet import pairs, side_files
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.network import Case
from spikenet_core.network.case import input_name
from spikenet_core.network.clock import to_ms
from spikenet_core.network.probes import NEURON_VARIABLES

_RULES = {
    "Std": ("INIT008", "STD_on_step", {"resource": "f_ves"}),
    "Inh_STDP": ("INIT009", "inh_STDP_on_step", {"pre_trace": "x_trace_pre", "post_trace": "x_trace_post"}),
    "Sp": ("INIT015", "SP_on_step", {"u": "u", "x": "x"}),
}
"""A rule's group, its protocol and start in an input, and its arrays by our names."""


def as_input(root: Node) -> Node:
    """The tree of an input for a restart file. What SpikeNet did not save is refused by name, or left out."""
    net = root.group("Net")
    config = Node(root.where)
    dt_ms = net.number("dt")
    config.put("Net/INIT001", net.where, N=net.vector("N_array"))
    config.put("Net/INIT002", net.where, dt=dt_ms, step_tot=net.integer("step_tot"))
    for k in range(net.vector("N_array").size):
        old = root.group(f"pops/pop{k}")
        _population(old, config.put(f"pops/pop{k}", old.where), dt_ms)
    count = root.group("syns").integer("n_syns")
    syns = config.put("syns", root.where, n_syns=count)
    for k in range(count):
        old = root.group(f"syns/syn{k}")
        _pathway(old, syns.put(f"syn{k}", old.where), syns, dt_ms)
    return config


def _copy(old: Node, new: Node, protocol: str, *same: str, **renamed: str) -> Node:
    """Copy values from a restart file into a protocol. `renamed` maps the input's names to the restart file's."""
    names = renamed | {name: name for name in same}
    return new.put(protocol, old.where, **{ours: old.raw(theirs) for ours, theirs in names.items()})


def _has_values(node: Node, name: str) -> bool:
    return name in node and node.array(name).size > 0


def _population(old: Node, new: Node, dt_ms: float) -> None:
    if old.integer("neuron_model"):
        raise old.error(
            "SpikeNet has written Δ_T over the V_T of these exponential neurons, so the file cannot be run. "
            "Run the first input here with --save-state, and go on with `spikenet restart`."
        )
    if "jh_learn_pop" in old:
        new.put("JHLearn", old.where)
    values = {name: old.number(name) for name in pairs.NEURON_PARAMETERS}
    new.put("PARA001", old.where, para_str_ascii=pairs.parameter_codes(values))
    _copy(old, new, "INIT007", "step_perturb")
    if killer := old.find("killer"):
        least, window = (to_ms(killer.integer(name), dt_ms) for name in ("min_steps", "Hz_steps"))
        new.put("KILL001", killer.where, min_ms=least, Hz_ms=window, runaway_Hz=killer.number("runaway_Hz"))
    if found := old.find("spike_file"):
        _copy(found, new, side_files.SPIKES, "spike_ind", fname="file_name")
    if found := old.find("poisson_pop"):
        new.put("poisson_pop", found.where, rate=found.number("rate") * 1000 / dt_ms)
        return
    _copy(old, new, "SETINITV", external_init_V="V")
    for protocol, prefix in (("INIT004", "I_ext"), ("INIT012", "g_ext")):
        if _has_values(old, f"{prefix}_mean"):
            mean = old.vector(f"{prefix}_mean")
            std = old.vector(f"{prefix}_std") if _has_values(old, f"{prefix}_std") else 0 * mean
            new.put(protocol, old.where, mean=mean, std=std)
    if old.number("spike_freq_adpt"):
        _copy(old, new, "INIT010", "dg_K", "tau_K")
    if found := old.find("current_file"):
        _copy(found, new, side_files.CURRENTS, "current_ind", "framestep", fname="file_name")
    if found := old.find("sample"):
        flags: dict[str, Any] = dict(zip(NEURON_VARIABLES, found.vector("type"), strict=False))
        _copy(found, new, "SAMP001", "neurons", "time_points").put("data_type", found.where, **flags)
    if "Stats" in old:
        new.put("SAMP003")
    if found := old.find("LFP"):
        _copy(found, new, "SAMP005", LFP_neurons="neurons")


def _pathway(old: Node, new: Node, syns: Node, dt_ms: float) -> None:
    if (pre := old.integer("pop_ind_pre", least=-2)) == -2:
        raise old.error(
            "SpikeNet has not saved the rates of this Poisson input (INIT017), so the file cannot be run."
        )
    if "JH_Learn" in old:
        new.put("INIT016", old.where)
    if found := old.find("Sample"):
        _copy(found, new, "SAMP002", "neurons", "time_points")
    if "Stats" in old:
        new.put("SAMP004")
    if pre == -1:
        _copy(old.group("Ext_noise"), new, "INIT005", "K_ext", "Num_ext", "neurons", "rate_ext_t")
        _copy(old, new, "INIT005", pop_ind="pop_ind_post", type_ext="syn_type")
        return
    targets, weights, delays = (np.atleast_2d(old.array(name)) for name in "CKD")
    if not targets.shape == weights.shape == delays.shape or targets.ndim != 2:
        raise old.error("C, K and D must be matrices of one shape.")
    is_there = targets >= 0
    synapses = _copy(old, new, "INIT006", type="syn_type", i_pre="pop_ind_pre", j_post="pop_ind_post")
    # The weights follow in `set_initial_state`: learning may have made some negative, which an input would drop.
    sources = np.nonzero(is_there)[0]
    synapses.put("", I=sources, J=targets[is_there], K=0 * weights[is_there], D=delays[is_there] * dt_ms)
    values = {name: old.number(name) for name in pairs.SYNAPSE_PARAMETERS}
    syns.put("PARA002", old.where, para_str_ascii=pairs.parameter_codes(values))
    _copy(old, syns, "INIT013", model_choice="synapse_model")
    for group, (protocol, key, _) in _RULES.items():
        if found := old.find(group):
            new.put(protocol, found.where).values[key] = (
                0 if found.number("on") else found.integer("on_step", least=-1)
            )


def set_initial_state(root: Node, case: Case) -> list[str]:
    """Put what the file says is under way into the case. Returns what the user should know."""
    notes = []
    for name, population in case.populations.items():
        if population.neuron.is_input:
            continue
        old = root.group(f"pops/{name}")
        names = {"ready_step": "ref_step_left", "I_leak": "I_leak"}
        names |= {"g_K": "g_K"} if population.adaptation else {}
        case.initial_state[name] = _arrays(old, names, population.size)
        if _has_values(old, "I_ext_mean") or _has_values(old, "g_ext_mean"):
            notes.append("Gaussian inputs are steady, since a restart file does not hold their time courses.")
        if _has_values(old, "dg_K_heter") and old.array("dg_K_heter").any():
            notes.append(
                "adaptation is the same in all neurons, since a restart file does not hold its window."
            )
        for source in population.inputs.keys() & root.group("syns").groups.keys():
            # The conductance that the last input spikes have yet to add comes at once. The noise is new anyway.
            old = root.group(f"syns/{source}")
            to_come = old.group("Gsm_0").matrix("d_gs_sum_buffer", population.size).sum(axis=0)
            case.initial_state[input_name(population, source)] = {
                "g": old.vector("gs_sum", population.size) + to_come
            }
    for name, connection in case.connections.items():
        old = root.group(f"syns/{name}")
        n_pre, n_post = (case.populations[end].size for end in (connection.pre, connection.post))
        connection.weight = weights = old.array("K")[old.array("C") >= 0]
        connection.signed = bool((weights < 0).any())
        if old.integer("synapse_model"):
            own = old.group("Gsm_1")
            sums = np.column_stack([own.vector(key, n_post) for key in ("gs_decay_sum", "gs_rise_sum")])
            state = {"sums": sums.ravel(), "arriving": own.matrix("d_gs_rd_sum_buffer", n_post)}
        else:
            own = old.group("Gsm_0")
            state = _arrays(own, {"s": "s", "pulse_steps_left": "trans_left"}, n_pre)
            state |= _arrays(old, {"release": "K_trans"}, n_pre) | _arrays(old, {"g": "gs_sum"}, n_post)
            state["arriving"] = own.matrix("d_gs_sum_buffer", n_post)
            for group, (_, _, names) in _RULES.items():
                state |= _arrays(old.group(group), names, None) if group in old else {}
            for trace in state.keys() & {"pre_trace", "post_trace"}:
                # SpikeNet's trace has already decayed in this step, and ours has yet to.
                state[trace] = state[trace] / old.group("Inh_STDP").number("exp_step")
            if "Inh_STDP" in old and np.ptp(np.bincount(connection.target, minlength=n_post)):
                notes.append(
                    "STDP goes on as it was. After a restart SpikeNet's also grows a wrong synapse, so results differ."
                )
        if state["arriving"].any() and case.n_steps % len(state["arriving"]):
            notes.append(
                "spikes in flight arrive at shifted times, as in SpikeNet, which resets its clock but not its buffers."
            )
        case.initial_state[name] = state
    return list(dict.fromkeys(notes))


def _arrays(node: Node, names: dict[str, str], size: int | None) -> dict[str, np.ndarray]:
    arrays = {ours: node.vector(theirs, size, "neuron") for ours, theirs in names.items()}
    for ours, values in arrays.items():
        if not np.isfinite(values).all():
            raise node.error(f"{names[ours]} has values that are not finite.")
    return arrays
