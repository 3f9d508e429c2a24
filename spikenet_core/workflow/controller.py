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
from typing import IO, Any

from spikenet_core.cluster.site import mistakes_of_sites
from spikenet_core.errors import SpikeNetError
from spikenet_core.machine import available_cores
from spikenet_core.sweep.config import Config
from spikenet_core.sweep.digests import digest_of
from spikenet_core.sweep.locks import SWEEP_LOCK, try_lock
from spikenet_core.sweep.reasons import describe
from spikenet_core.workflow.chatter import Console
from spikenet_core.workflow.leftovers import Leftovers
from spikenet_core.workflow.planned import PlannedSweep
from spikenet_core.workflow.progress import follow
from spikenet_core.workflow.watch import Watch


class Controller:
    def __init__(self, workflow: Any) -> None:
        self._workflow, resources = workflow, workflow.resource_settings
        # The executor is not known while the Snakefile is read, but only a cluster's needs `jobs`.
        self.on_cluster = resources.nodes is not None
        if resources.cores is None and not self.on_cluster:
            # So that `snakemake` works alone. In profiles/default it would also cap a cluster's jobs.
            resources.cores = workflow.global_resources["_cores"] = available_cores()
        # The cluster profiles' commands must be found even if the environment was never activated.
        os.environ["PATH"] = os.pathsep.join(
            [os.environ.get("PATH", os.defpath), sysconfig.get_path("scripts")]
        )
        _give_python_a_plain_path()
        self._console = Console(workflow)
        self._leftovers = Leftovers(self._console.say)
        if self.on_cluster:
            self._leftovers.cancel_at_interrupt()
        self._locks: list[IO[bytes]] = []
        self._sweeps: list[PlannedSweep] = []
        self._reported: list[PlannedSweep] = []
        self._for_the_end: list[str] = []
        self._watches: list[Watch] = []
        self._ended = threading.Event()
        self._follower = threading.Thread(target=self._follow, daemon=True)

    def plan(self, config: Config, folder: Path) -> PlannedSweep:
        workflow = self._workflow
        is_real = workflow.executor_plugin is not None and not workflow.dryrun  # --summary has no executor
        if is_real:
            self._lock(folder)
        try:
            parallel_jobs = (
                workflow.resource_settings.nodes if self.on_cluster else workflow.resource_settings.cores
            )
            sweep = PlannedSweep(config, self._has_rule, parallel_jobs, self.on_cluster)
        except SpikeNetError:
            if is_real and list(folder.iterdir()) == [folder / SWEEP_LOCK]:  # a mistake leaves no folder
                (folder / SWEEP_LOCK).unlink()
                folder.rmdir()
            raise
        description = describe(sweep.plan, sweep.schedule.to_do, sweep.schedule.must_generate)
        self._tell(description)
        self._sweeps.append(sweep)
        if is_real:
            if not self._watches:
                atexit.register(self._end)
                self._follower.start()
            self._watches.append(Watch(sweep.plan, from_next_plan=True))
        return sweep

    def _tell(self, text: str) -> None:
        if not self._workflow.dryrun:
            self._console.say(text)
            return
        if not self._for_the_end:
            atexit.register(self._end_dry_run)
        self._for_the_end.append(text)

    def _end_dry_run(self) -> None:
        """Below the list of jobs, where it is seen."""
        self._console.say("\n".join(self._for_the_end))
        if self.on_cluster:
            for mistake in mistakes_of_sites():
                self._console.say(f"Warning: {mistake}")
        jobs = self._workflow.dag.needrun_jobs(exclude_finished=False)
        to_be_made = {str(file) for job in jobs for file in job.output}
        for sweep in self._sweeps:
            if names := [name for name in sweep.made_files if name in to_be_made and Path(name).exists()]:
                self._console.say(
                    f"{', '.join(names[:5])} will be made again. If that changes its contents, "
                    f"the runs of {sweep.plan.name} that use it are new."
                )

    def tell_of_report(self, sweep: PlannedSweep) -> None:
        """Only if a target needs it, and nothing else is to be done."""
        if not sweep.schedule.must_generate and sweep not in self._reported:
            self._reported.append(sweep)
            self._tell(f"Why: the report of {sweep.plan.name} is missing or out of date.")

    def accept_by_any_path(self, outputs: list[str]) -> None:
        """Let these be asked for by an absolute path too. Snakemake would find no rule for that."""
        workflow = self._workflow
        names = {os.path.realpath(name): str(name) for name in outputs}
        prepare_dag = workflow._prepare_dag

        def with_our_names(*arguments: Any, **options: Any) -> Any:
            given = workflow.dag_settings.targets
            workflow.dag_settings.targets = [names.get(os.path.realpath(name), name) for name in given]
            return prepare_dag(*arguments, **options)

        workflow._prepare_dag = with_our_names

    def _has_rule(self, name: str) -> bool:
        return any(rule.is_producer(name) for rule in self._workflow.rules)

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
        if not self._workflow.remote_execution_settings.immediate_submit:
            self._leftovers.end()
        for watch in self._watches:
            watch.look()
            self._console.say(watch.closing_words(), is_error=watch.has_failed)
        if any(watch.has_failed for watch in self._watches):
            sys.stdout.flush()
            os._exit(1)  # Python ignores sys.exit at this point


_CONTROLLERS: dict[int, Controller] = {}


def controller_of(workflow: Any) -> Controller:
    """One for all modules of a workflow."""
    if id(workflow) not in _CONTROLLERS:
        _CONTROLLERS[id(workflow)] = Controller(workflow)
    return _CONTROLLERS[id(workflow)]


def _give_python_a_plain_path() -> None:
    """Snakemake puts Python's path into shell commands without quotes, so one with a space gets a link."""
    python = Path(sys.executable)
    if shlex.quote(str(python)) != str(python) and python.is_relative_to(sys.prefix):
        link = Path(".snakemake", f"python-{digest_of(sys.prefix)}")
        link.parent.mkdir(exist_ok=True)
        with contextlib.suppress(FileExistsError):
            link.symlink_to(sys.prefix, target_is_directory=True)
        sys.executable = str(link / python.relative_to(sys.prefix))
