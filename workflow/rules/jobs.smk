# The rules of the study's job list. Each job's inputs, task and cost come from that list.


rule read_pool:
    """Read a user's pool file. The file's content is part of the job's name."""
    input:
        lambda wildcards: to_work_paths(get_job("read_pool", wildcards).inputs),
    output:
        f"{WORK}/pools/{{job}}.npz",
    log:
        f"{LOGS}/read_pool/{{job}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: get_resources("read_pool", wildcards).megabytes,
        runtime=lambda wildcards: get_resources("read_pool", wildcards).minutes,
    params:
        job=lambda wildcards: get_job("read_pool", wildcards),
        work_directory=get_work_directory,
    script:
        "../../scripts/run_job.py"


rule calibrate:
    """Fit a country's acceptance and leaving, on pools that the study does not use."""
    input:
        lambda wildcards: to_work_paths(get_job("calibrate", wildcards).inputs),
    output:
        f"{WORK}/calibrations/{{job}}.json",
    log:
        f"{LOGS}/calibrate/{{job}}.log",
    priority: 3
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: get_resources("calibrate", wildcards).megabytes,
        runtime=lambda wildcards: get_resources("calibrate", wildcards).minutes,
    params:
        job=lambda wildcards: get_job("calibrate", wildcards),
        work_directory=get_work_directory,
    script:
        "../../scripts/run_job.py"


rule simulate_standalone:
    """Simulate one country's standalone history on a range of pools, in a study in years."""
    input:
        lambda wildcards: to_work_paths(get_job("simulate_standalone", wildcards).inputs),
    output:
        f"{WORK}/standalone/{{job}}.parquet",
    log:
        f"{LOGS}/simulate_standalone/{{job}}.log",
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: get_resources("simulate_standalone", wildcards).megabytes,
        runtime=lambda wildcards: get_resources("simulate_standalone", wildcards).minutes,
    params:
        job=lambda wildcards: get_job("simulate_standalone", wildcards),
        work_directory=get_work_directory,
    script:
        "../../scripts/run_job.py"


rule simulate:
    """Run every policy on a range of pools in one setting."""
    input:
        lambda wildcards: to_work_paths(get_job("simulate", wildcards).inputs),
    output:
        to_work_paths(RecordFiles.from_job_name("{job}")),
    log:
        f"{LOGS}/simulate/{{job}}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: get_resources("simulate", wildcards).megabytes,
        runtime=lambda wildcards: get_resources("simulate", wildcards).minutes,
    params:
        job=lambda wildcards: get_job("simulate", wildcards),
        work_directory=get_work_directory,
    script:
        "../../scripts/run_job.py"


rule ask:
    """Simulate a range of pools again, with countries withholding or in smaller groups."""
    input:
        lambda wildcards: to_work_paths(get_job("ask", wildcards).inputs),
    output:
        to_work_paths(AnswerFiles.from_job_name("{job}")),
    log:
        f"{LOGS}/ask/{{job}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: get_resources("ask", wildcards).megabytes,
        runtime=lambda wildcards: get_resources("ask", wildcards).minutes,
    params:
        job=lambda wildcards: get_job("ask", wildcards),
        work_directory=get_work_directory,
    script:
        "../../scripts/run_job.py"
