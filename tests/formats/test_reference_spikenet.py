"""Against what SpikeNet itself wrote."""

import gzip
import re

import h5py
import numpy as np
import pytest
from helpers import assert_same

import spikenet_core as sn

pytestmark = pytest.mark.filterwarnings("ignore::spikenet_core.errors.SpikeNetWarning")
HDF5_CASES = [
    "kinetic",
    "inhibitory_stdp",
    "depression",
    "nmda_overlapping_pulses",
    "runaway",
    "double_exponential",
    "exponential_lif",
    "facilitation",
    "time_varying",
]


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None
        )
    return found


@pytest.mark.parametrize("name", HDF5_CASES)
def test_hdf5_outputs_match_dataset_by_dataset(name, reference, copy_of, spikenet):
    folder = copy_of(f"spikenet-hdf5/{name}")
    before = (folder / "case_in.h5").read_bytes()
    spikenet("simulate", folder / "case_in.h5")
    assert (folder / "case_in.h5").read_bytes() == before
    for ending in ("_out.h5", "_0_neurosamp.h5"):
        (path,) = folder.glob(f"*{ending}")
        assert re.fullmatch(rf"case_in_\d{{13}}{ending}", path.name)
        ours, theirs = datasets(path), datasets(reference / "spikenet-hdf5" / name / f"case{ending}")
        assert ours.keys() == theirs.keys()
        for key, expected in theirs.items():
            if key.endswith("_para"):
                assert re.sub(rb"seed,-?\d+", b"", ours[key][0]) == re.sub(rb"seed,-?\d+", b"", expected[0])
            elif expected.dtype != object:
                if name == "runaway" and "samp" in ending:  # the original pads with zeros after the kill
                    assert not expected[51:].any()
                    expected = expected[:51]
                assert (ours[key].shape, ours[key].dtype) == (expected.shape, expected.dtype), key
                np.testing.assert_allclose(ours[key], expected, rtol=1e-9, atol=1e-14, err_msg=key)


@pytest.mark.parametrize("name", HDF5_CASES)
def test_stepwise_delivery_matches_too(name, reference):
    folder = reference / "spikenet-hdf5" / name
    ours = sn.Simulation(sn.load_case(folder / "case_in.h5"), delivery="stepwise").run()
    assert_same(ours, sn.load_recording(folder / "case_out.h5"), rtol=1e-9, atol=1e-14, subset=True)


def comparable(path):
    text = re.sub(r"seed,-?\d+", "seed", path.read_text())
    return re.sub(r"(?<![^,\n])-0,", "0,", text).splitlines()


@pytest.mark.parametrize("name", ["deterministic", "killed", "synf", "silent"])
def test_text_outputs_match_to_the_digit(name, reference, copy_of, spikenet):
    folder, original = copy_of(f"spikenet-text/{name}"), reference / "spikenet-text" / name
    spikenet("simulate", folder / "case.ygin", "-o", folder / "case.ygout")
    for path in original.glob("*.ygout*"):
        ours, theirs = comparable(folder / path.name), comparable(path)
        if (
            name == "killed"
        ):  # two deliberate differences: the true count of samples, and an I/E ratio that is not zero
            line = theirs.index("> POPD005") + 2 if path.suffix == ".ygout" else 1
            assert ours.pop(line) != theirs.pop(line)
        assert ours == theirs


def test_text_demo_runs_and_says_each_difference_once(copy_of, spikenet):
    folder = copy_of("spikenet-text/demo")
    said = spikenet("simulate", folder / "case.ygin").err
    for topic in ("runaway killer", "1-based step numbers", "noise is white", "depression uses"):
        assert said.count(topic) == 1
    (path,) = folder.glob("*.ygout")
    assert re.fullmatch(r"case_\d{13}\.ygout", path.name)
    assert path.read_text().endswith((folder / "case.ygin").read_text())
    recording = sn.load_recording(path)
    assert recording["pop0"]["V"].shape == (50, 4)
    assert recording["pop0"]["sample_step"].tolist() == list(range(0, 100, 2))
    assert recording.parameters["rate_ext"] == [2] * 100
    assert recording["pop1"].n_spikes > 20


@pytest.mark.parametrize("name", ["deterministic", "killed", "synf", "silent"])
def test_the_originals_text_outputs_read_as_our_own_recordings(name, reference):
    folder = reference / "spikenet-text" / name
    theirs = sn.load_recording(folder / "case.ygout")
    for group in theirs.populations.values():
        group.stored.pop("IE_ratio", None)  # the text format defines it differently
    assert_same(sn.simulate(sn.load_case(folder / "case.ygin")), theirs, rtol=1e-5, atol=1e-12, subset=True)


@pytest.mark.parametrize(
    "case", ["spikenet-text/deterministic/case.ygout", "spikenet-hdf5/kinetic/case_out.h5"]
)
def test_gzipped_outputs_read_the_same(case, reference, tmp_path):
    path = reference / case
    for file in path.parent.iterdir():
        (tmp_path / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes(), 1))
    assert_same(sn.load_recording(tmp_path / f"{path.name}.gz"), sn.load_recording(path))


@pytest.mark.parametrize("segments", [False, True])
def test_deprecated_sample_layouts_are_read(segments, reference, tmp_path):
    original = reference / "spikenet-text/deterministic/case.ygout"
    group = sn.load_recording(original)["pop1"]
    names, blocks = ["V", "I_ext"], ""
    for k, rows in enumerate(np.array_split(np.arange(len(group["V"])), 1 + segments)):
        lines = ["".join(f"{v:g}," for v in column) for name in names for column in group[name][rows].T]
        blocks += "\n".join(
            [f"> POPD006\n1,2,{k}," if segments else "> POPD004\n1,2,", "V,I_ext,", *lines, ""]
        )
    (tmp_path / "old.ygout").write_text(original.read_text().replace("> SAMF001\ncase1.ygout_samp\n", blocks))
    read = sn.load_recording(tmp_path / "old.ygout")["pop1"]
    for name in (*names, "sample_step"):
        np.testing.assert_array_equal(read[name], group[name])


@pytest.mark.parametrize("name", HDF5_CASES)
@pytest.mark.parametrize("file", ["ours.h5", "export_in.h5"])
def test_reference_cases_survive_saving(name, file, reference):
    case = sn.load_case(reference / "spikenet-hdf5" / name / "case_in.h5")
    sn.save_case(case, file)
    assert_same(sn.simulate(sn.load_case(file)), sn.simulate(case))


@pytest.mark.parametrize("name", ["deterministic", "killed", "synf", "silent"])
def test_text_cases_survive_export(name, reference):
    case = sn.load_case(reference / "spikenet-text" / name / "case.ygin")
    sn.save_case(case, "export.ygin")
    assert_same(sn.simulate(sn.load_case("export.ygin")), sn.simulate(case))


def test_export_makes_up_for_the_other_formats_order_of_decay(reference):
    case = sn.load_case(reference / "spikenet-text/synf/case.ygin")
    sn.save_case(case, "export_in.h5")
    assert_same(sn.simulate(sn.load_case("export_in.h5")), sn.simulate(case))
