"""Set the results beside the published numbers and claims."""

from pathlib import Path
from typing import Any

from ikep.reproduction.claims import check_claims
from ikep.reproduction.comparison import compare_with_published
from ikep.study.jobs.job_log import log_job
from ikep.study.results.store import Results, write_with_checksums

snakemake: Any  # set by Snakemake

with log_job(snakemake.log[0]) as log:
    results = Results.load(Path(snakemake.input.manifest))
    tables = {"comparison": compare_with_published(results), "claims": check_claims(results)}
    log.info("%s", tables["comparison"].verdict.value_counts().to_string())
    write_with_checksums(Path(snakemake.output.manifest), tables)
