"""Jobs on any scheduler, for Snakemake's cluster-generic executor.

A job writes its own exit status to a file, which is read first: the scheduler may have forgotten
the job, or may not report a status at all. One answer from the scheduler serves all jobs for a while.
"""

import contextlib
import json
import re
import secrets
import shlex
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple
from urllib.parse import quote

from spikenet_core.cluster import notes
from spikenet_core.cluster.site import Site, read_site
from spikenet_core.cluster.wrapper import wrapped
from spikenet_core.errors import SpikeNetError


class Request(NamedTuple):
    name: str
    threads: int
    mem_mb: int
    minutes: int
    resources: dict[str, Any]
    """All resources that the rule declares."""
    scheduler_log: Path

    @property
    def ranks(self) -> int:
        """The MPI ranks, from Snakemake's resources `mpi` and `tasks`. They share `mem_mb`, and may be on any nodes."""
        return int(self.resources.get("tasks") or 1) if self.resources.get("mpi") else 1


class JobState(NamedTuple):
    has_ended: bool
    outcome: str | None = None
    """How the job has ended, if the scheduler knows: "0" for success."""
    obstacle: str | None = None
    """Why the job will not start until somebody acts."""


class RefusedError(SpikeNetError):
    """A job that the scheduler will not take."""

    def __init__(self, message: str, command: str) -> None:
        super().__init__(message)
        self.command = command


class Scheduler(ABC):
    name: ClassVar[str]
    profile: ClassVar[str]
    cancel_program: ClassVar[str]
    passing_errors: ClassVar[re.Pattern[str]]
    """The scheduler's errors that pass with time, after which a job is submitted again."""

    @abstractmethod
    def submit_words(self, request: Request, site: Site) -> list[str]: ...

    @abstractmethod
    def ask_about_all(self, job_ids: list[str]) -> dict[str, JobState]:
        """The states of these jobs. Some may be missing from the answer, for any reason."""

    @abstractmethod
    def ask_about_one(self, job_id: str) -> JobState | str | None:
        """The job's state, or None if the scheduler has forgotten it, or the text of an error."""

    def cancel_words(self, job_ids: Sequence[str]) -> list[str]:
        return [self.cancel_program, *job_ids]

    @property
    def folder(self) -> Path:
        return Path(".snakemake", self.profile)

    def run(self, *command: str, env: Mapping[str, str] | None = None) -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(
                command, capture_output=True, text=True, errors="replace", timeout=120, check=False, env=env
            )
        except subprocess.TimeoutExpired:
            return subprocess.CompletedProcess(command, 1, "", "no answer in two minutes")
        except FileNotFoundError:
            raise SpikeNetError(
                f"{command[0]} was not found. Run this on a node from which {self.name} jobs are submitted."
            ) from None

    def _record_of(self, job_id: str) -> Path:
        return self.folder / f"{quote(job_id, safe='')}.job"

    def _records(self) -> list[dict[str, Any]]:
        return list(filter(None, map(notes.read, self.folder.glob("*.job"))))

    def submit(self, script: Path, site: Site) -> str:
        text = script.read_text(encoding="utf-8")
        if not (found := re.search(r"^# properties = (.*)$", text, re.MULTILINE)):
            raise SpikeNetError(f"{script} is not a job script of Snakemake's: it has no line of properties.")
        properties = json.loads(found[1])
        resources = properties.get("resources", {})
        token = f"{notes.this_call()}-{secrets.token_hex(4)}"
        request = Request(
            re.sub(r"[^A-Za-z0-9_]", "_", f"sn_{properties.get('rule', 'job')}")[:15],
            int(properties.get("threads", 1)),
            int(resources.get("mem_mb", 2000)),
            int(resources.get("runtime", 60)),
            resources,
            self.folder / f"{token}.scheduler.log",
        )
        self.folder.mkdir(parents=True, exist_ok=True)
        wrapper = self.folder / f"{token}.sh"
        wrapper.write_text(wrapped(text, site, wrapper.resolve()), encoding="utf-8")
        job_id = self._insist([*self.submit_words(request, site), str(wrapper)], site)
        notes.write(self._record_of(job_id), {"id": job_id, "token": token, "submitted": time.time()})
        return job_id

    def _insist(self, command: list[str], site: Site) -> str:
        began = time.time()
        pause = min(1.0, site.poll_s)
        while (answer := self.run(*command)).returncode or not answer.stdout.strip():
            error = _own_words(command[0], answer.stderr or answer.stdout or f"status {answer.returncode}")
            if not self.passing_errors.search(error) or time.time() - began > site.outage_s:
                raise RefusedError(
                    f"{command[0]} refused a job: {error}\n"
                    f"Queue, account and resources are set in profiles/{self.profile}/site.yaml.",
                    shlex.join(command),
                )
            notes.say_once(f"{command[0]}: {error}. It is tried again for up to {site.outage_s:g} s.")
            time.sleep(pause)
            pause = min(2 * pause, 60)
        return answer.stdout.strip().splitlines()[-1].strip()

    def _ask(self, job_id: str, submitted: float, site: Site) -> JobState | str | None:
        file = self.folder / "queue.json"
        shared = notes.read(file)
        if shared is None or not max(submitted, time.time() - site.poll_s) <= shared["time"] <= time.time():
            watched = sorted(record["id"] for record in self._records())[-2000:]
            shared = {"time": time.time(), "jobs": self.ask_about_all(sorted({job_id, *watched}))}
            notes.write(file, shared)
        # One exit code cannot speak for several jobs, so a job that is missing is asked about alone.
        return JobState(*shared["jobs"][job_id]) if job_id in shared["jobs"] else self.ask_about_one(job_id)

    def status(self, job_id: str, site: Site) -> str:
        """One of "running", "success" and "failed"."""
        self.folder.mkdir(parents=True, exist_ok=True)
        record = notes.read(self._record_of(job_id)) or {"token": "", "submitted": 0.0}
        log = self.folder / f"{record['token']}.log"

        def verdict(code: object, reason: str = "") -> str:
            self._record_of(job_id).unlink(missing_ok=True)
            if str(code) != "0":
                what = reason or f"ended with status {code}"
                print(f"{self.name} job {job_id} {what}. Its log: {log}", file=sys.stderr)
            return "success" if str(code) == "0" else "failed"

        def has_lasted(what: str, seconds: float) -> bool:
            return record.setdefault(what, time.time()) + seconds <= time.time()

        if (code := notes.read(log.with_suffix(".exit"))) is not None:
            return verdict(code)
        job = self._ask(job_id, record["submitted"], site)
        if isinstance(job, str):
            if "unreachable" not in record:
                notes.say_once(f"{self.name} does not answer, and is waited for: {job}")
            if has_lasted("unreachable", site.outage_s):
                self.cancel([job_id])
                return verdict(None, f"could not be asked about for {site.outage_s:g} s")
        else:
            record.pop("unreachable", None)
            if job is not None and not job.has_ended:
                record.pop("gone", None)
                if job.obstacle and record.get("obstacle") != job.obstacle:
                    record["obstacle"] = job.obstacle
                    notes.say_once(f"{self.name} job {job_id} {job.obstacle}", about=job.obstacle)
            elif job is not None and job.outcome is not None:
                return verdict(job.outcome)
            elif has_lasted("gone", site.file_wait_s):
                reason = "has ended without an exit status, so it was cancelled or killed"
                return verdict(notes.read(log.with_suffix(".exit")), reason)
        notes.write(self._record_of(job_id), record | {"id": job_id})
        return "running"

    def cancel(self, job_ids: Sequence[str], patience_s: float = 1.5) -> None:
        """Cancel jobs. After `patience_s` the command is left to finish alone. It may fail for jobs that have ended."""
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            quiet = subprocess.DEVNULL
            command = self.cancel_words(job_ids)
            subprocess.Popen(command, stdout=quiet, stderr=quiet, start_new_session=True).wait(patience_s)
        for job_id in job_ids:
            self._record_of(job_id).unlink(missing_ok=True)

    def withdraw(self, call: str) -> list[str]:
        """Have this call's jobs end as soon as they start, and give the ids of those that have not ended."""
        for wrapper in self.folder.glob(f"{call}-*.sh"):
            if not wrapper.with_suffix(".log").exists():
                wrapper.unlink(missing_ok=True)
        job_ids = []
        for record in self._records():
            if record["token"].startswith(f"{call}-"):
                if (self.folder / f"{record['token']}.exit").exists():
                    self._record_of(record["id"]).unlink(missing_ok=True)
                else:
                    job_ids.append(record["id"])
        return job_ids

    def submit_command(self) -> None:
        with _ending_quietly():
            print(self.submit(Path(sys.argv[-1]), read_site(self.profile)))

    def status_command(self) -> None:
        """Print a job's status. Snakemake aborts without one, so a fault counts as "running" until the next try."""
        answer = "running"
        with contextlib.suppress(SystemExit), _ending_quietly():
            if not notes.is_call_ending():
                answer = self.status(sys.argv[-1], read_site(self.profile))
        print(answer)

    def cancel_command(self) -> None:
        """Cancel the jobs on the command line. Snakemake allows this two seconds."""
        if not notes.is_call_ending():
            self.cancel(sys.argv[1:])


def _own_words(program: str, text: str) -> str:
    return re.sub(rf"^{program}: (error: )?", "", text.strip(), flags=re.MULTILINE).rstrip(".")


@contextlib.contextmanager
def _ending_quietly() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(130)
    except RefusedError as error:
        notes.say_once(f"error: {error}\nThe command was: {error.command}", about=str(error))
        sys.exit(1)
    except (SpikeNetError, OSError) as error:
        notes.say_once(f"error: {error}")
        sys.exit(1)
