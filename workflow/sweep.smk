"""The rules of a sweep. docs/architecture.md explains why they work on batches and own no run's files."""

import sys

from spikenet_core.cli.workflow import Call

call = Call(workflow)
PYTHON = sys.executable
STEP = "{PYTHON:q} -m spikenet_core.cli.steps"
TABLES, PICTURES = ("sweep.nc", "summary.csv"), ("report.html", "phase_diagram.png")


wildcard_constraints:
    batch=r"(batch|again)\d+",


localrules:
    generate,
    collate,
    report,


rule generate:
    """Give each new run its folder and the recipe of its case, and each job its batch of runs."""
    output:
        touch(f"{call.work}/generated"),
        [f"{call.work}/{batch}.json" for batch in call.batches],
    params:
        plan=f"{call.work}/plan.json",
    shell:
        STEP + " generate {params.plan:q}"


rule simulate:
    """Build and simulate a batch of cases. A run that fails leaves its log, and the job goes on."""
    input:
        "{work}/{batch}.json",
    output:
        touch("{work}/{batch}.simulated"),
    threads: call.threads
    retries: call.retries
    resources:
        mem_mb=call.resource("simulate", "mem_mb"),
        runtime=call.resource("simulate", "runtime"),
        attempts_left=lambda wildcards, attempt: str(call.retries + 1 - attempt),
    shell:
        STEP + " simulate {input:q} {threads} {resources.attempts_left}"


rule analyse:
    """Analyse a batch of results."""
    input:
        call.analysis_input,
    output:
        touch("{work}/{batch}.analysed"),
    params:
        batch="{work}/{batch}.json",
    retries: call.retries
    resources:
        mem_mb=call.resource("analyse", "mem_mb"),
        runtime=call.resource("analyse", "runtime"),
        attempts_left=lambda wildcards, attempt: str(call.retries + 1 - attempt),
    shell:
        STEP + " analyse {params.batch:q} 1 {resources.attempts_left}"


rule collate:
    """Join all runs' analyses into one dataset and one table."""
    input:
        f"{call.work}/generated",
        [f"{call.work}/{batch}.analysed" for batch in call.batches],
        call.newer_than(*TABLES),
    output:
        touch(f"{call.work}/collated"),
        call.asked_for(*TABLES),
    params:
        plan=f"{call.work}/plan.json",
    shell:
        STEP + " collate {params.plan:q}"


rule report:
    """Draw the heat maps and the HTML report."""
    input:
        f"{call.work}/collated",
        call.newer_than(*PICTURES),
    output:
        touch(f"{call.work}/reported"),
        call.asked_for(*PICTURES),
    params:
        plan=f"{call.work}/plan.json",
    shell:
        STEP + " report {params.plan:q}"


onstart:
    call.begin()


onsuccess:
    call.end(succeeded=True)


onerror:
    call.end(succeeded=False)
