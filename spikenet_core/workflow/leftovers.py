"""A cluster's jobs do not outlive the call that submitted them. If it is killed, the next call cancels them."""

import contextlib
import os
import re
import secrets
import signal
from collections.abc import Callable
from typing import IO

from spikenet_core.cluster import notes
from spikenet_core.cluster.pbs import PBS
from spikenet_core.cluster.slurm import SLURM


class Leftovers:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._call = os.environ[notes.CALL_VARIABLE] = secrets.token_hex(4)

    def take_over(self, lock: IO[bytes]) -> None:
        """A sweep's lock names the last call that held it, which has ended if this one has the lock."""
        lock.seek(0)
        if re.fullmatch(r"\w+", last := lock.read(100).decode(errors="replace")) and last != self._call:
            self._cancel(last, "that an earlier call has left")
            notes.forget(last)
        lock.truncate(0)
        lock.write(self._call.encode())
        lock.flush()

    def cancel_at_interrupt(self) -> None:
        """Snakemake would miss all jobs that it is asking the scheduler about at that moment."""
        if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
            return

        def interrupt(*_: object) -> None:
            notes.mark_call_ending()
            if self._cancel(self._call, "of this call"):
                self._say("What they have done is kept. Snakemake may take 20 s more to end.")
            raise KeyboardInterrupt

        with contextlib.suppress(ValueError):  # only the main thread may
            signal.signal(signal.SIGINT, interrupt)

    def end(self) -> None:
        self._cancel(self._call, "of this call")
        notes.forget(self._call)

    def _cancel(self, call: str, whose: str) -> bool:
        found = {scheduler: job_ids for scheduler in (PBS, SLURM) if (job_ids := scheduler.withdraw(call))}
        for scheduler, job_ids in found.items():
            self._say(
                f"Cancelling {len(job_ids):,} {scheduler.name} {'job' if len(job_ids) == 1 else 'jobs'} {whose}."
            )
            scheduler.cancel(job_ids, patience_s=20)
        return bool(found)
