"""Every use of Snakemake's undocumented parts, each with the reason that no documented way will do.

A later Snakemake may change any of them. A convenience then does nothing, and the sweep goes on without it.
What a sweep needs in order to be right ends the call instead, with a message that says what to install.
"""

import functools
import logging
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

from spikenet_core.errors import SpikeNetError

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

TESTED_WITH = "9.27"
_SIGNS_OF_CHANGE = (AttributeError, LookupError, TypeError)
_ROUTINE_SPEAKERS = {
    "api.execute_workflow",
    "dag.update_checkpoint_dependencies",
    "job_scheduler.job_selector",
    "job_scheduler.schedule",
    "jobs.log_info",
    "logging.logfile_hint",
    "workflow._build_dag",
    "workflow.execute",
    "workflow.log_workflow_runtime",
    "__init__.run_job",  # of the executor
}
"""The functions of Snakemake that remark on every call or every job."""


def _needed(method: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    @functools.wraps(method)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        try:
            return method(*arguments, **options)
        except _SIGNS_OF_CHANGE as error:
            raise SpikeNetError(
                f"This version of Snakemake has changed a part that a sweep needs ({method.__name__}: {error}). "
                f'Upgrade spikenet-core, or go back with: pip install "snakemake=={TESTED_WITH}.*"'
            ) from error

    return checked


def _convenience(otherwise: Any) -> Callable[[Callable[Arguments, Answer]], Callable[Arguments, Answer]]:
    def decorate(method: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
        @functools.wraps(method)
        def tried(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
            try:
                return method(*arguments, **options)
            except _SIGNS_OF_CHANGE:
                return otherwise

        return tried

    return decorate


class GivenConfigs(NamedTuple):
    """The sources that Snakemake has merged into its variable `config`."""

    of_top_snakefile: dict[str, Any]
    keys_on_command_line: dict[str, Any]
    files_on_command_line: list[Path]
    files_loaded: list[Path]


class Host:
    """The Snakemake that is reading our rules."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.key = id(workflow)
        """The same for all modules of one workflow."""

    @_needed
    def is_main_process(self) -> bool:
        """False in a job, which reads the Snakefile again, but must neither plan nor wait for the sweep's lock."""
        return bool(self._workflow.is_main_process)

    @_needed
    def configs(self) -> GivenConfigs:
        """A given file must replace the default whole, and a mistake needs its line. `config` allows neither."""
        workflow, settings = self._workflow, self._workflow.config_settings
        top = workflow.modifier_stack[0].globals["config"]
        return GivenConfigs(top, settings.config, list(settings.configfiles), list(workflow.configfiles))

    @_needed
    def is_dry_run(self) -> bool:
        """Planning happens in input functions, which are not told whether any job will follow."""
        return bool(self._workflow.dryrun)

    @_needed
    def will_run_jobs(self) -> bool:
        """Only such a call takes a sweep's lock. Options such as --summary have no executor."""
        return self._workflow.executor_plugin is not None and not self._workflow.dryrun

    @_needed
    def on_cluster(self) -> bool:
        """The executor is not known while the Snakefile is read, but only a cluster's needs a limit on jobs."""
        return self._workflow.resource_settings.nodes is not None

    @_needed
    def parallel_jobs(self) -> int:
        """The cores, or the jobs that may be in a cluster's queue. Only the first is documented."""
        return (self._workflow.resource_settings.nodes if self.on_cluster() else self._workflow.cores) or 1

    @_needed
    def has_rule_for(self, file: str) -> bool:
        """A data file that a rule makes may be missing or about to change, and then the runs' ids are not final."""
        return any(rule.is_producer(file) for rule in self._workflow.rules)

    @_needed
    def force(self, output: Path) -> None:
        """What --forcerun does. Snakemake's own triggers go by times, and forget all with `.snakemake`."""
        self._workflow.dag.forcefiles.add(str(output))

    @_convenience(otherwise=None)
    def in_module(self, folder: Path) -> Path | None:
        """Where a module's `prefix` puts the folder. Nothing documented tells a module of its prefix."""
        return Path(self._workflow.modifier.modify_path(f"{folder}/"))

    @_convenience(otherwise=True)
    def is_forcing(self) -> bool:
        """Whether the user has forced jobs. An input that we mark as ancient would not pass that on."""
        return bool(self._workflow.dag_settings.forcerun)

    @_convenience(otherwise=False)
    def runs_in_full(self) -> bool:
        """False if the user has left rules out. A job that simulates must then not analyse too."""
        settings = self._workflow.dag_settings
        return not (settings.until or settings.omit_from or settings.allowed_rules)

    @_convenience(otherwise=None)
    def default_to_cores(self, cores: int) -> None:
        """So that `snakemake` works with no option. In the default profile, `cores` would also cap a cluster's jobs."""
        if (settings := self._workflow.resource_settings).cores is None:
            self._workflow.global_resources["_cores"] = settings.cores = cores

    @_convenience(otherwise=None)
    def accept_by_any_path(self, outputs: Iterable[str]) -> None:
        """Let these be asked for by an absolute path too, for which Snakemake would find no rule.

        The targets are set only after the Snakefile has been read, so we rename them as the graph is begun.
        """
        names = {os.path.realpath(name): str(name) for name in outputs}
        prepare_dag = self._workflow._prepare_dag

        def with_our_names(*arguments: Any, **options: Any) -> Any:
            self._rename_targets(names)
            return prepare_dag(*arguments, **options)

        self._workflow._prepare_dag = with_our_names

    @_convenience(otherwise=None)
    def _rename_targets(self, names: dict[str, str]) -> None:
        settings = self._workflow.dag_settings
        settings.targets = [names.get(os.path.realpath(name), name) for name in settings.targets]

    @_convenience(otherwise=frozenset())
    def outputs_to_be_made(self) -> frozenset[str]:
        """So that a dry run can name the data files that may still change."""
        jobs = self._workflow.dag.needrun_jobs(exclude_finished=False)
        return frozenset(str(file) for job in jobs for file in job.output)

    @_convenience(otherwise=False)
    def leaves_jobs_queued(self) -> bool:
        """With --immediate-submit, jobs are meant to outlive the call."""
        return bool(self._workflow.remote_execution_settings.immediate_submit)

    @_convenience(otherwise=False)
    def is_silent(self) -> bool:
        """Our own messages obey `--quiet all` too."""
        settings = self._workflow.output_settings
        return "all" in {level.name.lower() for level in settings.quiet or ()} and not settings.dryrun

    @_convenience(otherwise=True)
    def shows_every_job(self) -> bool:
        """Whether the user has asked for Snakemake's own account, by a dry run or by --verbose."""
        return bool(self._workflow.output_settings.dryrun or self._workflow.output_settings.verbose)

    @_convenience(otherwise=())
    def console_handlers(self) -> tuple[logging.StreamHandler, ...]:
        """Snakemake's log handlers that write where our progress bar is.

        A logger plugin is the documented way to replace them, but it works only where a profile names it. The
        profiles of existing studies do not, and a profile that did would stop Snakemake if the plugin failed to load.
        """
        handlers = self._workflow.logger_manager.logger.handlers
        return tuple(handler for handler in handlers if getattr(handler, "stream", None) is sys.stderr)

    @_convenience(otherwise=False)
    def is_routine_rule(self, name: str, folder: Path) -> bool:
        """Whether the rule only lists targets, or is defined in this folder. A module may have renamed it."""
        rule = self._workflow.get_rule(name)
        return rule.norun or Path(rule.snakefile).parent == folder

    @_convenience(otherwise=False)
    def is_routine_remark(self, record: logging.LogRecord) -> bool:
        """Some of Snakemake's lines have no documented event, so they are known by the function that says them."""
        is_verdict = record.msg == sys.modules[type(self._workflow).__module__].NOTHING_TO_BE_DONE_MSG
        is_about_interrupt = sys.exception() is not None
        return f"{record.module}.{record.funcName}" in _ROUTINE_SPEAKERS and not (
            is_verdict or is_about_interrupt
        )

    @_convenience(otherwise=False)
    def is_refused_submission(self, record: logging.LogRecord) -> bool:
        """Whether this job's error is only that the submit command failed, which has given its own reason."""
        facts = vars(record)
        is_generic = self._workflow.executor_plugin.name == "cluster-generic"
        return is_generic and bool(facts["rule_msg"]) and "external_jobid" not in facts["aux"]

    @staticmethod
    def is_restart(record: logging.LogRecord) -> bool:
        return f"{record.module}.{record.funcName}" == "job_scheduler._handle_error"
