"""The Snakemake process that the user has started: it plans the sweeps, holds their locks and reports on them.

None of this is in Snakemake's hooks. A module has none, a user's own would replace ours, and
`--no-hooks` turns them off.
"""

import atexit
import contextlib
import os
import shlex
import sys
import sysconfig
import threading
import time
from pathlib import Path
from typing import IO

from spikenet_core.cluster.site import mistakes_of_sites
from spikenet_core.display import is_terminal
from spikenet_core.errors import SpikeNetError
from spikenet_core.machine import available_cores, collect_seldom
from spikenet_core.sweep.identity.digests import digest_of
from spikenet_core.sweep.jobs.reasons import describe
from spikenet_core.sweep.planning import Config
from spikenet_core.sweep.store.locks import SWEEP_LOCK, try_lock
from spikenet_core.workflow.console import Console
from spikenet_core.workflow.host import Host
from spikenet_core.workflow.leftovers import Leftovers
from spikenet_core.workflow.planned import PlannedSweep
from spikenet_core.workflow.progress import follow
from spikenet_core.workflow.standby import ADDRESS_VARIABLE, Standby
from spikenet_core.workflow.watch import Watch

_IMPORTS_OF_GENERATE = ("snakemake.script", "spikenet_core.sweep.jobs.generate")
_IMPORTS_OF_LATER_RULES = (
    "spikenet_core.sweep.jobs.worker",
    "spikenet_core.engine.general",
    "spikenet_core.analysis",
    "spikenet_core.models",
    "spikenet_core.sweep.results.collate",
    "h5netcdf",
)


class Controller:
    def __init__(self, host: Host) -> None:
        self._host = host
        self.on_cluster = host.on_cluster()
        if not self.on_cluster:
            host.default_to_cores(available_cores())
        # The cluster profiles' commands must be found even if the environment was never activated.
        os.environ["PATH"] = os.pathsep.join(
            [os.environ.get("PATH", os.defpath), sysconfig.get_path("scripts")]
        )
        _give_python_a_plain_path()
        collect_seldom()
        self._console = Console(host)
        self._leftovers = Leftovers(self._console.say)
        if self.on_cluster:
            self._leftovers.cancel_at_interrupt()
        os.environ.pop(ADDRESS_VARIABLE, None)  # this call may have been started by a rule of another
        self._standby = Standby()
        self._locks: list[IO[bytes]] = []
        self._sweeps: list[PlannedSweep] = []
        self._reported: list[PlannedSweep] = []
        self._for_the_end: list[str] = []
        self._watches: list[Watch] = []
        self._ended = threading.Event()
        self._follower = threading.Thread(target=self._follow, daemon=True)

    def plan(self, config: Config, folder: Path) -> PlannedSweep:
        is_real = self._host.will_run_jobs()
        if is_real:
            self._lock(folder)
            self.expect(*_IMPORTS_OF_GENERATE)  # the standby makes these while we plan
        try:
            host = self._host
            sweep = PlannedSweep(
                config, host.has_rule_for, host.parallel_jobs(), self.on_cluster, host.runs_in_full()
            )
        except SpikeNetError:
            if is_real and list(folder.iterdir()) == [folder / SWEEP_LOCK]:  # a mistake leaves no folder
                (folder / SWEEP_LOCK).unlink()
                folder.rmdir()
            raise
        if not sweep.is_at_rest:
            self.expect(*_IMPORTS_OF_LATER_RULES)
        description = describe(sweep.plan, sweep.schedule.to_do, sweep.schedule.must_generate)
        self._tell(description)
        self._sweeps.append(sweep)
        if is_real:
            if not self._watches:
                atexit.register(self._end)
                self._follower.start()
            self._watches.append(Watch(sweep.plan, from_next_plan=True))
        return sweep

    def expect(self, *modules: str) -> None:
        """Jobs of this call will import these."""
        if self._host.will_run_jobs() and not self.on_cluster:
            self._standby.prepare(modules)

    def _tell(self, text: str) -> None:
        self._console.say(text)
        if self._host.is_dry_run():
            if not self._for_the_end:
                atexit.register(self._end_dry_run)
            self._for_the_end.append(text)

    def _end_dry_run(self) -> None:
        if is_terminal() and self._host.outputs_to_be_made():  # the list of jobs has pushed it off the screen
            self._console.say("\n".join(self._for_the_end))
        if self.on_cluster:
            for mistake in mistakes_of_sites():
                self._console.say(f"Warning: {mistake}")
        to_be_made = self._host.outputs_to_be_made()
        for sweep in self._sweeps:
            if names := [name for name in sweep.made_files if name in to_be_made and Path(name).exists()]:
                self._console.say(
                    f"{', '.join(names[:5])} will be made again. If that changes its contents, "
                    f"the runs of {sweep.plan.name} that use it are new."
                )

    def tell_of_report(self, sweep: PlannedSweep) -> None:
        """Called if a target needs the report. The reason is given only if nothing else is to be done."""
        if not sweep.schedule.must_generate and sweep not in self._reported:
            self._reported.append(sweep)
            self._tell(f"Why: the report of {sweep.plan.name} is missing or out of date.")

    def _lock(self, folder: Path) -> None:
        """A second call on a sweep waits for the first, and then finds its work done."""
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / SWEEP_LOCK).open("ab+")
        waited_s = 0
        while not try_lock(file):
            if waited_s == 1:  # not at once, since `spikenet status` tries the lock too
                if self._locks:  # two calls might each wait for the other
                    raise SpikeNetError(
                        f"Another call is running {folder}. Start this one again when it has ended."
                    )
                self._console.say(f"Another call is running {folder}. Waiting for it to end.")
            time.sleep(1)
            waited_s += 1
        self._locks.append(file)
        self._leftovers.take_over(file)

    def _follow(self) -> None:
        if not self._console.is_silent:
            follow(self._watches, self._ended.wait, self._console.streams)

    def _end(self) -> None:
        """Say how each sweep stands. A run that has failed fails the call, though every job has succeeded."""
        self._ended.set()
        self._follower.join()
        self._standby.end()
        if not self._host.leaves_jobs_queued():
            self._leftovers.end()
        for watch in self._watches:
            watch.look()
            self._console.say(watch.closing_words(), is_error=watch.has_failed)
        if any(watch.has_failed for watch in self._watches):
            sys.stdout.flush()
            os._exit(1)  # Python ignores sys.exit at this point


_CONTROLLERS: dict[int, Controller] = {}


def controller_of(host: Host) -> Controller:
    """All modules of a workflow share one controller."""
    if host.key not in _CONTROLLERS:
        _CONTROLLERS[host.key] = Controller(host)
    return _CONTROLLERS[host.key]


def _give_python_a_plain_path() -> None:
    """Snakemake puts Python's path into shell commands without quotes, so one with a space gets a link."""
    python = Path(sys.executable)
    if shlex.quote(str(python)) != str(python) and python.is_relative_to(sys.prefix):
        link = Path(".snakemake", f"python-{digest_of(sys.prefix)}")
        link.parent.mkdir(exist_ok=True)
        with contextlib.suppress(FileExistsError):
            link.symlink_to(sys.prefix, target_is_directory=True)
        sys.executable = str(link / python.relative_to(sys.prefix))
