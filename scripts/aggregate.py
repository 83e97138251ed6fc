"""Gather the jobs' records into the study's results."""

from pathlib import Path
from typing import Any

from ikep.study.jobs.job_log import log_job
from ikep.study.results.aggregation import aggregate_results, publish_rounds

snakemake: Any  # set by Snakemake

with log_job(snakemake.log[0]):
    inputs, work_directory = snakemake.params.inputs, Path(snakemake.params.work_directory)
    results = aggregate_results(inputs, work_directory)
    rounds = [work_directory / files.rounds for files in inputs.base_files.simulations]
    publish_rounds(rounds, Path(snakemake.output.rounds))
    manifest = Path(snakemake.output.manifest)
    for name in snakemake.params.verdicts:  # on earlier results; no rule may come to replace them
        manifest.with_name(name).unlink(missing_ok=True)
    results.save(manifest)
