rule generate:
    """Write the plan, how to build each new run, and each job's batch of runs."""
    input:
        call.sources,
    output:
        plan=update(f"{call.folder}/plan.json"),
        batches=update(f"{call.folder}/batches.json"),
    log:
        f"{call.folder}/logs/generate.log",
    wildcard_constraints:
        sweep=call.names,
    params:
        order=call.order,
    localrule: True
    conda:
        call.no_environment
    script:
        "../scripts/generate.py"
