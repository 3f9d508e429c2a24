checkpoint search:
    """For `refine` and `fit`: choose the next round's runs from the results so far, and add them to the plan."""
    input:
        unpack(call.search_inputs),
    output:
        note="results/{sweep}/batches/{stage}.searched",
    log:
        "results/{sweep}/logs/search/{stage}.log",
    wildcard_constraints:
        sweep=call.names,
    params:
        order=call.order,
    localrule: True
    conda:
        call.no_environment
    script:
        "../scripts/search.py"
