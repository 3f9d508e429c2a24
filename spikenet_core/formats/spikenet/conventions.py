"""Where SpikeNet reads the same numbers in another way than we do."""

import math
from collections.abc import Iterator

import numpy as np

from spikenet_core.network import LIF, Case, Connection, Depression, Facilitation, Kinetic
from spikenet_core.network.clock import just_below_half_steps
from spikenet_core.network.component import Component, as_array
from spikenet_core.network.probes import RunawayKiller

_ROUNDED = {
    Connection: ("delay_ms",),
    LIF: ("tau_ref",),
    Kinetic: ("Dt_trans",),
    RunawayKiller: ("window_ms", "min_ms"),
}
_NUDGE = 1e-8
"""How many steps a time is moved: beyond our tolerance for a half step, but too little to show in print."""


def _rounded_times(case: Case) -> Iterator[tuple[Component, str]]:
    for component in case.parts():
        for kind, names in _ROUNDED.items():
            if isinstance(component, kind):
                yield from ((component, name) for name in names)


def has_times_on_half_steps(case: Case) -> bool:
    """Whether we round any of its times up that SpikeNet rounds down."""
    return any(just_below_half_steps(getattr(*time), case.dt_ms).any() for time in _rounded_times(case))


def nudge_half_steps(case: Case, direction: int) -> None:
    """SpikeNet divides in binary, so it takes 0.15 ms for less than 1.5 steps of 0.1 ms, but 0.25 ms for 2.5.

    Such times are moved a little, so that both programs round them down (−1) or up (+1).
    """
    for component, name in _rounded_times(case):
        times = as_array(getattr(component, name))
        if (affected := just_below_half_steps(times, case.dt_ms)).any():
            moved = times + direction * _NUDGE * case.dt_ms * affected
            setattr(component, name, moved if moved.ndim else float(moved))


def centre_angles(size: int) -> np.ndarray | None:
    """The angles of SAMP006, or None unless the neurons make a square.

    x goes with the slower index, and the first and last rows share an angle.
    """
    if (side := math.isqrt(size)) ** 2 != size or side < 2:
        return None
    return np.column_stack(np.divmod(np.arange(size), side)) * 2 * np.pi / (side - 1) - np.pi


def follow_spikenet(case: Case) -> None:
    """Make a case that has the numbers of a SpikeNet input do what SpikeNet does with them."""
    nudge_half_steps(case, -1)
    for connection in case.connections.values():
        if (facilitation := connection.rule(Facilitation)) and connection.rule(Depression):
            facilitation.replaces_depression = True
