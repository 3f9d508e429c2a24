"""What the report's script needs to show a sweep's answer, and the runs off its grid."""

import math
from typing import Any

import numpy as np

from spikenet_core.sweep.questions.answers import FitResult, indices_of, refinement_of
from spikenet_core.sweep.questions.fit import Fit
from spikenet_core.sweep.questions.outcomes import Point
from spikenet_core.sweep.questions.refine import Refine
from spikenet_core.sweep.questions.sensitivity import CONFIDENCE
from spikenet_core.sweep.questions.settings import Saltelli, question_of
from spikenet_core.sweep.results import Sweep

MOST_TABLES = 500


def answer_data(sweep: Sweep) -> dict[str, Any]:
    question = question_of(sweep.dataset.attrs)
    match question:
        case Refine():
            return _of_refinement(sweep, question)
        case Fit():
            return _of_fit(sweep, FitResult.of(sweep, question))
        case Saltelli():
            return {"tables": _index_tables(sweep, question)}
    return {}


def _added(sweep: Sweep, what: str) -> dict[str, Any]:
    """The points that a search has added to the grid. Their runs are numbered on from the grid's."""
    if sweep.added is None:
        return {"added": []}
    status, points = sweep.added["status"], []
    columns = {name: c.values.tolist() for name, c in status.coords.items() if name not in status.dims}
    runs = sweep.dataset["status"].size + np.arange(status.size).reshape(status.shape)
    for k, own in enumerate(runs.tolist()):
        values = {name: column[k] for name, column in columns.items()}
        points.append(
            {"label": ", ".join(f"{name} = {v}" for name, v in values.items()), "values": values, "runs": own}
        )
    return {"added": points, "addedAre": what, "addedTrials": status["trial"].values.tolist()}


def _of_refinement(sweep: Sweep, settings: Refine) -> dict[str, Any]:
    refinement = refinement_of(sweep, settings)
    data = _added(sweep, "added point")

    def position(place: tuple[float, ...]) -> list[float]:
        """A place's position in the grid. Along a refined axis it has fractions, and counts ascending values."""
        found = dict(zip(settings.other_axes, place, strict=False))
        for axis, step in zip(settings.axes, place[len(settings.other_axes) :], strict=True):
            found[axis.number] = step / (1 << settings.rounds)
        return [found[k] for k in sorted(found)]

    for point, place in zip(data["added"], refinement.asked[math.prod(settings.shape) :], strict=False):
        point["position"] = position(place)
    segments = refinement.segments(refinement.crossings())
    return data | {
        "refinedAxes": [axis.number for axis in settings.axes],
        "segments": [[position(end.place) for end in ends] for ends in segments],
    }


def _of_fit(sweep: Sweep, result: FitResult) -> dict[str, Any]:
    if result.best is None:
        return {}

    def verdict(row: Point) -> str:
        return "met" if row["is_met"] else "missed"

    rows = []
    for measure, row in zip(result.settings.measures, result.targets(), strict=True):
        rows.append([str(measure), row["value"], row["tolerance"], row["reached"], verdict(row)])
        if fresh := row.get("fresh_seeds"):
            good_runs = f"{fresh['good_runs']} of {fresh['runs']}"
            rows[-1] += [fresh["mean"], fresh["std"], good_runs, verdict(fresh)]
    heading = ["Target", "Value", "Tolerance", "Reached", ""]
    if result.check is not None:
        heading += ["On fresh seeds", "Standard deviation", "Good runs", ""]
    return _added(sweep, "on fresh seeds") | {
        "bestRun": result.best * sweep.dataset.sizes["trial"],
        "tables": [{"name": "targets", "heading": heading, "rows": rows}],
    }


def _index_tables(sweep: Sweep, settings: Saltelli) -> list[dict[str, Any]]:
    """A table of Sobol's indices for each result that varies."""
    indices = indices_of(sweep, settings, is_quiet=True)
    heading = ["Parameter", f"Alone, with its {CONFIDENCE:.0%} interval", "With interactions"]
    tables = []
    dims = indices["groups"].dims
    orders = ("first_order", "total_order")
    values = np.array(
        [[indices[order + end].transpose(*dims, ...) for end in ("", "_low", "_high")] for order in orders]
    )
    for place in np.ndindex(indices["groups"].shape):
        name, population, *others = (indices[dim].values[k] for dim, k in zip(dims, place, strict=True))
        is_by_population = "population" in sweep.dataset[name].dims
        own = values[:, :, *place]
        if np.isfinite(own).all() and (is_by_population or not place[1]):
            where = "".join(f", {dim} = {value}" for dim, value in zip(dims[2:], others, strict=True))
            title = f"{name} of {population}{where}" if is_by_population else f"{name}{where}"
            rows = [[key, *own[..., k].round(4).tolist()] for k, key in enumerate(settings.parameters)]
            tables.append({"name": title, "heading": heading, "rows": rows})
    return tables[:MOST_TABLES]
