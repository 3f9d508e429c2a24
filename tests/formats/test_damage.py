"""Mutated files, a full disk, and the files of other releases."""

import contextlib
import resource
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import DATA, assert_same

import spikenet_core as sn
from spikenet_core.models import culture, demo

quiet = pytest.mark.filterwarnings("ignore::spikenet_core.errors.SpikeNetWarning")


def mutate(data, rng):
    at, span = rng.integers(len(data)), rng.integers(1, 30)
    # Most of a file is long rows of numbers, so half of the changes go to the start of a line.
    at = at if rng.random() < 0.5 else data.rfind(b"\n", 0, at) + 1
    junk = [
        b"",
        b"-",
        b"9" * 12,
        b"1e999",
        b"nan",
        b"\n",
        b",",
        b"\xff\x00",
        b"> INIT005\n",
        data[at : at + span] * 2,
    ]
    return (
        data[:at]
        if rng.random() < 0.1
        else data[:at] + junk[rng.integers(len(junk))] + data[at + rng.integers(span) :]
    )


@quiet
@pytest.mark.parametrize(
    ("name", "main", "load"),
    [
        ("spikenet-text/demo", "case.ygin", sn.load_case),
        ("spikenet-text/demo", "case.ygout", sn.load_recording),
        ("spikenet-hdf5/depression", "case_in.h5", sn.load_case),
        ("spikenet-hdf5/depression", "case_out.h5", sn.load_recording),
        ("culture", "", sn.load_case),
    ],
)
def test_a_mutated_file_works_or_gets_a_clear_error(name, main, load, reference, tmp_path):
    folder, rng, refused = tmp_path / "f", np.random.default_rng(5), 0
    if name == "culture":
        sn.save_case(culture(N=30, lambda_=0.3, SIM_TIME=20), folder)
    else:
        shutil.copytree(reference / name, folder)
    files = sorted(folder.iterdir())
    for k in range(150):
        path = files[k % len(files)]
        original = path.read_bytes()
        if path.suffix == ".h5" and rng.random() < 0.8:
            mutate_dataset(path, rng)
        else:
            path.write_bytes(mutate(original, rng))
        try:
            loaded = load(folder / main)
            sn.simulate(loaded, until_ms=5) if isinstance(loaded, sn.Case) else sn.analyse(loaded)
        except sn.SpikeNetError as error:
            assert str(folder) in str(error) or not isinstance(error, sn.FormatError)
            refused += 1
        path.write_bytes(original)
    assert refused > 10


def mutate_dataset(path, rng):
    with h5py.File(path, "r+") as file:
        names = []
        file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
        name = names[rng.integers(len(names))]
        old = np.atleast_1d(file.pop(name)[()])
        with contextlib.suppress(IndexError):
            file[name] = [
                old[1:],
                [np.nan],
                [-1.0],
                [1e15],
                [0.5],
                [],
                "text",
                np.ones((2, 3)),
                np.full(old.shape, 1e9),
            ][rng.integers(10)]


def test_every_format_version_still_opens():
    for folder in sorted((DATA / "formats").glob("v[12]")):
        case, stored = sn.load_case(folder / "case.h5"), sn.load_recording(folder / "result.nc")
        assert (case.n_neurons, case.n_synapses > 0, stored.n_spikes > 0) == (50, True, True)
        assert stored["E"]["V"].shape == (50, 4) and stored.attachments["truth"].units == "mV"
        assert_same(sn.simulate(case), stored, rtol=1e-9, atol=1e-12)
        for name in ("state", "culture_state"):
            state = sn.load_state(folder / f"{name}.h5")
            whole = sn.load_recording(folder / f"{name.replace('state', 'result')}.nc")
            assert_same(sn.simulate(state.case, start=state), whole, rtol=1e-9, atol=1e-12)
        sweep = sn.open_sweep(folder / "sweep")
        assert (
            sweep.dataset.rate_hz.sel(g_EE=0.01, population="I").item()
            == sweep.analysis(g_EE=0.01).rate_hz[1]
            > 0
        )
        assert (
            sweep.recording(g_EE=0.01).n_spikes
            == sn.collect_vector(sweep, "spike_count")["spike_count"].sum()
        )


def test_a_state_with_its_recording_beside_it_still_opens():
    state = sn.load_state(DATA / "formats" / "v2" / "under_way.h5")
    assert_same(
        sn.simulate(state.case, start=state),
        sn.load_recording(DATA / "formats" / "v1" / "result.nc"),
        rtol=1e-9,
        atol=1e-12,
    )


def test_the_first_version_of_sobols_indices_still_opens():
    indices = xr.load_dataset(DATA / "formats" / "v1" / "sensitivity.nc")
    assert indices.attrs["format_version"] == 1
    assert indices.total_order.dims == ("result", "parameter", "population")
    of_inhibitory_cells = indices.total_order.sel(result="rate_hz", population="I")
    assert of_inhibitory_cells.idxmax() == "rate_ext_hz"


def test_a_later_format_and_a_wrong_kind_of_file_are_explained():
    sn.save_case(demo(), "case.h5")
    with pytest.raises(sn.FormatError, match="is a case file, but a recording file is needed"):
        sn.load_recording("case.h5")
    with h5py.File("case.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(sn.FormatError, match="Upgrade"):
        sn.load_case("case.h5")


def test_our_result_opens_in_xarray_whatever_its_names():
    case = demo()
    case.add_population("L2/3 <b>é", 2)
    sn.save_recording(recording := sn.simulate(case), "r.nc")
    assert list(sn.load_recording("r.nc").populations) == ["E", "I", "L2/3 <b>é"]
    with xr.open_datatree("r.nc", engine="h5netcdf") as tree:
        V = tree["populations/E"]["V"]
        assert (V.dims, V.units, tree.attrs["format_version"]) == (("sample", "sampled_neuron"), "mV", 1)
        np.testing.assert_array_equal(V, recording["E"]["V"])


@pytest.mark.parametrize("out", ["r.nc", "r_out.h5", "r.ygout"])
def test_a_full_disk_leaves_no_file(out, tmp_path):
    sn.save_case(demo(duration_ms=400), "case.h5")
    sn.simulate(demo())  # so that the kernel is in the cache
    done = subprocess.run(
        [sys.executable, "-B", "-m", "spikenet_core.cli", "simulate", "case.h5", "-o", out],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr and "error: " in done.stderr, done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["case.h5"]
