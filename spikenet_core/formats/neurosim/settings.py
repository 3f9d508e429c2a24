"""The keys of `input.txt`, with the guide's defaults."""

from typing import Annotated, Any, Literal

from annotated_types import Interval

from spikenet_core.errors import ConfigError
from spikenet_core.signature import Parameter, Signature

Settings = dict[str, Any]


def _real(units: str, **bounds: Any) -> Any:
    return Annotated[float, units, Interval(**bounds)]


def _each(kind: Any, description: str, **defaults: Any) -> list[Parameter]:
    return [Parameter(name, kind, default, description) for name, default in defaults.items()]


_SHARE = _real("1", ge=0, le=1)
_COUNT = Annotated[int, Interval(ge=0)]
_TIME = _real("ms", gt=0)
_SPAN = _real("ms", ge=0)
_FACTOR = _real("1", ge=0)
_LENGTH = _real("L", gt=0)
_SWITCH = Literal[0, 1]
_LIMITED = "0 no neuron's, 1 all but the pacemakers', 2 all"
_LAYOUTS = "0 nowhere, 1 uniform, 2 lattice, 3 stripes, 4 bell, 5 ramp, 6 double ramp, 7 barbell"
_STIMULATIONS = "1 normal currents, 2 two currents, 3 normal probabilities of firing, 4 two probabilities"
_PROTOCOLS = "0 never, 1 in burst pb_number, 2 at stim_off_time, 3 once time, bursts and activity all allow"
_CURRENTS = {
    "I_bg_mean": ("Mean of the background currents", 7.7),
    "I_bg_sd": ("Standard deviation of the background currents", 4.0),
    "I_bg_min": ("Lowest background current", 0.0),
    "I_bg_max": ("Highest background current", 20.0),
}

KEYS: dict[str, Parameter] = {
    parameter.name: parameter
    for parameter in (
        *_each(Annotated[int, Interval(ge=1)], "Number of neurons", N=50_000),
        *_each(_SHARE, "Probability that a neuron is inhibitory", Inh_neurons_fraction=0.2),
        *_each(_TIME, "Time step", dt=0.1),
        *_each(_TIME, "Width of the bins in which activity is counted", AVG_TIME=2.0),
        *_each(_TIME, "Simulated time", SIM_TIME=10_000.0),
        *_each(_real("1", gt=0), "Spikes per neuron in a bin that start a burst", burst_threshold=0.2),
        *_each(_SWITCH, "0 perfect integrate-and-fire, 1 leaky", neuron_model=1),
        *_each(_real("mV"), "Resting potential", V_REST=0.0),
        *_each(_real("mV"), "Potential of a leaky neuron after a spike", V_RESET=13.5),
        *_each(_real("mV"), "Threshold", V_TH=15.0),
        *_each(_SPAN, "Refractory period of this kind of neuron", TAU_REF_EXC=3.0, TAU_REF_INH=2.0),
        *_each(_TIME, "Membrane time constant", TAU_M=20.0),
        *_each(_real("GOhm", gt=0), "Membrane resistance", R_IN=1.0),
        *_each(_real("pF", gt=0), "Capacitance of a perfect integrator", C_M=20.0),
        *_each(_real("pA", ge=0), "Mean strength of these excitatory synapses", Aee=38.0, Aei=54.0),
        *_each(_real("pA", le=0), "Mean strength of these inhibitory synapses", Aie=-72.0, Aii=-72.0),
        *_each(_SHARE, "Mean share of the resource that a spike uses", Uee=0.5, Uei=0.5, Uie=0.04, Uii=0.04),
        *_each(_TIME, "Mean recovery time of the resource", tau_rec_ee=800.0, tau_rec_ei=800.0),
        *_each(_TIME, "Mean recovery time of the resource", tau_rec_ie=100.0, tau_rec_ii=100.0),
        *_each(_TIME, "Decay time of the synaptic current", tau_I=3.0),
        *_each(_SPAN, "Mean decay time of u; 0 holds it at U", tau_facil_ee=0.0, tau_facil_ei=0.0),
        *_each(_SPAN, "Mean decay time of u; 0 holds it at U", tau_facil_ie=1000.0, tau_facil_ii=1000.0),
        *_each(_SHARE, "Recovered share of the resource at the start", x_init=0.98),
        *_each(_SHARE, "Active share of the resource at the start", y_init=0.01),
        *_each(_SHARE, "Inactive share of the resource at the start", z_init=0.01),
        *_each(Literal[0, 1, 2, 3, 4, 5, 6, 7], f"Where the neurons lie: {_LAYOUTS}", spatial_layer_type=1),
        *_each(_SWITCH, "1 connects with P_con, whatever the distance", force_binomial_topology=0),
        *_each(_SHARE, "Probability of a connection, where distance does not count", P_con=0.1),
        *_each(_FACTOR, "Probability of a connection at distance 0", B_exc=1.0, B_inh=1.0),
        *_each(_LENGTH, "Distance over which connections thin out by e", lambda_exc=0.01, lambda_inh=0.01),
        *_each(_LENGTH, "Longest connection; L is the side of the plate", max_conn_length=1.415),
        *_each(_real("L/ms", gt=0), "Speed of a spike along its connection", spike_speed=0.2),
        *_each(_SPAN, "Delay at distance 0", tau_delay=0.2),
        *_each(Literal[1, 2, 3, 4], f"The neurons' drive: {_STIMULATIONS}", Stimulation_type=1),
        *(
            Parameter(f"{name}_{kind}", _real("pA"), default, description)
            for kind in ("exc", "inh")
            for name, (description, default) in _CURRENTS.items()
        ),
        *_each(_real("pA"), "One of the two currents of Stimulation_type 2", I_bg_1=2.0, I_bg_2=37.0),
        *_each(_real("1"), "Factor on all background currents or probabilities", I_bg_multiplier=1.0),
        *_each(_SHARE, "Share of the neurons that get I_bg_1", Fraction_of_neurons_with_I_bg_1=0.75),
        *_each(_SHARE, "Share of the neurons that get P_sp_1", Fraction_of_neurons_with_p_sp_1=0.25),
        *_each(_SHARE, "Mean probability of a spontaneous spike in a step", P_sp_mean=0.0005),
        *_each(_SHARE, "Standard deviation of that probability over the neurons", P_sp_sd=0.0),
        *_each(_SHARE, "A bound on that probability", P_sp_min=0.0, P_sp_max=0.001),
        *_each(_SHARE, "One of the two probabilities of Stimulation_type 4", P_sp_1=0.005, P_sp_2=0.00001),
        *_each(_SWITCH, "1 adds noise to the background currents", I_bg_noise_mode=0),
        *_each(_real("pA", ge=0), "Standard deviation of that noise in each step", I_bg_noise_sd=0.0),
        *_each(Literal[0, 1, 2], f"Whose spikes run out: {_LIMITED}", limited_spiking_resource_mode=0),
        *_each(
            Literal[0, 1, 2],
            f"Whose synapses run out of pulses: {_LIMITED}",
            limited_synaptic_transmission_resource_mode=0,
        ),
        *_each(int, "Spikes after which a limited neuron is held at rest", max_spikes_per_neuron=-1),
        *_each(_COUNT, "Pulses after which a limited synapse is silent", max_pulses_per_synapse=0),
        *_each(_real("pA", gt=0), "Current that counts as a pulse", syn_pulse_detection_threshold=1.0),
        *_each(Literal[0, 1, 2, 3], f"When the drive ends: {_PROTOCOLS}", stim_disable_protocol=0),
        *_each(_COUNT, "Number of the burst from which the drive may end", pb_number=2),
        *_each(_real("1"), "Spikes per neuron in a bin at which the drive may end", activity_threshold=0.2),
        *_each(_real("ms"), "Time from which the drive may end", stim_off_time=1400.0),
        *_each(_real("ms"), "Time from which inhibitory neurons are silent; −1 is never", inh_off_time=-1.0),
        *_each(Literal[0, 1, 2], "0 no STDP, 1 multiplicative, 2 additive", STDP_status=0),
        *_each(_real("1"), "Amplitude of STDP's gain (plus) or loss (minus)", A_plus=0.01, A_minus=0.01),
        *_each(_SHARE, "The factor w of each synapse at the start, under STDP", w_initial=0.5),
        *_each(_TIME, "Time constant of STDP's gain or loss", tau_plus_corr=20.0, tau_minus_corr=20.0),
        *_each(_TIME, "Time between snapshots of the weights", W_OUTPUT_PERIOD=500.0),
        *_each(_SWITCH, "1 scales the background currents by M, which spikes deplete", Homeostasis_status=0),
        *_each(_SHARE | None, "Share of M that each spike takes; by default 1/N", b=None),
        *_each(_FACTOR, "Value at which M starts, and to which it returns", M_max=1.0),
        *_each(_SWITCH, "1 reads the positions from beside input_file", use_saved_coordinates=0),
        *_each(_SWITCH, "1 reads the connections from there", use_saved_topology=0),
        *_each(_SWITCH, "1 reads the synapses' values from there", use_saved_synaptic_parameters=0),
        *_each(_SWITCH, "1 reads the neurons' drive from there", use_saved_stimulation_data=0),
    )
}
SHORTHANDS = {name: (f"{name}_exc", f"{name}_inh") for name in ("lambda", *_CURRENTS)}
"""The guide's keys that set both kinds of neuron. A key for one kind wins over them."""

ALL_KEYS = KEYS | {
    name: Parameter(name, KEYS[own].annotation, KEYS[own].default, f"Sets both {own} and {other}")
    for name, (own, other) in SHORTHANDS.items()
}
ORIGINAL_SPELLING = {
    "spike_speed": "spikespeed",
    "syn_pulse_detection_threshold": "synaptic_pulse_detection_threshold",
    "Fraction_of_neurons_with_p_sp_1": "Fraction_of_neurons_with_P_sp_1",
}
ORIGINAL_DEFAULTS = {"Aee": 54, "burst_threshold": 0.1}


def expand(given: Settings) -> Settings:
    """Checked values under their own keys, with no shorthands."""
    values = Signature.of("culture", ALL_KEYS.values()).convert(given)
    shared = {own: value for name, value in values.items() for own in SHORTHANDS.get(name, ())}
    return shared | {name: value for name, value in values.items() if name in KEYS}


def complete(values: Settings) -> Settings:
    """The values with the defaults filled in, checked against each other."""
    settings = {name: parameter.default for name, parameter in KEYS.items()} | values
    if abs((total := settings["x_init"] + settings["y_init"] + settings["z_init"]) - 1) > 1e-6:
        raise ConfigError(f"x_init + y_init + z_init = {total:g}, but they must add up to 1.")
    if settings["use_saved_topology"] and is_spatial(settings) and not settings["use_saved_coordinates"]:
        raise ConfigError("use_saved_topology=1 needs use_saved_coordinates=1 for a spatial network.")
    if settings["use_saved_synaptic_parameters"] and not settings["use_saved_topology"]:
        raise ConfigError("use_saved_synaptic_parameters=1 needs use_saved_topology=1.")
    return settings


def is_spatial(settings: Settings) -> bool:
    """Whether the wiring depends on distance."""
    return bool(settings["spatial_layer_type"]) and not settings["force_binomial_topology"]


def has_currents(settings: Settings) -> bool:
    return settings["Stimulation_type"] in (1, 2)
