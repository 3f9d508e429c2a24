"""`report.html`: one file that works offline."""

import base64
import itertools
import json
import math
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np
import xarray as xr
from jinja2.utils import htmlsafe_json_dumps

from spikenet_core.formats.atomic import atomic_text, write_text
from spikenet_core.plots.labels import COLOURS, label, meaning, unit_of
from spikenet_core.plots.slices import statistics
from spikenet_core.report.answer_data import answer_data
from spikenet_core.report.packing import pack_counts, pack_floats
from spikenet_core.report.preview import BINS_PER_DECADE, preview_of
from spikenet_core.report.trace_preview import ReadingAllowance
from spikenet_core.sweep.questions.settings import question_of
from spikenet_core.sweep.results import Sweep
from spikenet_core.sweep.store import FINISHED, open_store

PAGE_BYTES = 24_900_000
"""The limit on the page's size. The rest, up to 25 MB, is for the tags around the previews."""
PREVIEW_BYTES = 18_000_000
MAX_PREVIEWS = 100
MAX_VALUES = 800_000
_LEAST_ROOM_BYTES = 30_000
_MOST_ROOM_BYTES = 1_000_000
_SCRIPTS = (
    "elements",
    "data",
    "view",
    "address",
    "scales",
    "axes",
    "sweep_points",
    "sweep_chart",
    "previews",
    "time_panels",
    "zoom",
    "histograms",
    "run_panel",
    "answer",
    "main",
)
"""The files in `script/`. They are joined into one script, in this order."""


def write_report(sweep: Sweep, path: Path) -> None:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(_source("report.html"))
    answer = answer_data(sweep)
    content = _description(sweep) | {
        "data": htmlsafe_json_dumps(_data(sweep) | answer, separators=(",", ":")),
        "figure": _answer_figure(sweep),
        "script": "\n".join(_source(f"script/{name}.js") for name in _SCRIPTS),
        "style": _source("report.css"),
    }
    room_bytes = PAGE_BYTES - len(template.render(content, previews={}).encode())
    if room_bytes < 0:
        write_text(path, environment.from_string(_source("too_large.html")).render(content))
        return
    previews = _previews(sweep, answer.get("bestRun", -1), min(room_bytes, PREVIEW_BYTES))
    # Writing it piece by piece is quicker than joining it first.
    with atomic_text(path) as file:
        file.writelines(template.generate(content, previews=previews))


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _description(sweep: Sweep) -> dict[str, object]:
    """What the page shows without its script."""
    attrs = sweep.dataset.attrs
    states, counts = np.unique(_of_all_runs(sweep, "status").astype(str), return_counts=True)
    facts = {
        key: attrs[key] for key in ("model", "files", "seed", "paired", "analysis_settings") if key in attrs
    }
    return {
        "name": attrs["name"],
        "counts": {state: count for state, count in zip(states, counts, strict=True) if state != "missing"},
        "parameters": json.loads(attrs.get("parameters", "{}")),
        "facts": facts | json.loads(attrs["package_versions"]),
        "sources": {"config": attrs.get("config", "")} | json.loads(attrs.get("model_source", "{}")),
    }


def _answer_figure(sweep: Sweep) -> str | None:
    if question_of(sweep.dataset.attrs) is None:
        return None
    return base64.b64encode((sweep.folder / "phase_diagram.png").read_bytes()).decode()


def _of_all_runs(sweep: Sweep, name: str) -> np.ndarray:
    """A variable of all runs, flattened: first the grid's runs, trial fastest, then the added ones.

    If the variable has a value for each population, the populations run faster still.
    """
    arrays = [sweep.dataset[name].transpose(*sweep.dataset["status"].dims, ...)]
    if (added := sweep.added) is not None:
        own = added.get(name, added["status"].copy(data=np.full(added["status"].shape, np.nan)))
        if "population" in arrays[0].dims:
            populations = sweep.dataset["population"]
            own = (
                own.reindex(population=populations)
                if "population" in own.dims
                else own.expand_dims(population=populations)
            )
        arrays.append(own.transpose(*added["status"].dims, ...))
    return np.concatenate([array.values.ravel() for array in arrays])


def _data(sweep: Sweep) -> dict[str, object]:
    status = sweep.dataset["status"]
    states = _of_all_runs(sweep, "status").astype(str)
    state_names, state_numbers = np.unique(states, return_inverse=True)
    ids = _of_all_runs(sweep, "run_id")
    failed = ids[states == "failed"]
    store = open_store(sweep.folder)
    return {
        "folder": sweep.folder.as_posix(),
        "shape": status.shape,
        "parameters": [
            entry for k, dim in enumerate(status.dims[:-1]) for entry in _parameters(status, k, str(dim))
        ],
        "populations": sweep.dataset["population"].values.tolist(),
        "statistics": _statistics(sweep),
        "states": state_names.tolist(),
        "status": pack_counts(state_numbers),
        "ids": ids.tolist(),
        "failures": {run_id: (store[run_id].failure() or "")[:300] for run_id in failed[:1000]},
        "logs": {run_id: store[run_id].log_place for run_id in failed[:1000]},
        "recorded": pack_counts(
            np.array([bool(run_id) and store[run_id].has("result") for run_id in ids], int)
        ),
        "colours": COLOURS,
        "binsPerDecade": BINS_PER_DECADE,
    }


def _statistics(sweep: Sweep) -> list[dict[str, object]]:
    """The statistics for the chart: as many as there is room for, and at least one."""
    shown: list[dict[str, object]] = []
    n_values = 0
    for name in statistics(sweep.dataset):
        variable = sweep.dataset[name]
        n_values += variable.size
        if shown and n_values > MAX_VALUES:
            break
        shown.append(
            {
                "name": name,
                "meaning": meaning(variable),
                "label": label(variable),
                "byPopulation": "population" in variable.dims,
                "values": pack_floats(_of_all_runs(sweep, name)),
            }
        )
    return shown


def _parameters(status: xr.DataArray, axis: int, dim: str) -> list[dict[str, object]]:
    coordinates = [c for c in status.coords.values() if c.dims == (dim,)]
    # A group's own coordinate only counts its points.
    if len(coordinates) > 1 and np.array_equal(status[dim], np.arange(status.sizes[dim])):
        coordinates = [c for c in coordinates if c.name != dim]
    return [
        {"axis": axis, "name": c.name, "label": label(c), "unit": unit_of(c), "values": _for_json(c.values)}
        for c in coordinates
    ]


def _for_json(values: np.ndarray) -> list[object]:
    """JSON has no numbers that are not finite, so those become text."""
    return [str(v) if isinstance(v, float) and not math.isfinite(v) else v for v in values.tolist()]


def _previews(sweep: Sweep, first: int, room_bytes: int) -> dict[int, str]:
    """The previews as JSON, by the number of the run. Each gets an equal share of the room that is left."""
    ids = _of_all_runs(sweep, "run_id")
    store = open_store(sweep.folder)
    recorded = (index for index in _runs_to_preview(sweep, first).tolist() if store[ids[index]].has("result"))
    chosen = list(itertools.islice(recorded, min(MAX_PREVIEWS, room_bytes // _LEAST_ROOM_BYTES)))
    previews: dict[int, str] = {}
    allowance = ReadingAllowance()
    for done, index in enumerate(chosen):
        run = store[ids[index]]
        share = min(room_bytes // (len(chosen) - done), _MOST_ROOM_BYTES)
        text = htmlsafe_json_dumps(preview_of(run.recording(lazy=True), run.analysis(), share, allowance))
        if len(text) > room_bytes:
            break
        previews[index] = text
        room_bytes -= len(text)
    return previews


def _runs_to_preview(sweep: Sweep, first: int) -> np.ndarray:
    """After the run `first` come the first trials, in an order that covers the sweep evenly wherever it is cut off."""
    finished = np.flatnonzero(np.isin(_of_all_runs(sweep, "status"), FINISHED))
    point, trial = np.divmod(finished, sweep.dataset.sizes["trial"])
    return finished[np.lexsort((point * 0.6180339887 % 1, trial, finished != first))]
