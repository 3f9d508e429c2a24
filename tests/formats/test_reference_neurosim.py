"""Against what NeuroSim-TM itself wrote."""

import shutil

import numpy as np
import pytest
import xarray as xr

RUNS = ["binomial/plain"] + [
    f"spatial/{name}"
    for name in [
        "plain",
        "homeostasis",
        "inhibition_off",
        "pif",
        "pulse_limit",
        "spike_limit",
        "stdp_additive",
        "stdp_multiplicative",
        "stimulus_off",
    ]
]
GUIDE_FILES = [
    "activity",
    "raster",
    "coordinates",
    "connections",
    "synaptic_parameters_distribution",
    "exc_I_distribution",
    "inh_I_distribution",
    "active_connections",
    "M",
    "w_initital",
    "connections_per_neuron",
    "burst_times",
    "IBI",
    "info",
    "syn_resources_dynamics/x",
]


@pytest.mark.parametrize("run", RUNS)
def test_every_file_is_the_same(run, reference, copy_of, spikenet):
    folder, original = copy_of(f"neurosim/{run}"), reference / "neurosim" / run
    assert not spikenet("simulate", folder).err
    for path in original.rglob("*.txt"):
        assert (
            folder / path.relative_to(original)
        ).read_text().splitlines() == path.read_text().splitlines(), path.name
    for path in (original.parent / "network").iterdir():
        assert (folder / path.name.removeprefix("saved_")).read_bytes() == path.read_bytes()
    assert all((folder / f"{name}.txt").exists() for name in GUIDE_FILES)


@pytest.mark.parametrize("run", RUNS)
def test_analysis_finds_the_originals_bursts(run, reference, spikenet):
    original = reference / "neurosim" / run
    spikenet("analyse", original, "-o", "a.nc")
    found, starts = xr.load_dataset("a.nc"), np.loadtxt(original / "burst_times.txt", ndmin=1)
    # The original stamps a bin with its last step, and we with its first.
    np.testing.assert_allclose(found.burst_onset_ms + 1.9, starts)
    assert found.spike_count.sum() == len((original / "raster.txt").read_text().splitlines())
    if starts.size > 1:
        assert found.ibi_mean_ms == pytest.approx(np.diff(starts).mean())
        ends = (found.burst_onset_ms + found.burst_duration_ms).dropna("burst")
        np.testing.assert_allclose(np.diff(ends), np.loadtxt(original / "IBI.txt", ndmin=1))


def test_folder_and_our_format_analyse_alike(copy_of, spikenet):
    folder = copy_of("neurosim/spatial/plain")
    spikenet("simulate", folder / "input.txt", "-o", "elsewhere")
    spikenet("simulate", folder, "-o", "r.nc")
    shutil.rmtree(folder)
    spikenet("analyse", "elsewhere", "-o", "a.nc")
    spikenet("analyse", "r.nc", "-o", "b.nc")
    a, b = xr.load_dataset("a.nc"), xr.load_dataset("b.nc")
    assert list(a.population) == ["E", "I"]
    xr.testing.assert_equal(a, b)
