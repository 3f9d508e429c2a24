"""Checkpoints of a run that is under way, whose long recordings are kept beside them."""

from pathlib import Path

import pytest
from helpers import assert_same

import spikenet_core as sn
from spikenet_core.runner import StateSaver

STATE, ROWS = Path("s.h5"), Path("s.h5.rows")


def recorded_case():
    case = sn.Case(400, seed=1)
    cells = case.add_population("E", 100, initial_V=sn.RandomV())
    cells.add_current(0.5, 0.2)
    cells.record_traces(["V", "I_ext"])
    return case


def save_at(case, times_ms, start=None):
    simulation, saver = sn.Simulation(case, start=start), StateSaver(STATE, case, 0)
    for time_ms in times_ms:
        simulation.run(time_ms)
        saver(simulation)
        yield


def test_a_checkpoint_writes_only_what_is_new():
    sizes, files = [], []
    for _ in save_at(recorded_case(), [100, 200, 300]):
        sizes.append(STATE.stat().st_size)
        files.append({(path.name, path.stat().st_ino) for path in ROWS.iterdir()})
    assert max(sizes) < 1.2 * sizes[0] < 0.2 * 1000 * 100 * 16
    assert files[0] == files[2] and [path.stat().st_size for path in ROWS.iterdir()] == [3000 * 100 * 8] * 2


def test_a_run_goes_on_exactly_and_ends_with_a_state_that_stands_alone():
    case = recorded_case()
    list(save_at(case, [100, 150]))
    for path in ROWS.iterdir():  # as by a kill in the middle of the next checkpoint
        path.write_bytes(path.read_bytes() + b"half a row")
    list(save_at(case, [200, 250], sn.load_state(STATE).checkpoint))
    assert len(list(ROWS.iterdir())) == 2
    state = sn.load_state(STATE)
    assert_same(sn.simulate(state.case, start=state, save_state=STATE), sn.simulate(case))
    assert not ROWS.exists()
    assert_same(sn.load_state(STATE).checkpoint.recording, sn.simulate(case))


@pytest.mark.parametrize(
    ("spoil", "message"), [(lambda data: data[:-1], "cut off"), (lambda data: data[::-1], "is damaged")]
)
def test_damaged_rows_are_noticed(spoil, message):
    list(save_at(recorded_case(), [100]))
    path = next(ROWS.iterdir())
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(sn.FormatError, match=message):
        sn.load_state(STATE)
