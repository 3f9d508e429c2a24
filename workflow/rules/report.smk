rule report:
    """Draw the phase diagram and the HTML report."""
    input:
        unpack(call.report_inputs),
    output:
        page=report(f"{call.folder}/report.html", category="Sweeps", subcategory=call.name),
        figure=report(f"{call.folder}/phase_diagram.png", category="Sweeps", subcategory=call.name),
    log:
        f"{call.folder}/logs/report.log",
    wildcard_constraints:
        sweep=call.names,
    localrule: True
    conda:
        call.no_environment
    script:
        "../scripts/report.py"
