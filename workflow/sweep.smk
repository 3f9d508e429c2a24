"""The pipeline of a sweep. Each rule has a script of its name in scripts/.

Snakemake's cost for a job exceeds a short run's, so `simulate` and `analyse` work on batches of runs.
The runs' own files are no rule's output, since Snakemake would delete them when a job fails.
`call` knows from them what is still to do.
"""

from spikenet_core.workflow.call import Call

call = Call(workflow, config, local=local, ancient=ancient, checkpoints=checkpoints)


include: "rules/generate.smk"
include: "rules/simulate.smk"
include: "rules/analyse.smk"
include: "rules/search.smk"
include: "rules/collate.smk"
include: "rules/answer.smk"
include: "rules/report.smk"
