"""NEST's text files. The rows of NEST 3 are from one run of 3.10 on two recorders, in ms and in steps."""

from pathlib import Path

import numpy as np
import pytest

import spikenet_core as sn

pytestmark = pytest.mark.filterwarnings("ignore:The files of . threads")
COMMENTS = "# NEST version: 3.10.0\n# RecordingBackendASCII version: 2\n"
IN_MS = ["6\t15.989\n", "4\t13.900\n1\t27.800\n", "2\t18.000\n5\t24.608\n"]
IN_STEPS = ["6\t160\t0.011\n", "4\t139\t0.000\n1\t278\t0.000\n", "2\t180\t0.000\n5\t247\t0.092\n"]
SETTINGS = {"duration_ms": 30, "n_neurons": 6}


def write_threads(threads, header=COMMENTS + "sender\ttime_ms\n", ending="dat"):
    paths = [Path(f"spikes-7-{thread}.{ending}") for thread in range(len(threads))]
    for path, rows in zip(paths, threads, strict=True):
        path.write_text(header + rows if header else rows.replace("\n", "\t\n"))
    return paths


@pytest.mark.parametrize(
    ("threads", "header", "ending", "unit"),
    [
        (IN_MS, COMMENTS + "sender\ttime_ms\n", "dat", None),
        (IN_MS, COMMENTS + "# sender\ttime_ms\n", "dat", None),
        (IN_STEPS, COMMENTS + "sender\ttime_step\ttime_offset\n", "dat", "0.1ms"),
        (IN_MS, COMMENTS + "Sender\tTime Ms\t\n", "dat", None),
        (IN_MS, "", "gdf", None),
        (IN_MS, "", "dat", None),
        (IN_STEPS, "", "gdf", "0.1ms"),
    ],
)
def test_any_thread_s_file_stands_for_all(threads, header, ending, unit):
    paths = write_threads([*threads, ""], header, ending)
    Path(f"spikes-8-0.{ending}").write_text(header + "9\t1.000\n")
    for path in paths:
        with pytest.warns(sn.SpikeNetWarning, match="files of 4 threads"):
            times_ms, neurons = sn.load_recording(path, time_unit=unit, **SETTINGS).spikes("pop0")
        np.testing.assert_array_equal(times_ms, [13.9, 15.989, 18, 24.608, 27.8])
        np.testing.assert_array_equal(neurons + 1, [4, 6, 2, 5, 1])


def test_the_length_of_a_step_is_asked_for():
    path = write_threads(["4\t139\n"], "", "gdf")[0]
    with pytest.raises(sn.FormatError, match=r"counts steps.*--time-unit"):
        sn.load_recording(path, **SETTINGS)


def test_a_mistake_is_told_with_its_thread_and_line():
    path = write_threads(IN_MS)[0]
    with pytest.raises(sn.FormatError, match=r"spikes-7-1\.dat, line 5: the spike at 27\.8 ms"):
        sn.load_recording(path, duration_ms=25)


def test_what_is_no_whole_recording_of_spikes_is_noticed():
    path = write_threads(["3\t1.000\t-70.000\n"], COMMENTS + "sender\ttime_ms\tV_m\n")[0]
    with pytest.raises(sn.FormatError, match="multimeter"):
        sn.load_recording(path, **SETTINGS)
    write_threads([IN_MS[0], IN_MS[0]])
    with pytest.raises(sn.FormatError, match="both have neuron 6"):
        sn.load_recording(path, **SETTINGS)
    write_threads(IN_MS)[1].unlink()
    with pytest.warns(sn.SpikeNetWarning, match="thread 1 is not beside it"):
        sn.load_recording(path, **SETTINGS)


@pytest.mark.parametrize("name", ["culture.dat", "culture-14-0.dat"])
@pytest.mark.filterwarnings("ignore:.*has no header")
def test_another_program_s_dat_file_has_no_known_unit(name):
    Path(name).write_text("1\t0.5\n")
    with pytest.raises(sn.FormatError, match="s, ms or us"):
        sn.load_recording(name, **SETTINGS)


def test_the_command_takes_what_a_shell_s_pattern_gives(spikenet):
    paths = write_threads(IN_MS)
    assert "pop0: 10 Hz" in spikenet("analyse", *paths, "--duration-ms", 50, "--n-neurons", 10).out
    assert "different recordings" in spikenet("analyse", paths[0], "other.dat", status=1).err
