rule answer:
    """For `refine`, `fit` and `saltelli`: write boundary.csv, best.yaml or sensitivity.nc."""
    input:
        unpack(call.answer_inputs),
    output:
        file=report(f"{call.folder}/{{answer}}", category="Sweeps", subcategory=call.name),
    log:
        f"{call.folder}/logs/{{answer}}.log",
    wildcard_constraints:
        sweep=call.names,
        answer=call.answers,
    localrule: True
    conda:
        call.no_environment
    script:
        "../scripts/answer.py"
