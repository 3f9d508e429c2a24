"""Reading `.ygin` and `.ygin_syn`."""

from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from spikenet_core.errors import FormatError, suggest, warn
from spikenet_core.formats.spikenet import pairs
from spikenet_core.formats.spikenet.blocks import SCRIPT, VARIABLE, Block, split_blocks
from spikenet_core.formats.spikenet.importing import PLASTICITY, import_case
from spikenet_core.formats.spikenet.outline import read_outline
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.formats.text import existing, read_text
from spikenet_core.network import Case
from spikenet_core.network.probes import NEURON_VARIABLES

SOURCE_FORMAT = "SpikeNet text"
_REPEATABLE = ("PARA001", "PARA002")


def read_input(path: Path) -> Case:
    text = read_text(path, text_matters=True)
    blocks = split_blocks(path, text)
    reader = InputReader(path, blocks)
    synapse_file = synapse_file_of(path, blocks)
    for block in split_blocks(synapse_file, read_text(synapse_file)):
        if block.tag != "INIT006":
            raise block.error("a synapse file holds INIT006 blocks only. Move this one to the main file.")
        reader.connection(block)
        block.finish()
    reader.read_protocols()
    for protocol, places in reader.beyond_first.items():
        warn(
            f"{path} ({', '.join(places)}): all parameters of {protocol} take effect here. "
            "The 2016 simulator used only the first, so results differ."
        )
    case = import_case(reader.config, str(path), text=True)
    case.provenance |= {"source_format": SOURCE_FORMAT, "source_file": str(path), "source_text": text}
    return case


def synapse_file_of(path: Path, blocks: list[Block]) -> Path:
    named = [block.line("the file's name").removesuffix(",") for block in blocks if block.tag == "SYNF001"]
    if named:
        name = named[-1]
        candidates = [Path(name), path.parent / name, path.parent / PureWindowsPath(name).name]
    else:
        name = f"{path.name.removesuffix('.gz')}_syn"
        candidates = [path.with_name(name)]
    for candidate in candidates:
        if found := existing(candidate):
            return found
    raise FormatError(f"{path} needs its synapse file {name!r}. Put that beside it; it may be empty.")


class InputReader:
    """Puts the blocks of an input into the tree that an HDF5 input would give."""

    def __init__(self, path: Path, blocks: list[Block]) -> None:
        self.config = Node(str(path))
        self.blocks = blocks
        self.syns = self.config.put("syns", str(path), n_syns=0)
        self.pathways: list[tuple[tuple[int, int, int], Node]] = []
        self.variables: dict[str, Any] = {}
        self.parameters: dict[str, dict[str, float]] = {}
        self.beyond_first: dict[str, list[str]] = {}
        for tag in ("INIT001", "INIT002"):
            found = [block for block in blocks if block.tag == tag]
            if len(found) != 1:
                raise FormatError(
                    f"{path} must have one {tag} block, but has {len(found)}. Is it a SpikeNet file, and whole?"
                )
            block = found[0]
            if tag == "INIT001":
                self.config.put("Net/INIT001", block.where, N=block.numbers("the sizes"))
            else:
                self.config.put("Net/INIT002", block.where, **block.fields("dt", "step_tot").values)
            block.finish()
        self.sizes, _, self.n_steps, _ = read_outline(self.config)
        self.config.values["explanatory_variables"] = self.variables

    def read_protocols(self, only: tuple[str, ...] = ()) -> None:
        """Read what belongs to populations, then what refers to connections and Poisson inputs."""
        readers: dict[str, Callable[[Block], object]] = {
            **dict.fromkeys(("INIT003", "INIT011"), self.start),
            **dict.fromkeys(("INIT004", "INIT012"), self.gaussian),
            **dict.fromkeys(("INIT008", "INIT009"), self.plasticity),
            **dict.fromkeys(("PARA001", "PARA002"), self.parameter_list),
            **dict.fromkeys(("SAMP002", "SAMP004"), self.pathway_recording),
            "INIT005": self.poisson_input,
            "INIT007": lambda block: self.of_population(block, "step_perturb"),
            "INIT010": self.of_population,
            "KILL001": lambda block: self.of_population(block, "min_ms", "runaway_Hz", "Hz_ms"),
            "SAMP001": self.neuron_sampling,
            "SAMP003": self.of_population,
            "SAMP005": self.local_field,
            VARIABLE: self.variable,
            SCRIPT: self.script,
        }
        for block in sorted(self.blocks, key=lambda block: block.tag in ("SAMP002", "SAMP004")):
            if block.tag in ("INIT001", "INIT002", "SYNF001") or (only and block.tag not in only):
                continue
            if block.tag == "INIT006":
                warn(
                    f"{block.where}: ignored, as by SpikeNet, which reads INIT006 from the synapse file only."
                )
            elif block.tag in readers:
                readers[block.tag](block)
                block.finish()
            else:
                raise block.error(f"there is no such input protocol. {suggest(block.tag, readers)}")

    def index(self, fields: Node, name: str = "pop_ind") -> int:
        return fields.integer(name, below=len(self.sizes))

    def put(self, block: Block, population: int, **values: Any) -> Node:
        node = self.config.put(f"pops/pop{population}", self.config.where)
        if block.tag in node and block.tag not in _REPEATABLE:
            warn(f"{block.where}: replaces an earlier {block.tag} of population {population}.")
        node.skip(block.tag)
        return node.put(block.tag, block.where, **values)

    def of_population(self, block: Block, *names: str) -> None:
        fields = block.fields("pop_ind", *names)
        self.put(block, self.index(fields), **{name: fields.values[name] for name in names})

    def start(self, block: Block) -> None:
        names = ("r_V0", "p_fire") if block.tag == "INIT011" else ("p_fire",)
        values = {name: block.numbers(f"{name} (one per population)", len(self.sizes)) for name in names}
        for population in range(len(self.sizes)):
            self.put(block, population, **{name: vector[population] for name, vector in values.items()})

    def gaussian(self, block: Block) -> None:
        population = self.index(block.fields("pop_ind"))
        size = self.sizes[population]
        values = {name: block.numbers(f"the {name} per neuron", size) for name in ("mean", "std")}
        self.put(block, population, **values)

    def parameter_list(self, block: Block) -> None:
        valid: tuple[str, ...]
        if block.tag == "PARA001":
            fields = block.fields("pop_ind", "number_of_parameters")
            valid = pairs.NEURON_PARAMETERS
            owner = f"pop{self.index(fields)}"
        else:
            fields = block.fields("number_of_parameters")
            valid = pairs.SYNAPSE_PARAMETERS
            owner = "synapses"
        values = self.parameters.setdefault(owner, {})
        for _ in range(fields.integer("number_of_parameters")):
            line = block.line("a parameter")
            found = pairs.parse_parameters(line, valid, block.error)
            if len(found) != 1:
                raise block.error("this line should be `name,value,`. Check the number of parameters.")
            is_new = any(value != values.get(name, pairs.DEFAULTS[name]) for name, value in found.items())
            if values and is_new and owner not in self.beyond_first.setdefault(block.tag, []):
                self.beyond_first[block.tag].append(owner)
            values |= found
        codes = pairs.parameter_codes(values)
        if block.tag == "PARA001":
            self.put(block, self.index(fields), para_str_ascii=codes)
        else:
            self.syns.put("PARA002", block.where, para_str_ascii=codes)

    def add_pathway(self, key: tuple[int, int, int], where: str) -> Node:
        node = self.syns.put(f"syn{len(self.pathways)}", where)
        self.pathways.append((key, node))
        self.syns.values["n_syns"] = len(self.pathways)
        return node

    def connection(self, block: Block) -> None:
        fields = block.fields("type", "i_pre", "j_post")
        key = self.index(fields, "i_pre"), self.index(fields, "j_post"), fields.integer("type", below=3)
        arrays = {"I": block.numbers("I (the sources)")}
        arrays |= {name: block.numbers(f"{name} (one per value of I)", arrays["I"].size) for name in "JKD"}
        self.add_pathway(key, block.where).put("INIT006", block.where, **fields.values, **arrays)

    def poisson_input(self, block: Block) -> None:
        fields = block.fields("pop_ind", "type_ext", "K_ext", "Num_ext", "ia", "ib")
        size = self.sizes[self.index(fields)]
        first = fields.integer("ia", below=size)
        neurons = np.zeros(size)
        neurons[first : fields.integer("ib", first, size) + 1] = 1
        node = self.add_pathway((-1, self.index(fields), fields.integer("type_ext", below=3)), block.where)
        fields.skip("ia", "ib")
        rates = block.numbers("the rate per step")
        node.put("INIT005", block.where, **fields.values, neurons=neurons, rate_ext_t=rates)

    def put_into_pathways(self, block: Block, key: tuple[int, ...], values: dict[str, Any]) -> None:
        """Give a protocol to every connection or Poisson input whose key starts with `key`."""
        found = [node for own, node in self.pathways if own[: len(key)] == key]
        if not found:
            warn(f"{block.where}: has no effect, since there is no such connection.")
        for node in found:
            node.put(block.tag, block.where, **values)

    def plasticity(self, block: Block) -> None:
        name = PLASTICITY[block.tag][1]
        fields = block.fields("pop_ind_pre", "pop_ind_post", name)
        key = self.index(fields, "pop_ind_pre"), self.index(fields, "pop_ind_post")
        self.put_into_pathways(block, key, {name: fields.values[name]})

    def sampling(self, block: Block) -> dict[str, np.ndarray]:
        return {
            "neurons": block.numbers("the sampled neurons"),
            "time_points": block.numbers("the flag per step"),
        }

    def pathway_recording(self, block: Block) -> None:
        fields = block.fields("pop_ind_pre", "pop_ind_post", "syn_type")
        pre = fields.integer("pop_ind_pre", -1, len(self.sizes))
        values = self.sampling(block) if block.tag == "SAMP002" else {}
        key = pre, self.index(fields, "pop_ind_post"), fields.integer("syn_type", below=3)
        self.put_into_pathways(block, key, values)

    def neuron_sampling(self, block: Block) -> None:
        population = self.index(block.fields("pop_ind"))
        flags = block.numbers("the flags for the variables")
        if flags.size not in (7, 8):
            raise block.error(
                f"there are {flags.size} flags, but it takes one for each of {', '.join(NEURON_VARIABLES)}."
            )
        node = self.put(block, population, **self.sampling(block))
        node.put("data_type", block.where, **dict(zip(NEURON_VARIABLES, flags, strict=False)))

    def local_field(self, block: Block) -> None:
        fields = block.fields("pop_ind", "number_of_measures")
        size = self.sizes[self.index(fields)]
        count = fields.integer("number_of_measures", 1)
        masks = [block.numbers("the flag per neuron", size) != 0 for _ in range(count)]
        self.put(block, self.index(fields), LFP_neurons=np.array(masks))

    def variable(self, block: Block) -> None:
        name, value = (block.line(what).removesuffix(",").strip() for what in ("the name", "the value"))
        if not name:
            raise block.error("the variable has no name.")
        more = [line.removesuffix(",") for line in block.rest() if line]
        while more and isinstance(pairs.parse_value("", more[-1]), str):
            more.pop()
        self.variables[name] = pairs.parse_value(name, " ".join([value, *more]))
        block.taken = len(block.lines)

    def script(self, block: Block) -> None:
        self.config.put("MATLAB", block.where, **{"config.m": "\n".join(block.lines[1:])})
        block.taken = len(block.lines)
