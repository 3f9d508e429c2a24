"""Keeping Snakemake's account of our many jobs off the console. Its log file still has all of it."""

import logging
import re
import sys
from pathlib import Path
from typing import Any

from spikenet_core.study import RULES

_ROUTINE_EVENTS = ("workflow_started", "resources_info", "run_info", "progress", "job_started")
_QUESTION_RULES = ("search", "answer")
_ROUTINE_LINES = (
    "Assuming unrestricted",
    "Building DAG",
    "Using shell",
    "Conda environments: ignored",
    "DAG of jobs will be updated",
    "Updating checkpoint dependencies",
    "Select jobs",
    "Waiting for more resources",
    "Job rate limit",
    "Submitted job",
    "Complete log",
    "Elapsed time",
)


class Console:
    """Warnings, errors and the user's own rules are shown as usual. So is all with `--verbose`, or in a dry run."""

    def __init__(self, workflow: Any) -> None:
        self._workflow, settings = workflow, workflow.output_settings
        self.is_silent = (
            "all" in {level.name.lower() for level in settings.quiet or ()} and not settings.dryrun
        )
        handlers = workflow.logger_manager.logger.handlers
        self.streams = [h for h in handlers if getattr(h, "stream", None) is sys.stderr]
        """Snakemake's handlers that write where the progress bar is."""
        self._routine_jobs: set[int] = set()
        self._unsubmitted: set[int] = set()
        if not (settings.dryrun or settings.verbose):
            for handler in self.streams:
                # In front of Snakemake's own filter, which may hide the line that says whose a job is.
                handler.filters.insert(0, self._is_shown)

    def say(self, text: str, is_error: bool = False) -> None:
        if is_error or not self.is_silent:
            print(text, file=sys.stderr, flush=True)

    def _is_shown(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        facts = vars(record)
        if event == "job_error" and "Error submitting jobscript" in str(facts.get("rule_msg", facts)):
            # Our command has given the scheduler's reason, once. Snakemake says nothing new, for each attempt.
            self._unsubmitted.add(facts["jobid"])
            return False
        is_of_question = facts.get("rule_name") in _QUESTION_RULES or any(
            str(RULES / f"{name}.smk") in str(record.msg) for name in _QUESTION_RULES
        )
        if is_of_question and record.levelno >= logging.ERROR:  # their scripts have said what is wrong
            return False
        if record.levelno > logging.INFO:
            return True
        if restart := re.match(r"Trying to restart job (\d+)", str(record.msg)):
            return int(restart[1]) not in self._unsubmitted
        if event == "job_info":
            rule = self._workflow.get_rule(facts["rule_name"])
            if rule.norun or Path(rule.snakefile).parent == RULES:
                self._routine_jobs.add(facts["jobid"])
            return facts["jobid"] not in self._routine_jobs
        if event == "job_finished":
            return facts["job_id"] not in self._routine_jobs
        return event not in _ROUTINE_EVENTS and not str(record.msg).startswith(_ROUTINE_LINES)
