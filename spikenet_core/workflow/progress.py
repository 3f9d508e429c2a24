"""One bar over all runs on a terminal, and plain lines anywhere else."""

import logging
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from spikenet_core.display import is_terminal
from spikenet_core.sweep.status import Status
from spikenet_core.workflow.watch import Watch

SIMULATION_SHARE = 0.8
"""Of the bar, for each run. The rest is for its analysis."""


@dataclass(frozen=True)
class Tally:
    total: int
    simulated: int
    analysed: int
    failed: int
    share_done: float
    is_compiling: bool

    @classmethod
    def of(cls, statuses: Sequence[Status]) -> "Tally":
        total = sum(len(status.plan.runs) for status in statuses)
        analysed = sum(status.n_done for status in statuses)
        failed, to_analyse = (sum(s.counts[state] for s in statuses) for state in ("failed", "simulated"))
        running = [activity for status in statuses for _, activity in status.running()]
        partly = to_analyse + sum(activity.share_done for activity in running)
        share_done = (analysed + failed + SIMULATION_SHARE * partly) / total
        is_compiling = any(activity.is_compiling for activity in running)
        return cls(total, analysed + to_analyse, analysed, failed, share_done, is_compiling)

    @property
    def is_settled(self) -> bool:
        return self.analysed + self.failed == self.total

    def counts(self) -> str:
        text = f"{self.simulated:,} of {self.total:,} simulated, {self.analysed:,} analysed"
        return f"{text}, {self.failed:,} failed" if self.failed else text


class Pace:
    """The time left, from the pace since the first sign of progress. So queueing and compiling do not count."""

    def __init__(self) -> None:
        self._last_share: float | None = None
        self._start: tuple[float, float] | None = None

    def words(self, tally: Tally, now: float) -> str:
        has_moved = self._last_share is not None and tally.share_done > self._last_share
        self._last_share = tally.share_done
        if tally.is_compiling:
            self._start = None
            return "compiling the simulator"
        if self._start is None and has_moved:
            self._start = now, tally.share_done
        if self._start is None:
            return ""
        began, share_then = self._start
        gained = tally.share_done - share_then
        return f"{_duration((now - began) * (1 - tally.share_done) / gained)} left" if gained > 0 else ""


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class _Lines:
    """A line when compiling starts, after each tenth of the work or a failure, and else every five minutes."""

    def __init__(self) -> None:
        self._said: Tally | None = None
        self._said_at = time.monotonic()
        self._has_compiled = False

    def show(self, title: str, tally: Tally, note: str) -> None:
        said = self._said or tally
        waited = time.monotonic() - self._said_at
        self._said = said
        is_news = tally.share_done >= said.share_done + 0.1 or tally.failed > said.failed
        if tally.is_compiling and not self._has_compiled:
            self._has_compiled = True
            print(
                "Compiling the simulator. This takes some 10 s, once for each installation.", file=sys.stderr
            )
        elif (is_news and waited >= 2) or (tally != said and waited >= 300):
            self._said = tally
            self._said_at = time.monotonic()
            print(f"{title}: {', '.join(filter(None, [tally.counts(), note]))}", file=sys.stderr)

    def hide(self) -> None:
        self._said = None


class _Bar:
    def __init__(self, log_handlers: Sequence[logging.StreamHandler]) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        self._log_handlers = log_handlers
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=None),
            TextColumn("{task.fields[words]}", markup=False),
            console=Console(file=sys.stderr, force_terminal=True, soft_wrap=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            expand=True,
        )
        self._task = self._progress.add_task("", total=1, words="")

    def show(self, title: str, tally: Tally, note: str) -> None:
        words = ", ".join(filter(None, [tally.counts(), note]))
        self._progress.update(self._task, description=title[:20], completed=tally.share_done, words=words)
        if not self._progress.live.is_started:
            self._progress.start()
            self._progress.console.show_cursor()  # or a kill would leave the terminal without one
            self._point_handlers()
        self._progress.refresh()

    def hide(self) -> None:
        if self._progress.live.is_started:
            self._progress.stop()
            self._point_handlers()

    def _point_handlers(self) -> None:
        """While the bar is shown, `sys.stderr` is a stream that writes above it."""
        for handler in self._log_handlers:
            handler.stream = sys.stderr


def follow(
    watches: Sequence[Watch],
    has_ended: Callable[[float], bool],
    log_handlers: Sequence[logging.StreamHandler] = (),
) -> None:
    """Show the progress until `has_ended`, which first waits for the seconds that it is given."""
    display = _Bar(log_handlers) if is_terminal() else _Lines()
    pace = Pace()
    pause = 0.1
    try:
        while not has_ended(pause):
            began = time.monotonic()
            for watch in list(watches):
                watch.look()
            statuses = [watch.status for watch in list(watches) if watch.has_started]
            if not statuses or (tally := Tally.of(statuses)).is_settled:
                display.hide()
            else:
                title = statuses[0].plan.name if len(statuses) == 1 else f"{len(statuses)} sweeps"
                display.show(title, tally, pace.words(tally, time.monotonic()))
            # Looking at many runs, or on a slow file system, takes no more than a fortieth of the time.
            pause = max(0.5, 40 * (time.monotonic() - began))
    finally:
        display.hide()
