rule analyse:
    """Analyse a batch of runs, each into runs/ID/analysis.nc."""
    input:
        unpack(call.batch_inputs("analyse")),
    output:
        outcome="results/{sweep}/batches/{batch}.analysed",
    log:
        "results/{sweep}/logs/analyse/{batch}.log",
    wildcard_constraints:
        sweep=call.names,
    priority: 1  # before further simulations, so that finished runs show early
    retries: call.retries
    resources:
        mem_mb=call.resource("analyse", "mem_mb"),
        runtime=call.resource("analyse", "runtime"),
        retries_left=call.retries_left,
    conda:
        call.no_environment
    script:
        "../scripts/analyse.py"
