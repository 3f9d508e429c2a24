"""Write the plan, how to build each new run, and each job's batch of runs."""

from spikenet_core.workflow.standby import hand_over

hand_over()

from pathlib import Path

from spikenet_core.sweep.jobs.generate import generate
from spikenet_core.workflow.scripts import logged

with logged(snakemake.log[0]) as say:
    plan, batches = generate(snakemake.params.order.open(), say)
    batches.save(Path(snakemake.output.batches))
    plan.save(Path(snakemake.output.plan))
