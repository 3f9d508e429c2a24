"""The answer to a sweep's question, from its dataset."""

import contextlib
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from spikenet_core.errors import SimulationError
from spikenet_core.formats.atomic import write_text
from spikenet_core.formats.table import write_csv
from spikenet_core.sweep.config.document import NUMBER
from spikenet_core.sweep.products import ANSWERS
from spikenet_core.sweep.questions.fit import Fit
from spikenet_core.sweep.questions.outcomes import Measure, NotDoneError, Outcome, Point
from spikenet_core.sweep.questions.refine import Refine, Refinement
from spikenet_core.sweep.questions.sensitivity import sensitivity
from spikenet_core.sweep.questions.settings import Saltelli, question_of
from spikenet_core.sweep.results import Sweep
from spikenet_core.sweep.results.collate import write_netcdf
from spikenet_core.sweep.results.sweep import scalar_results


def write_answer(sweep: Sweep) -> str:
    """Write the answer beside sweep.nc, if the sweep has a question. Returns a line that sums it up."""
    name = sweep.dataset.attrs["name"]
    question = question_of(sweep.dataset.attrs)
    match question:
        case Refine():
            table = boundary_table(sweep, refinement_of(sweep, question))
            write_csv(table, sweep.folder / ANSWERS["refine"])
            return f"{name}: the boundary has {len(table):,} {'point' if len(table) == 1 else 'points'}."
        case Fit():
            result = FitResult.of(sweep, question)
            write_text(sweep.folder / ANSWERS["fit"], result.best_config())
            return f"{name}: {result.verdict()}"
        case Saltelli():
            indices = indices_of(sweep, question)
            write_netcdf(indices, sweep.folder / ANSWERS["saltelli"])
            groups = indices["groups"].values.max(initial=0)
            return (
                f"{name}: indices of {indices.sizes['result']} results, from up to {groups} groups of points."
            )
    return ""


def indices_of(sweep: Sweep, settings: Saltelli, is_quiet: bool = False) -> xr.Dataset:
    return sensitivity(sweep.dataset, settings, scalar_results(sweep.dataset), is_quiet)


def _outcomes(dataset: xr.Dataset | None, measures: list[Measure]) -> list[Outcome]:
    """The outcome of each point, in the dataset's order."""
    if dataset is None:
        return []
    status = dataset["status"]
    values = np.full((*status.shape, len(measures)), np.nan)
    for k, (name, population) in enumerate(measures):
        if name in dataset and (variable := dataset[name]).size:
            if "population" in variable.dims:
                variable = (
                    variable.isel(population=0) if population is None else variable.sel(population=population)
                )
            values[..., k] = variable.transpose(*status.dims)
    return [Outcome(status.values[index].tolist(), values[index]) for index in np.ndindex(status.shape[:-1])]


def refinement_of(sweep: Sweep, settings: Refine) -> Refinement:
    """Replay a refinement, which asks for its points in the order in which it added them, as far as they are done."""
    known = iter([*_outcomes(sweep.dataset, settings.measures), *_outcomes(sweep.added, settings.measures)])

    def ask(number: int, points: list[Any]) -> list[Outcome]:
        outcomes = list(itertools.islice(known, len(points)))
        if len(outcomes) < len(points) or any("pending" in outcome.statuses for outcome in outcomes):
            raise NotDoneError
        return outcomes

    refinement = Refinement(settings)
    with contextlib.suppress(NotDoneError):
        refinement.trace(ask)
    return refinement


def other_values(sweep: Sweep, settings: Refine, place: tuple[float, ...]) -> Point:
    """The values at this place of the axes that are not refined."""
    status = sweep.dataset["status"]
    positions = {
        status.dims[k]: int(position) for k, position in zip(settings.other_axes, place, strict=False)
    }
    return {str(name): c.item() for name, c in status.isel(positions).coords.items() if not c.ndim}


def boundary_table(sweep: Sweep, refinement: Refinement) -> pd.DataFrame:
    settings, status = refinement.settings, sweep.dataset["status"]
    about = [
        "crossing",
        "along",
        "bracket_low",
        "bracket_high",
        "standard_error",
        "confidence",
        "status_low",
        "status_high",
    ]
    axes = [str(name) for name, c in status.coords.items() if name != "trial"]
    rows = []
    for each in refinement.crossings():
        own = {str(status.dims[axis.number]): each.point[axis.name] for axis in settings.axes}
        values = other_values(sweep, settings, each.place) | own
        along = list(own)[each.along]
        bracket = each.low, each.high, each.standard_error, each.confidence
        rows.append([*map(values.get, axes), each.of, along, *bracket, *each.statuses])
    columns = axes + [f"{name}_" if name in axes else name for name in about]
    return pd.DataFrame(rows, columns=columns).drop_duplicates(axes)


@dataclass
class FitResult:
    settings: Fit
    points: list[Point]
    outcomes: list[Outcome]
    misfits: np.ndarray
    check: Outcome | None
    """The best point's further trials."""

    @classmethod
    def of(cls, sweep: Sweep, settings: Fit) -> "FitResult":
        outcomes = _outcomes(sweep.dataset, settings.measures)
        columns = {r.name: sweep.parameter(r.name).values.tolist() for r in settings.ranges}
        points = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
        check = next(iter(_outcomes(sweep.added, settings.measures)), None)
        return cls(settings, points, outcomes, settings.misfits(outcomes), check)

    @property
    def best(self) -> int | None:
        return int(np.argmin(self.misfits)) if np.isfinite(self.misfits).any() else None

    def targets(self) -> list[dict[str, Any]]:
        """Each target beside what the best point has reached, in the search and on fresh seeds."""
        assert self.best is not None
        rows = []
        for k, target in enumerate(self.settings.targets):
            reached = float(self.outcomes[self.best].values[:, k].mean())
            row = {name: value for name, value in vars(target).items() if value is not None}
            row |= {"reached": _short(reached), "is_met": abs(reached - target.value) <= target.tolerance}
            if self.check is not None:
                values = self.check.values[:, k]
                good = values[np.isfinite(values) & np.equal(self.check.statuses, "ok")]
                mean = float(good.mean()) if good.size else math.nan
                row["fresh_seeds"] = {
                    "runs": len(values),
                    "good_runs": good.size,
                    "mean": _short(mean),
                    "std": _short(good.std(ddof=1) if good.size > 1 else math.nan),
                    "is_met": good.size == len(values) and abs(mean - target.value) <= target.tolerance,
                }
            rows.append(row)
        return rows

    def verdict(self) -> str:
        if self.best is None:
            return (
                f"Each of the {len(self.points)} points has failed, been killed, or given NaN for a target."
            )
        targets, best = self.targets(), self.points[self.best]
        point = ", ".join(f"{name} = {v:.6g}" for name, v in best.items())
        met = f"meets {sum(row['is_met'] for row in targets)} of {len(targets)} targets"
        if self.check:
            met += f", and {sum(row['fresh_seeds']['is_met'] for row in targets)} on fresh seeds"
        verdict = f"The best of {len(self.points)} points is {point}. It {met}."
        inner = {r.name: sorted((r.at(0.01), r.at(0.99))) for r in self.settings.ranges}
        at_ends = [name for name, (low, high) in inner.items() if not low < best[name] < high]
        if at_ends and not all(row["is_met"] for row in targets):
            verdict += f" It lies at an end of the range of {' and '.join(at_ends)}, so try a wider one."
        return verdict

    def best_config(self) -> str:
        if self.best is None:
            raise SimulationError(f"{self.verdict()} So there is no best.yaml. Try other ranges.")
        config = self.settings.config | {
            "parameters": self.settings.config["parameters"] | self.points[self.best]
        }
        config["extra"] = {"misfit": _short(self.misfits[self.best]), "targets": self.targets()}
        text = yaml.dump(config, Dumper=_Quoting, sort_keys=False, allow_unicode=True)
        return f"# The best point of a fit. `spikenet sweep` runs this file.\n{text}"


class _Quoting(yaml.SafeDumper):
    """Quotes text such as 1e3, which is a number to our reader but not to PyYAML's."""


_Quoting.add_implicit_resolver("tag:yaml.org,2002:float", NUMBER, list("-+0123456789."))


def _short(value: float) -> float | None:
    return float(f"{value:.6g}") if math.isfinite(value) else None
