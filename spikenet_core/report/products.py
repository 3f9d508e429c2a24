"""The files that are drawn from a collated sweep."""

from spikenet_core.plots.answers.phase_diagram import plot_phase_diagram
from spikenet_core.report.page import write_report
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.products import PICTURES, TABLES, is_current, mark_current
from spikenet_core.sweep.results import Sweep


def write_pictures(plan: Plan) -> None:
    sweep = Sweep(plan.folder)
    plot_phase_diagram(sweep, plan.folder / "phase_diagram.png")
    write_report(sweep, plan.folder / "report.html")
    if is_current(plan, TABLES):
        mark_current(plan, TABLES + PICTURES)
