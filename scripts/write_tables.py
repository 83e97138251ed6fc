"""Write the tables, and the data of the figures."""

from pathlib import Path
from typing import Any

from ikep.report.registry import list_items
from ikep.report.report_data import ReportData
from ikep.report.table_writer import write_items
from ikep.study.jobs.job_log import log_job

snakemake: Any  # set by Snakemake

with log_job(snakemake.log[0]):
    data = ReportData.load(*snakemake.input.manifests)
    write_items(data, list_items(data.study), Path(snakemake.input.manifests[0]).parent)
