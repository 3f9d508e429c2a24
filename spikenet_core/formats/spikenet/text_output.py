"""`.ygout` and its sample files.

The format's conventions differ from ours in two ways: standard deviations divide by N, and the
I/E ratio counts, of all external input, only the mean Gaussian current.
"""

import contextlib
import math
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from spikenet_core.errors import FormatError, warn
from spikenet_core.formats.atomic import atomic_text
from spikenet_core.formats.spikenet import pairs
from spikenet_core.formats.spikenet.blocks import VARIABLE, Block, BlockWriter, split_blocks
from spikenet_core.formats.spikenet.results import format_values, read_recording_tree, result_tree
from spikenet_core.formats.spikenet.text_export import outline_text
from spikenet_core.formats.spikenet.text_input import SOURCE_FORMAT, InputReader, synapse_file_of
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.formats.text import existing, read_text
from spikenet_core.network import Case, CurrentInput, Population
from spikenet_core.network.component import as_array
from spikenet_core.network.stored import row_slices
from spikenet_core.recording import Recording

_POPULATION_STATISTICS = ("stats_V_mean", "stats_V_std", "stats_I_input_mean", "stats_I_input_std")
_PATHWAY_STATISTICS = ("stats_I_mean", "stats_I_std")
_OUTPUT_TAGS = ("KILL002", "POPD", "SYND", "SAMF")
_LISTED_STEPS = "# spikenet-core has sampled the steps that the input lists by number.\n"
"""A note in our outputs, since SpikeNet would have sampled the first steps. Its readers skip such text."""


def _statistics(node: Node, names: tuple[str, ...], size: int) -> list[Any]:
    scale = math.sqrt(1 - 1 / size)
    return [
        np.nan_to_num(node.values[name][:]) * scale if name.endswith("std") else node.values[name]
        for name in names
    ]


def write_output(recording: Recording, case: Case, path: Path) -> None:
    root = result_tree(recording, case)
    provenance = recording.provenance
    with contextlib.ExitStack() as files:
        out = BlockWriter(files.enter_context(atomic_text(path)), exact=False)
        out.block("KILL002", root.groups["run_away_killed"].values["step"])
        for index, population in enumerate(case.populations.values()):
            _write_population(out, root.groups[f"pop_result_{index}"], index, population)
            if samples := root.find(f"samples_{index}"):
                side = path.with_name(f"{path.stem}{index}.ygout_samp")
                out.block("SAMF001", side.name)
                side_file = files.enter_context(atomic_text(side))
                _write_samples(BlockWriter(side_file, exact=False), samples, index)
        sizes = [population.size for population in case.populations.values()]
        for name, node in root.groups.items():
            if name.startswith("syn_result_"):
                _write_pathway(out, node, sizes)
        is_own_input = provenance.get("source_format") == SOURCE_FORMAT and "parent" not in provenance
        if is_own_input and _lists_steps(split_blocks(path, provenance["source_text"]), case.n_steps):
            out.file.write(_LISTED_STEPS)
        out.file.write(provenance["source_text"] if is_own_input else outline_text(case, recording))


def _lists_steps(blocks: list[Block], n_steps: int) -> bool:
    """Whether an input gives the steps to sample by their numbers, and not by a flag for each."""
    places = {"SAMP001": 3, "SAMP002": 2}
    lines = (block.lines[places[block.tag]] for block in blocks if block.tag in places)
    return any(line.strip().removesuffix(",").count(",") + 1 < n_steps for line in lines)


def _write_population(out: BlockWriter, node: Node, index: int, population: Population) -> None:
    values = node.values
    out.block("POPD001", (index,), values["spike_hist_tot"], values["num_spikes_pop"], values["num_ref_pop"])
    out.block("POPD002", (index, len(values["pop_para"])), *format_values(values["pop_para"]))
    if population.statistics:
        out.block("POPD003", (index,), *_statistics(node, _POPULATION_STATISTICS, population.size))
    if "LFP_data" in values:
        out.block("POPD007", (index, values["LFP_data"].shape[1]))
        out.columns(values["LFP_data"])
    if population.statistics:
        AMPA, GABA, NMDA = (values[f"stats_I_{kind}_time_avg"][:] for kind in pairs.RECEPTOR_NAMES)
        steady = sum(
            as_array(source.mean) for source in population.inputs.values() if isinstance(source, CurrentInput)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            out.block("POPD005", (index,), GABA / (AMPA + NMDA + steady))


def _write_samples(out: BlockWriter, samples: Node, index: int) -> None:
    arrays = list(samples.values.values())
    out.block("POPD006", (index, *arrays[0].shape[::-1]), "".join(f"{name}," for name in samples.values))
    for rows in row_slices(arrays[0], 1 << 17):
        out.rows(np.column_stack([array[rows].ravel() for array in arrays]))


def _write_pathway(out: BlockWriter, node: Node, sizes: list[int]) -> None:
    values = {name.replace("syn_type", "synapses_type"): v for name, v in node.values["syn_para"].items()}
    del values["synapse_model"]
    key = max(values["pop_ind_pre"], -1), values["pop_ind_post"], values["synapses_type"]
    out.block("SYND001", (len(values),), *format_values(values))
    if "sample_data" in node:
        out.block("SYND002", (*key, node.values["sample_data"].shape[1]))
        out.columns(node.values["sample_data"])
    if "stats_I_mean" in node:
        out.block("SYND003", key, *_statistics(node, _PATHWAY_STATISTICS, sizes[key[1]]))


def read_output(path: Path) -> Recording:
    text = read_text(path, text_matters=True)
    blocks = split_blocks(path, text)
    results = [block for block in blocks if block.tag.startswith(_OUTPUT_TAGS)]
    if results and not any(block.tag == "INIT002" for block in blocks):
        raise FormatError(
            f"{blocks[-1].where}: the file is cut off here. The copy of the input, which ends it, is missing."
        )
    inputs = InputReader(path, [block for block in blocks if block not in results])
    reader = _OutputReader(path, inputs)
    for block in results:
        reader.read(block)
    inputs.read_protocols(only=("SAMP001", "SAMP002", VARIABLE))
    recording = read_recording_tree(reader.root, inputs.config, is_ours=_LISTED_STEPS in text)
    if recording.killed:  # SpikeNet leaves the I/E ratio at zero in a killed run
        for group in recording.populations.values():
            if "IE_ratio" in group and not group["IE_ratio"].any():
                del group.stored["IE_ratio"]
    recording.provenance["result_file"] = str(path)
    return recording


def describe(path: Path) -> tuple[str, list[Path], dict[str, Any]]:
    blocks = split_blocks(path, read_text(path))
    inputs = InputReader(path, blocks)
    inputs.read_protocols(only=(VARIABLE,))
    if ".ygout" not in path.suffixes:
        return "case", [path, synapse_file_of(path, blocks)], inputs.variables
    sides = [existing(path.parent / _side_name(block)) for block in blocks if block.tag == "SAMF001"]
    return "result", [path, *filter(None, sides)], inputs.variables


def _side_name(block: Block) -> str:
    return PureWindowsPath(block.line("the file's name")).name


class _OutputReader:
    """Puts the blocks of an output into the tree that an HDF5 output would give. Each tag has a method of its name."""

    def __init__(self, path: Path, inputs: InputReader) -> None:
        self.path = path
        self.inputs = inputs
        self.root = Node(str(path))
        self.root.put("run_away_killed", str(path), step=-1)
        self.n_steps = inputs.n_steps

    def read(self, block: Block) -> None:
        if (reader := getattr(self, block.tag.lower(), None)) is None:
            warn(f"{block.where}: this protocol is not known, so it is left out.")
            return
        reader(block)
        block.finish()

    def population(self, block: Block, *names: str) -> tuple[Node, Node, int]:
        fields = block.fields("pop_ind", *names)
        index = self.inputs.index(fields)
        return self.root.put(f"pop_result_{index}", block.where), fields, self.inputs.sizes[index]

    def series(self, block: Block, names: tuple[str, ...], size: int) -> dict[str, np.ndarray]:
        scale = math.sqrt(size / (size - 1)) if size > 1 else math.nan
        return {
            name: block.numbers(name, self.n_steps) * (scale if name.endswith("std") else 1) for name in names
        }

    def parameters(self, block: Block, fields: Node) -> dict[str, Any]:
        lines = (block.line("a parameter").split(",") for _ in range(fields.integer("number_of_parameters")))
        return {words[0].strip(): pairs.parse_value("", words[1]) for words in lines if len(words) > 1}

    def kill002(self, block: Block) -> None:
        step = block.fields("step").integer("step", -1, self.inputs.n_steps)
        self.root.put("run_away_killed", step=step)
        self.n_steps = self.inputs.n_steps if step < 0 else step + 1

    def popd001(self, block: Block) -> None:
        node, _, size = self.population(block)
        node.values["spike_hist_tot"] = block.numbers("the spiking neurons")
        node.values |= self.series(block, ("num_spikes_pop", "num_ref_pop"), size)

    def popd002(self, block: Block) -> None:
        self.parameters(block, self.population(block, "number_of_parameters")[1])

    def popd003(self, block: Block) -> None:
        node, _, size = self.population(block)
        node.values |= self.series(block, _POPULATION_STATISTICS, size)

    def popd005(self, block: Block) -> None:
        node, _, size = self.population(block)
        node.values["stats_IE_ratio"] = block.numbers("the ratio per neuron", size)

    def popd007(self, block: Block) -> None:
        node, fields, _ = self.population(block, "number_of_measures")
        count = fields.integer("number_of_measures", 1)
        node.values["LFP_data"] = np.array([block.numbers("the LFP", self.n_steps) for _ in range(count)])

    def matrix(self, block: Block, n_rows: int, what: str, width: int | None = None) -> np.ndarray:
        rows = []
        for _ in range(n_rows):
            rows.append(block.numbers(what, width))
            width = rows[0].size
        return np.array(rows).reshape(n_rows, width or 0)

    def popd004(self, block: Block) -> None:
        """Read samples. The POPD006 of 1 June 2016 has the same layout, for one segment of time."""
        counts = ("neurons", "steps") if block.tag == "POPD006" else ("neurons",)
        _, fields, _ = self.population(block, *counts)
        names = [name.strip() for name in block.line("the variables' names").removesuffix(",").split(",")]
        samples = self.root.put(f"samples_{self.inputs.index(fields)}", block.where)
        n_neurons = fields.integer("neurons", 1)
        lines = block.rest()
        by_step = block.tag == "POPD006" and (
            not lines or lines[0].removesuffix(",").count(",") == len(names) - 1
        )
        if by_step:
            # A killed run has fewer steps than its header says.
            table = self.matrix(block, len(lines) + -len(lines) % n_neurons, "a sample", len(names))
            arrays = [table[:, k].reshape(-1, n_neurons) for k in range(len(names))]
        else:
            arrays = [self.matrix(block, n_neurons, f"the samples of {name}").T for name in names]
        for name, array in zip(names, arrays, strict=True):
            before = samples.values.get(name, array[:0])
            if before.shape[1] != n_neurons:
                raise block.error("it has another number of neurons than the block before.")
            samples.values[name] = np.concatenate([before, array])

    popd006 = popd004

    def samf001(self, block: Block) -> None:
        name = _side_name(block)
        if (side := existing(self.path.parent / name)) is None:
            warn(f"{block.where}: the samples are left out, since {name} is not beside this file.")
            return
        for inner in split_blocks(side, read_text(side)):
            if inner.tag != "POPD006":
                raise inner.error("a sample file holds POPD006 only.")
            self.read(inner)

    def synd001(self, block: Block) -> None:
        values = self.parameters(block, block.fields("number_of_parameters"))
        fields = Node(block.where).put("", "", **values)
        pre = max(fields.integer("pop_ind_pre", -2), -1)
        key = pre, self.inputs.index(fields, "pop_ind_post"), fields.integer("synapses_type")
        self.root.put(f"syn_result_{len(self.inputs.pathways)}", block.where, syn_para=values)
        self.inputs.add_pathway(key, block.where)

    def last_pathway(self, block: Block) -> Node:
        if not self.inputs.pathways:
            raise block.error("it comes before any SYND001.")
        return self.root.groups[f"syn_result_{len(self.inputs.pathways) - 1}"]

    def synd002(self, block: Block) -> None:
        fields = block.fields("pop_ind_pre", "pop_ind_post", "syn_type", "neurons")
        samples = self.matrix(block, fields.integer("neurons", 1), "the samples")
        self.last_pathway(block).values["sample_data"] = samples

    def synd003(self, block: Block) -> None:
        fields = block.fields("pop_ind_pre", "pop_ind_post", "syn_type")
        size = self.inputs.sizes[self.inputs.index(fields, "pop_ind_post")]
        self.last_pathway(block).values |= self.series(block, _PATHWAY_STATISTICS, size)
