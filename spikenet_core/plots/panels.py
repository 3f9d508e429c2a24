"""What figures of several panels share."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

MOST_PANELS = 12
RED = "#d55e00"


def add_panels(figure: Figure, count: int, columns: int, **options: bool) -> list[Axes]:
    panels = list(figure.subplots(math.ceil(count / columns), columns, squeeze=False, **options).flat)  # type: ignore[call-overload]
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def add_legend(figure: Figure) -> None:
    entries = {
        text: handle
        for axes in figure.axes
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
