"""SpikeNet's five published models, against figures measured on networks from its own scripts."""

import numpy as np
import pytest
from PIL import Image

import spikenet_core as sn
from spikenet_core import analysis, models


@pytest.fixture(scope="module")
def gu():
    return models.gu2019(duration_ms=5000)


def test_gus_wiring_has_the_originals_statistics(gu):
    sizes = [connection.size for connection in gu.connections.values()]
    assert sizes == pytest.approx([1_261_297, 794_239, 795_656, 400_119], rel=0.01)
    found, within, onto = analysis.degrees(gu), gu.connections["E_to_E"], gu.connections["I_to_E"]
    assert [found.in_degree_std, found.out_degree_std, found.reciprocity] == pytest.approx(
        [42.3, 42.2, 0.253], rel=0.04
    )
    assert [found.degree_correlation, found.weight_exponent] == pytest.approx([0.12, -0.504], abs=0.03)
    assert analysis.clustering(gu).clustering == pytest.approx(0.156, rel=0.02)
    places = gu.populations["E"].positions
    assert sn.distances(places[within.source], places[within.target], 63).mean() == pytest.approx(
        13.41, rel=0.01
    )
    assert [within.weight.mean(), within.weight.std()] == pytest.approx([0.004, 0.00192], rel=0.01)
    ratios = np.bincount(onto.target, onto.weight) / np.bincount(within.target, within.weight)
    assert [ratios.mean(), ratios.std()] == pytest.approx([3.376, 0.060], abs=0.004)
    assert np.mean(gu.connections["I_to_I"].source == gu.connections["I_to_I"].target) * sizes[3] > 900
    assert analysis.rich_club(gu, central=2000, samples=5, min_members=50).rich_club_peak > 1.2


def test_gus_network_has_its_transition(gu):
    onto, found = gu.connections["I_to_E"], {}
    usual = onto.weight
    for factor in (0.8, 0.95, 1.1, 1.3):
        onto.weight = factor * usual
        found[factor] = sn.analyse(sn.simulate(gu), {"susceptibility": {}, "bump": {}}, discard_ms=500)
    onto.weight = usual
    for factor, rates in ((0.8, [32.7, 41.9]), (1.1, [1.70, 4.58]), (1.3, [1.10, 3.43])):
        assert found[factor].rate_hz.values == pytest.approx(rates, rel=0.08)
    assert found[0.95].susceptibility[0] > 2 * max(
        found[factor].susceptibility[0] for factor in (0.8, 1.1, 1.3)
    )
    assert found[0.8].bump_share > 0.95 and found[1.3].bump_share < 0.25


def test_the_scripts_density_has_its_clustering():
    """By distance alone it is 0.27, and 0.14 at half the density, where the whole rule gives 0.156."""
    case = models.gu2019(p=0.16, passes=2)
    assert case.connections["E_to_E"].size == pytest.approx(0.16 * 3969**2, rel=0.01)
    assert 0.27 < analysis.clustering(case).clustering < 0.30


def test_keanes_two_tunings():
    """One start on a side of 100 was measured at 21 Hz and a CV of 0.98. Ours range from 20 to 26 Hz there."""
    waves = sn.analyse(sn.simulate(models.keane2015(side=150)), {"waves": {"every_ms": 2}})
    assert 20 <= waves.rate_hz[0] <= 26 and 0.8 < waves.cv_isi[0] < 1.2
    assert waves.wave_count > 20 and waves.wave_speed_mean > 0.5
    script = sn.analyse(sn.simulate(models.keane2015(tuning="script", side=100)), {"waves": {}})
    assert (
        script.rate_hz[0] == pytest.approx(12, rel=0.05)
        and script.cv_isi[0] < 0.02
        and script.wave_count == 0
    )


def test_chen2019_runs_at_full_size_without_listing_its_synapses():
    case = models.chen2019(duration_ms=100)
    assert case.n_synapses == pytest.approx(398e6, rel=0.002) and case.n_neurons == 62_500
    assert sn.simulate(case).n_spikes > 10_000 and case.n_listed_synapses == 0


@pytest.fixture
def picture():
    """White in its upper left quarter."""
    pixels = np.zeros((64, 64, 3), np.uint8)
    pixels[:32, :32] = 255
    Image.fromarray(pixels).save("picture.png")
    return "picture.png"


def test_a_picture_becomes_its_edges(picture):
    case = models.chen2019(side=64, radius=5, duration_ms=10, onset_ms=5, picture=picture, amplitude_na=0.5)
    currents = np.concatenate([cells.inputs["stimulus"].mean for cells in case.populations.values()])
    x, y = np.concatenate([cells.positions for cells in case.populations.values()])[currents > 0].T
    assert currents.mean() == pytest.approx(0.5) and currents.min() == 0
    assert (x < 32).all() and (y >= 32).all() and ((x >= 28) | (y < 36)).all()


def test_pictures_of_any_kind_are_read_or_refused(picture, tmp_path):
    expected = sn.read_picture(picture, 8)
    assert expected[-1, 0] == 255 and expected[0, 0] == 0
    grey = np.asarray(Image.open(picture).convert("L"))
    Image.fromarray(grey.astype(np.uint16) * 257).save("deep.png")
    Image.fromarray(np.dstack([np.full_like(grey, 255), grey])).save("clear.png")
    assert (sn.read_picture("deep.png", 8) == expected).all() and (
        sn.read_picture("clear.png", 8) == expected
    ).all()
    (tmp_path / "cut.png").write_bytes((tmp_path / picture).read_bytes()[:60])
    for name, message in (("cut.png", "no whole picture"), ("gone.png", "does not exist")):
        with pytest.raises(sn.FormatError, match=message):
            sn.read_picture(name, 8)


def test_the_stimuli_of_the_two_later_sheets(picture):
    small = {"side": 31, "n_i": 250, "duration_ms": 20}
    chen = models.chen2021(onset_ms=10, record_lfp=True, **small)
    stimulus = chen.populations["E"].inputs["stimulus"]
    assert (
        stimulus.rate_hz[31 * 15 + 15] == pytest.approx(1000)
        and stimulus.rate_hz[0] > 950 > 1 > stimulus.rate_hz[15]
    )
    assert stimulus.rate_factor.sum() == 100 and sn.simulate(chen)["E"]["lfp"].shape == (200, 400)
    plain, lit = models.qi2022(width=0, **small), models.qi2022(picture=picture, prior=0.0015, **small)
    assert (plain.populations["E"].inputs["poisson"].rate_hz == 850).all()
    assert lit.populations["E"].inputs["poisson"].rate_hz[[0, 31 * 30]].tolist() == [850, 1275]
    gain = lit.connections["E_to_E"].weight - plain.connections["E_to_E"].weight
    assert gain.max() == pytest.approx(0.0015, rel=0.03) and gain.min() > 0
    assert sn.simulate(lit)["E"]["lfp"].shape == (200, 16)


def test_a_stimulus_that_would_be_missed_is_named(picture):
    small, lattice = {"side": 31, "n_i": 250, "duration_ms": 20}, {"side": 20, "radius": 4}
    Image.new("L", (4, 4)).save("black.png")
    Image.fromarray(np.full((4, 4), 4095, np.uint16)).save("camera.pgm")
    for make, message in (
        (lambda: models.chen2021(picture=picture, **small), "never shown"),
        (lambda: models.chen2019(picture=picture, duration_ms=20, **lattice), "never shown"),
        (lambda: models.qi2022(picture="black.png", **small), "black all over"),
        (lambda: sn.read_picture("camera.pgm", 4), "is dark"),
    ):
        with pytest.warns(sn.SpikeNetWarning, match=message):
            make()
    for make, message in (
        (lambda: models.chen2019(onset_ms=9000, **lattice), "before onset_ms"),
        (lambda: models.chen2019(picture=picture, spot_x=3, **lattice), "leave out spot_x"),
        (lambda: models.qi2022(centres=[(15, 15)], **small), "in radians"),
    ):
        with pytest.raises(sn.CaseError, match=message):
            make()
