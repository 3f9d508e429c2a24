"""Join the analyses of all runs into sweep.nc and summary.csv, beside the plan."""

from spikenet_core.workflow.standby import hand_over

hand_over()

from pathlib import Path

from spikenet_core.sweep.jobs.freeing import dropped_by_config
from spikenet_core.sweep.plan import load_plan
from spikenet_core.sweep.results.collate import collate
from spikenet_core.workflow.scripts import logged

with logged(snakemake.log[0]) as say:
    plan = load_plan(Path(snakemake.input.plan))
    say(f"{plan.name}: collating")
    collate(plan)
    if line := dropped_by_config(plan):
        say(line)
