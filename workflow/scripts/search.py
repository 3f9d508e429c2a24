"""Add the next round of a search to its plan, and write a line on it."""

from spikenet_core.workflow.standby import hand_over

hand_over()

from pathlib import Path

from spikenet_core.formats.atomic import write_text
from spikenet_core.sweep.jobs.generate import plan_next_round
from spikenet_core.workflow.scripts import logged

with logged(snakemake.log[0]) as say:
    write_text(Path(snakemake.output.note), plan_next_round(snakemake.params.order.open(), say))
