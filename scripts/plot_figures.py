"""Draw figures from their CSV files."""

from pathlib import Path
from typing import Any

from ikep.report.figure_writer import draw_figures
from ikep.report.registry import list_items
from ikep.study.jobs.job_log import log_job

snakemake: Any  # set by Snakemake

with log_job(snakemake.log[0]) as log:
    study, paths = snakemake.params.study, [Path(file) for file in snakemake.output]
    requested_names = {path.stem for path in paths}
    drawn_names = draw_figures(
        [item for item in list_items(study) if item.plot and item.name in requested_names],
        paths[0].parent,
        study.config.figures,
        is_preview=study.config.preview,
        code_digest=snakemake.params.code_digest,
        cores=snakemake.threads,
    )
    log.info("drew %d figures: %s", len(drawn_names), " ".join(drawn_names))
