"""A movie of the activity on a sheet."""

import contextlib
import math
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from spikenet_core.analysis.common import bin_steps
from spikenet_core.errors import ConfigError, SpikeNetError, suggest
from spikenet_core.formats.atomic import atomic_path
from spikenet_core.network.clock import to_steps
from spikenet_core.plots.frames import Canvas, known_positions, square_grid, top_of_scale
from spikenet_core.recording import Recording

MOVIE_FORMATS = (".gif", ".mp4")
USUAL_FRAMES = 250
MOST_FRAMES = 2000
FRAMES_PER_SECOND = 20
LEAST_WINDOW_MS = 5.0
_WIDTH = 560
_HEIGHT = 480
_DPI = 100


def write_movie(
    recording: Recording,
    path: Path,
    title: str,
    *,
    population: str | None = None,
    start_ms: float | None = None,
    stop_ms: float | None = None,
    frame_ms: float | None = None,
) -> None:
    """Each frame shows the rates over `frame_ms`, or over LEAST_WINDOW_MS if that is longer."""
    write = _write_gif if path.suffix.lower() == ".gif" else _write_mp4
    positions = _positions(recording, population)
    dt_ms = recording.dt_ms
    first = to_steps(start_ms or 0, dt_ms)
    stop = recording.n_steps if stop_ms is None else min(to_steps(stop_ms, dt_ms), recording.n_steps)
    if first >= stop:
        raise ConfigError(
            f"There is nothing to show between these times. The run lasts {recording.duration_ms:g} ms."
        )
    every = bin_steps(recording, frame_ms or math.ceil((stop - first) * dt_ms / USUAL_FRAMES))
    window = min(max(every, bin_steps(recording, LEAST_WINDOW_MS)), stop - first)
    starts = np.arange(first, stop - window + 1, every)
    if starts.size > MOST_FRAMES:
        raise ConfigError(
            f"The movie would have {starts.size:,} frames; the limit is {MOST_FRAMES:,}. "
            "Give a longer --frame-ms, or choose a part with --start-ms and --stop-ms."
        )
    canvas = Canvas.of(recording, positions, most_pixels=250)
    label = f"rate of {' and '.join(positions)} over {window * dt_ms:g} ms (Hz)"
    with atomic_path(path) as temporary, mpl.rc_context({"text.parse_math": False}):
        write(_pictures(canvas, starts, window, title, label), temporary)


def _positions(recording: Recording, population: str | None) -> dict[str, np.ndarray]:
    if population is not None and population not in recording.populations:
        raise ConfigError(
            f"There is no population {population!r}. {suggest(population, recording.populations)}"
        )
    known = known_positions(recording)
    if population is None and known:
        return known
    name = population or next(iter(recording.populations))
    is_spikenets = "result_file" in recording.provenance or "source_format" in recording.provenance
    if (positions := known.get(name, square_grid(recording[name].size) if is_spikenets else None)) is None:
        raise ConfigError(
            f"A movie needs positions, and population {name!r} has none. Give them to add_population."
        )
    return {name: positions}


def _pictures(
    canvas: Canvas, starts: np.ndarray, window: int, title: str, label: str
) -> Iterator[np.ndarray]:
    rates = canvas.rates_hz(starts, window)
    figure = Figure((_WIDTH / _DPI, _HEIGHT / _DPI), _DPI, layout="constrained")
    drawing = FigureCanvasAgg(figure)
    axes = figure.subplots()
    image = axes.imshow(rates[0], "magma", origin="lower", extent=canvas.extent, interpolation="nearest")
    image.set_clim(0, top_of_scale(rates))
    figure.colorbar(image, label=label, extend="max", shrink=0.9)
    figure.suptitle(title, wrap=True)
    axes.set(xlabel="x", ylabel="y")
    clock = axes.set_title("0 ms")
    drawing.draw()
    # All that stays the same is drawn once.
    figure.set_layout_engine("none")
    clock.set_text("")
    drawing.draw()
    background = drawing.copy_from_bbox(figure.bbox)
    for time_ms, frame in zip(canvas.recording.times_ms(starts + window), rates, strict=True):
        drawing.restore_region(background)
        image.set_data(frame)
        clock.set_text(f"{time_ms:.10g} ms")
        axes.draw_artist(image)
        axes.draw_artist(clock)
        yield np.array(drawing.buffer_rgba())[..., :3]


def _write_gif(pictures: Iterable[np.ndarray], path: Path) -> None:
    """One palette serves all frames, so that nothing flickers."""
    colours = np.concatenate(
        [mpl.colormaps["magma"](np.linspace(0, 1, 224))[:, :3], np.linspace([0] * 3, [1] * 3, 32)]
    )
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * colours).astype(np.uint8).tobytes())
    frames = (Image.fromarray(each).quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    next(frames).save(
        path, "gif", save_all=True, append_images=frames, duration=1000 // FRAMES_PER_SECOND, loop=0
    )


def _ffmpeg() -> str:
    with contextlib.suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        return imageio_ffmpeg.get_ffmpeg_exe()
    if (program := shutil.which("ffmpeg")) is None:
        raise SpikeNetError(
            "An MP4 needs ffmpeg: pip install 'spikenet-core[movies]'. A GIF needs nothing more."
        )
    return program


def _write_mp4(pictures: Iterable[np.ndarray], path: Path) -> None:
    reading = f"-f rawvideo -pix_fmt rgb24 -s {_WIDTH}x{_HEIGHT} -r {FRAMES_PER_SECOND} -i -"
    options = f"-y -loglevel error {reading} -pix_fmt yuv420p -f mp4"
    command = [_ffmpeg(), *options.split(), f"file:{path}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdin is not None
        with contextlib.suppress(BrokenPipeError):  # ffmpeg has failed, and its message is raised below
            for picture in pictures:
                process.stdin.write(picture.tobytes())
        message = process.communicate()[1].decode(errors="replace").strip()
    if process.returncode:
        raise SpikeNetError(f"ffmpeg could not write the movie: {message}")
