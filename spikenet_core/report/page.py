"""`report.html`: one file that works offline."""

import base64
import io
import json
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
import xarray as xr
from PIL import Image

from spikenet_core.analysis.common import bin_steps
from spikenet_core.formats.analysis_file import AnalysisFile
from spikenet_core.formats.atomic import write_text
from spikenet_core.formats.recording_file import read_recording_file
from spikenet_core.network import Recording
from spikenet_core.network.clock import to_steps
from spikenet_core.report.answer_data import answer_data
from spikenet_core.report.frames import Canvas, known_positions, top_of_scale
from spikenet_core.report.slices import statistics
from spikenet_core.report.summary import COLOURS, RunSummary, label, summarise
from spikenet_core.sweep import store
from spikenet_core.sweep.questions.settings import question_of
from spikenet_core.sweep.results import Sweep
from spikenet_core.sweep.status import FINISHED
from spikenet_core.sweep.store import RunFolder

MAX_PREVIEWS, PREVIEW_BYTES, MAX_VALUES = 100, 12_000_000, 800_000
_RASTER_WIDTH, _FRAMES, _FRAME_MS = 900, 5, 10.0


def write_report(sweep: Sweep, path: Path) -> None:
    dataset, files = sweep.dataset, resources.files(__package__)
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        files.joinpath("report.html").read_text(encoding="utf-8")
    )
    answer = answer_data(sweep)
    previews, attrs = _previews(sweep, answer.get("bestRun", -1)), dataset.attrs
    states, counts = np.unique(_of_all_runs(sweep, "status").astype(str), return_counts=True)
    page = template.render(
        name=attrs["name"],
        counts={state: count for state, count in zip(states, counts, strict=True) if state != "missing"},
        n_previews=len(previews),
        data=_data(sweep) | {"previews": previews} | answer,
        figure=_answer_figure(sweep),
        parameters=json.loads(attrs.get("parameters", "{}")),
        facts={
            key: attrs[key]
            for key in ("model", "files", "seed", "paired", "analysis_settings")
            if key in attrs
        }
        | json.loads(attrs["package_versions"]),
        sources={"config": attrs.get("config", "")} | json.loads(attrs.get("model_source", "{}")),
        script=files.joinpath("report.js").read_text(encoding="utf-8"),
        style=files.joinpath("report.css").read_text(encoding="utf-8"),
    )
    write_text(path, page)


def _numbers(values: Any, digits: int = 5) -> list[float | None]:
    return [
        float(f"{v:.{digits}g}") if abs(v) < np.inf else None for v in np.ravel(values).astype(float).tolist()
    ]


def _answer_figure(sweep: Sweep) -> str | None:
    if question_of(sweep.dataset.attrs) is None:
        return None
    return base64.b64encode((sweep.folder / "phase_diagram.png").read_bytes()).decode()


def _of_all_runs(sweep: Sweep, name: str) -> np.ndarray:
    """Runs are in the dataset's order, with the trial fastest, and then the added ones. A population comes last."""
    parts = [sweep.dataset[name].transpose(*sweep.dataset["status"].dims, ...)]
    if (added := sweep.added) is not None:
        own = added.get(name, added["status"].copy(data=np.full(added["status"].shape, np.nan)))
        if "population" in parts[0].dims:
            populations = sweep.dataset["population"]
            own = (
                own.reindex(population=populations)
                if "population" in own.dims
                else own.expand_dims(population=populations)
            )
        parts.append(own.transpose(*added["status"].dims, ...))
    return np.concatenate([part.values.ravel() for part in parts])


def _data(sweep: Sweep) -> dict[str, Any]:
    dataset = sweep.dataset
    status, total = dataset["status"], 0
    shown: dict[Any, Any] = {}
    for name in statistics(dataset):
        if shown and (total := total + dataset[name].size) > MAX_VALUES:
            break
        variable = dataset[name]
        shown[name] = {
            "label": label(variable),
            "byPopulation": "population" in variable.dims,
            "values": _numbers(_of_all_runs(sweep, name)),
        }
    states, ids = _of_all_runs(sweep, "status"), _of_all_runs(sweep, "run_id")
    failed = ids[states == "failed"]
    return {
        "folder": sweep.folder.as_posix(),
        "shape": status.shape,
        "parameters": [
            entry for k, dim in enumerate(status.dims[:-1]) for entry in _parameters(status, k, str(dim))
        ],
        "populations": dataset["population"].values.tolist(),
        "statistics": list(shown.items()),
        "status": states.tolist(),
        "ids": ids.tolist(),
        "failures": {
            run_id: (RunFolder(sweep.folder, run_id).failure() or "")[:300] for run_id in failed[:1000]
        },
        "colours": COLOURS,
    }


def _parameters(status: xr.DataArray, axis: int, dim: str) -> list[dict[str, Any]]:
    coordinates = [c for c in status.coords.values() if c.dims == (dim,)]
    if len(coordinates) > 1 and np.array_equal(status[dim], np.arange(status.sizes[dim])):
        coordinates = [
            c for c in coordinates if c.name != dim
        ]  # a group's own coordinate only counts its points
    return [
        {"axis": axis, "name": c.name, "label": label(c), "values": c.values.tolist()} for c in coordinates
    ]


def _previews(sweep: Sweep, first: int) -> dict[int, Any]:
    """After the run `first` come the first trials, in an order that covers the sweep evenly wherever it is cut off."""
    ids, finished = (
        _of_all_runs(sweep, "run_id"),
        np.flatnonzero(np.isin(_of_all_runs(sweep, "status"), FINISHED)),
    )
    point, trial = np.divmod(finished, sweep.dataset.sizes["trial"])
    previews, size = {}, 0
    for index in finished[np.lexsort((point * 0.6180339887 % 1, trial, finished != first))][
        :MAX_PREVIEWS
    ].tolist():
        run = RunFolder(sweep.folder, ids[index])
        recording = read_recording_file(run / store.RESULT, lazy=True)
        for group in recording.populations.values():  # they are used many times
            group.stored |= {name: group[name] for name in ("spike_step", "spike_neuron")}
        summary = summarise(recording, AnalysisFile(run / store.ANALYSIS), 200, 600)
        preview = _preview(summary) | {"sheet": _sheet(recording, summary)}
        if (size := size + len(json.dumps(preview))) > PREVIEW_BYTES:
            break
        previews[index] = preview
    return previews


def _png(pixels: np.ndarray, palette: bytes) -> str:
    image, file = Image.fromarray(pixels), io.BytesIO()
    image.putpalette(palette)
    image.save(file, "png", compress_level=2)
    return base64.b64encode(file.getvalue()).decode()


def _sheet(recording: Recording, run: RunSummary) -> dict[str, Any] | None:
    """Frames one after another, from the last burst's onset, or else from the middle of the analysed time."""
    if not (positions := known_positions(recording)):
        return None
    window = max(1, min(bin_steps(recording, _FRAME_MS), recording.n_steps // _FRAMES))
    start_ms = run.bursts_ms[-1, 0] if len(run.bursts_ms) else (run.discarded_ms + run.duration_ms) / 2
    first = max(0, min(to_steps(start_ms, recording.dt_ms), recording.n_steps - _FRAMES * window))
    starts = first + window * np.arange(_FRAMES)
    rates = Canvas.of(recording, positions, most_pixels=100).rates_hz(starts, window)
    top, palette = (
        top_of_scale(rates),
        mpl.colormaps["magma"](np.linspace(0, 1, 32), bytes=True)[:, :3].tobytes(),
    )
    return {
        "frames": [
            _png(np.rint(31 * np.minimum(frame[::-1] / top, 1)).astype(np.uint8), palette) for frame in rates
        ],
        "times": recording.times_ms(starts).tolist(),
        "caption": f"The sheet, over {window * recording.dt_ms:g} ms each. Black is 0, and yellow {top:.3g} Hz.",
    }


def _preview(run: RunSummary) -> dict[str, Any]:
    pixels = np.zeros((run.rows, _RASTER_WIDTH), np.uint8)
    for k, (times, rows) in enumerate(run.raster.values()):
        columns = np.minimum(times / run.duration_ms * _RASTER_WIDTH, _RASTER_WIDTH - 1).astype(int)
        pixels[run.rows - 1 - rows, columns] = 1 + k % len(COLOURS)
    return {
        "duration": run.duration_ms,
        "discarded": run.discarded_ms,
        "rows": run.rows,
        "raster": _png(pixels, bytes.fromhex("ffffff" + "".join(COLOURS).replace("#", ""))),
        "names": list(run.raster),
        "rateWidth": float(run.rate_edges_ms[1]),
        "rates": [_numbers(rate, 3) for rate in run.rates_hz.values()],
        "bursts": np.round(run.bursts_ms[:2000], 3).tolist(),
        "isiEdges": _numbers(next(iter(run.isi.values()))[1]),
        "isi": [counts.tolist() for counts, _ in run.isi.values()],
        "ibiEdges": _numbers(run.ibi[1]),
        "ibi": run.ibi[0].tolist(),
    }
