"""Write the pages, the findings for the terminal, and the record of what made them."""

from pathlib import Path
from typing import Any

from ikep.files.atomic_write import format_json, write_text
from ikep.report.pages import PageRenderer, format_terminal_text, list_findings
from ikep.report.paper_index import format_index
from ikep.report.registry import list_items
from ikep.report.report_data import ReportData
from ikep.study.jobs.job_log import log_job
from ikep.study.planning.provenance import build_provenance

snakemake: Any  # set by Snakemake

with log_job(snakemake.log[0]):
    config, outputs = snakemake.params.study.config, dict(snakemake.output.items())
    data, directory = ReportData.load(*snakemake.input.manifests), Path(outputs["page"]).parent
    provenance = build_provenance(config, snakemake.params.code, snakemake.params.inputs)
    renderer, findings = PageRenderer(data, directory, config.note), list_findings(data)
    write_text(Path(outputs["page"]), renderer.render_report(findings, provenance))
    if "appendix" in outputs:
        write_text(Path(outputs["appendix"]), renderer.render_appendix(provenance))
    for country, path in renderer.brief_paths.items():
        write_text(directory / path, renderer.render_brief(country))
    if "paper_index" in outputs:
        write_text(Path(outputs["paper_index"]), format_index(config.name, list_items(data.study)))
    write_text(Path(outputs["headlines"]), format_terminal_text(data, findings))
    write_text(Path(outputs["stamp"]), Path(snakemake.input.stamp).read_text())
    write_text(Path(outputs["provenance"]), format_json(provenance))
