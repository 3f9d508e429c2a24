"""Files as people save them, files that are wrong, and exports."""

import io
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same

import spikenet_core as sn
from spikenet_core.formats.neurosim.input_file import read_settings
from spikenet_core.formats.spikenet.pairs import parse_variables
from spikenet_core.formats.table import write_csv
from spikenet_core.models import culture, demo, mininet

quiet = pytest.mark.filterwarnings("ignore::spikenet_core.errors.SpikeNetWarning")

SAVED_AS = {
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
    "no last comma": lambda text: text.replace(",\n", "\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize(
    ("name", "main"), [("spikenet-text/synf", "case.ygin"), ("neurosim/binomial/plain", "")]
)
def test_any_way_of_saving_gives_the_same_run(way, name, main, copy_of):
    folder = copy_of(name)
    expected = sn.simulate(sn.load_case(folder / main, seed=1), until_ms=100)
    for path in folder.iterdir():
        path.write_bytes(SAVED_AS[way](path.read_text()))
    assert_same(sn.simulate(sn.load_case(folder / main, seed=1), until_ms=100), expected)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("case.ygin", "0.396261189,", "", r"case.ygin, line 12 \(INIT004\).* 40 values, but has 39"),
        ("case.ygin", "0.396261189,", "0.39x,", r"line 12 \(INIT004\): value 1 .*'0.39x'"),
        ("case.ygin", "0.455936119,", " ,", r"line 12 \(INIT004\): value 2"),
        ("case.ygin", "0.396261189,", "nan,", r"line 10 \(INIT004\).*nan"),
        ("case.ygin", "> INIT004\n1,", "> INIT004\n2,", r"line 16 \(INIT004\): pop_ind = 2"),
        ("case.ygin", "> INIT004", "> INIT044", r"line 10 \(INIT044\).*Did you mean 'INIT004'"),
        ("case.ygin", "> INIT002", "INIT002", "one INIT002 block"),
        ("case.ygin", "wiring.ygin_syn", "gone.ygin_syn", "needs its synapse file 'gone.ygin_syn'"),
        (
            "case.ygin",
            "> SYNF001",
            "> PARA001\n0,1,\nCm,0.2,\nV_th,-55,\n> SYNF001",
            r"line 10 \(PARA001\).*one more",
        ),
        ("case.ygin", "> SYNF001", "> PARA001\n0,1,\nV_thr,-55,\n> SYNF001", r"line 9 \(PARA001\).*'V_th'"),
        (
            "case.ygin",
            "> SYNF001",
            "> SAMP002\n0,0,0,\n40,\n1,2,\n> SYNF001",
            r"line 7 \(SAMP002\).*40 is out of range",
        ),
        ("wiring.ygin_syn", "0,0,0,\n", "0,0,0,\n1,", r"wiring.ygin_syn, line 4 \(INIT006\)"),
    ],
)
def test_a_wrong_text_input_gets_file_line_and_protocol(file, old, new, message, copy_of):
    folder = copy_of("spikenet-text/synf")
    edit(folder / file, old, new)
    with pytest.raises(sn.FormatError, match=message):
        sn.load_case(folder / "case.ygin")


@pytest.mark.parametrize("lost", [2, 3, 40, 400, 1000])
def test_a_cut_off_synapse_file_is_noticed(lost, copy_of):
    folder = copy_of("spikenet-text/synf")
    path = folder / "wiring.ygin_syn"
    path.write_text(path.read_text().rstrip()[:-lost])
    with pytest.raises(sn.FormatError, match=r"wiring.ygin_syn, line \d+ \(INIT006\)"):
        sn.load_case(folder / "case.ygin")


def test_all_parameters_take_effect_with_a_warning_and_seven_flags_suffice(copy_of):
    folder = copy_of("spikenet-text/synf")
    extra = (
        "> PARA001\n0,2,\nCm,0.2,\nV_th,-55,\n> INIT003\n0.5,0,\n> SAMP001\n0,\n1,0,0,0,0,0,1,\n3,\n"
        f"{'1,' * 2000}\n"
    )
    edit(folder / "case.ygin", "> SYNF001", f"{extra}> SYNF001")
    with pytest.warns(sn.SpikeNetWarning, match="used only the first"):
        case = sn.load_case(folder / "case.ygin")
    population = case.populations["pop0"]
    assert (population.neuron.Cm, population.neuron.V_th, population.traces.variables) == (
        0.2,
        -55,
        ["V", "I_ext"],
    )
    assert 10 < (sn.simulate(case)["pop0"]["spike_step"] == 0).sum() < 30


def test_matlabs_rows_columns_and_scalars_are_all_accepted(copy_of):
    path = copy_of("spikenet-hdf5/kinetic") / "case_in.h5"
    expected, names = sn.simulate(sn.load_case(path)), []
    with h5py.File(path, "r+") as file:
        file.visititems(lambda name, item: names.append(name) if getattr(item, "ndim", 0) == 1 else None)
        for k, name in enumerate(names):
            values = file.pop(name)[()]
            file[name] = [values[None], values[:, None], values.squeeze()][k % 3]
        file["Restart/no_children"] = 1
    assert_same(sn.simulate(sn.load_case(path)), expected)


@pytest.mark.parametrize(
    ("name", "refused"),
    [
        ("pops/pop0/JHLearn/x", True),
        ("syns/syn0/INIT016/x", True),
        ("pops/pop7/x", True),
        ("pops/pop0/SAMP203/x", False),
    ],
)
def test_unknown_groups_are_never_skipped_silently(name, refused, copy_of):
    path = copy_of("spikenet-hdf5/kinetic") / "case_in.h5"
    with h5py.File(path, "r+") as file:
        file[f"config/{name}"] = 1.0
    expect = (
        pytest.raises(sn.FormatError, match="not supported")
        if refused
        else pytest.warns(sn.SpikeNetWarning, match="SAMP203")
    )
    with expect:
        sn.load_case(path)


def test_noise_and_special_inputs_survive_export_to_hdf5():
    case = sn.Case(50, seed=2)
    window = sn.AdaptationWindow(dg_K=[0.1, 0.2], tau_K=[5, 9], start_ms=10, stop_ms=30)
    E = case.add_population(
        "E", 2, adaptation=sn.Adaptation(dg_K=0.02, window=window), initial_V=sn.RandomV(0.5, 0.1)
    )
    E.add_poisson_input(weight=0.01, rate_hz=[100, 900], rate_factor=np.arange(500) < 250, synapse="GABA")
    case.connect(case.add_population("P", 5, sn.PoissonNeuron(40)), E, sn.AllToAll(), weight=0.01)
    sn.save_case(case, "x_in.h5")
    read = sn.load_case("x_in.h5")
    source = read.populations["pop0"].inputs["syn1"]
    assert (source.rate_hz.tolist(), source.rate_factor.sum(), source.synapse.receptor) == (
        [100, 900],
        250,
        "GABA",
    )
    assert (read.populations["pop1"].neuron.rate_hz, read.populations["pop0"].adaptation.window.stop_ms) == (
        40,
        30,
    )
    assert_same(sn.simulate(read), sn.simulate(sn.load_case("x_in.h5")))
    assert (
        sn.simulate(read).spikes("pop1")[0].tolist()
        != sn.simulate(sn.load_case("x_in.h5", seed=1)).spikes("pop1")[0].tolist()
    )


@quiet
@pytest.mark.parametrize(
    ("model", "file", "named"),
    [
        (mininet, "x_in.h5", ["a different Cm for each neuron", "negative weights"]),
        (mininet, "x.ygin", ["double-exponential synapses", "a current that varies in time"]),
        (lambda **_: demo(), "x.ygin", ["InhibitorySTDP, unless"]),
        (lambda **_: culture(N=10), "x_in.h5", ["tum engine"]),
        (mininet, "folder", ["conductance engine"]),
    ],
)
def test_an_export_names_all_that_does_not_fit(model, file, named, tmp_path):
    with pytest.raises(sn.FormatError) as error:
        sn.save_case(model(network="EI"), file)
    assert all(text in str(error.value) for text in named)
    assert not list(tmp_path.iterdir())


def test_a_changed_culture_is_not_exported_as_if_unchanged():
    case = culture(N=50, lambda_=0.3)
    case.connections["E_to_E"].delay_ms = 5.0
    with pytest.raises(sn.FormatError, match="delays"):
        sn.save_case(case, "folder")


def test_explanatory_variables_may_hold_vectors_and_commas():
    text = "g,0.5,rate,2  2  3,comment1,Hello, all,comment2,one,two,loop_num,7,"
    assert parse_variables(text) == {
        "g": 0.5,
        "rate": [2, 2, 3],
        "comment1": "Hello, all",
        "comment2": "one,two",
        "loop_num": 7,
    }


def settings_from(tmp_path, text, encoding="utf-8"):
    (tmp_path / "input.txt").write_bytes(f"Aee=38\nburst_threshold=0.2\n{text}".encode(encoding))
    return read_settings(tmp_path / "input.txt")[0]


def test_input_txt_as_users_have_it(tmp_path):
    text = (
        "***Главное***\nN=1e3 нейронов\nTAU_REF_EXC=2,5 ms, refractory\n"
        "I_bg_1=2 pA (used if Stimulation_type = 2)\n  1 - LIF\nspikespeed=0.3 L/ms\n"
    )
    assert (
        settings_from(tmp_path, text, "cp1251").items()
        >= {"N": 1000, "TAU_REF_EXC": 2.5, "I_bg_1": 2, "spike_speed": 0.3}.items()
    )
    with pytest.warns(
        sn.SpikeNetWarning, match="lambda_inh in line 3, LAMBDA in line 4, P_CON in line 5: used here"
    ):
        values = settings_from(tmp_path, " lambda_inh = 0.5\nLAMBDA=0.2\nP_CON=0.3\nspike_speed=0.2")
    assert (values["lambda_exc"], values["lambda_inh"], values["P_con"]) == (0.2, 0.5, 0.3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I_bq_sd_exc=4", "line 3: unknown key 'I_bq_sd_exc'. Did you mean 'I_bg_sd_exc'"),
        ("N=50,000", "not one plain number"),
        ("N=50 000", "not one plain number"),
        ("N=10^6", "not one plain number"),
        ("b=1/N", "not one plain number"),
        ("N=many", "followed by a number"),
        ("N=10.5", "integer"),
        ("N 500", "has no `=`"),
        ("SIM_TIME=10 s", "read in ms, not s"),
        ("SIM_TIME=15 secs", "read in ms, not secs"),
        ("SIM_TIME=2minutes", "read in ms, not minutes"),
        ("SIM_TIME=15 (s)", "read in ms, not"),
        ("Aei=20 mV", "read in pA, not mV"),
        ("N=50k", "not one plain number"),
        *(
            (text, "not one plain number")
            for text in ("SIM_TIME=1O00", "Aei=5O", "Aei=5 4", "SIM_TIME=10.000")
        ),
        ("Aei-30", "Write Aei=VALUE"),
        ("SIM TIME=1500", "Write SIM_TIME=VALUE"),
        ("sim-tim = 1500 ms", "Write SIM_TIME=VALUE"),
        ("SIM_TIME (ms) = 1500", "Write SIM_TIME=VALUE"),
        ("Aei: 20 pA (weaker)", "Write Aei=VALUE"),
        ("Aei 20 pA (weaker)", "Write Aei=VALUE"),
        ("Aee=40", "another value in line 1"),
        ("Stimulation_type=5", "1, 2, 3 or 4"),
    ],
)
def test_a_doubtful_line_is_refused(text, message, tmp_path):
    with pytest.raises(sn.FormatError, match=message):
        settings_from(tmp_path, text)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("input.txt", "N=400", "N=401", "400 neurons, but N=401"),
        ("input.txt", "use_saved_coordinates=1", "", "needs use_saved_coordinates=1"),
        ("input.txt", "use_saved_topology=1", "", "needs use_saved_topology=1"),
        ("input.txt", "N=400", "N=400\nx_init=0.5", "must add up to 1"),
        ("saved_connections.txt", "0 4 ", "0 -4 ", r"connections.txt, line 1 .*inhibitory in another"),
        ("saved_connections.txt", "0 21 ", "0 400 ", "line 2 .*no such neuron"),
        ("saved_connections.txt", "0 21 0.107688", "0 21", "line 2: '0 21' should be 3 numbers"),
        ("saved_exc_I_distribution.txt", "1 7.92067\n", "", "first missing is 1"),
        ("saved_synaptic_parameters_distribution.txt", "0 4 65", "0 4 -65", "line 1 .*sign of A"),
        (
            "saved_synaptic_parameters_distribution.txt",
            "0 4 65",
            "0 5 65",
            "no row for the synapse from 0 to 4",
        ),
    ],
)
def test_inconsistent_saved_files_are_refused(file, old, new, message, copy_of):
    folder = copy_of("neurosim/spatial/plain")
    edit(folder / file, old, new)
    with pytest.raises(sn.FormatError, match=message):
        sn.load_case(folder)


def test_a_saved_network_can_be_thinned_and_may_have_neurons_without_synapses(copy_of):
    folder = copy_of("neurosim/spatial/plain")
    rows, places = np.loadtxt(folder / "saved_connections.txt"), np.loadtxt(folder / "saved_coordinates.txt")
    rows = rows[~np.isin(np.abs(rows[:, 0]), (0, 23, 399))]
    (folder / "saved_connections.txt").write_text(
        "".join(f"{i:g};{j:g};{p:g}\n".replace(".", ",") for i, j, p in rows)
    )
    edit(folder / "input.txt", "N=400", "N=400\nmax_conn_length=0.2")
    with pytest.warns(sn.SpikeNetWarning, match="fail the present rule"):
        case = sn.load_case(folder)
    source, target = np.abs(rows[:, :2].T).astype(int)
    assert case.n_synapses == (np.linalg.norm(places[source] - places[target], axis=1) < 0.2).sum()
    assert 23 in case.populations["I"].neuron.ids


@pytest.mark.parametrize(("share", "has_companion"), [(0, False), (0.5, False), (0.5, True), (0.999, True)])
def test_connections_that_are_cut_off_are_noticed(share, has_companion, copy_of):
    folder = copy_of("neurosim/spatial/plain")
    lines = (file := folder / "saved_connections.txt").read_text().splitlines(keepends=True)
    file.write_text("".join(lines[: int(share * len(lines))]))
    if not has_companion:
        edit(folder / "input.txt", "use_saved_synaptic_parameters=1", "")
        (folder / "saved_synaptic_parameters_distribution.txt").unlink()
    with pytest.warns(sn.SpikeNetWarning, match="saved_connections.txt (is empty|has .* cut off)"):
        sn.load_case(folder)


def test_empty_connections_beside_their_parameters_are_refused(copy_of):
    ((folder := copy_of("neurosim/spatial/plain")) / "saved_connections.txt").write_text("")
    with pytest.raises(sn.FormatError, match="is empty, but"):
        sn.load_case(folder)


EDGES = "source,target,weight,delay_ms\n0,1,0.5,1.25\n2,0,0.004,3\n"
TABLE = pd.read_csv(io.StringIO(EDGES))


def by_numpy(**options):
    np.savetxt(file := io.BytesIO(), TABLE.values, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        *(save(EDGES) for save in SAVED_AS.values()),
        EDGES.replace(",", ";").replace(".", ",").encode(),
        EDGES.replace(",", "\t").encode(),
        b"sep=;\n" + EDGES.replace(",", ";").encode(),
        "Réseau 1,,,\n,,,\n Source , TARGET ,Weight,delay ms,\n0, 1, 0.5, 1.25,\n\n,,,\n2,0,4E-03,3,\n".encode(
            "cp1252"
        ),
        b'source,target,weight,delay_ms\n0,1,"0,5","1,25"\n2,0,"0,004",3\n',
        # pandas, at first and after reading it back; R's write.csv, write.csv2 and write.table
        TABLE.to_csv().encode(),
        TABLE.to_csv(sep="\t").encode(),
        pd.read_csv(io.StringIO(TABLE.to_csv())).to_csv().encode(),
        b'"","source","target","weight","delay_ms"\n"1",0,1,0.5,1.25\n"2",2,0,4e-03,3\n',
        b'"";"source";"target";"weight";"delay_ms"\n"1";0;1;0,5;1,25\n"2";2;0;4e-03;3\n',
        b'"source" "target" "weight" "delay_ms"\n"1" 0 1 0.5 1.25\n"2" 2 0 0.004 3\n',
        by_numpy(),
        by_numpy(header="source,target,weight,delay_ms"),
        by_numpy(header="source target weight delay_ms", footer="the end"),
        by_numpy(header="My network\npre,post,w,delay", delimiter=","),
        EDGES.replace("source,target,weight,delay_ms", "i,j,W,Delay (ms)").encode(),
    ],
)
@quiet
def test_a_table_of_edges_as_spreadsheets_save_it(data, tmp_path):
    (tmp_path / "e.csv").write_bytes(data)
    case = sn.Case(1)
    c = case.connect(E := case.add_population("E", 3), E, sn.read_edges("e.csv"))
    assert [x.tolist() for x in (c.source, c.target, c.weight, c.delay_ms)] == [
        [0, 2],
        [1, 0],
        [0.5, 0.004],
        [1.25, 3],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,wieght\n0,1,2", "line 1: unknown column 'wieght'. Did you mean 'weight'"),
        ("source,target,weight\n0,1,0,5", "line 2: '5' stands under no column"),
        ('source,target,weight\n0,1,"1,500"', "line 2: .*decimals or thousands"),
        ("source;target;weight\n0;1;0,5\n1;0;1.500", "line 3: .*decimals or thousands"),
        ("source,target,weight\n0,1,", "line 2: weight = '' is empty"),
        ("source,target\n0,1.5", "is not an index"),
        ("0,1\n1,2", "no header row"),
        ("source;target\n999;2\n1.000;2", "line 3: .*decimals or thousands"),
        ("source\ttarget\n999\t2\n1.000\t2", "line 3: .*decimals or thousands"),
        ("source;target\n999;2\n1,000;2", "line 3: .*decimals or thousands"),
        ("source;target;weight\n0;1;1.234", "line 2: .*decimals or thousands"),
        (",source,target\n0,1,2\n1,3,4\nTotal,4,6", "line 4: the row 'Total' sums up"),
        ("source,target,weight\n0,1,2\n1,3,4\nTotal,4,6", "line 4: .*sums up"),
        ('source,target\n0,1\n1,"2\n3,4\n', "line 3: a quote is opened"),
        ('source,target\n0,"1', "line 2: a quote is opened"),
        ("source target\n0 1 0.5\n1 2 0.5", "line 2: '0.5' stands under no column"),
        ("pre,post,delay (s)\n0,1,0.001", "unknown column 'delay \\(s\\)'"),
        ("pre,source,target\n0,1,2", "'source' is there twice"),
        ("", "no header row"),
    ],
)
def test_a_doubtful_table_is_refused(text, message, tmp_path):
    (tmp_path / "e.csv").write_text(text)
    with pytest.raises(sn.FormatError, match=message):
        sn.read_edges("e.csv")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1"])
def test_text_that_a_spreadsheet_would_run_stays_text(text):
    write_csv(pd.DataFrame({text: [text], "number": [-1]}), Path("t.csv"))
    assert Path("t.csv").read_text() == f"'{text},number\n'{text},-1\n"
