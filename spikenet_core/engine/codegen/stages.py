"""A loop with many exponentials is split into several loops, with one exponential each.

In one long loop the exponentials' constants do not fit the registers, and each exponential waits for the last.
"""

import itertools
from typing import NamedTuple

from spikenet_core.engine.codegen.routine import Listing
from spikenet_core.network.equations.expression import CONDITIONS

_LONG = ("exp", "exprel", "over_exprel", "log", "sin", "cos", "tanh", "sinh", "cosh")
_MOST_IN_ONE_LOOP, _MOST_STAGES = 2, 100


class Stage(NamedTuple):
    steps: list[int]
    kept: dict[int, int]
    """The values that later stages need, and the row that each waits in."""


def split_into_stages(listing: Listing, done: set[int]) -> list[Stage]:
    """`done` are the steps that come before all loops."""
    steps = [k for k, (_, arguments, _) in enumerate(listing.steps) if arguments and k not in done]
    ends = [place + 1 for place, k in enumerate(steps) if listing.steps[k].kind in _LONG]
    if not (listing.is_loop and _MOST_IN_ONE_LOOP < len(ends) < _MOST_STAGES):
        return [Stage(steps, {})]
    groups = [steps[first:stop] for first, stop in itertools.pairwise([0, *ends, len(steps)])]
    last_use = dict.fromkeys((k for _, k in listing.stores), len(groups) - 1)
    for number, group in reversed(list(enumerate(groups))):
        for k in reversed(group):
            kind, arguments, _ = listing.steps[k]
            # A condition is not kept, so its arguments are needed for as long as it is.
            until = last_use[k] if kind in CONDITIONS else number
            last_use |= {j: max(until, last_use.get(j, 0)) for j in arguments}
    stages = []
    rows = dict[int, int]()
    for number, group in enumerate(groups):
        rows = {k: row for k, row in rows.items() if last_use[k] >= number}
        free = (row for row in itertools.count() if row not in rows.values())
        kept = {
            k: next(free) for k in group if last_use[k] > number and listing.steps[k].kind not in CONDITIONS
        }
        stages.append(Stage(group, kept))
        rows |= kept
    return stages
