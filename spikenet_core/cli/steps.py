"""What the workflow's rules run: `python -m spikenet_core.cli.steps STEP FILE ...`."""

import contextlib
import dataclasses
import sys
from pathlib import Path

from spikenet_core.cli.display import friendly


def run(step: str, file: Path, threads: str = "1", attempts_left: str = "0") -> bool:
    """`file` is a batch's for simulate and analyse, and the plan otherwise."""
    from spikenet_core.sweep.plan import load_plan

    if step in ("simulate", "analyse"):
        from spikenet_core.sweep.worker import Batch, run_batch

        return run_batch(Batch.load(file), step, int(threads), int(attempts_left) > 0)
    plan = dataclasses.replace(load_plan(file), folder=file.parents[2])
    if step == "generate":
        from spikenet_core.sweep.schedule import generate

        generate(plan, file.parent)
    elif step == "collate":
        from spikenet_core.sweep.collate import collate

        collate(plan, plan.folder)
    else:
        from spikenet_core.report.products import write_products

        write_products(plan, plan.folder)
    return True


if __name__ == "__main__":
    with friendly(), contextlib.suppress(KeyboardInterrupt):
        sys.exit(not run(sys.argv[1], Path(sys.argv[2]), *sys.argv[3:]))
    sys.exit(130)
