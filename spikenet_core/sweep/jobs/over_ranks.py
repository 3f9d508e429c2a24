"""What the launcher starts for one run with `jobs.ranks`. It takes the path of batches.json and the run's id."""

import signal
import sys
from pathlib import Path

from spikenet_core.display import friendly
from spikenet_core.engine.parallel import mpi

if __name__ == "__main__":
    sys.path.insert(0, str(Path.cwd()))  # models may import from the study's folder
    # A scheduler signals all ranks. The others must stay for the lead's checkpoint.
    with friendly(), mpi.leading(ignored=(signal.SIGINT, signal.SIGTERM)) as ranks:
        from spikenet_core.sweep.jobs.worker import lead_run

        lead_run(Path(sys.argv[1]), sys.argv[2], ranks)
