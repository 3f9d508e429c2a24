"""Every variable that a recording can hold, described once. Those of `Equations` are described by their group."""

from typing import NamedTuple


class Variable(NamedTuple):
    dims: tuple[str, ...]
    units: str
    long_name: str


NETWORK = "network"
"""The group, among a recording's connections, of what belongs to the whole network."""

SAMPLED = ("sample", "sampled_neuron")

VARIABLES = {
    "spike_step": Variable(("spike",), "1", "step of each spike"),
    "spike_neuron": Variable(("spike",), "1", "neuron of each spike"),
    "refractory_count": Variable(("step",), "1", "refractory neurons"),
    "neuron_label": Variable(("neuron",), "1", "label of the neuron in the source of its spikes"),
    "position": Variable(("neuron", "xy"), "1", "position"),
    "sample_step": Variable(("sample",), "1", "step of each sample"),
    "sampled_neuron": Variable(("sampled_neuron",), "1", "sampled neuron"),
    "V": Variable(SAMPLED, "mV", "membrane potential"),
    "I_leak": Variable(SAMPLED, "nA", "leak current at the last integration"),
    "I_AMPA": Variable(SAMPLED, "nA", "AMPA current"),
    "I_GABA": Variable(SAMPLED, "nA", "GABA current"),
    "I_NMDA": Variable(SAMPLED, "nA", "NMDA current"),
    "I_GJ": Variable(SAMPLED, "nA", "gap junction current (always 0)"),
    "I_ext": Variable(SAMPLED, "nA", "current from all inputs"),
    "I_K": Variable(SAMPLED, "nA", "adaptation current"),
    "V_mean": Variable(("step",), "mV", "mean potential over neurons"),
    "V_std": Variable(("step",), "mV", "standard deviation of the potential over neurons"),
    "I_input_mean": Variable(("step",), "nA", "mean over neurons of all currents but the leak"),
    "I_input_std": Variable(("step",), "nA", "standard deviation over neurons of all currents but the leak"),
    "V_time_mean": Variable(("neuron",), "mV", "mean potential over time"),
    "V_time_var": Variable(("neuron",), "mV^2", "variance of the potential over time"),
    "I_input_time_mean": Variable(("neuron",), "nA", "mean over time of all currents but the leak"),
    "I_input_time_var": Variable(("neuron",), "nA^2", "variance over time of all currents but the leak"),
    "I_AMPA_time_mean": Variable(("neuron",), "nA", "mean AMPA current over time"),
    "I_GABA_time_mean": Variable(("neuron",), "nA", "mean GABA current over time"),
    "I_NMDA_time_mean": Variable(("neuron",), "nA", "mean NMDA current over time"),
    "I_ext_time_mean": Variable(("neuron",), "nA", "mean current from all inputs over time"),
    "IE_ratio": Variable(("neuron",), "1", "mean GABA current over mean AMPA, NMDA and input current"),
    "V_time_cov": Variable(("neuron", "other_neuron"), "mV^2", "covariance of the potentials over time"),
    "centre_step": Variable(("centre",), "1", "step of each centre"),
    "V_centre": Variable(("centre", "xy"), "rad", "circular mean of the positions, weighted by V"),
    "I_centre": Variable(("centre", "xy"), "rad", "circular mean of the positions, weighted by the current"),
    "lfp": Variable(("step", "electrode"), "nA", "weighted sum of |I_AMPA| + |I_GABA|"),
    "I": Variable(SAMPLED, "nA", "current of this pathway"),
    "I_mean": Variable(("step",), "nA", "mean current over targets"),
    "I_std": Variable(("step",), "nA", "standard deviation of the current over targets"),
    "I_time_mean": Variable(("neuron",), "nA", "mean current over time"),
    "I_time_var": Variable(("neuron",), "nA^2", "variance of the current over time"),
    "s_time_mean": Variable(("source_neuron",), "1", "mean fraction of open channels over time"),
    "s_time_var": Variable(("source_neuron",), "1", "variance of the fraction of open channels over time"),
    "s_time_cov": Variable(
        ("source_neuron", "other_neuron"), "1", "covariance of the open fractions over time"
    ),
    "spike_is_pacemaker": Variable(
        ("spike",), "1", "1 if the neuron's background current alone could fire it"
    ),
    "neuron_id": Variable(("neuron",), "1", "number of the neuron within the whole network"),
    "x_mean": Variable(("sample",), "1", "mean recovered resource"),
    "y_mean": Variable(("sample",), "1", "mean active resource"),
    "z_mean": Variable(("sample",), "1", "mean inactive resource"),
    "u_mean": Variable(("sample",), "1", "mean use of the resource"),
    "M": Variable(("sample",), "1", "homeostatic factor on background currents"),
    "off_step": Variable(("off",), "1", "step after which stimulation was off"),
    "snapshot_step": Variable(("snapshot",), "1", "step of each snapshot of the weights"),
    "w_history": Variable(("snapshot", "synapse"), "1", "w at each snapshot"),
    "sampled_synapse": Variable(("sampled_synapse",), "1", "sampled synapse"),
    "weight_history": Variable(("snapshot", "sampled_synapse"), "uS", "weight at each snapshot"),
    "w": Variable(("synapse",), "1", "w at the end of the run"),
    "death_step": Variable(("death",), "1", "step at which a synapse had used up its pulses"),
    "death_synapse": Variable(("death",), "1", "that synapse"),
    "source": Variable(("synapse",), "1", "source neuron"),
    "target": Variable(("synapse",), "1", "target neuron"),
    "weight": Variable(("synapse",), "uS", "weight at the end of the run"),
}

TAKEN_NAMES = frozenset(
    {"spike_step", "spike_neuron", "refractory_count", "position", "sample_step", "sampled_neuron"}
    | {"lfp", "IE_ratio", "V_time_cov", "spikes"}
    | {f"{x}_{moment}" for x in ("V", "I_input") for moment in ("mean", "std", "time_mean", "time_var")}
    | {"spike", "step", "sample", "neuron", "other_neuron", "xy", "electrode", "cell", "time_ms"}
)
"""The variables and dimensions that a population's results may need. `Equations` cannot record under these names."""
