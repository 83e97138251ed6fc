# Both rules keep their outputs while they run, and redraw a figure only if its inputs changed.
# plot_figures starts Python only once, so it is preferred unless the command line names a figure.
if any(argument.endswith((".pdf", ".png")) for argument in sys.argv):

    ruleorder: plot_figure > plot_figures

else:

    ruleorder: plot_figures > plot_figure


rule write_tables:
    """Write every table as LaTeX and CSV, and the data of every figure as CSV."""
    input:
        unpack(get_report_inputs),
        stamp=get_stamp_path("write_tables"),
    output:
        latex=[get_item_path(item, "tables", "tex") for item in TABLES],
        tables=[
            add_to_report(get_item_path(item, "tables", "csv"), item, "tables") for item in TABLES
        ],
        figures=[get_item_path(item, "figures", "csv") for item in FIGURES],
        layouts=to_result_path(LAYOUTS_FILE),
    log:
        f"{LOGS}/write_tables.log",
    localrule: IS_REPORT_LOCAL
    conda:
        ENVIRONMENT
    resources:
        mem_mb=REPORT_RESOURCES.megabytes,
        runtime=REPORT_RESOURCES.minutes,
    script:
        "../../scripts/write_tables.py"


rule plot_figure:
    """Draw one figure from its CSV file, as PDF and PNG."""
    input:
        data=to_result_path("figures/{name}.csv"),
        stamp=get_stamp_path("plot_figures"),
    output:
        update(to_result_path("figures/{name}.pdf")),
        update(to_result_path("figures/{name}.png")),
    log:
        f"{LOGS}/plot_figure/{{name}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        study=lambda wildcards: STUDY,
        code_digest=CODE["report"],
    script:
        "../../scripts/plot_figures.py"


rule plot_figures:
    """Draw every figure from its CSV file, as PDF and PNG."""
    input:
        data=rules.write_tables.output.figures,
        stamp=get_stamp_path("plot_figures"),
    output:
        [update(get_item_path(item, "figures", "pdf")) for item in FIGURES],
        [
            add_to_report(update(get_item_path(item, "figures", "png")), item, "figures")
            for item in FIGURES
        ],
    log:
        f"{LOGS}/plot_figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 4
    params:
        study=lambda wildcards: STUDY,
        code_digest=CODE["report"],
    script:
        "../../scripts/plot_figures.py"


rule write_report:
    """Write the report, any appendix and briefs, and the record of what made them."""
    input:
        unpack(get_report_inputs),
        figures=rules.plot_figures.output,
        layouts=rules.write_tables.output.layouts,
        stamp=get_stamp_path("write_report"),
    output:
        **list_page_outputs(),
    log:
        f"{LOGS}/write_report.log",
    localrule: IS_REPORT_LOCAL
    conda:
        ENVIRONMENT
    resources:
        mem_mb=REPORT_RESOURCES.megabytes,
        runtime=REPORT_RESOURCES.minutes,
    params:
        study=lambda wildcards: STUDY,
        code=CODE,
        inputs=lambda wildcards: dict(PLAN.input_digests),
    script:
        "../../scripts/write_report.py"
