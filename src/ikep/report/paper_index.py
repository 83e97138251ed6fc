"""The index from the paper's numbered figures and tables to a study's files."""

from collections.abc import Sequence

from ikep.report.item import ReportItem


def format_index(study_name: str, items: Sequence[ReportItem]) -> str:
    """Return Markdown that lists those of ``items`` that have a number in the paper."""
    numbered = [item for item in items if item.paper_number]
    numbered.sort(
        key=lambda item: (item.paper_number.split()[0], int(item.paper_number.split()[1]))
    )
    lines = [
        f"# Results: {study_name}",
        "",
        "The workflow generates this index. Start with [the report](report.html).",
        "The numbers are those of Benedek, Biró, Paulusma and Ye, arXiv:2109.06788.",
        "",
        "| In the paper | Content | Files |",
        "|---|---|---|",
    ]
    for item in numbered:
        directory, suffixes = "tables", ["tex", "csv"]
        if item.plot:
            directory, suffixes = "figures", ["pdf", "png", "csv"]
        links = [f"[{suffix}]({directory}/{item.name}.{suffix})" for suffix in suffixes]
        content = item.caption.partition(". ")[0].replace("*", r"\*")
        lines.append(f"| {item.paper_number} | {content} (`{item.name}`) | {', '.join(links)} |")
    return "\n".join([*lines, ""])
