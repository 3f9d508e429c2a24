"""Writing `.ygin` and `.ygin_syn`."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from spikenet_core.errors import warn
from spikenet_core.formats.atomic import atomic_text
from spikenet_core.formats.spikenet import pairs
from spikenet_core.formats.spikenet.blocks import VARIABLE, BlockWriter
from spikenet_core.formats.spikenet.exporting import Exporter, outline_tree
from spikenet_core.formats.spikenet.importing import PLASTICITY
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.network import Case
from spikenet_core.network.probes import NEURON_VARIABLES
from spikenet_core.recording import Recording

_HDF5_ONLY = {
    "ELIF": "exponential LIF neurons",
    "poisson_pop": "a Poisson population",
    "SETINITV": "given initial potentials",
    "INIT014": "a current that varies in time",
    "INIT019": "a current that varies in time",
    "INIT018": "a conductance that varies in time",
    "INIT015": "facilitation",
    "SHUFFLE_V": "shuffled potentials",
    "SPIKE_NOISE": "spike noise",
    "SAMP006": "a recorded centre",
    "SAMP103": "a covariance",
    "SAMP104": "a covariance",
    "INIT017": "Poisson rates that differ between neurons",
}


def write_input(case: Case, path: Path) -> None:
    exporter = Exporter(case, text=True)
    _find_problems(exporter)
    exporter.require_complete()
    with atomic_text(path) as main, atomic_text(path.with_name(f"{path.name}_syn")) as synapses:
        out = BlockWriter(main, exact=True)
        _write_outline(out, exporter.config)
        _write_model(out, exporter.config, path)
        for node in _pathways(exporter.config):
            if found := node.find("INIT006"):
                header = tuple(found.values[name] for name in ("type", "i_pre", "j_post"))
                arrays = (found.values[name] for name in "IJKD")
                BlockWriter(synapses, exact=True).block("INIT006", header, *arrays)


def outline_text(case: Case, recording: Recording) -> str:
    """The blocks of an input that ReadYG needs to find after the results."""
    text = io.StringIO()
    _write_outline(BlockWriter(text, exact=True), outline_tree(case, recording))
    return text.getvalue()


def _pathways(config: Node) -> list[Node]:
    return [node for name, node in config.put("syns").groups.items() if name.startswith("syn")]


def _key(node: Node) -> tuple[int, int, int]:
    """How the text format refers to a connection: source, target and type."""
    if "INIT006" in node:
        values = node.groups["INIT006"].values
        return values["i_pre"], values["j_post"], values["type"]
    values = (node.groups.get("INIT005") or node.groups["INIT017"]).values
    return -1, values["pop_ind"], values["type_ext"]


def _find_problems(exporter: Exporter) -> None:
    case, config = exporter.case, exporter.config
    populations = config.put("pops").groups.values()
    pathways = _pathways(config)
    owners = [
        *(f"population {name!r}" for name in case.populations),
        *(repr(name) for name in exporter.pathway_names),
    ]
    for owner, node in zip(owners, [*populations, *pathways], strict=True):
        exporter.place = owner
        for protocol in _HDF5_ONLY.keys() & node.groups.keys():
            exporter.refuse(_HDF5_ONLY[protocol])
        if len(node.groups.get("INIT010", Node()).values) > 1:
            exporter.refuse("adaptation with other than the usual dg_K and tau_K")
        if "PARA001" in node and "V_ext" in node.groups["PARA001"].text("para_str_ascii"):
            exporter.refuse("a V_ext other than 0")
        if "SAMP005" in node and not np.isin(node.groups["SAMP005"].array("LFP_neurons"), (0, 1)).all():
            exporter.refuse("LFP weights other than 0 and 1")
        if "INIT005" in node:
            driven = np.flatnonzero(node.groups["INIT005"].values["neurons"])
            if not driven.size or np.ptp(driven) >= driven.size:
                exporter.refuse("Poisson input onto neurons that are not one range")
        for protocol, length in (("INIT008", 2), ("INIT009", 2), ("SAMP002", 3), ("SAMP004", 3)):
            if protocol not in node:
                continue
            alike = [other for other in pathways if _key(other)[:length] == _key(node)[:length]]
            if len({_contents(other, protocol) for other in alike}) > 1:
                exporter.refuse(
                    "plasticity or recordings that differ between connections of the same two populations"
                )
    if len({"INIT011" in node for node in populations}) > 1:
        exporter.problems.append("a random start for only some of the populations")
    if "INIT013" in config.put("syns"):
        exporter.problems.append("double-exponential synapses")


def _contents(node: Node, protocol: str) -> tuple[bytes, ...]:
    """The values of one of its protocols, in a form that can be compared."""
    values = node.groups.get(protocol, Node()).values
    return tuple(np.asarray(value).tobytes() for value in values.values())


def _write_outline(out: BlockWriter, config: Node) -> None:
    out.block("INIT001", config.group("Net/INIT001").values["N"])
    out.block("INIT002", tuple(config.group("Net/INIT002").values.values()))
    for index, node in enumerate(config.put("pops").groups.values()):
        if found := node.find("SAMP001"):
            flags = tuple(found.groups["data_type"].values[name] for name in NEURON_VARIABLES)
            out.block("SAMP001", (index,), flags, found.values["neurons"], found.values["time_points"])
        if "SAMP003" in node:
            out.block("SAMP003", (index,))
        if found := node.find("SAMP005"):
            masks = found.array("LFP_neurons") != 0
            out.block("SAMP005", (index, len(masks)), *masks)
    for key, node in {_key(node): node for node in _pathways(config) if "SAMP002" in node}.items():
        out.block("SAMP002", key, *node.groups["SAMP002"].values.values())
    for key in dict.fromkeys(_key(node) for node in _pathways(config) if "SAMP004" in node):
        out.block("SAMP004", key)
    for name, value in config.values["explanatory_variables"].items():
        _write_variable(out, name, value)


def _write_variable(out: BlockWriter, name: str, value: Any) -> None:
    """ReadYG evaluates the name as Matlab code, and takes a value for text only if the name has `comment`."""
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    text = pairs.format_value(value).lstrip("> ")
    name = name if name[:1].isalpha() else f"x{name}"
    if isinstance(pairs.parse_value(name, text), str):
        out.block(VARIABLE, f"{name if 'comment' in name else f'{name}_comment'},", f"{text},")
    else:
        out.block(VARIABLE, f"{name},", *(f"{word}," for word in text.split()))


def _write_model(out: BlockWriter, config: Node, path: Path) -> None:
    def parameters(node: Node, tag: str, *header: int) -> None:
        if found := node.find(tag):
            values = pairs.read_parameters(found, pairs.DEFAULTS)
            out.block(tag, (*header, len(values)), *(f"{name},{value!r}," for name, value in values.items()))
            if len(values) > 1:
                warn(
                    f"{path}: the 2016 simulator would use only the first parameter of each {tag}. "
                    "This package uses all."
                )

    populations = list(config.put("pops").groups.values())
    for index, node in enumerate(populations):
        parameters(node, "PARA001", index)
        for tag in ("INIT004", "INIT012"):
            if found := node.find(tag):
                out.block(tag, (index,), found.values["mean"], found.values["std"])
        for tag in ("INIT007", "KILL001"):
            if found := node.find(tag):
                out.block(tag, (index, *found.values.values()))
        if "INIT010" in node:
            out.block("INIT010", (index,))
    if "INIT011" in populations[0]:
        starts = [node.groups["INIT011"].values for node in populations]
        out.block("INIT011", *(tuple(start[name] for start in starts) for name in ("r_V0", "p_fire")))
    parameters(config.put("syns"), "PARA002")
    for tag, (_, name) in PLASTICITY.items():
        steps = {_key(node)[:2]: node.groups[tag].values[name] for node in _pathways(config) if tag in node}
        for ends, step in steps.items():
            out.block(tag, (*ends, step))
    for node in _pathways(config):
        if found := node.find("INIT005"):
            driven = np.flatnonzero(found.values["neurons"])
            header = (found.values[name] for name in ("pop_ind", "type_ext", "K_ext", "Num_ext"))
            out.block("INIT005", (*header, driven[0], driven[-1]), found.values["rate_ext_t"])
