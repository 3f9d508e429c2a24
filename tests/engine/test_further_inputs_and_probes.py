"""The inputs and recordings that SpikeNet's manuals do not describe, and its restart files."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import assert_same, unpack

import spikenet_core as sn
from spikenet_core.sweep.config.files import present_run_id
from spikenet_core.sweep.run import FromFile

CASES = ["files", "looping", "recordings", "shuffle", "restart_kinetic", "restart_double"]
shifted = pytest.mark.filterwarnings("ignore:.*spikes in flight arrive at shifted times")


@pytest.fixture
def original(tmp_path):
    """From a case's name to its input, in a folder that has the original's outputs."""
    unpack("extensions.tar.xz", tmp_path)
    return lambda name: tmp_path / name / ("case_restart_1.h5" if "restart" in name else "case_in.h5")


def assert_as_original(ours, path):
    theirs = sn.load_recording(path.with_name("case_out.h5"))
    for name, group in (theirs.populations | theirs.connections).items():
        for key in [key for key in group if key.endswith("_cov")]:
            # The original divides by n − 1 a step early, which is off by about 1 / n² for n = 800.
            expected = group.stored.pop(key)
            np.testing.assert_allclose(ours[name][key], expected, atol=4 / 800**2 * expected.max(), rtol=0)
    assert_same(ours, theirs, rtol=1e-9, atol=1e-11, subset=True)


@shifted
@pytest.mark.parametrize("name", CASES)
def test_the_originals_results_are_matched(name, original, spikenet):
    assert_as_original(sn.simulate(sn.load_case(original(name))), original(name))
    spikenet("simulate", original(name), "-o", original(name).with_name("ours_out.h5"))
    assert_as_original(sn.load_recording(original(name).with_name("ours_out.h5")), original(name))


@shifted
@pytest.mark.parametrize("name", CASES)
def test_they_survive_a_case_file_and_a_checkpoint(name, original):
    sn.save_case(case := sn.load_case(original(name)), "case.h5")
    sn.simulate(sn.load_case("case.h5"), until_ms=1.3, save_state="state.h5")
    state = sn.load_state("state.h5")
    sn.simulate(state.case, start=state, until_ms=33.3, save_state="state.h5")
    state = sn.load_state("state.h5")
    sn.save_recording(sn.simulate(state.case, start=state), "result.nc")
    assert_same(sn.load_recording("result.nc"), sn.simulate(case))


@pytest.mark.parametrize("name", ["recordings", "shuffle"])
def test_they_are_exported(name, original):
    sn.save_case(case := sn.load_case(original(name)), "again_in.h5")
    assert_same(sn.simulate(sn.load_case("again_in.h5")), sn.simulate(case))
    with pytest.raises(sn.FormatError, match=r"spike noise|shuffled potentials"):
        sn.save_case(case, "again.ygin")


def test_what_needs_other_files_is_refused_by_name(original):
    with pytest.raises(sn.FormatError, match="frames of currents or imposed spikes"):
        sn.save_case(sn.load_case(original("files")), "again_in.h5")
    with pytest.warns(sn.SpikeNetWarning, match="shifted times"):
        case = sn.load_case(original("restart_double"))
    with pytest.raises(sn.FormatError, match="the state that a restart file starts from"):
        sn.save_case(case, "again_in.h5")


@pytest.mark.parametrize(
    ("name", "file", "key", "value", "message"),
    [
        ("files", "film.h5", "current", np.ones((2, 5)), r"film.h5: current has shape .* rows of 16"),
        ("files", "film.h5", "current", np.full((2, 16), np.nan), r"film.h5.*finite"),
        ("files", "film.h5", "frame_rate", 0, "frame_rate = 0"),
        ("files", "film.h5", "mean_curr", None, "mean_curr is missing"),
        ("files", "events.h5", "y", np.full(150, 3), "but there are only 9"),
        ("files", "events.h5", "t", np.arange(150)[::-1], "ascending"),
        (
            "files",
            "case_in.h5",
            "config/pops/pop0/file_current_input/fname",
            "gone.h5",
            "'gone.h5' is neither",
        ),
        (
            "files",
            "case_in.h5",
            "config/pops/pop0/JHLearn/x",
            1,
            "JHLearn is James Henderson's learning rule",
        ),
        ("restart_double", "case_restart_1.h5", "pops/pop0/neuron_model", 1, "written Δ_T over the V_T"),
        ("restart_double", "case_restart_1.h5", "syns/syn0/pop_ind_pre", -2, "INIT017"),
        ("restart_double", "case_restart_1.h5", "syns/syn0/JH_Learn/on", 1, "INIT016"),
    ],
)
def test_a_fault_is_named(name, file, key, value, message, original):
    with h5py.File(original(name).with_name(file), "r+") as opened:
        opened.pop(key, None)
        if value is not None:
            opened[key] = value
    with pytest.raises(sn.FormatError, match=message):
        sn.load_case(original(name))


def test_a_named_file_is_part_of_a_runs_identity(original):
    origin = FromFile(str(original("files")), "case", {})
    before = present_run_id(origin)
    shutil.copy(original("looping").with_name("events.h5"), original("files").parent)
    assert present_run_id(origin) != before


def test_a_recording_does_not_change_an_inputs_noise(original):
    seed = sn.load_case(path := original("recordings")).seed
    with h5py.File(path, "r+") as file:
        del (
            file["config/pops/pop0/SAMP006"],
            file["config/pops/pop0/SAMP103"],
            file["config/syns/syn2/SAMP104"],
        )
    assert sn.load_case(Path(path)).seed == seed


def resting(size, duration_ms=5, **neuron):
    """Neurons whose potentials stay as they start."""
    case = sn.Case(duration_ms, seed=3)
    cells = case.add_population("E", size, sn.LIF(g_lk=0, **neuron), initial_V=np.linspace(-70, -60, size))
    cells.record_traces(["V", "I_ext"])
    return case, cells


def test_frames_take_turns_and_begin_again():
    case, cells = resting(2, 1)
    cells.add_frames([[1, 2], [3, 4]], frame_ms=0.2, start_ms=0.1, stop_ms=0.8)
    assert sn.simulate(case)["E"]["I_ext"][:, 1].tolist() == [0, 2, 2, 4, 4, 2, 2, 4, 0, 0]


def test_imposed_spikes_respect_the_refractory_time_and_reset_nothing():
    case, cells = resting(2, 10, V_th=-65, V_rt=-80, tau_ref=2)
    cells.impose_spikes([0.5, 1.0, 2.5], [0, 0, 0], repeat_ms=5)
    group = sn.simulate(case)["E"]
    assert group["spike_step"].tolist() == [5, 25, 55, 75] and (group["V"] == [-70, -60]).all()


def test_a_shuffle_permutes_within_its_groups():
    case, cells = resting(600)
    cells.shuffle_V([range(10), range(200, 600)], steps=[7])
    V = sn.simulate(case)["E"]["V"]
    assert (V[7] == V[0]).all() and (V[8] == V[-1]).all() and (V[8, 10:200] == V[0, 10:200]).all()
    for group in (slice(10), slice(200, 600)):
        assert (
            np.sort(V[8, group]) == pytest.approx(V[0, group]) and np.mean(V[8, group] != V[0, group]) > 0.5
        )


def test_spike_noise_fires_a_new_share_each_time():
    case, cells = resting(300, 100)
    cells.add_spike_noise(0.101, every_ms=5)
    group = sn.simulate(case)["E"]
    assert group["spike_step"].tolist() == np.repeat(np.arange(1, 1000, 50), 31).tolist()
    assert np.unique(group["spike_neuron"]).size == pytest.approx(300 * (1 - (1 - 31 / 300) ** 20), abs=15)


def test_the_centre_and_the_covariance_are_those_of_the_traces():
    case = sn.Case(30, seed=1)
    cells = case.add_population("E", 25, sn.LIF(V_th=0))
    cells.add_current(0.2, 0.3)
    cells.record_traces("V")
    cells.record_centre(every_ms=1)
    cells.record_covariance(start_ms=2, stop_ms=25)
    recording = sn.simulate(case)
    after = recording["E"]["V"][1:]
    assert recording["E"]["V_time_cov"] == pytest.approx(np.cov(after[20:250].T))
    expected = np.angle(after[::10] @ np.exp(1j * (sn.grid_positions(5) * 2 * np.pi / 5 - np.pi)))
    assert recording["E"]["V_centre"] == pytest.approx(expected)
    assert sn.analysis.discard(recording, 10).to_xarray("E").centre_time_ms[0] == 10


def test_threads_change_nothing():
    case = sn.Case(10, seed=1)
    cells = case.add_population("E", 160**2, initial_V=sn.RandomV())
    cells.add_frames(case.rng("film").random((2, cells.size)), frame_ms=1)
    cells.add_spike_noise(0.01, every_ms=2)
    cells.record_centre(["V", "I"], every_ms=1)
    assert_same(sn.simulate(case, threads=2), sn.simulate(case))
    cells.shuffle_V(every_ms=0.7)
    assert_same(sn.simulate(case, threads=2), sn.simulate(case))
