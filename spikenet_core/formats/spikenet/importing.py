"""From the tree of a SpikeNet input to a `Case`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spikenet_core.errors import CaseError, warn
from spikenet_core.formats.spikenet import pairs, side_files
from spikenet_core.formats.spikenet.conventions import centre_angles, follow_spikenet
from spikenet_core.formats.spikenet.outline import read_outline, sampled_steps
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.network import (
    LIF,
    Adaptation,
    AdaptationWindow,
    Case,
    Connection,
    Depression,
    DoubleExponential,
    Edges,
    ExponentialLIF,
    Facilitation,
    InhibitorySTDP,
    Kinetic,
    PoissonNeuron,
    Population,
    RandomV,
)
from spikenet_core.network.clock import to_ms
from spikenet_core.network.inputs import Pathway
from spikenet_core.network.probes import NEURON_VARIABLES
from spikenet_core.network.seeds import derive_seed

PLASTICITY = {
    "INIT008": (Depression, "STD_on_step"),
    "INIT009": (InhibitorySTDP, "inh_STDP_on_step"),
    "INIT015": (Facilitation, "SP_on_step"),
}
SMALLEST_KILLED = 101
_OF_MEMBRANES = ("INIT", "SAMP", "SETINITV", "SHUFFLE_V", "SPIKE_NOISE", side_files.CURRENTS)


def import_case(config: Node, name: str, *, text: bool) -> Case:
    """Build the case. `name` is the file's name, for warnings. `text` selects the 2016 simulator's conventions."""
    importer = _Importer(config, Path(name).parent, text)
    with _blame(config):
        case = importer.run()
    follow_spikenet(case)
    for message, places in importer.notes.items():
        warn(f"{name} ({', '.join(places)}): {message}")
    return case


@contextlib.contextmanager
def _blame(node: Node) -> Iterator[None]:
    try:
        yield
    except CaseError as error:
        raise node.error(str(error)) from None


class _Importer:
    def __init__(self, config: Node, folder: Path, text: bool) -> None:
        self.config = config
        self.folder = folder
        self.text = text
        self.notes: dict[str, list[str]] = {}
        self.seeds: list[int] = []

    def note(self, place: str, message: str) -> None:
        self.notes.setdefault(message, []).append(place)

    def ms(self, node: Node, name: str) -> float:
        return to_ms(node.integer(name), self.case.dt_ms)

    def run(self) -> Case:
        sizes, dt_ms, n_steps, variables = read_outline(self.config)
        case = self.case = Case(
            to_ms(n_steps, dt_ms), dt_ms=dt_ms, decay_before_current=not self.text, parameters=variables
        )
        if (script := self.config.find("MATLAB")) and "config.m" in script:
            case.provenance["model_source"] = script.text("config.m")
        for index, size in enumerate(sizes):
            node = self.config.find(f"pops/pop{index}") or Node(self.config.where)
            self.population(node, f"pop{index}", size)
        if syns := self.config.find("syns"):
            self.synapses(syns)
        self.refuse_unread()
        # Without seeds SpikeNet takes new noise each time. Here the same input gives the same
        # result, and inputs that differ (in loop_num, say) still get different noise.
        origin: list[Any] = self.seeds or [self.config.fingerprint(), variables]
        case.seed = derive_seed(0, *origin)
        case.check()
        return case

    def refuse_unread(self) -> None:
        for node, name in self.config.unread():
            if name in ("JHLearn", "INIT016"):
                raise node.error(
                    f"{name} is James Henderson's learning rule, which is not supported. Remove it to run without it."
                )
            if not (name.startswith("SAMP") or name == "rhat"):
                raise node.error(
                    f"{name} is not supported, or has no place here. It may change the dynamics, "
                    "so it is not skipped: remove it to run without it."
                )
            self.note(name, "this recording is not supported, and is left out of the result.")

    def seed(self, node: Node | None) -> int | None:
        if node is None:
            return None
        self.seeds.append(node.integer("seed", least=-(2**31)) % 2**53)
        return self.seeds[-1]

    def population(self, node: Node, name: str, size: int) -> None:
        values: dict[str, Any] = pairs.read_parameters(node.find("PARA001"), pairs.NEURON_PARAMETERS)
        neuron = LIF(**values)
        if "neuron_model" in node and node.integer("neuron_model", below=2):
            shape = node.group("ELIF")
            neuron = ExponentialLIF(**values, V_T=shape.number("ELIF_VT"), delta_T=shape.number("ELIF_delT"))
        node.skip("ELIF")
        if side_files.SPIKES in node:  # in SpikeNet, a file of spikes wins
            node.skip("poisson_pop")
        poisson = node.find("poisson_pop")
        with _blame(poisson or node.find("PARA001") or self.config.group("Net/INIT001")):
            model = PoissonNeuron(poisson.number("rate")) if poisson else neuron
            population = self.case.add_population(name, size, model)
        population.seed = self.seed(node.find("SEED001"))
        if (found := node.find("INIT007")) and found.integer("step_perturb", least=-1) >= 0:
            population.perturb(self.ms(found, "step_perturb"))
        if found := node.find("KILL001"):
            rate, window, least = (found.number(key) for key in ("runaway_Hz", "Hz_ms", "min_ms"))
            if size >= SMALLEST_KILLED:
                population.kill_runaway(rate_hz=rate, window_ms=window, min_ms=least)
                self.verify(found, population)
            else:
                self.note(name, "the runaway killer stays off, as in SpikeNet for 100 neurons or fewer.")
        if poisson:
            unused = [key for key in node.groups if key.startswith(_OF_MEMBRANES) and key != "INIT007"]
            node.skip(*unused)
            if unused:
                self.note(
                    f"{name}: {', '.join(unused)}", "left out, since a Poisson population has no membrane."
                )
            return
        self.start(node, population)
        self.gaussian_inputs(node, population)
        self.adaptation(node.find("INIT010"), population)
        self.interventions(node, population)
        self.recordings(node, population)

    def verify(self, node: Node, population: Population) -> None:
        """Check what `node` has just added, so that an error names it."""
        with _blame(node):
            self.case.check_population(population)

    def start(self, node: Node, population: Population) -> None:
        if found := node.find("INIT003"):
            if (p_fire := found.number("p_fire")) >= 1:
                raise found.error(f"p_fire = {p_fire:g}, but it must be below 1.")
            population.initial_V = RandomV(1 / (1 - p_fire))
        if found := node.find("INIT011"):
            population.initial_V = RandomV(found.number("r_V0"), found.number("p_fire"))
            self.verify(found, population)
        if found := node.find("SETINITV"):
            population.initial_V = found.vector("external_init_V", population.size, "neuron")
            self.verify(found, population)

    def series(self, node: Node, name: str) -> np.ndarray:
        """One value per step. SpikeNet never reads those after the last step."""
        n_steps = self.case.n_steps
        return node.vector(name, None if node.array(name).size > n_steps else n_steps, "step")[:n_steps]

    def gaussian_inputs(self, node: Node, population: Population) -> None:
        for add, protocols in (
            (population.add_current, ("INIT019", "INIT014", "INIT004")),
            (population.add_conductance, ("INIT018", "INIT012")),
        ):
            if (protocol := next((name for name in protocols if name in node), None)) is None:
                continue
            found = node.group(protocol)
            source = add(*(found.vector(key, population.size, "neuron") for key in ("mean", "std")))
            if protocol == "INIT019":
                source.mean_factor = found.matrix("mean_TV", self.case.n_steps)
                source.std_factor = found.matrix("std_TV", self.case.n_steps)
                source.groups = found.vector("TV_group", population.size, "neuron")
            elif protocol in ("INIT014", "INIT018"):
                source.mean_factor = self.series(found, "mean_TV")
                source.std_factor = self.series(found, "std_TV")
            self.verify(found, population)
            node.skip(*(name for name in protocols if name != protocol))
            if self.text and np.any(np.asarray(source.std)):
                self.note(
                    population.name,
                    "Gaussian noise is white here. The 2016 simulator's was correlated in time.",
                )

    def adaptation(self, node: Node | None, population: Population) -> None:
        if node is None:
            return
        node.skip("spike_freq_adpt")
        usual: dict[str, Any] = {key: node.number(key) for key in ("dg_K", "tau_K") if key in node}
        population.adaptation = Adaptation(**usual)
        if "dg_K_heter" in node or "tau_K_heter" in node:
            population.adaptation.window = AdaptationWindow(
                dg_K=node.vector("dg_K_heter", population.size, "neuron"),
                tau_K=node.vector("tau_K_heter", population.size, "neuron"),
                start_ms=self.ms(node, "start_step"),
                stop_ms=self.ms(node, "end_step"),
            )
        self.verify(node, population)

    def interventions(self, node: Node, population: Population) -> None:
        if found := node.find(side_files.CURRENTS):
            self.verify(side_files.add_currents(found, self.folder, population, self.case.dt_ms), population)
        if found := node.find(side_files.SPIKES):
            self.verify(side_files.add_spikes(found, self.folder, population, self.case.dt_ms), population)
        if found := node.find("SHUFFLE_V"):
            groups = list(map(np.flatnonzero, found.matrix("neurons", population.size)))
            population.shuffle_V(groups, **self.times(found, population.name))
            self.verify(found, population)
        if found := node.find("SPIKE_NOISE"):
            population.add_spike_noise(found.number("ratio"), **self.times(found, population.name))
            self.verify(found, population)

    def window(self, node: Node) -> dict[str, float]:
        """The span of a covariance, which in SpikeNet includes its last step."""
        start = node.integer("time_start")
        stop = node.integer("time_end", least=start) + 1
        return {"start_ms": to_ms(start, self.case.dt_ms), "stop_ms": to_ms(stop, self.case.dt_ms)}

    def sampling(self, node: Node, place: str) -> dict[str, Any]:
        return self.times(node, place) | {"neurons": node.vector("neurons")}

    def times(self, node: Node, place: str) -> dict[str, Any]:
        steps, as_numbers = sampled_steps(node, self.case.n_steps)
        if as_numbers:
            self.note(
                place,
                "the sampling times are not one flag per step, so they are read as 1-based step numbers.",
            )
        gaps = np.unique(np.diff(steps))
        if gaps.size == 1 and steps[-1] + gaps[0] >= self.case.n_steps:
            # Even steps are stored as a period, so that sampling goes on when a restart makes the run longer.
            every, start = (to_ms(int(count), self.case.dt_ms) for count in (gaps[0], steps[0]))
            return {"every_ms": every, "start_ms": start}
        return {"steps": steps}

    def recordings(self, node: Node, population: Population) -> None:
        if found := node.find("SAMP001"):
            flags = found.group("data_type")
            variables = [name for name in NEURON_VARIABLES if name in flags and flags.number(name)]
            if "rhat" in flags and not flags.number("rhat"):
                flags.skip("rhat")
            sampling = self.sampling(found, population.name)
            if variables and sampling["neurons"].size:
                population.record_traces(variables, **sampling)
                self.verify(found, population)
        if found := node.find("SAMP005"):
            population.record_lfp(found.matrix("LFP_neurons", population.size))
        population.statistics = "SAMP003" in node
        node.skip("SAMP003")
        # Release 0.1 left these out, so they must not change the seed that comes from an input's contents.
        if found := node.take("SAMP103"):
            population.record_covariance(**self.window(found))
            self.verify(found, population)
        if found := node.take("SAMP006"):
            variables = [name for name in "VI" if found.group("data_type").number(f"{name}_flag")]
            if (angles := centre_angles(population.size)) is None:
                self.note(
                    population.name,
                    "SAMP006 is left out, since the neurons make no square. SpikeNet gives zeros.",
                )
            elif variables:
                population.record_centre(variables, angles=angles, **self.times(found, population.name))

    def synapses(self, syns: Node) -> None:
        self.synapse_values = pairs.read_parameters(syns.find("PARA002"), pairs.SYNAPSE_PARAMETERS)
        choice = syns.find("INIT013")
        self.model = DoubleExponential if choice and choice.integer("model_choice", below=2) else Kinetic
        for index in range(syns.integer("n_syns") if "n_syns" in syns else 0):
            node = syns.group(f"syn{index}")
            name = f"syn{index}"
            with _blame(node):
                pathway = self.connection(node, name) if "INIT006" in node else self.poisson_input(node, name)
                if pathway is None:
                    syns.skip(name)
                    continue
                found = node.find("SAMP002")
                sampling = self.sampling(found, name) if found else {}
                if found and sampling["neurons"].size:
                    pathway.record_traces(**sampling)
                    post = next(post for _, post, other in self.case.pathways() if other is pathway)
                    with _blame(found):
                        pathway.check_traces(self.case.scope_of(post))
                pathway.statistics = "SAMP004" in node
                node.skip("SAMP004")
                if found := node.take("SAMP104"):
                    if isinstance(pathway, Connection) and isinstance(pathway.synapse, Kinetic):
                        pathway.record_covariance(**self.window(found))
                    else:
                        self.note(
                            name,
                            "SAMP104 is left out, as in SpikeNet: only kinetic connections have open fractions.",
                        )

    def receptor(self, node: Node, key: str, values: dict[str, float]) -> dict[str, Any]:
        receptor = pairs.RECEPTOR_NAMES[node.integer(key, below=3)]
        names = pairs.synapse_parameter_names(receptor)
        return {"receptor": receptor} | {ours: values.get(theirs) for ours, theirs in names.items()}

    def target(self, node: Node, key: str, name: str) -> Population | None:
        population = self.case.population(f"pop{node.integer(key, below=len(self.case.populations))}")
        if isinstance(population.neuron, LIF):
            return population
        self.note(name, "left out, since a Poisson population has no membrane.")
        return None

    def connection(self, node: Node, name: str) -> Pathway | None:
        found = node.group("INIT006")
        pre = self.case.population(f"pop{found.integer('i_pre', below=len(self.case.populations))}")
        if (post := self.target(found, "j_post", name)) is None:
            return None
        source = found.vector("I")
        target, weight, delay = (found.vector(key, source.size, "value of I") for key in "JKD")
        if (dropped := weight < 0).any():
            source, target, weight, delay = (array[~dropped] for array in (source, target, weight, delay))
            self.note(name, "synapses with a negative K are dropped, as in SpikeNet.")
        rules = [
            kind(start_ms=self.ms(rule, key))
            for protocol, (kind, key) in PLASTICITY.items()
            if (rule := node.find(protocol)) and rule.integer(key, least=-(2**31)) >= 0
        ]
        if rules and self.model is DoubleExponential:
            self.note(name, "plasticity is left out, as in SpikeNet with double-exponential synapses.")
            rules = []
        synapse = self.model(**self.receptor(found, "type", self.synapse_values))
        node.skip("SEED002")
        connection = self.case.connect(
            pre,
            post,
            Edges(source, target),
            weight=weight,
            delay_ms=delay,
            synapse=synapse,
            plasticity=rules,
            name=name,
        )
        if connection.rule(Depression) and connection.rule(Facilitation):
            self.note(name, "once facilitation has started, depression has no effect, as in SpikeNet.")
        if connection.rule(Depression) and pre.size > 1:
            self.note(
                name,
                "depression uses the resource of the neuron that fired. SpikeNet read another's, so results differ.",
            )
        assert isinstance(post.neuron, LIF)
        if synapse.receptor == "NMDA" and np.max(np.asarray(post.neuron.V_th)) > -54:
            self.note(
                name, "the NMDA block is right above −54 mV, where SpikeNet's table ended, so results differ."
            )
        if "SAMP004" in node and pre.size != post.size and not self.text:
            self.note(
                name, "per-neuron synapse statistics cover the targets. SpikeNet sized them by the sources."
            )
        return connection

    def poisson_input(self, node: Node, name: str) -> Pathway | None:
        if (found := node.find("INIT005") or node.find("INIT017")) is None:
            raise node.error("it has none of INIT005, INIT006 and INIT017.")
        if (population := self.target(found, "pop_ind", name)) is None:
            return None
        if "INIT005" in node:
            factor = self.series(found, "rate_ext_t")
            neurons = found.vector("neurons", population.size, "neuron")
            rate: Any = 1.0
        else:
            factor = (self.series(found, "rate_ext_on") != 0) * 1.0
            neurons = np.ones(population.size)
            rate = found.vector("rate_ext_neuron", population.size, "neuron")
        steady = (factor == factor[0]).all()
        source = population.add_poisson_input(
            weight=found.number("K_ext"),
            n_inputs=found.number("Num_ext"),
            rate_hz=rate * factor[0] if steady else rate,
            rate_factor=None if steady else factor,
            neurons=None if neurons.all() else np.flatnonzero(neurons),
            synapse=Kinetic(**self.receptor(found, "type_ext", self.synapse_values if self.text else {})),
            name=name,
        )
        self.verify(found, population)
        source.seed = self.seed(node.find("SEED002"))
        return source
