"""Analyse a batch of runs, and write what became of each."""

from spikenet_core.workflow.standby import hand_over

hand_over()

from pathlib import Path

from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep.jobs.worker import Batch, run_batch
from spikenet_core.workflow.scripts import logged

with logged(snakemake.log[0]):
    batch = Batch.load(Path(snakemake.input.batches), "analyse", snakemake.wildcards.batch)
    outcome = run_batch(batch, snakemake.threads, int(snakemake.resources.retries_left))
    write_text(Path(snakemake.output.outcome), outcome)
