"""Draw report.html and phase_diagram.png, beside the dataset."""

from spikenet_core.workflow.standby import hand_over

hand_over()

from pathlib import Path

from spikenet_core.report.products import write_pictures
from spikenet_core.sweep.plan import load_plan
from spikenet_core.workflow.scripts import logged

with logged(snakemake.log[0]) as say:
    plan = load_plan(Path(snakemake.input.plan))
    say(f"{plan.name}: drawing the report")
    write_pictures(plan)
