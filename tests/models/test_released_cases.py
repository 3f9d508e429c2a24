"""Our models and parts count in an id by name and revision, so each must go on building what it did.

The digests of revision 1 are those of release 0.2.
"""

import hashlib
import json
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from spikenet_core import parts
from spikenet_core.models import MODELS
from spikenet_core.network import Connection
from spikenet_core.network.component import Component
from spikenet_core.sweep.identity.built_in import REVISIONS, without_added

RELEASED = json.loads(Path(__file__).with_name("released_cases.json").read_text())

PAIR = {"n_e": 40, "n_i": 10}
SHEET = {"side": 15, "n_i": 40}
# For each model: what makes it small, and then other values, one set for each further case.
MODEL_VALUES = {
    "balanced": (PAIR, {"g_EE": 0.005, "g_IE": 0.003, "g_II": 0.02, "p": 0.3, "tau_K": 90, "dt_ms": 0.05}),
    "brunel": ({"n_e": 80, "C_E": 20}, {"g": 4.5, "eta": 1.5, "J": 0.2, "delay_ms": 1, "dt_ms": 0.2}),
    "chen2019": (
        {"side": 16, "radius": 5},
        {"alpha": 1.2, "spot_x": 3, "spot_variance": 4, "onset_ms": 5, "offset_ms": 9, "record_V": True},
        {"picture": "picture.png", "amplitude_na": 0.03},
    ),
    "chen2021": (
        SHEET,
        {
            "ie_ratio": 3,
            "contrast": 0.7,
            "width": 1,
            "onset_ms": 7,
            "record_lfp": True,
            "record_wiring": True,
        },
        {"picture": "picture.png", "p": 0.1},
    ),
    "coba": (PAIR, {"p": 0.3, "w_e": 0.006, "w_i": 0.067, "I_dc": 0.1, "delay_ms": 1}),
    "cobahh": (PAIR, {"p": 0.3, "w_e": 0.005, "w_i": 0.05, "delay_ms": 1}),
    "cortex": (SHEET, {"ie_ratio": 2.6, "g_EE": 0.003, "g_ext": 0.001, "rate_ext_e_hz": 700}),
    "cuba": (PAIR, {"p": 0.3, "w_e": 0.02, "w_i": -0.1, "E_L": -48, "delay_ms": 1}),
    "culture": (
        {"N": 300},
        {"lambda_": 0.1, "duration_ms": 50, "dt": 0.05, "STDP_status": 1, "all_outputs": True},
        {"Stimulation_type": 3, "spatial_layer_type": 0, "Homeostasis_status": 1},
    ),
    "demo": ({}, {"duration_ms": 30, "g_EE": 0.02, "g_IE": 0.03, "g_ext": 0.001, "N_ext": 9, "rate_ext": 3}),
    "gu2019": (
        SHEET,
        {"common_neighbours": 4, "passes": 2, "reorder_weights": True, "tau_GABA_ms": 4, "dg_K": 0.02},
    ),
    "inhibitory_plasticity": (PAIR, {"target_rate_hz": 8, "eta": 1e-3, "g_EI": 0.05, "I_background": 0.3}),
    "izhikevich": (PAIR, {"w_e": 0.4, "w_i": 2, "noise_e": 4, "noise_i": 1}),
    "keane2015": (
        {"side": 32},
        {"tuning": "script", "excitation": 0.9, "inhibition": 1.2, "drive": 2, "record_statistics": True},
    ),
    "microcircuit": (
        {"scale": 0.002, "in_degree_scale": 0.02},
        {"drive": "poisson", "outside_hz": 7, "g": 5, "thalamus": True, "dt_ms": 0.2},
    ),
    "mininet": (
        {},
        {"network": "EI", "weights": "distributed", "input": "frozen_noise", "noise_seed": 2},
        {"input": "ramp", "n": 12, "dt_ms": 0.05},
        {"input": "double_ramp", "gap_fraction": 0.2},
    ),
    "qi2022": (
        SHEET,
        {"contrast": 0.7, "centres": ((1, 2), (0, -1)), "prior": 0.0015, "record_lfp": False},
        {"picture": "picture.png"},
    ),
    "song_stdp": ({"n_inputs": 30}, {"input_rate_hz": 10, "g_max": 0.02, "A_plus": 0.005, "A_ratio": 1.1}),
    "wang_decision": ({}, {"coherence": -0.3, "w_plus": 1.8, "stimulus_start_ms": 500, "dt_ms": 0.2}),
}
PART_VALUES = {
    "adex": ({}, {"a": 0.004, "b": 0.08, "E_L": -65, "tau_w": 144, "initial": {"w": 0.1}}),
    "conductance_lif": ({}, {"C": 0.3, "E_L": -65, "tau_e": 4, "initial": {"V": -55}}),
    "current_lif": ({}, {"synapses": "delta", "E_L": -65}, {"synapses": "alpha", "tau_i": 3}),
    "hodgkin_huxley": ({}, {"g_Na": 18, "V_T": -60, "initial": {"V": -64}}),
    "izhikevich": ({}, {"a": 0.1, "d": 2, "initial": {"u": -14}}),
    "pair_stdp": ({"variable": "g_e", "A_plus": 0.1, "A_minus": 0.2, "w_max": 3}, {"tau_plus": 17}),
    "triplet_stdp": (
        {"variable": "V", "A2_plus": 0.1, "A3_plus": 0.2, "A2_minus": 0.3, "w_max": 4},
        {"A3_minus": 0.5, "w_min": 0.6},
    ),
    "tsodyks_markram": ({"variable": "I_e"}, {"U": 0.2, "tau_facilitation": 500}),
}


def contents(value):
    """Plain data in which no last bit of a float counts, and no choice of how synapses are held."""
    if isinstance(value, Connection):
        len(value.source)  # lists the synapses of a lattice or a recipe
    if is_dataclass(value):
        held = value.held() if isinstance(value, Component) else vars(value)
        held = without_added(type(value), held)
        return [type(value).__name__, sorted([k, contents(v)] for k, v in held.items() if v is not None)]
    if isinstance(value, dict):
        return [[name, contents(item)] for name, item in value.items()]
    if isinstance(value, list | tuple):
        return [contents(item) for item in value]
    if isinstance(value, str | None):
        return value
    numbers = np.nan_to_num(np.asarray(value, float), nan=-1e30).astype("<f4") + np.float32(0)
    return [numbers.shape, hashlib.sha256(numbers.tobytes()).hexdigest()]


def digest(value):
    return hashlib.sha256(json.dumps(contents(value)).encode()).hexdigest()[:12]


def built(name):
    """What "models.NAME" or "parts.NAME" builds from each of its sets of values."""
    kind, own = name.split(".")
    small, *others = (MODEL_VALUES if kind == "models" else PART_VALUES)[own]
    # It has the size of the sheet that shows it, so that no version of Pillow resizes it.
    side = small.get("side", 1)
    Image.fromarray((np.arange(side**2) * 37 % 256).astype(np.uint8).reshape(side, side)).save("picture.png")
    for values in ({}, *others):
        if kind == "parts":
            yield getattr(parts, own)(**small | values)
            continue
        case = MODELS[own](seed=3, **small | values)
        case.check()
        case.provenance, case.parameters = {}, {}
        yield case


@pytest.mark.parametrize("name", [*(f"models.{n}" for n in MODELS), *(f"parts.{n}" for n in parts.__all__)])
def test_it_builds_what_its_revision_has_always_built(name):
    revision = str(REVISIONS.get(name, 1))
    digests = list(map(digest, built(name)))
    assert revision in RELEASED.get(name, {}), (
        f'Add "{revision}": {json.dumps(digests)} to released_cases.json.'
    )
    assert digests == RELEASED[name][revision], (
        f"{name} builds something else than before, and finished runs would pass for its results. Undo the "
        "change, or raise its revision in spikenet_core/sweep/identity/built_in.py."
    )


def test_the_digest_sees_one_synapse_but_not_a_last_bit():
    case = next(built("models.cortex"))
    before = digest(case)
    weight = case.connections["E_to_E"].weight
    weight[:] = np.nextafter(weight, 1)
    assert digest(case) == before
    weight[7] *= 1.00001
    assert digest(case) != before
