"""Draw the pictures of the gallery, the README and the tutorial, in a few minutes: `python docs/figures/gallery.py`.

Name some models, or `readme` or `tutorial`, to draw only those.
"""

import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from PIL import Image

import spikenet_core as sn
from spikenet_core.plots.frames import Canvas, top_of_scale
from spikenet_core.plots.style import figure_at

HERE = Path(__file__).resolve().parent
Panel = Callable[[sn.Recording, Axes], object]


def plot(kind: str, **options: Any) -> Panel:
    return lambda recording, ax: recording.plot(kind, ax=ax, **options)


def sheet(start_ms: float, span_ms: float) -> Panel:
    def draw(recording: sn.Recording, ax: Axes) -> None:
        canvas = Canvas.of(recording, {"E": recording["E"]["position"]}, most_pixels=125)
        start, steps = (round(time_ms / recording.dt_ms) for time_ms in (start_ms, span_ms))
        rates = canvas.rates_hz(np.array([start]), steps)[0]
        ax.imshow(rates, "magma", origin="lower", extent=canvas.extent, vmax=top_of_scale(rates))
        ax.set(title=f"Spikes of E, {start_ms:g} to {start_ms + span_ms:g} ms", xlabel="x", ylabel="y")

    return draw


@dataclass
class Picture:
    """Of one run, with seed 1. The gallery's text names the parameters that are not the defaults."""

    parameters: dict[str, Any] = field(default_factory=dict)
    left: Panel = field(default_factory=lambda: plot("raster"))
    right: Panel = field(default_factory=lambda: plot("rate"))
    prepare: Callable[[sn.Case], object] = lambda case: None


def record_potential(case: sn.Case) -> None:
    case.populations["E"].record_traces("V", neurons=[0])


def record_weights(case: sn.Case) -> None:
    case.connections["inputs_to_E"].record_weights(every_ms=1000)


POTENTIAL: dict[str, Any] = {"right": plot("traces", variable="V"), "prepare": record_potential}
PICTURES = {
    "balanced": Picture({"g_EE": 0.007, "g_EI": 0.045}),
    "demo": Picture(right=plot("traces", variable="V")),
    "cortex": Picture({"ie_ratio": 2.6, "duration_ms": 1000}, right=sheet(800, 20)),
    "inhibitory_plasticity": Picture({"g_EI": 0.05}, right=plot("rate", bin_ms=200)),
    "brunel": Picture({"duration_ms": 300}),
    "cuba": Picture({"duration_ms": 500}, **POTENTIAL),
    "coba": Picture({"duration_ms": 500}, **POTENTIAL),
    "cobahh": Picture({"duration_ms": 300}, **POTENTIAL),
    "izhikevich": Picture({"duration_ms": 1000}),
    "song_stdp": Picture(
        left=plot("weights"), right=plot("rate", population="E", bin_ms=2000), prepare=record_weights
    ),
    "wang_decision": Picture({"coherence": 0.512}, right=plot("rate", bin_ms=50)),
    "microcircuit": Picture(
        {"scale": 0.2, "in_degree_scale": 0.2, "duration_ms": 1000},
        plot("raster", start_ms=500, most_neurons=2000),
        plot("rate", start_ms=500, bin_ms=20),
    ),
    "culture": Picture({"inh_off_time": 0, "duration_ms": 2000}),
    "mininet": Picture({"input": "ramp"}, right=plot("traces", variable="V", neurons=[0, 10])),
    "gu2019": Picture({"ie_ratio": 2.7, "duration_ms": 1000}, right=sheet(800, 20)),
    "keane2015": Picture({"duration_ms": 600}, right=sheet(550, 5)),
    "chen2019": Picture({"duration_ms": 600}, right=sheet(550, 5)),
    "chen2021": Picture({"onset_ms": 500, "duration_ms": 2500}, right=sheet(500, 2000)),
    "qi2022": Picture({"duration_ms": 4000}, right=sheet(500, 3500)),
}


def shrink(source: Path, target: Path) -> None:
    with Image.open(source) as image:
        image.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(target, optimize=True)


def model(name: str) -> None:
    picture, path = PICTURES[name], HERE / "gallery" / f"{name}.png"
    case = sn.models.MODELS[name](seed=1, **picture.parameters)
    picture.prepare(case)
    recording = sn.simulate(case)
    path.parent.mkdir(exist_ok=True)
    with figure_at(path, 8.4, 2.7) as figure:
        for panel, ax in zip((picture.left, picture.right), figure.subplots(1, 2), strict=True):
            panel(recording, ax)
    shrink(path, path)


@contextlib.contextmanager
def swept(page: Path, config: str) -> Iterator[str]:
    """Runs a page's own model and config, so that its picture cannot drift from them. Gives the page's text."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block, name in re.findall(r"```\w+\n(# (\w+\.\w+)\n.*?)```", text, re.S):
            Path(name).write_text(block, encoding="utf-8")
        sn.run_sweep(config)
        yield text


def readme() -> None:
    with swept(HERE.parents[1] / "README.md", "bursts.yaml"):
        shutil.copy("results/bursts/phase_diagram.png", HERE / "readme.png")


def tutorial() -> None:
    with swept(HERE.parent / "tutorial.md", "ring.yaml") as text:
        (code,) = (block for block in re.findall(r"```python\n(.*?)```", text, re.S) if "rates.png" in block)
        subprocess.run([sys.executable, "-c", code], check=True)
        shrink(Path("rates.png"), HERE / "tutorial.png")


if __name__ == "__main__":
    pages = {"readme": readme, "tutorial": tutorial}
    for chosen in sys.argv[1:] or [*pages, *sn.models.MODELS]:
        if chosen in pages:
            pages[chosen]()
        else:
            model(chosen)
