"""Run one job of the study's job list."""

from pathlib import Path
from typing import Any

from ikep import threads
from ikep.study.jobs.job_log import log_job

snakemake: Any  # set by Snakemake

with log_job(snakemake.log[0]), threads.use_threads(snakemake.threads):
    snakemake.params.job.run(Path(snakemake.params.work_directory))
