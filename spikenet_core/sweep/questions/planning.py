"""The plan of a search, as far as the runs that are done decide it."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from spikenet_core.errors import ConfigError, SpikeNetError, suggest
from spikenet_core.sweep.config.keys import MAX_RUNS
from spikenet_core.sweep.plan import POINT, Axis, Plan, load_plan
from spikenet_core.sweep.questions import fit
from spikenet_core.sweep.questions.fit import Fit
from spikenet_core.sweep.questions.outcomes import Measure, NotDoneError, Outcome, Point
from spikenet_core.sweep.questions.refine import Refine, Refinement
from spikenet_core.sweep.run import Run
from spikenet_core.sweep.store import FINISHED

MakeRuns = Callable[[dict[str, Any], tuple[int, ...], range], list[Run]]
"""Makes the runs for some swept values, a position in the grid and some trials."""


def plan_refinement(grid: Plan, settings: Refine, make_runs: MakeRuns) -> Plan:
    runs = list(grid.runs)
    added = list[Point]()
    trials = range(grid.trials)

    def ask(number: int, points: list[tuple[tuple[int, ...], Point]]) -> list[Outcome]:
        is_grid = number == 0  # the grid's runs are listed already
        first = 0 if is_grid else len(runs)
        if first + len(points) * grid.trials > MAX_RUNS:
            raise ConfigError(f"round {number} would take the sweep past the limit of {MAX_RUNS:,} runs.")
        if not is_grid:
            for index, point in points:
                values = grid.values_at(index) | point
                new = make_runs(values, index, trials)
                runs.extend(replace(run, round=number, added=len(added)) for run in new)
                added.append(values)
        return _outcomes(grid, runs[first:], settings.measures, is_first=is_grid)

    is_open = not _plays_to_its_end(lambda: Refinement(settings).trace(ask))
    return replace(grid, runs=runs, added=_axis_of(added) if added else None, is_open=is_open)


def plan_fit(empty: Plan, settings: Fit, make_runs: MakeRuns) -> Plan:
    runs = list[Run]()
    points = list[Point]()
    checked = list[Point]()
    proposals = {}
    with contextlib.suppress(SpikeNetError):
        proposals = load_plan(empty.folder / "plan.json").proposals

    def ask(number: int, new: list[Point]) -> list[Outcome]:
        first = len(runs)
        for point in new:
            trials = make_runs(point, (len(points),), range(empty.trials))
            runs.extend(replace(run, round=number) for run in trials)
            points.append(point)
        return _outcomes(empty, runs[first:], settings.measures, is_first=number == 0)

    def search_and_check() -> None:
        if (best := fit.search(settings, ask, proposals)) is not None and settings.checks:
            fresh = range(empty.trials, empty.trials + settings.checks)
            number = runs[-1].round + 1
            runs.extend(
                replace(run, round=number, added=0) for run in make_runs(points[best], (best,), fresh)
            )
            checked.append(points[best])

    is_open = not _plays_to_its_end(search_and_check)
    added = _axis_of(checked) if checked else None
    return replace(
        empty, axes=[_axis_of(points)], runs=runs, added=added, is_open=is_open, proposals=proposals
    )


def _plays_to_its_end(play: Callable[[], None]) -> bool:
    try:
        play()
    except NotDoneError:
        return False
    return True


def _axis_of(points: list[Point]) -> Axis:
    name = POINT if POINT not in points[0] else f"{POINT}_number"
    return Axis(name, {parameter: [point[parameter] for point in points] for parameter in points[0]})


def _outcomes(plan: Plan, runs: list[Run], measures: list[Measure], is_first: bool) -> list[Outcome]:
    """The outcome of each point, whose trials follow one another in `runs`.

    In the first round, some run must give each measure.
    """
    store = plan.store
    states = [store[run.id].state(plan.wanted) for run in runs]
    if not {*FINISHED, "failed"}.issuperset(states):
        raise NotDoneError
    values = np.full((len(runs), len(measures)), np.nan)
    offered = set[str]()
    for row, run, state in zip(values, runs, states, strict=True):
        if state in FINISHED and measures:
            file = store[run.id].analysis()
            offered |= file.dims.keys()
            for k, measure in enumerate(measures):
                if (name := measure.variable) in file.dims:
                    row[k] = measure.pick(file.dims[name], file[name], file["population"].tolist)
    unknown = [measure.variable for measure in measures if measure.variable not in offered]
    if is_first and offered and unknown:
        raise ConfigError(
            f"no analysis gives {unknown[0]!r}. {suggest(unknown[0], sorted(offered))} The runs so far are kept."
        )
    starts = range(0, len(runs), plan.trials)
    return [
        Outcome(states[first : first + plan.trials], values[first : first + plan.trials]) for first in starts
    ]
