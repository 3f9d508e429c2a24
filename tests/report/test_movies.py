import sys

import imageio_ffmpeg
import numpy as np
import pytest
from helpers import recording_of
from PIL import Image

import spikenet_core as sn


@pytest.fixture
def result():
    """A column of activity that moves to the right, by a site in 10 ms."""
    trains = [[100 * x + 5] if y >= 5 else [] for x, y in sn.grid_positions(10)]
    sn.save_recording(recording_of(trains, 1000, position=sn.grid_positions(10)), "$a$.nc")
    return "$a$.nc"


def bright_spot(frame):
    """The middle of the yellow pixels to the left of the colour bar."""
    red, green, blue = np.asarray(frame, int)[:, :440].transpose(2, 0, 1)
    return np.argwhere((red > 230) & (green > 230) & (blue > 150) & (blue < 215)).mean(axis=0)


@pytest.mark.parametrize("name", ["sheet.gif", "-sheet.MP4"])
def test_a_movie_shows_the_activity_where_it_is(name, result, spikenet):
    spikenet("plot", result, f"--out={name}", "--frame-ms", 10, "--start-ms", 10, "--stop-ms", 90)
    if name.endswith("gif"):
        with Image.open(name) as movie:
            frames = [movie.seek(k) or movie.convert("RGB") for k in range(movie.n_frames)]
    else:
        about, *raw = imageio_ffmpeg.read_frames(f"./{name}")
        frames = [Image.frombytes("RGB", about["size"], frame) for frame in raw]
    rows, columns = np.array([bright_spot(frame) for frame in frames]).T
    assert (
        len(frames) == 8
        and (rows < 240).all()
        and np.diff(columns) == pytest.approx(np.ptp(columns) / 7, abs=3)
    )


def test_what_cannot_be_filmed_is_named(result, spikenet, monkeypatch, tmp_path):
    sn.save_recording(recording_of([[1], [2]], 10), "bare.nc")
    for words, message in (
        (["bare.nc", "-o", "a.gif"], "needs positions"),
        ([result, "-o", "a.gif", "--start-ms", 500], "nothing to show"),
        ([result, "-o", "a.gif", "--frame-ms", 0], "above 0"),
        ([result, "-o", "a.gif", "--population", "e"], "Did you mean 'E'"),
        ([result, "-o", "a.png", "--frame-ms", 1], "are for a movie"),
    ):
        assert message in spikenet("plot", *words, status=1).err
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    monkeypatch.setenv("PATH", "")
    assert "spikenet-core[movies]" in spikenet("plot", result, "-o", "a.mp4", status=1).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["$a$.nc", "bare.nc"]
