"""Keeping Snakemake's account of our many jobs off the console. Its log file still has all of it."""

import logging
import sys

from spikenet_core.study import RULES
from spikenet_core.workflow.host import Host

# The events and their fields are those that Snakemake documents for logger plugins.
_ROUTINE_EVENTS = ("workflow_started", "resources_info", "run_info", "progress", "job_started")
_QUESTION_RULES = ("search", "answer")


class Console:
    """Warnings, errors and the user's own rules are shown as usual. So is all with `--verbose`, or in a dry run."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self.is_silent = host.is_silent()
        self.streams = host.console_handlers()
        self._routine_jobs: set[int | None] = set()
        self._has_refusals = False
        if not host.shows_every_job():
            for handler in self.streams:
                # Ours goes before Snakemake's own filter, which may hide the line that says whose a job is.
                handler.filters.insert(0, self._is_shown)

    def say(self, text: str, is_error: bool = False) -> None:
        if is_error or not self.is_silent:
            print(text, file=sys.stderr, flush=True)

    def _is_shown(self, record: logging.LogRecord) -> bool:
        facts = vars(record)
        event = facts.get("event")
        if event == "job_error" and self._host.is_refused_submission(record):
            # Our command has given the scheduler's reason once. Snakemake would add nothing, at every attempt.
            self._has_refusals = True
            return False
        if record.levelno > logging.INFO:
            return record.levelno < logging.ERROR or not _is_about_question(record)
        if event == "job_info":
            if self._host.is_routine_rule(facts.get("rule_name", ""), RULES):
                self._routine_jobs.add(facts.get("jobid"))
            return facts.get("jobid") not in self._routine_jobs
        if event == "job_finished":
            return facts.get("job_id") not in self._routine_jobs
        if self._host.is_restart(record):
            return not self._has_refusals
        return event not in _ROUTINE_EVENTS and not self._host.is_routine_remark(record)


def _is_about_question(record: logging.LogRecord) -> bool:
    """The scripts of these rules say themselves what is wrong, which is mostly a mistake in the config."""
    return vars(record).get("rule_name") in _QUESTION_RULES or any(
        str(RULES / f"{name}.smk") in str(record.msg) for name in _QUESTION_RULES
    )
