"""OpenPBS, PBS Pro and Torque."""

import math
import re
import shlex

from spikenet_core.cluster.jobs import JobState, Request, Scheduler
from spikenet_core.cluster.site import Site, walltime
from spikenet_core.cluster.wrapper import submitters_umask

_FINISHED_IN_HISTORY, _UNKNOWN_JOB = 35, 153


class Pbs(Scheduler):
    name = "PBS"
    profile = "pbs"
    cancel_program = "qdel"
    passing_errors = re.compile(
        r"cannot connect to server|would exceed|maximum number of jobs|15046", re.IGNORECASE
    )

    def dialect(self, site: Site) -> str:
        if site.dialect != "auto":
            return site.dialect
        # Torque prints its version on stderr. Anything but OpenPBS, such as Slurm's wrappers, takes Torque's options.
        return "openpbs" if "pbs_version" in self.run("qstat", "--version").stdout else "torque"

    def submit_words(self, request: Request, site: Site) -> list[str]:
        kind = self.dialect(site)
        amounts = (request.threads, request.mem_mb, request.minutes, request.ranks)
        words = ["qsub", "-N", request.name, "-V"]  # with this environment
        words += ["-m", "n", "-r", "n"]  # no mail, and no second start but Snakemake's
        words += ["-j", "oe", "-o", str(request.scheduler_log)]
        if kind == "openpbs" and (mask := submitters_umask(site)):
            words += ["-W", f"umask={mask}"]  # for the scheduler's own log; the job sets its own
        if own := site.resource_words(*amounts):
            words += own if own[0].startswith("-") else ["-l", *own]
        else:
            words += resource_options(kind, *amounts)
        for option, value in (("-q", site.queue), ("-A", site.account)):
            words += [option, value] if value else []
        return words + shlex.split(" ".join(site.qsub_options))

    def ask_about_all(self, job_ids: list[str]) -> dict[str, JobState]:
        return _states(self.run("qstat", "-f", *job_ids).stdout, job_ids)

    def ask_about_one(self, job_id: str) -> JobState | str | None:
        answer = self.run("qstat", "-f", job_id)
        if answer.returncode == _FINISHED_IN_HISTORY:
            answer = self.run("qstat", "-x", "-f", job_id)
        if job := _states(answer.stdout, [job_id]).get(job_id):
            return job
        if answer.returncode in (0, _UNKNOWN_JOB):
            return None
        return answer.stderr.strip() or f"status {answer.returncode}"


def resource_options(kind: str, threads: int, mem_mb: int, minutes: int, ranks: int = 1) -> list[str]:
    each_mb = math.ceil(mem_mb / ranks)
    time = f"walltime={walltime(minutes)}"
    if ranks > 1 and kind == "openpbs":
        return ["-l", f"select={ranks}:ncpus={threads}:mpiprocs=1:mem={each_mb}mb", "-l", time]
    if ranks > 1:
        return ["-l", f"procs={ranks * threads},pmem={math.ceil(each_mb / threads)}mb,{time}"]
    if kind == "openpbs":
        return ["-l", f"select=1:ncpus={threads}:mem={mem_mb}mb", "-l", time]
    return ["-l", f"nodes=1:ppn={threads},mem={mem_mb}mb,{time}"]


def parse_qstat(text: str) -> dict[str, dict[str, str]]:
    """The attributes of each job in the output of `qstat -f`, with their names in lower case."""
    jobs: dict[str, dict[str, str]] = {}
    attributes: dict[str, str] = {}
    for line in re.sub(r"\n\t(?![\w.]+ = )", "", text).splitlines():
        if header := re.match(r"\s*Job Id:\s*(\S+)", line):
            attributes = jobs[header[1]] = {}
        elif " = " in line:
            name, _, value = line.partition(" = ")
            attributes[name.strip().lower()] = value.strip()
    return jobs


def _states(text: str, job_ids: list[str]) -> dict[str, JobState]:
    """The jobs' states, matched by number, since qsub and qstat may add different lengths of the server's name."""
    by_number = {key.split(".")[0]: job for key, job in parse_qstat(text).items()}
    return {
        job_id: _state(by_number[number])
        for job_id in job_ids
        if (number := job_id.split(".")[0]) in by_number
    }


def _state(job: dict[str, str]) -> JobState:
    if job.get("job_state") in ("C", "F", "X"):
        return JobState(True, job.get("exit_status"))
    if job.get("job_state") != "H":
        return JobState(False)
    reason = f" ({job['comment']})" if "comment" in job else ""
    return JobState(
        False, obstacle=f"is held{reason}. The sweep waits until it is released with qrls, or deleted."
    )


PBS = Pbs()
submit, status = PBS.submit, PBS.status
submit_command = PBS.submit_command
status_command = PBS.status_command
cancel_command = PBS.cancel_command
