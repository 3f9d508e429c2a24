"""How runs are shared out among jobs, and what a job asks a cluster for."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

from spikenet_core.sweep.jobs.batches import QUICK_S, Step
from spikenet_core.sweep.jobs.estimates import Cost, estimator
from spikenet_core.sweep.plan import Plan
from spikenet_core.sweep.run import Run

TARGET_JOB_SECONDS = 900
"""On a cluster, short runs are batched up to this estimated time, since a job costs 10 s or more."""
SUBMIT_SECONDS = 0.5
JOBS_PER_CORE = 2
EVEN_ENOUGH = 32
"""With so many runs for each core, one job for each will end at about the same time."""
MAX_BATCH = 10_000
SMALLEST_REQUEST = {"mem_mb": 750, "runtime": 5}
"""What a job asks for if it only has to see that its runs are done."""


class Packer:
    """Runs are given by their places in `plan.runs`."""

    def __init__(self, plan: Plan, parallel_jobs: int, on_cluster: bool) -> None:
        """`parallel_jobs` is the number of this machine's cores, or of the jobs that may be in a cluster's queue."""
        self.plan = plan
        self.parallel_jobs = parallel_jobs
        self.on_cluster = on_cluster

    def pack(self, step: Step, places: list[int]) -> list[list[int]]:
        if not places:
            return []
        return self._for_cluster(step, places) if self.on_cluster else self._for_cores(places)

    def request(self, step: Step, places: Sequence[int]) -> dict[str, int]:
        """What a job with these runs to do asks a scheduler for at its first attempt."""
        if not places:
            return SMALLEST_REQUEST
        costs = [self._cost(step, place) for place in places]
        settings = self.plan.jobs
        return {
            "mem_mb": settings.mem_mb or math.ceil(1.5 * max(cost.mem_mb for cost in costs)),
            "runtime": settings.runtime_min or 5 + math.ceil(2 * sum(cost.seconds for cost in costs) / 60),
        }

    @functools.cached_property
    def _estimate(self) -> Callable[[Run], dict[str, Cost]]:
        return estimator(self.plan)

    def _cost(self, step: Step, place: int) -> Cost:
        if self.plan.jobs.is_sized:
            return Cost(0, 0)
        costs = self._estimate(self.plan.runs[place])
        if step == "simulate" and costs[step].seconds < 10 * QUICK_S:  # its job may analyse it too
            return Cost(
                max(cost.mem_mb for cost in costs.values()), sum(cost.seconds for cost in costs.values())
            )
        return costs[step]

    def _for_cores(self, places: list[int]) -> list[list[int]]:
        """Runs are dealt out as on a chessboard, so that each job gets its share of the slow corner of a sweep."""
        if size := self.plan.jobs.batch_size:
            count = math.ceil(len(places) / size)
        else:
            parallel_jobs = max(1, self.parallel_jobs // self.plan.jobs.threads // self.plan.jobs.ranks)
            per_core = JOBS_PER_CORE if len(places) > 8 * parallel_jobs else 1
            count = min(len(places), parallel_jobs * per_core)
            if len(places) >= EVEN_ENOUGH * parallel_jobs:
                count = parallel_jobs * math.ceil(len(places) / parallel_jobs / MAX_BATCH)
        places = sorted(places, key=lambda place: sum(self.plan.runs[place].index) % count)
        ends = [k * len(places) // count for k in range(count + 1)]
        return [sorted(places[first:stop]) for first, stop in itertools.pairwise(ends)]

    def _for_cluster(self, step: Step, places: list[int]) -> list[list[int]]:
        settings = self.plan.jobs
        costs = [self._cost(step, place).seconds for place in places]
        # With n jobs, the last ends after n × SUBMIT_SECONDS + the work / n. That is least at this n.
        count = min(self.parallel_jobs, math.ceil(math.sqrt(sum(costs) / SUBMIT_SECONDS)))
        if settings.batch_size:
            most, longest = settings.batch_size, math.inf
        else:
            most = min(MAX_BATCH, math.ceil(len(places) / count))
            longest = min(
                TARGET_JOB_SECONDS, 30 * (settings.runtime_min or math.inf), 1.5 * sum(costs) / count
            )
        batches: list[list[int]] = []
        total = 0.0
        for place, seconds in zip(places, costs, strict=True):
            if not batches or len(batches[-1]) >= most or total + seconds > longest:
                batches.append([])
                total = 0.0
            batches[-1].append(place)
            total += seconds
        return batches
