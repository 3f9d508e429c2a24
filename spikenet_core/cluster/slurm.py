"""Slurm. It needs no accounting, and jobs do not go through `srun`."""

import math
import os
import re
import shlex
from collections.abc import Sequence

from spikenet_core.cluster.jobs import JobState, Request, Scheduler
from spikenet_core.cluster.site import Site

_ENDED = re.compile(
    r"COMPLETED|FAILED|CANCELLED|TIMEOUT|PREEMPTED|OUT_OF_MEMORY|NODE_FAIL|BOOT_FAIL|DEADLINE"
)
_LASTING_REASONS = re.compile(
    r"held|Partition(Time|Node)Limit|PartitionConfig|PerJob|Invalid|BadConstraints", re.IGNORECASE
)
_OPTIONS = {
    "slurm_partition": "partition",
    "slurm_account": "account",
    "slurm_qos": "qos",
    "clusters": "clusters",
    "constraint": "constraint",
    "gres": "gres",
    "gpu": "gpus",
    "nodes": "nodes",
    "tasks": "ntasks",
    "cpus_per_task": "cpus-per-task",
    "mem_mb_per_cpu": "mem-per-cpu",
}
"""A rule's resources, under the names that Snakemake's own plugin gives them, and sbatch's option for each."""


class Slurm(Scheduler):
    name = "Slurm"
    profile = "slurm"
    cancel_program = "scancel"
    passing_errors = re.compile(
        r"Unable to contact slurm controller|Socket timed out|temporarily unavailable|MaxSubmitJob",
        re.IGNORECASE,
    )

    def submit_words(self, request: Request, site: Site) -> list[str]:
        resources = request.resources
        usual = {
            "ntasks": 1,
            "cpus-per-task": request.threads,
            "mem": request.mem_mb,
            "time": request.minutes,
        }
        if request.ranks > 1:  # --mem would be for each node
            usual["mem-per-cpu"] = math.ceil(request.mem_mb / request.ranks / request.threads)
        if request.ranks > 1 or "mem_mb_per_cpu" in resources:
            del usual["mem"]
        options = {
            "job-name": request.name,
            "output": request.scheduler_log,
            **({} if site.resources else usual),
            "partition": site.partition,
            "account": site.account,
            **{option: resources[name] for name, option in _OPTIONS.items() if name in resources},
        }
        return [
            # A preempted job is tried again by Snakemake. If Slurm did so too, there would be two.
            *("sbatch", "--parsable", "--export=ALL", "--no-requeue"),
            *(f"--{option}={value}" for option, value in options.items() if value),
            *site.resource_words(request.threads, request.mem_mb, request.minutes, request.ranks),
            *shlex.split(" ".join([*site.sbatch_options, str(resources.get("slurm_extra", ""))])),
        ]

    def _squeue(self, job_ids: list[str]) -> tuple[dict[str, JobState], str]:
        """The states of the jobs that squeue knows, and its error if it has one."""
        # A user's own SQUEUE_ variables would hide jobs, as would a hidden partition without --all.
        env = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
        numbers, cluster = _numbers_and_cluster(job_ids)
        words = ["--noheader", "--all", "--states=all", "--format=%i|%T|%r", f"--jobs={','.join(numbers)}"]
        answer = self.run("squeue", *words, *cluster, env=env)
        jobs = {}
        for number, state, reason in re.findall(r"^ *(\d+)\|(\w+)[^|]*\|(.*)$", answer.stdout, re.MULTILINE):
            if number in numbers:
                jobs[numbers[number]] = _state(state, reason.strip())
        return jobs, (answer.stderr.strip() or f"status {answer.returncode}") if answer.returncode else ""

    def ask_about_all(self, job_ids: list[str]) -> dict[str, JobState]:
        return self._squeue(job_ids)[0]

    def ask_about_one(self, job_id: str) -> JobState | str | None:
        jobs, error = self._squeue([job_id])
        return jobs.get(job_id) or (error if error and "Invalid job id" not in error else None)

    def cancel_words(self, job_ids: Sequence[str]) -> list[str]:
        numbers, cluster = _numbers_and_cluster(job_ids)
        return [self.cancel_program, *cluster, *numbers]


def _numbers_and_cluster(job_ids: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """The id of each job number, and the option for their clusters. A job elsewhere has the id NUMBER;CLUSTER."""
    clusters = sorted({job_id.partition(";")[2] for job_id in job_ids} - {""})
    option = [f"--clusters={','.join(clusters)}"] if clusters else []
    return {job_id.partition(";")[0]: job_id for job_id in job_ids}, option


def _state(state: str, reason: str) -> JobState:
    if _ENDED.fullmatch(state):
        return JobState(True, "0" if state == "COMPLETED" else state)
    if not (state.endswith("HOLD") or (state == "PENDING" and _LASTING_REASONS.search(reason))):
        return JobState(False)
    kind = "is held" if re.search("held|hold", state + reason, re.IGNORECASE) else "cannot start"
    remedy = "The sweep waits until it is released or changed with scontrol, or cancelled."
    return JobState(False, obstacle=f"{kind} ({reason}). {remedy}")


SLURM = Slurm()
submit_command = SLURM.submit_command
status_command = SLURM.status_command
cancel_command = SLURM.cancel_command
