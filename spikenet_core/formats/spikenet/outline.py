"""The sizes and the clock of a SpikeNet input, which reading its outputs needs without building the case."""

from typing import Any, NamedTuple

import numpy as np

from spikenet_core.formats.spikenet import pairs
from spikenet_core.formats.spikenet.tree import Node


class Outline(NamedTuple):
    sizes: list[int]
    dt_ms: float
    n_steps: int
    variables: dict[str, Any]
    """SpikeNet's explanatory variables."""


def read_outline(config: Node) -> Outline:
    net = config.group("Net/INIT001")
    clock = config.group("Net/INIT002")
    sizes = net.vector("N")
    if not sizes.size or not (np.isfinite(sizes) & (sizes >= 1) & (sizes == np.floor(sizes))).all():
        raise net.error(f"population sizes must be whole numbers, 1 or more, not {sizes.tolist()!r:.60}.")
    if (dt_ms := clock.number("dt")) <= 0:
        raise clock.error(f"dt = {dt_ms:g}, but it must be above 0.")
    if "explanatory_variables" not in config:
        variables = {}
    elif not isinstance(variables := config.raw("explanatory_variables"), dict):
        variables = pairs.parse_variables(config.text("explanatory_variables"))
    return Outline([int(size) for size in sizes], dt_ms, clock.integer("step_tot", least=1), variables)


def sampled_steps(node: Node, n_steps: int) -> tuple[np.ndarray, bool]:
    """The steps that `time_points` selects, and whether it gave step numbers in place of flags."""
    points = node.vector("time_points")
    if points.size == n_steps or (points.size > n_steps and np.isin(points, (0, 1)).all()):
        return np.flatnonzero(points[:n_steps]), False
    are_steps = points.size and (points == np.floor(points)).all() and (np.diff(points) > 0).all()
    if are_steps and points[0] >= 1 and points[-1] <= n_steps:
        return points.astype(np.int64) - 1, True
    raise node.error(f"time_points has {points.size} values, but needs {n_steps}: a flag for each step.")
