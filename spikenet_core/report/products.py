"""The files that are drawn from a collated sweep."""

from pathlib import Path

from spikenet_core.report.figures import plot_sweep
from spikenet_core.report.page import write_report
from spikenet_core.sweep.collate import collate, mark_current
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.results import Sweep
from spikenet_core.sweep.status import FINISHED, Status


def write_products(plan: Plan, folder: Path) -> None:
    sweep = Sweep(folder)
    plot_sweep(sweep.dataset, folder / "phase_diagram.png")
    write_report(sweep, folder / "report.html")
    if sweep.runs["status"].isin(FINISHED).all():
        mark_current(plan, folder)


def collate_and_report(plan: Plan, folder: Path) -> Status:
    """From the runs that are done so far."""
    status = collate(plan, folder)
    write_products(plan, folder)
    return status
