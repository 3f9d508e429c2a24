"""`snakemake` runs config/config.yaml, and `snakemake --configfile FILE` runs another sweep.

    generate → simulate → analyse → collate → report

A search repeats the first three in rounds. These rules are in workflow/rules/ of spikenet-core, so an upgrade reaches every study.
`spikenet rules` shows where they are installed.
"""

from spikenet_core.study import WORKFLOW


include: WORKFLOW


rule all:
    """The dataset, the table, the report and the figure."""
    input:
        call.targets,
    default_target: True


# Rules of your own go here. Give one `input: "results/NAME/sweep.nc"`, and add its output to `all`.
