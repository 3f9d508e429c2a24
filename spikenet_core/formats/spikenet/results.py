"""Converting between a `Recording` and the tree of a SpikeNet output."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spikenet_core.errors import FormatError, warn
from spikenet_core.formats.spikenet import pairs
from spikenet_core.formats.spikenet.exporting import numbered_pathways
from spikenet_core.formats.spikenet.outline import read_outline, sampled_steps
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.network import LIF, Adaptation, Case, Connection, Kinetic, PoissonInput, Population
from spikenet_core.network.component import as_array
from spikenet_core.network.probes import NEURON_VARIABLES
from spikenet_core.network.stored import Stored
from spikenet_core.network.synapses import ConductanceSynapse
from spikenet_core.recording import Group, Recording

POPULATION_NAMES = {
    "refractory_count": "num_ref_pop",
    **{name: f"stats_{name}" for name in ("V_mean", "V_std", "I_input_mean", "I_input_std", "IE_ratio")},
    **{f"V_time_{moment}": f"stats_V_time_{moment}" for moment in ("mean", "var")},
    **{f"I_input_time_{moment}": f"stats_I_tot_time_{moment}" for moment in ("mean", "var")},
    **{f"I_{kind}_time_mean": f"stats_I_{kind}_time_avg" for kind in ("AMPA", "GABA", "NMDA", "ext")},
    "lfp": "LFP_data",
    "V_time_cov": "stats_V_time_cov",
}
PATHWAY_NAMES = {
    **{
        name: f"stats_{name}"
        for name in ("I_mean", "I_std", "I_time_mean", "I_time_var", "s_time_mean", "s_time_var")
    },
    "I": "sample_data",
    "s_time_cov": "stats_s_time_cov",
}
TRANSPOSED = ("LFP_data", "sample_data")
"""SpikeNet stores these with time along the second axis."""


def result_tree(recording: Recording, case: Case) -> Node:
    """The tree of an output. Arrays stay unread, with time first. Samples go under `samples_P`, for own files."""
    root = Node()
    killed_step = recording.n_steps - 1 if recording.status != "ok" else -1
    root.put("run_away_killed", step=np.array([killed_step], np.int32))
    for k, (name, population) in enumerate(case.populations.items()):
        group = recording[name]
        node = root.put(
            f"pop_result_{k}",
            spike_hist_tot=group.stored["spike_neuron"],
            num_spikes_pop=group.spike_counts(recording.n_steps),
            pop_para=_population_values(population, case.seed),
        )
        node.values |= {
            theirs: group.stored[ours] for ours, theirs in POPULATION_NAMES.items() if ours in group
        }
        if population.statistics:
            node.values |= {f"pos_{axis}_{of}": np.empty(0) for axis in "xy" for of in "IV"}
        for of in "IV":
            if f"{of}_centre" in group:
                node.values |= dict(zip((f"pos_x_{of}", f"pos_y_{of}"), group[f"{of}_centre"].T, strict=True))
        if samples := {key: group.stored[key] for key in NEURON_VARIABLES if key in group}:
            root.put(f"samples_{k}").values |= samples
    for k, (name, post, pathway) in enumerate(numbered_pathways(case)):
        assert isinstance(pathway, Connection | PoissonInput)
        node = root.put(f"syn_result_{k}", syn_para=_pathway_values(case, post, pathway))
        stored = recording.connections[name].stored if name in recording.connections else {}
        node.values |= {theirs: stored[ours] for ours, theirs in PATHWAY_NAMES.items() if ours in stored}
    return root


def _population_values(population: Population, seed: int) -> dict[str, float]:
    """The values of `pop_para`. One that differs between neurons is given as its mean."""
    neuron = population.neuron if isinstance(population.neuron, LIF) else LIF()
    adaptation = population.adaptation or Adaptation()
    values = {name: getattr(neuron, name) for name in pairs.NEURON_PARAMETERS if name != "V_ext"}
    values |= {name: getattr(adaptation, name) for name in ("V_K", "dg_K", "tau_K")}
    values["V_ext"] = neuron.V_ext
    means = {name: float(as_array(value).mean()) for name, value in values.items()}
    return means | {"seed": (seed if population.seed is None else population.seed) % 2**31}


def _pathway_values(case: Case, post: Population, pathway: Connection | PoissonInput) -> dict[str, float]:
    index = list(case.populations).index
    synapse = pathway.synapse
    assert isinstance(synapse, ConductanceSynapse)
    if isinstance(pathway, Connection):
        pre = index(pathway.pre)
        seed = 0
    else:
        pre = -2 if as_array(pathway.rate_hz).ndim else -1  # SpikeNet's marks for the two kinds of input
        seed = case.seed if pathway.seed is None else pathway.seed
    values: dict[str, float] = {
        "pop_ind_pre": pre,
        "pop_ind_post": index(post.name),
        "syn_type": pairs.RECEPTOR_NAMES.index(synapse.receptor),
        "V_ex": 0.0,
        "V_in": -80.0,
        "seed": seed % 2**31,
        "synapse_model": int(not isinstance(synapse, Kinetic)),
    }
    others = [c.synapse for c in case.connections.values() if isinstance(pathway, Connection)]
    for other in (*others, synapse):
        assert isinstance(other, ConductanceSynapse)
        values[pairs.synapse_parameter_names(other.receptor)["V_rev"]] = other.V_rev
    times = {f"{name}_{synapse.receptor}": getattr(synapse, name) for name in ("Dt_trans", "tau_decay")}
    return values | times


def format_values(values: dict[str, float]) -> Iterator[str]:
    for name, value in values.items():
        yield f"{name},{value:{'d' if isinstance(value, int) else 'g'}},"


def read_recording_tree(root: Node, config: Node, is_ours: bool) -> Recording:
    """Read an output. `config` is the input's tree, which alone has the sizes, dt, sampling and variables.

    `is_ours` says that this package wrote it, and so took sampling times as the input meant them.
    """
    sizes, dt_ms, planned, variables = read_outline(config)
    killed_step = root.group("run_away_killed").integer("step", least=-1, below=planned)
    n_steps = planned if killed_step < 0 else killed_step + 1
    recording = Recording(
        dt_ms=dt_ms,
        n_steps=n_steps,
        planned_steps=planned,
        killed=killed_step >= 0,
        populations={},
        parameters=variables,
    )
    if f"pop_result_{len(sizes)}" in root:
        raise root.error(f"it has results of more populations than the {len(sizes)} of its input.")
    for k, size in enumerate(sizes):
        node = root.group(f"pop_result_{k}")
        group = recording.populations[f"pop{k}"] = Group(size, _spikes(node, size, n_steps))
        group.is_input = config.find(f"pops/pop{k}/poisson_pop") is not None
        group.stored |= _variables(node, POPULATION_NAMES, recording, size)
        if request := config.find(f"pops/pop{k}/SAMP006"):
            group.stored |= _centres(node, request, recording)
        if samples := root.find(f"samples_{k}"):
            arrays = {name: samples.raw(name) for name in NEURON_VARIABLES if name in samples}
            group.stored |= _samples(arrays, samples, config.find(f"pops/pop{k}/SAMP001"), recording, is_ours)
    for name, node in root.groups.items():
        if name.startswith("syn_result_") and set(PATHWAY_NAMES.values()) & set(node.values):
            own = name.replace("_result_", "")
            size = sizes[_post_index(node, len(sizes))]
            stored = _variables(node, PATHWAY_NAMES, recording, size)
            if "I" in stored:
                request = config.find(f"syns/{own}/SAMP002")
                stored |= _samples({"I": stored["I"]}, node, request, recording, is_ours)
            recording.connections[own] = Group(size, stored)
    return recording


def _post_index(node: Node, n_populations: int) -> int:
    values = node.raw("syn_para")
    if not isinstance(values, dict):
        lines = (line.split(",") for line in node.text("syn_para").splitlines())
        values = {words[0]: pairs.parse_value("", words[1]) for words in lines if len(words) > 1}
    return Node(node.where).put("", **values).integer("pop_ind_post", below=n_populations)


def _spikes(node: Node, size: int, n_steps: int) -> dict[str, Stored]:
    counts = node.vector("num_spikes_pop", n_steps, "step")
    neurons = node.vector("spike_hist_tot")
    if not ((counts >= 0) & (counts == np.floor(counts))).all() or counts.sum() != neurons.size:
        raise node.error(
            f"it lists {neurons.size} spikes, but the counts per step add up to {counts.sum():.12g}."
        )
    if (wrong := ~((neurons >= 0) & (neurons < size) & (neurons == np.floor(neurons)))).any():
        raise node.error(f"it has a spike of neuron {neurons[wrong][0]:g}, in a population of {size}.")
    steps = np.repeat(np.arange(n_steps, dtype=np.int32), counts.astype(np.int64))
    if np.any((np.diff(neurons) < 0) & (np.diff(steps) == 0)):  # spikes from a file keep that file's order
        neurons = neurons[np.lexsort((neurons, steps))]
    return {"spike_step": steps, "spike_neuron": neurons.astype(np.int32)}


def _variables(node: Node, names: dict[str, str], recording: Recording, size: int) -> dict[str, Stored]:
    found: dict[str, Stored] = {}
    for ours, theirs in names.items():
        if theirs not in node:
            continue
        over_time = "_time_" in ours or ours == "IE_ratio"
        if ours == "lfp":
            found[ours] = node.matrix(theirs, recording.n_steps).T
        elif theirs in TRANSPOSED:
            found[ours] = np.atleast_2d(node.array(theirs)).T
        elif ours.endswith("_cov"):
            found[ours] = np.atleast_2d(node.array(theirs))
        elif not over_time:
            values = node.vector(theirs, recording.n_steps, "step")
            found[ours] = values.astype(np.int32) if ours == "refractory_count" else values
        elif (values := node.vector(theirs)).size == size or ours.startswith("s_"):
            # SpikeNet sizes a connection's statistics by the sources. Those that miss the targets' size are left out.
            found[ours] = values
    return found


def _centres(node: Node, request: Node, recording: Recording) -> dict[str, Stored]:
    steps = sampled_steps(request, recording.planned_steps)[0]
    steps = steps[steps < recording.n_steps].astype(np.int32)
    found: dict[str, Stored] = {
        f"{of}_centre": np.column_stack(
            [node.vector(f"pos_{axis}_{of}", steps.size, "sample") for axis in "xy"]
        )
        for of in "VI"
        if f"pos_x_{of}" in node and node.array(f"pos_x_{of}").size
    }
    return found | {"centre_step": steps} if found else {}


def _samples(
    arrays: dict[str, Any], node: Node, request: Node | None, recording: Recording, is_ours: bool
) -> dict[str, Stored]:
    """The samples with their steps and neurons. They are cut at a kill, after which SpikeNet pads with zeros."""
    if request is None:
        return {}
    neurons = request.vector("neurons").astype(np.int32)
    steps, as_numbers = sampled_steps(request, recording.planned_steps)
    rows = min((array.shape[0] for array in arrays.values() if array.shape), default=0)
    if as_numbers and not is_ours:
        steps = np.arange(min(rows, steps.size))
        warn(
            f"{request.where}: the sampling times are not one flag per step. The samples are labelled as "
            "the first steps, which SpikeNet takes then. If spikenet-core 0.1 wrote them, they are the listed steps."
        )
    steps = steps[steps < recording.n_steps].astype(np.int32)
    for name, array in arrays.items():
        if array.shape[1:] != neurons.shape or array.shape[0] < steps.size:
            raise FormatError(
                f"{node.where}: {name} has {array.shape} samples, but the input asks for {(steps.size, neurons.size)}."
            )
    cut = {
        name: array if array.shape[0] == steps.size else array[: steps.size] for name, array in arrays.items()
    }
    return cut | {"sample_step": steps, "sampled_neuron": neurons}
