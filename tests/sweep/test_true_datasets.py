"""The dataset is what the config and the model say."""

import json
import os
import shutil
import typing
from pathlib import Path

import driver
import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import recording_of, run_folder, stored_runs

import spikenet_core as sn
from spikenet_core.signature import Parameter
from spikenet_core.sweep.jobs.sizes import require_within_limits
from spikenet_core.sweep.jobs.tasks import analyse_run, simulate_run
from spikenet_core.sweep.planning import read_plan

MODEL = """import functools, glob, os, random
from pathlib import Path
import h5py
import numpy as np
import spikenet_core as sn
{top}
def model(*, drive: float | None = 0.5, size: int = 30, on: bool = True, shape: list[int] = [1], seed: int = 0):
    case = sn.Case(200, seed=seed)
    cells = case.add_population("E", size)
    cells.add_current(drive or 0)
    {more}
    return case
"""


def write(config, more="", top=""):
    Path("m.py").write_text(MODEL.format(more=more, top=top))
    Path("t.yaml").write_text(f"name: t\nmodel: m.py:model\n{config}")


def run(**options):
    """Gives what was to be done and why, and the dataset."""
    return driver.call("t.yaml", **options).why, xr.load_dataset("results/t/sweep.nc")


def in_this_process(order):
    """In place of a job, which chooses its own order, and whose random state cannot be seen from here."""

    def job(batch, _):
        for stored in order(batch.runs) if batch.step == "simulate" else ():
            simulate_run(stored, batch.jobs, batch.wanted, 1, lambda _: False)
            analyse_run(stored, batch.analysis, batch.wanted)

    return job


@pytest.mark.parametrize(
    ("draw", "top"),
    [
        ("np.random.rand()", ""),
        ("random.random()", ""),
        ("np.random.default_rng().random()", ""),
        ("X * np.random.rand()", "X = np.random.rand()"),
        ("RNG.random() * random.random()", "RNG = np.random.default_rng()"),
    ],
)
def test_random_numbers_do_not_depend_on_the_order_of_runs(draw, top):
    Path("a.py").write_text("import numpy as np\ndef luck(recording):\n    return np.random.rand()")
    write(
        "sweep: {drive: [0.4, 0.5]}\ntrials: 2\nanalysis: {'a.py:luck': {}}",
        f"cells.add_current({draw})",
        top,
    )
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = run(job=in_this_process(list))[1]
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002
    shutil.rmtree("results")
    xr.testing.assert_equal(run(job=in_this_process(reversed))[1], first)
    assert np.unique(first.isi_mean_ms).size == 4 and np.unique(first.luck).size == 2


def test_an_analysis_does_not_draw_its_models_numbers():
    Path("a.py").write_text("import numpy as np\ndef luck(recording):\n    return np.random.rand()")
    write("analysis: {'a.py:luck': {}}", "case.attach('drawn', np.random.rand())")
    dataset = run()[1]
    assert dataset.luck != dataset.drawn


def test_identical_trials_are_pointed_out():
    write("trials: 2", "case.seed = 42; cells.add_current(0, std=1)")
    with pytest.warns(sn.SpikeNetWarning, match="does not use its seed"):
        run()


def save_drive(value):
    Path("data").mkdir(exist_ok=True)
    np.savetxt("data/x.txt", [value])
    np.save("data/x.npy", value)
    with h5py.File("data/x.h5", "w") as file:
        file["x"] = value
    Path("data/extra.on").touch() if value else Path("data/extra.on").unlink(missing_ok=True)


@pytest.mark.parametrize(
    ("value", "top"),
    [
        ("np.loadtxt('data/x.txt')", ""),
        ("np.load(Path(__file__).parent / 'data/x.npy')", ""),
        ("h5py.File('data/x.h5')['x'][()]", ""),
        ("X", "X = np.loadtxt('data/x.txt')"),
        ("x()", "x = functools.cache(lambda: np.loadtxt('data/x.txt'))"),
        ("len(glob.glob('data/*.on'))", ""),
        ("len(list(Path('data').glob('*.on')))", ""),
        ("len(os.listdir('data')) - 3", ""),
    ],
)
def test_an_edit_to_a_file_that_nobody_declared_is_noticed(value, top):
    write("sweep: {drive: [0.4, 0.5]}", f"cells.add_current({value})", top)
    save_drive(0.0)
    first = run()[1]
    Path("unrelated.txt").touch()
    assert "0 new, 2 done" in run()[0]
    save_drive(1.0)
    said, second = run()
    assert "2 new" in said and "data/" in said and (second.rate_hz > first.rate_hz).all()
    assert "0 new, 2 done" in run()[0]
    save_drive(0.0)
    said, third = run()
    assert "0 new, 2 done" in said and third.equals(first)


def test_only_the_runs_that_read_a_file_are_repeated_and_not_for_what_they_write():
    write(
        "sweep: {size: [30, 31]}",
        "print(1, file=open('log', 'a')); open('log').read(); open(f'{size}.txt').read()",
    )
    Path("30.txt").touch(), Path("31.txt").touch()
    run()
    Path("31.txt").write_text("new")
    assert run()[0].endswith("1 new, 1 done.\nWhy: 31.txt has changed (1 run).")


def test_an_edit_to_a_file_that_an_analysis_reads_is_noticed():
    Path("a.py").write_text("def mine(recording):\n    return float(open('x.txt').read())")
    write("analysis: {'a.py:mine': {}}")
    for value in (1, 22):
        Path("x.txt").write_text(str(value))
        said, dataset = run()
        assert dataset.mine.item() == value
    assert "0 new, 0 done, 1 to analyse again" in said and "x.txt" in said


def with_inputs(n_inputs):
    case = sn.Case(1000)
    if n_inputs:
        case.add_population("in", n_inputs, sn.PoissonNeuron(rate_hz=1))
    case.add_population("E", 50).add_current(mean=0.3345)
    return case


@pytest.mark.parametrize("file", ["r.nc", "r_out.h5"])
def test_input_populations_are_no_part_of_the_network(file):
    sn.save_recording(sn.simulate(with_inputs(1000)), file, with_inputs(1000))
    driven, settings = sn.load_recording(file), {"analyses": {"avalanches": {}}, "discard_ms": 10}
    alone, both = sn.analyse(sn.simulate(with_inputs(0)), **settings), sn.analyse(driven, **settings)
    for name in ("burst_count", "burst_participation_mean", "network_rate_hz", "avalanche_count"):
        assert both[name].item() == alone[name].item() > 0
    assert sn.analyse(driven, {"bursts": {"populations": list(driven.populations)}}).burst_count == 0
    with pytest.raises(sn.ConfigError, match="no population 'X'"):
        sn.analyse(driven, {"bursts": {"populations": "X"}})


def test_a_network_too_small_for_the_burst_rule_is_pointed_out():
    with pytest.warns(sn.SpikeNetWarning, match="too small for the burst rule: 1 spike "):
        sn.analyse(recording_of([range(0, 10_000, 550)], 10_000))


def test_a_run_killed_just_after_the_discard_is_analysed_whole():
    recording = recording_of([range(k, 2003, 100) for k in range(0, 100, 2)], 2003)
    recording.killed = True
    with pytest.warns(sn.SpikeNetWarning, match="just after the 200 ms"):
        assert sn.analyse(recording, discard_ms=200).rate_hz.item() == pytest.approx(100, rel=0.01)


def test_repeated_labels_lose_no_value():
    Path("a.py").write_text(
        "import xarray as xr\ndef when(recording):\n    times, neurons = recording.spikes('E')\n"
        "    return xr.DataArray(times, dims='cell', coords={'cell': neurons})"
    )
    write("sweep: {drive: [0.4, 0.6]}\nanalysis: {'a.py:when': {}}")
    with pytest.warns(sn.SpikeNetWarning, match="labels of cell repeat"):
        dataset = run()[1]
    for drive in (0.4, 0.6):
        own = dataset.sel(drive=drive, trial=0).dropna("cell")
        np.testing.assert_array_equal(
            [own.when, own.cell_label], sn.open_sweep("results/t").recording(drive=drive).spikes("E")
        )


@pytest.mark.parametrize("axis", ["drive: [0.4, 0.6]", "size: [30, 40]"])
def test_kept_values_say_which_neuron_they_are_of(axis):
    write(
        f"sweep: {{{axis}}}\nanalysis: {{keep: [neuron_rate_hz]}}",
        "case.add_population('I', 5).add_current(1)",
    )
    dataset = run()[1]
    rates = dataset.neuron_rate_hz
    for name in "EI":
        np.testing.assert_allclose(
            rates.where(rates.neuron_population == name).mean("neuron"), dataset.rate_hz.sel(population=name)
        )
    assert rates.neuron_index.where(rates.neuron_population == "I").max() == 4
    assert sn.open_sweep("results/t").run_id(**{axis.split(":")[0]: json.loads(axis.split(":")[1])[0]})


def test_a_run_is_chosen_by_the_values_of_the_config():
    write("parameters: {size: 25}\nsweep: {drive: [null,1,2.5], 'on': [false, true], shape: [[1, 2], [3]]}")
    ids, sweep = run()[1].run_id, sn.open_sweep("results/t")
    assert sweep.run_id(drive=None, on=False, shape=[1, 2], size=25) == ids[0, 0, 0, 0]
    assert sweep.run_id(drive=1, on=True, shape=(3,)) == ids[1, 1, 1, 0]
    with pytest.raises(sn.ConfigError, match="It is 25 in all"):
        sweep.run_id(size=3)


@pytest.mark.parametrize(
    ("config", "more", "message"),
    [
        ("sweep: {size: [30, 2e8]}", "", "size=200000000.*number of neurons"),
        ("sweep: {drive: {start: 0, stop: 1, num: 9}, size: [9, 2e8, 8, 7, 6]}", "", "number of neurons"),
        (
            "parameters: {size: 1e5}",
            "case.connect(cells, cells, sn.AllToAll(), weight=0.1)",
            "number of synapses",
        ),
        ("", "case.connect(cells, cells, sn.Random(0.1), weight=0.1, delay_ms=1e5)", "limit of 65,000 steps"),
        ("", "print(1, file=open('calls', 'a')); case.duration_ms = 1e10", "number of steps"),
    ],
)
def test_a_size_past_a_limit_is_found_before_any_job(config, more, message):
    write(config, more)
    plan = read_plan(Path("t.yaml"))
    with pytest.raises(sn.ConfigError, match=message):
        require_within_limits(plan, range(len(plan.runs)), runs_here=True)
    assert {path.name for path in Path().iterdir()} == {"m.py", "t.yaml"}


@pytest.mark.parametrize(
    "annotation",
    [Path | None, typing.Optional[Path], typing.Annotated[Path, "x"] | None],  # noqa: UP045
)
def test_an_optional_path_is_a_path(annotation):
    assert Parameter("file", annotation, None).is_path
    assert not Parameter("files", list[Path], None).is_path


def as_of_first_release(run_id):
    for path in run_folder("results/t", run_id).glob("*.nc.json"):
        path.write_text(
            json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != "revision"})
        )


CONNECT = "case.connect(cells, cells, sn.Random(0.1), weight=0.001, "


@pytest.mark.parametrize(
    ("more", "note"),
    [
        (CONNECT + "plasticity=[sn.Depression(), sn.Facilitation()])", "simulated again"),
        (CONNECT + "delay_ms=0.15)", "simulated again"),
        ("case.add_population('in', 1, sn.Replay([1.15], [0]))", "simulated again"),
        ("case.add_population('in', 1, sn.PoissonNeuron(5))", "analysed again"),
        ("pass  # neither Depression nor Facilitation", ""),
        (CONNECT + "delay_ms=0.25)", None),
    ],
)
def test_only_the_runs_that_the_first_release_got_wrong_are_corrected(more, note):
    write("", more)
    before = run()[1]
    as_of_first_release(before.run_id.item())
    said, after = run()
    assert ("release 0.1" in said) == (note is not None) and after.equals(before)
    (log,) = (stored.messages() for stored in stored_runs("results/t"))
    assert note in log if note else not log
    assert "0 new, 1 done" in run()[0]


@pytest.mark.parametrize("name", ["न्यूरॉन", "เซลล์", "re\u0301seau e\u0301te\u0301"])
def test_a_sweep_may_be_named_in_any_script(name):
    Path("t.yaml").write_text(f"name: {name}\nmodel: demo", encoding="utf-8")
    assert read_plan(Path("t.yaml")).name == name


def test_mistaken_calls_name_their_cause(spikenet):
    write("analysis: {smoothed_rate: {}}")
    run()
    recording = sn.open_sweep("results/t").recording()
    with pytest.raises(sn.ConfigError, match="one Recording, not a list"):
        sn.analyse([recording])
    with pytest.raises(sn.ConfigError, match="must be a dictionary"):
        sn.analyse(recording, ["spectrum"])
    for what in (sn.analysis.rates, "rates"):
        with pytest.raises(sn.ConfigError, match="rates is an analysis"):
            sn.collect_vector("results/t", what)
    said = spikenet("plot", "results/t", "-v", "smoothed_rate_hz", "-o", "x.png", status=1).err
    assert "has a value for each rate_time_ms" in said


def test_damage_that_keeps_a_files_size_is_noticed_and_a_mere_touch_is_not():
    write("")
    run()
    (stored,) = stored_runs("results/t")
    result = run_folder("results/t", stored.id) / "result.nc"
    whole = result.read_bytes()
    result.write_bytes(whole)
    assert stored.is_simulated()
    result.write_bytes(whole[:-1] + bytes([whole[-1] ^ 1]))
    os.utime(result, ns=(0, 0))  # since two writes can fall into one tick of the clock
    assert not stored.is_simulated()


def test_another_stop_has_the_runs_analysed_again():
    for stop_ms in (100, 150):
        write(f"analysis: {{stop_ms: {stop_ms}}}")
        assert run()[1].analysed_ms.item() == stop_ms


def test_values_stand_at_their_own_labels_when_the_runs_have_different_ones():
    write("sweep: {size: [5, 6]}", "case.add_population('A' if size == 5 else 'B', 5).add_current(1)")
    rate = run()[1].rate_hz.squeeze()
    assert rate.sel(population="A").notnull().values.tolist() == [True, False]
    assert rate.sel(population="B").notnull().values.tolist() == [False, True]
