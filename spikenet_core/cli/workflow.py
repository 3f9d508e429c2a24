"""What the Snakefile asks of the package, so that it can be rules and little else."""

import atexit
import os
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spikenet_core.cli.display import friendly
from spikenet_core.errors import ConfigError
from spikenet_core.machine import available_cores
from spikenet_core.study import CONFIG_VARIABLE

if TYPE_CHECKING:
    from spikenet_core.sweep.schedule import Schedule

DEFAULT_CONFIG = Path("config/config.yaml")
CLUSTER_RETRIES = 2


class Call:
    """One call of Snakemake. A cluster job reads the Snakefile again, but plans nothing: it has its batch file."""

    def __init__(self, workflow: Any) -> None:
        self.schedule: Schedule | None = None
        # The executor is not known while the Snakefile is read, but only a cluster's needs `jobs`.
        self._on_cluster = workflow.resource_settings.nodes is not None or not workflow.is_main_process
        self.retries = CLUSTER_RETRIES * self._on_cluster
        self.folder, self.work, self.targets, self.batches = (
            "results/_",
            "results/_/_",
            list[str](),
            list[str](),
        )
        if not workflow.is_main_process:
            return
        if workflow.resource_settings.cores is None and not self._on_cluster:
            # So that `snakemake` works alone. In profiles/default it would also cap a cluster's jobs.
            workflow.resource_settings.cores = workflow.global_resources["_cores"] = available_cores()
        # The PBS profile's commands must be found even if the environment was never activated.
        os.environ["PATH"] = os.pathsep.join(
            [os.environ.get("PATH", os.defpath), sysconfig.get_path("scripts")]
        )
        with friendly():
            self._plan(workflow)

    def _plan(self, workflow: Any) -> None:
        from spikenet_core.sweep.config import Config, read_plan
        from spikenet_core.sweep.document import entry_of
        from spikenet_core.sweep.schedule import Schedule

        settings = workflow.config_settings
        files = [*filter(None, [os.environ.get(CONFIG_VARIABLE)]), *settings.configfiles] or [DEFAULT_CONFIG]
        if len(files) > 1:
            raise ConfigError("Give one config file. It replaces the default whole; nothing is merged.")
        plan = read_plan(
            Config(Path(os.path.relpath(files[0])), entry_of(settings.config, "--config", retype=True))
        )
        schedule = self.schedule = Schedule(plan, workflow.resource_settings.cores or 1, self._on_cluster)
        print(schedule.describe(), file=sys.stderr)
        self.folder, self.work = plan.folder.as_posix(), schedule.work.as_posix()
        self.batches = list(schedule.jobs)
        # No rule makes plan.json, so asking for that alone leaves Snakemake nothing to do.
        self.targets = [f"{self.folder}/plan.json" if schedule.up_to_date else f"{self.work}/reported"]

    def asked_for(self, *names: str) -> list[str]:
        """The products that the command line names as targets, as it spells them, if they are out of date.

        Others are no rule's output, since Snakemake would delete them under a second call. It does not
        tell its targets while the Snakefile is read, so they are taken from the command line.
        """
        if self.schedule is None or self.schedule.up_to_date:
            return []
        products = {Path(self.folder, name).resolve() for name in names}
        words = (
            word for word in sys.argv[1:] if Path(word).name in names and Path(word).resolve() in products
        )
        return list(
            dict.fromkeys(word if Path(word).is_absolute() else os.path.relpath(word) for word in words)
        )

    def newer_than(self, *names: str) -> list[str]:
        """An input that outdates the products asked for. Snakemake would take one that exists for current."""
        times = [Path(path).stat().st_mtime for path in self.asked_for(*names) if Path(path).exists()]
        if not times:
            return []
        handle, name = tempfile.mkstemp(prefix="spikenet-outdated-")
        os.close(handle)
        atexit.register(Path(name).unlink, missing_ok=True)
        os.utime(name, (max(times) + 0.1,) * 2)
        return [name]

    def threads(self, wildcards: Any) -> int:
        from spikenet_core.sweep.worker import Batch

        if self.schedule is not None:
            return self.schedule.plan.jobs.threads
        return Batch.load(Path(f"{wildcards.work}/{wildcards.batch}.json")).jobs.threads

    def analysis_input(self, wildcards: Any) -> str:
        """A batch called `again` has its results, and is only analysed."""
        return f"{wildcards.work}/{wildcards.batch}.{'json' if wildcards.batch.startswith('again') else 'simulated'}"

    def resource(self, step: str, name: str) -> Callable[..., int]:
        """Doubled at each new attempt. Nothing is asked for on one's own machine."""

        def amount(wildcards: Any, attempt: int) -> int:
            if self.schedule is None or not self._on_cluster:
                return 1
            return self.schedule.request(wildcards.batch, step)[name] * 2 ** (attempt - 1)

        return amount

    def begin(self) -> None:
        if self.schedule is not None:
            with friendly():
                self.schedule.begin()

    def end(self, succeeded: bool) -> None:
        """Name what failed, and end with status 1 if anything did."""
        from spikenet_core.sweep.status import Status

        if self.schedule is None:
            return
        plan = self.schedule.plan
        with friendly():
            if not succeeded and self.schedule.rescue():
                from spikenet_core.report.products import collate_and_report

                status = collate_and_report(plan, plan.folder)
            else:
                status = Status(plan, plan.folder)
        self.schedule.end()
        print(status.summary(), *status.details(), sep="\n", file=sys.stderr)
        if not succeeded and not status.complete:
            print("The sweep is unfinished. Run it again to go on; what is done is kept.", file=sys.stderr)
        elif (plan.folder / "report.html").exists():
            print(
                f"Results: {plan.folder}/ (report.html, phase_diagram.png, sweep.nc, summary.csv)",
                file=sys.stderr,
            )
        if succeeded and status.counts["failed"]:
            sys.exit("Some runs failed. The next call retries only those.")
