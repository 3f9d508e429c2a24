"""What makes every figure fit to print."""

import contextlib
import functools
import textwrap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from spikenet_core.errors import ConfigError
from spikenet_core.formats.atomic import atomic_path

Arguments = ParamSpec("Arguments")
FORMATS = (".png", ".svg", ".pdf")
NO_VALUE = "0.88"
STATUS_MARKS = {"killed": ("x", "killed as runaway"), "failed": ("+", "failed")}
"""The marker and the legend's text for points that have such runs."""
_STYLE: Any = {
    "text.parse_math": False,  # names are the user's text, in which a dollar sign is no formula
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    # Journals refuse matplotlib's usual fonts, of Type 3.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "none",
}


class PrintFigure(Figure):
    """A figure that is saved with TrueType fonts, whatever matplotlib's settings are by then."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(_STYLE | {"savefig.dpi": 300}):
            super().savefig(*arguments, **options)


@contextlib.contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator[Figure]:
    if path.suffix.lower() not in FORMATS:
        raise ConfigError(
            f"{path}: a figure's name must end with one of {', '.join(FORMATS)}, and a movie's with .gif or .mp4."
        )
    with mpl.rc_context(_STYLE):
        figure = PrintFigure((width, height), layout="constrained")
        yield figure
        with atomic_path(path) as temporary:
            kind = path.suffix[1:].lower()
            figure.savefig(temporary, format=kind, dpi=130 if kind == "png" else 300)


def styled(function: Callable[Arguments, Axes]) -> Callable[Arguments, Axes]:
    @functools.wraps(function)
    def draw(*arguments: Arguments.args, **options: Arguments.kwargs) -> Axes:
        with mpl.rc_context({key: value for key, value in _STYLE.items() if not key.startswith("font")}):
            return function(*arguments, **options)

    return draw


def axes_or_new(ax: Axes | None) -> Axes:
    """`ax`, or else the axes of a new figure. That is pyplot's, so that a notebook or `show` displays it."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(5.6, 3.8), layout="constrained", FigureClass=PrintFigure).subplots()


def plain_numbers(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers in place of powers of ten."""
    low, high = sorted(axis.get_view_interval())
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    axis.set_major_formatter(plain)
    axis.set_minor_formatter(plain if 0 < high < 10 * low else NullFormatter())


def log_scale(axes: Axes, which: str = "x") -> None:
    axes.set(**{f"{which}scale": "log"})
    plain_numbers(getattr(axes, f"{which}axis"))


def scale_values(axes: Axes, log: bool, limits: Sequence[float | None] | None) -> None:
    """Set the scale and the limits of the vertical axis."""
    low, high = checked_limits(limits, log)
    if log:
        axes.set_yscale("log", nonpositive="mask")
    if limits is not None:
        axes.set_ylim(low, high)
    if log:
        plain_numbers(axes.yaxis)


def checked_limits(limits: Sequence[float | None] | None, log: bool) -> tuple[float | None, float | None]:
    if limits is None:
        return None, None
    given = [limit for limit in limits if limit is not None]
    are_finite = all(abs(limit) < float("inf") for limit in given)
    if len(limits) != 2 or not are_finite or given != sorted(set(given)):
        raise ConfigError(f"limits must be a lower and a higher number, not {limits}.")
    if log and any(limit <= 0 for limit in given):
        raise ConfigError(f"On a logarithmic scale the limits must be above 0, not {limits}.")
    return limits[0], limits[1]


def set_title(axes: Axes, *texts: str) -> None:
    """Set a title from the texts that are not empty, each on lines of its own that fit above the axes."""
    width = max(44, int(axes.bbox.width / axes.figure.dpi * 14))
    lines = [_in_even_lines(each, width) for each in texts if each]
    text = "\n".join(lines)
    axes.set_title(text[:1].upper() + text[1:] if texts[0] else text, parse_math=False)


def _in_even_lines(text: str, width: int) -> str:
    """Wrap text into the fewest lines that fit, of about equal length, so that no word is left alone."""
    n_lines = len(textwrap.wrap(text, width))
    while n_lines > 1 and len(textwrap.wrap(text, width - 1)) == n_lines:
        width -= 1
    return textwrap.fill(text, width)


def add_own_legend(axes: Axes, title: str | None = None) -> None:
    """Add a legend beside the axes, where it hides nothing."""
    entries = {text: handle for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    if entries:
        axes.legend(
            entries.values(), entries, title=title, loc="upper left", bbox_to_anchor=(1, 1), alignment="left"
        )
