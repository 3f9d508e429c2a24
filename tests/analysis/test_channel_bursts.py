"""The maximum interval rule, on cases worked by hand. `mi.find.bursts` of sjemea gives the same bursts."""

import numpy as np
import pytest

import spikenet_core as sn
from spikenet_core.analysis import channel_bursts

RULE = {"start_isi_ms": 10, "end_isi_ms": 20, "min_gap_ms": 50, "min_duration_ms": 8, "min_spikes": 3}


def found_in(*trains, **options):
    return channel_bursts(sn.Recording.from_spikes(list(trains), duration_ms=1000, **options), **RULE)


@pytest.mark.parametrize(
    ("train", "bursts"),
    [
        pytest.param(
            [0, 15, 20, 35, 55, 76], [(15, 40, 4)], id="starts below 10 ms, and goes on up to 20 ms"
        ),
        pytest.param([0, 10, 20, 30], [], id="an interval of just 10 ms starts none"),
        pytest.param([0, 5, 30, 54, 59, 100, 105], [(0, 105, 7)], id="pairs are joined with what is between"),
        pytest.param([0, 4, 8, 58, 62, 66], [(0, 8, 3), (58, 8, 3)], id="limits that are just met"),
        pytest.param([0, 3, 7, 200, 209], [], id="too short, and too few"),
        pytest.param([5], [], id="one spike"),
        pytest.param([], [], id="silent"),
    ],
)
def test_onset_duration_and_size(train, bursts):
    found = found_in(train)
    columns = (found.channel_burst_onset_ms, found.channel_burst_duration_ms, found.channel_burst_size)
    assert list(zip(*(column.values for column in columns), strict=True)) == bursts


def test_neurons_and_populations_are_kept_apart():
    found = found_in([0, 5, 10, 100, 105, 110, 120, 500], [502, 504], [], [1, 6, 11], population=[*"AAAB"])
    assert found.neuron_burst_count.values.tolist() == [2, 0, 0, 1]
    assert found.channel_burst_neuron.values.tolist() == [0, 0, 3]
    np.testing.assert_allclose(found.channel_burst_rate_hz, [2 / 3, 1])
    np.testing.assert_allclose(found.channel_burst_duration_mean_ms, [15, 10])
    np.testing.assert_allclose(found.channel_burst_size_mean, [3.5, 3])
    np.testing.assert_allclose(found.channel_burst_gap_mean_ms, [90, np.nan])
    np.testing.assert_allclose(found.channel_burst_spike_share, [7 / 10, 1])


def test_a_start_that_would_end_the_burst_is_refused():
    with pytest.raises(sn.ConfigError, match="longer than end_isi_ms"):
        channel_bursts(sn.Recording.from_spikes([[]], duration_ms=10), start_isi_ms=400)
