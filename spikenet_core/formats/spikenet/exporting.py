"""From a `Case` to the tree of a SpikeNet input. What the format cannot hold is refused by name."""

import copy
import dataclasses
import math
import re
from typing import Any

import numpy as np

from spikenet_core.errors import FormatError, warn
from spikenet_core.formats.spikenet import pairs
from spikenet_core.formats.spikenet.conventions import (
    centre_angles,
    has_times_on_half_steps,
    nudge_half_steps,
)
from spikenet_core.formats.spikenet.importing import PLASTICITY, SMALLEST_KILLED
from spikenet_core.formats.spikenet.tree import Node
from spikenet_core.network import (
    LIF,
    Adaptation,
    Case,
    Connection,
    CurrentInput,
    Depression,
    DoubleExponential,
    ExponentialLIF,
    Facilitation,
    FrameInput,
    InhibitorySTDP,
    Kinetic,
    PoissonInput,
    PoissonNeuron,
    Population,
    RandomV,
)
from spikenet_core.network.clock import to_steps
from spikenet_core.network.component import Values, as_array
from spikenet_core.network.inputs import GaussianInput, Pathway
from spikenet_core.network.probes import NEURON_VARIABLES, Times, Traces
from spikenet_core.network.seeds import derive_seed
from spikenet_core.network.synapses import RECEPTORS, ConductanceSynapse
from spikenet_core.recording import Recording


def numbered_pathways(case: Case) -> list[tuple[str, Population, Pathway]]:
    """Connections and Poisson inputs in SpikeNet's order: that of the input, if they came from one."""

    def number(pathway: tuple[str, Population, Pathway]) -> float:
        name, _, _ = pathway
        found = re.fullmatch(r"syn(\d+)(_to_pop\d+)?", name)
        return int(found[1]) if found else math.inf

    return sorted(case.pathways(), key=number)


def outline_tree(case: Case, recording: Recording | None = None) -> Node:
    """Sizes, times, recordings and explanatory variables: all that a reader of the results needs.

    With `recording`, the sampled steps are those that it has. After a restart they may be fewer.
    """
    config = Node()
    index = list(case.populations).index
    config.put("Net/INIT001", N=[population.size for population in case.populations.values()])
    config.put("Net/INIT002", dt=case.dt_ms, step_tot=case.n_steps)
    # SpikeNet's analysis fails without an explanatory variable.
    config.put("", explanatory_variables=case.parameters or {"discard_transient": 0})

    def flags(name: str, times: Times, recorded_as: str) -> np.ndarray:
        if recording is None:
            return times.flags(0, case.n_steps, case.dt_ms)
        return np.isin(np.arange(case.n_steps), recording[name][recorded_as]).astype(float)

    def sampling(name: str, traces: Traces) -> dict[str, Any]:
        return {"neurons": traces.neurons, "time_points": flags(name, traces, "sample_step")}

    for k, population in enumerate(case.populations.values()):
        node = config.put(f"pops/pop{k}")
        if population.neuron.is_input:
            # This marks the population as an input. `Exporter` sets the true rate.
            node.put("poisson_pop", rate=0.0)
        if (traces := population.traces) is not None:
            node.put("SAMP001", **sampling(population.name, traces))
            node.put("SAMP001/data_type", **{name: name in traces.variables for name in NEURON_VARIABLES})  # type: ignore[arg-type]
        if population.statistics:
            node.put("SAMP003", record=1)
        if (centre := population.centre) is not None:
            node.put("SAMP006", time_points=flags(population.name, centre, "centre_step"))
            node.put("SAMP006/data_type", V_flag="V" in centre.variables, I_flag="I" in centre.variables)
        if population.lfp_weights is not None:
            node.put("SAMP005", LFP_neurons=population.lfp_weights)
    for k, (name, post, pathway) in enumerate(numbered_pathways(case)):
        node = config.put("syns", n_syns=k + 1).put(f"syn{k}")
        assert isinstance(pathway, Connection | PoissonInput)
        assert isinstance(pathway.synapse, ConductanceSynapse)
        receptor = pairs.RECEPTOR_NAMES.index(pathway.synapse.receptor)
        if isinstance(pathway, Connection):
            node.put("INIT006", type=receptor, i_pre=index(pathway.pre), j_post=index(post.name))
        else:
            node.put("INIT005", type_ext=receptor, pop_ind=index(post.name))
        if pathway.traces is not None:
            node.put("SAMP002", **sampling(name, pathway.traces))
        if pathway.statistics:
            node.put("SAMP004", record=1)
    return config


def _put_changed(node: Node, protocol: str, values: dict[str, float]) -> None:
    if changed := {name: value for name, value in values.items() if value != pairs.DEFAULTS[name]}:
        node.put(protocol, para_str_ascii=pairs.parameter_codes(changed))


class Exporter:
    """Fills `config`, and lists in `problems` what did not fit."""

    def __init__(self, case: Case, text: bool) -> None:
        case.check()
        if has_times_on_half_steps(case):
            case = copy.deepcopy(case)
            nudge_half_steps(case, +1)
        self.case, self.text = case, text
        self.problems: list[str] = []
        self.synapse_values: dict[str, float] = {}
        self.config = outline_tree(case)
        self.pathway_names = [name for name, _, _ in numbered_pathways(case)]
        if source := case.provenance.get("model_source"):
            self.config.put("MATLAB", **{"config.m": source})
        for k, population in enumerate(case.populations.values()):
            self.place = f"population {population.name!r}"
            self.population(self.config.put(f"pops/pop{k}"), population)
        self.synapses()
        if case.initial_state:
            self.problems.append("the state that a restart file starts from")

    def refuse(self, what: str) -> None:
        self.problems.append(f"{self.place}: {what}")

    def require_complete(self) -> None:
        if self.problems:
            listed = "".join(f"\n  - {problem}" for problem in dict.fromkeys(self.problems))
            raise FormatError(f"SpikeNet's {'text' if self.text else 'HDF5'} format cannot hold:{listed}")

    def shared(self, name: str, values: Values) -> float:
        array = as_array(values).ravel()
        if (array != array[0]).any():
            self.refuse(f"a different {name} for each neuron")
        return float(array[0])

    def steps(self, time_ms: float) -> int:
        return min(to_steps(time_ms, self.case.dt_ms), 2**31 - 1)

    def seed(self, own: int | None, name: str) -> int:
        return derive_seed(self.case.seed, name) % 2**31 if own is None else own % 2**31

    def population(self, node: Node, population: Population) -> None:
        neuron, size = population.neuron, population.size
        if not self.text:
            node.put("SEED001", seed=self.seed(population.seed, population.name))
        if isinstance(neuron, LIF):
            values = {name: self.shared(name, getattr(neuron, name)) for name in pairs.NEURON_PARAMETERS}
            _put_changed(node, "PARA001", values)
        elif (
            isinstance(neuron, PoissonNeuron)
            and neuron.timed(neuron.rate_factor, self.case.n_steps, self.case.dt_ms) is None
        ):
            node.put("poisson_pop", rate=self.shared("rate_hz", neuron.rate_hz))
        else:
            varying = " whose rate varies in time" if isinstance(neuron, PoissonNeuron) else ""
            self.refuse(f"{type(neuron).__name__} neurons{varying}")
        if isinstance(neuron, ExponentialLIF):
            V_T = self.shared("V_T", neuron.V_T)
            slope = self.shared("delta_T", neuron.delta_T)
            node.put("", neuron_model=1).put("ELIF", ELIF_VT=V_T, ELIF_delT=slope)
        if isinstance(start := population.initial_V, RandomV):
            node.put("INIT011", r_V0=start.r_V0, p_fire=start.p_fire)
        elif (
            start is not None and isinstance(neuron, LIF) and (as_array(start) != as_array(neuron.V_lk)).any()
        ):
            node.put("SETINITV", external_init_V=as_array(start, size))
        if population.perturb_ms is not None:
            node.put("INIT007", step_perturb=self.steps(population.perturb_ms))
        if (killer := population.killer) is not None:
            node.put("KILL001", min_ms=killer.min_ms, runaway_Hz=killer.rate_hz, Hz_ms=killer.window_ms)
            if size < SMALLEST_KILLED:
                warn(
                    f"{self.place}: SpikeNet's runaway killer is off for 100 neurons or fewer, so also in this export."
                )
        if population.adaptation is not None:
            self.adaptation(node.put("INIT010", spike_freq_adpt=1), population.adaptation, size)
        gaussian = [source for source in population.inputs.values() if isinstance(source, GaussianInput)]
        if len({source.kind() for source in gaussian}) < len(gaussian):
            self.refuse("more than one Gaussian current, or more than one Gaussian conductance")
        for source in gaussian:
            self.gaussian(node, source.as_factors(size, self.case.n_steps, self.case.dt_ms), size)
        self.extensions(node, population)

    def extensions(self, node: Node, population: Population) -> None:
        n_steps, dt_ms, size = self.case.n_steps, self.case.dt_ms, population.size
        if population.imposed or any(isinstance(source, FrameInput) for source in population.inputs.values()):
            self.refuse("frames of currents or imposed spikes, which need files of their own")
        if (shuffle := population.shuffle) is not None:
            members = [np.isin(np.arange(size), group) for group in shuffle.groups]
            node.put("SHUFFLE_V", time_points=shuffle.flags(0, n_steps, dt_ms), neurons=members)
        if (noise := population.spike_noise) is not None:
            node.put("SPIKE_NOISE", time_points=noise.flags(0, n_steps, dt_ms), ratio=noise.fraction)
        if (centre := population.centre) is not None and (
            (angles := centre_angles(size)) is None or not np.allclose(np.asarray(centre.angles), angles)
        ):
            self.refuse("a centre with other angles than SpikeNet's own")
        self.covariance(node, "SAMP103", population.covariance)

    def covariance(self, node: Node, protocol: str, times: Times | None) -> None:
        if times is None:
            return
        steps = times.steps_between(0, self.case.n_steps, self.case.dt_ms)
        if len(steps) and steps[-1] - steps[0] + 1 == len(steps):
            node.put(protocol, time_start=steps[0], time_end=steps[-1])
        else:
            self.refuse("a covariance over anything but one stretch of steps")

    def adaptation(self, node: Node, adaptation: Adaptation, size: int) -> None:
        usual = Adaptation()
        window = adaptation.window
        if (as_array(adaptation.V_K) != usual.V_K).any():
            self.refuse(f"a V_K other than {usual.V_K} mV")
        if window is None and (np.ndim(as_array(adaptation.dg_K)) or np.ndim(as_array(adaptation.tau_K))):
            special = (adaptation.dg_K, adaptation.tau_K)
            span = (0, self.case.n_steps)
        else:
            values = {name: self.shared(name, getattr(adaptation, name)) for name in ("dg_K", "tau_K")}
            node.values |= {name: value for name, value in values.items() if value != getattr(usual, name)}
            if window is None:
                return
            special = (window.dg_K, window.tau_K)
            span = (self.steps(window.start_ms), self.steps(window.stop_ms))
        dg_K, tau_K = (as_array(values, size) for values in special)
        node.put("", dg_K_heter=dg_K, tau_K_heter=tau_K, start_step=span[0], end_step=span[1])

    def gaussian(self, node: Node, source: GaussianInput, size: int) -> None:
        values: dict[str, Any] = {"mean": as_array(source.mean, size), "std": as_array(source.std, size)}
        factors = [np.asarray(1.0 if f is None else f) for f in (source.mean_factor, source.std_factor)]
        dimensions = max(factor.ndim for factor in factors)
        if dimensions:
            values["mean_TV"], values["std_TV"] = np.broadcast_arrays(*factors)
        if source.groups is not None:
            values["TV_group"] = source.groups
        protocols = (
            ("INIT004", "INIT014", "INIT019") if isinstance(source, CurrentInput) else ("INIT012", "INIT018")
        )
        if dimensions < len(protocols):
            node.put(protocols[dimensions], **values)
        else:
            self.refuse("a conductance whose time course differs between groups of neurons")

    def synapses(self) -> None:
        models = set()
        for k, (name, post, pathway) in enumerate(numbered_pathways(self.case)):
            node = self.config.put(f"syns/syn{k}")
            if isinstance(pathway, Connection):
                self.place = f"connection {name!r}"
                models.add(pathway.synapse.kind())
                self.connection(node, pathway)
            elif isinstance(pathway, PoissonInput):
                self.place = f"input {name!r}"
                self.poisson_input(node, pathway, post.size, name)
        if len(models) > 1:
            self.problems.append("kinetic and double-exponential synapses in one network")
        if DoubleExponential in models:
            self.config.put("syns/INIT013", model_choice=1)
        _put_changed(self.config, "syns/PARA002", self.synapse_values)

    def synapse(self, synapse: ConductanceSynapse) -> None:
        for ours, theirs in pairs.synapse_parameter_names(synapse.receptor).items():
            value = getattr(synapse, ours)
            if (other := self.synapse_values.setdefault(theirs, value)) != value:
                self.refuse(f"{theirs} = {value:g} beside {other:g} elsewhere; a file has one value for all")

    def scale(self, synapse: ConductanceSynapse) -> float:
        """The factor on weights that makes up for the format's order of decay and current."""
        if not isinstance(synapse, Kinetic) or self.case.decay_before_current != self.text:
            return 1.0
        return math.exp((-1 if self.text else 1) * self.case.dt_ms / synapse.tau_decay)

    def connection(self, node: Node, connection: Connection) -> None:
        assert isinstance(connection.synapse, ConductanceSynapse)
        self.synapse(connection.synapse)
        if connection.weight_history is not None:
            self.refuse("a recording of the weights over time")
        self.covariance(node, "SAMP104", connection.covariance)
        weight = as_array(connection.weight, connection.size)
        scale = self.scale(connection.synapse)
        if (weight < 0).any():
            self.refuse("negative weights")
        delay = as_array(connection.delay_ms, connection.size)
        arrays = [connection.source, connection.target, weight * scale, delay]
        if not connection.size:
            # SpikeNet crashes on a connection without synapses, so it gets one of no weight.
            arrays = [np.zeros(1)] * 4
        node.put("INIT006", **dict(zip("IJKD", arrays, strict=True)))  # type: ignore[arg-type]
        facilitation = connection.rule(Facilitation)
        if connection.rule(Depression) and facilitation and not facilitation.replaces_depression:
            self.refuse("Depression and Facilitation that act together")
        for protocol, (kind, key) in PLASTICITY.items():
            if (rule := connection.rule(kind)) is None:
                continue
            node.put(protocol).values[key] = self.steps(rule.start_ms)
            for field in dataclasses.fields(kind):
                is_fixed = field.name not in ("start_ms", "replaces_depression")
                if is_fixed and getattr(rule, field.name) != field.default:
                    self.refuse(f"{kind.__name__} with a {field.name} other than {field.default}")
            if kind is InhibitorySTDP and scale != 1:
                self.refuse(f"InhibitorySTDP, unless the case has decay_before_current={not self.text}")

    def poisson_input(self, node: Node, source: PoissonInput, size: int, name: str) -> None:
        source = source.as_factors(self.case.n_steps, self.case.dt_ms)
        assert isinstance(source.synapse, Kinetic)
        if self.text:
            self.synapse(source.synapse)
        else:
            node.put("SEED002", seed=self.seed(source.seed, name))
            usual = RECEPTORS[source.synapse.receptor]
            if any(getattr(source.synapse, key) != value for key, value in usual.items()):
                self.refuse(
                    "Poisson input through a synapse with values other than the receptor's usual ones"
                )
        if source.real_spikes:
            self.refuse("real_spikes")
        found = node.group("INIT005")
        whole = float(source.n_inputs).is_integer()
        found.put("", K_ext=self.shared("weight", source.weight) * self.scale(source.synapse))
        found.put("", Num_ext=source.n_inputs if whole else 1)
        rate = as_array(source.rate_hz, size) * (1 if whole else source.n_inputs)
        driven = np.isin(np.arange(size), np.arange(size) if source.neurons is None else source.neurons)
        factor = np.ones(self.case.n_steps) if source.rate_factor is None else np.asarray(source.rate_factor)
        if np.unique(rate[driven]).size <= 1:
            found.put("", neurons=driven, rate_ext_t=rate[driven].max(initial=0) * factor)
            return
        if np.unique(factor[factor > 0]).size > 1:
            self.refuse("rates that differ between neurons and also vary in time, other than on and off")
        node.put(
            "INIT017", **found.values, rate_ext_neuron=rate * driven * factor.max(), rate_ext_on=factor > 0
        )
        node.skip("INIT005")
