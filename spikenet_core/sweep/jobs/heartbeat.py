"""How a job shows that a run is alive, and how far it is."""

import contextlib
import threading
import time
from collections.abc import Iterator

from spikenet_core.sweep.store import Activity, StoredRun

PERIOD_S = 2.0


class Heartbeat:
    def __init__(self) -> None:
        self.share_done = 0.0
        self._compilations = 0
        self._run: StoredRun | None = None
        self._changing = threading.Lock()
        threading.Thread(target=self._beat, daemon=True).start()

    @contextlib.contextmanager
    def beating(self, run: StoredRun) -> Iterator[None]:
        """Only a process that dies in this block leaves the run marked as running."""
        run.show_activity(Activity(0.0, is_compiling=False))
        self._run = run
        try:
            yield
        finally:
            with self._changing:
                self._run = None
                run.show_activity(None)

    def notice_compiling(self) -> None:
        """Numba announces only what it really compiles, not what it finds in its cache."""
        from numba.core import event

        heartbeat = self

        class Listener(event.Listener):
            def on_start(self, _: event.Event) -> None:
                heartbeat._compilations += 1

            def on_end(self, _: event.Event) -> None:
                heartbeat._compilations -= 1

        event.register("numba:compile", Listener())

    def _beat(self) -> None:
        while True:
            time.sleep(PERIOD_S)
            with self._changing, contextlib.suppress(OSError):
                if self._run is not None:
                    self._run.show_activity(Activity(self.share_done, self._compilations > 0))
