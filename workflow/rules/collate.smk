rule collate:
    """Join the analyses of all runs into one dataset and one table."""
    input:
        unpack(call.collate_inputs),
    output:
        dataset=f"{call.folder}/sweep.nc",
        table=report(f"{call.folder}/summary.csv", category="Sweeps", subcategory=call.name),
    log:
        f"{call.folder}/logs/collate.log",
    wildcard_constraints:
        sweep=call.names,
    localrule: True
    conda:
        call.no_environment
    script:
        "../scripts/collate.py"
