"""Writing the data files, and removing those of an earlier config but none of a user's files.

Each PDF, PNG and LaTeX file carries a signature with its name, so a renamed copy is the user's.
A CSV file has no space for one, and is removed with the signed file of the same name.
"""

import json
from collections.abc import Collection, Sequence
from pathlib import Path

from ikep.files.atomic_write import PARTIAL_NAME_PATTERN, write_text
from ikep.report.item import ReportItem
from ikep.report.latex import format_latex
from ikep.report.report_data import ReportData
from ikep.report.table import Table
from ikep.study.results.store import write_csv

SIGNED_SUFFIXES = ".pdf", ".png", ".tex"
LAYOUTS_FILE = "work/table-layouts.json"  # spares the pages from computing every table again


def write_items(data: ReportData, items: Sequence[ReportItem], directory: Path) -> None:
    """Write each table as CSV and LaTeX, and each figure's data as CSV, under ``directory``."""
    layouts = {}
    for item in items:
        rows = item.compute(data)
        if item.plot:
            write_csv(directory / "figures" / f"{item.name}.csv", rows, digits=6)
        if item.tabulate:
            layouts[item.name] = table = item.tabulate(rows)
            caption = item.format_caption(data.study.config.preview)
            source = format_latex(table, item.name, caption, format_signature(item.name))
            write_text(directory / "tables" / f"{item.name}.tex", source)
            write_csv(directory / "tables" / f"{item.name}.csv", rows, digits=6)
    write_text(directory / LAYOUTS_FILE, json.dumps(layouts))
    _remove_outdated(directory / "tables", layouts.keys())
    _remove_outdated(directory / "figures", {item.name for item in items if item.plot})


def read_layouts(directory: Path) -> dict[str, Table]:
    layouts = json.loads((directory / LAYOUTS_FILE).read_bytes())
    return {name: Table(*fields) for name, fields in layouts.items()}


def format_signature(name: str) -> str:
    return f"ikep made {name}."


def _remove_outdated(directory: Path, current_names: Collection[str]) -> None:
    """Delete the files that an earlier config or a killed job left in ``directory``."""
    for file in list(directory.glob("*")):
        if PARTIAL_NAME_PATTERN.fullmatch(file.name):
            file.unlink()
        elif file.stem not in current_names and _is_signed(file):
            file.with_suffix(".csv").unlink(missing_ok=True)
            file.unlink()


def _is_signed(file: Path) -> bool:
    if file.suffix not in SIGNED_SUFFIXES or not file.stem.isascii() or not file.is_file():
        return False
    return format_signature(file.stem).encode() in file.read_bytes()
