"""The keys of `input.txt`, with the guide's defaults."""

from typing import Annotated, Any, Literal

from annotated_types import Interval

from spikenet_core.errors import ConfigError
from spikenet_core.signature import Parameter, Signature

Settings = dict[str, Any]


def _real(units: str, **bounds: Any) -> Any:
    return Annotated[float, units, Interval(**bounds)]


def _each(kind: Any, **defaults: Any) -> list[Parameter]:
    return [Parameter(name, kind, default) for name, default in defaults.items()]


_SHARE = _real("1", ge=0, le=1)
_COUNT = Annotated[int, Interval(ge=0)]
_TIME = _real("ms", gt=0)
_SPAN = _real("ms", ge=0)
_CURRENTS = {"I_bg_mean": 7.7, "I_bg_sd": 4.0, "I_bg_min": 0.0, "I_bg_max": 20.0}

KEYS: dict[str, Parameter] = {
    parameter.name: parameter
    for parameter in (
        *_each(Annotated[int, Interval(ge=1)], N=50_000),
        *_each(_SHARE, Inh_neurons_fraction=0.2),
        *_each(_TIME, dt=0.1, AVG_TIME=2.0, SIM_TIME=10_000.0),
        *_each(_real("1", gt=0), burst_threshold=0.2),
        *_each(Literal[0, 1], neuron_model=1),
        *_each(_real("mV"), V_REST=0.0, V_RESET=13.5, V_TH=15.0),
        *_each(_SPAN, TAU_REF_EXC=3.0, TAU_REF_INH=2.0),
        *_each(_TIME, TAU_M=20.0),
        *_each(_real("GOhm", gt=0), R_IN=1.0),
        *_each(_real("pF", gt=0), C_M=20.0),
        *_each(_real("pA", ge=0), Aee=38.0, Aei=54.0),
        *_each(_real("pA", le=0), Aie=-72.0, Aii=-72.0),
        *_each(_SHARE, Uee=0.5, Uei=0.5, Uie=0.04, Uii=0.04),
        *_each(_TIME, tau_rec_ee=800.0, tau_rec_ei=800.0, tau_rec_ie=100.0, tau_rec_ii=100.0, tau_I=3.0),
        *_each(_SPAN, tau_facil_ee=0.0, tau_facil_ei=0.0, tau_facil_ie=1000.0, tau_facil_ii=1000.0),
        *_each(_SHARE, x_init=0.98, y_init=0.01, z_init=0.01),
        *_each(Literal[0, 1, 2, 3, 4, 5, 6, 7], spatial_layer_type=1),
        *_each(Literal[0, 1], force_binomial_topology=0),
        *_each(_SHARE, P_con=0.1),
        *_each(_real("1", ge=0), B_exc=1.0, B_inh=1.0),
        *_each(_real("L", gt=0), lambda_exc=0.01, lambda_inh=0.01, max_conn_length=1.415),
        *_each(_real("L/ms", gt=0), spike_speed=0.2),
        *_each(_SPAN, tau_delay=0.2),
        *_each(Literal[1, 2, 3, 4], Stimulation_type=1),
        *_each(
            _real("pA"),
            **{f"{name}_{kind}": value for kind in ("exc", "inh") for name, value in _CURRENTS.items()},
        ),
        *_each(_real("pA"), I_bg_1=2.0, I_bg_2=37.0),
        *_each(_real("1"), I_bg_multiplier=1.0),
        *_each(_SHARE, Fraction_of_neurons_with_I_bg_1=0.75, Fraction_of_neurons_with_p_sp_1=0.25),
        *_each(
            _SHARE, P_sp_mean=0.0005, P_sp_sd=0.0, P_sp_min=0.0, P_sp_max=0.001, P_sp_1=0.005, P_sp_2=0.00001
        ),
        *_each(Literal[0, 1], I_bg_noise_mode=0),
        *_each(_real("pA", ge=0), I_bg_noise_sd=0.0),
        *_each(
            Literal[0, 1, 2], limited_spiking_resource_mode=0, limited_synaptic_transmission_resource_mode=0
        ),
        *_each(int, max_spikes_per_neuron=-1),
        *_each(_COUNT, max_pulses_per_synapse=0),
        *_each(_real("pA", gt=0), syn_pulse_detection_threshold=1.0),
        *_each(Literal[0, 1, 2, 3], stim_disable_protocol=0),
        *_each(_COUNT, pb_number=2),
        *_each(_real("1"), activity_threshold=0.2),
        *_each(_real("ms"), stim_off_time=1400.0, inh_off_time=-1.0),
        *_each(Literal[0, 1, 2], STDP_status=0),
        *_each(_real("1"), A_plus=0.01, A_minus=0.01),
        *_each(_SHARE, w_initial=0.5),
        *_each(_TIME, tau_plus_corr=20.0, tau_minus_corr=20.0, W_OUTPUT_PERIOD=500.0),
        *_each(Literal[0, 1], Homeostasis_status=0),
        *_each(_SHARE | None, b=None),
        *_each(_real("1", ge=0), M_max=1.0),
        *_each(Literal[0, 1], use_saved_coordinates=0, use_saved_topology=0),
        *_each(Literal[0, 1], use_saved_synaptic_parameters=0, use_saved_stimulation_data=0),
    )
}
SHORTHANDS = {name: (f"{name}_exc", f"{name}_inh") for name in ("lambda", *_CURRENTS)}
"""The guide's keys that set both kinds of neuron. A key for one kind wins over them."""

ALL_KEYS = KEYS | {
    name: Parameter(name, KEYS[own].annotation, KEYS[own].default) for name, (own, _) in SHORTHANDS.items()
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
