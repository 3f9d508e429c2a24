"""Which figure `phase_diagram.png` is."""

from pathlib import Path

from spikenet_core.plots.answers.boundary import plot_boundary
from spikenet_core.plots.answers.fit import plot_fit
from spikenet_core.plots.answers.indices import plot_indices
from spikenet_core.plots.figures import plot_sweep
from spikenet_core.sweep.questions.answers import FitResult, refinement_of
from spikenet_core.sweep.questions.fit import Fit
from spikenet_core.sweep.questions.refine import Refine
from spikenet_core.sweep.questions.settings import Saltelli, question_of
from spikenet_core.sweep.results import Sweep


def plot_phase_diagram(sweep: Sweep, path: Path) -> None:
    """The answer if the sweep has a question, and else the headline statistics."""
    question = question_of(sweep.dataset.attrs)
    match question:
        case Refine():
            plot_boundary(sweep, refinement_of(sweep, question), path)
        case Fit():
            plot_fit(sweep, FitResult.of(sweep, question), path)
        case Saltelli():
            plot_indices(sweep, question, path)
        case _:
            plot_sweep(sweep, path)
