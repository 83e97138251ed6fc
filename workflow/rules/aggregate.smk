VERDICT_TABLES = ["comparison.csv", "claims.csv"]
VERDICT_MANIFEST = "verdicts.json"


rule aggregate:
    """Gather the runs, and take means with 95% confidence intervals."""
    input:
        records=lambda wildcards: to_work_paths(get_job_list().outputs),
        stamp=get_stamp_path("aggregate"),
    output:
        tables=expand(to_result_path("{table}.csv"), table=list_result_tables(STUDY)),
        rounds=directory(to_result_path("rounds")),
        manifest=to_result_path("results.json"),
    log:
        f"{LOGS}/aggregate.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=REPORT_RESOURCES.megabytes,
        runtime=REPORT_RESOURCES.minutes,
    params:
        inputs=lambda wildcards: get_job_list().aggregation_inputs,
        work_directory=get_work_directory,
        verdicts=[*VERDICT_TABLES, VERDICT_MANIFEST],
    script:
        "../../scripts/aggregate.py"


rule compare_with_paper:
    """Give a verdict on each published number and claim."""
    input:
        manifest=rules.aggregate.output.manifest,
        tables=rules.aggregate.output.tables,
        stamp=get_stamp_path("compare_with_paper"),
    output:
        tables=[to_result_path(name) for name in VERDICT_TABLES],
        manifest=to_result_path(VERDICT_MANIFEST),
    log:
        f"{LOGS}/compare_with_paper.log",
    localrule: IS_REPORT_LOCAL
    conda:
        ENVIRONMENT
    resources:
        mem_mb=REPORT_RESOURCES.megabytes,
        runtime=REPORT_RESOURCES.minutes,
    script:
        "../../scripts/compare_with_paper.py"
