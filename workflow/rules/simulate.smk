rule simulate:
    """Build and simulate a batch of runs, each into runs/ID/result.nc. One that fails costs only itself."""
    input:
        unpack(call.batch_inputs("simulate")),
    output:
        outcome="results/{sweep}/batches/{batch}.simulated",
    log:
        "results/{sweep}/logs/simulate/{batch}.log",
    wildcard_constraints:
        sweep=call.names,
    threads: call.threads
    retries: call.retries
    resources:
        mem_mb=call.resource("simulate", "mem_mb"),
        runtime=call.resource("simulate", "runtime"),
        mpi=call.launcher,
        tasks=call.ranks,
        retries_left=call.retries_left,
    conda:
        call.no_environment
    script:
        "../scripts/simulate.py"
