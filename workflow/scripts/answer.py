"""Write the answer to a sweep's question, beside its dataset."""

from spikenet_core.workflow.standby import hand_over

hand_over()

from spikenet_core.sweep.questions.answers import write_answer
from spikenet_core.sweep.results import open_sweep
from spikenet_core.workflow.scripts import logged

with logged(snakemake.log[0]) as say:
    say(write_answer(open_sweep(snakemake.input.dataset)))
